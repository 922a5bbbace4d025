"""The deltas in an integrand. Where u′ jumps, as under a point load, u″ holds a delta that no sample shows."""

from __future__ import annotations

import numpy as np

from trigops.coefficients.callables import beside
from trigops.derived.estimates import Estimate
from trigops.derived.recipes import Leaf, Recipe, number
from trigops.errors import ProblemError
from trigops.interpolation.nodes import Array

_JUMP = 100  # errors: two pieces that only meet differ by less than this
_TRIAL_MULTIPLES = (
    -1.0,
    0.0,
    1.0,
    1e3,
)  # of a jump over the interval's width: values at which the integrand must be linear


def delta_integral(recipe: Recipe, start: float, end: float) -> Estimate:
    """Of the deltas strictly between the two bounds: each is its jump times its factor in the integrand."""
    value, error = 0.0, 0.0
    for key, leaf in recipe.steps.items():
        if not (isinstance(leaf, Leaf) and leaf.order):
            continue
        edges = np.array([piece.start for piece in leaf.function.pieces if start < piece.start < end])
        points, jumps, jump_errors = _jumps(leaf, leaf.order - 1, edges)
        for order in range(leaf.order - 1):
            for point in _jumps(leaf, order, edges)[0][:1]:
                raise _no_meaning(point, "the derivative of a delta")
        if len(points):
            size = np.abs(jumps).max() / np.ptp(leaf.function.window())
            factors, factor_errors = _factors(recipe, key, leaf, size, points)
            value += factors @ jumps
            error += np.abs(factors) @ jump_errors + factor_errors @ np.abs(jumps)
    return Estimate(value, error)


def _sides(points: Array, leaf: Leaf) -> Array:
    """Points just left of these, and then just right."""
    step = beside(points, np.ptp(leaf.function.window()))
    return np.concatenate([points - step, points + step])


def _jumps(leaf: Leaf, order: int, edges: Array) -> tuple[Array, Array, Array]:
    """The edges at which this derivative of the leaf's function jumps, the jumps, and their errors."""
    if not len(edges):
        return edges, edges, edges
    values, errors, _ = Leaf.of(leaf.function, leaf.rival, leaf.solved_error, order).at(_sides(edges, leaf))
    (left, right), errors = values.reshape(2, -1), errors.reshape(2, -1).sum(axis=0)
    does_jump = np.abs(right - left) > _JUMP * errors
    return edges[does_jump], (right - left)[does_jump], errors[does_jump]


def _factors(recipe: Recipe, key: str, leaf: Leaf, size: float, points: Array) -> tuple[Array, Array]:
    """What multiplies one leaf at these points, and its error. It must be the same on both sides, at any value."""
    trials = np.array(_TRIAL_MULTIPLES) * size
    found = [recipe.with_steps({key: number(trial)}).at(_sides(points, leaf)) for trial in trials]
    steps = np.diff(trials)[:, None]
    values, errors = np.array([each.value for each in found]), np.array([each.error for each in found])
    slopes = (np.diff(values, axis=0) / steps).reshape(-1, len(points))
    slope_errors = ((errors[1:] + errors[:-1]) / steps).reshape(-1, len(points))
    is_one_factor = np.all(np.abs(slopes - slopes[-1]) <= _JUMP * (slope_errors + slope_errors[-1]), axis=0)
    for point in points[~is_one_factor][:1]:
        raise _no_meaning(point, "a delta, in a function or beside a jump")
    return slopes[-1], slope_errors[-1]


def _no_meaning(point: float, what: str) -> ProblemError:
    return ProblemError(
        f"at {point:.10g} the integrand holds {what}, so the integral has no one value. Integrate each side of that "
        "point apart, as in integral(f, a, b)."
    )
