"""The answer to a boundary-value problem, or one eigenfunction."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from trigops.errors import AccuracyWarning, ProblemError, nearest
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.interpolation.roots import roots_of
from trigops.language.tokens import canonical_name
from trigops.limits import DERIVATIVE_ORDER, OUTPUT_POINTS
from trigops.results.digits import by_name, supported
from trigops.results.text import Table, verdict
from trigops.solvers.answers import Functions
from trigops.stored import Stored, published

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_SHOWN_POINTS = 6  # fifths of the interval are seldom all zeros, as quarters are
_END_ROUNDING = 1e-13  # of the ends' size: a point this far outside, as from linspace, is the end itself
_SLOW_TAIL = 20  # two resolutions of a slowly decaying tail differ by about this fraction of what both miss


class Names(NamedTuple):
    """The user's own spellings."""

    variable: str
    unknowns: tuple[str, ...]
    constants: tuple[str, ...]
    eigenvalue: str


@published("trigops")
class Solution(Stored):
    """A function, or those of a system, to evaluate anywhere in the interval.

    `error` is the estimated largest absolute error, and `converged` says whether it met the tolerance.
    """

    def __init__(self, answer: Functions, names: Names, order: int = 0) -> None:
        self._answer, self._names, self._order = answer, names, order

    @property
    def variable(self) -> str:
        return self._names.variable

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(name + "'" * self._order for name in self._names.unknowns)

    @property
    def interval(self) -> tuple[float, float]:
        return self._answer.functions[0].interval

    @property
    def _edges(self) -> Array:
        """Of the pieces. They are its breakpoints where it is the coefficient of another problem."""
        return np.array([self.interval[0], *(piece.end for piece in self._only().pieces)])

    @property
    def converged(self) -> bool:
        """Whether the solution met the tolerance. A derivative keeps this flag, and has only its `error` to itself."""
        return self._answer.converged

    @property
    def notes(self) -> tuple[str, ...]:
        return self._answer.notes

    @property
    def constants(self) -> dict[str, complex]:
        """The values of the constants declared with `unknown`."""
        return dict(zip(self._names.constants, self._answer.constants))

    @property
    def constant_errors(self) -> dict[str, float]:
        return dict(zip(self._names.constants, self._answer.errors[len(self._answer.functions) :]))

    @property
    def error(self) -> float:
        """For a system, the largest over its unknowns; `solution["u"].error` is that of one."""
        answer = self._answer
        errors = answer.errors[: len(answer.functions)]
        if not self._order:
            return max(errors)
        return max(map(self._derivative_error, answer.functions, answer.rivals or answer.functions, errors))

    @property
    def nodes(self) -> Array:
        """The nodes of every piece, ascending."""
        return self._answer.functions[0].nodes

    def __getitem__(self, name: str) -> Solution:
        known = [canonical_name(unknown) for unknown in self._names.unknowns]
        if not isinstance(name, str) or (key := canonical_name(name.rstrip("'"))) not in known:
            hint = nearest(str(name), self._names.unknowns)
            raise UnknownName(f"{name!r} is not an unknown function; they are {', '.join(self._names.unknowns)}.{hint}")
        answer, chosen = self._answer, slice(known.index(key), known.index(key) + 1)
        errors = answer.errors[chosen] + answer.errors[len(known) :]
        answer = replace(answer, functions=answer.functions[chosen], errors=errors, rivals=answer.rivals[chosen])
        return Solution(
            answer, self._names._replace(unknowns=self._names.unknowns[chosen]), max(self._order, name.count("'"))
        )

    __iter__ = None  # a Solution is indexed by name, not by number

    @overload
    def __call__(self, x: float) -> float | complex: ...
    @overload
    def __call__(self, x: Array | Sequence[float]) -> Array: ...
    @overload
    def __call__(self, x: ArrayLike) -> float | complex | Array: ...
    def __call__(self, x: ArrayLike) -> float | complex | Array:
        """The value at a number, or at every entry of an array."""
        function, (start, end) = self._only(), self.interval
        try:
            points = np.asarray(x).astype(float, casting="unsafe" if np.isrealobj(x) else "safe")
        except (TypeError, ValueError):
            raise OutsideInterval(f"{self.variable} must be a real number, or an array of them.") from None
        slack = _END_ROUNDING * max((abs(point) for point in (start, end) if abs(point) < math.inf), default=0)
        outside = ~((points >= start - slack) & (points <= end + slack))
        if outside.any():
            raise OutsideInterval(
                f"{self.variable} = {points[outside].flat[0]:g} is outside the interval [{start:g}, {end:g}]."
            )
        with np.errstate(all="ignore"):
            values = function(np.clip(points, start, end).ravel(), self._order).reshape(points.shape)
        return values.item() if values.ndim == 0 else values

    def diff(self, order: int = 1) -> Solution:
        """A derivative, as a Solution with an error of its own."""
        if not isinstance(order, numbers.Integral) or not 0 <= order <= DERIVATIVE_ORDER - self._order:
            raise ProblemError(f"the order of a derivative must be a whole number from 0 to {DERIVATIVE_ORDER}.")
        return Solution(self._answer, self._names, self._order + int(order))

    def integral(self) -> float | complex:
        """The integral over the interval. Warns where a slowly decaying tail makes it less accurate than `error`."""
        function = self._only()
        with np.errstate(all="ignore"):
            if not self._order and not function.is_integrable(self.error):
                raise ProblemError(f"the integral diverges: {self.unknowns[0]} does not decay fast enough at infinity.")
            value, rivals = function.integral(self._order).item(), self._answer.rivals
            has_tail = math.isinf(np.ptp(self.interval))
            doubt = _SLOW_TAIL * abs(value - rivals[0].integral(self._order)) if rivals and has_tail else 0
        if doubt > _SLOW_TAIL**3 * self.error * np.ptp(self.sample(2)):
            message = f"{self.unknowns[0]} decays slowly, so its integral may be off by about {doubt:.0e}."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value

    def roots(self) -> Array:
        """The zeros in the interval, ascending. Where the function stays within its error of zero, none are sought."""
        with np.errstate(all="ignore"):
            function, error = self._only(), self.error
            return roots_of(function, self._order, error if error < math.inf else 0)

    def sample(self, points: int | None = None) -> Array:
        """Points that show the solution: equally spaced ones, or by default ones that follow its detail.

        On an infinite interval they cover the part where it still changes.
        """
        with np.errstate(all="ignore"):
            start, end = np.array([function.window() for function in self._answer.functions]).T
        if points is not None:
            if not isinstance(points, numbers.Integral) or not 0 <= points <= OUTPUT_POINTS:
                raise ProblemError("sample takes a number of points. For values at given points, call the solution.")
            return np.linspace(start.min(), end.max(), points)
        x = np.union1d(self._answer.functions[0].detail(4), np.linspace(start.min(), end.max(), 401))
        return x[(start.min() <= x) & (x <= end.max())]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw every unknown, and return the matplotlib axes."""
        from trigops.results.plots import plot_solution

        return plot_solution(self, ax, **style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    @staticmethod
    def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
        names = fields["_names"]  # they held the stand-ins too, in square brackets
        declared = tuple(name for name in names.constants if not name.startswith("["))
        return {**fields, "_names": names._replace(constants=declared)}

    def _table(self) -> Table:
        start, end = self.interval
        names = ", ".join(f"{name}({self.variable})" for name in self.unknowns)
        title = f"Solution {names} on [{start:.6g}, {end:.6g}], error {self.error:.1e}"
        if not (self._order and self.converged):  # a derivative was not held to the tolerance
            title += f", {verdict(self.converged)}"
        x = self.sample(_SHOWN_POINTS)
        columns = [[f"{point:.6g}" for point in x]]
        for part in map(self.__getitem__, self.unknowns):
            columns.append([*map(supported, part(x).tolist(), [part.error] * len(x))])
        constants = [f"{name} = {text}" for name, text in by_name(self.constants, self.constant_errors).items()]
        return Table(title, [(self.variable, *self.unknowns), *zip(*columns)], [*constants, *self.notes])

    def _only(self) -> PiecewiseFunction:
        if len(self._answer.functions) > 1:
            names = self._names.unknowns
            raise ProblemError(
                f'this is a system in {", ".join(names)}. Pick one unknown, as in solution["{names[0]}"].'
            )
        return self._answer.functions[0]

    def _derivative_error(self, function: PiecewiseFunction, rival: PiecewiseFunction, error: float) -> float:
        with np.errstate(all="ignore"):
            if not np.isfinite(function(np.array(function.window()), self._order)).all():
                return math.inf  # the derivative is unbounded at a singular end
            x, values = function.sample(2, self._order)
            difference = np.abs(values - rival(x, self._order)).max()
            size = np.abs(function.sample()[1]).max()
        return float(difference + error / (size or 1) * np.abs(values).max())


class UnknownName(ProblemError, KeyError):
    """A name that the solution does not have."""


class OutsideInterval(ProblemError, ValueError):
    """A point at which the solution is not defined."""
