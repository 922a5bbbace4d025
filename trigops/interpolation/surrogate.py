"""Piecewise Chebyshev stand-ins for functions that can only be sampled: they find jumps and give derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common.hints import Array

Function = Callable[[Array], Array]

_POINTS = 33  # few enough that derivatives lose little
_CHECKS = 4097  # equally spaced, which the fit must pass too: a bump narrower than their spacing can be missed
_FEWEST_CHECKS = 257  # between two of many first edges
_ACCURACY = 2e-14  # of the function's size: about the rounding of a library function, times the Lebesgue constant
_PLATEAU = 1e-9  # a misfit below this that halving the piece does not improve is the function's own noise
_SPLIT = 0.48631  # not a half: a kink on a round number would fall between two smooth pieces, and go unseen
_MOST_PIECES = 1500  # a function that needs more is noisy, and its misfit is reported
_MOST_SEARCH_PIECES = 40_000  # each kink takes about 40 to find
_EPS = float(np.finfo(float).eps)
_NARROWEST = 8 * _EPS  # a few floats
_NARROW = 1e-6  # a piece that had to be narrower than this share of its first one holds a jump or a kink
_NEAR_ORIGIN = 11.0  # units: on a range of many decades, values out to here and to a piece itself set its size
_KINK_STENCIL = 3e-6  # of the first piece: three points this far apart extrapolate a smooth side to rounding

_T = chebyshev.chebpts2(_POINTS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_T, _POINTS - 1))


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

    first = _bisect(function, edges, checks.ravel(), checked, size_at, _MOST_SEARCH_PIECES)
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
    return replace(
        _bisect(function, np.union1d(edges, breakpoints), checks.ravel(), checked, size_at, _MOST_PIECES),
        breakpoints=tuple(breakpoints),
    )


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


def _bisect(function: Function, edges: Array, checks: Array, checked: Array, size_at: Function, most: int) -> Surrogate:
    """Split pieces until the series on each has died out and meets the values `checked` at `checks`, to rounding.

    `size_at` gives the size that rounding is measured against. Splitting stops at `most` pieces.
    """
    starts, ends, before = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    done: list[tuple[float, Array, float]] = []
    while len(starts):
        span = np.diff(edges)[np.searchsorted(edges, starts, side="right") - 1]
        floor = _NARROWEST * np.maximum(np.maximum(np.abs(starts), np.abs(ends)), span)
        x = starts + (ends - starts) * (1 + _T[:, None]) / 2
        # A first edge may be a jump, so it is sampled just inside.
        x[0], x[-1] = starts + floor / 4 * np.isin(starts, edges), ends - floor / 4 * np.isin(ends, edges)
        values = function(x.ravel()).reshape(x.shape)
        series, size = _TO_SERIES @ values, np.maximum(size_at(starts), np.abs(values).max(axis=0))
        owner = np.searchsorted(starts, checks, side="left") - 1
        mine = (owner >= 0) & (checks < ends[owner])
        owner = owner[mine]
        t = 2 * (checks[mine] - starts[owner]) / (ends - starts)[owner] - 1
        misfit = np.abs(series[-4:]).max(axis=0)
        np.maximum.at(misfit, owner, np.abs(chebyshev.chebval(t, series[:, owner], tensor=False) - checked[mine]))
        widths = ends - starts
        is_wide = widths > 1e3 * floor / _NARROW  # in a narrow piece, a steep slope is the jump being sought
        rounding = _ACCURACY * size + floor * np.ptp(np.abs(values), axis=0) / widths * is_wide
        stuck = (misfit < _PLATEAU * size) & (misfit > before / 4)
        # Noise stays in both halves of a piece; a kink stays in one.
        missed = stuck & (misfit > rounding)
        noise = np.repeat(missed[::2] & missed[1::2], 2) if np.isfinite(before[0]) else stuck
        good = (misfit <= rounding) | noise | (widths <= floor) | (len(done) + 2 * len(starts) > most)
        envelope = np.maximum.accumulate(np.abs(series[::-1]))[::-1]
        series[envelope < np.maximum(4 * _EPS * size, envelope[-4])] = 0
        done += zip(starts[good], series.T[good], np.maximum(misfit, _EPS * size)[good])
        middles = (starts + _SPLIT * (ends - starts))[~good]
        starts, ends = (
            np.column_stack([starts[~good], middles]).ravel(),
            np.column_stack([middles, ends[~good]]).ravel(),
        )
        before = np.repeat(misfit[~good], 2)
    firsts, columns, misfits = zip(*sorted(done, key=lambda piece: piece[0]))
    return Surrogate(np.array([*firsts, edges[-1]]), np.array(columns).T, np.array(misfits))
