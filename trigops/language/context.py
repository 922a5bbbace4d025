"""What each name stands for while expressions are read, and what the reading has collected."""

from __future__ import annotations

import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import ParseError, ProblemError, Span
from trigops.language.functions import CONSTANTS, function_name
from trigops.language.roles import Roles
from trigops.language.shapes import applications
from trigops.language.syntax import Node, spell
from trigops.symbolic.atoms import INWARD, Approach, Delta, Known, Prime, jet, may_jump, split_jet
from trigops.symbolic.calculus import StepBudget, build, check_order, check_size, regular_part, substitute
from trigops.symbolic.model import PointEvaluation

Scope = Mapping[str, Expr]  # the arguments of the definition that is being read

_NEVER_BUILT_IN = (r"\gamma", r"\Pi")  # typeset, these are not the function Γ and the number π
_SIDE_MARKS = {-1: "-", 0: "", 1: "+"}


class DefinedFunction(NamedTuple):
    """A definition. A constant has no arguments."""

    arguments: tuple[Symbol, ...]
    body: Expr


@contextmanager
def blame(span: Span) -> Iterator[None]:
    """Point errors from the symbolic layer, which knows no text, at `span`."""
    try:
        yield
    except ProblemError as error:
        error.span = error.span or span
        raise
    except RecursionError:
        raise ProblemError("definitions are nested past the limit. Put some of them together.", span) from None
    except Exception as error:
        # SymPy evaluates constants as it builds them, and fails in many ways. A fault of our own is not hidden.
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals["__name__"].startswith(("sympy.", "mpmath.")):
            raise
        message = "this cannot be evaluated: a number in it is infinite, undefined or far too large. Check its values."
        raise ProblemError(message, span) from None


class Context(ABC):
    """Collects the parameters, point values and integrals that expressions use. `Reader` completes it."""

    def __init__(self, roles: Roles) -> None:
        self.roles = roles
        self.variable = Symbol(roles.variable)
        self.parameters: dict[Symbol, Expr | None] = {}
        self.callables: dict[Symbol, None] = {}
        self.evaluations: dict[Symbol, PointEvaluation] = {}
        self.integrals: dict[Symbol, Expr] = {}
        self.structural: set[str] = set()
        self.doubtful: list[Node] = []  # y(a + b): a value at a point in a condition, but a product elsewhere
        self._defined: dict[str, DefinedFunction] = {}
        self._reading: list[str] = []
        self._points: dict[Span, bool] = {}
        self._arguments: dict[tuple[str, ...], set[str]] = {}
        self._budget = StepBudget()

    @abstractmethod
    def factors(self, node: Node, scope: Scope) -> list[Expr]:
        """The factors that stand side by side in a node: a power or a prime binds to the last alone."""

    def read(self, node: Node, scope: Scope | None = None) -> Expr:
        with blame(node.span):
            return multiplied(self.factors(node, scope or {}))

    @property
    def numbers(self) -> set[Symbol]:
        """What a point may be made of: the parameters so far, and the unknown constants."""
        return {*self.parameters, *map(Symbol, self.roles.constants)}

    def jets(self, expression: Expr) -> set[Symbol]:
        return {symbol for symbol in expression.free_symbols if split_jet(symbol)[0] in self.roles.unknowns}

    def varies(self, expression: Expr) -> bool:
        return self.variable in expression.free_symbols or bool(self.jets(expression))

    def regular(self, typed: Expr) -> Expr:
        return regular_part(typed, self.variable, self.roles.unknowns)

    def builtin(self, node: Node, scope: Scope) -> str | None:
        roles, name = self.roles, node.text
        special = (roles.variable, roles.eigenvalue)
        taken = (scope, roles.definitions, roles.given, roles.unknowns, roles.constants, special)
        if node.kind != "name" or any(name in names for names in taken) or node.span.text in _NEVER_BUILT_IN:
            return None
        return function_name(name)

    def acts_without_bracket(self, node: Node, scope: Scope) -> bool:
        node = node.sole_item() or node
        if node.kind == "leibniz":
            return not node.children
        name = self.builtin(node.children[0] if node.kind == "power" else node, scope)
        applied = node.kind == "power" and node.children[1].kind == "application"
        return name not in (None, "gamma", "delta", "floor", "ceil", "mod") and not applied  # often constants

    def arguments_of(self, names: Sequence[str]) -> set[str]:
        """Return the arguments of these functions, as they are spelt in the statements and the definitions."""
        if tuple(names) not in self._arguments:
            texts = [*self.roles.statements, *(definition.body for definition in self.roles.definitions.values())]
            self._arguments[tuple(names)] = {spell(call.children[1].children[0]) for call in applications(texts, names)}
        return self._arguments[tuple(names)]

    def is_point(self, node: Node, scope: Scope) -> bool:
        """Remembered, as the node is read once more afterwards, and nesting would double that at each level."""
        if node.span not in self._points:
            self._points[node.span] = not self.varies(self.read(node, scope))
        return self._points[node.span]

    def named(self, node: Node, scope: Scope) -> Expr:
        name, roles = node.text, self.roles
        if name in scope:
            return scope[name]
        if name in (*roles.unknowns, *roles.constants, roles.variable, roles.eigenvalue):
            return Symbol(name)
        if name in roles.given and roles.given[name].is_callable:
            return self.known(name)
        if name in roles.definitions:
            arguments, body = self.definition(name, node.span)
            if len(arguments) > 1 or (arguments and arguments != (self.variable,) and self.varies(body)):
                raise ProblemError(f"'{name}' is a function. Write its arguments: {name}(...).", node.span)
            if arguments and roles.definitions[name].arguments[0] in roles.unknowns:
                return self.put(body, arguments, [Symbol(roles.definitions[name].arguments[0])])
            return self.put(body, arguments, [self.variable]) if arguments else body
        if name in CONSTANTS and name not in roles.given and node.span.text not in _NEVER_BUILT_IN:
            return CONSTANTS[name]
        if self.acts_without_bracket(node, scope):
            raise ParseError(f"'{name}' is a function. Write its argument in brackets: {name}(...).", node.span)
        return self._parameter(name, None)

    def definition(self, name: str, used_at: Span) -> DefinedFunction:
        if name in self._reading:
            loop = " → ".join([*self._reading[self._reading.index(name) :], name])
            raise ProblemError(f"'{name}' is defined in terms of itself ({loop}). Give one of these a value.", used_at)
        if name not in self._defined:
            self._reading.append(name)
            self._defined[name] = self._read_definition(name)
            self._reading.pop()
        return self._defined[name]

    def _read_definition(self, name: str) -> DefinedFunction:
        definition, given = self.roles.definitions[name], self.roles.given.get(name)
        numbered = enumerate(definition.arguments)
        scope = {word: Symbol(f"({name}:{index})") for index, word in numbered if word != self.roles.variable}
        arguments = tuple(scope.get(argument, self.variable) for argument in definition.arguments)
        if given and not given.expression:
            return DefinedFunction(arguments, self._parameter(name, None))
        with blame(definition.span):
            body = check_size(self.read(definition.body, scope))
        is_number = body.free_symbols <= self.parameters.keys() and not body.has(S.Infinity, -S.Infinity)
        return DefinedFunction(arguments, self._parameter(name, body) if is_number and not arguments else body)

    def _parameter(self, name: str, value: Expr | None) -> Symbol:
        self.parameters.setdefault(Symbol(name), value)
        return Symbol(name)

    def known(self, name: str) -> Expr:
        self.callables[Symbol(name)] = None
        return Known(Symbol(name), 0, self.variable)

    def put(self, body: Expr, arguments: Sequence[Symbol], values: Sequence[Expr]) -> Expr:
        return check_size(substitute(body, dict(zip(arguments, values)), self._budget))

    def derivative(self, expression: Expr, order: int, node: Node, scope: Scope) -> Expr:
        check_order(order)
        if expression in self.evaluations:
            raise ParseError("the prime goes before the point: y'(0).", node.span)
        if order and expression.free_symbols & {*scope.values()}:
            message = f"a derivative is taken by {self.variable}. Give this function the argument {self.variable}."
            raise ProblemError(message, node.span)
        if expression.is_Symbol and self.jets(expression):
            name, present = split_jet(expression)
            check_order(present + order)
            return jet(name, present + order)
        return primed(expression, order)

    def value_at_point(self, expression: Expr, point: Expr, side: int = 0) -> Expr:
        if expression.has(Delta):
            raise ProblemError("a delta has no value at a point. Move it into the equation.")
        expression = self.regular(expression)
        jets = self.jets(expression)
        if jets and not point.free_symbols <= self.numbers:
            raise ProblemError("the point of a condition must be a number, or a constant declared with 'unknown'.")
        near = Known(INWARD, side, point) if may_jump(expression) else Approach(point) if jets else point
        values = {self.variable: near}
        for symbol in jets:
            name, order = split_jet(symbol)
            values[symbol] = Symbol(f"{symbol}({point}{_SIDE_MARKS[side]})")
            self.evaluations[values[symbol]] = PointEvaluation(self.roles.unknowns.index(name), order, point, side)
        return substitute(expression, values, self._budget)


def multiplied(factors: Sequence[Expr]) -> Expr:
    return factors[0] if len(factors) == 1 else build(sp.Mul, *factors)


def primed(expression: Expr, order: int) -> Expr:
    for _ in range(order):
        expression = Prime(expression)
    return expression
