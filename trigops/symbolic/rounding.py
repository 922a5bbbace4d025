"""Constants that are 0 but for rounding, such as sin(pi*a) at a = 1. No verdict may hang on such a remainder."""

from __future__ import annotations

from collections.abc import Collection

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.atoms import Approach, Cancelling, Magnitude

_WITH_ZEROS = (sp.sin, sp.cos, sp.tan, sp.cot)


def with_exact_zeros(expression: Expr, parameters: Collection[Symbol]) -> Expr:
    """Each sum or zero of a function that holds only parameters is marked with the size that its rounding has."""
    done: dict[Expr, tuple[Expr, bool]] = {}

    def visit(node: Expr) -> tuple[Expr, bool]:
        """The marked node, and whether it is a constant."""
        if not node.args:
            return node, not node.is_Symbol or node in parameters
        if node not in done:
            parts, constant = zip(*map(visit, node.args))
            changed = any(new is not old for new, old in zip(parts, node.args))
            marked = node.func(*parts, evaluate=False) if changed else node
            size = _size(marked) if all(constant) else None
            done[node] = (marked if size is None else Cancelling(marked, size)), all(constant)
        return done[node]

    return visit(expression)[0]


def _size(node: Expr) -> Expr | None:
    if node.is_Add and not node.has(S.Infinity, -S.Infinity, S.ImaginaryUnit, Approach):
        return Magnitude(node.args[0])
    if isinstance(node, _WITH_ZEROS):  # at a zero, its slope is 1
        return Magnitude(node.args[-1])
    return S.One if isinstance(node, sp.log) else None
