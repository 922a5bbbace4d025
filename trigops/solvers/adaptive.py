"""The automatic discretisation: each kind of problem goes to its solver."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from trigops.claims.functions import Functions, check_conditions_without_rows, checked_solution
from trigops.errors import IllPosedError
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.eigen.solve import solve_eigen
from trigops.solvers.eigen.windows import at_high_index
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.linear.solve import solve_linear
from trigops.solvers.nonlinear.solve import solve_nonlinear
from trigops.solvers.setting import Setting

Answer = TypeVar("Answer", bound=Functions | Eigenpairs)


def solve_adaptively(setting: Setting) -> Functions | Eigenpairs:
    plan, kind = setting.plan, setting.instance.compiled.kind
    answer: Functions | Eigenpairs
    if kind == "eigen":
        answer = at_high_index(setting) or solve_eigen(setting)
    elif kind == "nonlinear":
        answer = solve_nonlinear(setting)
    else:
        answer = solve_linear(plan, setting.first_mesh, setting.options.tol)
        if span := outside_range(plan.instance, answer):
            message = (
                "no solution: the problem has only one, and that is not in this range. Check the range, or remove it."
            )
            raise IllPosedError(message, span, reason="no-solution")
    return checked(setting, answer)


def checked(setting: Setting, answer: Answer) -> Answer:
    """After the checks of its functions, and with the notes on the ends."""
    plan = setting.plan
    if isinstance(answer, Functions):
        answer = checked_solution(plan, answer)  # type: ignore[assignment]
    elif plan.checks or setting.instance.functions:  # now, since the caller may change what a callable holds
        for mode in answer.modes():
            check_conditions_without_rows(plan, mode.functions)
    return replace(answer, notes=(*plan.notes, *answer.notes)) if plan.notes else answer
