"""A look at the coefficients before any solve: where they jump, blow up, change fast or oscillate.

Two resolutions can agree and both step over a narrow bump. So the sample is refined until every inner expression of
`symbolic.features` changes little from point to point, which leads it to the bump.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from trigops.coefficients.approximations import EarlierSolution
from trigops.coefficients.arithmetic import real
from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.points import delta_strengths
from trigops.common import limits
from trigops.common.budget import check_time
from trigops.common.hints import EPS, Array
from trigops.errors import ProblemError
from trigops.interpolation.brackets import bisect
from trigops.symbolic.program import Program

EVEN = np.linspace(0, 1, 257)  # the first sample; detail between its points shows in the inner expressions
FAR = 10.0 ** np.linspace(-15, 18, 331)  # the distances sampled on an infinite interval, in its unit of length
_TOWARDS_END = (1e-3, 1e-4, 1e-6, 1e-9, 1e-12)  # shares of the unit of length
_WEIGHT_ZOOMS = 3  # sixteenfold each
LARGEST_STEP = 0.7  # in the logarithm of an inner expression, between neighbours: a factor of two
_SUBDIVISION = np.arange(1, 8) / 8  # few rounds matter more than few points
_ZOOM_ROUNDS = 40  # eightfold each: down to rounding, also beside 0 on an infinite interval
_MOST_SAMPLES = 1_000_000  # about 100 for each of the most jumps allowed, twice over
_MOST_PHASE = 1e5  # radians: far more waves than there can be pieces
_LOG_RANGE = 600.0  # logarithms are clipped short of overflow
_ARGUMENT_RANGE = 60.0  # and those of arguments where e^60 makes any function flat
_FLAT = 45.0  # exp(-45) is below rounding: past this, an argument or a logarithm has no more effect
_BESIDE_END = 0.02  # of the length: where an expression that vanishes at the end is not followed further
_SAME_POLE = 1e-6  # 1 - cos(x) is rounding noise this near its zero
_APART = 64  # roundings: over a shorter step, a difference quotient is noise
_NICE_DIGITS = 12  # a jump within rounding of so short a decimal was typed as it
_RADIANS_PER_NODE = 1.5  # of an earlier solution: a first mesh then gets about half as many nodes as it has
_LARGEST_COEFFICIENT = 1e100  # any larger value has the same effect: the solution is zero there


_PERIODIC_MISMATCH = 1e-11  # of a coefficient's size: rounding in sin(n*x) a period further on


@dataclass
class Survey:
    x: Array  # ascending
    sharpness: Array  # between neighbours: one over the width of the narrowest detail
    waves: Array  # between neighbours: the largest wavenumber
    breaks: set[float] = field(default_factory=set)
    singularities: set[float] = field(default_factory=set)
    apparent: set[float] = field(default_factory=set)  # singular points that every solution passes smoothly
    cuts: set[float] = field(default_factory=set)  # where a callable needed a new piece
    landmarks: list[float] = field(default_factory=list)  # on an infinite interval: the extent of each feature
    overflow_cutoffs: tuple[float, float] | None = None

    def interior(self, instance: Instance) -> Array:
        """Return the sample without the ends of the interval."""
        return np.asarray(self.x[(instance.start < self.x) & (self.x < instance.end)])


def inner_points(instance: Instance, survey: Survey) -> Array:
    """The survey's points inside the interval, and any between them at which the eigenvalue's weight changes its sign.

    It may do so unseen beside a regular end, and where it comes close to 0.
    """
    x = survey.interior(instance)
    inwards = ((instance.start, 1), (instance.end, -1))
    regular = [(end, side) for end, side in inwards if end not in survey.singularities]
    beside_ends = [end + side * instance.unit * share for end, side in regular for share in _TOWARDS_END]
    beside_ends, found = [point for point in beside_ends if instance.start < point < instance.end], []
    for equation, form in enumerate(instance.compiled.equations):
        for term, ((_, power), values) in enumerate(zip(form.terms, instance.coefficients(equation, x)[1])):
            if not power or not np.ndim(values) or np.iscomplexobj(values) or not values.min() * values.max() > 0:
                continue
            points, sign = x, np.sign(values[0])
            for _ in range(_WEIGHT_ZOOMS):
                least = np.clip((sign * values).argmin(), 1, len(points) - 2)
                points = np.linspace(points[least - 1], points[least + 1], 33)
                tested = np.append(points, beside_ends)
                values = instance.coefficients(equation, tested)[1][term]
                found += tested[sign * values < 0].tolist()
                values = values[: len(points)]
    return np.union1d(x, found) if found else x


def survey_coefficients(instance: Instance, singular: set[float]) -> Survey:
    """`singular` are the ends that are known to be."""
    x = _first_sample(instance)
    kinds = instance.compiled.feature_kinds
    survey = Survey(x, np.zeros(len(x) - 1), np.zeros(len(x) - 1), singularities=set(singular))
    survey.breaks = instance.one_sided_places
    if kinds:
        _sample_callables(instance, survey)
        # No source excites an eigenfunction, so a mesh that is too coarse to show it is never asked for more.
        nodes = _nodes_of_earlier_solutions(instance, x) if instance.compiled.kind == "eigen" else []
        if survey.cuts or survey.breaks or nodes:
            x = np.union1d(x, np.concatenate([[*survey.breaks, *survey.cuts], *nodes]))
        x, values, steps = _zoom(instance, x)
        survey.x, survey.sharpness, survey.waves = x, np.zeros(len(x) - 1), np.zeros(len(x) - 1)
        for points in nodes:
            edges = np.union1d(x[[0, -1]], [*survey.breaks])
            densities = np.histogram(points, edges)[0] / np.diff(edges)
            survey.waves = np.maximum(survey.waves, _RADIANS_PER_NODE * densities[np.searchsorted(edges, x[1:]) - 1])
        for kind, feature, step in zip(kinds, values, steps):
            _record(instance, survey, kind, feature, step)
        _check_points(instance, survey)
    if instance.length == math.inf:
        survey.overflow_cutoffs = _overflow_cutoffs(instance, survey.x)
    return survey


def _overflow_cutoffs(instance: Instance, x: Array) -> tuple[float, float]:
    """Far out, exp(x)/(1 + exp(x)) overflows. Coefficients are frozen at the last points where they did not."""
    good = np.ones(len(x), bool)
    for equation in range(len(instance.compiled.orders)):
        source, coefficients = instance.coefficients(equation, x)
        good &= np.abs(sum(coefficients, source)) < _LARGEST_COEFFICIENT
        good &= sum(map(np.abs, coefficients)) > 1 / _LARGEST_COEFFICIENT
    overflow_cutoffs = [-math.inf, math.inf]
    for side in (0, -1) if good.any() else ():
        if math.isinf((instance.start, instance.end)[side]) and not good[side] and _out_of_range(instance, x[[side]]):
            overflow_cutoffs[side] = float(x[good][side])
    return overflow_cutoffs[0], overflow_cutoffs[1]


def _out_of_range(instance: Instance, x: Array) -> bool:
    """Whether values are lost to the range of floats, rather than undefined."""
    try:
        with np.errstate(over="raise", under="raise"):
            values = [instance.coefficients(equation, x) for equation in range(len(instance.compiled.orders))]
    except FloatingPointError:
        return True
    return not any(np.isnan(sum(coefficients, source)).any() for source, coefficients in values)


def _first_sample(instance: Instance) -> Array:
    if instance.length < math.inf:
        x = instance.start + instance.length * EVEN
        x[-1] = instance.end
        return x
    anchor = instance.anchor
    distances = instance.unit * FAR
    distances = distances[distances > _APART * beside(anchor, 0)]
    x = np.concatenate([anchor - distances[::-1], [anchor], anchor + distances])
    return x[(instance.start <= x) & (x <= instance.end)]


def _resolution(instance: Instance, x: Array) -> Array:
    """Points nearer than this are one point. The sample is measured from the anchor, and so has its rounding."""
    width = instance.length if instance.length < math.inf else max(abs(instance.anchor), instance.unit * FAR[0] ** 2)
    return np.asarray(beside(x, width) / 4)


def _zoom(instance: Instance, x: Array) -> tuple[Array, list[Array], list[Array | None]]:
    """The sample, subdivided until no feature changes much between neighbours; each feature on it, and its steps."""
    kinds, seeks_zeros = instance.compiled.feature_kinds, instance.compiled.has_waves_in_switches
    for rounds_left in reversed(range(_ZOOM_ROUNDS)):
        values = [np.broadcast_to(feature, x.shape) for feature in instance.compiled.features(x, *instance.known)]
        steps = []
        for kind, feature in zip(kinds, values):
            check_time()
            steps.append(_steps(instance, kind, x, feature))
        coarse = np.zeros(len(x) - 1, bool)
        for kind, feature, step in zip(kinds, values, steps):
            if step is not None and (marked := step > LARGEST_STEP).any():
                coarse |= marked
                if kind != "switch":  # a zero midway between two points leaves their values equal
                    coarse[1:] |= marked[:-1]
            elif kind == "phase" and seeks_zeros:  # or whole waves of a comparison would lie between samples
                coarse |= (np.abs(np.diff(feature)) > LARGEST_STEP) & (np.abs(feature[1:]) < _MOST_PHASE)
        if not coarse.any():
            break
        widths = np.diff(x)
        coarse &= widths > _resolution(instance, x[1:])
        if not (coarse.any() and rounds_left) or len(x) + coarse.sum() * len(_SUBDIVISION) > _MOST_SAMPLES:
            break
        x = np.union1d(x, x[:-1][coarse, None] + widths[coarse, None] * _SUBDIVISION)
    return x, values, steps


def _steps(instance: Instance, kind: str, x: Array, values: Array) -> Array | None:
    """How much a feature changes between neighbours, on the scale that matters for its kind."""
    seeks_wells = instance.compiled.kind == "eigen" and instance.length == math.inf
    if kind in ("phase", "callable") or (kind == "base" and not seeks_wells):
        return None
    if kind == "argument":
        levels = np.minimum(np.maximum(np.arcsinh(values.real), -_ARGUMENT_RANGE), _ARGUMENT_RANGE)
        steps = np.abs(levels[1:] - levels[:-1])
    else:
        levels = np.minimum(np.maximum(np.log(np.abs(values)), -_LOG_RANGE), _LOG_RANGE)
        steps = np.abs(levels[1:] - levels[:-1])
        if kind == "switch":  # only a change of sign matters, or a dip that may hide two
            dips = np.append(True, levels[1:] <= levels[:-1]) & np.append(levels[:-1] <= levels[1:], True)
            dips[1:-1] &= np.sign(values.real[:-2]) * np.sign(values.real[2:]) >= -(values[1:-1] == 0).astype(int)
            depths = dips * np.fmax(np.append(0, steps), np.append(steps, 0))
            steps = np.fmax(depths[1:], depths[:-1]) * ((values[1:] != 0) | (values[:-1] != 0))
        if not np.iscomplexobj(values):
            steps[np.sign(values[1:]) * np.sign(values[:-1]) < 0] = np.inf
        for side, end in ((0, instance.start), (-1, instance.end)):
            if _vanishes_at_end(instance, x, values, side):
                is_finite = instance.length < math.inf
                reach = _BESIDE_END * instance.length if is_finite else 1e3 * np.abs(x[side] - x[1 + 3 * side])
                crosses = np.isinf(steps) & (np.abs(x[1:] + x[:-1] - 2 * end) > 1e3 * _resolution(instance, x[1:]))
                crosses[side] = False
                steps[(np.abs(x[1:] + x[:-1] - 2 * end) < 2 * reach) & ~crosses] = 0
    return np.asarray(np.fmax(steps, 0))


def _vanishes_at_end(instance: Instance, x: Array, values: Array, side: int) -> bool:
    """Whether the value at an end is zero, as far as rounding in the end's position can tell."""
    neighbour = 1 + 3 * side
    if math.isinf((instance.start, instance.end)[side]):
        return False
    slope = abs(values[neighbour] - values[side]) / abs(x[neighbour] - x[side])
    return bool(abs(values[side]) <= slope * beside(x[side], 0))


def _record(instance: Instance, survey: Survey, kind: str, values: Array, steps: Array | None) -> None:
    """Enter what one feature shows: waves, jumps, singular points, narrow detail, and on the line its extent."""
    x = survey.x
    widths = x[1:] - x[:-1]
    is_wide = widths > _APART * _resolution(instance, x[1:])
    if kind == "phase" or (kind == "argument" and np.iscomplexobj(values)):
        waves = np.abs(np.diff(values if kind == "phase" else values.imag)) / widths
        survey.waves = np.fmax(survey.waves, np.where((waves < np.inf) & is_wide, waves, 0))
    if steps is None or kind == "base":
        return
    stuck = steps > LARGEST_STEP
    if kind == "argument":
        active = np.abs(values.real) < _FLAT
    else:
        points = _zeros(instance, x, values, stuck, kind) if stuck.any() else []
        survey.breaks.update(points)
        if kind == "switch":
            return
        ends = [x[side] for side in (0, -1) if _vanishes_at_end(instance, x, values, side)]
        survey.singularities.update(points, ends)
        sizes = np.abs(values)
        if ends or (points and sizes[np.searchsorted(x, points)].min() < _SAME_POLE * sizes[sizes < np.inf].max()):
            return  # its detail is the singularity itself, which refinement approaches as far as it must
        active = sizes < math.exp(_FLAT) * np.nanmin(sizes)
    sharpness = np.where((active[1:] | active[:-1]) & ~stuck & is_wide, steps / widths, 0)
    survey.sharpness = np.maximum(survey.sharpness, sharpness)
    if instance.length == math.inf:
        survey.landmarks += _extent(instance, x, kind, values, sharpness)


def _extent(instance: Instance, x: Array, kind: str, values: Array, sharpness: Array) -> list[float]:
    """Return the first and the last point at which a feature has detail, unless that goes on to infinity."""
    matters = (
        np.abs(values.real) < _FLAT / 4 if kind == "argument" else np.abs(values) < 100 * np.nanmin(np.abs(values))
    )
    has_detail = matters[1:] & (sharpness * np.abs(x[1:] - instance.anchor) > 0.5)
    is_endless = (has_detail[0] and instance.start < x[0]) or (has_detail[-1] and instance.end > x[-1])
    return x[1:][has_detail][[0, -1]].tolist() if has_detail.any() and not is_endless else []


def _zeros(instance: Instance, x: Array, values: Array, stuck: Array, kind: str) -> list[float]:
    """The points that the zoom ended on."""
    narrow = np.flatnonzero(stuck & (np.diff(x) <= _resolution(instance, x[1:])))
    if stuck.sum() > len(narrow) and len(x) > _MOST_SAMPLES / 4:
        raise ProblemError(
            "the coefficients jump or vanish at more points than can be followed, as near "
            f"{instance.at(x[1:][stuck][-1])}. Use a shorter interval."
        )
    apart = _resolution(instance, x[narrow[1:]]) * (1e3 if kind == "switch" else _SAME_POLE / EPS)
    points = []
    for cluster in np.split(narrow, np.flatnonzero(np.diff(x[narrow]) > apart) + 1) if len(narrow) else ():
        around = slice(cluster[0], cluster[-1] + 2)
        sizes = np.nan_to_num(np.abs(values[around]), nan=np.inf)
        least = x[around][sizes == sizes.min()]
        if kind != "switch" and 0 < sizes.max() < math.exp(-_LOG_RANGE / 2):
            continue  # an underflow
        point = float(least[0] + least[-1]) / 2
        reach = max(2 * _resolution(instance, np.array(point)), (least[-1] - least[0]) / 2)
        nice = [short for short in (0.0, float(f"{point:.{_NICE_DIGITS}g}")) if abs(short - point) <= reach]
        points.append(nice[0] if nice else point)
    return points


def _sample_callables(instance: Instance, survey: Survey) -> None:
    """Enter the jumps and kinks of each callable as breaks, and the other edges of its fit as cuts."""
    x = survey.x
    for number, argument in instance.compiled.sampled:
        function, inner = instance.known[number], real(argument(x, *instance.known)[0])
        details = function.detail(np.nanmin(inner), np.nanmax(inner))
        breaks, cuts = (_where_equal(argument, instance, x, inner, levels) for levels in details)
        survey.breaks.update(breaks)
        survey.singularities.update(breaks if function.knots is None else ())
        reach = min(instance.unit, max((abs(cut - instance.anchor) for cut in cuts), default=0))
        at_end = _SAME_POLE * (instance.unit if instance.length < math.inf else reach)
        survey.cuts.update(cut for cut in cuts if min(cut - instance.start, instance.end - cut) > at_end)
        if function.knots is None and len(cuts) > len(survey.cuts):  # the fit crowds towards an end
            both_ends = (instance.start, instance.end)
            survey.singularities.update(end for end in both_ends if np.abs(np.subtract(cuts, end)).min() <= at_end)
    survey.breaks = {point for point in survey.breaks if instance.start < point < instance.end}
    survey.cuts -= survey.breaks


def _nodes_of_earlier_solutions(instance: Instance, x: Array) -> list[Array]:
    """For each that is a coefficient, between its outermost knots. They show detail that no feature does."""
    found = []
    for number, argument in instance.compiled.sampled:
        function = instance.known[number].approximation
        if isinstance(function, EarlierSolution) and len(function.knots):
            levels = function.nodes[(function.knots[0] <= function.nodes) & (function.nodes <= function.knots[-1])]
            inner = real(argument(x, *instance.known)[0])
            found.append(np.array(_where_equal(argument, instance, x, inner, np.unique(levels))))
    return found


def _where_equal(argument: Program, instance: Instance, x: Array, inner: Array, levels: Array) -> list[float]:
    """The points at which a callable's argument, `inner` on the sample, takes each of some values."""
    if np.array_equal(inner, x):
        return [level for level in levels.tolist() if x[0] < level < x[-1]]
    places = np.searchsorted(levels, inner, side="right")
    pairs = [(gap, level) for gap in np.flatnonzero(np.diff(places)) for level in range(*sorted(places[gap : gap + 2]))]
    gaps, chosen = np.array(pairs, int).reshape(-1, 2).T
    level = levels[chosen]

    def is_before(points: Array) -> Array:
        return np.asarray((real(argument(points, *instance.known)[0]) < level) == (inner[gaps] < level))

    _, high = bisect(is_before, x[gaps], x[gaps + 1])
    return list(high.tolist())


def _check_points(instance: Instance, survey: Survey) -> None:
    """Merge the points that only rounding tells apart, and refuse a delta at an end."""
    compiled = instance.compiled
    if survey.breaks:
        points = np.array(sorted({*survey.breaks, survey.x[0], survey.x[-1]}))
        distinct = np.diff(points) > _APART * _resolution(instance, points[1:])
        kept = points[1:-1][distinct[:-1] & (points[-1] - points[1:-1] > _APART * _resolution(instance, points[1:-1]))]
        survey.breaks = set(kept.tolist())
        if len(kept) >= limits.PIECES:
            message = f"the coefficients have more jumps or knots than the limit of {limits.PIECES:,}. Use fewer."
            raise ProblemError(message)
        edges = np.concatenate([points[:1], kept, points[-1:]])
        nearest = np.searchsorted((edges[1:] + edges[:-1]) / 2, [*survey.singularities])
        survey.singularities = set(edges[nearest].tolist())
    if compiled.formulation.strengths and not instance.model.periodic:
        ends = np.array([end for end in (instance.start, instance.end) if abs(end) < math.inf])
        if len(ends) and np.any(delta_strengths(instance, ends)):
            raise ProblemError(
                "a delta at an end of the interval may count wholly, half or not at all. Put the load into the "
                "condition at that end.",
                compiled.equations[0].span,
            )


def has_periodic_coefficients(instance: Instance, survey: Survey) -> bool:
    if survey.breaks or survey.singularities or instance.functions or instance.compiled.interfaces:
        return False
    x = instance.start + instance.length * (np.array([[0], [1]]) + np.linspace(0.003, 0.981, 23))
    for equation in range(len(instance.compiled.orders)):
        source, coefficients = instance.coefficients(equation, x)
        for values in (source, *coefficients):
            if np.ndim(values) and not np.abs(values[0] - values[1]).max() <= _PERIODIC_MISMATCH * np.abs(values).max():
                return False
    return True
