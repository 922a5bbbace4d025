"""Formal polynomials in <1, x, d/dx>."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import zip_longest
from math import comb
from numbers import Integral
from typing import Any

import sympy as sp
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from trigops.storage.pickles import Stored
from trigops.symbolic.calculus import partial

_BEYOND_QUICK_RULES = (
    *(AppliedUndef, sp.Derivative, sp.Integral, sp.Subs, sp.atan2, sp.re, sp.im, sp.conjugate),
    *(sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.DiracDelta, sp.Min, sp.Max),
)


@dataclass(frozen=True, init=False)
class Operator(Stored):
    """The operator Σ aₖ(x)·∂ᵏ, kept in this normal order.

    Sums, products and whole powers are operators again. Numbers and SymPy expressions act by multiplication, and a
    product follows the rule ∂·a = a·∂ + a′. Calling an operator applies it to an expression.

    Parameters
    ----------
    coefficients : iterable
        a₀, a₁, ..., as numbers or SymPy expressions.
    variable : Symbol or str, optional
        By default x.

    Examples
    --------
    >>> one, x, d = Operator.generators()
    >>> d * x - x * d == one
    True
    """

    coefficients: tuple[Expr, ...]
    variable: Symbol
    _op_priority = 100.0  # so that SymPy hands `expression * operator` to us

    def __init__(self, coefficients: Iterable[Any], variable: Symbol | str = "x") -> None:
        variable = Symbol(variable) if isinstance(variable, str) else variable
        terms = [_expression(coefficient, variable) for coefficient in coefficients]
        while terms and terms[-1] == 0:
            terms.pop()
        object.__setattr__(self, "coefficients", tuple(terms))
        object.__setattr__(self, "variable", variable)

    @classmethod
    def generators(cls, variable: Symbol | str = "x") -> tuple[Operator, Operator, Operator]:
        """Return the operators from which all others are built.

        Parameters
        ----------
        variable : Symbol or str, optional
            By default x.

        Returns
        -------
        tuple of Operator
            1, x and d/dx.
        """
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
        return self * (1 / _expression(other, self.variable))

    def __pow__(self, exponent: int) -> Operator:
        if not isinstance(exponent, Integral) or exponent < 0:
            raise ValueError("an operator has whole powers from 0 up only")
        result = self._lift(1)
        for _ in range(exponent):
            result = self * result
        return result

    def __call__(self, function: Any) -> Expr:
        terms, slope = [], _expression(function, self.variable)
        for k, a in enumerate(self.coefficients):
            slope = self._slope(slope) if k else slope
            terms.append(a * slope)
        return sp.Add(*terms)

    def _slope(self, expression: Expr) -> Expr:
        if not expression.has(*_BEYOND_QUICK_RULES):
            return partial(expression, self.variable)
        real = sp.Dummy(real=True)  # or SymPy would differentiate |x| as a function of a complex number
        return expression.xreplace({self.variable: real}).diff(real).xreplace({real: self.variable})

    def expand(self) -> Operator:
        """Multiply each coefficient out. `==` compares coefficients as they are written, so expand first.

        Returns
        -------
        Operator
            The same operator.
        """
        return Operator(map(sp.expand, self.coefficients), self.variable)

    def as_expr(self) -> Expr:
        """Write the operator as a SymPy expression.

        Returns
        -------
        sympy.Expr
            A polynomial in the non-commuting symbol ∂.
        """
        slope = Symbol("∂", commutative=False)
        return sp.Add(*(a * slope**k for k, a in enumerate(self.coefficients)))

    def __repr__(self) -> str:
        return self._written(str, "({})", "{}*{}", "∂", "∂^{}").replace("**", "^")

    def _repr_latex_(self) -> str:
        return "$" + self._written(sp.latex, r"\left({}\right)", r"{}\,{}", r"\partial", r"\partial^{{{}}}") + "$"

    def _written(self, write: Callable[[Expr], str], brackets: str, product: str, first: str, higher: str) -> str:
        """The highest derivative first, and each coefficient to the left of its derivative."""
        text = ""
        for k, a in reversed(list(enumerate(self.coefficients))):
            if a == 0:
                continue
            negative = not a.is_Add and a.could_extract_minus_sign()
            size = -a if negative else a
            term = brackets.format(write(size)) if size.is_Add and (k or text) else write(size)
            if k:
                power = first if k == 1 else higher.format(k)
                term = power if size == 1 else product.format(term, power)
            text += (" - " if negative else " + ") + term if text else "-" * negative + term
        return text or "0"


def _expression(value: Any, variable: Symbol) -> Expr:
    if isinstance(value, str):
        raise TypeError("a coefficient is a number or a SymPy expression, not text")
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, Expr):
        raise TypeError(f"a coefficient is a number or a SymPy expression, not {type(value).__name__}")
    # To SymPy, an x with other assumptions is another symbol, whose derivative would silently be 0.
    namesakes = {symbol: variable for symbol in expression.free_symbols if str(symbol) == str(variable)}
    return expression.xreplace(namesakes)
