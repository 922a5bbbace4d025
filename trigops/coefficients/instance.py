"""A compiled problem with a value for every name."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from sympy import Expr

from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.callables import KnownFunction
from trigops.coefficients.compiled import Compiled, CompiledForm, Value
from trigops.coefficients.parameters import changed_values, inside
from trigops.coefficients.trial_state import TrialState
from trigops.common.hints import EPS, Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.symbolic.atoms import split_jet
from trigops.symbolic.forms import Slot
from trigops.symbolic.model import Model
from trigops.symbolic.program import Program

SAME_POINT = 4 * EPS  # 0.1 + 0.2 and 0.3 are one point
GENERIC_SHARES = np.linspace(0.0031, 0.9957, 61)  # shares that are nothing special
_E_FOLDINGS = 12  # of distance, each way from the unit, that `spread` covers on an infinite interval
_MIRRORED_BITS = 30  # of a distance from the middle: with so few, both reflected points are exact


@dataclass(frozen=True, eq=False)
class Instance:
    """It evaluates the coefficients. `instantiate` makes one.

    Callers hold NumPy's floating-point warnings off: values are checked for being finite instead.
    """

    compiled: Compiled
    given: Mapping[str, Value]  # by the user, or by a transformation
    known: list[Value]  # a value for each of `compiled.known`
    ranges: Mapping[str, tuple[float, float]]
    start: float
    end: float
    places: list[float]  # the value of each of `compiled.places`
    unit: float  # of length: the interval's, or if that is infinite, the distance over which solutions change
    trial_state: TrialState
    starts: Mapping[str, Value] = field(default_factory=dict)  # of the unknown constants that are points

    @property
    def model(self) -> Model:
        return self.compiled.model

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def values(self) -> dict[str, Value]:
        """The values of the parameters, by name."""
        return dict(zip(self.compiled.definitions, self.known))

    @property
    def functions(self) -> list[KnownFunction]:
        """The user's callables."""
        return self.known[len(self.compiled.definitions) : -1]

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
        is_plain = not (model.integrals or model.constants or model.periodic or model.regularity)
        return len({*self.places}) <= 1 and is_plain

    @property
    def one_sided_places(self) -> set[float]:
        places = {place for evaluation, place in zip(self.compiled.evaluations, self.places) if evaluation.side}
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
        free_symbols = {symbol for part in expressions for symbol in part.free_symbols}
        symbols = sorted((s for s in free_symbols if split_jet(s)[0] in self.model.unknowns), key=str)
        jets = [functions[self.model.unknowns.index(name)](x, order) for name, order in map(split_jet, symbols)]
        program = Program([*self.compiled.inputs, *symbols, *self.model.constants], expressions, FLOATS)
        return [np.broadcast_to(values, x.shape) for values in program(x, *self.known, *jets, *np.asarray(constants))]

    def spread(self, shares: Array) -> Array:
        """Return ascending points, at shares of the interval between 0 and 1; on an infinite one, over many decades."""
        if self.length < math.inf:
            return self.start + self.length * shares
        exponents = _E_FOLDINGS * (2 * shares - 1)
        if math.isinf(self.start) and math.isinf(self.end):
            return self.unit * np.sinh(exponents)
        if math.isfinite(self.start):
            return self.start + self.unit * np.exp(exponents)
        return self.end - self.unit * np.exp(-exponents)

    def with_values(self, changes: Mapping[str, Value]) -> Instance:
        """Change parameters that move neither the interval nor any point. Those defined from them follow.

        This is the one way to change a parameter; `BoundaryPlan` and `DiscreteProblem` pass theirs on to it.
        """
        given = {**self.given, **changes}
        return replace(self, given=given, known=changed_values(self.compiled, self.known, given, changes))

    def terms_at(self, form: CompiledForm, inputs: Sequence[Value], eigenvalue: Value) -> dict[Slot, Value]:
        """The coefficient of each slot of a linear form, at an eigenvalue or an array of them.

        `inputs` are those of the form that come before the known values, such as x.
        """
        known = self.known
        if self.compiled.is_analytic:
            known = self.with_values({self.compiled.eigenvalue_name: eigenvalue + 0j}).known
        sums: dict[Slot, Value] = {}
        for (slot, power), coefficient in zip(form.terms, form([*inputs, *known])[1]):
            term = coefficient * eigenvalue**power if power else coefficient
            sums[slot] = sums[slot] + term if slot in sums else term
        return sums

    @cached_property
    def is_real(self) -> bool:
        x = self.spread(GENERIC_SHARES)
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
        has_mixed_condition = any(len(form.terms) > 1 for form in self.compiled.conditions)
        if math.isinf(middle) or self.compiled.interfaces or has_mixed_condition:
            return None
        placed = [*zip(self.compiled.evaluations, self.places)]
        at_ends = [{value.order for value, place in placed if place == end} for end in (self.start, self.end)]
        bits = _MIRRORED_BITS - round(math.log2(self.unit))
        offsets = np.ldexp(np.round(np.ldexp(self.spread(np.linspace(0.5, 1, 400)[1:-1]) - middle, bits)), -bits)
        right, left = self.symbol(0, middle + offsets), self.symbol(0, middle - offsets)
        signs = (-1.0) ** (self.compiled.orders[0] - np.arange(right.shape[1]))[:, None]
        is_mirrored = np.all((np.abs(right - signs * left) <= SAME_POINT * np.abs(right)) | ~np.isfinite(right))
        return middle if is_mirrored and at_ends[0] == at_ends[1] else None

    def is_pole(self, eigenvalues: Array, step: Array) -> Array:
        """Whether each lies within its step of a root of a cleared denominator."""
        here, beside = (self.compiled.poles(eigenvalues + offset + 0j, *self.known) for offset in (0, step))
        return np.any([np.zeros(len(eigenvalues)), *(np.abs(a) <= np.abs(b - a) for a, b in zip(here, beside))], axis=0)

    def is_singular_within(self, contour: Array) -> bool:
        """Whether an argument of a root, logarithm or quotient circles 0, or crosses its cut, along a path of λ."""
        arguments = self.compiled.singular_arguments(contour[:, None], self.spread(GENERIC_SHARES[::6]), *self.known)
        return any(not np.all(np.abs(np.diff(np.angle(argument), axis=0)) < math.pi / 2) for argument in arguments)

    def has_infinite_coefficient(self, condition: int) -> bool:
        if not self.compiled.conditions[condition].holds_limit or not (linear := self.linear_conditions[condition]):
            return False
        return not cmath.isfinite(sum(linear[1]))

    def residuals_at_rest(self, x: float, values: Sequence[complex]) -> list[complex]:
        """Evaluate each equation at x, with the unknown functions and then the constants fixed at these values."""

        def state(slot: Slot) -> Array:
            if slot.kind == "constant":
                return np.array([values[len(self.model.unknowns) + slot.number]])
            return np.array([0 * values[slot.number] if slot.order else values[slot.number]])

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
        return form([x, *self.known], partial(self.trial_state.at, x))

    def symbol(self, equation: int, x: Array) -> Array:
        """[power of the eigenvalue, derivative, point]: the equation's coefficients for its own unknown."""
        terms, coefficients = self.compiled.equations[equation].terms, self.coefficients(equation, x)[1]
        shape = self.compiled.degree + 1, self.compiled.orders[equation] + 1, len(x)
        result = np.zeros(shape, np.result_type(*coefficients))
        for (slot, power), coefficient in zip(terms, coefficients):
            if slot.kind == "jet" and slot.number == equation:
                result[power, slot.order] = coefficient
        return result
