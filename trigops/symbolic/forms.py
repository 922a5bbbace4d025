"""Linearisation: an expression in the unknowns becomes its value and its derivative by each of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import factorial
from operator import attrgetter
from typing import NamedTuple

from sympy import Expr, S, Symbol

from trigops.common import limits
from trigops.errors import ProblemError, Span
from trigops.symbolic.atoms import SWITCHES, Known
from trigops.symbolic.calculus import partial


class Slot(NamedTuple):
    """What a symbol stands for.

    `kind` is "jet" (derivative `order` of unknown `number`), "right" (the same, right of an interface), or the
    `number`-th "constant", "evaluation" or "integral".
    """

    kind: str
    number: int
    order: int = 0


class Term(NamedTuple):
    slot: Slot
    power: int  # of the eigenvalue
    coefficient: Expr


@dataclass(frozen=True, eq=False)
class Form:
    """If linear, the expression is residual + Σ coefficient·eigenvalue^power·slot. If not, they are its slopes."""

    residual: Expr
    terms: tuple[Term, ...]
    slots: dict[Symbol, Slot]
    is_linear: bool
    span: Span

    def rewritten(self, rule: Callable[[Expr], Expr]) -> Form:
        terms = tuple(term._replace(coefficient=rule(term.coefficient)) for term in self.terms)
        return replace(self, residual=rule(self.residual), terms=terms)


def linearise(
    expression: Expr, slot_of: Callable[[Symbol], Slot | None], eigenvalue: Symbol | None, span: Span, by_powers: bool
) -> Form:
    """Unless `by_powers`, the eigenvalue stays inside the coefficients."""
    symbols = sorted(expression.free_symbols, key=attrgetter("name"))
    slots = {symbol: slot for symbol in symbols if (slot := slot_of(symbol))}
    slopes = {slot: partial(expression, symbol) for symbol, slot in slots.items()}
    tests = [switch.args[0] for switch in expression.atoms(*SWITCHES)]
    is_linear = not any(part.free_symbols & slots.keys() for part in [*slopes.values(), *tests])
    if eigenvalue and not is_linear:
        raise ProblemError(
            f"this is nonlinear, and '{eigenvalue}' has no value. Give it one, or write 'unknown {eigenvalue}' and add "
            "a condition that fixes it.",
            span,
        )
    if eigenvalue and any(part.has(eigenvalue) for part in [*tests, *expression.atoms(Known)]):
        raise ProblemError(
            f"the eigenvalue {eigenvalue} must enter analytically, not through abs, a comparison or a callable. Write "
            f"'unknown {eigenvalue}' with a guess and a normalising condition.",
            span,
        )
    terms = []
    for slot, slope in slopes.items():
        coefficients = _by_powers(slope, eigenvalue if by_powers else None, span)
        terms += [Term(slot, power, coefficient) for power, coefficient in enumerate(coefficients) if coefficient != 0]
    residual = expression.xreplace(dict.fromkeys(slots, S.Zero)) if is_linear else expression
    if eigenvalue:  # it must vanish whatever the eigenvalue; any value that is no likely root will show that
        residual = residual.xreplace({eigenvalue: S.Exp1 / 7})
    return Form(residual, tuple(terms), slots, is_linear, span)


def _by_powers(expression: Expr, eigenvalue: Symbol | None, span: Span) -> list[Expr]:
    if eigenvalue is None:
        return [expression]
    coefficients: list[Expr] = []
    while expression != 0:
        if len(coefficients) > limits.EIGENVALUE_DEGREE:
            raise ProblemError(f"the degree in {eigenvalue} is past the limit of {limits.EIGENVALUE_DEGREE}.", span)
        coefficients.append(expression.xreplace({eigenvalue: S.Zero}) / factorial(len(coefficients)))
        expression = partial(expression, eigenvalue)
    return coefficients
