"""An expression graph resolved anew: panels on each of which Chebyshev points show all that it does.

Towards each end lie shells, each half as far from a finite end, or twice as far out, as the one before. A power of the
distance then gives a geometric sequence, which `ends` extrapolates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common import limits
from trigops.common.hints import EPS, Array
from trigops.derived.graphs import ExpressionGraph
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.interpolation.roots import crossings
from trigops.interpolation.subdivision import chebyshev_transform, subdivide

_POINTS = 25
_TAIL_TERMS = 4  # of the series: two of each parity show how far it is from resolved
_FIRST_PANELS = 16
_NODES_PER_PANEL = 4  # of the solved functions, so that their products need little halving
_SHELLS = 44  # down to about 1e-14 of the interval, or out to 1e13 times the part that changes
_INSET = 4 * EPS  # an edge may be a jump, so it is sampled just inside
_NEAREST_SHELL = 1e3 * EPS  # of the end's size: a nearer one holds too few floats
_STANDS_OUT = 1e3  # times the errors inside a panel: no continuous function's error changes so fast
_ROUNDS = 70  # of halving: enough to close in on a jump to the last bit
_MOST_HALVED = 256  # in one round, so that an endless oscillation does not use up the panels

_T, _TO_SERIES = chebyshev_transform(_POINTS)
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_SERIES, lbnd=-1)) / 2  # Clenshaw and Curtis's, of sum 1


class Panels(NamedTuple):
    """Ascending. `x`, `values` and `errors` are [panel, point]."""

    starts: Array
    ends: Array
    x: Array
    values: Array
    errors: Array

    def part(self, chosen: Array) -> Panels:
        return Panels(*(field[chosen] for field in self))

    @property
    def widths(self) -> Array:
        return self.ends - self.starts

    def misfits(self) -> Array:
        return np.abs(self.values @ _TO_SERIES[-_TAIL_TERMS:].T).max(axis=1)

    def blur(self) -> Array:
        """What the rounding of the values and of the points does."""
        spread = np.abs(self.values - self.values[:, :1]).max(axis=1)
        shift = _INSET * np.maximum(np.abs(self.starts), np.abs(self.ends))
        return 8 * EPS * np.abs(self.values).max(axis=1) + 2 * shift * spread / self.widths

    def noise(self) -> Array:
        return self.errors[:, 1:-1].max(axis=1) + self.blur()

    def beside_jump(self) -> Array:
        """[panel, point]: the edges whose error stands out, since they may lie on either side of a jump."""
        return self.errors > _STANDS_OUT * self.noise()[:, None]

    def integrals(self) -> tuple[Array, Array]:
        """Return the integral over each panel, and its errors."""
        errors = self.errors @ _WEIGHTS + _TAIL_TERMS * self.misfits() + self.blur()
        return self.widths * (self.values @ _WEIGHTS), self.widths * np.where(np.isnan(errors), np.inf, errors)


class Resolution(NamedTuple):
    panels: Panels
    shells: tuple[Array, Array]  # their edges towards each end, in the order in which one meets them on the way there
    breaks: Array  # where the function may have a kink or a jump

    @property
    def core(self) -> Panels:
        """The panels between the shells."""
        return self.panels.part((self.shells[0][0] <= self.panels.starts) & (self.panels.ends <= self.shells[1][0]))


def resolve(graph: ExpressionGraph, guides: Sequence[PiecewiseFunction], start: float, end: float) -> Resolution:
    """Begin from the detail of the `guides`, and halve each panel until its series has fallen to its noise."""
    breaks = np.array([piece.start for guide in guides for piece in guide.pieces[1:]])
    low, high = _finite_part(guides, start, end)
    shells = _shells(start, low, low - high), _shells(end, high, high - low)
    detail = max((guide.detail(1) for guide in guides), key=len)[_NODES_PER_PANEL // 2 :: _NODES_PER_PANEL]
    edges = np.concatenate([np.linspace(low, high, _FIRST_PANELS + 1)[2:-2], [low, high], *shells, breaks, detail])
    edges = np.unique(edges[(start <= edges) & (edges <= end)])
    for switch in graph.switches():
        if switch.is_real:  # its turning points are sampled too, so that close pairs of zeros are found
            x = _points(edges[:-1], edges[1:]).ravel()
            found = zeros(switch, np.union1d(x, zeros(switch.derivative(), x)))
            edges, breaks = np.union1d(edges, found), np.union1d(breaks, found)

    def examine(starts: Array, ends: Array) -> tuple[Array, ...]:
        x = _points(starts, ends)
        values, errors, _ = graph.at(x.ravel())
        panels = Panels(starts, ends, x, values.reshape(x.shape), errors.reshape(x.shape))
        is_unresolved = (panels.misfits() > panels.noise()) | panels.beside_jump().any(axis=1)
        urgency = np.fmax(panels.misfits() * panels.widths, np.finfo(float).tiny)
        return np.where(is_unresolved & (panels.widths > EPS * (high - low)), urgency, 0), *panels[2:]

    most = len(edges) + limits.PIECES + _MOST_HALVED
    pieces = subdivide(examine, edges[:-1], edges[1:], most, _ROUNDS, most_at_once=_MOST_HALVED)
    return Resolution(Panels(pieces.starts, pieces.ends, *pieces.findings), shells, breaks)


def _finite_part(guides: Sequence[PiecewiseFunction], start: float, end: float) -> tuple[float, float]:
    """The range; where that is infinite, as far as the guides still change. Their pieces may reach much further."""
    if end - start < math.inf:
        return start, end
    marks = np.concatenate([guide.window() for guide in guides])
    width = np.ptp(marks)
    low = start if start > -math.inf else min(marks.min(), end - width)
    return low, end if end < math.inf else max(marks.max(), low + width)


def _shells(end: float, edge: float, outward: float) -> Array:
    """`edge` is the finite part's on this side, and `outward` its width, with the sign of this side."""
    if math.isinf(end):
        return edge + outward / 2 * (2.0 ** np.arange(_SHELLS) - 1)
    distances = outward / _FIRST_PANELS / 2.0 ** np.arange(_SHELLS)
    return np.append(end - distances[np.abs(distances) > _NEAREST_SHELL * abs(end)], end)


def zeros(graph: ExpressionGraph, x: Array) -> Array:
    """Where a real function changes sign between these points, by more than its error."""
    values, errors, _ = graph.at(x)
    has_sign = np.abs(values) > errors
    return crossings(lambda points: graph.at(points).value, x[has_sign], values[has_sign])


def _points(starts: Array, ends: Array) -> Array:
    widths = ends - starts
    inset = np.minimum(_INSET * np.maximum(np.abs(starts), np.abs(ends)), widths / 2)
    x = starts[:, None] + widths[:, None] * (1 + _T) / 2
    return np.clip(x, (starts + inset)[:, None], (ends - inset)[:, None])
