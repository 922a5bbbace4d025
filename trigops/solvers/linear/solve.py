"""Linear boundary-value problems, and the refinement and conclusion that nonlinear ones share with them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from trigops import limits
from trigops.claims.functions import Functions
from trigops.ends.plan import Plan
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.frame import Frame, Mesh
from trigops.lowering.space import Space
from trigops.meshing.cuts import node_count
from trigops.meshing.refinement import PATIENCE, Verdict, refine_until
from trigops.solvers.linear.illposed import check_slack, diagnose
from trigops.solvers.linear.level import Solved, examine, factorise, glance, judge

USELESS = 0.3  # a relative error from which an answer says nothing
_GROWTH_PATIENCE = 7  # halvings allowed to an initial-value problem, each of which takes the root of its range


def solve_linear(plan: Plan, mesh: Mesh, tol: float) -> Functions:
    """Each mesh solves A·[c, r] = [data, load]. The response r to a generic load shows whether A is singular."""

    def solve_on(mesh: Mesh, previous: Solved | None) -> Solved:
        system = System(Space(plan, mesh))
        factors = factorise(system, None if previous is None else previous.sizes)
        sides = np.array([-system.residual, system.load]).T
        if previous is None and (first := glance(system, factors, factors.solve(sides), tol)):
            return first
        level = examine(system, factors, factors.refined_solve(sides), sides)
        if level.is_stable:
            return level
        factors = factorise(system, None, was_unstable=True)
        return examine(system, factors, factors.refined_solve(sides), sides)

    verdict = refine(solve_on(mesh, None), solve_on, tol, limits.MATRIX_SIZE)
    level = verdict.fine
    if level.is_singular and (level.factors.has_zero_pivot or not plan.instance.is_initial_value_problem):
        raise diagnose(level.system, level.factors)
    return conclude(verdict, tol)


def refine(first: Solved, solve_on: Callable[[Mesh, Solved], Solved], tol: float, most_columns: int) -> Verdict[Solved]:
    most_nodes = most_columns * node_count(first.mesh) // first.frame.shape[1]
    patience = _GROWTH_PATIENCE if first.space.instance.is_initial_value_problem else PATIENCE
    return refine_until(first, solve_on, judge, max(tol, measures.attainable(first.space)), most_nodes, patience)


def conclude(verdict: Verdict[Solved], tol: float) -> Functions:
    """The finer level as an answer, unless it is of no use or a surplus condition is not met."""
    fine, coarse = verdict.fine, verdict.coarse
    if not verdict.error < USELESS:
        raise ConvergenceError(
            f"no usable answer: with {node_count(fine.mesh):,} nodes the solution still changes, most of all "
            f"{_worst_place(fine)}. Check that a solution exists, stays finite and can meet the conditions there. "
            f"{verdict.stopped}".strip()
        )
    check_slack(fine, verdict.error)
    vector = _without_idle_growth(fine.frame, fine.vector, verdict.errors)
    return Functions(
        functions=fine.frame.functions(vector),
        constants=tuple(fine.frame.constants(vector).tolist()),
        errors=tuple(verdict.errors.tolist()),
        converged=bool(verdict.error <= tol),
        mesh=fine.mesh,
        rivals=coarse.frame.functions(coarse.vector),
        notes=(verdict.stopped,) if verdict.stopped else (),
    )


def _worst_place(level: Solved) -> str:
    pieces, instance = level.mesh.pieces, level.space.instance
    worst = pieces[np.maximum(level.roughness, level.response.roughness).argmax()]
    is_beside_tail = instance.length == math.inf and worst in pieces[1:2] + pieces[-2:-1]
    return "towards infinity" if worst.tail or is_beside_tail else f"near {instance.at(worst.origin)}"


def _without_idle_growth(frame: Frame, vector: Array, errors: Array) -> Array:
    """A power of x whose coefficient is only error would still take over at infinity."""
    vector = vector.copy()
    for group in (group for group in frame.groups if group.tail):
        for unknown, basis in enumerate(group.bases):
            growth = group.part(vector, unknown)[0, basis.size - basis.growth :]
            growth[np.abs(growth) <= errors[unknown]] = 0
    return vector
