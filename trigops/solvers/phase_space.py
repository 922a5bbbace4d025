"""What a spectrum looks like before it is computed, from λ ≈ V(x) + c(x)·κᵈ for a wave of wavenumber κ.

Weyl's law counts one eigenvalue for each π of phase ∫κ dx. That gives the highest wavenumber to resolve, the region
that the eigenfunctions occupy, a lower bound to shift to, and on an infinite interval the edge of the continuum.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from trigops import limits
from trigops.interpolation.nodes import Array
from trigops.lowering.instance import Instance
from trigops.lowering.junctions import jump_factors
from trigops.solvers.layout import Demands
from trigops.solvers.stiffness import natural_scales
from trigops.solvers.survey import FAR, Survey, anchor_of

_SPARE_STATES = 1.0  # Weyl's count is off by up to this at the ends
_WELL_POINTS = 40  # samples in the occupied region before it counts as seen
_ZOOM_ROUNDS = 14
_CANDIDATES = np.linspace(0, 1, 10)
_LOG_RADII = (-200.0, 200.0)
_OCCUPIED = 0.995  # the share of the phase that the finite pieces must hold
_SQUEEZES = (0.25, 1e-3, 1e-6)  # Hardy's constant; then less, for a shallow well at an end where y need not vanish
_SMALL_WELL = 1 / 4  # of the interval: a smaller well gets pieces of its own
_SHALLOWEST = 1e-7  # of the depth: where the count stops short of the continuum
_FAST = 1e4  # a wavenumber this many times the equation's own shows the far end of the spectrum
_SIDEWAYS = 1e-3  # a branch whose real part is below this share of its size runs off along the imaginary axis
_UNBOUNDED_GROWTH = 1.1  # a potential that still grows by this between 1e13 and 1e15 has no limit
_DRIFTS = (12, 600)  # e-foldings: from where pieces are needed to where floats end
_THIN = 40  # a condition that makes a layer this many times thinner than the interval needs graded pieces


@dataclass
class Outlook:
    demands: Demands
    ascending: bool  # the spectrum has a lowest end, and that end is wanted
    centre: complex  # the wanted eigenvalues are those nearest to this
    radius: float  # and lie about this far from it; 0 if unknown
    has_lowest_end: bool
    edge: float = math.inf  # the continuum is where side·λ ≥ edge
    side: int = 1
    depth: float = 0.0
    drift: Array | None = None  # at each point of `demands`, the rate at which all eigenfunctions grow
    states: float = 0.0  # how many eigenvalues Weyl's law expects, up to about the number wanted


@dataclass
class _Branch:
    """side·λ = potential + stiffness·κ^power at each point."""

    side: Array
    potential: Array
    stiffness: Array
    power: float
    damping: Array  # the size of the potential's imaginary part, which confines as well

    def wavenumbers(self, values: Array, edge: float) -> Array:
        excess = (
            np.fmax(np.minimum(self.side * values[..., None], edge) - self.potential - self.damping, 0) / self.stiffness
        )
        return np.asarray(np.fmax(excess, 0) ** (1 / self.power))


def _branches(instance: Instance, x: Array, singular: Collection[float]) -> list[_Branch]:
    branches = []
    for equation, order in enumerate(instance.compiled.orders):
        symbol = instance.symbol(equation, x)
        powers, orders = np.nonzero(np.nan_to_num(symbol[1:]).any(axis=2))
        if not len(powers) or orders[-1] >= order:
            continue
        degree, lower = powers[-1] + 1, orders[-1]
        leading = -symbol[0, order] / symbol[degree, lower] * 1j ** (order - lower)
        side, potential = np.ones(len(x)), np.zeros(len(x), complex)
        if degree == 1 and (order - lower) % 2 == 0:
            side = np.where(leading.real < 0, -1.0, 1.0)
            drift = symbol[0, 1] ** 2 / (4 * symbol[0, 2]) if order == 2 else 0  # Liouville's transformation removes y'
            potential = side * (drift - symbol[0, lower]) / symbol[1, lower]
            for point in (
                singular if order == 2 else ()
            ):  # Langer's correction, without which -1/(4x²) holds endless states
                potential = potential + np.abs(leading) / (2 * (x - point)) ** 2
        usable = np.isfinite(leading) & (leading != 0) & np.isfinite(potential)
        power = (order - lower) / degree
        level, damping = np.where(usable, potential.real, np.inf), np.where(usable, np.abs(potential.imag), 0)
        branches.append(_Branch(side * usable, level, np.abs(leading) ** (1 / degree), power, damping))
    return branches


def foresee_spectrum(instance: Instance, survey: Survey, count: int, near: complex | None) -> Outlook:
    x = survey.x[(instance.start < survey.x) & (survey.x < instance.end)]
    singular = survey.rough & {instance.start, instance.end}
    branches = _branches(instance, x, singular)
    has_lowest_end = _has_lowest_end(instance, x)
    ascending = near is None and has_lowest_end
    unbounded = instance.length == math.inf
    outlook = Outlook(Demands(x, np.zeros(len(x)), limits.NODES), ascending, near or 0.0, 0.0, has_lowest_end)
    if unbounded:
        outlook.side = -1 if branches and all(branch.side.max() <= 0 for branch in branches) else 1
        outlook.edge = _edge(instance, x, branches, outlook.side)
    for rounds_left in reversed(range(_ZOOM_ROUNDS)) if branches else ():
        waves = _count_states(instance, outlook, x, branches, count)
        outlook.demands.x, outlook.demands.waves = x, waves
        occupied = np.convolve(waves > 0, [1, 1], "valid") > 0
        if not rounds_left or not 0 < occupied.sum() < _WELL_POINTS:
            break
        x = np.union1d(x, x[:-1][occupied, None] + np.diff(x)[occupied, None] * np.arange(1, 6) / 6)
        branches = _branches(instance, x, singular)
    demands = outlook.demands
    if demands.waves.any():
        phase = np.cumsum(demands.waves * np.gradient(x))
        low, high = x[
            np.searchsorted(phase, np.array([1 - _OCCUPIED, _OCCUPIED]) * phase[-1]).clip(0, len(x) - 1)
        ].tolist()
        if low < high and high - low < _SMALL_WELL * instance.length:
            demands.landmarks = [low, high]
            demands.layers = [(high, high - low), (low, low - high)]
            demands.layers = [layer for layer in demands.layers if instance.start < sum(layer) < instance.end]
    elif instance.length < math.inf:
        demands.waves = np.full(len(x), math.pi * count / instance.length / len(instance.compiled.orders))
    outlook.drift = _drift(instance, demands.x, singular)
    demands.growth = None if outlook.drift is None else np.abs(outlook.drift)
    trapped = _trapping_layers(instance, survey)
    demands.layers += [layer for layer in trapped if abs(layer[1]) * _THIN < 4 * instance.length]
    if unbounded:
        demands.landmarks += [point + width for point, width in trapped]
        demands.landmarks = demands.landmarks or natural_scales(instance, survey)
    if ascending and trapped and branches:  # a state that clings to such a point lies below the potential
        drops = [
            np.interp(point, x, own.stiffness) * (4 / abs(width)) ** own.power
            for point, width in trapped
            for own in branches
        ]
        outlook.depth = max(outlook.depth, np.nan_to_num(drops, posinf=0).max())
    if unbounded and outlook.depth and math.isfinite(outlook.edge):
        outlook.radius = min(
            outlook.radius or math.inf, max(outlook.depth, abs(outlook.centre - outlook.side * outlook.edge))
        )
    return outlook


def _drift(instance: Instance, x: Array, singular: Collection[float]) -> Array | None:
    """A first derivative makes eigenfunctions grow as exp(-∫a₁/2a₂), more than one piece can hold to full precision."""
    if instance.compiled.orders != (2,) or instance.length == math.inf or singular:
        return None
    symbol = instance.symbol(0, x)[0]
    rate = np.nan_to_num(-(symbol[1] / symbol[2]).real / 2, posinf=0, neginf=0)
    return rate if _DRIFTS[0] < np.trapezoid(np.abs(rate), x) < _DRIFTS[1] else None


def _count_states(instance: Instance, outlook: Outlook, x: Array, branches: list[_Branch], count: int) -> Array:
    """Set the centre and radius that hold `count` states, and return the largest wavenumber at each point."""
    bottom: float
    room = np.minimum(x - instance.start, instance.end - x)
    for squeeze in _SQUEEZES:  # the cost of staying near an end, which tames -1/r
        bottom = min(
            np.nanmin(own.potential + squeeze * own.stiffness / room**own.power, initial=np.inf) for own in branches
        )
        if not bottom >= outlook.edge:
            break
    bottom = bottom if abs(bottom) < math.inf else 0.0
    outlook.centre = bottom if outlook.ascending else outlook.centre
    outlook.depth = max(0.0, outlook.edge - bottom) if abs(outlook.edge) < math.inf else 0.0
    edge = outlook.edge - _SHALLOWEST * outlook.depth
    along_axis = outlook.ascending or all(branch.potential.any() or branch.side.min() < 0 for branch in branches)
    middle = outlook.centre.real if along_axis else abs(outlook.centre)
    widths = np.gradient(x) / math.pi
    low, high = _LOG_RADII
    for _ in range(10 if instance.length == math.inf else 5):
        logs = low + (high - low) * _CANDIDATES
        ends = middle + np.exp(logs) * np.array([[-1], [1]])
        states: Any = sum(np.abs(np.diff(branch.wavenumbers(ends, edge), axis=0)[0]) @ widths for branch in branches)
        enough = int(np.searchsorted(np.nan_to_num(states[1:-1], nan=np.inf), count + _SPARE_STATES))
        low, high = logs[enough : enough + 2]
    outlook.states = float(np.nan_to_num(states[enough], posinf=0))
    outlook.radius = math.exp(high) if high < _LOG_RADII[1] else 0.0
    ends = middle + math.exp(high) * np.array([-1, 1])
    return np.asarray(
        np.nan_to_num(np.max([branch.wavenumbers(ends, edge) for branch in branches], axis=(0, 1)), posinf=0)
    )


def _local_eigenvalues(instance: Instance, x: Array, wavenumbers: Array) -> list[Array]:
    """For each pair of a point and a wavenumber, the λ at which exp(iκx) solves the frozen equations."""
    count = len(instance.compiled.orders)
    pencil = np.zeros((len(x), 2, count, count), complex)
    for equation, form in enumerate(instance.compiled.equations):
        for (slot, power), coefficient in zip(form.terms, instance.coefficients(equation, x)[1]):
            if slot.kind == "jet":
                pencil[:, power, equation, slot.number] += coefficient * (1j * wavenumbers) ** slot.order
    if count == 1:
        values = -pencil[:, 0, 0] / pencil[:, 1, 0]
    else:
        for axis in (3, 2, 3):
            pencil /= np.fmax(np.abs(pencil[:, :1]).max(axis=axis, keepdims=True), np.finfo(float).tiny)
        values = np.array(
            [linalg.eigvals(-a, b) if np.isfinite(a + b).all() else np.full(count, np.nan) for a, b in pencil]
        )
    return [own[np.isfinite(own)] for own in values]


def equation_degree(instance: Instance) -> int:
    return max(power for form in instance.compiled.equations for _, power in form.terms)


def _has_lowest_end(instance: Instance, x: Array) -> bool:
    if (degree := equation_degree(instance)) != 1:
        return degree == 0
    orders = instance.compiled.orders
    if len(orders) == 1:
        symbol = instance.symbol(0, x)
        weights = np.flatnonzero(np.nan_to_num(symbol[1]).any(axis=1))
        if not len(weights) or (power := orders[0] - weights[-1]) <= 0:
            return True
        leading = -symbol[0, -1] / symbol[1, weights[-1]] * 1j**power
        leading = leading[np.isfinite(leading) & (leading != 0)]
        return bool(power % 2 == 0 and np.all(leading.real > _SIDEWAYS * np.abs(leading)))
    x = x if instance.length < math.inf else x[np.abs(np.log10(np.abs(x - anchor_of(instance)))) < 1]
    x = x[len(x) // 16 :: len(x) // 8]
    own = np.full(len(x), 1 / min(instance.length, np.ptp(x)))
    for equation, order in enumerate(orders):
        symbol = np.abs(instance.symbol(equation, x)[0])
        own = np.fmax.reduce([own, *((symbol[k] / symbol[-1]) ** (1 / (order - k)) for k in range(order))])
    slow, fast = (
        _local_eigenvalues(instance, np.tile(x, 2), np.append(own, -own) * _FAST * factor) for factor in (1, 4)
    )
    for before, after in zip(slow, fast):
        growing = [value for value in after if np.all(np.abs(value - before) > np.abs(value) / 2)]
        if any(value.real <= _SIDEWAYS * abs(value) for value in growing):
            return False
    return True


def _edge(instance: Instance, x: Array, branches: list[_Branch], side: int) -> float:
    """The lowest side·λ at which waves travel far out; NaN where that does not describe the continuum."""
    if equation_degree(instance) != 1 or not branches or any((side * branch.side).min() < 0 for branch in branches):
        return math.nan
    distance = np.abs(x - anchor_of(instance))
    halfway, far_out = (distance > FAR[-60]) & (distance < FAR[-50]), distance > FAR[-4]
    if all(branch.damping[far_out].min() > _UNBOUNDED_GROWTH * branch.damping[halfway].max() for branch in branches):
        return math.inf
    if instance.compiled.orders == (2,):
        potential = np.where(branches[0].side != 0, branches[0].potential, np.nan)
        edges = []
        for direction, end in ((-1, instance.start), (1, instance.end)):
            usable = ~np.isnan(potential) & (direction * (x - anchor_of(instance)) > 0)
            if math.isinf(end) and usable.any():  # a potential that overflows is judged where it last did not
                reach = distance[usable].max()
                edges.append(potential[usable & (distance >= (reach / 1e3 if reach > FAR[-2] else reach))].min())
        edge = min(edges, default=math.inf)
    else:
        far = x[far_out]
        wavenumbers = (
            np.append(0, 10.0 ** np.linspace(-6, 6, 2401)) if len(instance.compiled.orders) == 1 else np.zeros(1)
        )
        values = np.concatenate(
            _local_eigenvalues(instance, np.repeat(far, len(wavenumbers)), np.tile(wavenumbers, len(far)))
        )
        edge = (side * values.real).min(initial=math.inf)
    nearer = min(branch.potential[halfway].min() for branch in branches)
    if abs(edge) > _UNBOUNDED_GROWTH * abs(nearer) > 0:
        return math.copysign(math.inf, edge)
    return math.inf if edge > 1 / np.finfo(float).tiny ** 0.25 else float(edge)


def _trapping_layers(instance: Instance, survey: Survey) -> list[tuple[float, float]]:
    """A condition y' = -a·y, or a delta well, can hold a state of width 1/a that a coarse mesh does not show at all."""
    compiled, rows = instance.compiled, []
    for form in compiled.conditions:
        sizes: dict[tuple[float, int], dict[int, float]] = {}
        for (slot, power), coefficient in zip(form.terms, form(instance.known)[1]) if len(form.terms) > 1 else ():
            if slot.kind == "probe" and not power and coefficient != 0:
                probe = compiled.probes[slot.number]
                sizes.setdefault((instance.places[slot.number], probe.unknown), {})[probe.order] = abs(coefficient)
        rows += [(point, own) for (point, _), own in sizes.items() if abs(point) < math.inf]
    if compiled.formulation.strengths and (
        points := sorted(survey.breaks) + [instance.start] * bool(instance.model.periodic)
    ):
        factors = np.abs(jump_factors(instance, points)[0]).max(axis=2)
        rows += [
            (points[i], {k: size for k, size in enumerate(factors[i, row, j]) if size})
            for i, row, j in np.ndindex(factors.shape[:3])
        ]
    layers = []
    for point, own in (row for row in rows if len(row[1]) > 1):
        width = 4 * (own[max(own)] / own[min(own)]) ** (1 / (max(own) - min(own)))
        width = max(width, 1e-11 * max(abs(point), instance.length if instance.length < math.inf else 0))
        layers += [(point, sign * width) for sign in (-1, 1) if point != (instance.start, instance.end)[sign > 0]]
    return layers
