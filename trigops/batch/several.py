"""`Problem.solutions`: the distinct solutions of one problem."""

from __future__ import annotations

import numbers
import warnings
from itertools import islice
from typing import cast

import numpy as np

from trigops import pipeline
from trigops.course import as_solution
from trigops.errors import AccuracyWarning, ConvergenceError, ProblemError, counted
from trigops.request import Job
from trigops.results.solution import Solution
from trigops.solvers.adaptive import checked
from trigops.solvers.nonlinear.deflation import distinct_solutions

_DIGITS = 6  # to which sizes are compared, so that mirror images come in an order that rounding does not decide


def solutions(job: Job, most: int | None) -> list[Solution]:
    found, notes = search(job, most)
    if missed := sum(not solution.converged for solution in found):
        notes.append(f"{counted(missed, 'solution')} of {len(found)} missed the tolerance; see converged.")
    if notes:
        warnings.warn(" ".join(notes), AccuracyWarning, stacklevel=3)
    return found


def search(job: Job, most: int | None) -> tuple[list[Solution], list[str]]:
    """The solutions, smallest first, and a note if the search was cut short."""
    if most is not None and (isinstance(most, bool) or not isinstance(most, numbers.Integral) or most < 1):
        raise ProblemError(f"most must be a whole number from 1 up, not {most!r}.")
    if job.compiled.kind == "eigen":
        raise ProblemError("this is an eigenproblem, whose solutions are its eigenfunctions. Solve it as it is.")
    if job.compiled.kind != "nonlinear":
        return [cast(Solution, pipeline.solve(job))], []
    if job.options.fixes_discretisation:
        raise ProblemError("the search needs a mesh that adapts. Remove the options N, nodes, period and substitution.")
    found, notes = list[Solution](), []
    try:
        with pipeline.working(job):
            setting = pipeline.prepare(job)
            for answer in islice(distinct_solutions(setting), most):
                found.append(as_solution(job, setting, checked(setting, answer)))
    except ConvergenceError as error:
        if not found:
            raise
        notes.append(f"The search ended early, with {counted(len(found), 'solution')}: {error.message}")
    return sorted(found, key=_size), notes


def _size(solution: Solution) -> tuple[float, float]:
    """The largest absolute value; among equals, the one that is higher at the start comes first."""
    x = solution.sample(4001)
    values = np.array([solution[name](x) for name in solution.unknowns])
    return float(f"{np.abs(values).max():.{_DIGITS}g}"), -float(values[0].real @ np.linspace(1, 0, len(x)) ** 4)
