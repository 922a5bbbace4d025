"""The number of zeros of an analytic function inside a polygon, by the argument principle."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

from trigops.common.budget import check_time
from trigops.common.hints import Array

_FIRST_STEP = 1e-3  # of the first side
# In log f, against its prediction. A double zero one step ahead already makes 0.34, so no step can pass one unawares.
_USUAL_MISFIT, _LARGEST_MISFIT = 0.14, 0.3
_MOST_GROWTH = 1.7  # of the step, so that no zero is passed before it has shown in the prediction

Logarithm = Callable[[complex], complex]


def winding_number(logarithm: Logarithm, vertices: Array, most_points: int) -> int | None:
    """Zeros less poles inside the polygon, from log f up to multiples of 2πi. None if the phase is lost."""
    change = _change_of_phase(logarithm, [*vertices, vertices[0]], most_points)
    return None if change is None else round(change / (2 * math.pi))


def winding_number_by_symmetry(logarithm: Logarithm, upper_half: Array, most_points: int) -> int | None:
    """The same where f is a constant times a real function, whose phase changes as much along the lower half."""
    change = _change_of_phase(logarithm, [*upper_half], most_points)
    if change is None or abs(math.remainder(change, math.pi)) > _LARGEST_MISFIT:
        return None
    return round(change / math.pi)


def _change_of_phase(logarithm: Logarithm, vertices: list[complex], most_points: int) -> float | None:
    """Follow the phase along straight lines through these points.

    A whole turn between two points would go unseen. So each value is predicted from the last three, and a step counts
    only if the value comes out close to that. The phase may then turn many times in one step.
    """
    start, *corners = map(complex, vertices)
    path = [(start, logarithm(start))]
    first, step = path[0][1], _FIRST_STEP * abs(corners[0] - start)
    for _ in range(most_points):
        check_time()
        here = path[-1][0]
        distance = abs(corners[0] - here)
        # Two equal steps serve the next prediction better than a long one and a very short one.
        length = distance if distance <= step else min(step, distance / 2)
        point = corners[0] if length == distance else here + length / distance * (corners[0] - here)
        if point == here:
            return None
        predicted = _extrapolated(path, point)
        misfit = logarithm(point) - predicted
        if not cmath.isfinite(misfit):
            return None
        misfit = complex(misfit.real, math.remainder(misfit.imag, 2 * math.pi))
        if abs(misfit) > _LARGEST_MISFIT:
            step = length / 2.5
            continue
        path = [*path[-2:], (point, predicted + misfit)]
        step = length * min(_MOST_GROWTH, (_USUAL_MISFIT / (abs(misfit) or 1e-300)) ** (1 / len(path)))
        if point == corners[0] and not (corners := corners[1:]):
            return (path[-1][1] - first).imag
    return None


def _extrapolated(path: list[tuple[complex, complex]], point: complex) -> complex:
    """By Lagrange's formula, for the changes since the last value."""
    last = path[-1][1]
    return last + sum(
        (value - last) * math.prod((point - other) / (node - other) for other, _ in path if other != node)
        for node, value in path[:-1]
    )
