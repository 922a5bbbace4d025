"""Quotients, and factors that stand side by side: 2 pi x, sin x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp
from sympy import Expr, S

from trigops.errors import ParseError, ProblemError
from trigops.language.context import Context, Scope, multiplied
from trigops.language.shapes import is_operator
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.calculus import build


def read_quotient(reader: Context, node: Node, scope: Scope) -> Expr:
    result = []
    for index, (sign, part) in enumerate(zip(("*", *node.operators), node.children)):
        factors = reader.factors(part, scope)
        if sign == "/":
            if len(factors) > 1:
                raise _doubtful_divisor(reader, node, index, scope)
            if factors[0] == 0:
                raise ProblemError("this divides by zero.", part.span)
            factors = [build(sp.Pow, factors[0], S.NegativeOne)]
        if node.operators[index : index + 1] == ("/",) and _ends_in_bare_call(reader, part, scope):
            raise _doubtful_dividend(part, node.children[index + 1])
        result += factors
    return multiplied(result)


def _doubtful_divisor(reader: Context, node: Node, index: int, scope: Scope) -> ParseError:
    """Return the error for a form such as 1/2x."""
    divisor = node.children[index]
    above = spell(replace(node, children=node.children[:index], operators=node.operators[: index - 1]))
    first, rest = first_factor_and_rest(reader, divisor, scope)
    span = node.children[0].span.to(divisor.span)
    return two_readings(span, f"{above}/({spell(divisor)})", f"({above}/{first})*{rest}")


def _doubtful_dividend(dividend: Node, divisor: Node) -> ParseError:
    """Return the error for a form such as sin x/2."""
    *_, function, argument = (dividend.children[0] if dividend.kind == "negation" else dividend).children
    name, above, below = map(spell, (function, argument, divisor))
    return two_readings(function.span.to(divisor.span), f"{name}({above})/{below}", f"{name}({above}/{below})")


def first_factor_and_rest(reader: Context, node: Node, scope: Scope) -> tuple[str, str]:
    """The spelling of a node that reads as several factors, cut after the first of them."""

    def first(part: Node) -> str:
        if len(reader.factors(part, scope)) == 1:
            return spell(part)
        left = part.children[0]
        if part.kind == "negation":
            return f"-{first(left)}"
        if part.kind == "juxtaposition" and reader.acts_without_bracket(left, scope):
            return f"{spell(left)} {spell(part.children[1])}"
        if part.kind == "power" and len(reader.factors(left, scope)) == 1:  # the exponent ends early, as in 2^a(x + 1)
            return f"{spell(left)}^{first(part.children[1])}"
        return first(left)

    head = first(node)
    return head, spell(node).removeprefix(head).strip()


def read_side_by_side(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    parts, factors = [*node.children], []
    for before, part in pairwise(parts):
        _refuse_doubtful_neighbours(reader, before, part, scope)
    while parts:
        head = parts.pop(0)
        if parts and reader.acts_without_bracket(head, scope):
            _refuse_doubtful_argument(reader, head, parts, scope)
            argument = parts.pop(0)
            group = Node("group", argument.span, (argument,))
            head = Node("application", head.span.to(argument.span), (head, group))
        factors += reader.factors(head, scope)
    return factors


def _refuse_doubtful_neighbours(reader: Context, before: Node, part: Node, scope: Scope) -> None:
    leftmost = part.children[0] if part.kind in ("power", "application") else part
    if leftmost.kind == "number" and not reader.acts_without_bracket(before, scope):
        raise ParseError("a number follows with no operator before it. Add *, + or ';'.", leftmost.span)
    if _may_act_further(reader, before, part):
        operator, bracket = map(spell, before.children)
        further = f"{operator}({bracket}*{spell(part)})"
    elif before.span.end == part.span.start and _is_e_to_a_number(before):
        further = f"exp({spell(before.children[1])}*{spell(part)})"
    else:
        return
    raise two_readings(before.span.to(part.span), further, f"{spell(before)}*{spell(part)}")


def _is_e_to_a_number(node: Node) -> bool:
    if node.kind != "power" or node.text:
        return False
    base, exponent = node.children
    return base.text == "e" and spell(exponent).lstrip("-").replace(".", "").isdigit()


def _refuse_doubtful_argument(reader: Context, function: Node, following: Sequence[Node], scope: Scope) -> None:
    """Without brackets, the argument is one plain factor, and only another function may follow it."""
    argument, *others = following
    name = spell(function)
    if reader.acts_without_bracket(argument, scope):
        raise ParseError(f"'{name}' is a function. Write its argument in brackets: {name}(...).", function.span)
    if others and not (argument.kind == "name" and reader.acts_without_bracket(others[0], scope)):
        rest = " ".join(map(spell, others))
        span = function.span.to(others[-1].span)
        raise two_readings(span, f"{name}({spell(argument)} {rest})", f"{name}({spell(argument)}) {rest}")
    span = function.span.to(argument.span)
    if len(reader.factors(argument, scope)) > 1:
        first, rest = first_factor_and_rest(reader, argument, scope)
        raise two_readings(span, f"{name}({first}*{rest})", f"{name}({first})*{rest}")
    if argument.kind == "power":
        base = spell(argument.children[0])
        call = f"({name}({base}))" if function.kind != "name" else f"{name}({base})"
        raise two_readings(span, f"{name}({spell(argument)})", call + spell(argument).removeprefix(base))
    if argument.kind == "application" and spell(argument.children[1]) != f"({reader.variable})":
        raise ParseError(f"put the argument of {name} in brackets: {name}({spell(argument)}).", span)


def _may_act_further(reader: Context, before: Node, part: Node) -> bool:
    """In d/dx (1 - x^2) y', the operator acts on y' too for a physicist."""
    if before.kind != "application" or not is_operator(before.children[0]):
        return False
    unknowns = {*reader.roles.unknowns}
    on_coefficient = unknowns.isdisjoint(name.text for name in before.names())
    return on_coefficient and not unknowns.isdisjoint(name.text for name in part.names())


def _ends_in_bare_call(reader: Context, node: Node, scope: Scope) -> bool:
    node = node.children[0] if node.kind == "negation" else node
    return node.kind == "juxtaposition" and reader.acts_without_bracket(node.children[-2], scope)
