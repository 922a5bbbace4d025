"""The first mesh: cuts at breakpoints, graded pieces into layers and narrow features, and nodes for the waves."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, has_periodic_coefficients
from trigops.common import limits
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.errors import ConvergenceError
from trigops.interpolation.piecewise import Piece
from trigops.lowering.mesh import LEAST_SLOWNESS, Mesh
from trigops.meshing.cuts import GRADED_NODES, standard_node_count

BASE_NODES = 17  # what a function with no detail needs for about ten digits
_FEW_NODES = 9  # the same on one of very many pieces, as between the knots of a spline
_MANY_PIECES = 40  # from here each is short against the solution's own scale
_NODES_PER_HALF_WAVE = 1.08  # arc nodes come close to the limit of one
_TAIL_NODES = 33  # an exponential on the mapped variable needs about this for eight digits
_DETAIL = 40.0  # the most widths of its narrowest detail that one piece may span
_NODES_PER_DETAIL = 8.0  # for the first few widths of the narrowest detail in half a piece; two for the rest
_GRADING = 4.0  # the ratio of neighbouring pieces out of a layer
_UNEVEN = 0.4  # a piece whose mean wavenumber is below this share of its largest wastes its nodes
_STEEP = 2.5  # waves this much shorter beside an end than on average shorten without limit
_SLIVER = 1e3  # steps `beside` a point: a narrower piece holds too few floats for its nodes
_WORTH_CUTTING = 129  # nodes: from here two pieces factor faster than one
_CROWDED_NODES = 57  # up to here, arc nodes crowd at the ends nearly as Chebyshev's do
_SERIES_SHARES = (0, 1 / 32, 1 / 5)  # of a piece beside a singular end: the edges of the series and of its neighbour
_HIDDEN_BY_SLOWNESS = 3.0  # an error that falls as N^(-2p) is about this over p times its change between two levels
_SLOWEST_POWER = 0.01  # a logarithm counts as this


class Layer(NamedTuple):
    point: float
    width: float  # negative if it lies to the left of the point


@dataclass
class ResolutionEstimate:
    """What the solution is expected to need, beyond what the coefficients themselves do."""

    x: Array
    waves: Array  # the wavenumber at each x
    most_nodes: int = _WORTH_CUTTING  # on one piece
    layers: list[Layer] = field(default_factory=list)
    landmarks: list[float] = field(default_factory=list)  # on an infinite interval, points to keep out of the tails
    growth: Array | None = None  # at each x, a rate of growth that pieces must be short against


def core_of(instance: Instance, survey: Survey, landmarks: Collection[float]) -> tuple[float, float]:
    """The finite part of the interval, which holds all that happens; tails are joined to it."""
    if instance.length < math.inf:
        return instance.start, instance.end
    ends = (instance.start, instance.end, *instance.places)
    finite = (end for end in ends if abs(end) < math.inf)
    points = [*landmarks, *survey.landmarks, *survey.breaks, *survey.cuts, *finite]
    low, high = min(points, default=0.0), max(points, default=0.0)
    margin = (high - low) / 8 or abs(instance.anchor) or instance.unit
    return max(instance.start, low - margin), min(instance.end, high + margin)


def lay_out(plan: BoundaryPlan, survey: Survey, resolution: ResolutionEstimate) -> Mesh:
    """Edges at the breaks, then into layers, then wherever detail or waves ask; last the series and the tails."""
    instance = plan.instance
    low, high = core_of(instance, survey, resolution.landmarks)
    fixed = sorted({low, high, *survey.breaks})
    optional = [*survey.cuts, *(_layer_cuts(fixed, resolution.layers) if resolution.layers else ())]
    edges = _merged(fixed, optional) if optional else fixed
    sharpness = survey.sharpness
    if resolution.growth is not None:
        sharpness = np.maximum(sharpness, np.interp(survey.x[1:], resolution.x, resolution.growth) * _DETAIL / 6)
    base = _FEW_NODES if len(fixed) > _MANY_PIECES else BASE_NODES
    parts = [part for start, end in pairwise(edges) for part in _by_detail(survey.x, sharpness, start, end)]
    pieces = [piece for part in parts for piece in _by_waves(survey, resolution, *part, base)]
    if len(pieces) > limits.PIECES:
        raise _too_fine()
    for end in plan.series_ends:
        pieces = _with_series_piece(pieces, end)
    if instance.start < low:
        pieces.insert(0, Piece(instance.start, low, _TAIL_NODES, min(high - low, 4 * pieces[0].scale)))
    if high < instance.end:
        pieces.append(Piece(high, instance.end, _TAIL_NODES, min(high - low, 4 * pieces[-1].scale)))
    is_periodic = bool(instance.model.periodic) and len(pieces) == 1 and has_periodic_coefficients(instance, survey)
    not_smooth = {end.chart.point for end, shape in zip(plan.ends, plan.shapes) if shape.slowest < math.inf}
    singularities = survey.singularities | not_smooth
    slowest = max(min(shape.slowest for shape in plan.shapes), _SLOWEST_POWER)
    return Mesh(
        pieces=tuple(pieces),
        breaks=frozenset(survey.breaks),
        singularities=frozenset(singularities),
        is_periodic=is_periodic,
        overflow_cutoffs=survey.overflow_cutoffs,
        series=plan.series_ends,
        focus=(low, high),
        slowness=max(LEAST_SLOWNESS, _HIDDEN_BY_SLOWNESS / slowest),
    )


def _with_series_piece(pieces: list[Piece], end: float) -> list[Piece]:
    """The series takes the first share of the outermost piece, and graded pieces lead up to it."""
    outermost = pieces[0] if pieces[0].start == end else pieces[-1]
    width = 2 * (outermost.origin - end)
    edges = sorted(end + width * share for share in _SERIES_SHARES)
    parts = [Piece(start, stop, GRADED_NODES) for start, stop in pairwise(edges)]
    inner = sorted((end + width * _SERIES_SHARES[-1], outermost.start if end == outermost.end else outermost.end))
    return sorted([*(piece for piece in pieces if piece != outermost), *parts, Piece(inner[0], inner[1], outermost.N)])


def _layer_cuts(fixed: list[float], layers: list[Layer]) -> list[float]:
    """From each layer, cuts at growing distances, as far as halfway to the next layer or edge."""
    centres = np.unique([*fixed, *(point for point, _ in layers)])
    cuts = []
    for point, width in layers:
        ahead = (centres - point) * math.copysign(1, width)
        room = ahead[ahead > abs(width)].min(initial=math.inf)
        if room < math.inf and fixed[0] <= point <= fixed[-1]:
            steps = math.floor(math.log(room / 2.5 / abs(width), _GRADING)) + 1
            cuts += [point, *(point + width * _GRADING**step for step in range(steps))]
    return cuts


def _merged(fixed: list[float], optional: list[float]) -> list[float]:
    """All the edges, less optional ones that would leave a sliver."""
    edges, needed = sorted({*fixed, *(point for point in optional if fixed[0] < point < fixed[-1])}), set(fixed)
    kept = edges[:1]
    for index, point in enumerate(edges[1:-1], 1):
        before, after = point - kept[-1], edges[index + 1] - point
        if point in needed or min(before, after) >= _SLIVER * beside(point, 0):
            kept.append(point)
    return [*kept, edges[-1]]


def _window(x: Array, start: float, end: float) -> slice:
    """The gaps between samples that overlap a piece."""
    return slice(max(0, int(x.searchsorted(start, "right")) - 1), int(x.searchsorted(end)))


def _by_detail(x: Array, sharpness: Array, start: float, end: float) -> list[tuple[float, float]]:
    """Parts of [start, end], each of which spans at most `_DETAIL` widths of its narrowest detail."""
    if not np.count_nonzero(sharpness):
        return [(start, end)]
    parts: list[tuple[float, float]] = []
    while start < end:
        window = _window(x, start, end)
        sharpest = np.maximum.accumulate(sharpness[window])
        stop = end
        if sharpest[-1] * (end - start) > 1.3 * _DETAIL:
            first = int(np.argmax(sharpest * (np.minimum(x[1:][window], end) - start) > _DETAIL))
            stop = float(max(x[window][first], start + _DETAIL / sharpest[first], start + _SLIVER * beside(start, 0)))
            stop = end if end - stop < max(_SLIVER * beside(end, 0), (stop - start) * 1e-3) else stop
        parts.append((start, stop))
        start = stop
        if len(parts) > limits.PIECES:
            raise _too_fine()
    return parts


def _by_waves(survey: Survey, resolution: ResolutionEstimate, start: float, end: float, base: int) -> list[Piece]:
    """[start, end] with the nodes that its waves and detail need; in halves where that is too many, or wasteful."""
    width, gaps = end - start, _window(resolution.x, start, end)
    x, waves = resolution.x[gaps.start : gaps.stop + 1], resolution.waves[gaps.start : gaps.stop + 1]
    largest = mean = 0.0
    if np.count_nonzero(waves):  # nodes crowd towards the ends, so short waves there come cheap
        crowding = np.minimum(1, 4 * np.sqrt(np.maximum((x - start) * (end - x), 0)) / width) if len(x) > 8 else 1
        largest, mean = (waves * crowding).max(), waves[1:] @ (x[1:] - x[:-1]) / (x[-1] - x[0])
    driven = survey.waves[_window(survey.x, start, end)]
    if np.count_nonzero(driven):  # sin(1/x) has no largest wavenumber: leave its worst part to refinement
        largest = max(largest, min(driven.max(), 3 * driven.mean()))
    half_waves = largest * width / math.pi
    count = base + _NODES_PER_HALF_WAVE * half_waves + 3 * half_waves ** (1 / 3) + _nodes_for_detail(survey, start, end)
    if count > limits.MATRIX_SIZE:
        raise _too_fine()
    edges = [start, end]
    if count > _CROWDED_NODES and len(x) > 3:
        # Waves may shorten towards a singular end as a polynomial's do, and arc nodes crowd that much only at small N.
        for edge, near in ((start, x < start + width / 32), (end, x > end - width / 32)):
            if edge in survey.singularities and waves[near].max(initial=0) > _STEEP * mean:
                edges.append(edge + (start + end - 2 * edge) / 4)
    is_even = count <= resolution.most_nodes and mean >= _UNEVEN * largest
    if len(edges) == 2 and (count <= _WORTH_CUTTING or is_even or width < 10 * _SLIVER * beside(end, 0)):
        return [Piece(start, end, standard_node_count(min(count, limits.NODES)))]
    edges = edges if len(edges) > 2 else [*edges, (start + end) / 2]
    return [piece for part in pairwise(sorted(edges)) for piece in _by_waves(survey, resolution, *part, base)]


def _nodes_for_detail(survey: Survey, start: float, end: float) -> float:
    window = _window(survey.x, start, end)
    x, sharpness = survey.x[window], survey.sharpness[window]
    if not np.count_nonzero(sharpness):
        return 0.0
    widths = (sharpness * np.sqrt(np.maximum((x - start) * (end - x), 0))).max()
    return float(min(_NODES_PER_DETAIL * widths, BASE_NODES) + 2 * widths)


def _too_fine() -> ConvergenceError:
    return ConvergenceError(
        f"the problem has more detail than the limit of {limits.PIECES:,} pieces or {limits.MATRIX_SIZE:,} nodes can "
        "follow. Use a shorter interval or milder parameters."
    )
