"""Why the conditions do not fit the equation, in the most particular terms that the ends allow."""

from __future__ import annotations

from trigops.coefficients.instance import Instance
from trigops.ends.record import End, span_at
from trigops.ends.releases import released_joins
from trigops.errors import IllPosedError, ProblemError, Span
from trigops.symbolic.formulation import check_condition_count


def unmet(instance: Instance, end: End, span: Span) -> ProblemError | IllPosedError:
    """Return the error for a condition at a singular or infinite end that no solution meets."""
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


def too_few(instance: Instance, ends: list[End], implied: int) -> ProblemError | IllPosedError:
    """Return the error for missing conditions. `implied` counts those that the ends supply by themselves."""
    for end in ends:
        if end.operator and (error := _singles_out_too_few(instance, end)):
            return error
    for end in ends:
        if instance.compiled.kind == "eigen" and end.is_singular and not (end.operator or end.statements.count):
            return IllPosedError(
                f"too few conditions: none is given at {instance.at(end.chart.point)}, and the coefficients there are "
                "not of a kind that shows which solution is square-integrable. Add one, or end the interval sooner.",
                span_at(instance, end),
                reason="too-few-conditions",
            )
    try:
        check_condition_count(instance.compiled.formulation, implied - len(released_joins(instance)))
    except IllPosedError as error:
        return error
    raise AssertionError("conditions are missing, but their count is right")


def _singles_out_too_few(instance: Instance, end: End) -> ProblemError | IllPosedError | None:
    """Return the error if the local solutions at this end show why more of them are left than the text expects."""
    model, where, span = instance.model, instance.at(end.chart.point), span_at(instance, end)
    is_finite = not end.chart.is_infinite
    if oscillates(end) and (instance.compiled.kind == "eigen" or is_finite):
        return endless_oscillation(instance, end)
    if end.conditions_taken < end.statements.count:
        if end.statements.rules and not end.reasons and is_finite:
            message = f"every solution is bounded at {where}, so this singles out none. Give a value there instead."
            return ProblemError(message, span)
        if len(model.conditions) + len(model.regularity) >= sum(instance.compiled.orders) + len(model.constants):
            return IllPosedError(
                f"the solution is not unique: solutions of the homogeneous equation meet this at {where} by "
                "themselves, so it singles out too few. Give the limit of another derivative, or a condition at "
                "another point. explain() shows how the solutions go there.",
                span,
                reason="not-unique",
            )
    if not end.statements.count and any(solution.power is not None and solution.trend > 0 for solution in end.kept):
        return IllPosedError(
            f"too few conditions: most solutions are infinite at the singular end {where}. "
            f"Add {instance.name(model.unknowns[0])}({end.chart.point:g}) bounded.",
            span,
            reason="too-few-conditions",
        )
    return None


def oscillates(end: End) -> bool:
    """Whether a pair of the solutions that are kept oscillates without end."""
    return sum(solution.oscillates for solution in end.kept) > 1


def endless_oscillation(instance: Instance, end: End) -> ProblemError:
    cure = "Write outgoing, or end" if end.chart.is_infinite else "End"
    return ProblemError(
        f"every solution oscillates without end towards {instance.at(end.chart.point)}, so no such condition can be "
        f"imposed there. {cure} the interval short of that point.",
        span_at(instance, end),
    )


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
        return endless_oscillation(instance, end)
    if end.statements.count:
        return unmet(instance, end, span_at(instance, end))
    return IllPosedError(
        f"too many conditions: at {instance.at(end.chart.point)} the eigenfunction must be square-integrable, which "
        "counts as a condition too. Remove another.",
        span_at(instance, end),
        reason="too-many-conditions",
    )
