"""The basis of a piece beside a singular end on which a function is a series in the distance, with any powers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.nodes import Points

NEAREST_GAP = 0.5  # in t: an unbounded function is measured no nearer to its end than a quarter of the piece
_LAST_POWERS = 3  # whose terms show how far the series is from converged

SAME_POWER = 1e-11  # what rounding leaves of the difference between two equal powers
_DENOMINATOR = 2**4 * 3**2 * 5**3 * 7 * 11  # common to the fractions that people type


class Monomials(NamedTuple):
    """sᵖ·logˡ(width·s) for each (p, l) in `terms`. s runs from 0 at the singular end, on this `side`, to 1.

    It stands wherever a `Basis` does, as one without a tail.
    """

    terms: tuple[tuple[float, int], ...]
    side: int
    width: float
    nodes: Points
    tail: int = 0
    growth: int = 0
    envelope: None = None

    @property
    def size(self) -> int:
        return len(self.terms)

    @property
    def is_bounded(self) -> bool:
        return all(power > 0 or (power == 0 and not logs) for power, logs in self.terms)

    def points(self, number: int) -> Points:
        return Points("arc", number, self.nodes.ratio)

    @property
    def sample_points(self) -> Points:
        return self.points(self.nodes.number)

    @property
    def gauss_points(self) -> Points:
        return Points("crowded", 4 * self.nodes.number)

    def values(self, t: Array, order: int, coefficients: Array | None = None, gaps: Array | None = None) -> Array:
        """[derivative by t, point, function], as `Basis.values` gives them."""
        s = ((1 + t, 1 - t) if gaps is None else gaps)[self.side] / 2
        weights = np.eye(self.size) if coefficients is None else coefficients
        parts = {term: row for term, row in zip(self.terms, weights) if row.any()}
        result = np.zeros((order + 1, len(s), weights.shape[1]), weights.dtype)
        with np.errstate(divide="ignore", invalid="ignore"):
            for k in range(order + 1):
                for (power, logs), row in reversed(parts.items()):
                    term = np.where((s == 0) & (power > 0), 0, s**power * np.log(self.width * s) ** logs)
                    product = np.where(row == 0, 0, term[:, None] * row)
                    result[k] = np.where(np.isinf(product), product, result[k] + product)  # the largest comes last
                parts = _slopes(parts, (1 - 2 * self.side) / 2)
        return result

    def trailing_coefficients(self) -> Array:
        """Takes coefficients to the sizes of the trailing coefficients at the inner edge."""
        last = sorted({power for power, _ in self.terms})[-_LAST_POWERS:]
        if len({power for power, _ in self.terms}) < 2 * _LAST_POWERS:
            return np.zeros((1, self.size))  # the series breaks off, and is exact
        sizes = np.diag([abs(math.log(self.width)) ** logs for _, logs in self.terms])
        return np.asarray(sizes[[power in last for power, _ in self.terms]])

    def integrals(self) -> Array:
        """Integrate each function over t; infinite where the power is -1 or less."""
        logarithm = math.log(self.width)
        return np.array([2 * _integral(power, logs, logarithm) for power, logs in self.terms])


def _slopes(parts: dict[tuple[float, int], Array], by_t: float) -> dict[tuple[float, int], Array]:
    slopes: dict[tuple[float, int], Array] = {}
    for (power, logs), row in parts.items():
        for factor, term in ((power, (exact_power(power - 1), logs)), (logs, (exact_power(power - 1), logs - 1))):
            if factor:
                slopes[term] = slopes.get(term, 0) + by_t * factor * row
    return dict(sorted(slopes.items(), key=lambda item: (item[0][0], -item[0][1])))


def _integral(power: float, logs: int, logarithm: float) -> float:
    if power <= -1:
        return math.inf
    return (logarithm**logs - (logs and logs * _integral(power, logs - 1, logarithm))) / (power + 1)


def exact_power(power: float) -> float:
    """One float for each power, however it was reached: a simple fraction if it is one, and else 13 decimals."""
    if power % 1 == 0 or not math.isfinite(power):
        return power + 0.0
    fraction = round(power * _DENOMINATOR) / _DENOMINATOR
    return fraction if abs(fraction - power) < SAME_POWER else round(power, 13)
