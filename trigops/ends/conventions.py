"""The conventions that single out a solution at a singular or infinite end where the conditions do not."""

from __future__ import annotations

from trigops.coefficients.instance import Instance
from trigops.ends.record import End, unasked_and_unbounded
from trigops.ends.solutions import NEUTRAL, LocalSolution, outgrows, trend_of


def by_convention(instance: Instance, end: End) -> End:
    """Return the record with one more solution ruled out, by the first convention that applies; or else the same."""
    statements, half = end.statements, len(end.solutions) // 2
    expected = max(statements.count, half if _says_bounded(end) or len(instance.compiled.orders) > 1 else 0)
    if not statements.count or end.conditions_taken >= expected:
        return end
    unmeasured = [place for place in end.places() if place not in end.touched]
    for convention in (_bounded_in_a_system, _smooth, _friedrichs, _integrable):
        if narrower := convention(instance, end, unmeasured):
            return narrower
    return end


def _says_bounded(end: End) -> bool:
    return any(rule.kind == "bounded" for rule in end.statements.rules)


def _bounded_in_a_system(instance: Instance, end: End, unmeasured: list[int]) -> End | None:
    """What is said of one unknown is meant for the others too: an unbounded solution is ruled out."""
    if len(instance.compiled.orders) > 1 and (unbounded := unasked_and_unbounded(end)):
        return end.without(unbounded[:1], "it is unbounded")
    return None


def _smooth(instance: Instance, end: End, unmeasured: list[int]) -> End | None:
    """Where every solution is bounded, `bounded` means the smooth one."""
    not_smooth = [place for place in unmeasured if not end.solutions[place].is_smooth]
    if end.chart.is_infinite or not (_says_bounded(end) and 0 < len(not_smooth) < len(end.kept)):
        return None
    note = f"Every solution is bounded at {instance.at(end.chart.point)}; the one that is smooth there is taken."
    return end.without(not_smooth[:1], "it is not smooth", note if len(end.solutions) == 2 else "")


def _friedrichs(instance: Instance, end: End, unmeasured: list[int]) -> End | None:
    """Of several eigenfunctions that vanish, the one that does so fastest is meant."""
    if instance.compiled.kind != "eigen" or len(unmeasured) < 2 or 2 * len(end.reasons) >= len(end.solutions):
        return None
    slowest, second = (end.solutions[place] for place in unmeasured[:2])
    if not (slowest.trend < 0 and outgrows(slowest, second)):
        return None
    where = instance.at(end.chart.point)
    note = f"Several solutions vanish at {where}; the one that does so fastest is taken (Friedrichs' condition)."
    return end.without(unmeasured[:1], "it vanishes more slowly", note)


def _integrable(instance: Instance, end: End, unmeasured: list[int]) -> End | None:
    """A text with an integral to infinity means a solution that has one."""
    if not (instance.model.integrals and end.chart.is_infinite and len(unmeasured) > 1):
        return None
    slowest, second = (end.solutions[place] for place in unmeasured[:2])
    if _is_integrable(slowest) or not _is_integrable(second):
        return None
    note = f"Several solutions vanish at {instance.at(end.chart.point)}; the one that has an integral is taken."
    return end.without(unmeasured[:1], "its integral diverges", note)


def _is_integrable(solution: LocalSolution) -> bool:
    """Whether it has an integral towards an infinite end."""
    if rate := trend_of(solution.rate):
        return rate < 0
    return solution.lowest_power > 1 + NEUTRAL
