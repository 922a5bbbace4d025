"""Eigenproblems. An eigenvalue counts only if its eigenfunction is resolved and it holds still under refinement."""

from __future__ import annotations

import itertools
import math
from functools import partial

import numpy as np

from trigops import limits
from trigops.coefficients.instance import Instance
from trigops.ends.dispersion import equation_degree
from trigops.ends.plan import Plan
from trigops.errors import ConvergenceError, counted
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import Piece
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.layout import BASE_NODES
from trigops.meshing.phase_space import Outlook
from trigops.meshing.refinement import SLOW_CONVERGENCE, Verdict, converges_slowly, node_count, refine_until
from trigops.meshing.stiffness import is_initial_value_problem
from trigops.solvers import measures
from trigops.solvers.algebra import EPS
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.eigen.candidates import CREDIBLE, LEAST_BINDING, Modes, modes_on
from trigops.solvers.eigen.modes import eigenfunctions
from trigops.solvers.eigen.oscillation import UNPROVEN, is_sturm_liouville, zeros_beyond_index
from trigops.solvers.eigen.spacing import scales_of
from trigops.solvers.linear.solve import USELESS

_REACH_PIECES = 5  # each four times the last: with the tail's own nodes they reach a million widths of the well
_WEYL_TRUST = 0.8  # the share of Weyl's count that must be found, less one, for a list of bound states to be whole
_MOST_COLUMNS = 12_000  # fewer than for a linear problem, since every eigenvalue may factor them


def solve_eigen(instance: Instance, plan: Plan, mesh: Mesh, outlook: Outlook, k: int, tol: float) -> Eigenpairs:
    notes = []
    if not outlook.has_lowest_end and outlook.centre == 0:
        notes.append("The spectrum has no lowest end, so the eigenvalues nearest to 0 come first; near= picks others.")
    if reason := _why_empty(instance, outlook):
        return Eigenpairs(np.zeros(0), np.zeros(0), tuple, True, mesh, (reason,))

    def solve_on(mesh: Mesh, previous: Modes | None) -> Modes:
        return modes_on(Space(instance, plan, mesh), outlook, k, previous)

    def settle(first: Modes) -> Verdict[Modes]:
        most = max(_MOST_COLUMNS * node_count(first.mesh) // first.space.shape[1], 2 * node_count(first.mesh))
        most = (
            most if equation_degree(instance) == 1 and k < 100 else min(most, max(limits.DENSE_MATRIX_SIZE, most // 4))
        )
        judge = partial(_judge, ascending=outlook.ascending)
        return refine_until(first, solve_on, judge, max(tol, measures.attainable(first.space)), most)

    extended = outlook.has_continuum and outlook.states < k + 0.5  # a weakly bound state reaches far beyond the well
    verdict = settle(solve_on(_extended(mesh) if extended else mesh, None))
    if outlook.has_continuum and verdict.fine.count < k and not extended:
        verdict = settle(solve_on(_extended(verdict.coarse.mesh), verdict.fine))
    fine, count = verdict.fine, verdict.fine.count
    usable = verdict.errors[:count] < USELESS * scales_of(fine.values, verdict.errors)[:count]
    if count and not usable[0]:
        raise ConvergenceError(
            f"no usable answer: with {node_count(fine.mesh):,} nodes the first eigenvalue still moves. The spectrum "
            "may be empty or continuous there, or too sensitive for floating point. Check the conditions, or try near=."
        )
    missing = outlook.has_continuum and count < min(k, _WEYL_TRUST * outlook.states - 1)
    if missing:
        notes.append(
            f"The well should hold about {outlook.states:.0f} bound states or more, but only {count} could be resolved."
        )
    elif not usable.all():
        count = int(usable.argmin())
        notes.append(f"Only the first {count} of the eigenvalues hold still under refinement; there may be no more.")
    elif count < k:
        notes.append(_why_fewer(instance, outlook, count))
    if count and not (is_sturm_liouville(instance, plan) and _none_skipped(fine, verdict.errors, outlook)):
        notes.append(UNPROVEN)
    values, errors = fine.values[:count], verdict.errors[:count]
    if np.iscomplexobj(values):
        real = np.abs(values.imag) <= errors
        values = values.real if real.all() else np.where(real, values.real, values)
    modes = partial(
        eigenfunctions,
        verdict.coarse.space,
        verdict.coarse.values,
        verdict.coarse.vectors,
        fine.space,
        fine.values,
        fine.vectors,
        count,
        tol,
    )
    return Eigenpairs(values, errors, modes, bool(verdict.error <= tol and not missing), fine.mesh, tuple(notes))


def _why_empty(instance: Instance, outlook: Outlook) -> str:
    compiled = instance.compiled
    in_conditions = any(power for form in compiled.conditions for _, power in form.terms)
    leads = any(
        power and slot.order >= compiled.orders[slot.number]
        for form in compiled.equations
        for slot, power in form.terms
        if slot.kind == "jet"
    )
    values = {
        compiled.probes[slot.number] for form in compiled.conditions for slot in form.slots if slot.kind == "probe"
    }
    at_one_point = is_initial_value_problem(instance) and len(values) == len(compiled.conditions)
    if at_one_point and instance.length < math.inf and not (in_conditions or leads):
        return "There are no eigenvalues: with every condition at one point, only the zero function meets them."
    if outlook.edge == -math.inf:
        return "There are no bound states: the potential falls without limit, so the whole spectrum is continuous."
    return ""


def _why_fewer(instance: Instance, outlook: Outlook, count: int) -> str:
    if not outlook.has_continuum:
        return f"The spectrum holds only {counted(count, 'eigenvalue')}."
    found = f"Only {counted(count, 'bound state')} found" if count else "No bound state found"
    if math.isnan(outlook.edge):
        return f"{found}; the rest of the spectrum is continuous."
    edge = outlook.side * outlook.edge if abs(outlook.edge) > LEAST_BINDING * outlook.depth else 0
    return f"{found}: the continuum runs from {edge:.6g} {'up' if outlook.side > 0 else 'down'}."


def _extended(mesh: Mesh) -> Mesh:
    pieces = [piece for piece in mesh.pieces if not piece.tail]
    for tail in (piece for piece in mesh.pieces if piece.tail):
        edges = (tail.origin + tail.tail * tail.scale * (4.0 ** np.arange(_REACH_PIECES + 1) - 1)).tolist()
        pieces += [Piece(min(pair), max(pair), BASE_NODES) for pair in itertools.pairwise(edges)]
        far = edges[-1], tail.tail * math.inf
        pieces.append(Piece(min(far), max(far), BASE_NODES, tail.scale * 4.0**_REACH_PIECES))
    return mesh._replace(pieces=tuple(sorted(pieces)))


def _judge(coarse: Modes, fine: Modes, ascending: bool) -> Verdict[Modes]:
    count = fine.count
    moves = np.abs(fine.values[:, None] - coarse.values).min(axis=1, initial=np.inf)
    errors = moves * (SLOW_CONVERGENCE if converges_slowly(coarse, fine, 0) else 1) + fine.rounding
    errors += EPS * fine.space.remoteness * np.abs(fine.values)
    if not count:
        return Verdict(coarse, fine, errors, float(bool(coarse.count)), 0)
    errors[:count][fine.unresolved] = np.inf  # such a value may hold still and yet be the mesh's own
    scales = scales_of(fine.values, errors)[:count]
    error = np.nan_to_num(errors[:count] / scales, nan=np.inf, posinf=np.inf).max()
    lost = coarse.count != count or fine.roughness.max() > CREDIBLE
    skips = (
        ascending
        and is_sturm_liouville(fine.space.instance, fine.space.plan)
        and (_excess_zeros(fine, errors) or 0) > 0
    )
    return Verdict(coarse, fine, errors, max(error, float(lost or skips)), (fine.rounding[:count] / scales).max())


def _excess_zeros(level: Modes, errors: Array) -> int | None:
    return zeros_beyond_index(level.space, level.values.real, errors, level.vectors, level.count)


def _none_skipped(level: Modes, errors: Array, outlook: Outlook) -> bool:
    if outlook.ascending:
        return _excess_zeros(level, errors) == 0
    order = np.argsort(level.values.real)  # elsewhere in the spectrum, the counts of zeros must be consecutive
    counts = {
        zeros_beyond_index(level.space, level.values.real[own], errors[own], level.vectors[:, own], 1)
        for own in order[[[0], [-1]]]
    }
    return None not in counts and max(counts) - min(counts) == len(order) - 1  # type: ignore[type-var, operator]
