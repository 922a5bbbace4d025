"""Linear boundary-value problems, and the refinement and conclusion that nonlinear ones share with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trigops.claims.functions import Functions
from trigops.common import limits
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.errors import ConvergenceError
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.discrete import discretise
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.linearisation import Linearisation, factorised
from trigops.lowering.mesh import Mesh
from trigops.lowering.polynomials import lowered_system
from trigops.meshing.cuts import node_count
from trigops.meshing.refinement import PATIENCE, TwoGridComparison, raise_node_count, refine_until
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.linear.illposed import check_slack, diagnose
from trigops.solvers.linear.level import MeshSolution, compare, examine, examine_briefly

USELESS = 0.3  # a relative error from which an answer says nothing
_GROWTH_PATIENCE = 7  # halvings allowed to an initial-value problem, each of which takes the root of its range


def _right_sides(system: System) -> Array:
    """The data, and a generic load, as two columns."""
    return np.array([-system.residual, system.load]).T


def _examined(linearisation: Linearisation, sides: Array) -> MeshSolution:
    return examine(linearisation, linearisation.factors.refined_solve(sides), sides)


def solve_linear(plan: BoundaryPlan, mesh: Mesh, tol: float) -> Functions:
    """Each mesh solves A·[c, r] = [data, load]. The response r to a generic load shows whether A is singular."""

    def solve_on(mesh: Mesh, previous: MeshSolution | None) -> MeshSolution:
        discrete = discretise(plan, mesh)
        linearisation = factorised(System(discrete), None if previous is None else previous.sizes)
        sides = _right_sides(linearisation.system)
        if previous is None and (first := examine_briefly(linearisation, linearisation.factors.solve(sides), tol)):
            return first
        level = _examined(linearisation, sides)
        return level if level.is_stable else _examined(factorised(linearisation.system, was_unstable=True), sides)

    comparison = refine(solve_on(mesh, None), solve_on, tol, limits.MATRIX_SIZE)
    level = comparison.fine
    if level.is_singular and (level.linearisation.factors.has_zero_pivot or not plan.instance.is_initial_value_problem):
        raise diagnose(level.linearisation)
    return conclude(comparison, tol)


def solve_linear_symbolically(analysed: AnalysedProblem) -> Functions:
    """Solve the matrix equation that `explain()` prints, on one piece with ever more nodes."""

    def solve_on(mesh: Mesh, _: MeshSolution | None = None) -> MeshSolution:
        system = lowered_system(analysed.on(mesh))
        return _examined(factorised(system), _right_sides(system))

    tol = analysed.options.tol
    comparison = raise_node_count(solve_on(analysed.first_mesh), solve_on, compare, tol)
    if not comparison.error < USELESS:
        # Collocation raises if the problem itself is at fault.
        solve_linear(analysed.plan, replace(analysed, substituted=None).first_mesh, tol)
        raise ConvergenceError(
            "no usable answer: one piece cannot resolve this solution, or loses it to rounding. Leave method out, so "
            "that the interval can be cut."
        )
    return conclude(comparison, tol)


def refine(
    first: MeshSolution, solve_on: Callable[[Mesh, MeshSolution], MeshSolution], tol: float, most_columns: int
) -> TwoGridComparison[MeshSolution]:
    most_nodes = most_columns * node_count(first.mesh) // first.space.shape[1]
    patience = _GROWTH_PATIENCE if first.discrete.instance.is_initial_value_problem else PATIENCE
    return refine_until(first, solve_on, compare, max(tol, measures.attainable(first.discrete)), most_nodes, patience)


def conclude(comparison: TwoGridComparison[MeshSolution], tol: float) -> Functions:
    """The finer level as an answer, unless it is of no use or a surplus condition is not met."""
    fine, coarse = comparison.fine, comparison.coarse
    if not comparison.error < USELESS:
        raise ConvergenceError(
            f"no usable answer: with {node_count(fine.mesh):,} nodes the solution still changes, most of all "
            f"{_worst_place(fine)}. Check that a solution exists, stays finite and can meet the conditions there. "
            f"{comparison.stopped}".strip()
        )
    check_slack(fine, comparison.error)
    vector = _without_idle_growth(fine.space, fine.vector, comparison.errors)
    return Functions(
        functions=fine.space.functions(vector),
        constants=tuple(fine.space.constants(vector).tolist()),
        errors=tuple(comparison.errors.tolist()),
        converged=bool(comparison.error <= tol),
        mesh=fine.mesh,
        coarse_functions=coarse.space.functions(coarse.vector),
        notes=(comparison.stopped,) if comparison.stopped else (),
    )


def _worst_place(level: MeshSolution) -> str:
    pieces, instance = level.mesh.pieces, level.discrete.instance
    worst = pieces[np.maximum(level.trailing_size, level.response.trailing_size).argmax()]
    is_beside_tail = instance.length == math.inf and worst in pieces[1:2] + pieces[-2:-1]
    return "towards infinity" if worst.tail or is_beside_tail else f"near {instance.at(worst.origin)}"


def _without_idle_growth(space: FunctionSpace, vector: Array, errors: Array) -> Array:
    """A power of x whose coefficient is only error would still take over at infinity."""
    vector = vector.copy()
    for group in (group for group in space.groups if group.tail):
        for unknown, basis in enumerate(group.bases):
            growth = group.part(vector, unknown)[0, basis.size - basis.growth :]
            growth[np.abs(growth) <= errors[unknown]] = 0
    return vector
