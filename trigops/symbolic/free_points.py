"""Points that are unknown: an end, a period, a breakpoint or the point of a condition.

Between the knots x₀ < x₁ < ..., the change of variable x = xᵢ + Jᵢ·(s - sᵢ), with Jᵢ = (xᵢ₊₁ - xᵢ)/(sᵢ₊₁ - sᵢ),
takes every such point to a fixed sᵢ. Newton's method then sees ordinary unknown constants in the coefficients. The
variable keeps its name, and each sᵢ is the first guess of xᵢ, so that guesses need no change.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.symbolic.atoms import Branch, Delta, Magnitude, Prime, Sign, Step, jet, split_jet
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.model import Knot, Model, Probe, Relation

KNOT = "(knot "  # how the name of a fixed point starts; no user's name can
_PLAIN_SWITCHES = (Branch, Step, Sign, Magnitude, Delta)


def switch_points(model: Model) -> dict[Expr, Expr]:
    """For each test of a switch that is linear in the variable alone, the point at which it changes sign."""
    x, numbers = model.variable, {*model.parameters, *model.constants}
    parts = [*(equation.left - equation.right for equation in model.equations), *model.integrals.values()]
    points = {}
    for test in sorted({switch.args[0] for part in parts for switch in part.atoms(*_PLAIN_SWITCHES)}, key=str):
        if test.has(x) and test.free_symbols <= {x, *numbers} and not test.has(*_PLAIN_SWITCHES, Prime):
            slope = partial(test, x)
            if slope != 0 and slope.free_symbols <= {*model.parameters}:
                points[test] = -test.xreplace({x: S.Zero}) / slope
    return points


def points_of(model: Model) -> list[Expr]:
    """Those that the conditions and the interval name."""
    named = [*(probe.point for probe in model.probes.values()), *(rule.point for rule in model.regularity)]
    return [*dict.fromkeys([*(model.interval or ()), *named])]


def has_free_points(model: Model) -> bool:
    if not model.constants or model.knots:
        return False
    return any(point.has(*model.constants) for point in (*points_of(model), *switch_points(model).values()))


def with_fixed_points(model: Model, groups: Sequence[Sequence[Expr]]) -> Model:
    """`groups` are the knots in order, each with all its spellings. Each finite knot gets a new parameter (knot i)."""
    x = model.variable
    first = 1 + max((int(p.name[len(KNOT) : -1]) for p in model.parameters if p.name.startswith(KNOT)), default=-1)
    knots = [
        Knot(group[0] if group[0].is_infinite else Symbol(f"{KNOT}{i})"), group[0])
        for i, group in enumerate(groups, first)
    ]
    place_of = {point: i for i, group in enumerate(groups) for point in group}
    spans = [*pairwise(knots)]
    stretches = [
        S.One if a.fixed.is_infinite or b.fixed.is_infinite else (b.moving - a.moving) / (b.fixed - a.fixed)
        for a, b in spans
    ]
    anchors = [b if a.fixed.is_infinite else a for a, b in spans]

    def by_span(values: list[Expr]) -> Expr:
        result = values[-1]
        for knot, value in zip(knots[-2:0:-1], values[-2::-1]):
            result = Branch(knot.fixed - x, value, result)
        return result

    stretch = by_span(stretches)
    position = by_span([knot.moving + factor * (x - knot.fixed) for knot, factor in zip(anchors, stretches)])
    tests = {
        test: partial(test, x) * (x - knots[place_of[p]].fixed)
        for test, p in switch_points(model).items()
        if p in place_of
    }

    def in_s(node: Expr) -> Expr:
        if node.is_Symbol:
            name, order = split_jet(node)
            if name in model.unknowns and order:
                return in_s(Prime(jet(name, order - 1))) if len(spans) > 1 else node / stretch**order
            return position if node == x else node
        parts = [in_s(part) for part in node.args]
        if isinstance(node, _PLAIN_SWITCHES) and node.args[0] in tests:
            test = tests[node.args[0]]
            if isinstance(node, Magnitude):
                return Sign(test) * parts[0]
            return node.func(test, *parts[1:]) / (stretch if isinstance(node, Delta) else 1)
        if isinstance(node, Prime):
            return Prime(parts[0]) / stretch
        return node.func(*parts) if parts else node

    def at_knot(symbol: Symbol, probe: Probe) -> Expr:
        span = place_of[probe.point] - (probe.side <= 0)
        return symbol / stretches[min(max(span, 0), len(spans) - 1)] ** probe.order

    def side_of(probe: Probe) -> int:
        return probe.side if 0 < place_of[probe.point] < len(spans) else 0

    def equation_in_s(equation: Relation) -> Relation:
        """Times a power of J, or the knots would have no say where the derivatives start as 0."""
        orders = [split_jet(s)[1] for s in equation.residual.free_symbols if split_jet(s)[0] in model.unknowns]
        rewritten = _rewritten(model, equation, in_s)
        return replace(rewritten, residual=rewritten.residual * stretch ** max(orders, default=0))

    values = {symbol: at_knot(symbol, probe) for symbol, probe in model.probes.items()}
    return replace(
        model,
        interval=(knots[0].fixed, knots[-1].fixed),
        equations=tuple(map(equation_in_s, model.equations)),
        conditions=tuple(_rewritten(model, c, lambda part: part.xreplace(values)) for c in model.conditions),
        probes={s: replace(p, point=knots[place_of[p.point]].fixed, side=side_of(p)) for s, p in model.probes.items()},
        integrals={s: regular_part(in_s(body) * stretch, x, model.unknowns) for s, body in model.integrals.items()},
        regularity=tuple(replace(rule, point=knots[place_of[rule.point]].fixed) for rule in model.regularity),
        parameters={**model.parameters, **{knot.fixed: None for knot in knots if knot.fixed.is_Symbol}},
        knots=tuple(knots),
    )


def _rewritten(model: Model, relation: Relation, rule: Callable[[Expr], Expr]) -> Relation:
    left, right = rule(relation.left), rule(relation.right)
    return Relation(left, right, regular_part(left - right, model.variable, model.unknowns), relation.span)


def moving_tests(model: Model) -> list[Expr]:
    """Those tests of switches in the equations whose sign depends on the unknown functions."""
    tests = {s.args[0] for equation in model.equations for s in equation.residual.atoms(*_PLAIN_SWITCHES)}
    return sorted((t for t in tests if any(split_jet(s)[0] in model.unknowns for s in t.free_symbols)), key=str)


def with_kinks_as_points(model: Model, patterns: Mapping[Expr, tuple[int, int]]) -> Model:
    """Each place where such a test changes sign becomes an unknown point (kink i), at which the test is 0.

    A pattern is the test's sign at the start of the interval, and the number of its changes.
    """
    x, span = model.variable, model.equations[0].span
    signs, probes, conditions, kinks = {}, dict(model.probes), [], dict[Symbol, Symbol]()
    for test, (first, changes) in patterns.items():
        points = [Symbol(f"(kink {len(kinks) + i})") for i in range(changes)]
        signs[test] = sp.Integer(first * (-1) ** changes)
        for i, point in reversed([*enumerate(points)]):
            signs[test] = Branch(point - x, sp.Integer(first * (-1) ** i), signs[test])
        for point in points:
            jets = {s: Symbol(f"{s}({point})") for s in test.free_symbols if split_jet(s)[0] in model.unknowns}
            probes |= {
                new: Probe(model.unknowns.index(split_jet(s)[0]), split_jet(s)[1], point) for s, new in jets.items()
            }
            value = test.xreplace({**jets, x: point})
            conditions.append(Relation(value, S.Zero, value, span))
            kinks[point] = point

    def with_signs(node: Expr) -> Expr:
        parts = [with_signs(part) for part in node.args]
        if isinstance(node, _PLAIN_SWITCHES) and node.args[0] in signs:
            sign = signs[node.args[0]]
            return sign * parts[0] if isinstance(node, Magnitude) else node.func(sign, *parts[1:])
        return node.func(*parts) if parts else node

    return replace(
        model,
        constants=(*model.constants, *kinks),
        stand_ins={**model.stand_ins, **kinks},
        equations=tuple(_rewritten(model, equation, with_signs) for equation in model.equations),
        conditions=(*model.conditions, *conditions),
        probes=probes,
    )
