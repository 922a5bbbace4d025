"""A compiled problem with a value for every name."""

from __future__ import annotations

import cmath
import copy
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from sympy import Expr

from trigops import limits
from trigops.coefficients.arithmetic import FLOATS, is_zero
from trigops.coefficients.callables import Inward, KnownFunction
from trigops.coefficients.compiled import Compiled, Definition, LoweredForm, Value
from trigops.coefficients.trial_state import TRIAL_SIZES, TrialState, given_derivatives
from trigops.coefficients.units import FARTHEST_SCALE, unit_of_length
from trigops.errors import ProblemError, Span, nearest
from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.symbolic.atoms import split_jet
from trigops.symbolic.forms import Slot
from trigops.symbolic.formulation import check_condition_count
from trigops.symbolic.model import Model
from trigops.symbolic.program import Program

_SAME_POINT = 4 * np.finfo(float).eps  # 0.1 + 0.2 and 0.3 are one point
_SHORTEST_INTERVAL = 1e-12  # of its distance from 0: a shorter one holds too few floats to place nodes on
_EXTREME_LENGTH = 1e200  # the length to the power of the order must stay well within the range of floats
_INSIDE = np.linspace(0.0031, 0.9957, 61)  # shares that are nothing special
_E_FOLDINGS = 12  # of distance, each way from the unit, that `spread` covers on an infinite interval
_MIRRORED_BITS = 30  # of a distance from the middle: with so few, both reflected points are exact
_NOT_NAMES = dict.fromkeys(("and", "with", "where", "for", "on"), " Separate statements with ';'.")
_BUILT_IN = ("pi", "inf", "sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "heaviside", "piecewise")


class Instance:
    """Callers hold NumPy's floating-point warnings off: values are checked for being finite instead."""

    def __init__(self, compiled: Compiled, given: Mapping[str, Value], known: list[Value]) -> None:
        self.compiled = compiled
        self.model = compiled.model
        self.given = given
        self.known = known
        self.starts: dict[str, Value] = {}  # for the unknown constants that are points
        self.values = dict(zip(compiled.definitions, self.known))
        self.ranges = ranges_of(compiled, known) if self.model.ranges else {}
        *self.functions, inward = self.known[len(self.values) :]
        points = [self._point(point) for point in compiled.points(*self.known)]
        self.start, self.end = inward.interval = self._interval(points)
        self.length = self.end - self.start
        for function in self.functions:
            function.may_stray = compiled.kind == "nonlinear"
            function.interval = (self.start, self.end) if self.length < math.inf else (0.0, 0.0)
            for direction, end in ((-1, self.start), (1, self.end)):
                if math.isinf(end):
                    function.hold_beyond_overflow(self.anchor, direction)
        self.places = [self._inside(point, index) for index, point in enumerate(points[: len(compiled.places)])]
        self.unit = self.length  # of length
        self._trial = TrialState(1.0, self.unit, {})
        is_nonlinear = not all(form.is_linear for form in compiled.equations)
        if is_nonlinear:
            self._trial = self._trial._replace(given=given_derivatives(compiled, self.linear_conditions))
        if self.length == math.inf:
            self.unit = self._unit_of_infinite_interval(points)
        for function in (*self.functions, inward):
            function.unit = self.unit
        if is_nonlinear:
            usual = self._trial._replace(length=self.unit)
            trials = (usual._replace(size=size) for size in TRIAL_SIZES)
            self._trial = next(filter(self._is_sound_trial, trials), usual)

    @property
    def noise(self) -> float:
        """The relative error of the coefficients."""
        return max([sys.float_info.epsilon, *[function.noise for function in self.functions]])

    @property
    def anchor(self) -> float:
        """A finite point to measure from."""
        return next((end for end in (self.start, self.end) if abs(end) < math.inf), 0.0)

    @property
    def is_initial_value_problem(self) -> bool:
        model = self.model
        return len({*self.places}) <= 1 and not (
            model.integrals or model.constants or model.periodic or model.regularity
        )

    @property
    def one_sided_places(self) -> set[float]:
        places = {place for probe, place in zip(self.compiled.probes, self.places) if probe.side}
        return places - {self.start, self.end}

    def knots(self, constants: Sequence[complex] | Array) -> tuple[list[float], list[float]]:
        """The fixed ones, and where they lie in the user's variable."""
        places = [float(place.real) for place in self.compiled.knots(*self.known, *np.asarray(constants))]
        return places[: len(places) // 2], places[len(places) // 2 :]

    def admits(self, constants: Array) -> bool:
        """Whether these values of the unknown constants lie in their ranges, and keep the knots in order."""
        if self.model.knots and not np.all(np.diff(self.knots(constants)[1]) > 0):
            return False
        pairs = zip(self.model.constants, constants.real) if self.model.ranges else ()
        return all(inside(self.ranges.get(constant.name), value) == value for constant, value in pairs)

    def on_functions(
        self,
        expressions: Sequence[Expr],
        x: Array,
        functions: Sequence[PiecewiseFunction],
        constants: Sequence[complex] | Array,
    ) -> list[Array]:
        """The values of expressions in the variable and the unknowns."""
        symbols = sorted(
            {s for part in expressions for s in part.free_symbols if split_jet(s)[0] in self.model.unknowns}, key=str
        )
        jets = [functions[self.model.unknowns.index(name)](x, order) for name, order in map(split_jet, symbols)]
        program = Program([*self.compiled.inputs, *symbols, *self.model.constants], expressions, FLOATS)
        return [np.broadcast_to(values, x.shape) for values in program(x, *self.known, *jets, *np.asarray(constants))]

    def spread(self, shares: Array) -> Array:
        """Ascending points, from shares of the interval between 0 and 1; on an infinite one, over many decades."""
        if self.length < math.inf:
            return self.start + self.length * shares
        exponents = _E_FOLDINGS * (2 * shares - 1)
        if math.isinf(self.start) and math.isinf(self.end):
            return self.unit * np.sinh(exponents)
        if math.isfinite(self.start):
            return self.start + self.unit * np.exp(exponents)
        return self.end - self.unit * np.exp(-exponents)

    def with_value(self, name: str, value: Value) -> Instance:
        """For a parameter that neither the points nor other parameters depend on."""
        other = copy.copy(self)
        other.values = {**self.values, name: value}
        other.known = [*other.values.values(), *self.known[len(self.values) :]]
        vars(other).pop("linear_conditions", None)
        return other

    def terms_at(self, form: LoweredForm, inputs: Sequence[Value], eigenvalue: Value) -> dict[Slot, Value]:
        """The coefficient of each slot of a linear form, at an eigenvalue or an array of them.

        `inputs` are those of the form that come before the known values, such as x.
        """
        known = self.known
        if self.compiled.is_analytic:
            known = self.with_value(self.compiled.eigenvalue_name, eigenvalue + 0j).known
        sums: dict[Slot, Value] = {}
        for (slot, power), coefficient in zip(form.terms, form([*inputs, *known])[1]):
            term = coefficient * eigenvalue**power if power else coefficient
            sums[slot] = sums[slot] + term if slot in sums else term
        return sums

    @cached_property
    def is_real(self) -> bool:
        x = self.spread(_INSIDE)
        parts = [part for i in range(len(self.compiled.orders)) for part in self.coefficients(i, x)[1]]
        parts += [np.asarray(row[1]) for row in self.linear_conditions if row]
        strengths = [1.0] * len(self.compiled.formulation.strengths)
        forms = [(form, [x, *strengths, x]) for form in self.compiled.interfaces]
        forms += [(form, [x]) for form in self.compiled.integrands]
        parts += [part for form, inputs in forms if form.is_linear for part in form([*inputs, *self.known])[1]]
        return not any(np.iscomplexobj(part) for part in parts)

    def mirror_point(self) -> float | None:
        """The middle of the interval, if one equation and its plain conditions are the same when reflected in it."""
        middle = 0.0 if (self.start, self.end) == (-math.inf, math.inf) else (self.start + self.end) / 2
        if (
            math.isinf(middle)
            or self.compiled.interfaces
            or any(len(form.terms) > 1 for form in self.compiled.conditions)
        ):
            return None
        at_ends = [
            {p.order for p, place in zip(self.compiled.probes, self.places) if place == end}
            for end in (self.start, self.end)
        ]
        bits = _MIRRORED_BITS - round(math.log2(self.unit))
        offsets = np.ldexp(np.round(np.ldexp(self.spread(np.linspace(0.5, 1, 400)[1:-1]) - middle, bits)), -bits)
        right, left = self.symbol(0, middle + offsets), self.symbol(0, middle - offsets)
        signs = (-1.0) ** (self.compiled.orders[0] - np.arange(right.shape[1]))[:, None]
        is_mirrored = np.all((np.abs(right - signs * left) <= _SAME_POINT * np.abs(right)) | ~np.isfinite(right))
        return middle if is_mirrored and at_ends[0] == at_ends[1] else None

    def is_pole(self, eigenvalues: Array, step: Array) -> Array:
        """Whether each lies within its step of a root of a cleared denominator."""
        here, beside = (self.compiled.poles(eigenvalues + offset + 0j, *self.known) for offset in (0, step))
        return np.any([np.zeros(len(eigenvalues)), *(np.abs(a) <= np.abs(b - a) for a, b in zip(here, beside))], axis=0)

    def is_singular_within(self, contour: Array) -> bool:
        """Whether an argument of a root, logarithm or quotient circles 0, or crosses its cut, along a path of λ."""
        arguments = self.compiled.singular_arguments(contour[:, None], self.spread(_INSIDE[::6]), *self.known)
        return any(not np.all(np.abs(np.diff(np.angle(argument), axis=0)) < math.pi / 2) for argument in arguments)

    def has_infinite_coefficient(self, condition: int) -> bool:
        linear = self.compiled.conditions[condition].holds_limit and self.linear_conditions[condition]
        return bool(linear) and not cmath.isfinite(sum(linear[1]))  # type: ignore[index]

    def residuals_at_rest(self, x: float, values: Sequence[complex]) -> list[complex]:
        """Of each equation, for constant unknown functions, and then the unknown constants, of these values."""

        def state(slot: Slot) -> Array:
            place = slot.number + len(self.model.unknowns) * (slot.kind == "constant")
            return np.array([values[place] * (slot.order == 0)])

        return [np.ravel(form([np.array([x]), *self.known], state)[0])[0] for form in self.compiled.equations]

    def name(self, canonical: str) -> str:
        return self.compiled.spelt(canonical)

    def at(self, point: float) -> str:
        return f"{self.name(self.model.variable.name)} = {point:.10g}"

    @cached_property
    def linear_conditions(self) -> list[tuple[complex, list[complex]] | None]:
        """The constant term and the coefficients of each condition that is linear."""
        return [form(self.known) if form.is_linear else None for form in self.compiled.conditions]

    def guess(self, name: str, x: Array) -> Array:
        """The guess that the text gives."""
        return self.compiled.guesses[name](x, *self.known)[0]

    def coefficients(self, equation: int, x: Array) -> tuple[Array, list[Array]]:
        """The source and the coefficients of a linear equation; of a nonlinear one, at the trial state."""
        form = self.compiled.equations[equation]
        if form.is_linear:
            return form([x, *self.known])
        return form([x, *self.known], partial(self._trial.at, x))

    def symbol(self, equation: int, x: Array) -> Array:
        """[power of the eigenvalue, derivative, point]: the equation's coefficients for its own unknown."""
        terms, coefficients = self.compiled.equations[equation].terms, self.coefficients(equation, x)[1]
        shape = self.compiled.degree + 1, self.compiled.orders[equation] + 1, len(x)
        result = np.zeros(shape, np.result_type(*coefficients))
        for (slot, power), coefficient in zip(terms, coefficients):
            if slot.kind == "jet" and slot.number == equation:
                result[power, slot.order] = coefficient
        return result

    def _point(self, point: np.number) -> float:
        if point.imag or math.isnan(point.real):
            raise ProblemError(f"{point} is not a real number, so it cannot be a point of the interval.")
        return float(point.real)

    def _interval(self, points: list[float]) -> tuple[float, float]:
        variable, order = self.model.variable.name, max(1, *self.compiled.orders)
        start, end = points[-2:] if self.model.interval else (min(points, default=0), max(points, default=0))
        if not self.model.interval and start == end:
            if not self.model.regularity and start not in (-math.inf, math.inf):
                check_condition_count(self.compiled.formulation, 0)
            message = f"the conditions do not span an interval. Give one, as in {variable} in [0, 1]."
            raise ProblemError(message, self.model.periodic or self.model.equations[0].span)
        if not start < end:
            message = f"the interval from {start:g} to {end:g} is empty. Put the smaller end first."
            raise ProblemError(message, self.model.mentions.get(variable))
        if 0 < end - start < _EXTREME_LENGTH ** (-1 / order) or _EXTREME_LENGTH ** (1 / order) < end - start < math.inf:
            raise ProblemError(f"the interval is too long or too short for floating point. Rescale {variable}.")
        if end - start < _SHORTEST_INTERVAL * max(abs(start), abs(end)):
            raise ProblemError(f"the interval is too short for its distance from 0. Shift {variable} to start at 0.")
        if self.model.periodic and math.isinf(end - start):
            raise ProblemError("periodic needs a finite interval: one period.", self.model.periodic)
        return start, end

    def _unit_of_infinite_interval(self, points: list[float]) -> float:
        def coefficients(equation: int, x: Array, lengths: Array, known: Sequence[Value]) -> tuple[Array, list[Array]]:
            form = self.compiled.equations[equation]
            return form([x, *known], None if form.is_linear else partial(self._trial._replace(length=lengths).at, x))

        sides = [side for side, end in ((-1, self.start), (1, self.end)) if math.isinf(end)]
        unit = unit_of_length(self.compiled, self.known, self.anchor, sides, points, coefficients)
        if any(FARTHEST_SCALE * unit < abs(point) < math.inf for point in points):
            raise ProblemError(
                f"on an infinite interval, points must lie within {FARTHEST_SCALE:g} times the length over which "
                f"solutions change, here about {unit:.0e}, of 0. Shift or rescale {self.model.variable}."
            )
        return unit

    def _is_sound_trial(self, trial: TrialState) -> bool:
        """Whether, at this state, each equation has real values and keeps its highest derivative."""
        x = self.spread(_INSIDE)
        for equation, form in enumerate(self.compiled.equations):
            if form.is_linear:
                continue
            try:
                _, coefficients = form([x, *self.known], partial(trial.at, x))
            except ProblemError:  # a callable is not defined there
                return False
            if np.isnan(sum(coefficients)).all() or not _has_highest_derivative(self.compiled, equation, coefficients):
                return False
        return True

    def _inside(self, point: float, index: int) -> float:
        for end in (self.start, self.end):
            if point == end or abs(point - end) <= _SAME_POINT * abs(end) < math.inf:
                return end
        if self.start < point < self.end:
            return point
        spans = [
            next(form.span for form in self.compiled.conditions if ("probe", number, 0) in form.slots)
            for number in range(len(self.compiled.probes))
        ]
        raise ProblemError(
            f"{self.at(point)} lies outside the interval [{self.start:g}, {self.end:g}]. Move the condition, or widen "
            "the interval.",
            [*spans, *(rule.span for rule in self.model.regularity)][index],
        )


def ranges_of(compiled: Compiled, known: list[Value]) -> dict[str, tuple[float, float]]:
    """By name, what all the ranges in the text leave."""
    bounds, ranges = compiled.ranges(*known), dict[str, tuple[float, float]]()
    for stated, low, high in zip(compiled.model.ranges, bounds[::2], bounds[1::2]):
        before = ranges.get(stated.name, (-math.inf, math.inf))
        ranges[stated.name] = max(before[0], float(low.real)), min(before[1], float(high.real))
        if low.imag or high.imag or not ranges[stated.name][0] < ranges[stated.name][1]:
            raise ProblemError("no number lies in this range. Give real bounds, the smaller first.", stated.span)
    return ranges


def inside(bounds: tuple[float, float] | None, value: Value) -> Value:
    """The value if it lies between the bounds, and else one that does."""
    if bounds is None or bounds[0] < value.real < bounds[1]:
        return value
    low, high = bounds
    if math.isinf(high - low):
        return low + (abs(low) / 2 or 1.0) if math.isinf(high) else high - (abs(high) / 2 or 1.0)
    return (low + high) / 2


def check_names(model: Model, given: Iterable[str]) -> None:
    for name in given:
        if name not in model.mentions:
            hint = nearest(name, model.mentions) or " Remove it, or check its spelling."
            raise ProblemError(f"'{name}' is given a value, but the problem does not use it.{hint}")


def known_values(compiled: Compiled, given: Mapping[str, Value]) -> list[Value]:
    """A value for each of `compiled.known`; a column of them, where a column is given."""
    model, values = compiled.model, {}
    for name, definition in compiled.definitions.items():
        if name in given:
            values[name] = given[name]
        elif definition is None:
            raise _no_value(compiled, given, name, "'{}' has no value.", "{} = 1")
        else:
            values[name] = _defined_value(name, definition, values, model.mentions.get(name))
    for symbol in model.callables:
        if symbol.name not in given:
            raise _no_value(
                compiled, given, symbol.name, "the function '{}' is not defined.", f"{{}}({model.variable}) = 1"
            )
    return [*values.values(), *(KnownFunction(symbol.name, given[symbol.name]) for symbol in model.callables), Inward()]


def _defined_value(name: str, definition: Definition, values: Mapping[str, Value], span: Span | None) -> Value:
    """In a column of values, NaN stands where a single one would be refused."""
    inputs = [values[used] for used in definition.uses]
    (value,) = definition.program(*inputs)
    is_tiny = np.abs(value) < sys.float_info.min
    has_underflowed = is_tiny & ~is_zero(definition.program, inputs) if is_tiny.any() else is_tiny
    if value.ndim:
        return np.where(has_underflowed, np.nan, value)
    if has_underflowed:
        raise ProblemError(
            f"'{name}' is below the limit of 1e-{limits.DECIMAL_EXPONENT}, and would count as 0. Rescale it, or "
            "write its definition where it is used.",
            span,
        )
    if not cmath.isfinite(value):
        raise ProblemError(f"'{name}' is infinite or undefined. Check its definition.", span)
    return value


def _no_value(compiled: Compiled, given: Mapping[str, Value], name: str, message: str, example: str) -> ProblemError:
    model, spelt = compiled.model, compiled.model.spellings.get(name, name)
    unvalued = {other for other, definition in compiled.definitions.items() if definition is None}
    known = [*(model.mentions.keys() - unvalued), *given, model.variable.name, "lam", *_BUILT_IN]
    hint = _NOT_NAMES.get(name) or nearest(name, sorted(known), products=True)
    for function in (prefix for prefix in _BUILT_IN[2:] if name.removeprefix(prefix) in set(known) - {name}):
        hint = f" Did you mean {function}({name.removeprefix(function)})?"
    if not hint:
        homogeneous = not model.eigenvalue and not any(
            form.has_source for form in (*compiled.equations, *compiled.conditions)
        )
        hint = f" Define it, as in {example.format(spelt)}, or pass it in params."
        if name in compiled.definitions and not any(model.variable in e.residual.free_symbols for e in model.equations):
            hint += f" If it is the variable, write '{spelt} in [a, b]'."
        hint += f" If it is to be found, write 'unknown {spelt}' and add a condition." * (name in compiled.definitions)
        hint += f" If it is the eigenvalue, write 'eigenvalue {spelt}'." * (
            homogeneous and name in compiled.definitions
        )
    return ProblemError(message.format(spelt) + hint, model.mentions.get(name))


def check_equations(instance: Instance) -> None:
    """What only the values of the parameters can show."""
    compiled = instance.compiled
    x = instance.spread(_INSIDE)
    for equation, form in enumerate(compiled.equations):
        source, coefficients = instance.coefficients(equation, x)
        if not _has_highest_derivative(compiled, equation, coefficients):
            raise ProblemError(
                "with these values the highest derivative has the coefficient 0, so the equation is of lower order. "
                "Remove that term, and the conditions that it needed.",
                form.span,
            )
        if compiled.kind == "eigen" and form.has_source and np.any(source != 0):
            raise _not_homogeneous(instance, form.span)
    for form in compiled.conditions if compiled.kind == "eigen" else ():
        if form.has_source and form(instance.known)[0] != 0:
            raise _not_homogeneous(instance, form.span)


def _has_highest_derivative(compiled: Compiled, equation: int, coefficients: Sequence[Array]) -> bool:
    terms = zip(compiled.equations[equation].terms, coefficients)
    return any(np.count_nonzero(values) for (slot, _), values in terms if slot == compiled.leading_slots[equation])


def _not_homogeneous(instance: Instance, span: Span) -> ProblemError:
    name = instance.name(str(instance.model.eigenvalue))
    return ProblemError(
        f"'{name}' has no value, so this is an eigenproblem, in which every term must hold an unknown. Give {name} a "
        f"value, make this statement homogeneous, or write 'unknown {name}' with one more condition.",
        span,
    )
