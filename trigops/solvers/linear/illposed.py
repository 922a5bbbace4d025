"""Why a problem has no answer, or many."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from trigops.claims.functions import Functions
from trigops.claims.null_space import are_null_functions
from trigops.coefficients.instance import Instance
from trigops.common import limits
from trigops.common.hints import Array
from trigops.ends.refusals import too_many
from trigops.errors import ConvergenceError, IllPosedError, Span
from trigops.lowering import measures
from trigops.lowering.factors import Factors, random_signs
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.linearisation import Linearisation
from trigops.solvers.linear.level import MeshSolution

_NULL = 1e-12  # singular values of the scaled matrix below this, or near the smallest, belong to free functions
_NULL_SPREAD = 30  # rounding leaves the zero singular values within this factor of each other
_INCOMPATIBLE = 1e-10  # of the data's size: compatible data miss the solvability condition by rounding alone


def diagnose(linearisation: Linearisation) -> IllPosedError | ConvergenceError:
    """Say why the matrix is singular, by the Fredholm alternative.

    There are solutions if the data are orthogonal to the left null space.
    """
    system, factors, instance = linearisation.system, linearisation.factors, linearisation.discrete.instance
    right, left = _null_spaces(factors, sum(instance.compiled.orders) + len(instance.model.constants))
    is_null = are_null_functions(system.discrete.plan, system.space, right)
    if not is_null.any():
        return ConvergenceError(
            "no usable answer: the matrix is singular to rounding, but no function solves the problem without its "
            "sources. Floating point loses the equation, as where a coefficient underflows or solutions grow fast. Try "
            "one equation in the place of a system, another variable, or a shorter interval."
        )
    data = system.residual * factors.row_scales[:, 0]
    allowed = _INCOMPATIBLE * (np.abs(left).T @ np.abs(data)) + _NULL * np.linalg.norm(data)
    free = tuple(_free_function(system.space, vector) for vector in right.T)
    these = "a function" if len(free) == 1 else f"{len(free)} independent functions"
    added = "multiple" if len(free) == 1 else "combination"
    cure = "a condition by one that fixes" if len(free) == 1 else f"{len(free)} conditions by ones that fix"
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
    """The right and the left one of the scaled matrix, as at most `most` columns."""
    size = factors.matrix.shape[0]
    if size > limits.DENSE_MATRIX_SIZE // 2:  # one step of inverse iteration finds one function
        right = factors.solve(random_signs(size, 1) / factors.row_scales)
        left = factors.solve(random_signs(size, 1), transposed=True) / factors.row_scales
        return right, left / np.linalg.norm(left)
    matrix = factors.scaled_dense()
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    left, values, right = linalg.svd(matrix / norms)
    count = min(max(most, 1), int(np.sum(values <= max(_NULL_SPREAD * values[-1], _NULL * values[0] / 10))))
    return right[-count:].conj().T / norms[:, None], left[:, -count:].conj()


def _free_function(space: FunctionSpace, vector: Array) -> Functions:
    """Return the function of a null vector, scaled so that its largest value is 1."""
    values = np.append(measures.all_sampled(space, vector[:, None]), vector[space.first_constant :])
    vector = vector / max(values, key=abs)
    error = float(measures.measure(space, vector[:, None]).trailing_coefficients.max()) + _NULL
    return Functions.of(space, vector, error, True)


def check_slack(level: MeshSolution, error: float) -> None:
    """A surplus condition is given room by a spare source. If that source is needed, the conditions cannot all hold."""
    space, plan, instance = level.space, level.discrete.plan, level.discrete.instance
    if not plan.slack:
        return
    low, high = level.mesh.focus
    terms = []
    for equation, form in enumerate(instance.compiled.equations):
        source, coefficients = instance.coefficients(equation, low + (high - low) * np.linspace(0.01, 0.99, 97))
        terms.append(np.median(np.abs(source)) if form.is_linear else 0.0)
        for (slot, _), coefficient in zip(form.terms, coefficients):
            size = level.sizes[slot.number if slot.kind == "jet" else len(space.unknowns) + slot.number]
            terms.append(np.nanmedian(np.abs(coefficient)) * size / (high - low) ** slot.order)
    slack = np.abs(level.vector[space.first_slack : space.first_release]).max()
    if slack <= max(_INCOMPATIBLE, 100 * error) * np.nanmax(terms):
        return
    if not instance.model.periodic:
        raise too_many(instance, [*plan.ends])
    raise IllPosedError(
        "no solution: no periodic function meets both the equation and the further condition. Either periodic "
        "alone fixes the solution, so remove that condition, or the source does not balance over a period.",
        instance.model.periodic,
        reason="no-solution",
    )


def outside_range(instance: Instance, answer: Functions) -> Span | None:
    """A range that the answer leaves by more than its error, or whose bound it never leaves."""
    names = [*instance.model.unknowns, *(constant.name for constant in instance.model.constants)]
    for stated in instance.model.ranges:
        number, (low, high) = names.index(stated.name), instance.ranges[stated.name]
        count, slack = len(answer.functions), 10 * answer.errors[number]
        is_function = number < count
        values = np.real(answer.functions[number].sample(2)[1] if is_function else [answer.constants[number - count]])
        is_clear = np.any((values > low + slack) & (values < high - slack))
        if not is_clear or values.min() < low - slack or values.max() > high + slack:
            return stated.span
    constants = np.real(answer.constants)
    return next((o.span for o in instance.model.orderings if not constants[o.smaller] < constants[o.larger]), None)
