"""The two ends together: whether the conditions add up to the order, and how each is imposed."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance
from trigops.ends.continuum import Continuum, continuum_of
from trigops.ends.limits import limit_on_particular
from trigops.ends.nonlinear import idle_limits, implied_conditions
from trigops.ends.record import End, analysed, bare_end, by_convention, is_surely_regular, span_at
from trigops.ends.releases import Release, released_joins
from trigops.ends.series import NoSeries
from trigops.ends.shape import Shape, envelope_of, shape_of, typed_shape
from trigops.errors import IllPosedError, ProblemError, Span
from trigops.symbolic.factor import Factor, choose_factor
from trigops.symbolic.formulation import check_condition_count

_NOTHING_SPECIAL = 0.731 + 0.382j  # an eigenvalue in no continuum, as a share of some size
_SAME_LIMIT = 1e-9  # relative: two limits that differ by less are one


class Imposed(NamedTuple):
    """An end's record, the shape that follows from it, and the conditions that this shape meets without a row."""

    end: End
    shape: Shape
    met: tuple[int, ...]


class Look(NamedTuple):
    """A derivative of one unknown at a point, or just to one side of it, that a row of the matrix uses."""

    number: int  # of the probe
    unknown: int
    order: int
    place: float
    side: int


class Outline(NamedTuple):
    """All that a discretisation needs to know of the problem, apart from its coefficients."""

    factors: tuple[Factor, ...]
    shapes: tuple[Shape, Shape]
    looks: tuple[Look, ...]
    conditions: tuple[int, ...]
    periodic: bool
    highest_order: int
    constants: int
    slack: int
    released: int


@dataclass(frozen=True)
class Plan:
    """`slack` counts the conditions beyond the order, each of which gets a spare source that must come out as 0."""

    instance: Instance
    ends: tuple[End, End]
    shapes: tuple[Shape, Shape]
    rows: tuple[int, ...]  # the conditions that are imposed
    met: tuple[int, ...]  # those that the shapes meet
    checks: tuple[int, ...]  # those that the answer is tested against
    slack: int
    released: tuple[Release, ...]

    @cached_property
    def outline(self) -> Outline:
        """With w for each unknown, by the rule of `symbolic.factor`."""
        instance, compiled = self.instance, self.instance.compiled
        used = {slot.number for index in self.rows for slot in compiled.conditions[index].slots if slot.kind == "probe"}
        probes = [(number, compiled.probes[number], instance.places[number]) for number in sorted(used)]
        factors = tuple(
            choose_factor(
                order,
                (instance.start, instance.end),
                [(probe.point, place, probe.order) for _, probe, place in probes if probe.unknown == unknown],
                (self.shapes[0].powers[unknown], self.shapes[1].powers[unknown]),
            )
            for unknown, order in enumerate(compiled.orders)
        )
        limits = {end.chart.point for end in self.ends if end.operator}  # their rows come from the series
        looks = tuple(Look(n, p.unknown, p.order, place, p.side) for n, p, place in probes if place not in limits)
        counts = len(instance.model.constants), self.slack, len(self.released)
        return Outline(
            factors, self.shapes, looks, self.rows, bool(instance.model.periodic), compiled.highest_order, *counts
        )

    def for_instance(self, instance: Instance) -> Plan:
        """For other values of the parameters, which change nothing at the ends."""
        other = object.__new__(Plan)
        vars(other).update(vars(self), instance=instance, outline=self.outline)
        vars(other).pop("continuum", None)
        return other

    @property
    def singular_points(self) -> set[float]:
        return {end.chart.point for end in self.ends if end.is_singular and not end.chart.is_infinite}

    @property
    def series_ends(self) -> frozenset[float]:
        return frozenset(end.chart.point for end, shape in zip(self.ends, self.shapes) if shape.series)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for end in self.ends for note in end.notes)

    @cached_property
    def continuum(self) -> Continuum:
        return continuum_of(self.instance, self.ends)


def plan_conditions(instance: Instance, near: complex | None = None) -> Plan:
    """For an eigenproblem, the record is that of a value of λ beside `near` at which the conditions add up."""
    if not is_surely_regular(instance):
        return _planned(instance, near)
    points = instance.start, instance.end, *instance.places
    return _regular_plan(_Layout(instance.compiled, points, instance)).for_instance(instance)


@dataclass(frozen=True)
class _Layout:
    """Problems with regular ends that agree in their text and their points have one plan."""

    compiled: Compiled
    points: tuple[float, ...]
    example: Instance = field(compare=False)


@lru_cache(maxsize=64)
def _regular_plan(layout: _Layout) -> Plan:
    return _planned(layout.example, None)


def _planned(instance: Instance, near: complex | None) -> Plan:
    """Count what the ends take against the order. A surplus is left to be checked, or gets slack, or is refused."""
    bare = bare_end(instance, 0), bare_end(instance, 1)
    _check_rules(instance, bare)
    released = released_joins(instance)
    needed = (
        sum(instance.compiled.orders) * (not instance.model.periodic) + len(instance.model.constants) + len(released)
    )
    attempts = []
    for eigenvalue in _trial_eigenvalues(instance, bare, near):
        attempts.append(_both_ends(instance, bare, eigenvalue, needed))
        if _given(instance, attempts[-1]) == needed:
            break
    sides = min(attempts, key=lambda attempt: abs(_given(instance, attempt) - needed))
    surplus = _given(instance, sides) - needed
    unverified = [index for side in sides for index in _unverified(instance, side)]
    if surplus < 0:
        raise _too_few(instance, sides, -surplus)
    demoted = _demoted(instance, sides, surplus) if surplus else []
    slack = surplus - len(demoted)
    if slack and not _can_be_checked(instance, sides, slack):
        raise too_many(instance, [side.end for side in sides])
    met = tuple(index for side in sides for index in side.met)
    rows = tuple(index for index in range(len(instance.compiled.conditions)) if index not in (*met, *demoted))
    left, right = sides
    checks = (*unverified, *demoted)
    plan = Plan(instance, (left.end, right.end), (left.shape, right.shape), rows, met, checks, slack, released)
    _refuse_unasked_infinities(plan)
    return plan


def _check_rules(instance: Instance, ends: tuple[End, End]) -> None:
    for rule, point in zip(instance.model.regularity, instance.places[len(instance.compiled.probes) :]):
        if point not in (instance.start, instance.end):
            raise ProblemError(
                f"{rule.kind} applies at an end of the interval. Remove it, or end the interval here.", rule.span
            )
        if rule.kind == "outgoing" and math.isfinite(point):
            cure = "At a finite end, write y'(a) = i*k*y(a). At a horizon, divide the wave out and write bounded."
            raise ProblemError(f"outgoing applies at infinity. {cure}", rule.span)
        if not ends[point == instance.end].is_singular:
            raise ProblemError(
                f"the equation is not singular at {instance.at(point)}, so every solution is bounded there. Give "
                "a value or a slope instead.",
                rule.span,
            )


def _trial_eigenvalues(instance: Instance, ends: tuple[End, End], near: complex | None) -> Iterator[complex]:
    if instance.compiled.kind != "eigen" or not any(end.is_singular for end in ends):
        yield 0
        return
    if near:
        yield near + 1e-3 * abs(near) * _NOTHING_SPECIAL
    for size in (1.0, -1.0, 1e4j, -1e4j):
        yield size * _NOTHING_SPECIAL


def _both_ends(instance: Instance, bare: tuple[End, End], eigenvalue: complex, needed: int) -> list[Imposed]:
    ends = [_analysed_if_possible(instance, end, eigenvalue) for end in bare]
    sides = [_imposed(instance, end) for end in ends]
    for side in (0, 1):
        while _given(instance, sides) < needed and sides[side].end.operator:
            if (narrower := by_convention(instance, sides[side].end)) is sides[side].end:
                break
            sides[side] = _imposed(instance, narrower)
    if instance.compiled.kind == "nonlinear" and _given(instance, sides) < needed:
        return [_with_implied_conditions(instance, side) for side in sides]
    return sides


def _with_implied_conditions(instance: Instance, side: Imposed) -> Imposed:
    """Each is a natural point, of the unknown whose order leaves the most room."""
    natural = [*side.shape.natural]
    for _ in range(implied_conditions(instance, side.end) if side.end.chart.is_infinite else 0):
        room = [order - count for order, count in zip(instance.compiled.orders, natural)]
        natural[room.index(max(room))] += 1
    return side._replace(shape=side.shape._replace(natural=tuple(natural)))


def _analysed_if_possible(instance: Instance, end: End, eigenvalue: complex) -> End:
    if not end.is_singular or instance.compiled.kind == "nonlinear":
        return end
    try:
        return analysed(instance, end, eigenvalue)
    except NoSeries:
        return end


def _imposed(instance: Instance, end: End) -> Imposed:
    if end.operator:
        try:
            return Imposed(end, shape_of(instance, end), end.met)
        except NoSeries:
            if end.conditions_taken < end.statements.count and sum(s.oscillates for s in end.kept) > 1:
                raise _endless_oscillation(instance, end) from None
            end = End(end.chart, end.statements, True)
    return Imposed(end, *typed_shape(instance, end))


def _given(instance: Instance, sides: list[Imposed]) -> int:
    return len(instance.compiled.conditions) + sum(sum(side.shape.natural) - len(side.met) for side in sides)


def _unverified(instance: Instance, side: Imposed) -> list[int]:
    """Of the conditions without a row, those for which the series do not show that the driven solution meets them."""
    end, unverified = side.end, []
    for index in side.met:
        form, linear = instance.compiled.conditions[index], instance.linear_conditions[index]
        try:
            if not (end.operator and linear) or any(load for load in end.operator.loads):
                raise NoSeries
            limit = 0 if end.operator.is_homogeneous else limit_on_particular(end.rows[index], end.operator)
        except NoSeries:
            unverified += [index] * (not form.holds_limit)
            continue
        if cmath.isinf(limit) or abs(limit + linear[0]) > _SAME_LIMIT * abs(linear[0]):
            raise unmet(instance, end, form.span)
    return unverified


def unmet(instance: Instance, end: End, span: Span) -> ProblemError | IllPosedError:
    """For a condition at a singular or infinite end that no solution meets."""
    if end.chart.is_infinite and instance.compiled.kind != "eigen":
        return IllPosedError(
            "no solution: too few solutions of the equation have such a limit at infinity for the other conditions to "
            "be met too. Change it, or ask for less there, such as bounded or the limit of a derivative.",
            span,
            reason="no-solution",
        )
    return ProblemError(
        "this condition cannot be imposed at a singular end: the solution that stays finite there does not "
        "meet it, and the others are infinite. Write bounded in its place, as in y(0) bounded.",
        span,
    )


def _too_few(instance: Instance, sides: list[Imposed], missing: int) -> ProblemError | IllPosedError:
    """The error, with the most particular cause that the records show."""
    typed = len(instance.model.conditions) + len(instance.model.regularity)
    for end in (side.end for side in sides if side.end.operator):
        where, span = instance.at(end.chart.point), span_at(instance, end)
        name = instance.name(instance.model.unknowns[0])
        takes_less = end.conditions_taken < end.statements.count
        if sum(s.oscillates for s in end.kept) > 1 and (instance.compiled.kind == "eigen" or not end.chart.is_infinite):
            return _endless_oscillation(instance, end)
        if takes_less and end.statements.rules and not end.reasons and not end.chart.is_infinite:
            message = f"every solution is bounded at {where}, so this singles out none. Give a value there instead."
            return ProblemError(message, span)
        if takes_less and typed >= sum(instance.compiled.orders) + len(instance.model.constants):
            return IllPosedError(
                f"the solution is not unique: solutions of the homogeneous equation meet this at {where} by "
                "themselves, so it singles out too few. Give the limit of another derivative, or a condition at "
                "another point. explain() shows how the solutions go there.",
                span,
                reason="not-unique",
            )
        if not end.statements.count and any(s.power is not None and s.trend > 0 for s in end.kept):
            message = f"too few conditions: most solutions are infinite at the singular end {where}."
            return IllPosedError(
                f"{message} Add {name}({end.chart.point:g}) bounded.", span, reason="too-few-conditions"
            )
    for end in (side.end for side in sides if instance.compiled.kind == "eigen"):
        if end.is_singular and not (end.operator or end.statements.count):
            return IllPosedError(
                f"too few conditions: none is given at {instance.at(end.chart.point)}, and the coefficients there are "
                "not of a kind that shows which solution is square-integrable. Add one, or end the interval sooner.",
                span_at(instance, end),
                reason="too-few-conditions",
            )
    try:
        check_condition_count(
            instance.compiled.formulation,
            sum(sum(s.shape.natural) - len(s.met) for s in sides) - len(released_joins(instance)),
        )
    except IllPosedError as error:
        return error
    raise AssertionError(f"{missing} conditions are missing, but the count is right")


def _endless_oscillation(instance: Instance, end: End) -> ProblemError:
    cure = "Write outgoing, or end" if end.chart.is_infinite else "End"
    return ProblemError(
        f"every solution oscillates without end towards {instance.at(end.chart.point)}, so no such condition can be "
        f"imposed there. {cure} the interval short of that point.",
        span_at(instance, end),
    )


def _demoted(instance: Instance, sides: list[Imposed], surplus: int) -> list[int]:
    """Surplus conditions at a singular or infinite end that are left to the answer to meet."""
    spare: list[int] = []
    for side in sides:
        end, rows = side.end, [index for index in side.end.statements.alone if index not in side.met]
        if not end.operator and end.statements.rules:  # `y(0) bounded; y'(0) = 0` says one thing twice
            spare += [index for index in rows if (linear := instance.linear_conditions[index]) and not linear[0]]
        elif instance.compiled.kind == "eigen" and end.operator:
            spare += rows[: max(0, end.conditions_taken - min(end.statements.count, len(end.solutions) // 2))]
        elif instance.compiled.kind == "nonlinear" and end.chart.is_infinite:
            spare += rows[: idle_limits(instance, end)]
    return spare[:surplus]


def _can_be_checked(instance: Instance, sides: list[Imposed], slack: int) -> bool:
    if instance.compiled.kind == "eigen":
        return False
    if instance.model.periodic:
        return slack <= sum(instance.compiled.orders)
    limits = [side.end for side in sides if side.end.chart.is_infinite or side.end.operator]
    return slack <= sum(max(end.statements.count, end.conditions_taken) for end in limits)


def too_many(instance: Instance, ends: list[End]) -> ProblemError | IllPosedError:
    """The surplus is in the text, or else arises at an end that takes more conditions than it was given."""
    model = instance.model
    try:
        check_condition_count(instance.compiled.formulation, len(model.regularity) - len(released_joins(instance)))
    except IllPosedError as error:
        if error.reason == "too-many-conditions":
            return error
    end = max(ends, key=lambda end: end.conditions_taken - end.statements.count)
    if end.dropped and all(solution.oscillates for solution in end.dropped) and not end.chart.is_infinite:
        return _endless_oscillation(instance, end)
    if end.statements.count:
        return unmet(instance, end, span_at(instance, end))
    return IllPosedError(
        f"too many conditions: at {instance.at(end.chart.point)} the eigenfunction must be square-integrable, which "
        "counts as a condition too. Remove another.",
        span_at(instance, end),
        reason="too-many-conditions",
    )


def _refuse_unasked_infinities(plan: Plan) -> None:
    """With nothing said of a singular end, an unbounded answer is more often a slip than a wish."""
    for end in plan.ends:
        is_unmentioned = not (end.chart.is_infinite or end.statements.conditions or end.statements.rules)
        if is_unmentioned and any(s.trend > 0 for s in end.kept) and plan.instance.compiled.kind != "eigen":
            name, point = plan.instance.name(plan.instance.model.unknowns[0]), end.chart.point
            raise ProblemError(
                f"most solutions are infinite at the singular end {plan.instance.at(point)}. Put {name}({point:g}) "
                "bounded, or the limit of a flux there, in the place of another condition.",
                span_at(plan.instance, end),
            )


def at_eigenvalue(plan: Plan, eigenvalue: complex) -> Plan:
    """For one eigenfunction: what lasts on a tail, a wave or a growing power, is divided out there."""
    shapes = []
    for end, shape in zip(plan.ends, plan.shapes):
        if end.operator and end.chart.is_infinite:
            try:
                envelope = envelope_of(plan.instance, analysed(plan.instance, end, eigenvalue))
            except NoSeries:
                envelope = None
            shape = shape._replace(envelope=envelope, powers=(0.0,) * len(shape.powers)) if envelope else shape
        shapes.append(shape)
    return replace(plan, shapes=(shapes[0], shapes[1]))
