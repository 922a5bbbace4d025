"""The row of a condition that is a limit at a singular or infinite end.

Each basis function is a series beside that end, and the row holds the constant term of the condition applied to it.
The terms that grow need no row: they belong to solutions that the record has ruled out.
"""

from __future__ import annotations

import math

import numpy as np

from trigops.common.hints import Array
from trigops.ends.operator import Polynomial, monomial
from trigops.ends.record import End
from trigops.ends.series import ZERO, Series, orders
from trigops.interpolation.basis import AnyBasis, Basis
from trigops.interpolation.monomials import Monomials
from trigops.interpolation.piecewise import Piece


def limit_row(end: End, entry: Polynomial, piece: Piece, basis: AnyBasis, degree: int) -> Array:
    """[power of λ, basis function]"""

    def constant_terms(series: Series) -> list[complex]:
        return [entry.applied(series, ZERO, power).coefficient() for power in range(degree + 1)]

    deepest = -min(orders([*entry.terms.values()], with_logs=False), default=math.inf) + 1e-9
    if isinstance(basis, Monomials):
        functions = [monomial(p, logs) * basis.width**-p if p < deepest else ZERO for p, logs in basis.terms]
        row = np.array([*map(constant_terms, functions)]).T
    else:
        row = np.zeros((degree + 1, basis.size), complex)
        for series, weights in _expansions(end, piece, basis, deepest):
            row += np.outer(constant_terms(series), weights)
    return row if row.imag.any() else row.real


def _expansions(end: End, piece: Piece, basis: Basis, deepest: float) -> list[tuple[Series, Array]]:
    """The basis as Σ series·weights, up to the power `deepest`: Taylor's series in the gap 1 ∓ t, times the factor."""
    side, smooth = end.side, Basis(basis.nodes, basis.roots)
    xi = (end.chart.x - piece.origin) * (1 / piece.scale)
    gap = (1 + xi * piece.tail) ** -1 * 2 if piece.tail else monomial(1) * (1 / piece.scale)
    factor = gap ** basis.powers[side] * (2 + -gap) ** basis.powers[1 - side]
    count = math.floor(deepest - basis.powers[side]) + 1 if math.isfinite(deepest) else 0
    slopes = smooth.values(np.array([2.0 * side - 1]), max(count - 1, 0))[:, 0]
    taylor = np.pad(slopes, ((0, 0), (0, basis.growth)))
    terms = [(factor * gap**k, taylor[k] * end.chart.inward**k / math.factorial(k)) for k in range(count)]
    return terms + [(xi ** (k + 1), np.eye(basis.size)[smooth.size + k]) for k in range(basis.growth)]
