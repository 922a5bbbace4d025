"""Conditions on both sides of an inner point, and the continuity that each of them replaces."""

from __future__ import annotations

from typing import NamedTuple

from trigops.coefficients.instance import Instance
from trigops.errors import ProblemError


class Release(NamedTuple):
    """This derivative of this unknown may jump at this place."""

    place: float
    unknown: int
    order: int


def released_joins(instance: Instance) -> tuple[Release, ...]:
    """A condition replaces the continuity of the highest derivative that it holds on both sides.

    Where a point has as many one-sided conditions as the order, and one of them spans it, they replace all.
    """
    compiled, releases = instance.compiled, list[Release]()
    joined = [(unknown, k) for unknown, order in enumerate(compiled.orders) for k in range(order)]
    for place in sorted(instance.one_sided_places):
        spanning, count = [], 0
        for form in compiled.conditions:
            numbers = [slot.number for slot in form.slots if slot.kind == "evaluation"]
            here = [compiled.evaluations[number] for number in numbers if instance.places[number] == place]
            left, right = ({(p.unknown, p.order) for p in here if p.side == side} for side in (-1, 1))
            count += bool(left or right)
            if left and right:
                spanning.append((sorted(left & right & {*joined}, key=lambda pair: -pair[1]), form.span))
        if count >= len(joined) and (spanning or len(compiled.conditions) > len(joined)):
            releases += [Release(place, *pair) for pair in joined]
            continue
        for candidates, span in spanning:
            fresh = [Release(place, *pair) for pair in candidates if Release(place, *pair) not in releases]
            if not fresh:
                raise ProblemError(
                    "this holds no derivative on both sides, so it is not clear what may jump. Give all "
                    f"{len(joined)} conditions of this point.",
                    span,
                )
            releases.append(fresh[0])
    return tuple(releases)
