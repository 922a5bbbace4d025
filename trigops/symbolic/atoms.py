"""The SymPy functions that trigops adds. SymPy's own versions rewrite their arguments; these stay as typed."""

from __future__ import annotations

import sympy as sp
from sympy import Expr, Symbol


class Prime(sp.Function):
    """The derivative of a bracket, not yet taken: where a coefficient jumps, the bracket is what stays continuous."""


class Delta(sp.Function):
    """Dirac's delta."""


class Known(sp.Function):
    """Known(name, order, argument): a derivative of a function that is supplied as a callable."""


class Branch(sp.Function):
    """Branch(test, above, below) is `above` where test > 0, and `below` elsewhere."""

    @classmethod
    def eval(cls, test: Expr, above: Expr, below: Expr) -> Expr | None:
        if above == below:
            return above
        return (above if test > 0 else below) if test.is_Rational else None


class Step(sp.Function):
    """Heaviside's step."""


class Sign(sp.Function):
    """The sign of a real number."""


class Magnitude(sp.Function):
    """The absolute value."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        return abs(argument) if argument.is_Rational else None


# Each of these is smooth except where its first argument changes sign.
SWITCHES = (Branch, Step, Sign, Magnitude, Delta)

# A callable that moves a point just inside the interval, so that a coefficient that jumps there has one value.
# In Known(INWARD, side, point), a side of -1 or +1 moves it to the left or the right instead.
INWARD = Symbol("(inward)")


def jet(unknown: str, order: int) -> Symbol:
    """The symbol that stands for a derivative of an unknown function."""
    return Symbol(unknown + "'" * order)


def split_jet(symbol: Symbol) -> tuple[str, int]:
    name = symbol.name.rstrip("'")
    return name, len(symbol.name) - len(name)


def may_jump(expression: Expr) -> bool:
    return bool(expression.has(Known, *SWITCHES))
