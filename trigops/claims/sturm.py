"""Sturm's count: a solution has as many zeros as there are eigenvalues below its λ.

The zeros of an eigenfunction give its index. Those of the solution at the edge of the continuum give the number of
bound states, however weakly they are bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.claims.count import with_waves_and_layers
from trigops.claims.truncation import Truncation, ending_at
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, inner_points
from trigops.coefficients.symbols import symbols
from trigops.common.hints import EPS, Array
from trigops.ends.plan import BoundaryPlan
from trigops.ends.record import End, with_local_solutions
from trigops.ends.series import NoSeries
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.interpolation.roots import clear_signs, polynomial_roots
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import evaluated
from trigops.lowering.condensation import Bordered, Condensed
from trigops.lowering.discrete import discretise
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import GRADED_NODES, MOST_NODES, enriched, refined
from trigops.meshing.dispersion import exponents_of

_VISIBLE = 1e-6  # of its largest value: where a function is smaller, its sign may be error
_CLEAR = 100  # errors: a value of this size has a sure sign
_SAMPLES_PER_NODE = 3  # a resolved function has at most one zero to a node
_LYAPUNOV = 1.0  # y'' + k²·y = 0 needs length·∫k² above this for a zero and a turning point
_SHARES = np.linspace(0, 1, 259)[1:-1]
_DISTANCES = 2.0 ** np.arange(18)  # widths of the well; further out, the rounding of the edge acts as a potential
_SETTLED_POWER = 1e-10  # a local power of x that is this near to its last value has settled
_GROWN = 4.0  # a local power from which the solution grows so fast that nothing further out can turn it back
_RESOLVED = 1e-11  # trailing coefficients of the solution at the edge
_REFINEMENTS = 8
_MOST_UNCERTAIN = 1e-2  # in the power of that solution, for it to pass as a resonance at the edge and no bound state


def has_simple_eigenvalues(plan: BoundaryPlan) -> bool:
    """One equation of second order with one condition at each end has one eigenfunction for each eigenvalue."""
    if not plan.instance.compiled.formulation.is_local_second_order or plan.instance.model.periodic or plan.released:
        return False
    counts = [sum(s.natural) + len({*end.statements.alone} & {*plan.rows}) for end, s in zip(plan.ends, plan.shapes)]
    return counts == [1, 1]


def is_sturm_liouville(plan: BoundaryPlan, survey: Survey) -> bool:
    """Whether the problem has simple eigenvalues and is real throughout, with λ only in a weight of one sign."""
    instance, compiled = plan.instance, plan.instance.compiled
    if compiled.degree != 1 or not has_simple_eigenvalues(plan) or plan.radiates:
        return False
    # A point mass may be negative, and the equation turns a second derivative in a condition into one.
    holds_eigenvalue = any(power for form in (*compiled.interfaces, *compiled.conditions) for _, power in form.terms)
    if holds_eigenvalue or any(evaluation.order > 1 for evaluation in compiled.evaluations):
        return False
    symbol = instance.symbol(0, inner_points(instance, survey))
    if not instance.is_real or np.nan_to_num(symbol[1, 1:]).any():
        return False
    leading, weight = np.nan_to_num(symbol[0, 2]), np.nan_to_num(symbol[1, 0])
    return not any(values.min() < 0 < values.max() for values in (leading, weight))


def orientation(plan: BoundaryPlan) -> int:
    """1 if the number of zeros grows with λ, and -1 if it falls."""
    symbol = plan.instance.symbol(0, plan.instance.spread(_SHARES))
    return 1 if np.sign(np.nan_to_num(symbol[1, 0] / symbol[0, 2])).sum() > 0 else -1


def zeros_of(
    plan: BoundaryPlan, survey: Survey, function: PiecewiseFunction, eigenvalue: float, noise: float
) -> int | None:
    """The sign changes of an eigenfunction whose error is this share of its size; None if some could be hidden."""
    x, samples = function.sample(_SAMPLES_PER_NODE)
    samples = (samples / samples[np.abs(samples).argmax()]).real
    return _sign_changes(plan, survey, x, clear_signs(samples, max(_VISIBLE, noise)), eigenvalue)


def _sign_changes(plan: BoundaryPlan, survey: Survey, x: Array, signs: Array, eigenvalue: float) -> int | None:
    """A sign is 0 where the solution is too faint to be seen. None if such a stretch could hold a zero of its own."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], signs == 0, [False]])))
    for first, stop in zip(edges[::2].tolist(), edges[1::2].tolist()):
        low, high = x[first] if first else plan.instance.start, x[stop - 1] if stop < len(x) else plan.instance.end
        if stop - first > 1 and _may_hold_zero(plan, survey, x[first:stop], (low, high), eigenvalue):
            return None
    return int(np.count_nonzero(np.diff(signs[signs != 0]))) if signs.any() else None


def _may_hold_zero(
    plan: BoundaryPlan, survey: Survey, x: Array, stretch: tuple[float, float], eigenvalue: float
) -> bool:
    """Whether a state could be bound there: to a well, to a delta, or to an end that ties the slope to the value."""
    instance, conditions = plan.instance, plan.instance.compiled.conditions
    traps = [*survey.breaks] if instance.compiled.formulation.strengths else []
    for end in plan.ends:
        rows = [conditions[index] for index in end.statements.conditions if index in plan.rows]
        if any(form.holds_limit or len(form.terms) > 1 for form in rows):
            traps.append(end.chart.point)
    if any(stretch[0] <= point <= stretch[1] for point in traps):
        return True
    wavenumbers = np.abs(exponents_of(symbols(instance, x), eigenvalue).imag).max(axis=0)
    langer = 0.5 / np.minimum(x - instance.start, instance.end - x)  # up to this, a power of x and no wave
    return bool(np.maximum(wavenumbers**2 - langer**2, 0) @ np.gradient(x) * np.ptp(x) > _LYAPUNOV)


class _Cut(NamedTuple):
    """Where an infinite end is cut. The smaller solution there goes as distance^(power ± uncertainty)."""

    point: float
    distance: float
    power: float
    uncertainty: float


def bound_states(plan: BoundaryPlan, survey: Survey, mesh: Mesh) -> float | None:
    """How many eigenvalues lie short of the edge of the continuum: infinity, or None if that cannot be told.

    At the edge, take the solution that meets the conditions at one end. It has a last zero beyond the cut at the other
    end exactly if, at the cut, it falls faster than the smaller of the two solutions there (Hartman's principal one).
    """
    from scipy.ndimage import maximum_filter1d

    instance, continuum = plan.instance, plan.continuum
    edge = continuum.side * continuum.edge
    ends = [plan.ends[side] for side in {waves.side for waves in continuum.waves}]
    if any(not end.chart.is_infinite or {*end.statements.conditions} & {*plan.rows} for end in ends):
        return None
    if any(_oscillates(instance, end, edge) for end in ends):
        return math.inf
    cuts = {end.side: cut for end in ends if (cut := _cut_at(instance, mesh, end.side, edge))}
    if len(cuts) < len(ends):
        return None
    points = {side: cut.point for side, cut in cuts.items()}
    mesh = with_waves_and_layers(plan, survey, ending_at(mesh, points), np.array([edge]), points)
    for _ in range(_REFINEMENTS):
        coarse = _solution_at_edge(plan, mesh, cuts, edge)
        if coarse.trailing.max() < _RESOLVED:
            break
        span = mesh.span
        mesh = refined(mesh, np.where(coarse.trailing < _RESOLVED, 0, coarse.trailing), _RESOLVED, 2 * MOST_NODES, span)
    fine = _solution_at_edge(plan, enriched(mesh), cuts, edge)
    of_cuts = sum(cut.uncertainty for cut in cuts.values())
    uncertainty = 10 * abs(fine.extra_power - coarse.extra_power) + of_cuts + _SETTLED_POWER
    x, samples = fine.function.sample(_SAMPLES_PER_NODE)
    # The solution may grow a millionfold on its way out, so each value is judged by the errors around it.
    errors = maximum_filter1d(np.abs(samples - coarse.function(x)), _SAMPLES_PER_NODE * GRADED_NODES)
    zeros = _sign_changes(plan, survey, x, clear_signs(samples, _CLEAR * errors), edge)
    if zeros is None or not uncertainty < max(abs(fine.extra_power), _MOST_UNCERTAIN):
        return None
    return zeros + (fine.extra_power < -uncertainty)


def _oscillates(instance: Instance, end: End, edge: float) -> bool:
    try:
        return any(solution.oscillates for solution in with_local_solutions(instance, end, edge).solutions)
    except NoSeries:
        return False


def _cut_at(instance: Instance, mesh: Mesh, side: int, edge: float) -> _Cut | None:
    """The nearest of some points at doubling distances r at which the smaller solution is known well enough.

    At each, a₂·y'' + a₁·y' + a₀·y = 0 is frozen as Euler's equation: r^θ solves it if a₂·θ(θ - 1) + a₁·r·θ + a₀·r² = 0.
    An uncertainty u in the smaller θ mixes in the larger solution, whose share back at the well is u/r^(their gap).
    """
    (low, high), outward = mesh.focus, 1 if side else -1
    x = mesh.focus[side] + outward * (high - low) * _DISTANCES
    distances = np.abs(x - (0 if max(-low, high) < 2 * (high - low) else (low + high) / 2))
    without, weight = instance.symbol(0, mesh.within_cutoffs(x))
    potential = without[0] + edge * weight[0]
    potential[np.abs(potential) < 1e3 * EPS * np.abs(without[0])] = 0
    indicial = [potential * distances**2, outward * without[1] * distances - without[2], without[2]]
    roots = polynomial_roots(np.array(indicial))
    powers, gaps = roots.real.min(axis=0), np.ptp(roots.real, axis=0)
    uncertainties = np.abs(powers - powers[-1]) + abs(powers[-1] - powers[-2]) + np.abs(roots.imag).max(axis=0)
    for place in range(len(x)):
        grows_fast = gaps[place:].min() > 2 * _GROWN
        if grows_fast or uncertainties[place:].max() < _SETTLED_POWER * _DISTANCES[place] ** gaps[place:].min():
            break
    uncertainty = 1.0 if grows_fast else float(uncertainties[place])  # beside a fast growth, θ is known to about 1
    if not math.isfinite(uncertainty):
        return None
    return _Cut(float(x[place]), float(distances[place]), float(powers[place]), uncertainty)


class _AtEdge(NamedTuple):
    function: PiecewiseFunction
    extra_power: float  # at the last cut, by which it outgrows the smaller solution
    trailing: Array  # coefficients, by piece


def _solution_at_edge(plan: BoundaryPlan, mesh: Mesh, cuts: dict[int, _Cut], edge: float) -> _AtEdge:
    system = System(discretise(plan, mesh))
    truncation = Truncation(system.space, {side: cut.point for side, cut in cuts.items()})
    matrix, rows = Bordered.of(evaluated(system.matrices(), edge), system.space), []
    for side, cut in cuts.items():
        value, slope = truncation.states(matrix, side)
        rows.append((1 if side else -1) * cut.distance * slope - cut.power * value)
    inner = truncation.inner(matrix)
    data = np.zeros((inner.border.shape[1], 1))
    data[-1] = 1  # the value at the last cut
    vector = Condensed(inner._replace(border=np.vstack([inner.border, *rows[:-1], value]))).solve(data).real
    padded = truncation.padded(vector)
    trailing = measures.trailing_size(system.space, padded)[:, 0]
    return _AtEdge(system.space.function(padded[:, 0], 0), float((rows[-1] @ vector).real[0]), trailing)
