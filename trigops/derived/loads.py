"""The deltas in an integrand. Where u′ jumps, as under a point load, u″ holds a delta that no sample shows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from trigops.coefficients.callables import beside
from trigops.common.hints import Array
from trigops.derived.estimates import Estimate, operate
from trigops.derived.graphs import IMPULSE, ExpressionGraph, Leaf, Operation
from trigops.errors import ProblemError

_CLEAR = 100  # errors: a smaller difference or weight is taken for zero
_CLEAR_OF_SWITCH = 1e-9  # of the interval: far more than the error in the place of a jump, and far less than its detail
_LINEAR = ("add", "re", "im", "conj")


def delta_integral(graph: ExpressionGraph, points: Array, width: float) -> Estimate:
    """The sum of the weights of the graph's deltas at these points, in an interval of this width."""
    weights: dict[str, Estimate] = {}  # by point, for each step that holds a delta
    for key, step in graph.steps.items() if len(points) else ():
        if isinstance(step, Leaf) and step.order:
            weight = _weight_in_leaf(step, points, width)
        elif isinstance(step, Operation) and step.name == IMPULSE:
            weight = _jumps(*_limits(graph.part(step.operands[0]), points, width))
            if step.order:
                _refuse_at(points[weight.value != 0], "the derivative of a delta")
        elif isinstance(step, Operation) and weights.keys() & step.operands:
            weight = _passed_on(step, weights, points, lambda operand: _limits(graph.part(operand), points, width))
        else:
            continue
        if np.any(weight.value):
            weights[key] = weight
    value, error, _ = weights.get(graph.key, Estimate(0.0))
    return Estimate(np.sum(value), np.sum(error))


def _weight_in_leaf(leaf: Leaf, points: Array, width: float) -> Estimate:
    """Return the weight of a delta, which is the jump of the derivative below.

    The pieces of a solved function meet at exact points.
    """
    step = beside(points, width)
    for order in range(leaf.order):
        lower = Leaf.of(leaf.function, leaf.coarse_function, leaf.solved_error, order)
        jumps = _jumps(lower.at(points - step), lower.at(points + step))
        if order < leaf.order - 1:
            _refuse_at(points[jumps.value != 0], "the derivative of a delta")
    return jumps


def _passed_on(
    step: Operation, weights: dict[str, Estimate], points: Array, limits: Callable[[str], tuple[Estimate, Estimate]]
) -> Estimate:
    """A delta passes through sums, and through factors that are continuous and hold no delta at its point."""
    own = [weights.get(operand, Estimate(np.zeros(len(points)))) for operand in step.operands]
    if step.name in _LINEAR:
        return operate(step.name, own)
    is_loaded = [weight.value != 0 for weight in own]
    if step.name != "mul":
        _refuse_at(points[np.any(is_loaded, axis=0)], "a delta inside a function")
    _refuse_at(points[is_loaded[0] & is_loaded[1]], "the product of two deltas")
    value, error = np.zeros(len(points)), np.zeros(len(points))
    for weight, has_delta, other in zip(own, is_loaded, reversed(step.operands)):
        if not has_delta.any():
            continue
        left, right = limits(other)
        _refuse_at(points[has_delta & (_jumps(left, right).value != 0)], "a delta times a jump")
        factor = _unless_zero(Estimate((left.value + right.value) / 2, (left.error + right.error) / 2))
        product = operate("mul", [weight, factor])
        value, error = value + np.where(has_delta, product.value, 0), error + np.where(has_delta, product.error, 0)
    return Estimate(value, error)


def _limits(graph: ExpressionGraph, points: Array, width: float) -> tuple[Estimate, Estimate]:
    """From the left and from the right, each along the line through two points on that side."""
    limits = []
    for step in (-_CLEAR_OF_SWITCH * width, _CLEAR_OF_SWITCH * width):
        near, far = graph.at(points + step), graph.at(points + 2 * step)
        limits.append(Estimate(2 * near.value - far.value, 2 * near.error + far.error + abs(far.value - near.value)))
    return limits[0], limits[1]


def _jumps(left: Estimate, right: Estimate) -> Estimate:
    return _unless_zero(Estimate(right.value - left.value, left.error + right.error))


def _unless_zero(estimate: Estimate) -> Estimate:
    """Exactly 0 where it does not stand clear of its error."""
    is_zero = np.abs(estimate.value) <= _CLEAR * estimate.error
    return Estimate(np.where(is_zero, 0, estimate.value), np.where(is_zero, 0, estimate.error))


def _refuse_at(points: Array, what: str) -> None:
    if len(points):
        raise ProblemError(
            f"at {points[0]:.10g} the integrand holds {what}, so the integral has no one value. Integrate each side "
            "of that point apart, as in integral(f, a, b)."
        )
