"""Where SciPy's interpolators are not smooth. Each keeps its knots in another place."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from trigops.common import limits
from trigops.common.hints import Array
from trigops.errors import ProblemError


def knots_of(function: Any) -> Array | None:
    """The ascending knots of a SciPy interpolator, over one period if it repeats; None for any other callable."""
    if not any(kind.__module__.startswith("scipy.interpolate") for kind in type(function).__mro__):
        return None
    if hasattr(function, "get_knots"):  # UnivariateSpline and its kin
        return np.unique(function.get_knots())
    if hasattr(function, "t"):  # BSpline: the knots outside its base interval have no effect
        knots, degree = np.ravel(function.t), int(np.max(function.k))
        return np.unique(knots[degree : len(knots) - degree])
    if hasattr(function, "grid"):  # RegularGridInterpolator
        points = np.unique(function.grid[0])
        return _midway(points) if function.method == "nearest" else points
    if not hasattr(function, "x"):  # a polynomial or a rational function
        return None
    points = np.unique(function.x)  # PPoly, BPoly, CubicSpline, interp1d
    kind = getattr(function, "_kind", "")
    if kind == "spline":
        return np.unique(function._spline.t)
    return _midway(points) if kind.startswith("nearest") else points


def _midway(points: Array) -> Array:
    return np.concatenate([points[:1], points[:-1] / 2 + points[1:] / 2, points[-1:]])


def over_periods(name: str, knots: Array, low: float, high: float) -> Array:
    """The knots of one period, repeated until they cover the range from `low` to `high`."""
    period = knots[-1] - knots[0]
    if (high - low) / period > limits.PIECES:
        raise ProblemError(
            f"the periodic spline {name} has more knots in the interval than the limit of {limits.PIECES:,}. "
            "Use fewer periods."
        )
    turns = np.arange(math.floor((low - knots[0]) / period), math.floor((high - knots[0]) / period) + 1)
    return np.append(knots[:-1] + period * turns[:, None], knots[-1] + period * turns[-1])
