"""The rank theorem: the rank of an operator's matrix, found without building it."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import mpmath
import sympy as sp
from sympy import Expr

from trigops.symbolic.operator import Operator

_ROUNDING = 1e-12  # of the size of its terms: a larger sum is not zero, whatever floating point did to it


def rank(operator: Operator, N: int, period: Any) -> int:
    """Return the rank of P(D) and of P(D̂) on any N distinct nodes, without building the matrix.

    With N = 2n + 1, the waves exp(2πikx/L), k = −n … n, are the eigenvectors of D, so the rank is N less the
    number of k with P(2πik/L) = 0. For real coefficients that is 2n + |sign α₀| − 2m, where m counts those k from
    1 to n.

    Parameters
    ----------
    operator : Operator
        P(d/dx), with constant coefficients.
    N : int
        The odd number of nodes.
    period : number or SymPy expression
        The period L. A float stands for the decimal that it prints as.

    Returns
    -------
    int
        The rank. Each zero of P is decided exactly.

    Raises
    ------
    ValueError
        The answer hangs on the last digits of a float, as with `2*math.pi` for `2*sympy.pi`.
    """
    if not isinstance(N, Integral) or N < 1 or N % 2 == 0:
        raise ValueError(f"N must be an odd number of nodes, not {N!r}")
    if any(coefficient.has(operator.variable) for coefficient in operator.expand().coefficients):
        raise ValueError(f"the rank theorem needs constant coefficients, but these depend on {operator.variable}")
    length = sp.sympify(period, strict=True)
    if length.is_positive is False or length is sp.nan:
        raise ValueError(f"the period must be positive and finite, not {period}")
    wave = 2 * sp.pi * sp.I / _decimal(length)
    terms = [sp.expand(_decimal(coefficient) * wave**k) for k, coefficient in enumerate(operator.coefficients)]
    if symbols := {str(symbol) for term in terms for symbol in term.free_symbols}:
        raise ValueError(f"the rank needs a number for {', '.join(sorted(symbols))}")
    rounded = any(part.has(sp.Float) for part in (length, *operator.coefficients))
    return N - sum(_vanishes(terms, k, rounded) for k in _near_roots(terms, N // 2))


def _decimal(expression: Expr) -> Expr:
    return expression.xreplace({number: sp.Rational(repr(float(number))) for number in expression.atoms(sp.Float)})


def _near_roots(terms: list[Expr], n: int) -> list[int]:
    """The whole k from −n to n at which Σ terms[j]·kʲ may be zero. Unlike floats, mpmath's numbers cannot overflow."""
    values = [mpmath.mpc(*term.evalf().as_real_imag()) for term in terms]
    sums = ((k, [value * k**j for j, value in enumerate(values)]) for k in range(-n, n + 1))
    return [k for k, parts in sums if abs(sum(parts)) <= _ROUNDING * sum(map(abs, parts))]


def _vanishes(terms: list[Expr], k: int, rounded: bool) -> bool:
    value = sp.expand(sp.Add(*(term * k**j for j, term in enumerate(terms))))
    if value == 0:
        return True
    if rounded:
        raise ValueError(
            f"whether the wave k = {abs(k)} is a solution hangs on the last digits of a float; give the period and "
            "the coefficients exactly, as in 2*sympy.pi or sympy.Rational(1, 3)"
        )
    if (verdict := value.equals(0)) is None:
        raise ValueError(f"SymPy cannot decide whether {value} is zero; simplify the coefficients")
    return bool(verdict)
