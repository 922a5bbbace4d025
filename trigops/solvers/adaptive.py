"""The automatic discretisation: each kind of problem goes to its solver."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from trigops.claims.functions import Functions, check_conditions_without_rows, checked_solution
from trigops.errors import IllPosedError
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.eigen.solve import solve_eigen
from trigops.solvers.eigen.windows import at_high_index
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.linear.solve import solve_linear, solve_linear_symbolically
from trigops.solvers.nonlinear.solve import solve_nonlinear

Answer = TypeVar("Answer", bound=Functions | Eigenpairs)


def solve_adaptively(analysed: AnalysedProblem) -> Functions | Eigenpairs:
    plan, kind = analysed.plan, analysed.instance.compiled.kind
    answer: Functions | Eigenpairs
    if kind == "eigen":
        answer = at_high_index(analysed) or solve_eigen(analysed)
    elif kind == "nonlinear":
        answer = solve_nonlinear(analysed)
    else:
        if analysed.substituted:
            answer = solve_linear_symbolically(analysed)
        else:
            answer = solve_linear(plan, analysed.first_mesh, analysed.options.tol)
        if span := outside_range(plan.instance, answer):
            message = (
                "no solution: the problem has only one, and that is not in this range. Check the range, or remove it."
            )
            raise IllPosedError(message, span, reason="no-solution")
    return checked(analysed, answer)


def checked(analysed: AnalysedProblem, answer: Answer) -> Answer:
    """After the checks of its functions, and with the notes on the ends."""
    plan = analysed.plan
    if isinstance(answer, Functions):
        answer = checked_solution(plan, answer)  # type: ignore[assignment]
    elif plan.checks or analysed.instance.functions:  # now, since the caller may change what a callable holds
        for mode in answer.modes():
            check_conditions_without_rows(plan, mode.functions)
    return replace(answer, notes=(*plan.notes, *answer.notes)) if plan.notes else answer
