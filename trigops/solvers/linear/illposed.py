"""Why a problem has no answer, or many."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from trigops import limits
from trigops.coefficients.instance import Instance
from trigops.ends.plan import Plan
from trigops.errors import ConvergenceError, IllPosedError, ProblemError
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.assembly import System
from trigops.lowering.space import Space
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors, random_signs
from trigops.solvers.answers import Functions

_NULL = 1e-12  # singular values of the scaled matrix below this, or near the smallest, belong to free functions
_NULL_SPREAD = 30  # rounding leaves the zero singular values within this factor of each other
_INCOMPATIBLE = 1e-10  # of the data's size: compatible data miss the solvability condition by rounding alone
_UNMET = 1e-3  # a condition that cannot be imposed is missed by about the solution's size, and a true one by its error


def diagnose(system: System, factors: Factors) -> IllPosedError:
    """By the Fredholm alternative: there are solutions if the data are orthogonal to the left null space."""
    space, instance = system.space, system.space.instance
    right, left = _null_spaces(factors, sum(instance.compiled.orders) + len(instance.model.constants))
    data = system.residual * factors.row_scales[:, 0]
    allowed = _INCOMPATIBLE * (np.abs(left).T @ np.abs(data)) + _NULL * np.linalg.norm(data)
    free = tuple(_free_function(space, vector) for vector in right.T)
    these = "a function" if len(free) == 1 else f"{len(free)} independent functions"
    added, cure = (
        ("multiple", "a condition by one that fixes")
        if len(free) == 1
        else ("combination", f"{len(free)} conditions by ones that fix")
    )
    span = instance.compiled.equations[0].span
    if np.any(np.abs(left.T @ data) > allowed):
        return IllPosedError(
            f"no solution: the conditions and the source cannot all be met. With both set to zero, {these} would solve "
            "the problem (a resonance, or conditions that leave something free), and then they must balance. Change a "
            "condition or a parameter.",
            span,
            reason="no-solution",
            free=free,
        )
    return IllPosedError(
        f"the solution is not unique, as far as floating point can tell: any {added} of {these} can be added to it "
        f"(see free_functions). Replace {cure} that {added}, such as a value at a point or an integral.",
        span,
        reason="not-unique",
        free=free,
    )


def _null_spaces(factors: Factors, most: int) -> tuple[Array, Array]:
    size = factors.matrix.shape[0]
    if size > limits.DENSE_MATRIX_SIZE // 2:  # one step of inverse iteration finds one function
        right = factors.solve(random_signs(size, 1) / factors.row_scales)
        left = factors.solve(random_signs(size, 1), transposed=True) / factors.row_scales
        return right, left / np.linalg.norm(left)
    matrix = factors.scaled_dense()
    if not np.isfinite(matrix).all():
        raise ConvergenceError("the matrix overflows floating point. Rescale the problem.")
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    left, values, right = linalg.svd(matrix / norms)
    count = min(max(most, 1), int(np.sum(values <= max(_NULL_SPREAD * values[-1], _NULL * values[0] / 10))))
    return right[-count:].conj().T / norms[:, None], left[:, -count:].conj()


def _free_function(space: Space, vector: Array) -> Functions:
    values = np.concatenate([measures.sampled(space, vector[:, None], unknown)[:, 0] for unknown in space.unknowns])
    values = np.append(values, vector[space.first_constant :])
    vector = vector / values[np.abs(values).argmax()]
    error = float(measures.measure(space, vector[:, None])[1].max()) + _NULL
    constants = vector[space.first_constant : space.first_slack].tolist()
    functions = tuple(space.function(vector, unknown) for unknown in space.unknowns)
    return Functions(functions, tuple(constants), (error,) * (len(functions) + len(constants)), True, space.mesh)


def check_slack(space: Space, vector: Array, sizes: list[float], error: float) -> None:
    """A condition beyond `periodic` is given room by a spare source. If that source is needed, there is no solution."""
    instance = space.instance
    for equation in space.unknowns if space.plan.slack else ():
        source, coefficients = instance.coefficients(
            equation, instance.start + instance.length * np.linspace(0.01, 0.99, 97)
        )
        terms = [np.nanmax(np.abs(source))]
        for (slot, _), coefficient in zip(instance.compiled.equations[equation].terms, coefficients):
            size = sizes[slot.number if slot.kind == "jet" else len(space.unknowns) + slot.number]
            terms.append(np.nanmax(np.abs(coefficient)) * size / instance.length**slot.order)
        if np.abs(vector[space.first_slack :]).max() > max(_INCOMPATIBLE, 100 * error) * max(terms):
            raise IllPosedError(
                "no solution: no periodic function meets both the equation and the further condition. Either periodic "
                "alone fixes the solution, so remove that condition, or the source does not balance over a period.",
                instance.model.periodic,
                reason="no-solution",
            )


def check_natural_conditions(instance: Instance, plan: Plan, functions: tuple[PiecewiseFunction, ...]) -> None:
    """Conditions at a singular end are replaced by boundedness; the answer must then meet them by itself."""
    compiled = instance.compiled
    for form in (compiled.conditions[index] for index in plan.checks):
        value, coefficients = form(instance.known)
        allowed = EPS * abs(value)
        for (slot, power), coefficient in zip(form.terms, coefficients):
            probe, point = compiled.probes[slot.number], instance.places[slot.number]
            if coefficient != 0 and not power:
                function = functions[probe.unknown]
                value = value + coefficient * function(np.array([point]), probe.order)[0]
                natural = (
                    np.abs(function.sample()[1]).max() / sum(piece.scale for piece in function.pieces) ** probe.order
                )
                allowed += (
                    _UNMET
                    * abs(coefficient)
                    * max(np.abs(function.sample(order=probe.order)[1]).max(), _UNMET * natural)
                )
        if not abs(value) <= allowed:
            raise ProblemError(
                "this condition cannot be imposed at a singular end: the solution that stays finite there does not "
                "meet it, and the others are infinite. Write bounded in its place, as in y(0) bounded.",
                form.span,
            )
