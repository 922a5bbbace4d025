"""Trigonometric interpolation on any odd number of nodes. No symbols."""
