"""Conditions on both sides of an inner point, and the continuity that each of them replaces."""

from __future__ import annotations

from typing import NamedTuple

from trigops.coefficients.compiled import CompiledForm
from trigops.coefficients.instance import Instance
from trigops.errors import ProblemError


class Release(NamedTuple):
    """This derivative of this unknown may jump at this place."""

    place: float
    unknown: int
    order: int


def released_joins(instance: Instance) -> tuple[Release, ...]:
    """A condition replaces the continuity of the highest derivative that it holds on both sides of a point.

    Where a point has as many one-sided conditions as the order, and one of them spans it, they replace all.
    """
    return tuple(release for place in sorted(instance.one_sided_places) for release in _released_at(instance, place))


def _released_at(instance: Instance, place: float) -> list[Release]:
    compiled = instance.compiled
    joined = [Release(place, unknown, k) for unknown, order in enumerate(compiled.orders) for k in range(order)]
    sides = {form: _one_sided_values(instance, form, place) for form in compiled.conditions}
    spanning = {form: left & right for form, (left, right) in sides.items() if left and right}
    if sum(map(any, sides.values())) >= len(joined) and (spanning or len(compiled.conditions) > len(joined)):
        return joined
    releases: list[Release] = []
    for form, on_both_sides in spanning.items():
        if not (fresh := [release for release in joined if release in on_both_sides - {*releases}]):
            raise ProblemError(
                "this holds no derivative on both sides, so it is not clear what may jump. Give all "
                f"{len(joined)} conditions of this point.",
                form.span,
            )
        releases.append(max(fresh, key=lambda release: release.order))
    return releases


def _one_sided_values(instance: Instance, form: CompiledForm, place: float) -> list[set[Release]]:
    """Return the derivatives that a condition uses just left of a place, and those just right of it."""
    numbers = [slot.number for slot in form.slots if slot.kind == "evaluation"]
    here = [instance.compiled.evaluations[number] for number in numbers if instance.places[number] == place]
    return [{Release(place, value.unknown, value.order) for value in here if value.side == side} for side in (-1, 1)]
