"""Syntax trees to SymPy expressions, once the role of each name is known."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp
from sympy import Expr

from trigops.common import limits
from trigops.errors import ParseError, ProblemError
from trigops.language.applications import read_application, read_power
from trigops.language.context import Context, Scope
from trigops.language.products import read_quotient, read_side_by_side
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.calculus import build


class Reader(Context):
    """Reads each kind of node."""

    def factors(self, node: Node, scope: Scope) -> list[Expr]:
        parts = node.children
        match node.kind:
            case "number":
                return [_number(node)]
            case "name":
                return [self.named(node, scope)]
            case "group" if len(parts) == 1:
                return [self.read(parts[0], scope)]
            case "negation":
                first, *others = self.factors(parts[0], scope)
                return [-first, *others]
            case "sum":
                signs = ("+", *node.operators)
                terms = [self.read(part, scope) for part in parts]
                return [build(sp.Add, *(term if sign == "+" else -term for sign, term in zip(signs, terms)))]
            case "product":
                return [read_quotient(self, node, scope)]
            case "juxtaposition":
                return read_side_by_side(self, node, scope)
            case "power":
                return read_power(self, node, scope)
            case "application":
                return read_application(self, node, scope)
            case "primes" | "leibniz" if parts:
                self._refuse_bare_prime(node, scope)
                *others, last = self.factors(parts[0], scope)
                return [*others, self.derivative(last, node.order, node, scope)]
            case "leibniz":
                raise ParseError(f"'{node.span.text}' needs something to act on, as in {spell(node)}(p*y').", node.span)
            case "sided":
                raise ParseError(f"a term is missing after the '{node.text}'. Add it, or remove the sign.", node.span)
            case "group":
                raise ParseError("a comma in a plain bracket. For a decimal, write a point: 0.5, not 0,5.", node.span)
        raise ParseError("a comparison can only stand in piecewise(value, x < 0, otherwise).", node.span)

    def _refuse_bare_prime(self, node: Node, scope: Scope) -> None:
        """Where U(y) is defined and y is an unknown, U' alone may be by y or by the variable."""
        name = node.children[0].text
        definition = self.roles.definitions.get(name) if node.kind == "primes" and name not in scope else None
        if definition and len(definition.arguments) == 1 and definition.arguments[0] in self.roles.unknowns:
            argument, primes = definition.arguments[0], "'" * node.order
            raise two_readings(node.span, f"{name}{primes}({argument})", f"({name}({argument})){primes}")


def _number(node: Node) -> Expr:
    digits, _, exponent = node.text.lower().partition("e")
    most = limits.DECIMAL_EXPONENT
    fits = len(digits) <= most and len(exponent) < 9 and abs(int(exponent or 0)) <= most
    if not fits:
        raise ProblemError(
            f"this number is past the limit of 1e±{limits.DECIMAL_EXPONENT} and as many digits. Rescale the problem.",
            node.span,
        )
    return sp.Rational(*Fraction(node.text).as_integer_ratio())
