"""Operator polynomials and a mesh in; matrices out."""
