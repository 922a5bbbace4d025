"""The zeros of a piecewise function."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.brackets import bisect

_SAMPLES_PER_NODE = 6  # so that no two turning points share a gap
_HUGE = 1e150  # its square would overflow
_BESIDE_END = 0.05  # of the interval
_BESIDE_ZERO = 1e-6  # of the gap between two samples: far outside the rounding of a zero
_FALLEN = 0.5  # of the value that far beside it: any power of the distance has fallen further, and a jump has not
_NOISE = 10  # errors: a value smaller than this has no sign


class Differentiable(Protocol):
    @property
    def interval(self) -> tuple[float, float]: ...
    def __call__(self, x: Array, order: int) -> Array: ...
    def detail(self, density: int) -> Array: ...
    def window(self) -> tuple[float, float]: ...


def roots_of(function: Differentiable, order: int, errors_at: Callable[[Array], Array]) -> Array:
    """Where a derivative changes sign or touches zero. The turning points are sampled too, so close pairs are found.

    Each value is judged by its own error and its neighbours, so that a pole elsewhere hides nothing.
    """
    ends = [end for end in function.interval if abs(end) < math.inf]
    x = np.union1d(function.detail(_SAMPLES_PER_NODE), ends)
    turns = _turning_points(function, order, x)
    x = np.union1d(x, turns)
    values = function(x, order)
    x, values = x[np.isfinite(values)], values[np.isfinite(values)]
    sizes, noise = np.abs(values), _NOISE * errors_at(x)
    visible = np.flatnonzero(sizes > noise)
    if not len(visible):
        return np.zeros(0)
    roots = []
    for end, index in zip(function.interval, (0, -1)):
        # A function that has only decayed below its error does not rise from the end as it does from a zero.
        near = np.abs(x - x[index]) < _BESIDE_END * np.ptp(function.window())
        if x[index] == end and sizes[index] <= noise[index] < sizes[near].max() / _NOISE**2:
            roots.append(end)
    before, after = visible[:-1], visible[1:]
    changes_sign = np.isrealobj(values) & (np.sign(values[before].real) != np.sign(values[after].real))
    lows, highs = before[changes_sign], after[changes_sign]
    least_noise = np.minimum(noise[lows], noise[highs])
    derivative = partial(function, order=order)
    roots += _through_zero(derivative, x[lows], x[highs], values[lows], least_noise).tolist()
    touches = ~changes_sign & (after - before > 1) & (after - before <= _SAMPLES_PER_NODE)
    for low, high in zip(before[touches], after[touches]):
        between = np.intersect1d(x[low:high], turns)
        if sizes[low + 1 : high].max() < max(sizes[low], sizes[high]):  # or it is lost beside a pole, not a zero
            roots += between[len(between) // 2 :][:1].tolist()
    return np.array(sorted(roots))


def _turning_points(function: Differentiable, order: int, x: Array) -> Array:
    """Find the extremes; of a complex function, those of |f|², which has its minima at the zeros."""
    is_complex = np.iscomplexobj(function(x[:1], order))

    def slope(points: Array) -> Array:
        slopes = function(points, order + 1)
        return np.asarray((function(points, order).conj() * slopes).real) if is_complex else slopes

    return crossings(slope, x, slope(x))


def _through_zero(function: Callable[[Array], Array], lows: Array, highs: Array, at_lows: Array, noise: Array) -> Array:
    """The changes of sign between these points at which the function is small, and does not jump or blow up."""
    if not len(lows):
        return lows
    below, above = bisect(lambda points: (function(points) < 0) == (at_lows < 0), lows, highs)
    step = _BESIDE_ZERO * (highs - lows)
    sides = (below, np.maximum(below - step, lows)), (above, np.minimum(above + step, highs))
    falls = [np.abs(function(here)) <= noise + _FALLEN * np.abs(function(aside)) for here, aside in sides]
    return np.asarray(((below + above) / 2)[falls[0] & falls[1]])


def clear_signs(values: Array, noise: Array | float) -> Array:
    """Return the sign of each value, or 0 where it is within its noise of 0."""
    return np.where(np.abs(values) > noise, np.sign(values), 0)


def crossings(function: Callable[[Array], Array], x: Array, values: Array) -> Array:
    """Where the function, which has these values at `x`, changes sign between them."""
    changes = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
    low, high = bisect(lambda points: (function(points) < 0) == (values[changes] < 0), x[changes], x[changes + 1])
    return np.asarray((low + high) / 2)


def polynomial_roots(coefficients: Array) -> Array:
    """[root, polynomial], from ascending [power, polynomial]; NaN where one is not finite or of lower degree."""
    count = coefficients.shape[1]
    if count > 1 and coefficients[:, 1:].tobytes() == coefficients[:, :-1].tobytes():  # as for constant coefficients
        return polynomial_roots(coefficients[:, :1]).repeat(count, axis=1)
    monic = coefficients[:-1] / coefficients[-1]
    is_finite = np.abs(monic) < _HUGE
    if np.count_nonzero(is_finite) == is_finite.size:
        return _monic_roots(monic)
    usable = is_finite.all(axis=0)
    return np.where(usable, _monic_roots(np.where(usable, monic, 0)), np.nan)


def _monic_roots(monic: Array) -> Array:
    degree = len(monic)
    if degree <= 1:
        return -monic.astype(complex)
    if degree == 2:  # the smaller root comes from the product, without cancellation
        mean = monic[1] / -2
        half = np.sqrt(mean * mean - monic[0], dtype=complex)
        larger = mean + np.where((half.conj() * mean).real > 0, half, -half)
        return np.array([larger, monic[0] / (larger + (larger == 0))])
    companion = np.zeros((monic.shape[1], degree, degree), monic.dtype)
    companion[:, 1:, :-1], companion[:, :, -1] = np.eye(degree - 1), -monic.T
    return np.linalg.eigvals(companion).T.astype(complex)
