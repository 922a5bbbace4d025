"""From a solution on one mesh to an answer: refinement, and the checks that only an answer allows."""

from __future__ import annotations

import math

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.ends.nonlinear import check_singled_out
from trigops.errors import ProblemError
from trigops.interpolation.roots import clear_signs
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.linearisation import factorised
from trigops.lowering.mesh import Mesh
from trigops.lowering.transfer import carried_over
from trigops.meshing.cuts import with_nodes
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.linear.level import MeshSolution
from trigops.solvers.linear.solve import conclude, refine
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.newton import newton

_MOST_COLUMNS = 30_000  # fewer than for a linear problem, since every step factors them
_LEAST_NODES = 33  # on each of a few pieces: the coefficients say little about a nonlinear solution
_FEW_PIECES = 4
_INSIDE_EDGES = np.array([-1, 1]) * (1 - 1e-6)  # of a piece
_SUDDEN = 1 / 20  # of the widest piece: refinement closes in on a jump more tightly than that
_CLEARLY = 0.1  # of its typical size: a slope that passes 0 smoothly stays far smaller over so short a way


class NotIsolated(Exception):
    """Newton's matrix is singular at the solution."""


def first_discretisation(analysed: AnalysedProblem) -> DiscreteProblem:
    mesh = analysed.first_mesh
    return discretise(analysed.plan, with_nodes(mesh, _LEAST_NODES) if len(mesh.pieces) < _FEW_PIECES else mesh)


def refined_answer(analysed: AnalysedProblem, level: MeshSolution) -> Functions:
    """Refine as for a linear problem, with Newton's method on each mesh from the last one's solution."""
    plan, tol = level.discrete.plan, analysed.options.tol

    def solve_on(mesh: Mesh, previous: MeshSolution) -> MeshSolution:
        discrete = discretise(plan, mesh)
        state = carried_over(previous.space, previous.vector, discrete.space)
        if discrete.space.is_uneven:  # rounding on a sliver makes a huge residual, which no damped step seems to mend
            state = state + factorised(System(discrete, state)).newton_step()
        return newton(discrete, state, tol)

    comparison = refine(level, solve_on, tol, _MOST_COLUMNS)
    if comparison.fine.is_singular and not plan.instance.is_initial_value_problem:
        raise NotIsolated
    answer = conclude(comparison, tol)
    _check_callables(comparison.fine)
    if _changes_root(plan.instance, answer):
        raise Stalled
    unimposed, infinite = {*plan.checks} - {*plan.met}, [end for end in plan.ends if end.chart.is_infinite]
    imposed = {end: end.statements.count - len({*end.statements.alone} & unimposed) for end in infinite}
    if any(imposed.values()) and not plan.slack:
        check_singled_out(plan.instance, imposed, answer.functions, answer.constants)
    return answer


def _changes_root(instance: Instance, answer: Functions) -> bool:
    """Whether a highest derivative jumps between two values that the equation allows, as from +√f to -√f.

    Nothing holds it continuous. Neighbouring roots differ in the sign of the equation's slope by that derivative.
    """
    mesh, compiled = answer.mesh, instance.compiled
    if compiled.moving_tests or not compiled.implicit_slopes:
        return False
    inner = [piece for piece in mesh.pieces if not piece.tail]
    x = np.concatenate([piece.position(_INSIDE_EDGES) for piece in inner])
    is_sudden = np.diff(x) < _SUDDEN * np.diff(x).max()
    is_sudden[1::2] &= np.array([piece.start not in mesh.breaks for piece in inner[1:]], bool)
    for slope in np.real(instance.on_functions(compiled.implicit_slopes, x, answer.functions, answer.constants)):
        signs = clear_signs(slope, _CLEARLY * np.median(np.abs(slope)))
        if np.any(is_sudden & (signs[:-1] * signs[1:] < 0)):
            return True
    return False


def _check_callables(level: MeshSolution) -> None:
    """Newton's steps may leave the range of a table, or cross a jump of a callable. The answer may not."""
    instance = level.discrete.instance
    if not instance.functions:
        return
    for function in instance.functions:
        function.seen = math.inf, -math.inf
    System(level.discrete, level.vector, jacobian=False)
    for form in (form for form in instance.compiled.conditions if form.is_linear):  # the system has these from before
        form(instance.known)
    for function in (function for function in instance.functions if function.approximation):
        function.check_covers(*function.seen)
    for number, derivatives, span in instance.compiled.moving_calls:
        function = instance.known[number]
        if any(map(function.jumps, range(derivatives))):  # its delta has no fixed place, and was left out
            raise ProblemError(
                f"the callable {function.name} jumps under a derivative, at a place that moves with the unknowns. "
                "Smooth it, or make the flux an unknown of its own.",
                span,
            )
