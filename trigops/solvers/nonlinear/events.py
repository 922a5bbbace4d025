"""An initial-value problem that runs until a condition holds: a time of flight, a period, the radius of a star.

Newton's method finds some end at which it holds. People mean the first, so the start comes from marching up to that.
While the unknown end has its first value, the change of variable is the identity, also beyond the fixed interval.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.transfer import on_any_array
from trigops.meshing.cuts import cut_at, with_node_counts
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.marching import Halted, Stride, joined, strides
from trigops.solvers.nonlinear.starts import starting_state
from trigops.symbolic.forms import Slot

_LOOSE_TOLERANCE = 1e-7  # the tolerance of the march, which has to pass kinks and only gives a start
_MOST_STRIDES = 400  # an event further off is left to the other ways
_TOUCHES = 1e-3  # of its largest value: a condition this nearly met, where the equation ends, is met
_SLIVER = 1e-4  # of the interval: a narrower stride only closed in on a kink, and makes no piece
_NODES = 25


class Event(NamedTuple):
    """The march goes from the `origin` through the `fixed` point that stands for the unknown end."""

    origin: float
    fixed: float
    condition: int
    initial: list[int]  # the other conditions


def event_of(instance: Instance) -> Event | None:
    """None unless the one unknown constant is an end, with one condition, and the other end has the rest."""
    model, compiled = instance.model, instance.compiled
    if len(model.constants) != 1 or len(model.knots) != 2 or model.integrals or model.periodic or model.regularity:
        return None
    for knot, fixed, origin in zip(model.knots, (instance.start, instance.end), (instance.end, instance.start)):
        places = [
            {instance.places[s.number] for s in form.slots if s.kind == "evaluation"} for form in compiled.conditions
        ]
        initial = [index for index, seen in enumerate(places) if seen == {origin}]
        is_whole = len(initial) == sum(compiled.orders) == len(places) - 1
        if knot.moving == model.constants[0] and math.isfinite(origin) and is_whole:
            return Event(origin, fixed, next(index for index in range(len(places)) if index not in initial), initial)
    return None


def start_at_event(analysed: AnalysedProblem, event: Event) -> tuple[DiscreteProblem, Array]:
    """Return a mesh and a start that end at the first event in the range; with a guess, at the nearest to it."""
    instance, (origin, fixed, *_) = analysed.instance, event
    name, jets = instance.model.constants[0].name, _initial_jets(instance, event)
    low, high = instance.ranges.get(name, (-math.inf, math.inf))
    passed = fixed if name in analysed.guesses else origin
    stops, march, ends = [fixed, math.copysign(math.inf, fixed - origin)], list[Stride](), list[float]()
    points, misses = np.zeros(0), np.zeros(0)
    with suppress(Halted):
        ahead = strides(instance, origin, jets, stops, _LOOSE_TOLERANCE, [np.float64(fixed)])
        for stride in islice(ahead, _MOST_STRIDES):
            march.append(stride)
            points, misses = np.append(points, stride.points), np.append(misses, _misses(instance, event, jets, stride))
            ends = [point for point in _crossings(points, misses) if low < point < high]
            is_past_range = stride.end > high if fixed > origin else stride.end < low
            if is_past_range or any(abs(point - origin) > abs(passed - origin) for point in ends):
                break
    if not ends and march and abs(misses[-1]) < _TOUCHES * np.abs(misses).max() and len(march) < _MOST_STRIDES:
        ends = [march[-1].end]  # beyond it, a root has no value
    if not ends:
        raise Stalled
    return _on_fixed_interval(analysed, event, joined(march), min(ends, key=lambda point: abs(point - passed)))


def _initial_jets(instance: Instance, event: Event) -> list[Array]:
    """Each unknown's derivatives at the origin. With the end held fixed, conditions there are nearly always linear."""
    compiled, orders = instance.compiled, instance.compiled.orders
    firsts = np.cumsum([0, *orders])
    matrix, values = np.zeros((firsts[-1], firsts[-1])), np.zeros(firsts[-1])
    for row, index in enumerate(event.initial):
        form = compiled.conditions[index]
        value, slopes = form(instance.known, lambda slot: np.array([event.fixed if slot.kind == "constant" else 0.0]))
        values[row] = np.real(value).item()
        for (slot, _), slope in zip(form.terms, slopes):
            evaluation = compiled.evaluations[slot.number] if slot.kind == "evaluation" else None
            if evaluation and evaluation.order < orders[evaluation.unknown]:
                matrix[row, firsts[evaluation.unknown] + evaluation.order] = np.real(slope).item()
    if not np.isfinite(matrix.sum() + values.sum()):
        raise Stalled
    return np.split(np.linalg.lstsq(matrix, -values)[0], firsts[1:-1])


def _misses(instance: Instance, event: Event, initial: list[Array], stride: Stride) -> Array:
    """The residual of the condition, if the end were at each point of the stride."""
    stretches = (stride.points - event.origin) / (event.fixed - event.origin)

    def state(slot: Slot) -> Array:
        if slot.kind == "constant":
            return stride.points
        evaluation = instance.compiled.evaluations[slot.number]
        is_at_origin = instance.places[slot.number] == event.origin
        is_initial = is_at_origin and evaluation.order < len(initial[evaluation.unknown])
        jet = initial[evaluation.unknown] if is_initial else stride.states[evaluation.unknown]
        return np.asarray(jet[evaluation.order] * stretches**evaluation.order)

    return np.asarray(np.real(instance.compiled.conditions[event.condition](instance.known, state)[0]))


def _crossings(points: Array, values: Array) -> list[float]:
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    shares = values[before] / (values[before] - values[before + 1])
    return [*(points[before] + shares * (points[before + 1] - points[before]))]


def _on_fixed_interval(
    analysed: AnalysedProblem, event: Event, functions: list[PiecewiseFunction], end: float
) -> tuple[DiscreteProblem, Array]:
    """The marched functions, which stop at `end`, as a start on the interval that stands for the free one."""
    instance, mesh = analysed.instance, analysed.first_mesh
    stretch, edges = (end - event.origin) / (event.fixed - event.origin), [instance.start]
    for piece in functions[0].pieces:
        edge = event.origin + (piece.end - event.origin) / stretch
        if min(edge - edges[-1], instance.end - edge) > _SLIVER * instance.length:
            edges.append(edge)
    discrete = discretise(analysed.plan, with_node_counts(cut_at(mesh, edges[1:]), repeat(_NODES)))

    def stretched(function: PiecewiseFunction, s: Array) -> Array:
        return on_any_array(function, event.origin + stretch * (s - event.origin))

    guesses = {name: partial(stretched, function) for name, function in zip(instance.model.unknowns, functions)}
    return discrete, starting_state(
        discrete, {**guesses, instance.model.constants[0].name: partial(np.full_like, fill_value=end)}
    )
