"""Piecewise Chebyshev stand-ins for functions that can only be sampled: they find jumps and give derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common.hints import EPS, Array
from trigops.interpolation.subdivision import chebyshev_transform, subdivide

Function = Callable[[Array], Array]

_POINTS = 33  # few enough that derivatives lose little
_CHECKS = 4097  # equally spaced, which the fit must pass too: a bump narrower than their spacing can be missed
_FEWEST_CHECKS = 257  # between two of many first edges
_ACCURACY = 2e-14  # of the function's size: about the rounding of a library function, times the Lebesgue constant
_PLATEAU = 1e-9  # a misfit below this that halving the piece does not improve is the function's own noise
_SPLIT = 0.48631  # not a half: a kink on a round number would fall between two smooth pieces, and go unseen
_MOST_PIECES = 1500  # a function that needs more is noisy, and its misfit is reported
_MOST_SEARCH_PIECES = 40_000  # each kink takes about 40 to find
_MOST_ROUNDS = 80  # of splitting: more than it takes to reach the narrowest piece
_NARROWEST = 8 * EPS  # a few floats
_NARROW = 1e-6  # a piece that had to be narrower than this share of its first one holds a jump or a kink
_NEAR_ORIGIN = 11.0  # units: on a range of many decades, values out to here and to a piece itself set its size
_KINK_STENCIL = 3e-6  # of the first piece: three points this far apart extrapolate a smooth side to rounding

_T, _TO_SERIES = chebyshev_transform(_POINTS)


@dataclass(frozen=True)
class Surrogate:
    """A Chebyshev series between each two `edges`. `breakpoints` are the jumps and kinks that were found."""

    edges: Array
    series: Array  # a column of Chebyshev coefficients for each piece
    misfits: Array  # absolute, for each piece
    breakpoints: tuple[float, ...] = ()

    def __call__(self, x: Array, order: int) -> Array:
        """A derivative at a flat array of points."""
        owner = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)
        half = np.diff(self.edges)[owner] / 2
        slopes = chebyshev.chebder(self.series, order)[:, owner]
        return np.asarray(chebyshev.chebval((x - self.edges[owner]) / half - 1, slopes, tensor=False) / half**order)

    def noise(self, order: int, low: float, high: float) -> float:
        """The mean error of a derivative between two points, against its size there.

        By Markov's inequality, the k-th derivative of a misfit of degree n is at most Π (n² − j²)/(2j + 1), over
        j < k, times the misfit.
        """
        used = (self.edges[1:] >= low) & (self.edges[:-1] <= high)
        half, series = np.diff(self.edges)[used] / 2, self.series[:, used]
        degrees = np.count_nonzero(series, axis=0).clip(1) - 1
        markov = math.prod(((degrees**2 - k**2).clip(0) / (2 * k + 1) / half for k in range(order)), start=1.0)
        errors = self.misfits[used] * markov
        sizes = np.abs(chebyshev.chebder(series, order)).sum(axis=0) / half**order
        sizes = sizes + np.abs(series).sum(axis=0).max() / half.sum() ** order
        return float(errors @ half / (sizes @ half or 1))


def fit(function: Function, first_edges: Sequence[float], unit: float = 1.0) -> Surrogate:
    """Bisect to find the jumps and kinks; then fit again between them, so that no piece is needlessly narrow."""
    edges = np.array(first_edges, float)
    count = max(_CHECKS // (len(edges) - 1), _FEWEST_CHECKS if len(edges) < 100 else 3)
    checks = np.array([np.linspace(low, high, count + 2)[1:-1] for low, high in pairwise(edges)])
    checked = function(checks.ravel())
    largest, reach = np.abs(checked).reshape(checks.shape).max(axis=1), np.abs(checks).min(axis=1) / unit
    decades = reach.max() > _NEAR_ORIGIN / _NARROW and reach.min() < _NEAR_ORIGIN
    sizes = np.array([largest[reach <= max(out, _NEAR_ORIGIN)].max() if decades else largest.max() for out in reach])

    def size_at(x: Array) -> Array:
        return np.asarray(sizes[np.searchsorted(edges, x, side="right") - 1])

    first = _subdivided(function, edges, checks.ravel(), checked, size_at, _MOST_SEARCH_PIECES)
    widths, spans = np.diff(first.edges), np.diff(edges)[np.searchsorted(edges, first.edges[:-1], side="right") - 1]
    narrow = np.flatnonzero(widths < _NARROW * spans)
    breakpoints = []
    for cluster in np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if len(narrow) else ():
        index = cluster[widths[cluster].argmin()]
        low, high, span = first.edges[index] - 2 * widths[index], first.edges[index] + 3 * widths[index], spans[index]
        if edges[0] < low - 4 * _KINK_STENCIL * span and high + 4 * _KINK_STENCIL * span < edges[-1]:
            breakpoints.append(_located(function, low, high, span))
    if not breakpoints and len(widths) <= _MOST_PIECES:
        return first
    breakpoints = breakpoints if len(breakpoints) < _MOST_PIECES / 2 else []  # so many are noise
    second = _subdivided(function, np.union1d(edges, breakpoints), checks.ravel(), checked, size_at, _MOST_PIECES)
    return replace(second, breakpoints=tuple(breakpoints))


def _located(function: Function, low: float, high: float, span: float) -> float:
    """The place of a jump or a kink between two near points, to the last bit or two."""
    x = np.linspace(low, high, 257)
    steps = np.abs(np.diff(function(x)))
    if steps.max() > steps.sum() / 2 and steps.max() > _PLATEAU * np.abs(function(x)).max():
        low, high = x[steps.argmax() :][:2]
        for _ in range(8):
            x = np.linspace(low, high, 9)
            low, high = x[np.abs(np.diff(function(x))).argmax() :][:2]
        return float(high)
    middle, stencil = (low + high) / 2, _KINK_STENCIL * span * np.arange(1.0, 4.0)
    (_, left_slope, left), (_, right_slope, right) = (
        np.polyfit(side * np.arange(1.0, 4.0), function(middle + side * stencil), 2) for side in (-1, 1)
    )
    if left_slope == right_slope:
        return float(middle)
    crossing = middle + stencil[0] * ((left - right) / (right_slope - left_slope)).real
    return float(crossing if low <= crossing <= high else middle)


def _subdivided(
    function: Function, edges: Array, checks: Array, checked: Array, size_at: Function, most: int
) -> Surrogate:
    """Split pieces until the series on each has died out and meets the values `checked` at `checks`, to rounding.

    `size_at` gives the size that rounding is measured against. Splitting stops at `most` pieces.
    """
    misfits_of_parents = np.zeros(0)

    def examine(starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        nonlocal misfits_of_parents
        widths, span = ends - starts, np.diff(edges)[np.searchsorted(edges, starts, side="right") - 1]
        floor = _NARROWEST * np.maximum(np.maximum(np.abs(starts), np.abs(ends)), span)
        x = starts + widths * (1 + _T[:, None]) / 2
        # A first edge may be a jump, so it is sampled just inside.
        x[0], x[-1] = starts + floor / 4 * np.isin(starts, edges), ends - floor / 4 * np.isin(ends, edges)
        values = function(x.ravel()).reshape(x.shape)
        series, size = _TO_SERIES @ values, np.maximum(size_at(starts), np.abs(values).max(axis=0))
        misfits = _misfits(starts, ends, series, checks, checked)

        is_wide = widths > 1e3 * floor / _NARROW  # in a narrow piece, a steep slope is the jump being sought
        rounding = _ACCURACY * size + np.where(is_wide, floor * np.ptp(np.abs(values), axis=0) / widths, 0)
        is_resolved = (misfits <= rounding) | (widths <= floor)
        if len(misfits_of_parents):  # noise stays in both parts of a piece, and a kink in one
            has_not_fallen = misfits > np.maximum(rounding, np.repeat(misfits_of_parents, 2) / 4)
            is_stuck = has_not_fallen & (misfits < _PLATEAU * size)
            is_resolved |= np.repeat(is_stuck[::2] & is_stuck[1::2], 2)
        misfits_of_parents = misfits[~is_resolved]

        envelope = np.maximum.accumulate(np.abs(series[::-1]))[::-1]
        series[envelope < np.maximum(4 * EPS * size, envelope[-4])] = 0
        return ~is_resolved, series.T, np.maximum(misfits, EPS * size)

    found = subdivide(examine, edges[:-1], edges[1:], most, _MOST_ROUNDS, _SPLIT)
    series, misfits = found.findings
    return Surrogate(np.append(found.starts, edges[-1]), series.T, misfits)


def _misfits(starts: Array, ends: Array, series: Array, checks: Array, checked: Array) -> Array:
    """Return for each piece the larger of its trailing coefficients and its error at the checks that it holds."""
    owners = np.searchsorted(starts, checks, side="left") - 1
    is_inside = (owners >= 0) & (checks < ends[owners])
    owners = owners[is_inside]
    t = 2 * (checks[is_inside] - starts[owners]) / (ends - starts)[owners] - 1
    misfits = np.abs(series[-4:]).max(axis=0)
    np.maximum.at(misfits, owners, np.abs(chebyshev.chebval(t, series[:, owners], tensor=False) - checked[is_inside]))
    return np.asarray(misfits)
