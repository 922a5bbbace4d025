"""Known functions that arrive as Python callables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from trigops.errors import ProblemError
from trigops.interpolation.nodes import Array
from trigops.interpolation.surrogate import Surrogate, fit

_WIDE_RANGE = 1e9  # a range this long comes from an infinite interval, and is fitted decade by decade
_DECADES = 1.0371 * 10.0 ** np.arange(-9, 20)  # not round, since jumps are: one on an edge would go unseen
_OUTWARD = 2.0 ** np.arange(-30, 61)  # doubling, so that the last good point is at least halfway to the overflow
_SHORTEST_FIT = 1e-3  # of its distance from 0: a shorter range does not show a slope
_JUMP = 1e-7  # of the largest value: more than a fitted slope is off by
_END_OFFSET = 8 * np.finfo(float).eps  # far enough for the rounding of a comparison, near enough for every value


class KnownFunction:
    """Evaluates a callable and its derivatives on arrays. `noise` is the relative error of what it has returned."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name = name
        self.noise = 0.0
        self._derivatives = [function]
        self._takes_arrays = True
        self._surrogate: Surrogate | None = None
        self._held = (-np.inf, np.inf)
        self.interval = (0.0, 0.0)  # the problem's, where it is finite
        self.seen = (np.inf, -np.inf)  # the range of the arguments so far

    @property
    def knots(self) -> Array | None:
        """The knots of a SciPy spline or interpolator."""
        function: Any = self._derivatives[0]
        if not type(function).__module__.startswith("scipy.interpolate"):
            return None
        knots = function.get_knots() if hasattr(function, "get_knots") else getattr(function, "t", None)
        if knots is None and getattr(function, "_kind", "linear") == "linear":
            knots = getattr(function, "x", None)
        return None if knots is None else np.unique(knots)

    def evaluate(self, order: int, argument: Any) -> Any:
        x = np.ravel(argument).astype(float)
        finite = np.isfinite(x)
        own = self._derivative(order, x[finite]) if finite.any() else x[finite]
        values = np.full(x.shape, np.nan, own.dtype)
        values[finite] = own
        return values.reshape(np.shape(argument))[()]

    def hold_beyond_overflow(self, anchor: float, direction: int) -> None:
        """Towards infinity, cosh(x) overflows. The function keeps its value from the last point where nothing did."""
        last = None
        for point in (anchor + direction * _OUTWARD).tolist():
            try:
                with np.errstate(over="raise"):
                    self._derivatives[0](np.float64(point))
            except (OverflowError, FloatingPointError):
                if last is not None:
                    self._held = (last, self._held[1]) if direction < 0 else (self._held[0], last)
                return
            except Exception:  # any other failure is reported if such a point is ever needed
                return
            last = point

    def detail(self, low: float, high: float) -> tuple[Array, Array]:
        """Between two arguments: where the function is not smooth, and where else it needs a new piece."""
        if (knots := self.knots) is not None:
            return knots, np.zeros(0)
        surrogate = self._fitted(low, high)
        self.noise = max(self.noise, surrogate.noise(0, low, high))
        return np.array(surrogate.rough_points), np.setdiff1d(surrogate.edges[1:-1], [*_DECADES, *-_DECADES])

    def jumps(self, order: int) -> bool:
        """Whether this derivative jumps within the range of arguments `seen`."""
        low, high = self.seen
        points = self.detail(low, high)[0]
        points = points[(low < points) & (points < high)]
        step, size = beside(points, high - low), np.abs(self.evaluate(order, np.linspace(low, high, 65))).max()
        return bool(
            np.any(np.abs(self.evaluate(order, points + step) - self.evaluate(order, points - step)) > _JUMP * size)
        )

    def _derivative(self, order: int, x: Array) -> Array:
        x = np.clip(x, *self._held)
        low, high = x.min(), x.max()
        self.seen = min(self.seen[0], low), max(self.seen[1], high)
        while len(self._derivatives) <= order and hasattr(self._derivatives[-1], "derivative"):
            try:
                self._derivatives.append(self._derivatives[-1].derivative())
            except (ValueError, TypeError):  # past a spline's degree, or not a spline's method
                break
        if order < len(self._derivatives):
            return self._call(self._derivatives[order], x)
        surrogate = self._fitted(low, high)
        self.noise = max(self.noise, surrogate.noise(order, low, high))
        return surrogate(x, order)

    def _fitted(self, low: float, high: float) -> Surrogate:
        low, high = max(low, self._held[0]), min(high, self._held[1])
        if known := self._surrogate:
            if known.edges[0] <= low and high <= known.edges[-1]:
                return known
            low, high = min(low, known.edges[0]), max(high, known.edges[-1])
        if high - low <= _SHORTEST_FIT * abs(high):
            margin = _SHORTEST_FIT * (abs(high) or 1)
            inside = self.interval[0] <= low <= high <= self.interval[1] > self.interval[0]
            low, high = self.interval if inside else (low - margin, high + margin)
        inner = [] if self.knots is None else self.knots.tolist()
        inner += [*_DECADES, *-_DECADES] if high - low > _WIDE_RANGE or self._held != (-np.inf, np.inf) else []
        edges = [low, *sorted({point for point in inner if low < point < high}), high]
        self._surrogate = fit(lambda x: self._call(self._derivatives[0], x), edges)
        return self._surrogate

    def _call(self, function: Callable[..., Any], x: Array) -> Array:
        values = self._on_array(function, x) if self._takes_arrays else None
        if values is None:
            self._takes_arrays = False
            values = np.array([self._on_number(function, point) for point in x.tolist()])
            values = values if values.imag.any() else values.real
        if not np.isfinite(values).all():
            point, value = x[~np.isfinite(values)][0], values[~np.isfinite(values)][0]
            raise ProblemError(
                f"the callable {self.name} returns {value} at {point:.12g}. It must be finite on the whole interval, "
                "ends included; write a singular factor in the text."
            )
        return values

    @staticmethod
    def _on_array(function: Callable[..., Any], x: Array) -> Array | None:
        try:
            values = np.asarray(function(x.copy()))
        except Exception:  # it may still take one number at a time
            return None
        if values.shape != x.shape or values.dtype.kind not in "biufc":
            return None
        return values.astype(complex if values.dtype.kind == "c" else float)

    def _on_number(self, function: Callable[..., Any], point: float) -> complex:
        try:
            return complex(np.asarray(function(point)).item())
        except Exception as error:
            raise ProblemError(
                f"the callable {self.name} fails at {point:.12g} ({type(error).__name__}: {error}). It must return "
                "one number at every point of the interval."
            ) from error


class Inward:
    """Moves a point just inside the interval, so that a coefficient that jumps at an end has its inner value."""

    def __init__(self) -> None:
        self.interval = (-np.inf, np.inf)

    def evaluate(self, side: int, point: Any) -> Any:
        start, end = self.interval
        offset = beside(point, end - start if end - start < np.inf else abs(point) or 1.0)
        if side:
            return point + side * offset
        return point + offset if point - start < end - point else point - offset


def beside(point: Any, width: Any) -> Any:
    """How far to step from a jump to be surely on one side of it."""
    return _END_OFFSET * np.maximum(np.abs(point), width)
