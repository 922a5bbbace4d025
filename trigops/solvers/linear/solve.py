"""Linear boundary-value problems, and the refinement and conclusion that nonlinear ones share with them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from trigops import limits
from trigops.coefficients.instance import Instance
from trigops.ends.plan import Plan
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.refinement import Verdict, node_count, refine_until
from trigops.meshing.stiffness import is_initial_value_problem
from trigops.solvers import measures
from trigops.solvers.algebra import Factors
from trigops.solvers.answers import Functions
from trigops.solvers.linear.illposed import check_slack, diagnose
from trigops.solvers.linear.level import Solved, examine, factorise, glance, judge

RESCALINGS = 4  # each gains about eight digits
USELESS = 0.3  # a relative error from which an answer says nothing
_GROWTH_PATIENCE = 7  # halvings allowed to an initial-value problem, each of which takes the root of its range


def solve_linear(instance: Instance, plan: Plan, mesh: Mesh, tol: float) -> Functions:
    def solve_on(mesh: Mesh, previous: Solved | None) -> Solved:
        system = System(Space(instance, plan, mesh))
        factors = factorise(system, None if previous is None else previous.sizes)
        sides = np.array([-system.residual, system.load]).T
        if previous is None and (first := glance(system, factors, factors.solve(sides), tol)):
            return first
        for _ in range(RESCALINGS):
            level = examine(system, factors, factors.refined_solve(sides), sides)
            if level.is_stable:
                break
            factors = Factors(factors.matrix, level.weights)
        return level

    verdict = refine(solve_on(mesh, None), solve_on, tol, limits.MATRIX_SIZE)
    if verdict.fine.is_singular and (verdict.fine.factors.has_zero_pivot or not is_initial_value_problem(instance)):
        raise diagnose(verdict.fine.system, verdict.fine.factors)
    return conclude(verdict, tol)


def refine(first: Solved, solve_on: Callable[[Mesh, Solved], Solved], tol: float, most_columns: int) -> Verdict[Solved]:
    most_nodes = most_columns * node_count(first.mesh) // first.space.shape[1]
    tol = max(tol, measures.attainable(first.space))
    if is_initial_value_problem(first.space.instance):
        return refine_until(first, solve_on, judge, tol, most_nodes, _GROWTH_PATIENCE)
    return refine_until(first, solve_on, judge, tol, most_nodes)


def conclude(verdict: Verdict[Solved], tol: float) -> Functions:
    fine, coarse, space = verdict.fine, verdict.coarse, verdict.fine.space
    if not verdict.error < USELESS:
        worst = fine.mesh.pieces[np.maximum(fine.roughness, fine.response_roughness).argmax()]
        unbounded = worst.tail or (
            space.instance.length == math.inf and worst in fine.mesh.pieces[1:2] + fine.mesh.pieces[-2:-1]
        )
        place = "towards infinity" if unbounded else f"near {space.instance.at(worst.origin)}"
        raise ConvergenceError(
            f"no usable answer: with {node_count(fine.mesh):,} nodes the solution still changes, most of all {place}. "
            "Check that a solution exists, stays finite and can meet the conditions there."
        )
    check_slack(space, fine.vectors[:, 0], fine.sizes, verdict.error)
    vector = _without_idle_growth(space, fine.vectors[:, 0], verdict.errors)
    return Functions(
        functions=tuple(space.function(vector, unknown) for unknown in space.unknowns),
        constants=tuple(vector[space.first_constant : space.first_slack].tolist()),
        errors=tuple(verdict.errors.tolist()),
        converged=bool(verdict.error <= tol),
        mesh=fine.mesh,
        rivals=tuple(coarse.space.function(coarse.vectors[:, 0], unknown) for unknown in space.unknowns),
    )


def _without_idle_growth(space: Space, vector: Array, errors: Array) -> Array:
    """A power of x whose coefficient is only error would still take over at infinity."""
    vector = vector.copy()
    for group in (group for group in space.groups if group.tail):
        for unknown, basis in enumerate(group.bases):
            growth = group.own(vector, unknown)[0, basis.size - basis.growth :]
            growth[np.abs(growth) <= errors[unknown]] = 0
    return vector
