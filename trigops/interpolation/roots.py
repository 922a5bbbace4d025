"""The zeros of a piecewise function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from trigops.interpolation.nodes import Array

_SAMPLES_PER_NODE = 6  # so that no two turning points share a gap
_HUGE = 1e150  # its square would overflow
_BISECTIONS = 60  # down to the last bit
_BESIDE_END = 0.05  # of the interval
_NOISE = 10  # errors: a value smaller than this has no sign


class Function(Protocol):
    @property
    def interval(self) -> tuple[float, float]: ...
    def __call__(self, x: Array, order: int) -> Array: ...
    def detail(self, density: int) -> Array: ...
    def window(self) -> tuple[float, float]: ...


def roots_of(function: Function, order: int, error: float) -> Array:
    """Where a derivative changes sign or touches zero. The turning points are sampled too, so close pairs are found."""
    ends = [end for end in function.interval if abs(end) < math.inf]
    x = np.union1d(function.detail(_SAMPLES_PER_NODE), ends)

    def slope(points: Array) -> Array:  # of |f|², which has its minima at the zeros of a complex f too
        return np.asarray((function(points, order).conj() * function(points, order + 1)).real)

    values = function(x, order)
    if np.iscomplexobj(values):
        turns = crossings(slope, x, slope(x))
    else:
        turns = crossings(lambda points: function(points, order + 1), x, function(x, order + 1))
    x = np.union1d(x, turns)
    values = function(x, order)
    x, values = x[np.isfinite(values)], values[np.isfinite(values)]
    noise = max(_NOISE * error, 100 * np.finfo(float).eps * np.abs(values).max())
    visible = np.flatnonzero(np.abs(values) > noise)
    if not len(visible):
        return np.zeros(0)
    roots, width = [], np.ptp(function.window())
    for end, at, value in zip(function.interval, x[[0, -1]], values[[0, -1]]):
        # A function that has only decayed below its error does not rise from the end as it does from a zero.
        near = np.abs(x - at) < _BESIDE_END * width
        if at == end and abs(value) <= noise and np.abs(values[near]).max() > _NOISE**2 * noise:
            roots.append(end)
    real = not np.iscomplexobj(values)
    if real:
        found = crossings(lambda points: function(points, order), x[visible], values[visible])
        steep = np.abs(function(found, order)) <= noise + 1e-6 * np.abs(values).max()  # else it jumps over zero
        roots += found[steep].tolist()
    for before, after in zip(visible[:-1][np.diff(visible) > 1], visible[1:][np.diff(visible) > 1]):
        if after - before <= _SAMPLES_PER_NODE and not (real and values[before] * values[after] < 0):
            between = np.intersect1d(x[before:after], turns)
            roots += between[len(between) // 2 :][:1].tolist()
    return np.array(sorted(roots))


def crossings(function: Callable[[Array], Array], x: Array, values: Array) -> Array:
    """Where the function, which has these values at `x`, changes sign between them."""
    changes = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
    low, high = bisect(lambda points: function(points) < 0, x[changes], x[changes + 1], values[changes] < 0)
    return np.asarray((low + high) / 2)


def bisect(test: Callable[[Array], Array], low: Array, high: Array, at_low: Array) -> tuple[Array, Array]:
    """Narrows each pair of points onto the place where `test` stops giving its value in `at_low`."""
    for _ in range(_BISECTIONS if len(low) else 0):
        middle = (low + high) / 2
        same = test(middle) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high


def polynomial_roots(coefficients: Array) -> Array:
    """[root, polynomial], from ascending [power, polynomial]; NaN where one is not finite or of lower degree."""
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
