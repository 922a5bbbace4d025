"""Formal polynomials in <1, x, d/dx>."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from math import comb
from typing import Any

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.calculus import partial


@dataclass(frozen=True, init=False)
class Operator:
    """The operator Σ aₖ(x) ∂ᵏ, kept in this normal order; `coefficients[k]` is aₖ.

    Sums, products and whole powers are operators again. Numbers and SymPy expressions act by multiplication,
    and a product follows the rule ∂·a = a·∂ + a′. Calling an operator applies it to an expression.
    """

    coefficients: tuple[Expr, ...]
    variable: Symbol
    _op_priority = 100.0  # so that SymPy hands `expression * operator` to us

    def __init__(self, coefficients: Iterable[Any], variable: Symbol | str = "x") -> None:
        terms = [_expression(coefficient) for coefficient in coefficients]
        while terms and terms[-1] == 0:
            terms.pop()
        object.__setattr__(self, "coefficients", tuple(terms))
        object.__setattr__(self, "variable", Symbol(variable) if isinstance(variable, str) else variable)

    @classmethod
    def generators(cls, variable: Symbol | str = "x") -> tuple[Operator, Operator, Operator]:
        """The operators 1, x and d/dx."""
        one = cls([1], variable)
        return one, cls([one.variable], variable), cls([0, 1], variable)

    @property
    def order(self) -> int:
        """The highest derivative; -1 for the zero operator."""
        return len(self.coefficients) - 1

    def _lift(self, other: Any) -> Operator:
        if not isinstance(other, Operator):
            return Operator([other], self.variable)
        if other.variable != self.variable:
            raise ValueError(f"operators in {self.variable} and in {other.variable} cannot be combined")
        return other

    def __add__(self, other: Any) -> Operator:
        pairs = zip_longest(self.coefficients, self._lift(other).coefficients, fillvalue=S.Zero)
        return Operator([a + b for a, b in pairs], self.variable)

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return Operator([-a for a in self.coefficients], self.variable)

    def __sub__(self, other: Any) -> Operator:
        return self + -self._lift(other)

    def __rsub__(self, other: Any) -> Operator:
        return -self + other

    def __mul__(self, other: Any) -> Operator:
        right = self._lift(other)
        terms: list[list[Expr]] = [[] for _ in range(self.order + right.order + 1)]
        for j, b in enumerate(right.coefficients):
            slopes = [b]
            for k, a in enumerate(self.coefficients):
                if k:
                    slopes.append(self._slope(slopes[-1]))
                if a != 0:  # Leibniz's rule
                    for i, slope in enumerate(slopes):
                        terms[j + k - i].append(sp.Mul(comb(k, i), a, slope))
        return Operator([sp.Add(*term) for term in terms], self.variable)

    def __rmul__(self, other: Any) -> Operator:
        return self._lift(other) * self

    def __truediv__(self, other: Any) -> Operator:
        return self * (1 / _expression(other))

    def __pow__(self, exponent: int) -> Operator:
        if exponent < 0:
            raise ValueError("an operator has whole powers from 0 up only")
        result = self._lift(1)
        for _ in range(exponent):
            result = self * result
        return result

    def __call__(self, function: Any) -> Expr:
        terms, slope = [], _expression(function)
        for k, a in enumerate(self.coefficients):
            slope = self._slope(slope) if k else slope
            terms.append(a * slope)
        return sp.Add(*terms)

    def _slope(self, expression: Expr) -> Expr:
        if expression.has(sp.Derivative, sp.Piecewise, sp.Abs):  # beyond the quick rules, and never on the solving path
            return expression.diff(self.variable)
        return partial(expression, self.variable)

    def as_expr(self) -> Expr:
        """The polynomial as a SymPy expression in the non-commuting symbol ∂."""
        slope = Symbol("∂", commutative=False)
        return sp.Add(*(a * slope**k for k, a in enumerate(self.coefficients)))

    def __repr__(self) -> str:
        terms = []
        for k, a in reversed(list(enumerate(self.coefficients))):
            if a != 0:
                power = {0: "", 1: "∂"}.get(k, f"∂^{k}")
                factor = f"({a})" if a.is_Add and k else str(a)
                terms.append(f"{factor}*{power}".removeprefix("1*").replace("-1*∂", "-∂") if k else factor)
        return " + ".join(terms).replace("+ -", "- ").replace("**", "^") or "0"

    def _repr_latex_(self) -> str:
        slope = Symbol("∂", commutative=False)
        return f"${sp.latex(self.as_expr(), symbol_names={slope: chr(92) + 'partial'}, order='rev-lex')}$"


def _expression(value: Any) -> Expr:
    if isinstance(value, Expr):
        return value
    if isinstance(value, str):
        raise TypeError("a coefficient is a number or a SymPy expression, not text")
    return sp.sympify(value, strict=True)
