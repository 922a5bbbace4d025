"""Eigenproblems: the search proposes, the check decides, and the search goes on where the check shows more."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from trigops import limits
from trigops.claims.eigenpairs import ends_that_wait
from trigops.claims.functions import Functions, checked_eigenfunctions, singular_ends
from trigops.claims.ordering import in_order
from trigops.claims.spectrum import Count, count_spectrum, empty_by_theorem, has_converged
from trigops.ends.plan import unmet
from trigops.ends.record import meets_conditions, span_at
from trigops.errors import ConvergenceError, ProblemError
from trigops.interpolation.nodes import Array
from trigops.meshing.cuts import node_count
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.eigen import notes
from trigops.solvers.eigen.first_search import first_search
from trigops.solvers.eigen.found import SAME, Found
from trigops.solvers.eigen.further_search import (
    search_ahead,
    search_further_out,
    search_inside,
    with_neighbours_refined,
)
from trigops.solvers.eigen.modes import eigenfunctions
from trigops.solvers.eigen.real_axis import eigenfunction_at
from trigops.solvers.setting import Setting
from trigops.wanted import check_count

_ROUNDS = 4  # of counting and searching on; each must find something new


def solve_eigen(setting: Setting) -> Eigenpairs:
    """Search, count, search on while the count shows more, and say what is established."""
    check_count(setting.wanted)
    outlook = setting.outlook
    if census := empty_by_theorem(setting.plan, setting.survey):
        note = f"There are no eigenvalues: {census.evidence}."
        return Eigenpairs(np.zeros(0), np.zeros(0), tuple, True, setting.first_mesh, (note,), census)
    if outlook.wanted.takes_all and outlook.states > limits.MATRIX_EIGENVALUES:
        raise ProblemError(
            f"this region holds about {outlook.states:,.0f} eigenvalues, past the limit of "
            f"{limits.MATRIX_EIGENVALUES:,}. Make it smaller."
        )
    found = first_search(setting)
    _check_that_ends_admit_any(setting, found)
    found, count = _counted(setting, found)
    is_short = len(found.asked_for(outlook.request).pairs) < outlook.request.count
    if (
        is_short
        and count.runs_off
        and not (found.rejected or outlook.request.takes_all or setting.plan.continuum.exists)
    ):
        found, count = _counted(setting, search_further_out(setting, found))
    elif outlook.request.is_sideways and not (is_short or count.census.complete or outlook.ascending):
        found, reach, is_at_the_rim = search_ahead(setting, found)
        found = replace(found.noting(notes.leaders_within(reach)), is_steady=not is_at_the_rim)
    return _answer(setting, found, count)


def _check_that_ends_admit_any(setting: Setting, found: Found) -> None:
    typed = setting.typed_plan
    if found.pairs and not found.is_typed.any():
        for end in ends_that_wait(typed, setting.plan):
            if not any(meets_conditions(typed.instance, end, pair.value, pair.margin) for pair in found.pairs):
                raise unmet(typed.instance, end, span_at(typed.instance, end))


def _counted(setting: Setting, found: Found) -> tuple[Found, Count]:
    plan = setting.plan
    keeps_its_turn = any(end.statements.is_outgoing for end in plan.ends) or not found.mesh.turn
    mesh = found.coarse_mesh if keeps_its_turn else setting.first_mesh
    for rounds_left in reversed(range(_ROUNDS)):
        found = with_neighbours_refined(setting, found)
        count = count_spectrum(plan, setting.survey, setting.outlook.request, found.as_answer(mesh))
        more = search_inside(setting, found, *count.missing) if count.missing and rounds_left else found
        if len(more.pairs) == len(found.pairs):
            break
        found = more
    return found, count


def _answer(setting: Setting, found: Found, count: Count) -> Eigenpairs:
    request, tol = setting.outlook.request, setting.options.tol
    chosen = found.asked_for(request)
    if found.rejected and not count.census.complete:  # a neighbour must not take the place of one that was left out
        chosen = chosen.only(np.array([pair.was_sought for pair in chosen.pairs], bool))
    if found.rejected and not (chosen.pairs or count.census.complete):
        raise ConvergenceError(
            f"no usable answer: with {node_count(found.mesh):,} nodes no eigenvalue converges under refinement. The "
            "spectrum may be empty or continuous there, or too sensitive for double precision. Check the conditions, "
            f"or try near=. {' '.join(found.stopped)}".strip()
        )
    relative_errors = np.array([pair.error / pair.scale for pair in chosen.pairs])
    converged = has_converged(relative_errors, tol, request, count, found.is_settled)
    remarks = [*notes.on_the_list(setting, chosen, count), *notes.on_unmet_conditions(setting, found)]

    places = np.arange(len(chosen.pairs))
    if request.is_sorted:
        places = in_order(chosen.values, chosen.errors, replace(request, near=None))
    places = places[request.skip :]
    chosen, census = chosen.only(places), count.census
    if census.indices is not None:
        census = census._replace(indices=census.indices[places])
    values = _real_within_errors(chosen.values, chosen.errors)
    modes = cache(partial(_modes, setting, chosen, values))
    remarks += notes.on_defective(chosen)
    return Eigenpairs(values, chosen.errors, modes, converged, found.mesh, tuple(remarks), census)


def _real_within_errors(values: Array, errors: Array) -> Array:
    is_real = np.abs(values.imag) <= errors
    return values.real if is_real.all() else np.where(is_real, values.real, values)


def _modes(setting: Setting, found: Found, values: Array) -> list[Functions]:
    """The eigenfunctions, in the user's variable and checked against the problem as typed."""
    plan, tol, errors = setting.typed_plan, setting.options.tol, found.errors
    by_search: dict[int, list[Functions]] = {}
    modes = []
    for index, (search, place, *_) in enumerate(found.pairs):
        if setting.as_typed or search.fine.mesh.turn:
            copy = int(np.sum(np.abs(values[:index] - values[index]) <= SAME * errors[index]))
            mode = eigenfunction_at(setting, found.pairs[index], values[index].item(), copy)
            here = slice(index, index + 1)
            modes += checked_eigenfunctions(plan.instance, [mode], values[here], errors[here], singular_ends(plan))
            continue
        if id(search) not in by_search:
            level = search.fine
            count = 1 + max(pair.place for pair in found.pairs if pair.search is search)
            uncertainty = (search.errors + level.splits)[:count]
            by_search[id(search)] = checked_eigenfunctions(
                plan.instance,
                eigenfunctions(search, count, tol),
                level.values[:count],
                uncertainty,
                singular_ends(plan),
            )
        modes.append(by_search[id(search)][place])
    return modes
