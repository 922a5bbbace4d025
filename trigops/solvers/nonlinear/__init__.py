"""Nonlinear problems, by Newton's method."""
