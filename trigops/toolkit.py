"""The method by hand: a grid, operators built from 1, x and d/dx, their matrices and the rank theorem.

>>> import numpy as np
>>> one, x, d = Operator.generators()
>>> grid = Grid([0.0, 0.5, 2.0, 3.0, 5.0], period=2 * np.pi)
>>> np.allclose(lower(d**2 + x, grid), grid.D_hat @ grid.D_hat + grid.X)
True
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np
import sympy as sp
from sympy import Expr, Symbol

from trigops.coefficients.arithmetic import FLOATS, real
from trigops.interpolation.interpolant import Grid
from trigops.interpolation.nodes import Array
from trigops.lowering.polynomials import lower_polynomial, powers_of
from trigops.symbolic.operator import Operator
from trigops.symbolic.program import Arithmetic, Program
from trigops.symbolic.rank import rank

__all__ = ["Grid", "Operator", "lower", "rank"]

# The solver has switches of its own; an operator built by hand holds SymPy's.
_SYMPY_FLOATS = Arithmetic(
    lambda node: bool(node) if node.is_Boolean else FLOATS.constant(node),
    {
        **FLOATS.functions,
        "Piecewise": lambda *pairs: np.select([test for _, test in pairs], [value for value, _ in pairs], np.nan),
        "ExprCondPair": lambda value, condition: (value, condition),
        "StrictLessThan": np.less,
        "StrictGreaterThan": np.greater,
        "LessThan": np.less_equal,
        "GreaterThan": np.greater_equal,
        "Equality": np.equal,
        "Unequality": np.not_equal,
        "And": lambda *parts: reduce(np.logical_and, parts),
        "Or": lambda *parts: reduce(np.logical_or, parts),
        "Min": lambda *parts: reduce(np.minimum, map(real, parts)),
        "Max": lambda *parts: reduce(np.maximum, map(real, parts)),
        "Heaviside": lambda value, at_zero: np.heaviside(real(value), at_zero),
        "sign": FLOATS.functions["Sign"],
    },
)


def lower(
    operator: Operator, grid: Grid, params: Mapping[str | Symbol, complex | Expr] | None = None, *, hat: bool = True
) -> Array:
    """Return the matrix Σ aₖ(X)·D̂ᵏ of the operator Σ aₖ(x)·∂ᵏ.

    Parameters
    ----------
    operator : Operator
        The polynomial in <1, x, d/dx>.
    grid : Grid
        The nodes and the period.
    params : dict, optional
        Values for the other symbols in the coefficients, by name or by symbol.
    hat : bool, optional
        With False, D takes the place of D̂.

    Returns
    -------
    ndarray
        It acts on Ψ⁻¹ times the nodal values; with hat=False, on the nodal values themselves.

    Raises
    ------
    ValueError
        A symbol has no value, or a coefficient is not finite at a node.
    """
    if not (isinstance(operator, Operator) and isinstance(grid, Grid)):
        raise TypeError(f"lower takes an Operator and a Grid, not {type(operator).__name__} and {type(grid).__name__}")
    values = [_at_nodes(a, operator.variable, grid.nodes) for a in _with_values(operator, params or {})]
    return lower_polynomial(values, powers_of(grid.D_hat if hat else grid.D, max(0, len(values) - 1)))


def _with_values(operator: Operator, params: Mapping[str | Symbol, complex | Expr]) -> tuple[Expr, ...]:
    values = {str(name): sp.sympify(value, strict=True) for name, value in params.items()}
    if operator.variable.name in values:
        raise ValueError(f"{operator.variable} is the variable, and takes its values from the grid")
    for _ in range(len(values) + 1):  # a value may be written in terms of others
        symbols = {symbol for coefficient in operator.coefficients for symbol in coefficient.free_symbols}
        if symbols <= {operator.variable}:
            return operator.coefficients
        known = {symbol: values[symbol.name] for symbol in symbols if symbol.name in values}
        operator = Operator([term.xreplace(known) for term in operator.coefficients], operator.variable)
    names = sorted({symbol.name for symbol in symbols} - {operator.variable.name})
    raise ValueError(f"no value is given for {', '.join(names)}; pass params={{'{names[0]}': ...}}")


def _at_nodes(coefficient: Expr, variable: Symbol, nodes: Array) -> Array:
    if unknown := sorted({type(call).__name__ for call in coefficient.atoms(sp.Function)} - {*_SYMPY_FLOATS.functions}):
        raise ValueError(f"the function {unknown[0]} cannot be evaluated; multiply by np.diag of its values instead")
    with np.errstate(all="ignore"):
        values = np.broadcast_to(Program([variable], [coefficient], _SYMPY_FLOATS)(nodes)[0], nodes.shape)
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"the coefficient {coefficient} has no finite value at the node {nodes[~finite][0]:g}")
    return values
