"""Known functions that arrive as Python callables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from trigops.coefficients.approximations import Approximation, Asymptote, EarlierSolution, is_solution
from trigops.coefficients.splines import knots_of, over_periods
from trigops.common.hints import EPS, Array
from trigops.errors import ProblemError
from trigops.interpolation.surrogate import Surrogate, fit

_WIDE_RANGE = 1e9  # units: a range this long comes from an infinite interval, and is fitted decade by decade
_DECADES = 1.0371 * 10.0 ** np.arange(-9, 20)  # not round, since jumps are: one on an edge would go unseen
_OUTWARD = 2.0 ** np.arange(-150, 151)  # doubling, so that the last good point is at least halfway to the overflow
_SHORTEST_FIT = 1e-3  # of its distance from 0: a shorter range does not show a slope
_JUMP = 1e-7  # of the largest value: more than a fitted slope is off by
_COVERED = 1e-9  # of a table's range: an end this far outside it was rounded, in the file or by the solver
_END_OFFSET = 8 * EPS  # far enough for the rounding of a comparison, near enough for every value


class KnownFunction:
    """Evaluates a callable and its derivatives on arrays. `noise` is the relative error of what it has returned."""

    may_stray = False  # whether its arguments are on their way to an answer, and may leave a table's range
    unit = 1.0  # the problem's unit of length

    def __init__(self, name: str, function: Any) -> None:
        self.name = name
        self.noise = 0.0
        self._derivatives: list[Callable[..., Any]] = [EarlierSolution(function) if is_solution(function) else function]
        self._takes_arrays = True
        self._surrogate: Surrogate | None = None
        self._overflow_cutoffs = (-np.inf, np.inf)
        self.interval = (0.0, 0.0)  # the problem's, where it is finite
        self.seen = (np.inf, -np.inf)  # the range of the arguments so far

    @property
    def approximation(self) -> Approximation | None:
        """The function, if it is a table or an earlier solution."""
        function = self._derivatives[0]
        return function if isinstance(function, Approximation) else None

    @property
    def knots(self) -> Array | None:
        """Where the function is not smooth, if it says so itself."""
        return self.approximation.knots if self.approximation else knots_of(self._derivatives[0])

    def evaluate(self, order: int, argument: Array) -> Array:
        """A derivative, in the shape of the argument; NaN where that is not finite."""
        x = np.ravel(argument).astype(float)
        finite = np.isfinite(x)
        found = self._derivative(order, x[finite]) if finite.any() else x[finite]
        values = np.full(x.shape, np.nan, found.dtype)
        values[finite] = found
        return values.reshape(np.shape(argument))[()]

    def asymptote(self, order: int, side: int) -> Asymptote | None:
        """Return the asymptote of a derivative towards ±∞, if the function is an earlier solution."""
        function = self._own_derivative(order)
        return function.asymptote(side) if isinstance(function, EarlierSolution) else None

    def check_covers(self, low: float, high: float) -> None:
        """Nothing is extrapolated from a table or an earlier solution."""
        if not (function := self.approximation):
            return
        start, end = function.interval
        slack = _COVERED * (np.ptp(function.knots) or 1) if len(function.knots) else 0
        if low < start - slack or high > end + slack:
            point = low if low < start - slack else high
            needed = f"at {point:.10g}" if abs(point) < _WIDE_RANGE * (1 + slack / _COVERED) else "far beyond"
            raise ProblemError(
                f"{function.what} {self.name} runs from {start:.10g} to {end:.10g}, and the problem needs it "
                f"{needed}. Extend it, or shorten the interval."
            )

    def freeze_beyond_overflow(self, anchor: float, direction: int) -> None:
        """Towards infinity, cosh(x) overflows. The function keeps its value from the last point where nothing did."""
        if self.approximation:
            return
        last = None
        for point in (anchor + direction * _OUTWARD).tolist():
            try:
                with np.errstate(over="raise"):
                    self._derivatives[0](np.float64(point))
            except (OverflowError, FloatingPointError):
                if last is not None:
                    lowest, highest = self._overflow_cutoffs
                    self._overflow_cutoffs = (last, highest) if direction < 0 else (lowest, last)
                return
            except Exception:  # any other failure is reported if such a point is ever needed
                return
            last = point

    def detail(self, low: float, high: float) -> tuple[Array, Array]:
        """Find, between two arguments, where the function is not smooth, and where else it needs a new piece."""
        self.check_covers(low, high)
        if (knots := self._knots_between(low, high)) is not None:
            return knots, np.zeros(0)
        surrogate = self._fitted(low, high)
        self.noise = max(self.noise, surrogate.noise(0, low, high))
        return np.array(surrogate.breakpoints), np.setdiff1d(surrogate.edges[1:-1], self._decades)

    def jumps(self, order: int) -> bool:
        """Whether this derivative jumps within the range of arguments `seen`."""
        low, high = self.seen
        points = self.detail(low, high)[0]
        points = points[(low < points) & (points < high)]
        step = beside(points, high - low)
        size = np.abs(self.evaluate(order, np.linspace(low, high, 65))).max()
        gaps = np.abs(self.evaluate(order, points + step) - self.evaluate(order, points - step))
        return bool(np.any(gaps > _JUMP * size))

    @property
    def _decades(self) -> list[float]:
        return [*self.unit * _DECADES, *-self.unit * _DECADES]

    def _knots_between(self, low: float, high: float) -> Array | None:
        knots = self.knots
        if knots is not None and getattr(self._derivatives[0], "extrapolate", None) == "periodic":
            return over_periods(self.name, knots, low, high)
        return knots

    def _own_derivative(self, order: int) -> Callable[..., Any] | None:
        """Differentiate by the function's `derivative` method; None where that does not go so far."""
        while len(self._derivatives) <= order and hasattr(self._derivatives[-1], "derivative"):
            try:
                self._derivatives.append(self._derivatives[-1].derivative())
            except (ValueError, TypeError):  # past a spline's degree, or not a spline's method
                break
        return self._derivatives[order] if order < len(self._derivatives) else None

    def _derivative(self, order: int, x: Array) -> Array:
        """By the function's `derivative` method as far as that goes, and from a fitted series beyond."""
        x = np.clip(x, *self._overflow_cutoffs)
        low, high = x.min(), x.max()
        self.seen = min(self.seen[0], low), max(self.seen[1], high)
        if (function := self._own_derivative(order)) is not None:
            if isinstance(function, Approximation):
                if not self.may_stray:
                    self.check_covers(low, high)
                self.noise = max(self.noise, function.relative_error)
                x = np.clip(x, *function.interval)
            return self._call(function, x)
        surrogate = self._fitted(low, high)
        self.noise = max(self.noise, surrogate.noise(order, low, high))
        return surrogate(x, order)

    def _fitted(self, low: float, high: float) -> Surrogate:
        """A series that covers this range and every earlier one."""
        low, high = max(low, self._overflow_cutoffs[0]), min(high, self._overflow_cutoffs[1])
        if known := self._surrogate:
            if known.edges[0] <= low and high <= known.edges[-1]:
                return known
            low, high = min(low, known.edges[0]), max(high, known.edges[-1])
        if high - low <= _SHORTEST_FIT * abs(high):
            margin = _SHORTEST_FIT * (abs(high) or 1)
            inside = self.interval[0] <= low <= high <= self.interval[1] > self.interval[0]
            low, high = self.interval if inside else (low - margin, high + margin)
        knots = self._knots_between(low, high)
        inner = [] if knots is None else knots.tolist()
        if high - low > _WIDE_RANGE * self.unit or self._overflow_cutoffs != (-np.inf, np.inf):
            inner += self._decades
        edges = [low, *sorted({point for point in inner if low < point < high}), high]
        self._surrogate = fit(lambda x: self._call(self._derivatives[0], x), edges, self.unit)
        return self._surrogate

    def _call(self, function: Callable[..., Any], x: Array) -> Array:
        """Finite values at a flat array of points, one at a time if the function takes no arrays."""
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

    unit = 1.0  # the problem's unit of length

    def __init__(self) -> None:
        self.interval = (-np.inf, np.inf)

    def evaluate(self, side: int, point: Array) -> Array:
        start, end = self.interval
        offset = beside(point, end - start if end - start < np.inf else abs(point) or self.unit)
        if side and start < point < end:  # an end has one side only
            return point + side * offset
        return point + offset if point - start < end - point else point - offset


def beside(point: Array | float, width: Array | float) -> Any:
    """How far to step from a jump to be surely on one side of it: a number, or an array of them."""
    return _END_OFFSET * np.maximum(np.abs(point), width)
