"""How the eigenvalue enters: as a polynomial, as a fraction whose denominators can be cleared, or in any other way."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.atoms import Conditional, Delta, Prime, may_jump
from trigops.symbolic.model import Model, Relation

_DENOMINATORS = {
    sp.tan: sp.cos,
    sp.sec: sp.cos,
    sp.cot: sp.sin,
    sp.csc: sp.sin,
    sp.tanh: sp.cosh,
    sp.sech: sp.cosh,
    sp.coth: sp.sinh,
    sp.csch: sp.sinh,
}
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.airyai, sp.airybi, Conditional)


def is_polynomial(node: Expr, symbol: Symbol) -> bool:
    if node == symbol or not node.has(symbol):
        return True
    is_whole_power = node.is_Pow and node.exp.is_Integer and node.exp > 0
    is_plain = node.is_Add or node.is_Mul or is_whole_power or isinstance(node, Conditional)
    return bool(is_plain) and all(is_polynomial(part, symbol) for part in node.args)


def without_denominators(model: Model) -> tuple[Model, tuple[Expr, ...]]:
    """Each relation times its denominators that hold the eigenvalue; and those of them that hold no variable.

    An equation with a jump or a delta is left as it is, since its conditions there are read from its typed form.
    """
    eigenvalue, poles = model.eigenvalue, set[Expr]()

    def cleared(relation: Relation) -> Relation:
        if eigenvalue is None or is_polynomial(relation.residual, eigenvalue):
            return relation
        numerator, denominators = _fraction(relation.residual, eigenvalue)
        poles.update(base for base in denominators if not base.has(model.variable))
        return replace(relation, residual=numerator)

    equations = [e if (e.left - e.right).has(Delta) or _has_jump(e) else cleared(e) for e in model.equations]
    conditions = tuple(map(cleared, model.conditions))
    return replace(model, equations=tuple(equations), conditions=conditions), tuple(sorted(poles, key=str))


def _has_jump(relation: Relation) -> bool:
    return any(map(may_jump, (relation.left - relation.right).atoms(Prime)))


def _fraction(node: Expr, eigenvalue: Symbol) -> tuple[Expr, dict[Expr, int]]:
    """A numerator, and the power of each denominator. Nothing is multiplied out."""
    if node.is_Pow and node.exp.is_Integer and node.has(eigenvalue):
        above, below = _fraction(node.base, eigenvalue)
        if node.exp > 0:
            return above**node.exp, {base: power * int(node.exp) for base, power in below.items()}
        return _product(below) ** -node.exp, {above: -int(node.exp)}
    if not (node.is_Add or node.is_Mul) or not node.has(eigenvalue):
        return node, {}
    parts = [_fraction(part, eigenvalue) for part in node.args]
    bases = {base for _, below in parts for base in below}
    if node.is_Mul:
        return sp.Mul(*(above for above, _ in parts)), {b: sum(below.get(b, 0) for _, below in parts) for b in bases}
    common = {base: max(below.get(base, 0) for _, below in parts) for base in bases}
    numerator = sp.Add(*(above * _product({b: common[b] - below.get(b, 0) for b in bases}) for above, below in parts))
    return numerator, common


def _product(powers: dict[Expr, int]) -> Expr:
    return sp.Mul(S.One, *(base**power for base, power in powers.items()))


def singular_arguments(expressions: list[Expr], eigenvalue: Symbol) -> list[Expr]:
    """Those whose zeros or negative values are the poles and the branch cuts in the eigenvalue."""
    nodes = {node for part in expressions for node in part.atoms(sp.Pow, sp.Function) if node.has(eigenvalue)}
    powers = [node for node in nodes if node.is_Pow and not (node.exp.is_Integer and node.exp > 0)]
    arguments = [node.base for node in powers if not all(_is_even_in_root(part, node) for part in expressions)]
    arguments += [_singular_argument(node) for node in nodes if node.is_Function and not isinstance(node, _ENTIRE)]
    return sorted((argument for argument in arguments if argument.has(eigenvalue)), key=str)


def _singular_argument(call: Expr) -> Expr:
    argument = call.args[-1]
    if denominator := _DENOMINATORS.get(type(call)):
        return denominator(argument)
    if isinstance(call, sp.asin | sp.acos | sp.atanh | sp.acosh):
        return 1 - argument**2
    return 1 + argument**2 if isinstance(call, sp.atan | sp.asinh) else argument


def _is_even_in_root(expression: Expr, power: Expr) -> bool:
    """Whether this power is a square root whose cut the expression does not have, as in cos(s) and sin(s)/s.

    An even function of s is analytic in s². It may be divided by s once, outside any function, and still has no pole.
    """
    if abs(power.exp) != S.Half:
        return False
    root, reciprocal = sp.Dummy(), sp.Dummy()
    in_root = expression.xreplace({sp.sqrt(power.base): root, 1 / sp.sqrt(power.base): reciprocal})
    is_divided_once = is_polynomial(in_root, reciprocal) and in_root.count(reciprocal) <= 1
    has_higher_pole = any(node.base.has(reciprocal) for node in in_root.atoms(sp.Pow))
    is_even = in_root == in_root.xreplace({root: -root, reciprocal: -reciprocal})
    return is_divided_once and not has_higher_pole and is_even
