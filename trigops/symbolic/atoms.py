"""The SymPy functions that trigops adds. SymPy's own versions rewrite their arguments; these stay as typed."""

from __future__ import annotations

from collections.abc import Collection

import sympy as sp
from sympy import Expr, Symbol


class Prime(sp.Function):
    """The derivative of a bracket, not yet taken: where a coefficient jumps, the bracket is what stays continuous."""


class Delta(sp.Function):
    """Dirac's delta."""


class Known(sp.Function):
    """Known(name, order, argument): a derivative of a function that is supplied as a callable."""


class Conditional(sp.Function):
    """Conditional(test, above, below) is `above` where test > 0, and `below` elsewhere."""

    @classmethod
    def eval(cls, test: Expr, above: Expr, below: Expr) -> Expr | None:
        if above == below:
            return above
        return (above if test > 0 else below) if test.is_Rational else None


class Approach(sp.Function):
    """The variable in a condition, which tends to this point. At a singular or infinite end, that is a limit."""

    is_number = False


class Cancelling(sp.Function):
    """Cancelling(value, size) is the value, or 0 if it is no more than the rounding of that size."""


class Defined(sp.Function):
    """A factor that is 1 where its argument is positive, and undefined elsewhere."""

    @classmethod
    def eval(cls, test: Expr) -> Expr | None:
        return sp.S.One if test.is_Rational and test > 0 else None


class Step(sp.Function):
    """Heaviside's step."""


class Sign(sp.Function):
    """The sign of a real number."""


class Magnitude(sp.Function):
    """The absolute value."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        return abs(argument) if argument.is_Rational else None


class Stair(sp.Function):
    """Rounds to a whole number. A whole offset is taken out, so that its rounding does not move the steps."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        if argument.is_Rational:
            return sp.floor(argument) if cls is Floor else sp.ceiling(argument)
        offset = argument.as_coeff_Add()[0]
        whole = int(offset) if offset.is_Rational else 0
        return cls(argument - whole) + whole if whole else None


class Floor(Stair):
    """The largest whole number that is not above the argument."""


class Ceiling(Stair):
    """The smallest whole number that is not below the argument."""


class legendre(sp.legendre):
    """Never written out in powers, which cancel badly. It keeps SymPy's name, by which it is printed and evaluated."""

    @classmethod
    def eval(cls, degree: Expr, argument: Expr) -> None:
        return None


class gegenbauer(sp.gegenbauer):
    """The same for the derivatives of `legendre`."""

    @classmethod
    def eval(cls, degree: Expr, weight: Expr, argument: Expr) -> None:
        return None


# Each of these is smooth except where its first argument changes sign or, for a stair, passes a whole number.
SWITCHES = (Conditional, Step, Sign, Magnitude, Delta, Stair)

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


def approaching(expression: Expr, points: Collection[Expr] = (), variable: Symbol | None = None) -> Expr:
    """With the variable back where it approaches one of these points, and with the plain point elsewhere."""
    marks = [*expression.atoms(Approach), *(call for call in expression.atoms(Known) if call.args[0] == INWARD)]
    return expression.xreplace({mark: variable if mark.args[-1] in points else mark.args[-1] for mark in marks})
