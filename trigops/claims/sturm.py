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
from trigops.coefficients.survey import Survey
from trigops.coefficients.symbols import symbols
from trigops.ends.plan import Plan
from trigops.ends.record import End, analysed
from trigops.ends.series import NoSeries
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.interpolation.roots import polynomial_roots
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import evaluated
from trigops.lowering.condensation import Bordered, Condensed
from trigops.lowering.factors import EPS
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.cuts import GRADED_NODES, MOST_NODES, enriched, refined
from trigops.meshing.dispersion import exponents_of

_VISIBLE = 1e-6  # of its largest value: where a function is smaller, its sign may be error
_CLEAR = 100  # errors: a value of this size has a sure sign
_SAMPLES_PER_NODE = 3  # a resolved function has at most one zero to a node
_HIDING_PHASE = 0.5  # radians: less than a well's lowest state spans, so no zero can hide in it
_SHARES = np.linspace(0, 1, 259)[1:-1]
_DISTANCES = 2.0 ** np.arange(18)  # widths of the well; further out, the rounding of the edge acts as a potential
_SETTLED_POWER = 1e-10  # a local power of x that is this near to its last value has settled
_GROWN = 4.0  # a local power from which the solution grows so fast that nothing further out can turn it back
_RESOLVED = 1e-11  # trailing coefficients of the solution at the edge
_REFINEMENTS = 8
_LARGEST_DOUBT = 1e-2  # in the power of that solution, for it to pass as a resonance at the edge and no bound state


def has_simple_eigenvalues(plan: Plan) -> bool:
    """One equation of second order with one condition at each end has one eigenfunction for each eigenvalue."""
    model = plan.instance.model
    if plan.instance.compiled.orders != (2,) or model.periodic or model.integrals or model.constants or plan.released:
        return False
    counts = [sum(s.natural) + len({*end.statements.alone} & {*plan.rows}) for end, s in zip(plan.ends, plan.shapes)]
    return counts == [1, 1]


def is_sturm_liouville(plan: Plan) -> bool:
    """That, and real, with λ only in a weight of one sign."""
    instance, compiled = plan.instance, plan.instance.compiled
    if compiled.degree != 1 or not has_simple_eigenvalues(plan) or any(end.statements.is_outgoing for end in plan.ends):
        return False
    if any(power for form in (*compiled.interfaces, *compiled.conditions) for _, power in form.terms):
        return False  # a point mass may be negative
    if any(np.any(np.imag(compiled.conditions[index](instance.known)[1])) for index in plan.rows):
        return False
    symbol = instance.symbol(0, instance.spread(_SHARES))
    signs = np.sign(np.nan_to_num(symbol[1, 0] / symbol[0, 2]).real)
    is_definite = signs.min() >= 0 or signs.max() <= 0
    return bool(is_definite and not np.nan_to_num(symbol[1, 1:]).any() and not np.iscomplexobj(symbol))


def orientation(plan: Plan) -> int:
    """1 if the number of zeros grows with λ, and -1 if it falls."""
    symbol = plan.instance.symbol(0, plan.instance.spread(_SHARES))
    return 1 if np.sign(np.nan_to_num(symbol[1, 0] / symbol[0, 2])).sum() > 0 else -1


def zeros_of(instance: Instance, function: PiecewiseFunction, eigenvalue: float, noise: float) -> int | None:
    """The sign changes of an eigenfunction whose error is this share of its size; None if some could be hidden."""
    x, samples = function.sample(_SAMPLES_PER_NODE)
    samples = (samples / samples[np.abs(samples).argmax()]).real
    return _sign_changes(instance, x, np.sign(samples) * (np.abs(samples) > max(_VISIBLE, noise)), eigenvalue)


def _sign_changes(instance: Instance, x: Array, signs: Array, eigenvalue: float) -> int | None:
    """A sign is 0 where the solution is too faint to be seen. It must not oscillate there, as in a remote well."""
    faint = np.flatnonzero((signs[:-1] == 0) & (signs[1:] == 0) & np.isfinite(np.diff(x)))
    if len(faint):
        middles = (x[faint] + x[faint + 1]) / 2
        wavenumbers = np.abs(exponents_of(symbols(instance, middles), eigenvalue).imag).max(axis=0)
        langer = 0.5 / np.minimum(middles - instance.start, instance.end - middles)  # up to this, a power and no wave
        if np.sqrt(np.maximum(wavenumbers**2 - langer**2, 0)) @ np.diff(x)[faint] > _HIDING_PHASE:
            return None
    return int(np.count_nonzero(np.diff(signs[signs != 0]))) if signs.any() else None


class _Cut(NamedTuple):
    """Where an infinite end is cut. The smaller solution there goes as distance^power, and the power has this doubt."""

    point: float
    distance: float
    power: float
    doubt: float


def bound_states(plan: Plan, survey: Survey, mesh: Mesh) -> float | None:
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
        span = sum(piece.scale for piece in mesh.pieces)
        mesh = refined(mesh, coarse.trailing * (coarse.trailing >= _RESOLVED), _RESOLVED, 2 * MOST_NODES, span)
    fine = _solution_at_edge(plan, enriched(mesh), cuts, edge)
    doubt = 10 * abs(fine.extra_power - coarse.extra_power) + sum(cut.doubt for cut in cuts.values()) + _SETTLED_POWER
    x, samples = fine.function.sample(_SAMPLES_PER_NODE)
    # The solution may grow a millionfold on its way out, so each value is judged by the errors around it.
    errors = maximum_filter1d(np.abs(samples - coarse.function(x)), _SAMPLES_PER_NODE * GRADED_NODES)
    zeros = _sign_changes(instance, x, np.sign(samples) * (np.abs(samples) > _CLEAR * errors), edge)
    if zeros is None or not doubt < max(abs(fine.extra_power), _LARGEST_DOUBT):
        return None
    return zeros + (fine.extra_power < -doubt)


def _oscillates(instance: Instance, end: End, edge: float) -> bool:
    try:
        return any(solution.oscillates for solution in analysed(instance, end, edge).solutions)
    except NoSeries:
        return False


def _cut_at(instance: Instance, mesh: Mesh, side: int, edge: float) -> _Cut | None:
    """As near as the powers r^θ of the frozen equation allow, where r is the distance from 0 or from the well."""
    (low, high), outward = mesh.focus, 1 if side else -1
    x = mesh.focus[side] + outward * (high - low) * _DISTANCES
    distances = np.abs(x - (0 if max(-low, high) < 2 * (high - low) else (low + high) / 2))
    without, weight = instance.symbol(0, np.clip(x, *mesh.horizon) if mesh.horizon else x)
    potential = without[0] + edge * weight[0]
    potential[np.abs(potential) < 1e3 * EPS * np.abs(without[0])] = 0
    indicial = [potential * distances**2, outward * without[1] * distances - without[2], without[2]]
    roots = polynomial_roots(np.array(indicial))
    powers, spread = roots.real.min(axis=0), np.abs(roots.imag).max(axis=0)
    doubts = np.abs(powers - powers[-1]) + spread + abs(powers[-1] - powers[-2])
    parting = np.ptp(roots.real, axis=0)
    has_grown = np.logical_and.accumulate(parting[::-1] > 2 * _GROWN)[::-1]
    # What counts is the share of the larger solution that the doubt leaves open, back at the well.
    shares = np.maximum.accumulate(doubts[::-1])[::-1] / _DISTANCES ** np.minimum.accumulate(parting[::-1])[::-1]
    is_enough = (shares < _SETTLED_POWER) | has_grown
    place = int(is_enough.argmax()) if is_enough.any() else len(x) - 1
    doubt = 1.0 if has_grown[place] else float(doubts[place])  # beside a fast growth, the power is known to about 1
    return _Cut(float(x[place]), float(distances[place]), float(powers[place]), doubt) if math.isfinite(doubt) else None


class _AtEdge(NamedTuple):
    function: PiecewiseFunction
    extra_power: float  # at the last cut, by which it outgrows the smaller solution
    trailing: Array  # coefficients, by piece


def _solution_at_edge(plan: Plan, mesh: Mesh, cuts: dict[int, _Cut], edge: float) -> _AtEdge:
    system = System(Space(plan, mesh))
    truncation = Truncation(system.frame, {side: cut.point for side, cut in cuts.items()})
    matrix, rows = Bordered.of(evaluated(system.matrices(), edge), system.frame), []
    for side, cut in cuts.items():
        value, slope = truncation.states(matrix, side)
        rows.append((1 if side else -1) * cut.distance * slope - cut.power * value)
    inner = truncation.inner(matrix)
    data = np.zeros((inner.border.shape[1], 1))
    data[-1] = 1  # the value at the last cut
    vector = Condensed(inner._replace(border=np.vstack([inner.border, *rows[:-1], value]))).solve(data).real
    padded = truncation.padded(vector)
    trailing = measures.roughness(system.frame, padded)[:, 0]
    return _AtEdge(system.frame.function(padded[:, 0], 0), float((rows[-1] @ vector).real[0]), trailing)
