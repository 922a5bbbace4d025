"""The two ends together: whether the conditions add up to the order, and how each is imposed."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import repeat
from typing import NamedTuple

from sympy import Expr

from trigops.coefficients.compiled import Compiled, Value
from trigops.coefficients.instance import Instance
from trigops.ends.continuum import Continuum, continuum_of
from trigops.ends.conventions import by_convention
from trigops.ends.limits import limit_on_particular
from trigops.ends.nonlinear import idle_limits, implied_conditions
from trigops.ends.record import End, bare_end, is_surely_regular, span_at, with_local_solutions
from trigops.ends.refusals import endless_oscillation, oscillates, too_few, too_many, unmet
from trigops.ends.releases import Release, released_joins
from trigops.ends.series import NoSeries
from trigops.ends.shape import EndShape, envelope_of, shape_of, typed_shape
from trigops.errors import ProblemError
from trigops.symbolic.factor import Factor, choose_factor

_NOTHING_SPECIAL = 0.731 + 0.382j  # an eigenvalue in no continuum, as a share of some size
_SAME_LIMIT = 1e-9  # relative: two limits that differ by less are one


class Imposed(NamedTuple):
    """An end's record, the shape that follows from it, and the conditions that this shape meets without a row."""

    end: End
    shape: EndShape
    met: tuple[int, ...]


class PlacedEvaluation(NamedTuple):
    """A derivative of one unknown at a point, or just to one side of it, that a row of the matrix uses."""

    number: int  # of the point evaluation
    unknown: int
    order: int
    place: float
    side: int


class BasisRequirements(NamedTuple):
    """All that a discretisation needs to know of the problem, apart from its coefficients."""

    factors: tuple[Factor, ...]
    shapes: tuple[EndShape, EndShape]
    evaluations: tuple[PlacedEvaluation, ...]
    conditions: tuple[int, ...]
    periodic: bool
    highest_order: int
    constants: int
    slack: int
    released: int


@dataclass(frozen=True)
class BoundaryPlan:
    """An instance, with what each of its ends admits and how each condition is imposed.

    `slack` counts the conditions beyond the order, each of which gets a spare source that must come out as 0.
    """

    instance: Instance
    ends: tuple[End, End]
    shapes: tuple[EndShape, EndShape]
    rows: tuple[int, ...]  # the conditions that are imposed
    met: tuple[int, ...]  # those that the shapes meet
    checks: tuple[int, ...]  # those that the answer is tested against
    slack: int
    released: tuple[Release, ...]
    requirements: BasisRequirements

    def with_values(self, changes: Mapping[str, Value]) -> BoundaryPlan:
        """Change parameters that change nothing at the ends."""
        return replace(self, instance=self.instance.with_values(changes))

    @property
    def radiates(self) -> bool:
        """Whether waves leave through an end."""
        return any(end.statements.is_outgoing for end in self.ends)

    @property
    def plain_rows(self) -> tuple[int, ...]:
        """Those of the `rows` that are no limits at a singular or infinite end."""
        return tuple(index for index in self.rows if not any(index in end.rows for end in self.ends))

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


def plan_conditions(instance: Instance, near: complex | None = None) -> BoundaryPlan:
    """For an eigenproblem, the record is that of a value of λ beside `near` at which the conditions add up."""
    if not is_surely_regular(instance):
        return _planned(instance, near)
    points = instance.start, instance.end, *instance.places
    return replace(_regular_plan(_Layout(instance.compiled, points, instance)), instance=instance)


@dataclass(frozen=True)
class _Layout:
    """Problems with regular ends that agree in their text and their points have one plan."""

    compiled: Compiled
    points: tuple[float, ...]
    example: Instance = field(compare=False)


@lru_cache(maxsize=64)
def _regular_plan(layout: _Layout) -> BoundaryPlan:
    return _planned(layout.example, None)


def _planned(instance: Instance, near: complex | None) -> BoundaryPlan:
    """Count what the ends take against the order. A surplus is left to be checked, or gets slack, or is refused."""
    bare = bare_end(instance, 0), bare_end(instance, 1)
    _check_rules(instance, bare)
    released = released_joins(instance)
    needed = len(instance.model.constants) + len(released)
    if not instance.model.periodic:
        needed += sum(instance.compiled.orders)
    attempts = []
    for eigenvalue in _trial_eigenvalues(instance, bare, near):
        attempts.append(_both_ends(instance, bare, eigenvalue, needed))
        if _given(instance, attempts[-1]) == needed:
            break
    sides = min(attempts, key=lambda attempt: abs(_given(instance, attempt) - needed))
    ends, shapes = (sides[0].end, sides[1].end), (sides[0].shape, sides[1].shape)
    unverified = [index for side in sides for index in _unverified(instance, side)]

    surplus = _given(instance, sides) - needed
    if surplus < 0:
        raise too_few(instance, [*ends], _given(instance, sides) - len(instance.compiled.conditions))
    demoted = _demoted(instance, sides, surplus) if surplus else []
    slack = surplus - len(demoted)
    if slack and not _can_be_checked(instance, sides, slack):
        raise too_many(instance, [*ends])
    _refuse_unasked_infinities(instance, ends)

    met = (*sides[0].met, *sides[1].met)
    rows = tuple(index for index in range(len(instance.compiled.conditions)) if index not in (*met, *demoted))
    requirements = _requirements(instance, ends, shapes, rows, slack, len(released))
    return BoundaryPlan(instance, ends, shapes, rows, met, (*unverified, *demoted), slack, released, requirements)


def _requirements(
    instance: Instance,
    ends: tuple[End, End],
    shapes: tuple[EndShape, EndShape],
    rows: tuple[int, ...],
    slack: int,
    released: int,
) -> BasisRequirements:
    """Choose w for each unknown, by the rule of `symbolic.factor`, and list the point values that the rows use."""
    compiled, model = instance.compiled, instance.model
    used = {slot.number for index in rows for slot in compiled.conditions[index].slots if slot.kind == "evaluation"}
    limit_points = {end.chart.point for end in ends if end.operator}  # their rows come from the series
    by_unknown: list[list[tuple[Expr, float, int]]] = [[] for _ in compiled.orders]
    placed = []
    for number in sorted(used):
        value, place = compiled.evaluations[number], instance.places[number]
        by_unknown[value.unknown].append((value.point, place, value.order))
        if place not in limit_points:
            placed.append(PlacedEvaluation(number, value.unknown, value.order, place, value.side))
    powers = zip(shapes[0].powers, shapes[1].powers)
    factors = tuple(map(choose_factor, compiled.orders, repeat((instance.start, instance.end)), by_unknown, powers))
    counts = len(model.constants), slack, released
    is_periodic = bool(model.periodic)
    return BasisRequirements(factors, shapes, tuple(placed), rows, is_periodic, compiled.highest_order, *counts)


def _check_rules(instance: Instance, ends: tuple[End, End]) -> None:
    for rule, point in zip(instance.model.regularity, instance.places[len(instance.compiled.evaluations) :]):
        if point not in (instance.start, instance.end):
            message = f"{rule.kind} applies at an end of the interval. Remove it, or end the interval here."
            raise ProblemError(message, rule.span)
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
        return with_local_solutions(instance, end, eigenvalue)
    except NoSeries:
        return end


def _imposed(instance: Instance, end: End) -> Imposed:
    if end.operator:
        try:
            return Imposed(end, shape_of(instance, end), end.met)
        except NoSeries:
            if end.conditions_taken < end.statements.count and oscillates(end):
                raise endless_oscillation(instance, end) from None
            end = End(end.chart, end.statements, True)
    return Imposed(end, *typed_shape(instance, end))


def _given(instance: Instance, sides: list[Imposed]) -> int:
    return len(instance.compiled.conditions) + sum(sum(side.shape.natural) - len(side.met) for side in sides)


def _unverified(instance: Instance, side: Imposed) -> list[int]:
    """List the conditions without a row for which the series do not show that the driven solution meets them."""
    end, unverified = side.end, []
    for index in side.met:
        form, linear = instance.compiled.conditions[index], instance.linear_conditions[index]
        try:
            if not (end.operator and linear) or any(load for load in end.operator.loads):
                raise NoSeries
            limit = 0 if end.operator.is_homogeneous else limit_on_particular(end.rows[index], end.operator)
        except NoSeries:
            if not form.holds_limit:
                unverified.append(index)
            continue
        if cmath.isinf(limit) or abs(limit + linear[0]) > _SAME_LIMIT * abs(linear[0]):
            raise unmet(instance, end, form.span)
    return unverified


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


def _refuse_unasked_infinities(instance: Instance, ends: tuple[End, End]) -> None:
    """With nothing said of a singular end, an unbounded answer is more often a slip than a wish."""
    for end in ends:
        is_unmentioned = not (end.chart.is_infinite or end.statements.conditions or end.statements.rules)
        if is_unmentioned and any(s.trend > 0 for s in end.kept) and instance.compiled.kind != "eigen":
            name, point = instance.name(instance.model.unknowns[0]), end.chart.point
            raise ProblemError(
                f"most solutions are infinite at the singular end {instance.at(point)}. Put {name}({point:g}) "
                "bounded, or the limit of a flux there, in the place of another condition.",
                span_at(instance, end),
            )


def at_eigenvalue(plan: BoundaryPlan, eigenvalue: complex) -> BoundaryPlan:
    """Adapt the plan to one eigenfunction: what lasts on a tail, a wave or a growing power, is divided out there."""
    shapes = []
    for end, shape in zip(plan.ends, plan.shapes):
        if end.operator and end.chart.is_infinite:
            try:
                envelope = envelope_of(plan.instance, with_local_solutions(plan.instance, end, eigenvalue))
            except NoSeries:
                envelope = None
            shape = shape._replace(envelope=envelope, powers=(0.0,) * len(shape.powers)) if envelope else shape
        shapes.append(shape)
    both = shapes[0], shapes[1]
    requirements = _requirements(plan.instance, plan.ends, both, plan.rows, plan.slack, len(plan.released))
    return replace(plan, shapes=both, requirements=requirements)
