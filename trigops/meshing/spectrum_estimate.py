"""What a spectrum looks like before it is computed.

Weyl's law counts one eigenvalue for each π of phase ∫κ dx. That gives the highest wavenumber to resolve, the region
that the eigenfunctions occupy, and a lower bound to shift to.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, inner_points
from trigops.coefficients.symbols import symbols
from trigops.common import limits
from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.ends.continuum import Continuum
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.brackets import bisect
from trigops.interpolation.roots import polynomial_roots
from trigops.meshing import weyl
from trigops.meshing.dispersion import (
    DispersionRelation,
    dispersion_relations,
    exponents_of,
)
from trigops.meshing.layout import Layer, ResolutionEstimate
from trigops.meshing.orientation import SIDEWAYS, orient
from trigops.meshing.resolution_estimate import natural_scales
from trigops.meshing.surface_modes import THIN, trapping_layers

_SPARE_STATES = 0.6  # Weyl's count is off by up to a half at the ends
_WELL_POINTS = 40  # samples in the occupied region before it counts as seen
_ZOOM_ROUNDS = 14  # each sixfold: a well 1e-11 as wide as its distance from 0
_NARROWINGS = 16  # a box beside a deep well adds many states for a tiny gain in radius
_RADIUS_ACCURACY = 0.1  # in its logarithm: it only sets a first mesh and a shift
_LOG_RADII = (-450.0, 450.0)  # any system of units: the sixth power of a length of 1e±30 fits
_LOG_TRIAL_RADII = (-200.0, 100.0)  # the same where λ enters as a polynomial, whose powers must fit a float
_CREDIBLE_SHARE = 2 / 3  # of the largest of those: beyond it, the waves have only reached the end of the sample
_OCCUPIED = 0.995  # the share of the phase that the finite pieces must hold
# Just over Hardy's constant; then less, for a shallow well at an end where y need not vanish.
_SQUEEZES = (0.2501, 1e-3, 1e-6)
_SMALL_WELL = 1 / 4  # of the interval: a smaller well gets pieces of its own
_SHALLOWEST = 1e-7  # of the depth: where the count stops short of the continuum
_MOST_SAMPLES = 60_000  # more, as of endless ripples, would not change a count of states
_MANY_STATES = 30  # for fewer, many short pieces and an iteration cost less than one dense matrix
_WALL_SHARES = np.geomspace(1e-3, 1, 60)  # of a well's width: where the decay into its walls is sampled
_DIED_AWAY = 30  # e-foldings, after which a state is below any tolerance
_OFF_CRITICAL_LAYER = 0.2  # of the range of speeds: a typical growth rate
_COMPETITOR_SHARES = np.linspace(0, 1, 35)[1:-1]
# Half waves across the interval; shorter ones would take seconds to resolve.
_COMPETITOR_WAVES = np.geomspace(1, 64, 25)
_NEARLY_BEST = 0.9  # the best itself may be approached only by ever shorter waves
_FEW_POINTS = 160  # on which exponents of an order above 2 are sought, each by an eigenvalue problem


@dataclass
class SpectrumEstimate:
    """An a priori estimate of the wanted part of a spectrum. `Orientation` explains `request` and `target`."""

    resolution: ResolutionEstimate
    request: Wanted  # what the user asks for
    target: Wanted  # what the search looks for first in its place
    centre: complex  # the wanted eigenvalues are about the nearest to this
    has_lowest_end: bool
    continuum: Continuum
    has_clusters: bool  # eigenvalues may gather at a finite point, so that those nearest to another never end
    radius: float = 0.0  # how far they lie from the centre; 0 if unknown
    spread: float = 0.0  # how far the frozen equations' λ reach from it across the spectrum, at the longest waves
    depth: float = 0.0  # from the lowest that an eigenvalue can be to the continuum
    may_have_surface_mode: bool = False  # at an end or a delta, far below the others
    states: float = 0.0  # how many eigenvalues Weyl's law expects, up to about the number wanted

    @property
    def ascending(self) -> bool:
        return self.target.near is None

    @property
    def edge(self) -> float:
        """The edge of the continuum, where it bounds the wanted end: it is `side`·λ/direction ≥ edge."""
        return self.continuum.edge if self.target.direction.imag == 0 or not self.continuum.exists else math.nan

    @property
    def side(self) -> int:
        return self.continuum.side * (-1 if self.target.direction == -1 else 1)


def estimate_spectrum(plan: BoundaryPlan, survey: Survey, wanted: Wanted) -> SpectrumEstimate:
    """Where the wanted eigenvalues lie, how many there are, and what their functions ask of a mesh."""
    instance = plan.instance
    x = survey.interior(instance)
    inner = inner_points(instance, survey)
    has_hidden_signs = len(inner) > len(x)  # of the weight, which change the directions of the spectrum
    x, inner = (points[:: 1 + len(points) // _MOST_SAMPLES] for points in (x, inner))
    all_symbols = symbols(instance, x)
    for_directions = symbols(instance, inner) if has_hidden_signs else all_symbols
    request, first, has_lowest_end, has_clusters = orient(plan, for_directions, wanted)
    resolution = ResolutionEstimate(x, np.zeros(len(x)))
    centre = first.near or 0.0
    estimate = SpectrumEstimate(resolution, request, first, centre, has_lowest_end, plan.continuum, has_clusters)
    if instance.length < math.inf:
        estimate.spread = _spread(all_symbols, estimate, math.pi / instance.length)
    singular = survey.singularities & {instance.start, instance.end}
    radiates = plan.radiates  # nothing is confined, so Weyl's law is silent
    relations = [] if radiates else dispersion_relations(instance, x, singular, estimate.target.direction)
    if relations:
        x, relations = _by_weyls_law(instance, estimate, x, relations, singular)
    if not relations or (instance.length == math.inf and (math.isnan(estimate.edge) or instance.compiled.degree > 1)):
        _by_exponents(instance, survey, estimate, estimate.resolution.x, radiates)
    _place_the_well(instance, estimate)
    _add_surface_modes(instance, survey, estimate, x, relations)
    if instance.length == math.inf and not resolution.landmarks:
        typical = 0 if relations and estimate.ascending else estimate.centre
        exponents = exponents_of(symbols(instance, survey.x), typical)
        resolution.landmarks = natural_scales(instance, survey.x, exponents)
    if estimate.depth and math.isfinite(estimate.edge) and not wanted.takes_all:
        to_edge = abs(estimate.centre - estimate.continuum.side * estimate.edge)
        estimate.radius = min(estimate.radius or math.inf, max(estimate.depth, to_edge))
    if estimate.states > _MANY_STATES:
        resolution.most_nodes = limits.NODES
    return estimate


def reach_of_competitors(instance: Instance, wanted: Wanted, key: float) -> float:
    """How large the λ are at which the frozen equations come before this key by nearly the most; 0 if they never do."""
    if instance.length == math.inf or instance.compiled.is_analytic:
        return 0.0
    all_symbols = symbols(instance, instance.spread(_COMPETITOR_SHARES))
    values = np.concatenate([_frozen_values(all_symbols, math.pi * n / instance.length) for n in _COMPETITOR_WAVES])
    gains = key - wanted.keys(values)
    return float(np.abs(values[gains >= _NEARLY_BEST * gains.max()]).min()) if np.any(gains > 0) else 0.0


def _frozen_values(all_symbols: list[Array], wavenumber: float) -> Array:
    """The λ of the wave exp(iκx), at every point."""
    roots = [polynomial_roots((1j * wavenumber) ** np.arange(symbol.shape[1]) @ symbol) for symbol in all_symbols]
    values = np.concatenate(roots, axis=None)
    return np.asarray(values[np.isfinite(values)])


def _spread(all_symbols: list[Array], estimate: SpectrumEstimate, wavenumber: float) -> float:
    across = np.abs((_frozen_values(all_symbols, wavenumber) / estimate.target.direction).imag)
    return float(np.sort(across)[int(0.95 * len(across))]) if across.any() else 0.0


def _by_weyls_law(
    instance: Instance, estimate: SpectrumEstimate, x: Array, relations: list[DispersionRelation], singular: set[float]
) -> tuple[Array, list[DispersionRelation]]:
    """Count states, on a sample that is refined until it shows the region that they occupy."""
    for rounds_left in reversed(range(_ZOOM_ROUNDS)):
        estimate.resolution.x, estimate.resolution.waves = x, _count_states(instance, estimate, x, relations)
        occupied = np.convolve(estimate.resolution.waves > 0, [1, 1], "valid") > 0
        if not rounds_left or not 0 < occupied.sum() < _WELL_POINTS:
            break
        x = np.union1d(x, x[:-1][occupied, None] + np.diff(x)[occupied, None] * np.arange(1, 6) / 6)
        relations = dispersion_relations(instance, x, singular, estimate.target.direction)
    return x, relations


def _count_states(
    instance: Instance, estimate: SpectrumEstimate, x: Array, relations: list[DispersionRelation]
) -> Array:
    """Set the centre and the radius that hold the wanted states, and return the largest wavenumber at each point."""
    wanted, bottom = estimate.target, _bottom(instance, estimate, x, relations)
    estimate.centre = bottom * wanted.direction if estimate.ascending else estimate.centre
    estimate.depth = max(0.0, estimate.edge - bottom) if math.isfinite(estimate.edge) else 0.0
    edge = math.inf if math.isnan(estimate.edge) else estimate.edge - _SHALLOWEST * estimate.depth
    has_axis = all(relation.potential.any() or relation.side.min() < 0 for relation in relations)
    along_axis = estimate.ascending or has_axis
    middle = (estimate.centre / wanted.direction).real if along_axis else abs(estimate.centre)
    sides = np.array([[0 if wanted.is_sorted and not wanted.takes_all else -1], [1]])
    widths = np.gradient(x)

    def states(radii: Array) -> Array:
        by_relation = [relation.wavenumbers(middle + radii * sides, edge, estimate.side) for relation in relations]
        return np.asarray(sum(weyl.state_count(np.abs(upper - lower), widths) for lower, upper in by_relation))

    inner, outer = (wanted.radius, wanted.radius) if wanted.takes_all else _radii_holding(wanted.count, states)
    estimate.states = float(np.nan_to_num(states(np.array([inner]))[0], posinf=0))
    estimate.radius = outer if math.log(outer) < _LOG_RADII[1] else 0.0
    numbers = [relation.wavenumbers(middle + outer * sides[:, 0], edge, estimate.side) for relation in relations]
    waves = [np.where(kappa > 0, kappa + relation.softest, kappa) for kappa, relation in zip(numbers, relations)]
    return np.asarray(np.nan_to_num(np.max(waves, axis=(0, 1)), posinf=0))


def _radii_holding(count: int, states: Callable[[Array], Array]) -> tuple[float, float]:
    """Bracket the distance from the centre within which there are so many states."""
    low, high, _ = weyl.level_holding(
        count + _SPARE_STATES,
        lambda logarithms: states(np.exp(logarithms[0]))[None],
        (np.array(_LOG_RADII[:1]), np.array(_LOG_RADII[1:])),
        sections=9,
        rounds=_NARROWINGS,
        width=_RADIUS_ACCURACY,
        states=0.25 + count / 50,
    )
    return math.exp(low[0]), math.exp(high[0])


def _bottom(instance: Instance, estimate: SpectrumEstimate, x: Array, relations: list[DispersionRelation]) -> float:
    """Estimate the lowest that an eigenvalue can be: the potential, and the cost of staying near an end."""
    room, bottom = np.minimum(x - instance.start, instance.end - x), math.inf
    for squeeze in _SQUEEZES:
        levels = [relation.potential + squeeze * relation.stiffness / room**relation.power for relation in relations]
        if not (bottom := float(np.nanmin(levels, initial=np.inf))) >= estimate.edge:
            break
    return bottom if math.isfinite(bottom) else 0.0


def _by_exponents(instance: Instance, survey: Survey, estimate: SpectrumEstimate, x: Array, radiates: bool) -> None:
    """Where λ is no simple function of κ, the same from the roots κ at trial values of λ."""
    wanted, resolution = estimate.target, estimate.resolution
    x = x[:: 1 + len(x) // _FEW_POINTS] if sum(instance.compiled.orders) > 2 else x
    all_symbols, is_finite = symbols(instance, x), instance.length < math.inf
    inside = (min(survey.landmarks, default=0) <= x) & (x <= max(survey.landmarks, default=0))

    singular, centre = survey.singularities & {instance.start, instance.end}, _clear_centre(estimate)
    langer = sum(1 / (2 * (x - end)) ** 2 for end in singular)  # no wave, but a power

    def waves(eigenvalue: complex) -> Array:
        exponents = exponents_of(all_symbols, eigenvalue)
        numbers = np.abs(exponents.imag).max(axis=0, initial=0, where=np.abs(exponents.imag) > np.abs(exponents.real))
        numbers = np.sqrt(np.maximum(numbers**2 - langer, 0))
        is_endless = any(math.isinf(end) and numbers[side] for side, end in ((0, instance.start), (-1, instance.end)))
        return np.where(inside, numbers, 0) if is_endless or radiates else numbers

    def around(radius: float) -> Array:
        return np.array([waves(centre + step * radius) for step in (-1, 0, 1)])

    def states(radius: float) -> float:
        return float(np.abs(np.diff(weyl.state_count(around(radius), np.gradient(x)))).sum())

    radius = 0.0
    if wanted.takes_all:
        radius = wanted.radius
    elif not is_finite:
        radius = _radius_by_trials(wanted.count, states, _room_about(estimate.continuum, centre))
    if radius or not is_finite:  # on a finite interval, the radius from the dispersion relations stands otherwise
        estimate.radius = radius
    resolution.x, resolution.waves, estimate.states = x, around(radius).max(axis=0), states(radius)
    if is_finite and not wanted.takes_all:
        resolution.waves = resolution.waves + math.pi * wanted.count / instance.length / len(instance.compiled.orders)


def _radius_by_trials(count: int, states: Callable[[float], float], clearance: float) -> float:
    """Find the distance, short of the continuum, within which there are so many states; 0 if there is none."""
    if not clearance:
        return 0.0
    least, most = _LOG_TRIAL_RADII
    highest = math.log(clearance) if clearance < math.inf else most
    steps = math.ceil(math.log2(max(1, (highest - least) / (_RADIUS_ACCURACY / 20))))
    goal = count + _SPARE_STATES
    low, _ = bisect(lambda log: states(math.exp(log)) < goal, np.array(least), np.array(highest), steps)
    return math.exp(low) if least < low < _CREDIBLE_SHARE * most else 0.0


def _clear_centre(estimate: SpectrumEstimate) -> complex:
    """A typical wanted λ. On the continuum, the waves would be endless or infinitely short."""
    wanted, continuum, trials = estimate.target, estimate.continuum, [estimate.centre]
    if math.isfinite(wanted.high.real - wanted.low.real):
        trials.append((wanted.low.real + wanted.high.real) / 2)
    extent = np.nanmax(np.abs(continuum.critical - estimate.centre), initial=0)
    trials.append(estimate.centre + 1j * _OFF_CRITICAL_LAYER * extent)
    clearances = np.array([_room_about(continuum, trial) for trial in trials])
    return trials[int(np.argmax(clearances > SIDEWAYS * clearances.max()))]


def _room_about(continuum: Continuum, value: complex) -> float:
    """The clearance is a linear estimate, and so infinite in the middle of a symmetric gap."""
    to_points = np.abs(continuum.points - value).min(initial=math.inf)
    return float(min(continuum.clearance(np.array([value + 0j]))[0], to_points))


def _place_the_well(instance: Instance, estimate: SpectrumEstimate) -> None:
    """Give the region that the eigenfunctions occupy pieces of its own."""
    resolution = estimate.resolution
    if not resolution.waves.any():
        resolution.waves += math.pi * min(estimate.target.count, _MANY_STATES) / instance.length
        return
    phase = np.cumsum(resolution.waves * np.gradient(resolution.x))
    places = np.searchsorted(phase, np.array([1 - _OCCUPIED, _OCCUPIED]) * phase[-1])
    low, high = resolution.x[places.clip(0, len(phase) - 1)].tolist()
    if 0 < high - low < _SMALL_WELL * instance.length:
        resolution.landmarks = [low, high]
        widths = [high - low] * 2 if estimate.states <= _MANY_STATES else _wall_widths(instance, estimate, low, high)
        layers = Layer(high, widths[1]), Layer(low, -widths[0])
        resolution.layers = [layer for layer in layers if instance.start < layer.point + layer.width < instance.end]


def _wall_widths(instance: Instance, estimate: SpectrumEstimate, low: float, high: float) -> list[float]:
    """How far the highest state reaches beyond each side of its well, up to the well's own width."""
    distances, widths = (high - low) * _WALL_SHARES, []
    top = estimate.centre + estimate.radius * estimate.target.direction
    for x in (low - distances, high + distances):
        exponents = exponents_of(symbols(instance, x.clip(instance.start, instance.end)), top)
        decay = np.cumsum(np.abs(exponents.real).min(axis=0) * np.diff(distances, prepend=0))
        widths.append(float(distances[np.searchsorted(decay[:-1], _DIED_AWAY)]))
    return widths


def _add_surface_modes(
    instance: Instance, survey: Survey, estimate: SpectrumEstimate, x: Array, relations: list[DispersionRelation]
) -> None:
    resolution, trapped = estimate.resolution, trapping_layers(instance, survey, x, relations)
    thin = [layer for layer in trapped if abs(layer.width) * THIN < 4 * instance.length]
    resolution.layers += thin
    estimate.may_have_surface_mode = bool(thin)
    if instance.length == math.inf:
        resolution.landmarks += [layer.point + layer.width for layer in trapped]
    if estimate.ascending:  # a surface mode at such a point lies below the potential
        for layer, relation in ((layer, relation) for layer in trapped for relation in relations):
            drop = np.interp(layer.point, x, relation.stiffness) * (4 / abs(layer.width)) ** relation.power
            estimate.depth = max(estimate.depth, float(np.nan_to_num(drop, posinf=0)))
