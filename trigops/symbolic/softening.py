"""Roots of the unknowns have no slope at 0. Two rewritings let Newton's method come near it, or reach it."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.atoms import jet, split_jet
from trigops.symbolic.calculus import regular_part
from trigops.symbolic.model import Model, Relation

SOFTNESS = Symbol("(softness)")
Root: TypeAlias = Expr  # a power whose exponent is no whole number


def roots_of_unknowns(model: Model) -> set[Root]:
    powers = {power for equation in model.equations for power in equation.residual.atoms(sp.Pow)}
    typed = {power for equation in model.equations for power in (equation.left - equation.right).atoms(sp.Pow)}
    return {
        power
        for power in powers & typed
        if not (power.exp.is_Integer or power.exp.is_negative or power.exp.has(model.variable))
        and any(split_jet(symbol)[0] in model.unknowns for symbol in power.base.free_symbols)
    }


def softened(model: Model) -> Model:
    """uᵖ becomes u·(u² + ε²)^((p - 1)/2), which is the same for u ≫ ε. This serves a dead core."""
    smooth = {p: p.base * (p.base**2 + SOFTNESS**2) ** ((p.exp - 1) / 2) for p in roots_of_unknowns(model)}

    def rewritten(equation: Relation) -> Relation:
        left, right = equation.left.xreplace(smooth), equation.right.xreplace(smooth)
        return Relation(left, right, regular_part(left - right, model.variable, model.unknowns), equation.span)

    return replace(
        model, equations=tuple(map(rewritten, model.equations)), parameters={**model.parameters, SOFTNESS: None}
    )


def with_root_as_unknown(model: Model, unknown: int, equation: int, exponent: Expr) -> Model:
    """For u' ~ uᵖ, which reaches 0 in a finite distance: u = qᵐ with m = 1/(1 - p), and q gets there with a slope.

    q keeps the name of u. This serves the surface of a star, or a tank that runs dry.
    """
    q, slope, m = jet(model.unknowns[unknown], 0), jet(model.unknowns[unknown], 1), 1 / (1 - exponent)
    values = [symbol for symbol, probe in model.probes.items() if probe.unknown == unknown]

    def in_q(expression: Expr) -> Expr:
        powers = {power: q ** (m * power.exp) for power in expression.atoms(sp.Pow) if power.base == q}
        return expression.xreplace({**powers, q: q**m, slope: m * q ** (m - 1) * slope})

    def condition_in_q(residual: Expr) -> Expr:
        for value in values:
            given = -residual.xreplace({value: S.Zero}) / residual.diff(value) if residual.has(value) else value
            if given.free_symbols <= {*model.parameters}:
                return value - (given and given ** (1 / m))
        return residual.xreplace({value: value**m for value in values})

    def relation(residual: Expr, old: Relation) -> Relation:
        return Relation(residual, S.Zero, residual, old.span)

    factors = [q ** (1 - m) if number == equation else 1 for number in range(len(model.equations))]
    return replace(
        model,
        equations=tuple(relation(in_q(old.residual) * factor, old) for old, factor in zip(model.equations, factors)),
        conditions=tuple(relation(condition_in_q(old.residual), old) for old in model.conditions),
        integrals={symbol: in_q(body) for symbol, body in model.integrals.items()},
    )
