"""diff, integral and piecewise: the calls whose arguments are not plain expressions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sympy import Expr, S, Symbol

from trigops.common import limits
from trigops.errors import ParseError, ProblemError
from trigops.language.context import Context, Scope
from trigops.language.syntax import Node
from trigops.symbolic.atoms import Conditional, Defined, Delta, Prime, may_jump
from trigops.symbolic.calculus import check_size, substitute

# A case such as 0 < x < 1 holds the later cases twice. Past this many, its two comparisons become one test.
_FEW_CASES = 5


class _Comparison(NamedTuple):
    """It holds where the `margin` is positive, and unless `is_strict` also where that is zero."""

    margin: Expr
    is_strict: bool


def _diff(reader: Context, node: Node, scope: Scope) -> Expr:
    body, *rest = node.children[1].children
    variables = [part for part in rest if part.kind == "name" and part.text == reader.roles.variable]
    if rest != variables and (len(rest) != 2 or variables != rest[:1]):
        raise ParseError(f"write diff(y, {reader.variable}) or diff(y, {reader.variable}, order).", node.span)
    order = S(max(1, len(rest))) if rest == variables else reader.read(rest[1], scope)
    while symbols := {symbol for symbol in order.free_symbols if reader.parameters.get(symbol) is not None}:
        reader.structural |= {symbol.name for symbol in symbols}
        order = substitute(order, {symbol: reader.parameters[symbol] for symbol in symbols})
    reader.structural |= {symbol.name for symbol in order.free_symbols}
    if not (order.is_Integer and order >= 0):
        raise ProblemError("the order of a derivative must be a whole number, given in the text.", rest[1].span)
    return reader.derivative(reader.read(body, scope), int(order), node, scope)


def _integral(reader: Context, node: Node, scope: Scope) -> Expr:
    if len(node.children[1].children) > 1:
        raise ProblemError("integral(f) runs over the whole interval. For a part, multiply f by heaviside.", node.span)
    typed = reader.read(node.children[1], scope)
    inner = typed.free_symbols & {*reader.evaluations, *reader.integrals, *scope.values()}
    if inner or typed.has(Delta) or any(may_jump(prime) for prime in typed.atoms(Prime)):
        message = "move point values, deltas, jumps under a prime and inner integrals out of this integral."
        raise ProblemError(message, node.span)
    symbol = Symbol(f"integral({typed})")
    reader.integrals[symbol] = reader.regular(typed)
    return symbol


def _piecewise(reader: Context, node: Node, scope: Scope) -> Expr:
    """Without a last value for all other cases, it is undefined where no case holds."""
    items = node.children[1].children
    if len(items) == 1 or any(test.kind != "comparison" for test in items[1::2]):
        raise ParseError("write piecewise(value, x < 0, value, x < 1, otherwise).", node.span)
    if len(items) > 2 * limits.EXPRESSION_DEPTH:
        raise ProblemError("more cases than the limit. Pass tabulated data as a callable in params.", node.span)
    *values, otherwise = (reader.read(value, scope) for value in items[::2])
    cases = [_comparisons(reader, test, scope) for test in items[1::2]]
    result = _first_that_holds(cases[: len(values)], values, otherwise)
    if len(cases) == len(values):
        return result
    # A gap of a single point has no effect on a solution, so a comparison that varies counts with its border.
    closed = [
        [_Comparison(margin, is_strict and not _varies(reader, margin, scope)) for margin, is_strict in case]
        for case in cases
    ]
    return result * Defined(_first_that_holds(closed, [S.One] * len(closed), S.NegativeOne))


def _varies(reader: Context, expression: Expr, scope: Scope) -> bool:
    return reader.varies(expression) or expression.has(*scope.values())


def _comparisons(reader: Context, test: Node, scope: Scope) -> list[_Comparison]:
    if "=" in test.operators:
        raise ParseError("a case needs < or >: a single point has no effect on the solution.", test.span)
    if len(test.children) > 3:
        raise ParseError("a case has one or two comparisons, as in 0 < x < 1.", test.span)
    sides = pairwise(reader.read(side, scope) for side in test.children)
    pairs = zip(test.operators, sides)
    return [_Comparison(b - a if sign[0] == "<" else a - b, "=" not in sign) for sign, (a, b) in pairs]


def _first_that_holds(cases: Sequence[Sequence[_Comparison]], values: Sequence[Expr], otherwise: Expr) -> Expr:
    result = otherwise
    for case, value in zip(reversed(cases), reversed(values)):
        if len(cases) > _FEW_CASES and len(case) > 1:
            case = [_Comparison(_if_all(case, S.One, S.NegativeOne), True)]
        result = _if_all(case, value, result)
        if len(case) > 1:
            check_size(result)
    return result


def _if_all(comparisons: Sequence[_Comparison], value: Expr, otherwise: Expr) -> Expr:
    for margin, is_strict in comparisons:
        value = Conditional(margin, value, otherwise) if is_strict else Conditional(-margin, otherwise, value)
    return value


READ_FORM = {"diff": _diff, "integral": _integral, "piecewise": _piecewise}
