"""Point sets on the reference interval [-1, 1]."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.cache import stored

ARC_ACCURACY = 1e-14  # the ε of Kosloff and Tal-Ezer: what the nearness of the period's gap may cost in accuracy
_NUMPY_GAUSS_POINTS = 100  # NumPy's rule loses accuracy above this; SciPy's costs an import


def arc_ratio(count: int, accuracy: float = ARC_ACCURACY) -> float:
    """The share ρ of the period that the interval takes: the largest at which `count` nodes reach `accuracy`."""
    return 2 / math.pi * math.asin(1 / math.cosh(math.log(accuracy) / max(count, 3)))


class Points(NamedTuple):
    """A point set, named so that matrices on it can be stored.

    "arc": the nodes of Bos and Vianello for the share `ratio`, which at 1 are equally spaced. "gauss": Gauss-Legendre.
    "crowded": Gauss-Legendre drawn towards both ends, to integrate fractional powers there. "given": `given`.
    """

    kind: str
    number: int = 0
    ratio: float = 1.0
    given: tuple[float, ...] = ()


ENDS = Points("given", 2, given=(-1.0, 1.0))


@stored
def positions(points: Points) -> Array:
    if points.kind == "given":
        return np.array(points.given)
    if points.kind != "arc":
        return quadrature(points)[0]
    steps = (2 * np.arange(points.number) + 1 - points.number) / points.number
    if points.ratio == 1:
        return steps
    half_arc = math.pi * points.ratio / 2
    return np.arcsin(math.sin(half_arc) * np.sin(math.pi / 2 * steps)) / half_arc


@stored
def quadrature(points: Points) -> tuple[Array, Array]:
    if points.number <= _NUMPY_GAUSS_POINTS:
        t, weights = np.polynomial.legendre.leggauss(points.number)
    else:
        from scipy.special import roots_legendre

        t, weights = roots_legendre(points.number)
    if points.kind == "crowded":
        for _ in range(2):  # each pass squares the distance to the ends
            t, weights = np.sin(np.pi / 2 * t), weights * np.pi / 2 * np.cos(np.pi / 2 * t)
        inside = np.abs(t) < 1
        t, weights = t[inside], weights[inside]
    return t, weights
