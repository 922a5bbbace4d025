"""Narrowing many brackets of roots at once.

SciPy's `brentq` takes one bracket and a continuous function. These take arrays of brackets, and need only signs, so
they also serve jumps and counts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from trigops.common.hints import Array

_TO_THE_LAST_BIT = 60  # bisections


def bisect(
    is_before: Callable[[Array], Any], low: Array, high: Array, steps: int = _TO_THE_LAST_BIT
) -> tuple[Array, Array]:
    """Narrow each bracket onto the point at which a test, true at `low` and false at `high`, changes its outcome."""
    for _ in range(steps if np.size(low) else 0):
        middle = (low + high) / 2
        has_not_changed = is_before(middle)
        low, high = np.where(has_not_changed, middle, low), np.where(has_not_changed, high, middle)
    return low, high


class Bracket(NamedTuple):
    """`rise` is by how much the function grows from `low` to `high`."""

    low: Array
    high: Array
    rise: Array


def multisect(function: Callable[[Array], Array], low: Array, high: Array, sections: int) -> Iterator[Bracket]:
    """Yield ever narrower brackets, without end, of the first point at which a function is no longer negative.

    The function gets [bracket, point] and is called once for each round, which pays where its overhead is its cost.
    """
    rows, shares = np.arange(len(low)), np.arange(sections + 1) / sections
    while True:
        points = low[:, None] + (high - low)[:, None] * shares
        values = function(points)
        is_negative = values[:, 1:] < 0
        is_negative[:, -1] = False
        cells = is_negative.argmin(axis=1)
        low, high = points[rows, cells], points[rows, cells + 1]
        yield Bracket(low, high, values[rows, cells + 1] - values[rows, cells])
