"""The record of one end: its local solutions, which of them the conditions keep, and what each condition does there."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, cmp_to_key

from trigops.coefficients.instance import Instance
from trigops.coefficients.points import growth_towards
from trigops.ends.limits import INFINITE, limit_on, value_of
from trigops.ends.operator import Chart, LocalOperator, Row, local_condition, local_operator
from trigops.ends.series import NoSeries, orders
from trigops.ends.solutions import NEUTRAL, LocalSolution, local_solutions, outgrows, trend_of
from trigops.errors import ProblemError, Span
from trigops.symbolic.model import Regularity

_SINGULAR_GROWTH = 0.02  # a ratio of coefficients that grows faster than this inverse power marks a singular point


@dataclass(frozen=True)
class Statements:
    """What the text says of one end."""

    conditions: tuple[int, ...]  # those that involve this end, by number
    alone: tuple[int, ...]  # of these, the linear ones that involve nothing else
    rules: tuple[Regularity, ...]

    @property
    def count(self) -> int:
        return len(self.alone) + len(self.rules)

    @property
    def is_outgoing(self) -> bool:
        return any(rule.kind == "outgoing" for rule in self.rules)


@dataclass(frozen=True, eq=False)
class End:
    """Without an `operator`, the end is regular, or the analysis does not apply and conditions count as typed."""

    chart: Chart
    statements: Statements
    is_singular: bool  # or infinite
    operator: LocalOperator | None = None
    eigenvalue: complex = 0  # the value at which the solutions are those below
    solutions: tuple[LocalSolution, ...] = ()
    reasons: Mapping[int, str] = field(default_factory=dict)  # why each solution that is ruled out is, by its place
    rows: Mapping[int, Row] = field(default_factory=dict)  # each linear condition's limit at this end
    met: tuple[int, ...] = ()  # the conditions that need no row, since every kept solution meets them
    touched: frozenset[int] = frozenset()  # the solutions whose weights the other conditions measure
    notes: tuple[str, ...] = ()

    @property
    def side(self) -> int:
        return int(self.chart.inward < 0)

    @cached_property
    def kept(self) -> list[LocalSolution]:
        return [solution for place, solution in enumerate(self.solutions) if place not in self.reasons]

    @cached_property
    def dropped(self) -> list[LocalSolution]:
        return [self.solutions[place] for place in sorted(self.reasons)]

    @property
    def conditions_taken(self) -> int:
        """How many conditions the statements that involve this end alone amount to."""
        return len(self.reasons) + len(self.statements.alone) - len(self.met)

    def without(self, places: list[int], reason: str, note: str = "") -> End:
        fresh = {place: reason for place in places if place not in self.reasons}
        notes = (*self.notes, note) if fresh and note and note not in self.notes else self.notes
        return replace(self, reasons={**self.reasons, **fresh}, notes=notes) if fresh else self

    def places(self) -> list[int]:
        """Return the places of the kept solutions, the one that outgrows the others first."""
        kept = [place for place in range(len(self.solutions)) if place not in self.reasons]
        by_growth = cmp_to_key(outgrows)
        return sorted(kept, key=lambda place: by_growth(self.solutions[place]), reverse=True)


def span_at(instance: Instance, end: End) -> Span:
    """The statement to blame for this end."""
    if end.statements.rules:
        return end.statements.rules[0].span
    forms = [instance.compiled.conditions[index] for index in end.statements.conditions]
    return (forms or instance.compiled.equations)[0].span


def bare_end(instance: Instance, side: int) -> End:
    """The record before any analysis."""
    point, compiled = (instance.start, instance.end)[side], instance.compiled
    conditions, alone = [], []
    for index, form in enumerate(compiled.conditions):
        here = [slot.kind == "evaluation" and instance.places[slot.number] == point for slot in form.slots]
        if any(here):
            conditions.append(index)
        if all(here) and form.is_linear:
            alone.append(index)
    rule_places = instance.places[len(compiled.evaluations) :]
    rules = tuple(rule for rule, place in zip(instance.model.regularity, rule_places) if place == point)
    chart, statements = Chart(point, 1 - 2 * side), Statements(tuple(conditions), tuple(alone), rules)
    return End(chart, statements, chart.is_infinite or _is_singular(instance, chart, statements))


def is_surely_regular(instance: Instance) -> bool:
    """Whether both ends are, without a look at the coefficients."""
    compiled = instance.compiled
    if instance.length == math.inf or instance.model.regularity or instance.functions:
        return False
    has_limits = any(instance.has_infinite_coefficient(index) for index in range(len(compiled.conditions)))
    return not has_limits and {"pole", "leading"}.isdisjoint(compiled.feature_kinds)


def _is_singular(instance: Instance, chart: Chart, statements: Statements) -> bool:
    compiled = instance.compiled
    if any(instance.has_infinite_coefficient(index) for index in statements.conditions):
        return True
    if not statements.rules and {"pole", "leading"}.isdisjoint(compiled.feature_kinds):
        return False
    is_linear = compiled.kind == "bvp" and bool(statements.conditions) and not statements.rules
    growths = (growth_towards(instance, i, chart.point, chart.inward) for i in range(len(compiled.orders)))
    rates = (max(growth.of_coefficients, growth.of_source if is_linear else 0) for growth in growths)
    return any(rate > _SINGULAR_GROWTH for rate in rates)


def with_local_solutions(instance: Instance, end: End, eigenvalue: complex) -> End:
    """Find the local solutions of a linear problem, and hold each statement against them. Raises `NoSeries`."""
    operator = end.operator or local_operator(instance, end.chart)
    linear = [index for index in end.statements.conditions if instance.compiled.conditions[index].is_linear]
    rows = end.rows or {index: local_condition(instance, end.chart, index) for index in linear}
    solutions = local_solutions(operator, eigenvalue, in_full=end.statements.is_outgoing)
    if len(solutions) != sum(instance.compiled.orders):
        raise NoSeries
    end = End(end.chart, end.statements, True, operator, eigenvalue, tuple(solutions), rows=rows)
    is_eigenproblem = instance.compiled.kind == "eigen"
    if end.statements.is_outgoing:
        end = _outgoing(instance, end)
    elif is_eigenproblem and len(solutions) == 2:
        end = _square_integrable(end)
    elif is_eigenproblem or end.statements.conditions or end.statements.rules:
        end = _without_growing_exponentials(end)
        if not is_eigenproblem and _asks_for_growth(end):
            raise ProblemError(
                f"this admits a solution that grows exponentially towards {instance.at(end.chart.point)}, which "
                "cannot be represented. Give the limit of the function itself, or solve for the quantity in the limit.",
                span_at(instance, end),
            )
    end = _with_limits(instance, end, is_eigenproblem)
    is_unmentioned = not (end.statements.conditions or end.statements.rules)
    if is_eigenproblem and len(operator.rows) * len(solutions) > 2 and is_unmentioned:
        still_needed = max(0, len(solutions) // 2 - len(end.reasons))
        end = end.without(unasked_and_unbounded(end)[:still_needed], "it is unbounded")
    return end


def _without_growing_exponentials(end: End) -> End:
    growing = [place for place, solution in enumerate(end.solutions) if trend_of(solution.rate) > 0]
    return end.without(growing, "it grows")


def _asks_for_growth(end: End) -> bool:
    """Whether a factor such as exp(-x) gives every condition a limit on a growing solution, which no basis holds."""
    if end.statements.rules or len(end.rows) < len(end.statements.conditions):
        return False
    return any(not any(cmath.isinf(limit_on(row, solution)) for row in end.rows.values()) for solution in end.dropped)


def _outgoing(instance: Instance, end: End) -> End:
    """θ log y = c·t⁻ˢ is the wave exp(i·k·|x|ˢ/s) with k = i·c, which leaves if Re k > 0."""
    if not end.chart.is_infinite or not any(solution.is_exponential for solution in end.solutions):
        message = f"there are no waves towards {instance.at(end.chart.point)}, so none is outgoing. Give a limit there."
        raise ProblemError(message, span_at(instance, end))
    rates = {place: s.rate.leading[1] for place, s in enumerate(end.solutions) if s.is_exponential}
    waves = {place for place, rate in rates.items() if abs(rate.imag) > (1 + NEUTRAL) * abs(rate.real)}
    if len(end.solutions) == 2 and len(rates) == 1:  # one wave was divided out, and it runs against the one that shows
        [(shown, rate)] = rates.items()
        if waves or (end.solutions[shown].moves and rate.imag):
            return end.without([shown if rate.imag > 0 else 1 - shown], "it comes in")
    end = end.without([place for place in waves if rates[place].imag > 0], "it comes in")
    return end.without([place for place in rates.keys() - waves if rates[place].real < 0], "it grows")


def _square_integrable(end: End) -> End:
    """Of two solutions, the one that outgrows the other is ruled out, unless it has a finite norm too (Weyl)."""
    assert end.operator
    fixed = [place for place, s in enumerate(end.solutions) if not (s.moves or s.is_exponential) and s.trend <= 0]
    moving = [place for place, solution in enumerate(end.solutions) if solution.moves]
    if len(fixed) == len(moving) == 1:
        return end.without(moving, "it is not smooth")
    if len(end.operator.rows) > 1 and not moving:
        return _without_growing_exponentials(end)
    larger, smaller = (end.solutions[place] for place in end.places())
    if not outgrows(larger, smaller):
        return end
    if not (moving or trend_of(larger.rate - smaller.rate)):
        gap = smaller.lowest_power - larger.lowest_power
        if _weight_order(end.operator, end.chart) - gap > NEUTRAL:
            return end
    return end.without(end.places()[:1], "it is not square-integrable")


def _weight_order(operator: LocalOperator, chart: Chart) -> float:
    """The power of t by which the eigenvalue's terms are smaller than that of the highest derivative."""
    terms = operator.characteristic.terms
    order_of = dict(zip(terms, orders([*terms.values()])))
    weights = [order for (power, _), order in order_of.items() if power]
    if not weights:
        return -2.0 if chart.is_infinite else 2.0
    return min(weights) - min(order for (_, k), order in order_of.items() if k == 2)


def _with_limits(instance: Instance, end: End, is_eigenproblem: bool) -> End:
    """A solution on which a statement has no finite limit is ruled out. A condition that is 0 on the rest is met."""

    def limits(row: Row) -> dict[int, complex]:
        at_eigenvalue = {unknown: entry.at(end.eigenvalue) for unknown, entry in row.items()}
        open_to_it = [i for i in end.places() if not _waits_for_eigenvalue(end.solutions[i], is_eigenproblem)]
        return {place: limit_on(at_eigenvalue, end.solutions[place]) for place in open_to_it}

    for rule in end.statements.rules:
        if rule.kind == "bounded":
            unbounded = [place for place, limit in limits(value_of(rule.unknown)).items() if limit == INFINITE]
            end = end.without(unbounded, "it is unbounded")
    measured = {index: limits(row) for index, row in end.rows.items()}
    for index, values in measured.items():
        text = instance.compiled.conditions[index].span.text
        end = end.without([place for place, z in values.items() if cmath.isinf(z)], f"{text} has no limit on it")
    met, touched = [], set()
    for index, values in measured.items():
        seen = [place for place, value in values.items() if value and place not in end.reasons]
        if index in end.statements.alone and _rules_out_the_largest(instance, end, index, seen):
            end, seen = end.without(seen, f"{instance.compiled.conditions[index].span.text} asks for its weight 0"), []
        touched.update(seen)
        if not seen and index in end.statements.alone:
            met.append(index)
    return replace(end, met=tuple(met), touched=frozenset(touched))


def _waits_for_eigenvalue(solution: LocalSolution, is_eigenproblem: bool) -> bool:
    """Whether it meets a condition depends on λ, so that is tested on each eigenvalue that is found."""
    return is_eigenproblem and (solution.moves or (solution.is_exponential and not solution.oscillates))


def _rules_out_the_largest(instance: Instance, end: End, index: int, seen: list[int]) -> bool:
    """Whether the condition only sets the largest solution's weight to 0. Then a factor can do the condition's work."""
    assert end.operator
    places = end.places()
    linear = instance.linear_conditions[index]
    if len(places) < 2 or seen != places[:1] or not end.operator.is_homogeneous or (linear and linear[0]):
        return False
    largest, second = (end.solutions[place] for place in places[:2])
    holds_eigenvalue = any(power for _, power in instance.compiled.conditions[index].terms)
    return not holds_eigenvalue and (second.is_exponential or second.lowest_power > largest.lowest_power + NEUTRAL)


def unasked_and_unbounded(end: End) -> list[int]:
    places = [place for place in end.places() if place not in end.touched]
    return [place for place in places if not end.solutions[place].moves and end.solutions[place].trend > 0]


def meets_conditions(instance: Instance, end: End, eigenvalue: complex, error: float) -> bool:
    """Whether, at this eigenvalue, the kept solutions meet the limits that had to wait for it."""
    eigenvalue = eigenvalue if abs(eigenvalue) > 10 * error else 0
    rows = [{j: entry.at(eigenvalue) for j, entry in end.rows[index].items()} for index in end.met]
    try:
        kept = with_local_solutions(instance, end, eigenvalue).kept
        return not any(limit_on(row, solution) for row in rows for solution in kept)
    except NoSeries:
        return True
