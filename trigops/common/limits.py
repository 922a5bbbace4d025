"""Limits on what a problem may ask for, each well above real use. docs/language.md lists them."""

from __future__ import annotations

TEXT_LENGTH = 50_000  # characters
NESTING = 60  # brackets, signs and powers inside each other; every pass over an expression recurses this deep
EXPRESSION_DEPTH = 150  # the same, after definitions are put in and derivatives taken
EXPRESSION_SIZE = 50_000  # operations in one expression, after definitions are put in and derivatives taken
SYMBOLIC_STEPS = 10_000  # operations rebuilt in putting in the definitions, or in taking one derivative
DECIMAL_EXPONENT = 300  # numbers must fit a float
LOGARITHM = 1e9  # of a value in the middle of an expression, such as the cosh in log(cosh(x))
EXACT_BITS = 4_000  # numerator or denominator of an exact number: about 1,200 digits
POWER = 10_000  # a numerical exponent, or the degree or order of a special function
DERIVATIVE_ORDER = 12
UNKNOWNS = 40
EIGENVALUE_DEGREE = 8
EIGENVALUES = 100_000  # k
INDEX = 10**9
MATRIX_EIGENVALUES = 2_000  # of them, those that a matrix must give
NODES = 3_001  # N
SWEEP_POINTS = 1_000_000
BRANCH_POINTS = 1_000  # each way from its start
OUTPUT_POINTS = 1_000_000
TABLE_ROWS = 1_000_000
TABLE_KNOTS = 2_000  # a longer table is followed by a spline through this many of its rows, at most

# Where refinement stops and reports that it has not converged.
PIECES = 4_000
MATRIX_SIZE = 200_000
DENSE_MATRIX_SIZE = 3_100
