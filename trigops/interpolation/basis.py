"""The functions that an unknown is sought among on one piece: y = w·v + a polynomial of lower degree than w.

v is a trigonometric interpolant in t, which runs over [-1, 1]. Derivatives are by ξ, which is t on a finite piece and
(t ± 1)/(1 ∓ t) on a tail that runs to ±∞.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common.hints import Array
from trigops.interpolation.cache import stored
from trigops.interpolation.envelope import Envelope
from trigops.interpolation.interpolant import Grid
from trigops.interpolation.monomials import NEAREST_GAP, Monomials
from trigops.interpolation.nodes import Points, positions, quadrature

_TRAILING_MODES = 4  # two of each parity, so that a symmetric function cannot hide its error
_GAUSS_POINTS_PER_NODE = 1.6  # π/2 of them integrate the product of two interpolants
_SPARE_GAUSS_POINTS = 16  # takes the rule from resolving a wave to integrating it to rounding
_CROWDING = 2.5  # (π/2)²: how far the "crowded" rule thins out its middle


class Basis(NamedTuple):
    """Coefficients are the nodal values of v, then Chebyshev coefficients, then those of ξ, ξ², ..."""

    nodes: Points
    roots: tuple[tuple[float, int], ...] = ()  # of w, with their multiplicities
    powers: tuple[float, float] = (0.0, 0.0)  # everything is multiplied by (1 + t)^p (1 − t)^q
    tail: int = 0  # +1 or -1 on a piece that runs to that infinity
    growth: int = 0  # the highest power of ξ on a tail
    is_periodic: bool = False  # the piece is one whole period
    change: Callable[[Array, int], tuple[Array, Array]] | None = None  # derivatives of the user's own w and g
    envelope: Envelope | None = None  # on a tail, a further factor, which `values` leaves divided out

    @property
    def degree(self) -> int:
        return sum([multiplicity for _, multiplicity in self.roots])

    @property
    def size(self) -> int:
        return self.nodes.number + self.degree + self.growth + (self.change is not None)

    def points(self, number: int) -> Points:
        return Points("arc", number, min(self.nodes.ratio, 1.0))

    @property
    def sample_points(self) -> Points:
        """Where sizes and differences are measured: more points than nodes, and other ones."""
        return self.points(self.size + _TRAILING_MODES)

    @property
    def gauss_points(self) -> Points:
        number = _GAUSS_POINTS_PER_NODE * self.nodes.ratio * self.nodes.number + self.size / 4 + _SPARE_GAUSS_POINTS
        number += self.degree + (self.size if self.tail else 0)
        return Points("crowded", int(_CROWDING * number)) if any(self.powers) else Points("gauss", int(number))

    def values(self, t: Array, order: int, coefficients: Array | None = None, gaps: Array | None = None) -> Array:
        """[derivative, point, function]: of the basis, or of the combinations in the columns of `coefficients`.

        `gaps` are 1 + t and 1 − t, for a caller who knows them better than t does.
        """
        count, degree, grid = self.nodes.number, self.degree, grid_of(self.nodes)
        cardinals = grid.cardinals(t)
        slopes = [cardinals if coefficients is None else coefficients[:count]]
        for _ in range(order):
            slopes.append(slopes[-1] @ grid.D if coefficients is None else grid.D @ slopes[-1])
        result = np.array(slopes) if coefficients is None else cardinals @ np.array(slopes)
        del slopes, cardinals  # at large N they are a good part of the peak memory

        def joined(columns: Array, start: int) -> Array:
            if coefficients is None:
                return np.concatenate([result, columns], axis=2)
            weights = coefficients[start : start + columns.shape[2]]
            used = weights.any(axis=1)  # so that an unused power of ξ is 0 at infinity
            return np.asarray(result + columns[:, :, used] @ weights[used])

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.change:
                factor, offset = self.change(t, order)
                result = _leibniz(factor, result)
                result = joined(offset[:, :, None], count)
            if degree:
                result = _leibniz(_product_of_powers(t, self.roots, order), result)
                result = joined(chebyshev.chebvander(t, degree - 1) @ _chebyshev_slopes(degree, order), count)
            if any(self.powers):
                gaps = np.array([1 + t, 1 - t]) if gaps is None else gaps
                left, right = (_powers(gap, power, order) for gap, power in zip(gaps, self.powers))
                right[1::2] *= -1
                result = _leibniz(_leibniz(left, right[:, :, None])[:, :, 0], result)
            if self.tail:
                result = _by_stretched(result, t, self.tail)
            if self.growth:
                columns = [_powers(stretch(t, self.tail), power + 1, order) for power in range(self.growth)]
                result = joined(np.stack(columns, axis=2), count + degree)
            if self.envelope:
                result = _leibniz(self.envelope.slopes(stretch(t, self.tail), self.tail, order), result)
        return result

    @property
    def is_bounded(self) -> bool:
        return min(self.powers) >= 0

    def trailing_coefficients(self) -> Array:
        """Return the matrix that gives the trailing coefficients of a function's series, which estimate its error."""
        size = self.size - self.growth
        if self.is_periodic:
            angles = np.pi * np.outer(size // 2 - np.arange(min(_TRAILING_MODES, size // 4 + 1)), positions(self.nodes))
            return np.vstack([np.cos(angles), np.sin(angles)]) * 2 / size
        degrees = np.arange(max(1, size - _TRAILING_MODES), size + (size == 1))
        angles = np.pi * np.outer(degrees, np.arange(size) + 0.5) / size
        smooth = self._replace(powers=(0.0, 0.0), growth=0, envelope=None).values(positions(self.points(size)), 0)[0]
        return np.pad(np.cos(angles) @ smooth * 2 / size, ((0, 0), (0, self.growth)))


AnyBasis = Basis | Monomials


def stretch(t: Array, tail: int) -> Array:
    """ξ from t."""
    return (t + tail) / (1 - tail * t) if tail else t


@stored
def grid_of(nodes: Points) -> Grid:
    return Grid(positions(nodes), 2 / nodes.ratio)


@stored
def table(basis: AnyBasis, points: Points, order: int) -> Array:
    """[derivative, point, function]"""
    return basis.values(positions(points), order)


@stored
def samples(basis: AnyBasis, points: Points) -> Array:
    """[point, function]: values for measuring sizes and errors.

    What grows without limit counts only so far: on a tail to the tail's own scale, and at a singular end to
    `NEAREST_GAP`. Beyond, the error grows in proportion to the function.
    """
    t = positions(points)
    gaps = None if basis.is_bounded else np.maximum([1 + t, 1 - t], NEAREST_GAP)
    values = basis.values(t, 0, gaps=gaps)[0]
    if basis.growth:
        values[:, -basis.growth :] = ((t[:, None] + basis.tail) / 2) ** np.arange(1, basis.growth + 1)
    return values


@stored
def gauge(basis: AnyBasis) -> tuple[Array, Array]:
    """`samples` on top of `trailing_coefficients`, and the first row of each."""
    rows = np.vstack([samples(basis, basis.sample_points), basis.trailing_coefficients()])
    return rows, np.array([0, basis.sample_points.number])


def envelope_sizes(basis: AnyBasis, points: Points | Array) -> Array:
    """The factor that `values` leaves out."""
    t = positions(points) if isinstance(points, Points) else points
    return basis.envelope.size(stretch(t, basis.tail)) if basis.envelope else np.ones(len(t))


@stored
def gauss_weights(points: Points, tail: int) -> Array:
    """Weights for an integral over ξ."""
    t, weights = quadrature(points)
    return weights * 2 / (1 - tail * t) ** 2 if tail else weights


@stored
def _chebyshev_slopes(degree: int, order: int) -> Array:
    slope = np.zeros((degree, degree))
    slope[: max(1, degree - 1)] = chebyshev.chebder(np.eye(degree))
    return np.array([np.linalg.matrix_power(slope, k) for k in range(order + 1)])


def _powers(base: Array, power: float, order: int) -> Array:
    """base^power and its derivatives by the base."""
    result, factor = np.zeros((order + 1, len(base))), 1.0
    for k in range(order + 1):
        if factor:
            result[k] = factor * base ** (power - k)
        factor *= power - k
    return result


def _product_of_powers(t: Array, roots: tuple[tuple[float, int], ...], order: int) -> Array:
    result = _powers(t - roots[0][0], roots[0][1], order)
    for root, multiplicity in roots[1:]:
        result = _leibniz(_powers(t - root, multiplicity, order), result[:, :, None])[:, :, 0]
    return result


def _leibniz(factor: Array, functions: Array) -> Array:
    result = np.zeros(functions.shape, np.result_type(factor, functions))
    for k in range(len(functions)):
        for i in range(k + 1):
            result[k] += (math.comb(k, i) * factor[k - i])[:, None] * functions[i]
    return result


def _by_stretched(by_t: Array, t: Array, tail: int) -> Array:
    """Powers of d/dξ = (1 ∓ t)²/2 · d/dt, whose coefficients are the Lah numbers."""
    result = np.zeros_like(by_t)
    result[0] = by_t[0]
    for k in range(1, len(by_t)):
        for j in range(1, k + 1):
            lah = math.comb(k - 1, j - 1) * math.factorial(k) // math.factorial(j)
            result[k] += (lah / 2**k * (t - tail) ** (k + j))[:, None] * by_t[j]
    return result
