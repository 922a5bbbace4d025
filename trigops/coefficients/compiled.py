"""A `Formulation` as programs that run on numbers. Nothing here depends on the values of parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from sympy import Expr, Symbol

from trigops.coefficients.arithmetic import FLOATS
from trigops.errors import Span
from trigops.symbolic.atoms import INWARD, Known, Prime
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.features import find_features
from trigops.symbolic.forms import Form, Slot
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.interfaces import on_the_right
from trigops.symbolic.program import Arithmetic, Program

State = Callable[[Slot], Any]


class LoweredForm:
    """Gives a form's residual, and the coefficient of each of its `terms`: pairs of a slot and a power."""

    def __init__(self, form: Form, inputs: Sequence[Symbol], arithmetic: Arithmetic = FLOATS) -> None:
        self.terms = tuple((term.slot, term.power) for term in form.terms)
        self.slots = tuple(form.slots.values())
        self.is_linear = form.is_linear
        self.has_source = bool(form.residual != 0)
        self.span = form.span
        state = [] if form.is_linear else [*form.slots]
        self._program = Program(
            [*inputs, *state], [form.residual, *(term.coefficient for term in form.terms)], arithmetic
        )
        self.highest: dict[int, int] = {}  # the highest derivative of each unknown
        for slot in self.slots:
            if slot.kind in ("jet", "right"):
                self.highest[slot.number] = max(slot.order, self.highest.get(slot.number, 0))

    def __call__(self, inputs: Sequence[Any], state: State | None = None) -> tuple[Any, list[Any]]:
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
        self.model = model = formulation.model
        self.orders = formulation.orders
        self.leading_slots = [Slot("jet", unknown, order) for unknown, order in enumerate(self.orders)]
        self.kind = formulation.kind
        self.degree = formulation.degree
        self.known = [*model.parameters, *model.callables, INWARD]
        self.inputs = [model.variable, *self.known]
        self.equations = [LoweredForm(form, self.inputs) for form in formulation.equations]
        self.conditions = [LoweredForm(form, self.known) for form in formulation.conditions]
        self.integrands = [LoweredForm(form, self.inputs) for form in formulation.integrands]
        sides = [on_the_right(model.variable), *formulation.strengths.values(), *self.inputs]
        self.interfaces = [LoweredForm(form, sides) for form in formulation.interfaces]
        self.mirrored = [LoweredForm(form, sides) for form in formulation.mirrored]
        self.probes = tuple(model.probes.values())
        self.highest_order = max(term.slot.order for form in formulation.forms for term in form.terms)
        self.definitions = self.parameter_programs(FLOATS)
        self.places = [*(probe.point for probe in self.probes), *(rule.point for rule in model.regularity)]
        self.points = Program(self.known, [*self.places, *(model.interval or ())], FLOATS)
        self.feature_kinds = [feature.kind for feature in formulation.features]
        tests = [own.expression for own in formulation.features if own.kind == "switch"]
        self.has_waves_in_switches = any(
            own.kind == "phase" for own in find_features(tests, model.variable, self.known)
        )
        self.features = self.of_x([feature.expression for feature in formulation.features])
        arguments = [self._regular(delta.args[0]) for delta in formulation.strengths]
        self.deltas = self.of_x([part for own in arguments for part in (own, partial(own, model.variable))])

    def _regular(self, expression: Expr) -> Expr:
        return regular_part(expression, self.model.variable, self.model.unknowns)

    def of_x(self, expressions: Sequence[Expr]) -> Program:
        return Program(self.inputs, [self._regular(expression) for expression in expressions], FLOATS)

    def parameter_programs(self, arithmetic: Arithmetic) -> dict[str, tuple[list[str], Program] | None]:
        """For each parameter, the names that its definition uses and the definition; None where it has none."""
        programs: dict[str, tuple[list[str], Program] | None] = {}
        for symbol, body in self.model.parameters.items():
            used = [] if body is None else [*body.free_symbols]
            program = None if body is None else Program(used, [self._regular(body)], arithmetic)
            programs[symbol.name] = ([other.name for other in used], program) if program else None
        return programs

    def spelt(self, name: str) -> str:
        """A name as the user wrote it."""
        return self.model.spellings.get(name, name)

    @cached_property
    def spelt_names(self) -> tuple[str, tuple[str, ...], tuple[str, ...], str]:
        """Of the variable, the unknown functions, the unknown constants and the eigenvalue."""
        model, spelt = self.model, self.spelt
        constants = tuple(spelt(constant.name) for constant in model.declared_constants)
        return spelt(model.variable.name), tuple(map(spelt, model.unknowns)), constants, spelt(str(model.eigenvalue))

    @cached_property
    def guesses(self) -> dict[str, Program]:
        return {name: self.of_x([guess]) for name, guess in self.model.guesses.items()}

    @cached_property
    def options(self) -> dict[str, Program | None]:
        return {
            name: None if value is None else Program(self.known, [value], FLOATS)
            for name, value in self.model.options.items()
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
