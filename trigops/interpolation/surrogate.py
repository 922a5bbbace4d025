"""Piecewise Chebyshev stand-ins for functions that can only be sampled: they find jumps and give derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from trigops.interpolation.nodes import Array

_POINTS = 33
_CHECKS = 4097  # equally spaced, which the fit must pass too: a bump narrower than their spacing can be missed
_ACCURACY = 2e-14  # of the largest value: about the rounding of a library function, times the Lebesgue constant
_PLATEAU = 1e-9  # a misfit below this that halving the piece does not improve is the function's own noise
_MOST_PIECES = 1500
_NARROWEST = 8 * np.finfo(float).eps
_ROUGH = 1e-7  # a piece that had to be narrower than this share of the range holds a jump or a kink

_T = chebyshev.chebpts2(_POINTS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_T, _POINTS - 1))


@dataclass(frozen=True)
class Surrogate:
    edges: Array
    series: Array  # a column of Chebyshev coefficients for each piece
    misfit: float  # relative, away from the rough points
    rough_points: tuple[float, ...]

    def __call__(self, x: Array, order: int) -> Array:
        owner = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)
        half = np.diff(self.edges)[owner] / 2
        t = (x - self.edges[owner]) / half - 1
        return np.asarray(
            chebyshev.chebval(t, chebyshev.chebder(self.series, order)[:, owner], tensor=False) / half**order
        )


def fit(function: Callable[[Array], Array], edges: Sequence[float]) -> Surrogate:
    """Bisect to find the jumps and kinks; then fit again between them, so that no piece is needlessly narrow."""
    checks = np.linspace(edges[0], edges[-1], _CHECKS)[1:-1]
    checked = function(checks)
    cuts, _, _ = _bisect(function, np.array(edges, float), checks, checked)
    widths = np.diff(cuts)
    span = np.diff(edges)[np.searchsorted(edges, cuts[:-1], side="right") - 1]
    narrow = np.flatnonzero(widths < _ROUGH * span)
    clusters = [own for own in np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if len(own)]
    rough = [cuts[index] + widths[index] / 2 for index in (own[widths[own].argmin()] for own in clusters)]
    inside = [point for point in rough if min(point - edges[0], edges[-1] - point) > _ROUGH * span.min()]
    return Surrogate(*_bisect(function, np.union1d(edges, inside), checks, checked), tuple(inside))


def _bisect(
    function: Callable[[Array], Array], edges: Array, checks: Array, checked: Array
) -> tuple[Array, Array, float]:
    size = np.abs(checked).max()
    shortest = np.diff(edges).min()
    starts, ends, before = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    done: list[tuple[float, Array]] = []
    worst = 0.0
    while len(starts):
        floor = _NARROWEST * np.maximum(np.maximum(np.abs(starts), np.abs(ends)), shortest)
        margin = np.where(np.isin(starts, edges) | np.isin(ends, edges), np.minimum(floor, (ends - starts) / 4), 0)
        x = starts + margin + (ends - starts - 2 * margin) * (1 + _T[:, None]) / 2
        values = function(x.ravel()).reshape(x.shape)
        size = max(size, np.abs(values).max(), np.finfo(float).tiny)
        series = _TO_SERIES @ values
        owner = np.searchsorted(starts, checks, side="left") - 1
        mine = (owner >= 0) & (checks < ends[owner])
        owner = owner[mine]
        t = 2 * (checks[mine] - starts[owner]) / (ends - starts)[owner] - 1
        misfit = np.abs(series[-4:]).max(axis=0)
        np.maximum.at(misfit, owner, np.abs(chebyshev.chebval(t, series[:, owner], tensor=False) - checked[mine]))
        misfit /= size
        narrowest = ends - starts <= floor
        # Noise stays in both halves of a piece; a kink stays in one.
        stuck = (misfit < _PLATEAU) & (misfit > before / 4)
        noise = np.repeat(stuck[::2] & stuck[1::2], 2) if np.isfinite(before[0]) else stuck
        good = (misfit <= _ACCURACY) | noise | narrowest | (len(done) + 2 * len(starts) > _MOST_PIECES)
        worst = max(worst, misfit[good & ~narrowest].max(initial=0))
        series[np.maximum.accumulate(np.abs(series[::-1]))[::-1] < np.finfo(float).eps * size] = 0
        done += zip(starts[good], series.T[good])
        middles = (starts + ends)[~good] / 2
        starts, ends = (
            np.column_stack([starts[~good], middles]).ravel(),
            np.column_stack([middles, ends[~good]]).ravel(),
        )
        before = np.repeat(misfit[~good], 2)
    done.sort(key=lambda piece: piece[0])
    return np.array([*(start for start, _ in done), edges[-1]]), np.array([own for _, own in done]).T, worst
