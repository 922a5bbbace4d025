"""The first mesh: cuts at breakpoints, graded pieces into layers and narrow features, and nodes for the waves."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from trigops import limits
from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.frame import Mesh
from trigops.meshing.refinement import rung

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
_PERIODIC_MISMATCH = 1e-11  # of a coefficient's size: rounding in sin(n*x) a period further on


@dataclass
class Demands:
    """What the solution is expected to need, beyond what the coefficients themselves do."""

    x: Array
    waves: Array  # the wavenumber at each x
    most_nodes: int = _WORTH_CUTTING  # on one piece
    layers: list[tuple[float, float]] = field(default_factory=list)  # a point, and a signed width from it
    landmarks: list[float] = field(default_factory=list)  # on an infinite interval, points to keep out of the tails
    growth: Array | None = None  # at each x, a rate of growth that pieces must be short against


def core_of(instance: Instance, survey: Survey, landmarks: Collection[float]) -> tuple[float, float]:
    """The finite part of the interval, which holds all that happens; tails are joined to it."""
    if instance.length < math.inf:
        return instance.start, instance.end
    ends = (instance.start, instance.end, *instance.places)
    points = [
        *landmarks,
        *survey.landmarks,
        *survey.breaks,
        *survey.cuts,
        *(end for end in ends if abs(end) < math.inf),
    ]
    low, high = min(points, default=0.0), max(points, default=0.0)
    margin = (high - low) / 8 or abs(instance.anchor) or 1.0
    return max(instance.start, low - margin), min(instance.end, high + margin)


def lay_out(instance: Instance, survey: Survey, demands: Demands) -> Mesh:
    low, high = core_of(instance, survey, demands.landmarks)
    fixed = sorted({low, high, *survey.breaks})
    optional = [*survey.cuts, *(_layer_cuts(fixed, demands.layers) if demands.layers else ())]
    edges = _merged(fixed, optional) if optional else fixed
    sharpness = survey.sharpness
    if demands.growth is not None:
        sharpness = np.maximum(sharpness, np.interp(survey.x[1:], demands.x, demands.growth) * _DETAIL / 6)
    base = _FEW_NODES if len(fixed) > _MANY_PIECES else BASE_NODES
    pieces = [
        piece
        for start, end in pairwise(edges)
        for part in _by_detail(survey.x, sharpness, start, end)
        for piece in _by_waves(survey, demands, *part, base)
    ]
    if len(pieces) > limits.PIECES:
        raise _too_fine()
    if instance.start < low:
        pieces.insert(0, Piece(instance.start, low, _TAIL_NODES, min(high - low, 4 * pieces[0].scale)))
    if high < instance.end:
        pieces.append(Piece(high, instance.end, _TAIL_NODES, min(high - low, 4 * pieces[-1].scale)))
    ring = bool(instance.model.periodic) and len(pieces) == 1 and has_periodic_coefficients(instance, survey)
    return Mesh(tuple(pieces), frozenset(survey.breaks), frozenset(survey.rough), ring, survey.horizon)


def has_periodic_coefficients(instance: Instance, survey: Survey) -> bool:
    if survey.breaks or survey.rough or instance.functions or instance.compiled.interfaces:
        return False
    x = instance.start + instance.length * (np.array([[0], [1]]) + np.linspace(0.003, 0.981, 23))
    for equation in range(len(instance.compiled.orders)):
        source, coefficients = instance.coefficients(equation, x)
        for values in (source, *coefficients):
            if np.ndim(values) and not np.abs(values[0] - values[1]).max() <= _PERIODIC_MISMATCH * np.abs(values).max():
                return False
    return True


def _layer_cuts(fixed: list[float], layers: list[tuple[float, float]]) -> list[float]:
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
        sliver = min(before, after) < _SLIVER * beside(point, 0) or (
            after < before * 1e-6 and edges[index + 1] in needed and index > 1
        )
        if point in needed or not sliver:
            kept.append(point)
    return [*kept, edges[-1]]


def _window(x: Array, start: float, end: float) -> slice:
    """The gaps between samples that overlap a piece."""
    return slice(max(0, int(x.searchsorted(start, "right")) - 1), int(x.searchsorted(end)))


def _by_detail(x: Array, sharpness: Array, start: float, end: float) -> list[tuple[float, float]]:
    parts: list[tuple[float, float]] = []
    while start < end:
        window = _window(x, start, end)
        own = np.maximum.accumulate(sharpness[window])
        stop = end
        if own[-1] * (end - start) > 1.3 * _DETAIL:
            first = int(np.argmax(own * (np.minimum(x[1:][window], end) - start) > _DETAIL))
            stop = max(
                float(x[window][first]), float(start + _DETAIL / own[first]), float(start + _SLIVER * beside(start, 0))
            )
            stop = end if end - stop < max(_SLIVER * beside(end, 0), (stop - start) * 1e-3) else stop
        parts.append((start, stop))
        start = stop
        if len(parts) > limits.PIECES:
            raise _too_fine()
    return parts


def _by_waves(survey: Survey, demands: Demands, start: float, end: float, base: int) -> list[Piece]:
    width, window = end - start, _window(survey.x, start, end)
    own = _window(demands.x, start, end)
    x, waves = demands.x[own.start : own.stop + 1], demands.waves[own.start : own.stop + 1]
    largest = mean = 0.0
    if waves.any():  # nodes crowd towards the ends, so short waves there come cheap
        crowding = np.minimum(1, 4 * np.sqrt(np.maximum((x - start) * (end - x), 0)) / width) if len(x) > 8 else 1
        largest, mean = (waves * crowding).max(), waves[1:] @ (x[1:] - x[:-1]) / (x[-1] - x[0])
    driven = survey.waves[window]
    if driven.any():  # sin(1/x) has no largest wavenumber: leave its worst part to refinement
        largest = max(largest, min(driven.max(), 3 * driven.mean()))
    middles, sharpness = survey.x[window], survey.sharpness[window]
    detail = (sharpness * np.sqrt(np.maximum((middles - start) * (end - middles), 0))).max() if sharpness.any() else 0
    half_waves = largest * width / math.pi
    count = (
        base
        + _NODES_PER_HALF_WAVE * half_waves
        + 3 * half_waves ** (1 / 3)
        + min(_NODES_PER_DETAIL * detail, BASE_NODES)
        + 2 * detail
    )
    if count > limits.MATRIX_SIZE:
        raise _too_fine()
    if count > _CROWDED_NODES and len(x) > 3 and not survey.rough.isdisjoint((start, end)):
        # Waves may shorten towards a singular end as a polynomial's do, and arc nodes crowd that much only at small N.
        beside_ends = ((start, x < start + width / 32), (end, x > end - width / 32))
        steep = [own for own, near in beside_ends if own in survey.rough and waves[near].max(initial=0) > _STEEP * mean]
        edges = sorted({start, end, *(own + (start + end - 2 * own) / 4 for own in steep)})
        if steep:
            return [own for part in pairwise(edges) for own in _by_waves(survey, demands, *part, base)]
    if (
        count <= _WORTH_CUTTING
        or (count <= demands.most_nodes and mean >= _UNEVEN * largest)
        or width < 10 * _SLIVER * beside(end, 0)
    ):
        return [Piece(start, end, rung(min(count, limits.NODES)))]
    middle = (start + end) / 2
    return _by_waves(survey, demands, start, middle, base) + _by_waves(survey, demands, middle, end, base)


def _too_fine() -> ConvergenceError:
    return ConvergenceError(
        f"the problem has more detail than the limit of {limits.PIECES:,} pieces or {limits.MATRIX_SIZE:,} nodes can "
        "follow. Use a shorter interval or milder parameters."
    )
