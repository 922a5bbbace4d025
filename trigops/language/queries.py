"""Expressions about an answer, as in `report` and `Solution.evaluate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from sympy import Expr, Symbol

from trigops.errors import ProblemError, Span
from trigops.language.context import Scope, blame
from trigops.language.expressions import Reader
from trigops.language.roles import Roles
from trigops.language.spellings import by_arguments_to_primes, two_readings
from trigops.language.syntax import Node, spell
from trigops.language.variable import refuse_other_variables
from trigops.symbolic.atoms import Delta, Prime, may_jump
from trigops.symbolic.calculus import check_size


class Measurement(NamedTuple):
    """A number taken from the function `body`: its "value" at a place, its "integral", its "max" or its "min"."""

    kind: str
    body: Expr
    places: tuple[Expr, ...] = ()  # the point, or the bounds of a partial integral
    side: int = 0  # -1 or +1 for a value from the left or from the right


class Query(NamedTuple):
    """`meanings` gives the symbols that stand for a measurement or a parameter's definition."""

    formula: Expr
    varies: bool
    meanings: Mapping[Symbol, Measurement | Expr]
    needs: frozenset[str]  # the constants and functions to which the text gives no value
    span: Span


def read_query(roles: Roles, node: Node) -> Query:
    arguments = {name: definition.arguments for name, definition in roles.definitions.items()}
    pairs = [(name, unknown) for name in arguments for unknown in roles.unknowns if arguments[name] == (unknown,)]
    (node,) = by_arguments_to_primes([node], pairs)
    refuse_other_variables([node], roles.variable)
    reader = _QueryReader(roles)
    with blame(node.span):
        formula = reader.whole(node, {})
    definitions = {symbol: reader.regular(body) for symbol, body in reader.parameters.items() if body is not None}
    needs = frozenset(symbol.name for symbol in (*reader.parameters, *reader.callables) if symbol not in definitions)
    return Query(formula, reader.varies(formula), {**definitions, **reader.measurements}, needs, node.span)


class _QueryReader(Reader):
    """The answer is known, so measurements may stand inside each other, and at any point."""

    def __init__(self, roles: Roles) -> None:
        super().__init__(roles)
        self.measurements: dict[Symbol, Measurement] = {}

    def whole(self, node: Node, scope: Scope, is_integrand: bool = False) -> Expr:
        before = len(self.doubtful)
        typed = self.read(node, scope)
        if is_integrand and any(map(may_jump, typed.atoms(Prime))):
            raise ProblemError("the derivative of a jump has no integral here. Subtract two values.", node.span)
        formula = self._plain(typed)
        if len(self.doubtful) > before and self.varies(formula):
            head, group = map(spell, self.doubtful[-1].children)
            raise two_readings(
                self.doubtful[-1].span, f"the product {head}*{group}", "a value at a point (name it first)"
            )
        return formula

    def factors(self, node: Node, scope: Scope) -> list[Expr]:
        name = self.builtin(node.children[0], scope) if node.kind == "application" else None
        if name != "integral" and not (name in ("max", "min") and node.children[1].sole_item()):
            return super().factors(node, scope)
        body, *bounds = (self.whole(item, scope, name == "integral") for item in node.children[1].children)
        if len(bounds) not in (0, 2) or any(map(self.varies, bounds)):
            raise ProblemError("write integral(f), or integral(f, a, b) between two numbers.", node.span)
        return [self._symbol(Measurement(name, body, tuple(bounds)))]

    def value_at_point(self, expression: Expr, point: Expr, side: int = 0) -> Expr:
        return self._symbol(Measurement("value", self._plain(expression), (self._plain(point),), side))

    def _plain(self, typed: Expr) -> Expr:
        if typed.has(Delta):
            raise ProblemError("a delta cannot be evaluated. Write the value that it picks out, as in u(0.5).")
        return check_size(self.regular(typed))

    def _symbol(self, measurement: Measurement) -> Symbol:
        symbols = set().union(*(part.free_symbols for part in (measurement.body, *measurement.places)))
        if any(symbol.name.startswith("(") for symbol in symbols):
            raise ProblemError("a function's argument cannot stand in a point, an integral, a max or a min.")
        symbol = next((key for key, known in self.measurements.items() if known == measurement), None)
        symbol = Symbol(f"#{len(self.measurements)}") if symbol is None else symbol
        self.measurements[symbol] = measurement
        return symbol
