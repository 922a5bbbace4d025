"""diff, integral and piecewise: the calls whose arguments are not plain expressions."""

from __future__ import annotations

from itertools import pairwise

from sympy import Expr, S, Symbol

from trigops import limits
from trigops.errors import ParseError, ProblemError
from trigops.language.context import Context, Scope
from trigops.language.functions import FUNCTIONS
from trigops.language.syntax import Node
from trigops.symbolic.atoms import Branch, Delta, Prime, may_jump
from trigops.symbolic.calculus import check_size, substitute

# A case such as 0 < x < 1 holds the later cases twice. Past this many, it becomes one test, at the price of a
# needless breakpoint in its middle.
_FEW_CASES = 5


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
    inner = typed.free_symbols & {*reader.probes, *reader.integrals, *scope.values()}
    if inner or typed.has(Delta) or any(may_jump(prime) for prime in typed.atoms(Prime)):
        raise ProblemError(
            "move point values, deltas, jumps under a prime and inner integrals out of this integral.", node.span
        )
    symbol = Symbol(f"integral({typed})")
    reader.integrals[symbol] = reader.regular(typed)
    return symbol


def _piecewise(reader: Context, node: Node, scope: Scope) -> Expr:
    items = node.children[1].children
    if len(items) % 2 == 0 or len(items) == 1 or any(test.kind != "comparison" for test in items[1::2]):
        raise ParseError("write piecewise(value, x < 0, value, x < 1, otherwise), ending on a value.", node.span)
    if len(items) > 2 * limits.EXPRESSION_DEPTH:
        raise ProblemError("more cases than the limit. Pass tabulated data as a callable in params.", node.span)
    result = reader.read(items[-1], scope)
    for value, test in zip(items[-3::-2], items[-2::-2]):
        if "=" in test.operators:
            raise ParseError("a case needs < or >: a single point has no effect on the solution.", test.span)
        if len(test.children) > 3:
            raise ParseError("a case has one or two comparisons, as in 0 < x < 1.", test.span)
        sides = [reader.read(side, scope) for side in test.children]
        chosen = reader.read(value, scope)
        margins = [b - a if sign[0] == "<" else a - b for sign, (a, b) in zip(test.operators, pairwise(sides))]
        if len(items) > 2 * _FEW_CASES + 1:
            margins = [FUNCTIONS["min"][1](*margins)]
        for sign, margin in zip(test.operators, margins):
            chosen = Branch(-margin, result, chosen) if "=" in sign else Branch(margin, chosen, result)
        result = check_size(chosen) if len(sides) > 2 else chosen
    return result


READ_FORM = {"diff": _diff, "integral": _integral, "piecewise": _piecewise}
