"""A `Formulation` as programs that run on numbers. Nothing here depends on the values of parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from sympy import Expr, Symbol, Tuple

from trigops.coefficients.arithmetic import CONTINUED, FLOATS
from trigops.errors import Span
from trigops.symbolic.atoms import INWARD, Approach, Known, Prime, approaching
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.eigenvalue import singular_arguments
from trigops.symbolic.features import find_features, roots_of_unknowns
from trigops.symbolic.forms import Form, Slot
from trigops.symbolic.formulation import Formulation, formulate
from trigops.symbolic.free_points import has_free_points, moving_tests
from trigops.symbolic.interfaces import on_the_right
from trigops.symbolic.model import Model
from trigops.symbolic.program import Arithmetic, Program
from trigops.symbolic.rounding import with_exact_zeros

Value = Any  # of whatever arithmetic a program runs in: an array, a NumPy scalar, a series, or a callable
State = Callable[[Slot], Value]


class CompiledDefinition(NamedTuple):
    """Of a parameter, from the values of the others that it `uses`."""

    uses: list[str]
    program: Program


class CompiledForm:
    """Gives a form's residual, and the coefficient of each of its `terms`: pairs of a slot and a power."""

    def __init__(self, form: Form, inputs: Sequence[Symbol], arithmetic: Arithmetic = FLOATS) -> None:
        self.terms = tuple((term.slot, term.power) for term in form.terms)
        self.slots = tuple(form.slots.values())
        self.is_linear = form.is_linear
        self.has_source = bool(form.residual != 0)
        self.holds_limit = any(term.coefficient.has(Approach, INWARD) for term in form.terms)
        self.span = form.span
        state = [] if form.is_linear else [*form.slots]
        outputs = [form.residual, *(term.coefficient for term in form.terms)]
        self._program = Program([*inputs, *state], outputs, arithmetic)
        self.highest: dict[int, int] = {}  # the highest derivative of each unknown
        for slot in self.slots:
            if slot.kind in ("jet", "right"):
                self.highest[slot.number] = max(slot.order, self.highest.get(slot.number, 0))

    def __call__(self, inputs: Sequence[Value], state: State | None = None) -> tuple[Value, list[Value]]:
        """Without a `state`, which only a linear form allows, the unknowns are zero."""
        if not self.is_linear:
            assert state, "a nonlinear form has no value without a state"
            residual, *coefficients = self._program(*inputs, *map(state, self.slots))
            return residual, coefficients
        residual, *coefficients = self._program(*inputs)
        if state:
            for (slot, _), coefficient in zip(self.terms, coefficients):
                residual = residual + coefficient * state(slot)
        return residual, coefficients


class Compiled:
    """Functions of x take (x, *known), and the rest (*known): the parameters, the callables and `INWARD`."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.has_free_points = has_free_points(formulation.model)
        self.model = model = formulation.model
        self.eigenvalue_name = "" if model.eigenvalue is None else model.eigenvalue.name
        self.orders = formulation.orders
        self.leading_slots = [Slot("jet", unknown, order) for unknown, order in enumerate(self.orders)]
        self.kind = formulation.kind
        self.is_analytic = formulation.is_analytic
        self.degree = formulation.degree
        self.known = [*model.parameters, *model.callables, INWARD]
        self.inputs = [model.variable, *self.known]
        self.equations = [CompiledForm(form.rewritten(self._exact), self.inputs) for form in formulation.equations]
        self.integrands = [CompiledForm(form, self.inputs) for form in formulation.integrands]
        sides = [on_the_right(model.variable), *formulation.strengths.values(), *self.inputs]
        self.interfaces = [CompiledForm(form, sides) for form in formulation.interfaces]
        self.mirrored = [CompiledForm(form, sides) for form in formulation.mirrored]
        self.interface_order = max((k for form in self.interfaces for k in form.highest.values()), default=0)
        self.evaluations = tuple(model.evaluations.values())
        self.highest_order = max(term.slot.order for form in formulation.forms for term in form.terms)
        self.definitions = {symbol.name: self._definition(body) for symbol, body in model.parameters.items()}
        self.places = model.named_points
        self.feature_kinds = [feature.kind for feature in formulation.features]
        tests = [feature.expression for feature in formulation.features if feature.kind == "switch"]
        switch_features = find_features(tests, model.variable, self.known)
        self.has_waves_in_switches = any(kind == "phase" for kind, _ in switch_features)
        self.features = self.of_x([feature.expression for feature in formulation.features])
        arguments = [self._regular(delta.args[0]) for delta in formulation.strengths]
        if self.has_free_points:  # deltas wait until those are fixed
            arguments = []
        self.deltas = self.of_x([part for inner in arguments for part in (inner, partial(inner, model.variable))])

    def _regular(self, expression: Expr) -> Expr:
        return regular_part(expression, self.model.variable, self.model.unknowns)

    def _exact(self, expression: Expr) -> Expr:
        return with_exact_zeros(expression, self.model.parameters)

    def of_x(self, expressions: Sequence[Expr]) -> Program:
        return Program(self.inputs, [self._regular(expression) for expression in expressions], FLOATS)

    def _definition(self, body: Expr | None) -> CompiledDefinition | None:
        if body is None:
            return None
        used = [*body.free_symbols]
        program = Program(used, [self._exact(self._regular(body))], FLOATS)
        return CompiledDefinition([symbol.name for symbol in used], program)

    def spelt(self, name: str) -> str:
        """A name as the user wrote it."""
        return self.model.spellings.get(name, name)

    @cached_property
    def spelt_names(self) -> tuple[str, tuple[str, ...], tuple[str, ...], str]:
        """The user's spellings of the variable, the unknown functions, the unknown constants and the eigenvalue."""
        model, spelt = self.model, self.spelt
        constants = tuple(spelt(constant.name) for constant in model.declared_constants)
        return spelt(model.variable.name), tuple(map(spelt, model.unknowns)), constants, spelt(self.eigenvalue_name)

    @cached_property
    def conditions(self) -> list[CompiledForm]:
        return [CompiledForm(form.rewritten(self._exact), self.known) for form in self.formulation.conditions]

    @cached_property
    def limit_conditions(self) -> list[CompiledForm]:
        """The linear conditions that hold the variable, as functions of (x, *known) on the way to their points."""

        def as_function(coefficient: Expr) -> Expr:
            return approaching(coefficient, self.places, self.model.variable)

        pairs = zip(self.formulation.conditions, self.conditions)
        forms = [form for form, lowered in pairs if lowered.holds_limit and form.is_linear and len(form.terms) > 1]
        return [CompiledForm(form.rewritten(as_function), self.inputs) for form in forms]

    @cached_property
    def points(self) -> Program:
        """The `places`, and then the ends of the interval if the text gives them."""
        return Program(self.known, [*map(self._exact, (*self.places, *(self.model.interval or ())))], FLOATS)

    @cached_property
    def knots(self) -> Program:
        """A program of (*known, *constants) that gives each fixed knot, then each moving one."""
        parts = [*(knot.fixed for knot in self.model.knots), *(knot.moving for knot in self.model.knots)]
        return Program([*self.known, *self.model.constants], parts, FLOATS)

    @cached_property
    def moving_tests(self) -> list[Expr]:
        return moving_tests(self.model)

    @cached_property
    def implicit_slopes(self) -> list[Expr]:
        """The derivative of each equation by its own highest derivative, where that enters nonlinearly."""
        return [
            term.coefficient
            for form, leading in zip(self.formulation.equations, self.leading_slots)
            for term in form.terms
            if term.slot == leading and leading in map(form.slots.get, term.coefficient.free_symbols)
        ]

    @cached_property
    def roots_of_unknowns(self) -> set[Expr]:
        return roots_of_unknowns(self.model)

    @cached_property
    def continued_equations(self) -> list[CompiledForm]:
        """The equations, continued to complex x."""
        return [CompiledForm(form, self.inputs, CONTINUED) for form in self.formulation.equations]

    @cached_property
    def poles(self) -> Program:
        """A program of (λ, *known) that gives the denominators that were cleared."""
        return self._of_eigenvalue(self.formulation.poles)

    @cached_property
    def singular_arguments(self) -> Program:
        """A program of (λ, x, *known) for the expressions whose zeros and cuts are singular in λ."""
        parts = [term.coefficient for form in self.formulation.forms for term in form.terms]
        return self._of_eigenvalue(singular_arguments(parts, self.model.eigenvalue), self.model.variable)

    def _of_eigenvalue(self, expressions: Sequence[Expr], *others: Symbol) -> Program:
        stand_in = Symbol("(eigenvalue)")
        parts = [part.xreplace({self.model.eigenvalue: stand_in}) for part in expressions]
        return Program([stand_in, *others, *self.known], parts, FLOATS)

    @cached_property
    def ranges(self) -> Program:
        """The lower and the upper bound of each."""
        return Program(self.known, [bound for span in self.model.ranges for bound in (span.low, span.high)], FLOATS)

    @cached_property
    def guesses(self) -> dict[str, Program]:
        return {name: self.of_x([guess]) for name, guess in self.model.guesses.items()}

    def options(self, known: Sequence[Value]) -> dict[str, object]:
        """The values of those in the text: a number, a word, a pair of numbers or None."""
        values: dict[str, object] = {}
        for name, value in self.model.options.items():
            if program := self._option_programs.get(name):
                numbers = [number.item() for number in program(*known)]
                values[name] = tuple(numbers) if isinstance(value, Tuple) else numbers[0]
            else:
                values[name] = None if value is None else str(value)
        return values

    @cached_property
    def _option_programs(self) -> dict[str, Program]:
        return {
            name: Program(self.known, [*value] if isinstance(value, Tuple) else [value], FLOATS)
            for name, value in self.model.options.items()
            if value is not None and name not in ("which", "method")
        }

    @cached_property
    def sampled(self) -> list[tuple[int, Program]]:
        """For each callable of x: its place among the known values, and its argument."""
        calls = [feature.expression for feature in self.formulation.features if feature.kind == "callable"]
        return [(self.known.index(call.args[0]), self.of_x([call.args[2]])) for call in calls]

    @cached_property
    def moving_calls(self) -> list[tuple[int, int, Span]]:
        """For each callable of an unknown under a derivative: its place, the number of derivatives, and where."""
        found = []
        for relation in self.formulation.relations:
            primes = (relation.left - relation.right).atoms(Prime)
            for call in set().union(*(prime.atoms(Known) for prime in primes)):
                if not call.free_symbols <= {*self.inputs}:
                    depth = sum(prime.has(call) for prime in primes)
                    found.append((self.known.index(call.args[0]), int(call.args[1]) + min(depth, 2), relation.span))
        return found


def compile_model(model: Model) -> Compiled:
    return Compiled(formulate(model))
