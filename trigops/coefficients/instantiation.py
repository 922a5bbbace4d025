"""From a compiled problem and values to an `Instance`, with the checks that only the values allow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from trigops.coefficients.compiled import Compiled, Value
from trigops.coefficients.instance import GENERIC_SHARES, SAME_POINT, Instance
from trigops.coefficients.parameters import known_values, ranges_of
from trigops.coefficients.trial_state import TRIAL_SIZES, TrialState, given_derivatives
from trigops.coefficients.units import FARTHEST_SCALE, unit_of_length
from trigops.common.hints import Array
from trigops.errors import ProblemError, Span
from trigops.symbolic.formulation import check_condition_count

_SHORTEST_INTERVAL = 1e-12  # of its distance from 0: a shorter one holds too few floats to place nodes on

_EXTREME_LENGTH = 1e200  # the length to the power of the order must stay well within the range of floats


def instantiate(compiled: Compiled, given: Mapping[str, Value], known: list[Value] | None = None) -> Instance:
    """Find the interval, the points of the conditions, the unit of length and, if need be, a trial state.

    `known` spares working out the values of the parameters again.
    """
    known = known_values(compiled, given) if known is None else known
    ranges = ranges_of(compiled, known) if compiled.model.ranges else {}
    points = [_real_point(point) for point in compiled.points(*known)]
    start, end = _interval(compiled, points)
    instance = Instance(compiled, given, known, ranges, start, end, [], end - start, TrialState(1.0, end - start, {}))
    _tell_callables_the_interval(instance)
    instance.places.extend(_place(instance, point, i) for i, point in enumerate(points[: len(compiled.places)]))

    is_nonlinear = not all(form.is_linear for form in compiled.equations)
    if is_nonlinear:
        derivatives = given_derivatives(compiled, instance.linear_conditions)
        instance = replace(instance, trial_state=instance.trial_state._replace(given=derivatives))
    if instance.length == math.inf:
        instance = replace(instance, unit=_unit_of_infinite_interval(instance, points))
    for function in (*instance.functions, known[-1]):
        function.unit = instance.unit
    if is_nonlinear:
        usual = instance.trial_state._replace(length=instance.unit)
        trials = (usual._replace(size=size) for size in TRIAL_SIZES)
        instance = replace(instance, trial_state=next(filter(partial(_is_sound_trial, instance), trials), usual))
    return instance


def _tell_callables_the_interval(instance: Instance) -> None:
    interval = instance.known[-1].interval = instance.start, instance.end  # the last known value is `Inward`
    for function in instance.functions:
        function.may_stray = instance.compiled.kind == "nonlinear"
        function.interval = interval if instance.length < math.inf else (0.0, 0.0)
        for direction, end in zip((-1, 1), interval):
            if math.isinf(end):
                function.freeze_beyond_overflow(instance.anchor, direction)


def _real_point(point: np.number) -> float:
    if point.imag or math.isnan(point.real):
        raise ProblemError(f"{point} is not a real number, so it cannot be a point of the interval.")
    return float(point.real)


def _interval(compiled: Compiled, points: list[float]) -> tuple[float, float]:
    model = compiled.model
    variable, order = model.variable.name, max(1, *compiled.orders)
    start, end = points[-2:] if model.interval else (min(points, default=0), max(points, default=0))
    if not model.interval and start == end:
        if not model.regularity and start not in (-math.inf, math.inf):
            check_condition_count(compiled.formulation, 0)
        message = f"the conditions do not span an interval. Give one, as in {variable} in [0, 1]."
        raise ProblemError(message, model.periodic or model.equations[0].span)
    if not start < end:
        message = f"the interval from {start:g} to {end:g} is empty. Put the smaller end first."
        raise ProblemError(message, model.mentions.get(variable))
    if 0 < end - start < _EXTREME_LENGTH ** (-1 / order) or _EXTREME_LENGTH ** (1 / order) < end - start < math.inf:
        raise ProblemError(f"the interval is too long or too short for floating point. Rescale {variable}.")
    if end - start < _SHORTEST_INTERVAL * max(abs(start), abs(end)):
        raise ProblemError(f"the interval is too short for its distance from 0. Shift {variable} to start at 0.")
    if model.periodic and math.isinf(end - start):
        raise ProblemError("periodic needs a finite interval: one period.", model.periodic)
    return start, end


def _unit_of_infinite_interval(instance: Instance, points: list[float]) -> float:
    def coefficients(equation: int, x: Array, lengths: Array, known: Sequence[Value]) -> tuple[Array, list[Array]]:
        form = instance.compiled.equations[equation]
        state = None if form.is_linear else partial(instance.trial_state._replace(length=lengths).at, x)
        return form([x, *known], state)

    sides = [side for side, end in ((-1, instance.start), (1, instance.end)) if math.isinf(end)]
    unit = unit_of_length(instance.compiled, instance.known, instance.anchor, sides, points, coefficients)
    if any(FARTHEST_SCALE * unit < abs(point) < math.inf for point in points):
        raise ProblemError(
            f"on an infinite interval, points must lie within {FARTHEST_SCALE:g} times the length over which "
            f"solutions change, here about {unit:.0e}, of 0. Shift or rescale {instance.model.variable}."
        )
    return unit


def _is_sound_trial(instance: Instance, trial: TrialState) -> bool:
    """Whether, at this state, each equation has real values and keeps its highest derivative."""
    x = instance.spread(GENERIC_SHARES)
    for equation, form in enumerate(instance.compiled.equations):
        if form.is_linear:
            continue
        try:
            _, coefficients = form([x, *instance.known], partial(trial.at, x))
        except ProblemError:  # a callable is not defined there
            return False
        if np.isnan(sum(coefficients)).all() or not _has_highest_derivative(instance.compiled, equation, coefficients):
            return False
    return True


def _place(instance: Instance, point: float, index: int) -> float:
    for end in (instance.start, instance.end):
        if point == end or abs(point - end) <= SAME_POINT * abs(end) < math.inf:
            return end
    if instance.start < point < instance.end:
        return point
    spans = [
        next(form.span for form in instance.compiled.conditions if ("evaluation", number, 0) in form.slots)
        for number in range(len(instance.compiled.evaluations))
    ]
    raise ProblemError(
        f"{instance.at(point)} lies outside the interval [{instance.start:g}, {instance.end:g}]. Move the condition, "
        f"or widen the interval.",
        [*spans, *(rule.span for rule in instance.model.regularity)][index],
    )


def check_equations(instance: Instance) -> None:
    """What only the values of the parameters can show."""
    compiled = instance.compiled
    x = instance.spread(GENERIC_SHARES)
    for equation, form in enumerate(compiled.equations):
        source, coefficients = instance.coefficients(equation, x)
        if not _has_highest_derivative(compiled, equation, coefficients):
            raise ProblemError(
                "with these values the highest derivative has the coefficient 0, so the equation is of lower order. "
                "Remove that term, and the conditions that it needed.",
                form.span,
            )
        if compiled.kind == "eigen" and form.has_source and np.any(source != 0):
            raise _not_homogeneous(instance, form.span)
    for form in compiled.conditions if compiled.kind == "eigen" else ():
        if form.has_source and form(instance.known)[0] != 0:
            raise _not_homogeneous(instance, form.span)


def _has_highest_derivative(compiled: Compiled, equation: int, coefficients: Sequence[Array]) -> bool:
    terms = zip(compiled.equations[equation].terms, coefficients)
    return any(np.count_nonzero(values) for (slot, _), values in terms if slot == compiled.leading_slots[equation])


def _not_homogeneous(instance: Instance, span: Span) -> ProblemError:
    name = instance.name(str(instance.model.eigenvalue))
    return ProblemError(
        f"'{name}' has no value, so this is an eigenproblem, in which every term must hold an unknown. Give {name} a "
        f"value, make this statement homogeneous, or write 'unknown {name}' with one more condition.",
        span,
    )
