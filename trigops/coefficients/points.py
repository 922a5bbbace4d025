"""What the coefficients do at single points: how fast they blow up, and how strongly a delta acts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.errors import ProblemError

_NEAR = np.array([1e-7, 1e-11])  # two distances from a point, as shares of the length, at which growth is measured
_DELTA_REACH = 8  # in steps `beside` a point: how far rounding may leave a breakpoint from the delta that made it
_WIDTH_AT_ZERO = 1e-6  # units: the point 0 has no size of its own, and few details are narrower than this
_CROSSING = 1e6  # in the same steps: a simple zero changes sign over this distance


class Growth(NamedTuple):
    """The inverse power of the distance at which terms of an equation outgrow its highest derivative."""

    of_coefficients: float
    of_source: float


def growth_towards(instance: Instance, equation: int, point: float, direction: int) -> Growth:
    """From two points beside this one, in the given direction."""
    form, order = instance.compiled.equations[equation], instance.compiled.orders[equation]
    size = instance.length if instance.length < math.inf else abs(point) or instance.unit
    distances = _NEAR * max(size, 16 * beside(point, 0) / _NEAR[-1])
    source, coefficients = instance.coefficients(equation, point + direction * distances)
    sizes = np.empty((1 + len(coefficients), 2))  # [source or term, distance]
    for row, values in enumerate([source if form.is_linear else np.zeros(()), *coefficients]):
        sizes[row] = abs(values)
    leading = [row for row, (slot, _) in enumerate(form.terms, 1) if slot == ("jet", equation, order)]
    far, near = (sizes / sizes[leading].sum(axis=0)).T  # over the powers of an eigenvalue that is nothing special
    powers = np.log(near / far) / math.log(_NEAR[0] / _NEAR[1])
    powers[np.isnan(powers) | (powers == np.inf)] = 0
    powers[near == np.inf] = np.inf
    of_source, *of_coefficients = powers.tolist()
    return Growth(max(of_coefficients), of_source)


def delta_strengths(instance: Instance, points: Array) -> list[Array]:
    """For each delta, 1/|slope of its argument| at the points where it acts, and 0 at the others."""
    step = beside(points, typical_width(instance, points))
    values = instance.compiled.deltas(points + step * np.array([[0], [-_CROSSING], [_CROSSING]]), *instance.known)
    strengths = []
    for argument, slope in zip(values[::2], values[1::2]):
        argument, slope = np.broadcast_to(argument, (3, len(points))), np.abs(np.broadcast_to(slope, (3, len(points))))
        acts = np.abs(argument[0]) <= _DELTA_REACH * step * slope[0]
        keeps_its_sign = np.sign(argument[1]) * np.sign(argument[2]) >= 0
        for point in points[acts & (keeps_its_sign | (slope[0] < slope[1] / 2))]:
            raise ProblemError(f"a delta's argument must cross zero at {instance.at(point)}, as in delta(x - a).")
        strengths.append(np.where(acts, 1 / slope[0], 0))
    return strengths


def typical_width(instance: Instance, points: Array) -> Array | float:
    if instance.length < math.inf:
        return instance.length
    return np.maximum(abs(instance.anchor), np.where(points == 0, _WIDTH_AT_ZERO * instance.unit, 0))
