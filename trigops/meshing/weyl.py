"""Weyl's law: below λ there is about one eigenvalue for each π of the phase ∫κ(x, λ) dx.

κ is the local wavenumber. For -(p·y')' + q·y = λ·w·y it is √((λw - q)/p).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from trigops.coefficients.compiled import Value
from trigops.common.hints import Array
from trigops.interpolation.brackets import Bracket, multisect


def state_count(wavenumbers: Array, widths: Array) -> Array:
    """Count the states from κ at [..., point], and the widths of the points' cells."""
    return np.asarray(wavenumbers @ widths / math.pi)


def count_below(energy: float, length: float) -> float:
    """Count the states whose kinetic energy λ - q/w is below this constant one. The length is ∫√(w/p) dx."""
    return math.sqrt(max(energy, 0)) * length / math.pi


def energy_of(count: Value, length: Value) -> Value:
    """Invert `count_below`."""
    return (math.pi * count / length) ** 2


def level_holding(
    count: float,
    count_at: Callable[[Array], Array],
    bounds: tuple[Array, Array],
    *,
    sections: int,
    rounds: int,
    width: float = math.inf,
    states: float = math.inf,
) -> Bracket:
    """Bracket the level at which a count, given for [problem, level], reaches this number.

    The brackets are narrowed until each is less than `width` wide and holds fewer than `states` states.
    """
    for bracket in islice(multisect(lambda levels: count_at(levels) - count, *bounds, sections), rounds):
        if bracket.rise.max() < states and (width == math.inf or (bracket.high - bracket.low).max() < width):
            break
    return bracket
