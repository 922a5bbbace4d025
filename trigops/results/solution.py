"""The answer to a boundary-value problem, or one eigenfunction."""

from __future__ import annotations

import copy
import math
import numbers
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from trigops.claims.functions import Functions
from trigops.common.hints import Array, Axes, Number
from trigops.common.limits import DERIVATIVE_ORDER, OUTPUT_POINTS
from trigops.derived.array_functions import array_function
from trigops.derived.curve import Curve
from trigops.derived.estimates import Estimate
from trigops.derived.graphs import ExpressionGraph, Leaf, apply, leaf, number
from trigops.derived.ufuncs import UFUNCS
from trigops.errors import AccuracyWarning, ProblemError, nearest
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.interpolation.roots import roots_of
from trigops.language.names import canonical_name, spelling_of
from trigops.results.digits import by_name, supported
from trigops.results.text import TextTable, converged_or_not
from trigops.storage.pickles import Stored

_SHOWN_POINTS = 6  # fifths of the interval are seldom all zeros, as quarters are
_END_ROUNDING = 1e-13  # of the ends' size: a point this far outside, as from linspace, is the end itself
_SLOW_TAIL = 20  # two resolutions of a slowly decaying tail differ by about this fraction of what both miss


class Names(NamedTuple):
    """The user's own spellings."""

    variable: str
    unknowns: tuple[str, ...]
    constants: tuple[str, ...]
    eigenvalue: str


class SupportsEvaluation(Protocol):
    """The problem that a result answers. `pipeline.reports` supplies it."""

    def evaluate(self, text: str, solution: Solution, eigenvalue: Estimate | None) -> ExpressionGraph | Estimate: ...


def _operators(name: str) -> tuple[Callable[[Solution, Solution | complex], Solution], ...]:
    """The methods for a solution on the left of an operator, and on its right."""
    return (lambda self, other: _combined(name, self, other)), (lambda self, other: _combined(name, other, self))


class Solution(Stored):
    """A function, or the functions of a system, to evaluate anywhere in the interval.

    Arithmetic and NumPy's functions give new solutions, each with its own `error`. `u[name]` picks one unknown of
    a system.

    Examples
    --------
    >>> import trigops
    >>> u = trigops.solve("u'' = -2; u(0) = u(1) = 0")
    >>> round(u(0.5), 10), round((u**2).integral() * 30, 10), u.error < 1e-10
    (0.25, 1.0, True)
    """

    _graph: ExpressionGraph | None = None  # of one that was computed from others; `_answer` is then that of the first
    _origin: SupportsEvaluation | None = None
    _eigenvalue: Estimate | None = None
    _warns = False  # of an eigenfunction that missed its tolerance, since its solve could not yet know that
    _reported: Mapping[str, Estimate] = MappingProxyType({})
    _failed_reports: Mapping[str, str] = MappingProxyType({})  # why each that is NaN has no value

    def __init__(self, answer: Functions, names: Names, order: int = 0) -> None:
        self._answer, self._names, self._order = answer, names, order

    @property
    def variable(self) -> str:
        """The name of the independent variable."""
        return self._names.variable

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of the functions that it holds."""
        return tuple(name + "'" * self._order for name in self._names.unknowns)

    @property
    def interval(self) -> tuple[float, float]:
        """The two ends of the interval, which may be infinite."""
        return self._answer.functions[0].interval

    @property
    def _edges(self) -> Array:
        """Of the pieces. They are its breakpoints where it is the coefficient of another problem."""
        if isinstance(function := self._only(), Curve):
            with np.errstate(all="ignore"):
                return np.union1d(self.interval, function.breaks)
        return np.array([self.interval[0], *(piece.end for piece in function.pieces)])

    @property
    def _nodes(self) -> Array:
        """They show how much detail it has, where it is the coefficient of another problem."""
        with np.errstate(all="ignore"):
            return self._only().detail(1)

    @property
    def converged(self) -> bool:
        """Whether the solution met the tolerance. A derivative keeps this flag, and has only its `error` to itself."""
        with np.errstate(all="ignore"):
            return self._answer.converged and (not self._graph or self._whole_curve.is_accurate)

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on what the numbers do not show, as sentences."""
        return self._answer.notes

    @property
    def constants(self) -> dict[str, Number]:
        """The values of the constants declared with `unknown`."""
        return dict(zip(self._names.constants, self._answer.constants))

    @property
    def constant_errors(self) -> dict[str, float]:
        """The estimated absolute errors of the `constants`."""
        return dict(zip(self._names.constants, self._answer.errors[len(self._answer.functions) :]))

    @property
    def reported(self) -> dict[str, Number]:
        """The values of the problem's `report` statements."""
        return {name: estimate.value.item() for name, estimate in self._reported.items()}

    @property
    def reported_errors(self) -> dict[str, float]:
        """The estimated absolute errors of the `reported` numbers."""
        return {name: float(estimate.error) for name, estimate in self._reported.items()}

    @property
    def error(self) -> float:
        """The estimated largest absolute error. For a system it is the largest over the unknowns."""
        count = len(self._answer.functions)
        if not (self._order or self._graph):
            return max(self._answer.errors[:count])
        with np.errstate(all="ignore"):
            if self._graph:
                return self._curve.error
            parts = [self._leaf(unknown, self._order).leaves[0] for unknown in range(count)]
        return max(part.error if part.is_bounded else math.inf for part in parts)

    @property
    def nodes(self) -> Array:
        """The nodes of every piece, ascending."""
        with np.errstate(all="ignore"):
            return self._whole_curve.detail() if self._graph else self._answer.functions[0].nodes

    def __getitem__(self, name: Hashable) -> Solution:
        known, asked = [canonical_name(unknown) for unknown in self._names.unknowns], canonical_name(spelling_of(name))
        if (key := asked.rstrip("'")) not in known:
            hint = nearest(str(name), self._names.unknowns)
            raise UnknownName(f"{name!r} is not an unknown function; they are {', '.join(self._names.unknowns)}.{hint}")
        order, chosen = max(self._order, asked.count("'")), known.index(key)
        if len(known) == 1 and order == self._order:
            return self
        return self._picked(chosen, order) if len(known) > 1 else self._differentiated(order)

    __iter__ = None  # a Solution is indexed by name, not by number

    @overload
    def __call__(self, x: float) -> Number: ...
    @overload
    def __call__(self, x: Array | Sequence[float]) -> Array: ...
    @overload
    def __call__(self, x: ArrayLike) -> Any: ...
    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate the function. At a jump, the value is that from the right.

        Parameters
        ----------
        x : float or array_like
            Points of the interval.

        Returns
        -------
        float, complex or ndarray
            The values, in the shape of `x`.

        Raises
        ------
        ProblemError
            A point lies outside the interval, or this is a system.
        """
        function, points = self._only(), self._inside(x)
        self._warn_if_inaccurate()
        with np.errstate(all="ignore"):
            if self._order and self._is_at_singular_end(points):  # where only a limit gives a derivative
                function = self._whole_curve
            values = function(points.ravel(), self._order).reshape(points.shape)
        return values.item() if values.ndim == 0 else values

    def diff(self, order: int = 1) -> Solution:
        """Differentiate the function, between its breakpoints.

        Parameters
        ----------
        order : int, optional
            The order of the derivative; by default 1.

        Returns
        -------
        Solution
            The derivative, with an error of its own.

        Examples
        --------
        >>> import trigops
        >>> u = trigops.solve("u'' = -2; u(0) = u(1) = 0")
        >>> round(u.diff()(0), 10)
        1.0
        """
        if not isinstance(order, numbers.Integral) or not 0 <= order <= DERIVATIVE_ORDER - self._order:
            raise ProblemError(f"the order of a derivative must be a whole number from 0 to {DERIVATIVE_ORDER}.")
        return self._differentiated(self._order + int(order))

    def integral(self, a: float | None = None, b: float | None = None) -> Number:
        """Integrate the function. It warns where the integral is much less accurate than the solution.

        Parameters
        ----------
        a, b : float, optional
            The bounds; by default the ends of the interval.

        Returns
        -------
        float or complex
            The integral, with any deltas that jumps give a derivative.

        Raises
        ------
        ProblemError
            The integral diverges.

        Examples
        --------
        >>> import trigops
        >>> u = trigops.solve("u'' = -2; u(0) = u(1) = 0")
        >>> round(12 * u.integral(0, 0.5), 10)
        1.0
        """
        function = self._only()
        self._warn_if_inaccurate()
        if isinstance(function, Curve) or a is not None or b is not None:
            bounds = (end if bound is None else bound for bound, end in zip((a, b), self.interval))
            start, end = map(self._inside, bounds)
            if start.ndim or end.ndim:
                raise ProblemError("each bound of an integral is one number.")
            with np.errstate(all="ignore"):
                return _trusted(self._curve.integral(start.item(), end.item()), "the integral")
        with np.errstate(all="ignore"):
            if not self._order and not function.is_integrable(self.error):
                raise ProblemError(f"the integral diverges: {self.unknowns[0]} does not decay fast enough at infinity.")
            value, coarse_functions = function.integral(self._order).item(), self._answer.coarse_functions
            has_tail = math.isinf(np.ptp(self.interval))
            doubt = 0.0
            if coarse_functions and has_tail:
                doubt = _SLOW_TAIL * abs(value - coarse_functions[0].integral(self._order))
        if doubt > _SLOW_TAIL**3 * self.error * np.ptp(self.sample(2)):
            message = f"{self.unknowns[0]} decays slowly, so its integral may be off by about {doubt:.0e}."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value

    def norm(self) -> float:
        """Return the L2 norm.

        Returns
        -------
        float
            For a system, the norm of all its unknowns together.
        """
        self._warn_if_inaccurate()
        with np.errstate(all="ignore"):
            parts = [self[name]._curve.graph for name in self._names.unknowns]
            square = sum((apply("re", apply("conj", part) * part) for part in parts), number(0))
            integral = self._curve_of(square, f"the square of {self.unknowns[0]}").integral(*self.interval)
        return math.sqrt(max(0, _trusted(integral, "the square of the norm").real))

    def max(self, axis: None = None, out: None = None) -> float:
        """Return the largest value of a real function.

        Parameters
        ----------
        axis, out : None
            Not used. NumPy passes them, in np.max(solution).

        Returns
        -------
        float
            The limits at the ends and on both sides of each jump count too, so it may be infinite.
        """
        return _trusted(self._extreme(1)[1], "the largest value").real

    def min(self, axis: None = None, out: None = None) -> float:
        """Return the least value of a real function.

        Parameters
        ----------
        axis, out : None
            Not used. NumPy passes them, in np.min(solution).

        Returns
        -------
        float
            The limits at the ends and on both sides of each jump count too, so it may be infinite.
        """
        return _trusted(self._extreme(-1)[1], "the least value").real

    def argmax(self, axis: None = None, out: None = None) -> float:
        """Return the point at which a real function has its largest value.

        Parameters
        ----------
        axis, out : None
            Not used. NumPy passes them, in np.argmax(solution).

        Returns
        -------
        float
            Of points that are equal within the error, an end, or else the first.
        """
        return self._extreme(1)[0]

    def argmin(self, axis: None = None, out: None = None) -> float:
        """Return the point at which a real function has its least value.

        Parameters
        ----------
        axis, out : None
            Not used. NumPy passes them, in np.argmin(solution).

        Returns
        -------
        float
            Of points that are equal within the error, an end, or else the first.
        """
        return self._extreme(-1)[0]

    @property
    def real(self) -> Solution:
        """The real part, as a `Solution`."""
        return self._derived(apply("re", self._curve.graph))

    @property
    def imag(self) -> Solution:
        """The imaginary part, as a `Solution`."""
        return self._derived(apply("im", self._curve.graph))

    def evaluate(self, text: str) -> Any:
        """Evaluate an expression in the problem's own language and names.

        Parameters
        ----------
        text : str
            The expression. It may use `integral`, `max`, `min`, and values at points.

        Returns
        -------
        float, complex or Solution
            A number, or a `Solution` if the expression depends on the variable.

        Raises
        ------
        ParseError, ProblemError
            The text cannot be read, or has no value for this solution.

        Examples
        --------
        >>> import trigops
        >>> u = trigops.solve("u'' = -2; u(0) = u(1) = 0")
        >>> round(u.evaluate("3*integral(u'^2) + max(u)"), 10)
        1.25
        """
        if not isinstance(text, str):
            raise ProblemError(f"evaluate takes text, not a {type(text).__name__}. For values, call the solution.")
        if self._origin is None:
            raise ProblemError(
                "this function does not know its problem. Call evaluate on a whole solution or eigenfunction, as solve "
                "returns it."
            )
        self._warn_if_inaccurate()
        with np.errstate(all="ignore"):
            found = self._origin.evaluate(text, self, self._eigenvalue)
        return self._derived(found) if isinstance(found, ExpressionGraph) else _trusted(found, text)

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")

    def __neg__(self) -> Solution:
        return _combined("negative", self)

    def __pos__(self) -> Solution:
        return self

    def __abs__(self) -> Solution:
        return _combined("absolute", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **keywords: object) -> Solution:
        if method != "__call__" or keywords or ufunc.__name__ not in UFUNCS:
            return NotImplemented
        return _combined(ufunc.__name__, *operands)

    def __array_function__(self, function: Callable[..., Any], types: object, arguments: Any, keywords: Any) -> Any:
        return array_function(function, arguments, keywords)

    def roots(self) -> Array:
        """Find the zeros of the function. None are sought where it stays within its error of zero.

        Returns
        -------
        ndarray
            The zeros in the interval, ascending. Poles and jumps are not among them.

        Examples
        --------
        >>> import trigops
        >>> u = trigops.solve("u'' = -2; u(0) = u(1) = 0")
        >>> u.diff().roots().round(10)
        array([0.5])
        """
        self._warn_if_inaccurate()
        with np.errstate(all="ignore"):
            return roots_of(self._only(), self._order, lambda x: self._curve.at(x).error)

    def sample(self, points: int | None = None) -> Array:
        """Return points at which to draw or tabulate the solution.

        Parameters
        ----------
        points : int, optional
            The number of equally spaced points. By default there are enough to follow its detail.

        Returns
        -------
        ndarray
            Ascending points. On an infinite interval they cover the part where the solution still changes.
        """
        with np.errstate(all="ignore"):
            functions = [self._only()] if self._graph else self._answer.functions
            start, end = np.array([function.window() for function in functions]).T
        if points is not None:
            if not isinstance(points, numbers.Integral) or not 0 <= points <= OUTPUT_POINTS:
                raise ProblemError("sample takes a number of points. For values at given points, call the solution.")
            return np.linspace(start.min(), end.max(), points)
        with np.errstate(all="ignore"):
            x = np.union1d(functions[0].detail(4), np.linspace(start.min(), end.max(), 401))
        return x[(start.min() <= x) & (x <= end.max())]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw every unknown.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **style
            Passed on to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from trigops.results.plots import plot_solution

        return plot_solution(self, ax, **style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _fields_to_store(self) -> dict[str, Any]:
        return {name: field for name, field in vars(self).items() if name not in ("_whole_curve", "_leaves")}

    def _table(self) -> TextTable:
        start, end = self.interval
        names = ", ".join(f"{name}({self.variable})" for name in self.unknowns)
        title = f"Solution {names} on [{start:.6g}, {end:.6g}], error {self.error:.1e}"
        if not (self._order and self.converged):  # a derivative was not held to the tolerance
            title += f", {converged_or_not(self.converged)}"
        x = self.sample(_SHOWN_POINTS)
        columns = [[f"{point:.6g}" for point in x]]
        for part in map(self._quietly().__getitem__, self.unknowns):
            columns.append([*map(supported, part(x).tolist(), [part.error] * len(x))])
        named = by_name(self.constants, self.constant_errors) | by_name(self.reported, self.reported_errors)
        constants = [f"{name} = {text}" for name, text in named.items()]
        return TextTable(title, [(self.variable, *self.unknowns), *zip(*columns)], [*constants, *self.notes])

    def _warn_if_inaccurate(self, stacklevel: int = 3) -> None:
        if self._warns:
            message = f"this eigenfunction missed its tolerance; the estimated error is {max(self._answer.errors):.1e}."
            warnings.warn(" ".join([message, *self.notes]), AccuracyWarning, stacklevel=stacklevel)

    def _quietly(self) -> Solution:
        """The same without that warning, for output that states `converged` itself."""
        if not self._warns:
            return self
        quiet = copy.copy(self)
        quiet._warns = False
        return quiet

    def _is_at_singular_end(self, points: Array) -> bool:
        return any(end in self._answer.mesh.singularities and np.any(points == end) for end in self.interval)

    def _only(self) -> PiecewiseFunction | Curve:
        if self._graph:
            return self._whole_curve
        if len(self._answer.functions) > 1:
            names = self._names.unknowns
            message = f'this is a system in {", ".join(names)}. Pick one unknown, as in solution["{names[0]}"].'
            raise ProblemError(message)
        return self._answer.functions[0]

    def _inside(self, x: ArrayLike, error: float = 0) -> Array:
        """Points of the interval. Those that miss it by rounding, or by their `error`, are moved to its end."""
        start, end = self.interval
        try:
            points = np.asarray(x)
            points = points.astype(float, casting="safe" if points.dtype.kind == "c" else "unsafe")
        except (TypeError, ValueError):
            raise OutsideInterval(f"{self.variable} must be a real number, or an array of them.") from None
        if points.size and start <= points.item(points.argmin()) and points.item(points.argmax()) <= end:
            return points
        if len(outside := points[~self._covers(points, error)]):
            raise self._outside(outside[0])
        return np.clip(points, start, end)

    def _covers(self, points: Array, error: float = 0) -> Array:
        start, end = self.interval
        slack = error + _END_ROUNDING * max((abs(point) for point in (start, end) if abs(point) < math.inf), default=0)
        return (points >= start - slack) & (points <= end + slack)

    def _outside(self, point: float) -> OutsideInterval:
        start, end = self.interval
        return OutsideInterval(f"{self.variable} = {point:g} is outside the interval [{start:g}, {end:g}].")

    def _picked(self, unknown: int, order: int) -> Solution:
        answer, chosen = self._answer, slice(unknown, unknown + 1)
        errors = answer.errors[chosen] + answer.errors[len(answer.functions) :]
        functions, coarse = answer.functions[chosen], answer.coarse_functions[chosen]
        answer = replace(answer, functions=functions, errors=errors, coarse_functions=coarse)
        picked = Solution(answer, self._names._replace(unknowns=self._names.unknowns[chosen]), order)
        picked._warns = self._warns
        return picked

    def _differentiated(self, order: int) -> Solution:
        derivative = Solution(self._answer, self._names, order)
        derivative._graph, derivative._warns = self._graph, self._warns
        return derivative

    def _derived(self, graph: ExpressionGraph, others: Sequence[Solution] = ()) -> Solution:
        answers = [solution._answer for solution in (self, *others)]
        notes = tuple({note: None for answer in answers for note in answer.notes})
        converged = all(answer.converged for answer in answers)
        answer = replace(self._picked(0, 0)._answer, converged=converged, notes=notes)
        derived = Solution(answer, self._names._replace(unknowns=("f",), constants=()))
        derived._graph, derived._warns = graph, any(solution._warns for solution in (self, *others))
        return derived

    @cached_property
    def _leaves(self) -> dict[tuple[int, int], ExpressionGraph]:
        return {}

    def _leaf(self, unknown: int, order: int) -> ExpressionGraph:
        if (unknown, order) not in self._leaves:
            function, coarse_functions = self._answer.functions[unknown], self._answer.coarse_functions
            with np.errstate(all="ignore"):
                coarse = coarse_functions[unknown] if coarse_functions else function
                step = Leaf.of(function, coarse, self._answer.errors[unknown], order)
            self._leaves[unknown, order] = leaf(step)
        return self._leaves[unknown, order]

    def _curve_of(self, graph: ExpressionGraph, name: str) -> Curve:
        return Curve(graph, self._answer.functions[0], name)

    @cached_property
    def _whole_curve(self) -> Curve:
        """The function itself, of which this Solution may be a derivative."""
        if not self._graph:
            self._only()
        return self._curve_of(self._graph or self._leaf(0, 0), self._names.unknowns[0])

    @property
    def _curve(self) -> Curve:
        with np.errstate(all="ignore"):
            return self._whole_curve.derivative(self._order)

    def _extreme(self, sign: int) -> tuple[float, Estimate]:
        self._warn_if_inaccurate(stacklevel=4)
        with np.errstate(all="ignore"):
            return self._curve.extreme(sign)


def _combined(name: str, *operands: object) -> Solution:
    """NumPy's function of this name, of solutions and numbers."""
    first, *others = (operand for operand in operands if isinstance(operand, Solution))
    slack = _END_ROUNDING * max((abs(end) for end in first.interval if abs(end) < math.inf), default=0)
    for other in others:
        if not np.allclose(first.interval, other.interval, rtol=0, atol=slack):
            intervals = " and ".join("[{:.15g}, {:.15g}]".format(*solution.interval) for solution in (first, other))
            raise ProblemError(f"these solutions lie on different intervals, {intervals}. Combine their values.")
    graphs = []
    for operand in operands:
        if isinstance(operand, Solution):
            graphs.append(operand._curve.graph)
        elif isinstance(operand, numbers.Number) or (isinstance(operand, np.ndarray) and not operand.ndim):
            value = complex(operand)  # type: ignore[arg-type]
            graphs.append(number(value if value.imag or np.iscomplexobj(operand) else value.real))  # type: ignore[arg-type]
        else:
            return NotImplemented
    return first._derived(UFUNCS[name](*graphs), others)


def _trusted(estimate: Estimate, what: str) -> Number:
    if estimate.doubtful or math.isinf(estimate.error):
        warnings.warn(f"{what} may be off by about {estimate.error:.0e}.", AccuracyWarning, stacklevel=3)
    return estimate.value.item()


class UnknownName(ProblemError, KeyError):
    """A name that the solution does not have."""


class OutsideInterval(ProblemError, ValueError):
    """A point at which the solution is not defined."""
