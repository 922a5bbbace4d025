"""Where to look next: inside a contour whose count shows more, or further out where too few were found."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from trigops.claims.bound import spacing_of_longest_waves
from trigops.claims.count import with_waves_and_layers
from trigops.claims.eigenpairs import UNRESOLVED
from trigops.claims.frozen import NoEvidence
from trigops.claims.regions import Contour, Rectangle
from trigops.common import limits
from trigops.common.budget import OverBudget
from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.errors import ConvergenceError, ProblemError
from trigops.lowering.assembly import System
from trigops.lowering.discrete import discretise
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import with_nodes
from trigops.meshing.layout import BASE_NODES
from trigops.meshing.spectrum_estimate import reach_of_competitors
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.candidates import SPARE, trailing_sizes
from trigops.solvers.eigen.first_search import OUTER_SHARE, on_axis_and_off, search_from
from trigops.solvers.eigen.found import FoundEigenpairs
from trigops.solvers.eigen.pencil import OFF_CENTRE, pencil_of

_FAILURES = (ConvergenceError, ProblemError, NoEvidence, OverBudget)  # a further search that fails only finds nothing
_RANGE_OF_A_SHIFT = 1e6  # of the distances over which one shift gives eigenvalues to several digits
_KNOWN = 1e-4  # of its distance from the shift: a value of the matrix this near to an accepted one is that one
_WIDENINGS, _WIDER = 7, 5.0  # of the square that is searched where too few were found
_FURTHER = 3  # times the reach of those ranked: how far better ones are sought
_AHEAD = 1e-4  # of that reach: keeps the leaders, and any that tie with them, off the border of the search


def search_inside(
    analysed: AnalysedProblem, found: FoundEigenpairs, contour: Contour, mesh: Mesh, only_asked: bool = False
) -> FoundEigenpairs:
    """With the eigenvalues that the matrices on this mesh have inside the contour, each refined by itself."""
    with suppress(*_FAILURES):
        if analysed.instance.compiled.is_analytic:
            low, high = (complex(part(contour.vertices.real), part(contour.vertices.imag)) for part in (np.min, np.max))
            return _with_all_in(analysed, found, Rectangle(low, high))
        mesh = with_nodes(mesh, BASE_NODES)
        seeds = _seeds(analysed, found, contour, mesh, only_asked)
        for seed in seeds[: analysed.estimate.request.count + 2 * SPARE].tolist():
            reach = _KNOWN * (abs(seed) + np.abs(seeds - seed).min(initial=0, where=seeds != seed))
            copies = int(np.sum(np.abs(seeds - seed) <= reach))
            known = int(np.sum(np.abs(found.values - seed) <= reach))
            if known < copies:
                found = found.merged(_refined(analysed, mesh, seed, copies + known))
    return found


def _seeds(analysed: AnalysedProblem, found: FoundEigenpairs, contour: Contour, mesh: Mesh, only_asked: bool) -> Array:
    """Eigenvalues of the matrices inside the contour whose functions are resolved, the first in the order first."""
    request, system = analysed.estimate.request, System(discretise(analysed.plan, mesh))
    matrices, load = system.matrices(), system.load
    centre = contour.nearest(found.values[0]) if found.pairs else complex(contour.vertices.mean())
    farthest = complex(max(contour.vertices, key=lambda vertex: abs(vertex - centre)))
    radius, seeds = abs(farthest - centre), np.zeros(0, complex)
    spacing = np.abs(found.values - centre).max(initial=0) or radius / _RANGE_OF_A_SHIFT
    for step in range(1 + max(0, int(math.log(radius / spacing, _RANGE_OF_A_SHIFT)))):
        distance = spacing * _RANGE_OF_A_SHIFT**step
        shift = centre + (1 + OFF_CENTRE) * distance * (farthest - centre) / radius / 2
        pencil = pencil_of(matrices, shift, request.count + len(found.pairs), prefer_dense=True, load=load)
        distances = np.abs(pencil.values - centre) / distance
        is_new = contour.holds(pencil.values) & (distances < _RANGE_OF_A_SHIFT) & ((distances >= 1) | (step == 0))
        if only_asked:
            is_new &= request.holds(pencil.values, -_KNOWN * np.abs(pencil.values - shift))
        places = np.flatnonzero(is_new)
        enough = 4 * (request.count + len(found.pairs) + SPARE)
        places = places[np.argsort(request.keys(pencil.values[places]))][:enough]
        trailing = trailing_sizes(system, pencil, places)
        seeds = np.append(seeds, pencil.values[places[trailing < UNRESOLVED]])
    for value in found.values.tolist():  # each accepted value accounts for one
        nearest = np.abs(seeds - value).argmin() if len(seeds) else None
        if nearest is not None and abs(seeds[nearest] - value) <= _KNOWN * (abs(value) + spacing):
            seeds = np.delete(seeds, nearest)
    return np.asarray(seeds[np.argsort(request.keys(seeds))])


def _refined(analysed: AnalysedProblem, mesh: Mesh, seed: complex, copies: int) -> FoundEigenpairs:
    seed = seed if abs(seed.imag) > _KNOWN * abs(seed) or not analysed.instance.is_real else seed.real
    wanted = Wanted(int(copies), near=seed)
    estimate = replace(analysed.estimate, request=wanted, target=wanted, may_have_surface_mode=False)
    estimate.centre, estimate.radius = seed, abs(seed) / 10
    return replace(search_from(analysed, mesh, estimate), rejected=(), is_steady=True)


def _with_all_in(analysed: AnalysedProblem, found: FoundEigenpairs, region: Rectangle) -> FoundEigenpairs:
    wanted = Wanted(limits.MATRIX_EIGENVALUES, near=sum(region) / 2, low=region.low, high=region.high, takes_all=True)
    return found.merged(replace(on_axis_and_off(analysed.asking(wanted)), rejected=(), is_steady=True))


def search_further_out(analysed: AnalysedProblem, found: FoundEigenpairs) -> FoundEigenpairs:
    """In ever larger squares, while there are too few. Others may crowd them out, as beyond the bound of a range."""
    request, plan = analysed.estimate.request, analysed.plan
    region = Rectangle(request.low, request.high)
    centre = complex(region.nearest(np.array(analysed.estimate.centre + 0j)))
    half = max(analysed.estimate.radius, spacing_of_longest_waves(plan.instance)) or abs(centre) or 1.0
    with suppress(*_FAILURES):
        for _ in range(_WIDENINGS):
            if len(found.asked_for(request).pairs) == request.count:
                break
            half *= _WIDER
            contour = Contour(region.meet(Rectangle.about(centre, half)).corners)
            mesh = with_waves_and_layers(plan, analysed.survey, analysed.first_mesh, contour.sample(16), {})
            found = search_inside(analysed, found, contour, mesh, only_asked=True)
    return found


def search_ahead(analysed: AnalysedProblem, found: FoundEigenpairs) -> tuple[FoundEigenpairs, float, bool]:
    """Where the spectrum runs across the order, a later eigenvalue may lead, so a rectangle ahead is searched.

    Also how far from 0 that reached, and whether the leaders lie so near its rim that better ones are likely.
    """
    request = analysed.estimate.request
    radius = float(np.abs(found.values).max())
    last = float(request.keys(found.asked_for(request).values).max()) - _AHEAD * radius
    reach = max(_FURTHER * radius, 2 * reach_of_competitors(analysed.instance, request, last))
    try:
        found = _with_all_in(analysed, found, Rectangle.before(request, last).meet(Rectangle.about(0, reach)))
    except _FAILURES:  # as where the rectangle holds a continuum
        return found, radius, False
    return found, reach, bool(np.abs(found.asked_for(request).values).max() > (1 - OUTER_SHARE) * reach)
