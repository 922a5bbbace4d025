"""The inner expressions that betray where a coefficient jumps, blows up or changes fast.

A narrow bump exp(-g) is invisible between samples, but g is not: it is large and smooth, and leads to the place.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from trigops.symbolic.atoms import SWITCHES, Defined, Known, Magnitude, Prime, Stair, Step, split_jet
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.model import Model

_WAVES = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.besselj, sp.bessely)
_POLYNOMIALS = (sp.legendre, sp.gegenbauer)
_SINGULAR_AT_ZERO = (sp.log, sp.coth, sp.csch, sp.bessely, sp.besselk)
_SINGULAR_AT_ONE = (sp.asin, sp.acos, sp.acosh, sp.atanh)
_SHALLOWEST_DIP = sp.Rational(1, 10**12)  # nearer than this to a whole number, an argument shows only its rounding
_FLAT_TOP = sp.Rational(1, 10**13)  # of its size: a few hundred roundings from its extreme, an argument is at it


class Feature(NamedTuple):
    """`kind` says what the expression does to the function around it.

    "switch": a jump or kink where it changes sign. "pole": a singularity where it vanishes. "argument": detail where
    it changes by about 1. "phase": a wave for each 2π. "base": nothing, but a well may lie where it vanishes.
    "callable": a function that can only be sampled. "leading": the coefficient of the highest derivative.
    """

    kind: str
    expression: Expr


def find_features(expressions: Iterable[Expr], variable: Symbol, known: Collection[Symbol]) -> list[Feature]:
    """The features that depend on the variable and on `known` symbols alone."""
    found: dict[Feature, None] = {}
    seen: set[Expr] = set()
    pending = [*expressions]
    while pending:
        node = pending.pop()
        if node.args and node not in seen:
            seen.add(node)
            pending += node.args
            found.update(dict.fromkeys(_features_of(node, variable)))
    allowed = {variable, *known}
    return [feature for feature in found if {variable} <= feature.expression.free_symbols <= allowed]


def _features_of(node: Expr, variable: Symbol) -> list[Feature]:
    """The inner expressions that tell where this one node may jump, blow up, oscillate or change fast."""
    if isinstance(node, Prime | Defined) or not (node.is_Pow or node.is_Function):
        return []
    inner = node.args[-1]
    if node.is_Pow:
        whole = inner.is_Integer and inner > 0
        features = [Feature("base" if whole else "pole", node.base)]
        mild = inner.is_Rational and abs(inner) <= 8  # a higher power is a bump, like an exponential
        return features if mild else [*features, Feature("argument", inner * sp.log(node.base**2) / 2)]
    if isinstance(node, Stair):
        return [Feature("switch", _stair_test(node, variable)), Feature("phase", sp.pi * inner)]
    if isinstance(node, SWITCHES):
        return [Feature("switch", node.args[0])]
    if isinstance(node, Known):
        return [Feature("callable", Known(node.args[0], 0, inner))]
    if isinstance(node, _POLYNOMIALS):
        return [Feature("phase", node.args[0] * inner)]
    return _features_of_smooth_function(node, inner)


def _features_of_smooth_function(node: Expr, inner: Expr) -> list[Feature]:
    if isinstance(node, _SINGULAR_AT_ONE):
        return [Feature("pole", 1 - inner), Feature("pole", 1 + inner)]
    features = [] if isinstance(node, sp.log) else [Feature("phase" if isinstance(node, _WAVES) else "argument", inner)]
    has_fractional_order = isinstance(node, sp.besselj | sp.besseli) and not node.args[0].is_Integer
    if isinstance(node, _SINGULAR_AT_ZERO) or has_fractional_order:
        features.append(Feature("pole", inner))
    if isinstance(node, sp.tan | sp.sec | sp.cot | sp.csc):
        features.append(Feature("pole", (sp.cos if isinstance(node, sp.tan | sp.sec) else sp.sin)(inner)))
    return features


def _stair_test(stair: Expr, variable: Symbol) -> Expr:
    """An expression that changes sign exactly where floor(g) or ceil(g) steps, and dips where g nears a whole number.

    It is undefined at the very extremes of g: floor(sin(x)) is 1 on a stretch of 1e-8 by rounding alone.
    """
    inner = regular_part(stair.args[0], variable, ())
    slope = partial(inner, variable)
    off_extreme = Step(sp.sqrt(slope**2 - _FLAT_TOP * Magnitude(inner * partial(slope, variable)), evaluate=False))
    dip = Magnitude(sp.sin(sp.pi * inner)) + _SHALLOWEST_DIP
    return sp.cos(sp.pi * stair) * dip * off_extreme


def roots_of_unknowns(model: Model) -> set[Expr]:
    """Return the powers of unknowns whose exponent is positive and no whole number."""
    powers = {power for equation in model.equations for power in equation.residual.atoms(sp.Pow)}
    typed = {power for equation in model.equations for power in (equation.left - equation.right).atoms(sp.Pow)}
    roots = {p for p in powers & typed if not (p.exp.is_Integer or p.exp.is_negative or p.exp.has(model.variable))}
    return {p for p in roots if any(split_jet(symbol)[0] in model.unknowns for symbol in p.base.free_symbols)}
