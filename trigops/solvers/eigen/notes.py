"""What the numbers of a spectrum do not show, in words."""

from __future__ import annotations

import math

from trigops.claims.eigenpairs import ends_with_deferred_conditions
from trigops.claims.regions import LEAST_BINDING
from trigops.claims.spectrum import Count
from trigops.ends.record import span_at
from trigops.errors import counted
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.found import SAME, FoundEigenpairs

NO_LOWEST_END = "The spectrum has no lowest end, so the eigenvalues nearest to 0 come first; near= picks others."
_SENSITIVE = "Double precision cannot settle some of these further: their errors come from their sensitivity."


def on_the_list(analysed: AnalysedProblem, chosen: FoundEigenpairs, count: Count) -> list[str]:
    """Why the order is not the usual one, why there are fewer than asked for, and why some may be missing."""
    request, remarks = analysed.estimate.request, []
    if analysed.wanted.near is None and request.near == 0 and not math.isfinite(request.low.real):
        remarks.append(NO_LOWEST_END)
    remarks += chosen.notes
    remarks += _on_accuracy(chosen, analysed.options.tol, count.completeness.complete)
    return remarks + _on_number(analysed, chosen, count)


def _on_accuracy(chosen: FoundEigenpairs, tol: float, is_complete: bool) -> list[str]:
    inaccurate = [pair for pair in chosen.pairs if pair.error > tol * pair.scale]
    remarks = [*chosen.stopped] if inaccurate or not (is_complete or chosen.is_settled) else []
    if any(pair.error < SAME * pair.rounding for pair in inaccurate):
        remarks.append(_SENSITIVE)
    if chosen.rejected and not is_complete:
        is_sensitive = any(pair.error < SAME * pair.rounding for pair in chosen.rejected)
        cause = "are too sensitive for double precision" if is_sensitive else "do not converge under refinement"
        remarks.append(f"{counted(len(chosen.rejected), 'value')} left out: they {cause}, and may be no eigenvalues.")
    return remarks


def _on_number(analysed: AnalysedProblem, chosen: FoundEigenpairs, count: Count) -> list[str]:
    request, number, evidence = analysed.estimate.request, len(chosen.pairs), count.completeness.evidence
    if count.completeness.complete:
        return [_no_more(analysed, number)] if number < request.count and not request.takes_all else []
    if count.is_refuted:
        return [f"A count shows more eigenvalues than could be found: {evidence}."]
    if number < request.count:
        so_few = f"Only {counted(number, 'eigenvalue')} found" if number else "No eigenvalue found"
        return [f"{so_few}, and there may be more: {evidence}."]
    return [f"Some eigenvalues may be missing: {evidence}."] if count.is_in_doubt or not chosen.is_steady else []


def _no_more(analysed: AnalysedProblem, number: int) -> str:
    continuum, estimate = analysed.plan.continuum, analysed.estimate
    if estimate.request.has_region:
        so_few = f"only {counted(number, 'eigenvalue')}" if number else "no eigenvalue"
        return f"This range holds {so_few}."
    if not math.isfinite(continuum.edge):
        outside = " off the continuous spectrum" if continuum.exists else ""
        return f"The spectrum holds only {counted(number, 'eigenvalue')}{outside}."
    edge = continuum.side * continuum.edge if abs(continuum.edge) > LEAST_BINDING * estimate.depth else 0
    states = f"Only {counted(number, 'bound state')}" if number else "No bound state"
    return f"{states} found: the continuum runs from {edge:.6g} {'up' if continuum.side > 0 else 'down'}."


def on_unmet_conditions(analysed: AnalysedProblem, found: FoundEigenpairs) -> list[str]:
    typed = analysed.users_plan
    ends = ends_with_deferred_conditions(typed, analysed.plan)
    number = sum(pair.was_sought and not pair.meets_original for pair in found.pairs)
    if not (ends and number):
        return []
    conditions = " or ".join(span_at(typed.instance, end).text for end in ends)
    return [f"{counted(number, 'value')} left out, whose functions fail {conditions}."]


def leaders_within(reach: float) -> str:
    return f"These lead among the eigenvalues up to {reach:.3g} in size. No others were sought."


def on_defective(found: FoundEigenpairs) -> list[str]:
    splits = {pair.value: pair.split for pair in found.pairs if pair.split}
    return [
        f"{value.real if abs(value.imag) < split else value:.10g} is a defective multiple eigenvalue, as far as double "
        f"precision can tell: a change of the problem by one rounding would split it by about {split:.0e}."
        for value, split in splits.items()
    ]
