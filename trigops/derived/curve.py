"""An expression graph on an interval: its values, error, integrals and extremes.

Callers hold floating-point warnings off.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.derived.ends import Limit, end_integral, extrapolated, limit, sinking_point
from trigops.derived.estimates import Estimate
from trigops.derived.graphs import ExpressionGraph, Leaf, apply, number
from trigops.derived.loads import delta_integral
from trigops.derived.panels import Resolution, resolve, zeros
from trigops.errors import ProblemError
from trigops.interpolation.piecewise import PiecewiseFunction

_ACCURATE = 1e-7  # a relative error that raises no doubt
_LOST = 1e4  # nor does this multiple of the relative error of what went in
_MEANINGLESS = 0.2  # of the integral of |f|: an integral that is less certain may well diverge
_WELL_BELOW = 4  # a value that is hidden by an error is at most twice that, and it must be seen to have fallen
_BESIDE_JUMP = 1e-8  # of the interval: a narrower panel only closes in on a jump, whose place has an error too


class _Samples(NamedTuple):
    """The two ends, and then ascending points."""

    x: Array
    values: Array
    errors: Array
    is_calm: Array  # clear of any jump


class Curve:
    """`guide` is a solved function on the same interval. `name` is for messages."""

    def __init__(self, graph: ExpressionGraph, guide: PiecewiseFunction, name: str) -> None:
        self.graph, self.interval, self._name = graph, guide.interval, name
        self._guides = [*{id(leaf.function): leaf.function for leaf in graph.leaves}.values()] or [guide]

    def derivative(self, order: int) -> Curve:
        return self._slope.derivative(order - 1) if order else self

    def __call__(self, x: Array, order: int = 0) -> Array:
        return self.derivative(order).at(x).value

    def at(self, x: Array) -> Estimate:
        """Beside an end, as for 0·∞, the limit there may be better known than the value."""
        direct = self.graph.at(x)
        return direct if np.all(direct.error < _ACCURATE * np.abs(direct.value)) else self._mended(x, direct)

    def window(self) -> tuple[float, float]:
        starts, ends = zip(*(guide.window() for guide in self._guides))
        return min(starts), max(ends)

    def detail(self, density: int = 1) -> Array:
        """Ascending points that follow the function. They are dense enough for any use."""
        x, start, end = self._resolution.panels.x, *self._reaches
        x = np.unique(x[(start <= x) & (x <= end)])
        return x[np.diff(x, prepend=-np.inf) > _BESIDE_JUMP * np.ptp(self.window())]

    @property
    def breaks(self) -> Array:
        return self._resolution.breaks

    @cached_property
    def error(self) -> float:
        """The largest. Towards an infinite end with no limit, the largest in the window."""
        x, _, errors, is_calm = self._samples
        start, end = (
            edge if math.isinf(end) and math.isinf(found.error) else end
            for end, edge, found in zip(self.interval, self.window(), self._limits)
        )
        return float(errors[is_calm & (start <= x) & (x <= end)].max())

    @property
    def is_accurate(self) -> bool:
        return not self._is_doubtful(self.error, self._size)

    def integral(self, start: float, end: float) -> Estimate:
        if start >= end:
            backwards = self.integral(end, start) if start > end else Estimate(np.float64(0))
            return backwards._replace(value=0 - backwards.value)
        whole = (start, end) == self.interval
        resolution = self._resolution if whole else resolve(self.graph, self._guides, start, end)
        integrals, errors = resolution.core.integrals()
        parts = [self._towards(resolution, side, point) for side, point in enumerate((start, end))]
        breaks = np.unique(resolution.breaks)
        parts.append(delta_integral(self.graph, breaks[(start < breaks) & (breaks < end)], np.ptp(self.window())))
        value = sum((part.value for part in parts), integrals.sum())
        error = sum((part.error for part in parts), errors.sum())
        size = np.abs(integrals).sum() + sum(abs(part.value) for part in parts)
        # An integrand that is zero within its error everywhere has no size to judge by.
        has_size = np.any(np.abs(integrals) > errors / _MEANINGLESS)
        if not np.isfinite(value + error) or (has_size and error > _MEANINGLESS * size):
            raise ProblemError(
                f"the integral diverges, or {self._name} is not known well enough to find it. Check that it has a "
                "value everywhere, no pole, and that it decays fast enough at infinity."
            )
        inherited = self._size * min(end - start, np.ptp(self.window()))
        return Estimate(value, error, self._is_doubtful(error, max(size, inherited)))

    def _towards(self, resolution: Resolution, side: int, end: float) -> Estimate:
        """The integral over the shells towards one end.

        Far out, the solutions' error may hide a term that is known exactly, as in u + 1e-9/(1 + x). That term is
        what is left with each solution at its limit, and it is integrated by itself.
        """
        found, stop = end_integral(resolution, side, math.isinf(end))
        sunk = sinking_point(resolution, side) if math.isinf(end) else None
        if sunk is None or not (rest := self._with_limits(resolution.shells[1 - side][0], sunk, end)):
            return found
        beyond = resolve(rest, self._guides, *sorted((sunk if stop is None else stop, end)))
        if not np.isfinite(beyond.core.values).all():
            return found
        (near, errors), (far, _) = beyond.core.integrals(), end_integral(beyond, side, True)
        if np.isnan(far.value):
            return far
        if stop is None or not np.any(np.abs(near) > errors):  # the extrapolation has it, or it is lost in error too
            return found
        edge, _ = end_integral(beyond, 1 - side, False)
        value = found.value + edge.value + near.sum() + far.value
        return Estimate(value, found.error + edge.error + errors.sum() + far.error)

    def _with_limits(self, origin: float, sunk: float, end: float) -> ExpressionGraph | None:
        """With each solution at its limit, if all have come within their error of it soon after this point."""
        x, limits = np.array([sunk + (sunk - origin), end]), {}
        for key, leaf in self.graph.steps.items():
            if isinstance(leaf, Leaf):
                (value, at_end), (error, _), _ = leaf.at(x)
                if not abs(value - at_end) <= error:
                    return None
                limits[key] = number(Estimate(at_end, error))
        rest = self.graph.with_steps(limits, _zero_within_error)
        return rest if limits and (not rest.constant or rest.constant.value) else None

    def extreme(self, sign: int) -> tuple[float, Estimate]:
        """The largest (sign 1) or the least (-1), and its place. Of equal ones, an end or else the first."""
        x, values, errors, is_calm = self._samples
        if np.iscomplexobj(values) and not np.nan_to_num(values.imag).any():
            return Curve(apply("re", self.graph), self._guides[0], self._name).extreme(sign)
        if np.iscomplexobj(values):
            raise ProblemError(f"{self._name} is complex, and has no largest or least value. Take its abs first.")
        if np.isnan(self._resolution.core.values).any():
            raise ProblemError(f"{self._name} has no real value on a part of the interval. Check its roots and logs.")
        for end, value in zip(self.interval, values):
            if value == sign * math.inf:
                return end, Estimate(value)
        # What is lost in its error on the way to the other infinity does not compete.
        for direction, shells, found in zip((-1, 1), self._resolution.shells, self._limits):
            if found.value == -sign * math.inf:
                is_lost = (direction * x > direction * shells[0]) & ~(np.abs(values) > _LOST * errors)
                values = np.where(is_lost, found.value, values)
                errors = np.where(is_lost, 0, errors)
        is_past = self._is_past_sinking(x, np.nanmax(sign * values - errors))
        ceiling = np.nanmax(np.where(is_past, -np.inf, sign * values + np.where(is_calm, errors, 0)))

        turns = zeros(self._slope.graph, x[2:])
        at_turns = self.at(turns)
        x, errors = np.insert(x, 2, turns), np.insert(errors, 2, at_turns.error)
        heights = sign * np.insert(values, 2, at_turns.value)
        best = np.nanargmax(heights - errors)
        chosen = np.argmax((heights >= heights[best] - errors[best]) & (errors <= _LOST * errors[best]))
        error = max(ceiling - heights[chosen], heights[best] + errors[best] - heights[chosen], errors[chosen])
        is_doubtful = self._is_doubtful(error, self._size)
        if is_doubtful and not error < max(self._size, abs(heights[chosen])) and np.isinf(self.interval).any():
            raise ProblemError(
                f"far out, {self._name} is lost in its error, so its {'largest' if sign > 0 else 'least'} value is not "
                "known. Solve for this function itself, or on a finite interval."
            )
        return float(x[chosen]), Estimate(sign * heights[chosen], error, is_doubtful)

    def _is_past_sinking(self, x: Array, height: float) -> Array:
        """The points of a tail that has sunk into an error below this height. It counts as zero from there on."""
        is_past = np.zeros(len(x), bool)
        for side, (end, found) in enumerate(zip(self.interval, self._limits)):
            sunk = sinking_point(self._resolution, side) if math.isinf(end) and np.isnan(found.value) else None
            if sunk is not None and _WELL_BELOW * self.graph.at(np.array([sunk])).error[0] < height:
                is_past |= x >= sunk if side else x <= sunk
        return is_past

    def _is_doubtful(self, error: float, size: float) -> bool:
        inherited = max((leaf.error / leaf.scale for leaf in self.graph.leaves), default=0)
        is_zero = size <= _LOST * error and error <= _LOST * max((leaf.error for leaf in self.graph.leaves), default=0)
        return not (error <= max(_ACCURATE, _LOST * inherited) * size or is_zero)

    def _mended(self, x: Array, direct: Estimate) -> Estimate:
        values, errors, _ = direct
        for side, (direction, end, found) in enumerate(zip((-1, 1), self.interval, self._limits)):
            better = (direction * x >= direction * found.reach) & (errors > found.error)
            if math.isinf(found.value.real):
                better |= x == end
            values, errors = np.where(better, found.value, values), np.where(better, found.error, errors)
            if np.any(x == end) and (far := extrapolated(self._resolution, side)):
                better = (x == end) & (errors > far.error)
                values, errors = np.where(better, far.value, values), np.where(better, far.error, errors)
        return Estimate(values, errors, direct.doubtful and bool(np.any(errors == direct.error)))

    @cached_property
    def _slope(self) -> Curve:
        return Curve(self.graph.derivative(), self._guides[0], f"the derivative of {self._name}")

    @cached_property
    def _resolution(self) -> Resolution:
        return resolve(self.graph, self._guides, *self.interval)

    @cached_property
    def _limits(self) -> tuple[Limit, Limit]:
        return limit(self._resolution, 0), limit(self._resolution, 1)

    @property
    def _reaches(self) -> tuple[float, float]:
        return self._limits[0].reach, self._limits[1].reach

    @cached_property
    def _size(self) -> float:
        core = self._resolution.core
        is_wide = core.widths > _BESIDE_JUMP * core.widths.sum()  # so that a pole does not set the size
        return float(np.nanmax(np.abs(core.values[is_wide]), initial=0))

    @cached_property
    def _samples(self) -> _Samples:
        panels, (left, right), _ = self._resolution
        in_shells = (panels.ends <= left[0]) | (right[0] <= panels.starts)
        is_wide = in_shells | (panels.widths > _BESIDE_JUMP * (right[0] - left[0]))
        is_calm = np.append([True, True], is_wide[:, None] & ~panels.beside_jump())
        ends = np.array(self.interval)
        at_ends = self.graph.at(ends)
        x = np.append(ends, panels.x)
        direct = Estimate(np.append(at_ends.value, panels.values), np.append(at_ends.error, panels.errors))
        values, errors, _ = self._mended(x, direct)
        return _Samples(x, values, errors, is_calm)


def _zero_within_error(graph: ExpressionGraph) -> ExpressionGraph:
    constant = graph.constant
    return number(0.0) if constant and abs(constant.value) <= constant.error < math.inf else graph
