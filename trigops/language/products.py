"""Quotients, and factors that stand side by side: 2 pi x, sin x."""

from __future__ import annotations

from itertools import pairwise

import sympy as sp
from sympy import Expr, S

from trigops.errors import ParseError, ProblemError
from trigops.language.context import Context, Scope, multiplied, shown
from trigops.language.shapes import head_name, is_operator
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.calculus import build


def read_quotient(reader: Context, node: Node, scope: Scope) -> Expr:
    result = []
    for index, (sign, part) in enumerate(zip(("*", *node.operators), node.children)):
        factors = reader.factors(part, scope)
        if sign == "/":
            if len(factors) > 1:
                above = spell(node.children[index - 1])
                rest = shown(multiplied(factors[1:]))
                raise two_readings(node, f"{above}/({spell(part)})", f"({above}/{shown(factors[0])})*{rest}")
            if factors[0] == 0:
                raise ProblemError("this divides by zero.", part.span)
            factors = [build(sp.Pow, factors[0], S.NegativeOne)]
        elif (
            index + 1 < len(node.children) and node.operators[index] == "/" and _ends_in_bare_call(reader, part, scope)
        ):
            below = spell(node.children[index + 1])
            *front, argument = map(spell, part.children)
            raise two_readings(node, f"{' '.join(front)}({argument})/{below}", f"{' '.join(front)}({argument}/{below})")
        result += factors
    return multiplied(result)


def read_side_by_side(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    parts, factors = [*node.children], []
    for before, part in pairwise(parts):
        leftmost = part.children[0] if part.kind in ("power", "application") else part
        if leftmost.kind == "number" and not reader.acts_without_bracket(before, scope):
            raise ParseError("a number follows with no operator before it. Add *, + or ';'.", leftmost.span)
        if _may_act_further(reader, before, part):
            operator, bracket = map(spell, before.children)
            raise two_readings(node, f"{operator}({bracket}*{spell(part)})", f"{spell(before)}*{spell(part)}")
        if before.kind == "power" and before.span.end == part.span.start and not before.text:
            base, exponent = before.children
            if base.text == "e" and spell(exponent).lstrip("-").replace(".", "").isdigit():
                raise two_readings(node, f"exp({spell(exponent)}*{spell(part)})", f"{spell(before)}*{spell(part)}")
    while parts:
        head = parts.pop(0)
        if parts and reader.acts_without_bracket(head, scope):
            argument = parts.pop(0)
            follows = parts and not (argument.kind == "name" and reader.acts_without_bracket(parts[0], scope))
            is_plain = argument.kind in ("name", "number", "primes") or (
                head.kind == "leibniz" and spell(argument) == f"{head_name(argument)}({reader.variable})"
            )
            if follows or not is_plain:
                whole = " ".join(map(spell, [argument, *parts]))
                first = spell(argument if parts else argument.children[0]) if parts or argument.children else ""
                raise two_readings(node, f"{spell(head)}({whole})", f"{spell(head)}({first}){whole[len(first) :]}")
            group = Node("group", argument.span, (argument,))
            head = Node("application", head.span.to(argument.span), (head, group))
        factors += reader.factors(head, scope)
    return factors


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
