"""A request for eigenvalues, held against the directions in which the spectrum runs off to infinity."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.ends.continuum import Continuum
from trigops.ends.plan import BoundaryPlan
from trigops.errors import ProblemError
from trigops.meshing.dispersion import far_directions, has_bounded_branch

SIDEWAYS = 1e-3  # a direction whose real part is below this runs along the imaginary axis


class Orientation(NamedTuple):
    """`request` is the user's, with `near` filled in where the spectrum has no end to start from.

    `target` is what a search looks for first in its place: those nearest to a bound, say, and not the lowest past it.
    """

    request: Wanted
    target: Wanted
    has_lowest_end: bool
    has_clusters: bool  # eigenvalues may gather at a finite point, so that those nearest to another never end


def orient(plan: BoundaryPlan, all_symbols: list[Array], wanted: Wanted) -> Orientation:
    """Refuse a request that has no answer, and choose where the search for any other starts."""
    directions, is_analytic = far_directions(all_symbols), plan.instance.compiled.is_analytic
    along = (directions / wanted.direction).real  # positive where the spectrum runs away from the wanted end
    runs_to_wanted_end = bool(np.any(along < -SIDEWAYS))
    runs_vertically = bool(np.any(np.abs(directions.real) < SIDEWAYS))
    _check_request(plan, wanted, runs_to_wanted_end, runs_vertically)
    has_lowest_end = _has_lowest_end(plan, directions)
    has_clusters = len(plan.continuum.critical) > 0 or any(map(has_bounded_branch, all_symbols))

    if wanted.which:
        request = replace(wanted, is_sideways=is_analytic or not np.all(along > SIDEWAYS))
        is_crowded = has_clusters or (plan.continuum.exists and not plan.radiates)  # there are no few nearest to rank
        first = _from_far_bound(wanted) if runs_to_wanted_end or (request.is_sideways and not is_crowded) else request
    elif wanted.near is None:
        is_bounded_below = math.isfinite(wanted.low.real)
        runs_along_bound = is_analytic or plan.radiates or runs_vertically
        request = wanted if has_lowest_end or (is_bounded_below and not runs_along_bound) else _from_a_bound(wanted)
        first = _from_a_bound(wanted) if is_bounded_below else request
    else:
        request = first = wanted
    return Orientation(request, first, has_lowest_end, has_clusters)


def _has_lowest_end(plan: BoundaryPlan, directions: Array) -> bool:
    compiled = plan.instance.compiled
    if compiled.is_analytic or any(power > 1 for form in compiled.equations for _, power in form.terms):
        return False
    # Waves that leave down an endless slope do so at any λ, and their resonances may run off in any direction.
    runs_downhill = plan.radiates and not plan.continuum.is_outgoing
    return bool(np.all(directions.real > SIDEWAYS)) and not runs_downhill


def _check_request(plan: BoundaryPlan, wanted: Wanted, runs_to_wanted_end: bool, runs_vertically: bool) -> None:
    name, continuum = plan.instance.name(plan.instance.compiled.eigenvalue_name), plan.continuum
    if not wanted.takes_all:
        if wanted.which and runs_to_wanted_end and math.isinf(_far_bound(wanted)):
            raise no_such_end(wanted, name)
    elif math.isinf(wanted.high.imag) and runs_vertically:
        raise ProblemError(
            f"{name} runs off along the imaginary axis, so a strip may hold endless eigenvalues. Give within two "
            "complex corners."
        )
    elif len(continuum.inside(wanted)) or continuum.edge == -math.inf:
        raise ProblemError(
            "this region holds part of the continuous spectrum, whose points are no eigenvalues. Leave it out of the "
            f"region: it comes as near as {name} = {_nearest_point(continuum, wanted):.6g}."
        )


def _from_far_bound(wanted: Wanted) -> Wanted:
    """Ask for the nearest to the region's bound at the wanted end, or to 0 if it has none."""
    bound = _far_bound(wanted)
    return replace(wanted, near=bound if math.isfinite(bound) else 0.0, direction=1)


def _from_a_bound(wanted: Wanted) -> Wanted:
    """The nearest to the lower bound of a range, ascending; without one, the nearest to its upper bound, or to 0."""
    if math.isfinite(wanted.low.real):
        return replace(wanted, near=wanted.low.real, is_sorted=True)
    return replace(wanted, near=wanted.high.real if math.isfinite(wanted.high.real) else 0.0)


def _far_bound(wanted: Wanted) -> float:
    """Return the bound of the region, at the end that `which` asks for."""
    return {1: wanted.low.real, -1: wanted.high.real}.get(wanted.direction, math.inf)  # type: ignore[call-overload]


def _nearest_point(continuum: Continuum, wanted: Wanted) -> complex:
    point = min(continuum.inside(wanted), key=lambda value: continuum.side * value.real, default=wanted.low.real)
    return complex(point) if abs(point.imag) > SIDEWAYS * abs(point) else float(point.real)


def no_such_end(wanted: Wanted, name: str) -> ProblemError:
    size, part = {"L": "largest", "S": "smallest"}, {"R": "real", "I": "imaginary"}
    return ProblemError(
        f"no {name} has the {size[str(wanted.which)[0]]} {part[str(wanted.which)[1]]} part: the spectrum goes on in "
        "that direction. Ask for the other end, for those near a value, or for those within a region."
    )
