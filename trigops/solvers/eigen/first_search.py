"""Where to look first. Nothing here vouches for what it finds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trigops.claims.sturm import is_sturm_liouville
from trigops.ends.continuum import GRAZING
from trigops.ends.record import span_at
from trigops.errors import ProblemError
from trigops.lowering.frame import Mesh
from trigops.meshing.phase_space import Outlook, no_such_end
from trigops.meshing.turns import SLIGHT_TURNS, WIDE_TURNS, turned
from trigops.solvers.eigen.analytic import analytic_modes_on
from trigops.solvers.eigen.candidates import modes_on
from trigops.solvers.eigen.found import Found
from trigops.solvers.eigen.search import search
from trigops.solvers.setting import Setting

_SIDEWAYS_COUNT = 16  # eigenvalues that are first ranked, where the spectrum runs neither to the wanted end nor from it
OUTER_SHARE = 1 / 3  # of those ranked, or of their region: a leader so far out suggests better ones beyond


def first_search(setting: Setting) -> Found:
    outlook = setting.outlook
    if outlook.request.is_sideways and is_sturm_liouville(setting.plan, setting.survey):
        name = setting.instance.name(setting.instance.compiled.eigenvalue_name)
        raise ProblemError(
            f'every {name} of this problem is real. Ask for an end of the real axis: which="SR" or "LR".'
        )
    if outlook.request.is_sideways and not outlook.ascending:
        return _nearest_to_rank(setting)
    return on_axis_and_off(setting)


def search_from(setting: Setting, mesh: Mesh, outlook: Outlook) -> Found:
    solver = analytic_modes_on if setting.instance.compiled.is_analytic else modes_on
    tol = setting.options.tol
    return Found.of(search(setting.plan, mesh, outlook, tol, solver), setting.typed_plan, tol)


def on_axis_and_off(setting: Setting) -> Found:
    """Outgoing waves need turned tails. So do modes beside the continuum of a problem that is not self-adjoint."""
    plan, mesh, outlook, instance = setting.plan, setting.first_mesh, setting.outlook, setting.instance
    if any(end.statements.is_outgoing for end in plan.ends):
        return _resonances(setting)
    turns = []
    if plan.continuum.waves and instance.length == math.inf and not instance.is_real:
        turns = [turned(plan, setting.survey, mesh, tuple(sign * angle for angle in SLIGHT_TURNS)) for sign in (1, -1)]
    meshes = [bent for bent in turns if bent and all(turns)]
    if meshes and sum(instance.compiled.orders) == 2:  # one of the two turns helps every mode
        mesh = meshes.pop()
    found = search_from(setting, mesh, outlook)
    if meshes and _reaches_continuum(found, outlook):
        for bent in meshes:
            found = found.merged(search_from(setting, bent, outlook))
    return found


def _resonances(setting: Setting) -> Found:
    plan = setting.plan
    if not (bent := turned(plan, setting.survey, setting.first_mesh, WIDE_TURNS, setting.outlook)):
        raise ProblemError(
            "outgoing needs coefficients that are analytic towards infinity, which a callable or a lasting "
            "oscillation is not. End the interval where they have settled, with y'(a) = i*k*y(a).",
            span_at(setting.instance, next(end for end in plan.ends if end.statements.is_outgoing)),
        )
    found, angle = search_from(setting, bent, setting.outlook), math.degrees(bent.turn - GRAZING)
    note = f"Modes whose wavenumber lies more than {angle:.0f}° below the real axis do not show."
    return found.noting(note) if plan.continuum.is_outgoing else found


def _reaches_continuum(found: Found, outlook: Outlook) -> bool:
    wanted = outlook.wanted
    values = found.asked_for(wanted).values
    return len(values) < wanted.count or wanted.keys(outlook.continuum.points).min() < wanted.keys(values).max()


def _nearest_to_rank(setting: Setting) -> Found:
    """Ever more of the eigenvalues nearest to 0. If the later ones keep taking the lead, there is no such end."""
    request = setting.outlook.request
    count = max(_SIDEWAYS_COUNT, 3 * request.count)
    for size in (count, 3 * count):
        nearest = replace(setting.outlook.wanted, count=size, which=None, is_sideways=False)
        found = on_axis_and_off(setting.asking(nearest))
        values = found.asked_for(nearest).values
        later = np.sum(np.abs(values) > np.abs(found.asked_for(request).values).max(initial=0))
        if len(values) < size or later >= OUTER_SHARE * size:
            return replace(found, rejected=(), is_steady=True)  # these were not asked for
    raise no_such_end(request, setting.instance.name(setting.instance.compiled.eigenvalue_name))
