"""The rule for w. The solver and the derivation both take y = w·v + h from here.

w vanishes at each point of a condition or a join, to one more than the highest derivative that it uses there.
h is any polynomial of lower degree than w, so the conditions and the joins speak of h alone. At a singular or
infinite end, both are multiplied by the power of the distance that the record of that end gives.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from sympy import Expr

_ROOT_SEPARATION = 0.05  # of the length: closer roots make h ill-conditioned
_MOST_INNER_ROOTS = 4  # more would raise the degree of h too far


class Root(NamedTuple):
    point: Expr  # as it was typed
    place: float  # its value
    multiplicity: int


class Factor(NamedTuple):
    """w for one unknown of this `order`. An inner condition that gets no root involves v too."""

    order: int
    ends: tuple[float, float]
    roots: tuple[Root, ...]
    powers: tuple[float, float]  # of the distances to the two ends

    def on_piece(self, is_first: bool, is_last: bool, wraps: bool) -> tuple[tuple[float, int], ...]:
        """The roots on one piece, which runs over [-1, 1], with their multiplicities. Joins hold `order` values."""
        start, end = self.ends
        roots = {t: self.order for t, is_outer in ((-1.0, is_first), (1.0, is_last)) if wraps or not is_outer}
        for root in self.roots:
            if root.place == start and is_first:
                roots[-1.0] = max(roots.get(-1.0, 0), root.multiplicity)
            elif root.place == end and is_last:
                roots[1.0] = max(roots.get(1.0, 0), root.multiplicity)
            elif is_first and is_last:
                roots[((root.place - start) - (end - root.place)) / (end - start)] = root.multiplicity
        return tuple(sorted((t, multiplicity) for t, multiplicity in roots.items() if multiplicity))


def choose_factor(
    order: int, ends: tuple[float, float], evaluations: Iterable[tuple[Expr, float, int]], powers: tuple[float, float]
) -> Factor:
    """`evaluations` are the point, its value and the derivative of each value that an imposed condition uses."""
    roots: dict[float, Root] = {}
    for point, place, derivative in evaluations:
        multiplicity = 1 if math.isinf(place) else derivative + 1  # at infinity, every derivative of v vanishes
        if place not in roots or multiplicity > roots[place].multiplicity:
            roots[place] = Root(point, place, multiplicity)
    inner = [place for place in roots if place not in ends]
    gaps = [second - first for first, second in pairwise(sorted({*roots, *ends}))] if inner else []
    if len(inner) > _MOST_INNER_ROOTS or any(gap < _ROOT_SEPARATION * (ends[1] - ends[0]) for gap in gaps):
        roots = {place: root for place, root in roots.items() if place in ends}
    return Factor(order, ends, tuple(roots[place] for place in sorted(roots)), powers)
