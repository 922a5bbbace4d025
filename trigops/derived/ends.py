"""Limits and integrals at an end, where a function may be singular, and where its error may outgrow it."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.derived.estimates import Estimate
from trigops.derived.panels import Panels, Resolution

_CLEAR = 1e3  # errors: a number this large has the three digits that show a trend
_STEPS_LEFT = 20  # a sequence may go on by this many of its last step, as the tenth root of the distance does
_NO_LIMIT = 1e-2  # of the function's size: a limit that is less certain is none
_SAME_RATIO = 0.05  # successive ratios of a geometric sequence agree to this
_CONVINCING_SHELLS = 8  # growth over this many, a factor of 128 in distance, is taken to go on
_DIVERGENT = 0.995  # a ratio that three digits cannot tell from 1


class Limit(NamedTuple):
    """The value at an end. Past `reach` it also stands for the function, within its error."""

    value: complex
    error: float
    reach: float


class _EndPanels(NamedTuple):
    """The panels on the way to an end, in that order, and the shell that each lies in."""

    panels: Panels
    shell: Array

    @classmethod
    def of(cls, resolution: Resolution, side: int) -> _EndPanels:
        panels, direction = resolution.panels, 2 * side - 1
        inner_edges = panels.starts if side else panels.ends
        shell = np.searchsorted(direction * resolution.shells[side], direction * inner_edges, side="right") - 1
        chosen = np.flatnonzero(shell >= 0)[::direction]
        starts, ends, *samples = panels.part(chosen)
        return cls(Panels(starts, ends, *(field[:, ::direction] for field in samples)), shell[chosen])


def limit(resolution: Resolution, side: int) -> Limit:
    """Find the limit at the start (side 0) or the end (1).

    It is the value at the shell where the function has best settled. With no limit, the value is ±inf where the
    function grows steadily, and otherwise NaN.
    """
    approach, end = _EndPanels.of(resolution, side), (2 * side - 1) * math.inf
    x, values, errors = (field.ravel() for field in approach.panels[2:])
    firsts = np.unique(approach.shell, return_index=True)[1] * approach.panels.x.shape[1]
    size = np.nanmax(np.abs(resolution.core.values), initial=0)
    best = Limit(math.nan, math.inf, end)
    for here, following in pairwise(firsts):
        later_change = np.nanmax(np.abs(values[here:] - values[here]) - errors[here:], initial=0)
        error = errors[here] + later_change + _STEPS_LEFT * abs(values[following] - values[here])
        if error < best.error:
            best = Limit(values[here], error, x[here])
    if best.error <= _NO_LIMIT * max(size, abs(best.value)):
        return best
    is_clear = np.abs(values[firsts]) > _CLEAR * errors[firsts]
    clear, later = values[firsts][is_clear], values[firsts][np.flatnonzero(is_clear).max(initial=0) + 1 :]
    # Growth on a few shells is not enough: x¹⁶·exp(-x) still grows where exp(-x) is last known.
    is_followed_far = len(clear) >= _CONVINCING_SHELLS or (len(clear) > 1 and np.isinf(later[:1]).any())
    if is_followed_far and np.isrealobj(clear) and abs(clear[-1]) > max(size, *np.abs(clear[:-1])):
        return Limit(math.copysign(math.inf, clear[-1]), math.inf, end)
    return Limit(math.nan, math.inf, end)


def sinking_point(resolution: Resolution, side: int) -> float | None:
    """The point from which the function stays within its error of zero on the way to an end, if there is one."""
    panels = _EndPanels.of(resolution, side).panels
    sunk = _first_sunk(panels)
    return float(panels.x.ravel()[sunk]) if sunk < panels.x.size else None


def _first_sunk(panels: Panels) -> int:
    """The flat index of the point after the last that stands above its error."""
    return int(np.flatnonzero(np.abs(panels.values) > panels.errors).max(initial=-1)) + 1


def extrapolated(resolution: Resolution, side: int) -> Estimate | None:
    """The limit of a function that nears it as a power, from the sum of its steps between shells."""
    panels, shell = _EndPanels.of(resolution, side)
    firsts = np.unique(shell, return_index=True)[1]
    values, errors = panels.values[firsts, 0], panels.errors[firsts, 0]
    steps = _geometric_sum(np.diff(values), errors[1:] + errors[:-1])
    return steps and Estimate(values[0] + steps.value, steps.error)


def end_integral(resolution: Resolution, side: int, is_infinite: bool) -> tuple[Estimate, float | None]:
    """Return the integral over the shells on one side, and the point beyond which it counts nothing, if any.

    Divergence gives NaN.
    """
    panels, shell = _EndPanels.of(resolution, side)
    if not len(shell):
        return Estimate(0.0), None
    integrals, errors = panels.integrals()
    firsts = np.unique(shell, return_index=True)[1]
    whole = slice(None if is_infinite else -1)  # the last at a finite end is what the shells leave over
    terms, term_errors = (np.add.reduceat(field, firsts)[whole] for field in (integrals, errors))
    if summed := _geometric_sum(terms, term_errors):
        plain = Estimate(integrals.sum(), errors.sum())
        return plain if not is_infinite and plain.error < summed.error < math.inf else summed, None
    if not is_infinite:
        return Estimate(integrals.sum(), errors.sum()), None
    # Once the function has sunk below its error for good, it counts as zero: its error has no finite integral.
    kept, point = divmod(min(_first_sunk(panels), panels.x.size - 1), panels.x.shape[1])
    height = abs(panels.values[kept, point]) + panels.errors[kept, point]
    distance = abs(panels.x[kept, point] - resolution.shells[1 - side][0])
    kept += point > 0
    stop = panels.x[kept, 0] if kept < len(panels.x) else None
    return Estimate(integrals[:kept].sum(), errors[:kept].sum() + height * distance), stop


def _geometric_sum(terms: Array, errors: Array) -> Estimate | None:
    """Aitken's sum S + t·r/(1 − r), from a term t that stands clear of its error; None without a steady ratio r."""
    clear = np.flatnonzero(np.abs(terms) > _CLEAR * errors)
    if not len(clear) or (last := clear[-1]) < 2:
        return None
    earlier, ratio = terms[last - 1 : last + 1] / terms[last - 2 : last]
    predicted = terms[last] * ratio ** np.arange(1, len(terms) - last)
    surprises = np.fmax(np.abs(terms[last + 1 :] - predicted) - errors[last + 1 :], 0)
    if not abs(ratio - earlier) <= _SAME_RATIO * abs(ratio) or surprises[:1].sum() > abs(predicted[:1].sum()) / 2:
        return None
    if abs(ratio) > _DIVERGENT:
        return Estimate(math.nan, math.inf)
    # Nearer the middle the terms are more accurate, and nearer the end their ratio is steadier: take the best.
    ratios = terms[1 : last + 1] / terms[:last]
    sums = np.cumsum(terms)[1 : last + 1] + terms[1 : last + 1] * ratios / (1 - ratios)
    noise = np.cumsum(errors)[1 : last + 1] + 2 * (errors[:last] + errors[1 : last + 1]) / abs(1 - ratio) ** 2
    drift = np.abs(np.diff(sums, prepend=np.nan)) / abs(1 - ratio)
    later_change = np.fmax(np.triu(np.abs(sums[:, None] - sums) - noise), 0).max(axis=1)
    bounds = np.nan_to_num(noise + 2 * drift + later_change, nan=np.inf, posinf=np.inf)
    return Estimate(sums[bounds.argmin()], bounds.min() + surprises.sum())
