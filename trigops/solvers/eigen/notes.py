"""What the numbers of a spectrum do not show, in words."""

from __future__ import annotations

import math

from trigops.claims.eigenpairs import ends_that_wait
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
    request, tol, completeness = analysed.estimate.request, analysed.options.tol, count.completeness
    remarks = []
    if analysed.wanted.near is None and request.near == 0 and not math.isfinite(request.low.real):
        remarks.append(NO_LOWEST_END)
    remarks += chosen.notes
    if any(pair.error > tol * pair.scale for pair in chosen.pairs) or not (completeness.complete or chosen.is_settled):
        remarks += chosen.stopped
    if any(tol * pair.scale < pair.error < SAME * pair.rounding for pair in chosen.pairs):
        remarks.append(_SENSITIVE)
    if chosen.rejected and not completeness.complete:
        is_sensitive = any(pair.error < SAME * pair.rounding for pair in chosen.rejected)
        cause = "are too sensitive for double precision" if is_sensitive else "do not converge under refinement"
        remarks.append(f"{counted(len(chosen.rejected), 'value')} left out: they {cause}, and may be no eigenvalues.")
    number = len(chosen.pairs)
    if completeness.complete:
        if number < request.count and not request.takes_all:
            remarks.append(_no_more(analysed, number))
    elif count.is_refuted:
        remarks.append(f"A count shows more eigenvalues than could be found: {completeness.evidence}.")
    elif number < request.count:
        so_few = f"Only {counted(number, 'eigenvalue')} found" if number else "No eigenvalue found"
        remarks.append(f"{so_few}, and there may be more: {completeness.evidence}.")
    elif count.is_in_doubt or not chosen.is_steady:
        remarks.append(f"Some eigenvalues may be missing: {completeness.evidence}.")
    return remarks


def _no_more(analysed: AnalysedProblem, number: int) -> str:
    continuum, estimate = analysed.plan.continuum, analysed.estimate
    if estimate.request.has_region:
        return (
            f"This range holds only {counted(number, 'eigenvalue')}." if number else "This range holds no eigenvalue."
        )
    if not math.isfinite(continuum.edge):
        outside = " off the continuous spectrum" if continuum.exists else ""
        return f"The spectrum holds only {counted(number, 'eigenvalue')}{outside}."
    edge = continuum.side * continuum.edge if abs(continuum.edge) > LEAST_BINDING * estimate.depth else 0
    states = f"Only {counted(number, 'bound state')}" if number else "No bound state"
    return f"{states} found: the continuum runs from {edge:.6g} {'up' if continuum.side > 0 else 'down'}."


def on_unmet_conditions(analysed: AnalysedProblem, found: FoundEigenpairs) -> list[str]:
    typed = analysed.typed_plan
    ends = ends_that_wait(typed, analysed.plan)
    number = sum(pair.was_sought and not pair.is_typed for pair in found.pairs)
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
