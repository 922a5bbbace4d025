"""Whether a solution or an eigenfunction has converged: two resolutions agree, and it meets the problem as typed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trigops.claims.residuals import Trial, excess_residual
from trigops.coefficients.instance import Instance
from trigops.common.hints import EPS, Array
from trigops.ends.plan import BoundaryPlan
from trigops.ends.refusals import unmet
from trigops.interpolation.piecewise import PiecewiseFunction, moved
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.mesh import Mesh

RESIDUAL_SLACK = 10  # an error estimate may be this many times too small, so a residual may be as many times its bound
_REAL = 1e-9  # an imaginary part below this share of a vector is rounding
_UNMET = 1e-3  # a condition that cannot be imposed is missed by about the solution's size, and a true one by its error
_FAILS_BETWEEN_NODES = (
    "Between its nodes it misses the equations or conditions by more than two resolutions differ, so its error was "
    "raised to what that residual shows, and may be larger still."
)


@dataclass(frozen=True)
class Functions:
    """The unknown functions, then the unknown constants; `errors` covers both, in that order.

    A solver sets `converged` where two resolutions agree to the tolerance. The checks here may withdraw it.
    """

    functions: tuple[PiecewiseFunction, ...]
    constants: tuple[complex, ...]
    errors: tuple[float, ...]
    converged: bool
    mesh: Mesh
    coarse_functions: tuple[PiecewiseFunction, ...] = ()  # the same at another resolution, to judge derivatives by
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        space: FunctionSpace,
        vector: Array,
        error: float,
        converged: bool,
        coarse_functions: tuple[PiecewiseFunction, ...] = (),
    ) -> Functions:
        """With one error for all its parts, and real if it is so but for rounding."""
        if np.iscomplexobj(vector) and np.abs(vector.imag).max() <= _REAL * np.abs(vector).max():
            vector = vector.real
        functions, constants = space.functions(vector), tuple(space.constants(vector).tolist())
        errors = (error,) * (len(functions) + len(constants))
        return cls(functions, constants, errors, converged, space.mesh, coarse_functions)

    def moved(self, old: Sequence[float], new: Sequence[float]) -> Functions:
        """Stretch the pieces so that the points `old` come to lie at `new`."""
        functions = tuple(replace(f, pieces=moved(f.pieces, old, new)) for f in self.functions)
        coarse = tuple(replace(f, pieces=moved(f.pieces, old, new)) for f in self.coarse_functions)
        mesh = self.mesh._replace(pieces=moved(self.mesh.pieces, old, new))
        return replace(self, functions=functions, coarse_functions=coarse, mesh=mesh)


def checked_solution(plan: BoundaryPlan, answer: Functions) -> Functions:
    """Hold the solution of a boundary-value problem against that problem."""
    check_conditions_without_rows(plan, answer.functions)
    columns = [
        PiecewiseFunction(f.pieces, f.bases, tuple([c[:, None] for c in f.coefficients])) for f in answer.functions
    ]
    trial = Trial(answer.mesh, columns, np.array(answer.constants)[:, None], np.array(answer.errors)[:, None])
    return with_residuals_checked([answer], plan.instance, trial, singular_ends(plan))[0]


def checked_eigenfunctions(
    instance: Instance, modes: Sequence[Functions], values: Array, errors: Array, skipped_ends: Sequence[float] = ()
) -> list[Functions]:
    """Hold eigenfunctions on one mesh against the problem, each at its eigenvalue, which has that error."""
    if not modes:
        return []
    trial = _side_by_side(modes)._replace(eigenvalues=values, eigenvalue_errors=errors)
    return with_residuals_checked(modes, instance, trial, skipped_ends)


def with_residuals_checked(
    answers: Sequence[Functions], instance: Instance, trial: Trial, skipped_ends: Sequence[float] = ()
) -> list[Functions]:
    """The answers that stand side by side in the trial. One whose residual belies its error has not converged."""
    return [*map(_with_excess, answers, excess_residual(instance, trial, skipped_ends).tolist())]


def singular_ends(plan: BoundaryPlan) -> list[float]:
    """The ends, infinite ones too, at which conditions are limits."""
    return [end.chart.point for end in plan.ends if end.is_singular]


def _side_by_side(answers: Sequence[Functions]) -> Trial:
    functions = []
    for parts in zip(*(answer.functions for answer in answers)):
        coefficients = tuple(np.array(on_piece).T for on_piece in zip(*(part.coefficients for part in parts)))
        functions.append(PiecewiseFunction(parts[0].pieces, parts[0].bases, coefficients))
    constants = np.array([answer.constants for answer in answers]).T
    errors = np.array([answer.errors for answer in answers]).T
    return Trial(answers[0].mesh, functions, constants, errors)


def _with_excess(answer: Functions, excess: float) -> Functions:
    if excess <= RESIDUAL_SLACK:
        return answer
    errors = tuple(error * excess for error in answer.errors)
    return replace(answer, errors=errors, converged=False, notes=(*answer.notes, _FAILS_BETWEEN_NODES))


def check_conditions_without_rows(plan: BoundaryPlan, functions: tuple[PiecewiseFunction, ...]) -> None:
    """Raise unless the functions meet, by themselves, the conditions that could not be imposed."""
    instance, compiled = plan.instance, plan.instance.compiled
    for index in plan.checks:
        form = compiled.conditions[index]
        value, coefficients = form(instance.known)
        allowed = EPS * abs(value)
        for (slot, power), coefficient in zip(form.terms, coefficients):
            evaluation, point = compiled.evaluations[slot.number], instance.places[slot.number]
            if coefficient != 0 and not power:
                value = value + coefficient * functions[evaluation.unknown](np.array([point]), evaluation.order)[0]
                allowed += _UNMET * abs(coefficient) * _typical_size(functions[evaluation.unknown], evaluation.order)
        if not abs(value) <= allowed:
            raise unmet(instance, next(end for end in plan.ends if index in end.statements.conditions), form.span)


def _typical_size(function: PiecewiseFunction, order: int) -> float:
    """Return the size of a derivative.

    For one that is 0 throughout, a small share of what the function's size and length suggest.
    """
    natural = np.abs(function.sample()[1]).max() / sum(piece.scale for piece in function.pieces) ** order
    return float(max(np.abs(function.sample(order=order)[1]).max(), _UNMET * natural))
