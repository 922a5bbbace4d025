"""The automatic discretisation: each kind of problem goes to its solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trigops.errors import ConvergenceError, IllPosedError
from trigops.lowering.frame import Mesh
from trigops.solvers.answers import Eigenpairs, Functions
from trigops.solvers.eigen.solve import solve_eigen
from trigops.solvers.linear.illposed import check_natural_conditions
from trigops.solvers.linear.solve import solve_linear
from trigops.solvers.nonlinear.solve import solve_nonlinear
from trigops.solvers.setting import Setting

_SETTLED = 1e-6  # relative: an answer this good exists, whatever was expected


def solve_adaptively(setting: Setting) -> Functions | Eigenpairs:
    instance, plan, mesh, options = setting.instance, setting.plan, setting.first_mesh, setting.options
    answer: Functions | Eigenpairs
    if instance.compiled.kind == "eigen":
        answer = solve_eigen(instance, plan, mesh, setting.outlook, options.k, options.tol)
    elif instance.compiled.kind == "nonlinear":
        answer = solve_nonlinear(instance, plan, mesh, options.tol, setting.guesses, options.persistent)
    else:
        answer = _linear(setting, mesh, options.tol)
    if plan.checks:
        for solution in answer.modes() if isinstance(answer, Eigenpairs) else [answer]:
            check_natural_conditions(instance, plan, solution.functions)
    return replace(answer, notes=(*plan.notes, *answer.notes)) if plan.notes else answer


def _linear(setting: Setting, mesh: Mesh, tol: float) -> Functions:
    if setting.strict_end is None:
        return solve_linear(setting.instance, setting.plan, mesh, tol)
    try:
        answer = solve_linear(setting.instance, setting.plan, mesh, tol)
        if answer.converged or answer.errors[0] < _SETTLED * np.abs(answer.functions[0].sample()[1]).max():
            return answer
    except ConvergenceError:
        pass
    raise IllPosedError(
        "no solution: too few solutions of the equation have such a limit at infinity for the other conditions to be "
        "met too. Ask for less there, such as bounded or the limit of a derivative.",
        setting.strict_end,
        reason="no-solution",
    )
