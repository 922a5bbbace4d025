"""How each condition is imposed. At a singular or an infinite end, some are met by the choice of basis instead."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from trigops.coefficients.instance import Instance
from trigops.coefficients.points import growth_towards
from trigops.ends.indicial import Indicial, indicial_equation
from trigops.errors import IllPosedError, ProblemError, Span
from trigops.symbolic.formulation import check_condition_count

_SINGULAR_GROWTH = 0.1  # a ratio of coefficients that grows faster than this inverse power marks a singular point
_LARGEST_POWER = 4  # beyond this, dividing y by the power would only stretch the range of v


@dataclass(frozen=True)
class SingularEnd:
    unknown: int
    point: float
    indicial: Indicial | None  # None where it is irregular, or the problem is nonlinear or strongly coupled there
    power: float = 0.0


class Outline(NamedTuple):
    """All that a frame needs to know of the problem. `natural`, `powers` and `growth` are by unknown, then by side."""

    ends: tuple[float, float]
    orders: tuple[int, ...]
    probes: tuple[tuple[int, int, int, float], ...]  # number, unknown, derivative and point of each that is imposed
    conditions: tuple[int, ...]
    natural: tuple[tuple[int, ...], ...]
    powers: tuple[tuple[float, ...], ...]
    growth: tuple[tuple[int, ...], ...]
    periodic: bool
    constants: int
    slack: int


@dataclass
class Plan:
    """Lists are by unknown, then by side. Where a solution is picked by being smooth, a `natural` point of
    collocation takes the place of a row."""

    rows: list[int]  # the conditions that are imposed
    natural: list[list[int]]
    powers: list[list[float]]
    growth: list[list[int]]
    checks: list[int] = field(default_factory=list)  # the conditions that the answer is only tested against
    slack: int = 0  # conditions beyond `periodic`
    singular: list[SingularEnd] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    outline: Outline = field(init=False)


def plan_conditions(instance: Instance) -> Plan:
    compiled, model = instance.compiled, instance.model
    unknowns = range(len(model.unknowns))
    plan = Plan(
        [*range(len(compiled.conditions))],
        natural=[[0, 0] for _ in unknowns],
        powers=[[0.0, 0.0] for _ in unknowns],
        growth=[[0, 0] for _ in unknowns],
    )
    bounded: dict[tuple[int, float], list[Span]] = {}
    for rule, point in zip(model.regularity, instance.places[len(compiled.probes) :]):
        if point not in (instance.start, instance.end):
            raise ProblemError(
                "bounded applies at an end of the interval. Remove it, or end the interval here.", rule.span
            )
        bounded.setdefault((rule.unknown, point), []).append(rule.span)
    may_be_singular = bool(bounded) or not {"pole", "leading"}.isdisjoint(compiled.feature_kinds)
    for side, point in enumerate((instance.start, instance.end)):
        growths = [
            growth_towards(instance, i, point, 1 - 2 * side)
            for i in unknowns
            if may_be_singular and abs(point) < math.inf
        ]
        singular = any(max(growth[:2]) > _SINGULAR_GROWTH for growth in growths)
        for unknown in unknowns:
            spans = bounded.get((unknown, point), [])
            if math.isinf(point):
                _infinite_end(instance, plan, unknown, side, len(spans))
            elif singular:
                coupled = growths[unknown][1] > _SINGULAR_GROWTH or compiled.kind == "nonlinear"
                _singular_end(instance, plan, unknown, side, spans, coupled)
            elif spans:
                raise ProblemError(
                    f"the equation is not singular at {instance.at(point)}, so every solution is bounded there. Give "
                    "a value or a slope instead.",
                    spans[0],
                )
    _drop_repeats(instance, plan, bounded)
    plan.slack = check_condition_count(compiled.formulation, sum(map(sum, plan.natural)) - len(plan.checks))
    _refuse_idle_conditions(instance, plan)
    imposed = {slot.number for index in plan.rows for slot in compiled.conditions[index].slots if slot.kind == "probe"}
    plan.outline = Outline(
        (instance.start, instance.end),
        compiled.orders,
        tuple((n, compiled.probes[n].unknown, compiled.probes[n].order, instance.places[n]) for n in sorted(imposed)),
        tuple(plan.rows),
        tuple(map(tuple, plan.natural)),
        tuple(map(tuple, plan.powers)),
        tuple(map(tuple, plan.growth)),
        bool(model.periodic),
        len(model.constants),
        plan.slack,
    )
    return plan


def _local(instance: Instance, plan: Plan, unknown: int, point: float) -> list[tuple[int, set[int], bool]]:
    """The linear conditions on one unknown at one point: each one's number, derivatives, and if it is homogeneous."""
    compiled, found = instance.compiled, []
    for index in plan.rows:
        form = compiled.conditions[index]
        probes = [
            (compiled.probes[slot.number], instance.places[slot.number]) for slot in form.slots if slot.kind == "probe"
        ]
        if (
            form.is_linear
            and len(probes) == len(form.slots)
            and all((own.unknown, at) == (unknown, point) for own, at in probes)
        ):
            found.append((index, {probe.order for probe, _ in probes}, bool(form(instance.known)[0] == 0)))
    return found


def _make_natural(plan: Plan, unknown: int, side: int, conditions: list[int]) -> None:
    plan.natural[unknown][side] += len(conditions)
    plan.checks += conditions
    plan.rows = [index for index in plan.rows if index not in conditions]


def _infinite_end(instance: Instance, plan: Plan, unknown: int, side: int, bounded: int) -> None:
    compiled, point = instance.compiled, (instance.start, instance.end)[side]
    local = _local(instance, plan, unknown, point)
    orders = [
        probe.order for probe, at in zip(compiled.probes, instance.places) if (probe.unknown, at) == (unknown, point)
    ]
    if orders:
        lowest = min(orders)
        vanishes = any(own == {lowest} and homogeneous for _, own, homogeneous in local)
        growth = max(0, lowest - vanishes)
    else:
        growth = int(
            not bounded and compiled.kind != "eigen" and len(compiled.orders) > 1
        )  # as f does where f' = u and u(inf) = 1
    plan.growth[unknown][side] = growth
    plan.natural[unknown][side] += bounded
    for index, own, homogeneous in local:
        if min(own) > growth and not homogeneous:
            message = (
                "this derivative cannot tend to a value other than 0 while a lower one settles. Check the conditions."
            )
            raise ProblemError(message, compiled.conditions[index].span)
    _make_natural(plan, unknown, side, [index for index, own, _ in local if min(own) > growth])


def _singular_end(instance: Instance, plan: Plan, unknown: int, side: int, bounded: list[Span], coupled: bool) -> None:
    compiled, point = instance.compiled, (instance.start, instance.end)[side]
    indicial = None if coupled else indicial_equation(instance, unknown, side)
    if indicial is None or (len(compiled.orders) > 1 and indicial.exponents == tuple(range(compiled.orders[unknown]))):
        plan.natural[unknown][side] += len(bounded)
        plan.singular.append(SingularEnd(unknown, point, None))
        return
    local = _local(instance, plan, unknown, point)
    span = (
        bounded[0] if bounded else compiled.conditions[local[0][0]].span if local else compiled.equations[unknown].span
    )
    if indicial.holds_eigenvalue:
        message = f"the eigenvalue's term is so singular at {instance.at(point)} that the spectrum is continuous."
        raise ProblemError(message + " End the interval short of that point.", span)
    exponents = indicial.exponents
    kept = sorted({r for r in exponents if r.real > 0 or r == 0}, key=lambda r: r.real)
    if len(exponents) == 2:
        if exponents[0].real == exponents[1].real >= 0 and exponents[0].imag:
            message = f"every solution oscillates without end towards {instance.at(point)}, so no condition can be"
            raise ProblemError(message + " imposed there. End the interval short of that point.", span)
        if exponents[0].real >= 0 and exponents[1].real > 0:
            kept = _choose_between_bounded(instance, plan, unknown, point, exponents, local, bounded, span)
    excluded = len(exponents) - len(kept)
    if bounded and not excluded:
        message = (
            f"every solution is bounded at {instance.at(point)}, so this singles out none. Give a value there instead."
        )
        raise ProblemError(message, span)
    if len(bounded) > excluded:
        raise IllPosedError(
            "too many conditions at this end. Say bounded once.", bounded[-1], reason="too-many-conditions"
        )
    local.sort(key=lambda own: (any(order in kept for order in own[1]), not own[2]))
    short = len(compiled.conditions) + len(instance.model.regularity) < sum(compiled.orders) + len(
        instance.model.constants
    )
    taken = [] if bounded and short else [index for index, _, _ in local[: excluded - len(bounded)]]
    if not bounded and len(taken) < excluded:
        name = instance.name(instance.model.unknowns[unknown])
        message = f"most solutions are infinite at the singular end {instance.at(point)}"
        if short:
            message = f"too few conditions: {message}. Add {name}({point:g}) bounded."
            raise IllPosedError(message, span, reason="too-few-conditions")
        raise ProblemError(f"{message}. Put {name}({point:g}) bounded in the place of another condition.", span)
    _make_natural(plan, unknown, side, taken)
    plan.natural[unknown][side] = excluded
    power = kept[0].real if kept and not kept[0].imag and _is_homogeneous(instance, unknown) else 0.0
    if len(compiled.orders) > 1:  # another unknown may drive a lower whole power
        power %= 1
    plan.powers[unknown][side] = power if power < _LARGEST_POWER else _LARGEST_POWER - 1 + power % 1
    plan.singular.append(SingularEnd(unknown, point, indicial, plan.powers[unknown][side]))


def _choose_between_bounded(
    instance: Instance,
    plan: Plan,
    unknown: int,
    point: float,
    exponents: tuple[complex, ...],
    local: list[tuple[int, set[int], bool]],
    bounded: list[Span],
    span: Span,
) -> list[complex]:
    """Both solutions of a second-order equation are bounded: which do the conditions leave?"""
    low, high = exponents
    value = any(orders == {0} and homogeneous for _, orders, homogeneous in local)
    slope = any(orders == {1} and homogeneous for _, orders, homogeneous in local)
    where = f"at {instance.at(point)}"
    if low == 0 and high.real > 1 and slope:
        raise ProblemError(
            f"every solution has slope 0 {where}, so this singles out none. Give a value there instead.", span
        )
    if low == 0 and high.real % 1 == 0:
        return [low, high]
    if low == 0 and value:
        return [high] if _is_homogeneous(instance, unknown) else [low, high]
    if low == 0 and bounded:
        plan.notes.append(f"Every solution is bounded {where}; the one that is smooth there is taken.")
    if low == 0:
        return [low] if bounded or slope else [low, high]
    if not (value or bounded):
        return [low, high]
    if instance.compiled.kind != "eigen":
        message = f"every solution vanishes {where}, so this condition singles out none. Give another in its place."
        raise IllPosedError(message, span, reason="not-unique")
    plan.notes.append(
        f"Every solution vanishes {where}; the one that does so fastest is taken (Friedrichs' condition)."
    )
    return [high]


def _is_homogeneous(instance: Instance, equation: int) -> bool:
    form = instance.compiled.equations[equation]
    return not form.has_source and all(slot.kind == "jet" for slot in form.slots)


def _drop_repeats(instance: Instance, plan: Plan, bounded: dict[tuple[int, float], list[Span]]) -> None:
    """`y(0) bounded; y'(0) = 0` says one thing twice. The surplus is tested on the answer."""
    needed = sum(instance.compiled.orders) + len(instance.model.constants)
    for unknown, point in bounded:
        for index, _, homogeneous in _local(instance, plan, unknown, point):
            if homogeneous and len(plan.rows) + sum(map(sum, plan.natural)) > needed:
                plan.rows.remove(index)
                plan.checks.append(index)


def _refuse_idle_conditions(instance: Instance, plan: Plan) -> None:
    """Where solutions go as 1 and x², all have slope 0. Imposing that as a row would pick among them at random."""
    for end in plan.singular:
        powers = [power for power in end.indicial.exponents if power.real >= 0] if end.indicial else []
        for index, orders, homogeneous in _local(instance, plan, end.unknown, end.point) if powers else ():
            tells = any(power in orders or (power.real < max(orders) and power.real % 1) for power in powers)
            if homogeneous and not tells and len(instance.compiled.orders) == 1:
                raise IllPosedError(
                    f"the solution is not unique: at {instance.at(end.point)} the bounded solutions go as the powers "
                    f"{', '.join(f'{power.real:g}' for power in powers)} of the distance, so this singles out none. "
                    "Give a derivative of one of those orders.",
                    instance.compiled.conditions[index].span,
                    reason="not-unique",
                )
