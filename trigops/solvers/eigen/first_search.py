"""Where to look first. Nothing here vouches for what it finds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trigops.claims.sturm import is_sturm_liouville
from trigops.ends.continuum import GRAZING
from trigops.ends.record import span_at
from trigops.errors import ProblemError
from trigops.lowering.mesh import Mesh
from trigops.meshing.complex_scaling import SLIGHT_ANGLES, WIDE_ANGLES, complex_scaled
from trigops.meshing.orientation import no_such_end
from trigops.meshing.spectrum_estimate import SpectrumEstimate
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.analytic import analytic_modes_on
from trigops.solvers.eigen.candidates import modes_on
from trigops.solvers.eigen.found import FoundEigenpairs
from trigops.solvers.eigen.search import search, search_on_one_piece

_SIDEWAYS_COUNT = 16  # eigenvalues that are first ranked, where the spectrum runs neither to the wanted end nor from it
OUTER_SHARE = 1 / 3  # of those ranked, or of their region: a leader so far out suggests better ones beyond


def first_search(analysed: AnalysedProblem) -> FoundEigenpairs:
    estimate = analysed.estimate
    if estimate.request.is_sideways and is_sturm_liouville(analysed.plan, analysed.survey):
        name = analysed.instance.name(analysed.instance.compiled.eigenvalue_name)
        message = f'every {name} of this problem is real. Ask for an end of the real axis: which="SR" or "LR".'
        raise ProblemError(message)
    if estimate.request.is_sideways and not estimate.ascending:
        return _nearest_to_rank(analysed)
    return on_axis_and_off(analysed)


def search_from(analysed: AnalysedProblem, mesh: Mesh, estimate: SpectrumEstimate) -> FoundEigenpairs:
    solver = analytic_modes_on if analysed.instance.compiled.is_analytic else modes_on
    tol = analysed.options.tol
    if analysed.substituted:
        return FoundEigenpairs.of(search_on_one_piece(analysed, estimate, solver), analysed.plan, tol)
    return FoundEigenpairs.of(search(analysed.plan, mesh, estimate, tol, solver), analysed.users_plan, tol)


def on_axis_and_off(analysed: AnalysedProblem) -> FoundEigenpairs:
    """Search, with complex scaling for outgoing waves and for modes beside the continuum of a complex problem."""
    plan, mesh, estimate, instance = analysed.plan, analysed.first_mesh, analysed.estimate, analysed.instance
    if plan.radiates:
        return _resonances(analysed)
    scaled_meshes = []
    if plan.continuum.waves and instance.length == math.inf and not instance.is_real:
        both_ways = SLIGHT_ANGLES, tuple(-angle for angle in SLIGHT_ANGLES)
        scaled_meshes = [complex_scaled(plan, analysed.survey, mesh, angles) for angles in both_ways]
    meshes = [scaled for scaled in scaled_meshes if scaled and all(scaled_meshes)]
    if meshes and sum(instance.compiled.orders) == 2:  # one of the two angles helps every mode
        mesh = meshes.pop()
    found = search_from(analysed, mesh, estimate)
    if meshes and _reaches_continuum(found, estimate):
        for scaled in meshes:
            found = found.merged(search_from(analysed, scaled, estimate))
    return found


def _resonances(analysed: AnalysedProblem) -> FoundEigenpairs:
    plan = analysed.plan
    if not (scaled := complex_scaled(plan, analysed.survey, analysed.first_mesh, WIDE_ANGLES, analysed.estimate)):
        raise ProblemError(
            "outgoing needs coefficients that are analytic towards infinity, which a callable or a lasting "
            "oscillation is not. End the interval where they have settled, with y'(a) = i*k*y(a).",
            span_at(analysed.instance, next(end for end in plan.ends if end.statements.is_outgoing)),
        )
    found, angle = search_from(analysed, scaled, analysed.estimate), math.degrees(scaled.scaling_angle - GRAZING)
    note = f"Modes whose wavenumber lies more than {angle:.0f}° below the real axis do not show."
    return found.noting(note) if plan.continuum.is_outgoing else found


def _reaches_continuum(found: FoundEigenpairs, estimate: SpectrumEstimate) -> bool:
    wanted = estimate.target
    values = found.asked_for(wanted).values
    return len(values) < wanted.count or wanted.keys(estimate.continuum.points).min() < wanted.keys(values).max()


def _nearest_to_rank(analysed: AnalysedProblem) -> FoundEigenpairs:
    """Rank ever more of the eigenvalues nearest to 0. If the later ones keep taking the lead, there is no such end."""
    request = analysed.estimate.request
    count = max(_SIDEWAYS_COUNT, 3 * request.count)
    for size in (count, 3 * count):
        nearest = replace(analysed.estimate.target, count=size, which=None, is_sideways=False)
        found = on_axis_and_off(analysed.asking(nearest))
        values = found.asked_for(nearest).values
        later = np.sum(np.abs(values) > np.abs(found.asked_for(request).values).max(initial=0))
        if len(values) < size or later >= OUTER_SHARE * size:
            return replace(found, rejected=(), is_steady=True)  # these were not asked for
    raise no_such_end(request, analysed.instance.name(analysed.instance.compiled.eigenvalue_name))
