"""Eigenproblems: the search proposes, the check decides, and the search goes on where the check shows more."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from trigops.claims.eigenpairs import ends_with_deferred_conditions
from trigops.claims.functions import Functions, checked_eigenfunctions, singular_ends
from trigops.claims.ordering import in_order
from trigops.claims.spectrum import Count, count_spectrum, empty_by_theorem, has_converged
from trigops.common import limits
from trigops.common.hints import Array
from trigops.common.wanted import check_count
from trigops.ends.record import meets_conditions, span_at
from trigops.ends.refusals import unmet
from trigops.errors import ConvergenceError, ProblemError
from trigops.meshing.cuts import node_count
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen import notes
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.eigen.first_search import first_search
from trigops.solvers.eigen.found import SAME, FoundEigenpairs
from trigops.solvers.eigen.further_search import (
    search_ahead,
    search_further_out,
    search_inside,
)
from trigops.solvers.eigen.modes import eigenfunctions
from trigops.solvers.eigen.recovery import eigenfunction_at

_ROUNDS = 4  # of counting and searching on; each must find something new


def solve_eigen(analysed: AnalysedProblem) -> Eigenpairs:
    """Search, count, search on while the count shows more, and say what is established."""
    check_count(analysed.wanted)
    estimate = analysed.estimate
    if completeness := empty_by_theorem(analysed.plan, analysed.survey):
        note = f"There are no eigenvalues: {completeness.evidence}."
        return Eigenpairs(np.zeros(0), np.zeros(0), tuple, True, analysed.first_mesh, (note,), completeness)
    if estimate.target.takes_all and estimate.states > limits.MATRIX_EIGENVALUES:
        raise ProblemError(
            f"this region holds about {estimate.states:,.0f} eigenvalues, past the limit of "
            f"{limits.MATRIX_EIGENVALUES:,}. Make it smaller."
        )
    found = first_search(analysed)
    _check_that_ends_admit_any(analysed, found)
    found, count = _counted(analysed, found)
    is_short = len(found.asked_for(estimate.request).pairs) < estimate.request.count
    if (
        is_short
        and count.runs_off
        and not (found.rejected or estimate.request.takes_all or analysed.plan.continuum.exists)
    ):
        found, count = _counted(analysed, search_further_out(analysed, found))
    elif estimate.request.is_sideways and not (is_short or count.completeness.complete or estimate.ascending):
        found, reach, is_at_the_rim = search_ahead(analysed, found)
        found = replace(found.noting(notes.leaders_within(reach)), is_steady=not is_at_the_rim)
    return _answer(analysed, found, count)


def _check_that_ends_admit_any(analysed: AnalysedProblem, found: FoundEigenpairs) -> None:
    typed = analysed.users_plan
    if found.pairs and not found.meets_original.any():
        for end in ends_with_deferred_conditions(typed, analysed.plan):
            if not any(meets_conditions(typed.instance, end, pair.value, pair.margin) for pair in found.pairs):
                raise unmet(typed.instance, end, span_at(typed.instance, end))


def _counted(analysed: AnalysedProblem, found: FoundEigenpairs) -> tuple[FoundEigenpairs, Count]:
    plan = analysed.plan
    keeps_its_scaling = plan.radiates or not found.mesh.scaling_angle
    mesh = found.coarse_mesh if keeps_its_scaling else analysed.first_mesh
    for rounds_left in reversed(range(_ROUNDS)):
        count = count_spectrum(plan, analysed.survey, analysed.estimate.request, found.as_answer(mesh))
        more = search_inside(analysed, found, *count.missing) if count.missing and rounds_left else found
        if len(more.pairs) == len(found.pairs):
            break
        found = more
    return found, count


def _answer(analysed: AnalysedProblem, found: FoundEigenpairs, count: Count) -> Eigenpairs:
    request, tol = analysed.estimate.request, analysed.options.tol
    chosen = found.asked_for(request)
    # A neighbour must not take the place of one that was left out.
    if found.rejected and not count.completeness.complete:
        chosen = chosen.only(np.array([pair.was_sought for pair in chosen.pairs], bool))
    if found.rejected and not (chosen.pairs or count.completeness.complete):
        cure = "leave method out" if analysed.substituted else "try near="
        raise ConvergenceError(
            f"no usable answer: with {node_count(found.mesh):,} nodes no eigenvalue converges under refinement. The "
            "spectrum may be empty or continuous there, or too sensitive for double precision. Check the conditions, "
            f"or {cure}. {' '.join(found.stopped)}".strip()
        )
    relative_errors = np.array([pair.error / pair.scale for pair in chosen.pairs])
    converged = has_converged(relative_errors, tol, request, count, found.is_settled)
    remarks = [*notes.on_the_list(analysed, chosen, count), *notes.on_unmet_conditions(analysed, found)]

    places = np.arange(len(chosen.pairs))
    if request.is_sorted:
        places = in_order(chosen.values, chosen.errors, replace(request, near=None))
    places = places[request.skip :]
    chosen, completeness = chosen.only(places), count.completeness
    if completeness.indices is not None:
        completeness = completeness._replace(indices=completeness.indices[places])
    values = _real_within_errors(chosen.values, chosen.errors)
    modes = cache(partial(_modes, analysed, chosen, values))
    remarks += notes.on_defective(chosen)
    return Eigenpairs(values, chosen.errors, modes, converged, found.mesh, tuple(remarks), completeness)


def _real_within_errors(values: Array, errors: Array) -> Array:
    is_real = np.abs(values.imag) <= errors
    return values.real if is_real.all() else np.where(is_real, values.real, values)


def _modes(analysed: AnalysedProblem, found: FoundEigenpairs, values: Array) -> list[Functions]:
    """The eigenfunctions, in the user's variable and checked against the problem as typed."""
    plan, tol, errors = analysed.users_plan, analysed.options.tol, found.errors
    by_search: dict[int, list[Functions]] = {}
    modes = []
    for index, (search, place, *_) in enumerate(found.pairs):
        if analysed.original_plan or search.fine.mesh.scaling_angle:
            copy = int(np.sum(np.abs(values[:index] - values[index]) <= SAME * errors[index]))
            mode = eigenfunction_at(analysed, found.pairs[index], values[index].item(), copy)
            here = slice(index, index + 1)
            modes += checked_eigenfunctions(plan.instance, [mode], values[here], errors[here], singular_ends(plan))
            continue
        if id(search) not in by_search:
            level = search.fine
            count = 1 + max(pair.place for pair in found.pairs if pair.search is search)
            uncertainty = (search.errors + level.splits)[:count]
            unchecked, ends = eigenfunctions(search, count, tol), singular_ends(plan)
            by_search[id(search)] = checked_eigenfunctions(
                plan.instance, unchecked, level.values[:count], uncertainty, ends
            )
        modes.append(by_search[id(search)][place])
    return modes
