"""What a spectrum looks like before it is computed.

Weyl's law counts one eigenvalue for each π of phase ∫κ dx. That gives the highest wavenumber to resolve, the region
that the eigenfunctions occupy, a lower bound to shift to, and on an infinite interval the edge of the continuum.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from trigops import limits
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.ends.continuum import continuum_of
from trigops.ends.dispersion import Branch, branches_of, runs_upward
from trigops.interpolation.nodes import Array
from trigops.meshing.layout import Demands
from trigops.meshing.stiffness import natural_scales
from trigops.meshing.thin_states import THIN, trapping_layers, wall_layers

_SPARE_STATES = 0.6  # Weyl's count is off by up to a half at the ends
_WELL_POINTS = 40  # samples in the occupied region before it counts as seen
_ZOOM_ROUNDS = 14  # each sixfold: a well 1e-11 as wide as its distance from 0
_CANDIDATES = np.linspace(0, 1, 10)  # radii tried at once
_NARROWINGS = 16  # a box beside a deep well adds many states for a tiny gain in radius
_RADIUS_ACCURACY = 0.1  # in its logarithm: it only sets a first mesh and a shift
_LOG_RADII = (-200.0, 200.0)  # any system of units
_OCCUPIED = 0.995  # the share of the phase that the finite pieces must hold
_SQUEEZES = (0.25, 1e-3, 1e-6)  # Hardy's constant; then less, for a shallow well at an end where y need not vanish
_SMALL_WELL = 1 / 4  # of the interval: a smaller well gets pieces of its own
_SHALLOWEST = 1e-7  # of the depth: where the count stops short of the continuum
_DRIFTS = (12, 600)  # e-foldings: from where pieces are needed to where floats end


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
    may_cling: bool = False  # a state may cling to an end or a delta, far below the others
    drift: Array | None = None  # at each point of `demands`, the rate at which all eigenfunctions grow
    states: float = 0.0  # how many eigenvalues Weyl's law expects, up to about the number wanted

    @property
    def has_continuum(self) -> bool:
        return self.edge != math.inf


def foresee_spectrum(instance: Instance, survey: Survey, count: int, near: complex | None) -> Outlook:
    x = survey.x[(instance.start < survey.x) & (survey.x < instance.end)]
    singular = survey.rough & {instance.start, instance.end}
    branches = branches_of(instance, x, singular)
    has_lowest_end = runs_upward(instance, x)
    ascending = near is None and has_lowest_end
    unbounded = instance.length == math.inf
    outlook = Outlook(Demands(x, np.zeros(len(x)), limits.NODES), ascending, near or 0.0, 0.0, has_lowest_end)
    if unbounded:
        outlook.side, outlook.edge = continuum_of(instance, x)
    for rounds_left in reversed(range(_ZOOM_ROUNDS)) if branches else ():
        waves = _count_states(instance, outlook, x, branches, count)
        outlook.demands.x, outlook.demands.waves = x, waves
        occupied = np.convolve(waves > 0, [1, 1], "valid") > 0
        if not rounds_left or not 0 < occupied.sum() < _WELL_POINTS:
            break
        x = np.union1d(x, x[:-1][occupied, None] + np.diff(x)[occupied, None] * np.arange(1, 6) / 6)
        branches = branches_of(instance, x, singular)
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
    trapped = trapping_layers(instance, survey, x, branches)
    demands.layers += wall_layers(instance, survey, x, branches, outlook.centre.real + outlook.radius)
    thin = [layer for layer in trapped if abs(layer[1]) * THIN < 4 * instance.length]
    demands.layers, outlook.may_cling = demands.layers + thin, bool(thin)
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


def _count_states(instance: Instance, outlook: Outlook, x: Array, branches: list[Branch], count: int) -> Array:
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
    edge = math.inf if math.isnan(outlook.edge) else outlook.edge - _SHALLOWEST * outlook.depth
    along_axis = outlook.ascending or all(branch.potential.any() or branch.side.min() < 0 for branch in branches)
    middle = outlook.centre.real if along_axis else abs(outlook.centre)
    widths = np.gradient(x) / math.pi
    low, high = _LOG_RADII
    for _ in range(_NARROWINGS):
        logs = low + (high - low) * _CANDIDATES
        ends = middle + np.exp(logs) * np.array([[-1], [1]])
        states: Any = sum(
            np.abs(np.diff(branch.wavenumbers(ends, edge, outlook.side), axis=0)[0]) @ widths for branch in branches
        )
        enough = int(np.searchsorted(np.nan_to_num(states[1:-1], nan=np.inf), count + _SPARE_STATES))
        low, high = logs[enough : enough + 2]
        if high - low < _RADIUS_ACCURACY and states[enough + 1] - states[enough] < 0.25 + count / 50:
            break
    outlook.states = float(np.nan_to_num(states[enough], posinf=0))
    outlook.radius = math.exp(high) if high < _LOG_RADII[1] else 0.0
    ends = middle + math.exp(high) * np.array([-1, 1])
    waves = [(own := branch.wavenumbers(ends, edge, outlook.side)) + branch.softest * (own > 0) for branch in branches]
    return np.asarray(np.nan_to_num(np.max(waves, axis=(0, 1)), posinf=0))
