"""Kinks and jumps whose place depends on the solution. Each becomes an unknown point, so that pieces end on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from sympy import Expr, S, Symbol

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.symbolic.atoms import Conditional, Magnitude, split_jet
from trigops.symbolic.free_points import PLAIN_SWITCHES, moving_tests
from trigops.symbolic.model import Model, PointEvaluation
from trigops.transformations.base import Transformation, rewritten, with_residual


@dataclass(frozen=True)
class KinksAsPoints(Transformation):
    """Each place where the test of a switch changes sign becomes an unknown point (kink i), at which the test is 0.

    `patterns` has, for each of `moving_tests`, its sign at the start of the interval and the number of its changes.
    """

    patterns: tuple[tuple[int, int], ...]

    def rewrite(self, model: Model) -> Model:
        signs, evaluations, conditions, kinks = {}, dict(model.evaluations), [], dict[Symbol, Symbol]()
        for test, (first, changes) in zip(moving_tests(model), self.patterns):
            points = [Symbol(f"(kink {len(kinks) + number})") for number in range(changes)]
            signs[test] = S(first * (-1) ** changes)
            for number, point in reversed([*enumerate(points)]):
                signs[test] = Conditional(point - model.variable, S(first * (-1) ** number), signs[test])
            for point in points:
                value, used = _at_point(model, test, point)
                conditions.append(with_residual(model.equations[0], value))
                evaluations |= used
                kinks[point] = point
        return replace(
            model,
            constants=(*model.constants, *kinks),
            stand_ins={**model.stand_ins, **kinks},
            equations=tuple(rewritten(model, equation, partial(_with_signs, signs)) for equation in model.equations),
            conditions=(*model.conditions, *conditions),
            evaluations=evaluations,
            knots=(),  # the new points are yet to be fixed
        )

    def restore(self, derived: Instance, answer: Functions) -> Functions:
        """Drop the kinks from the constants."""
        kinks = sum(changes for _, changes in self.patterns)
        return replace(answer, constants=answer.constants[:-kinks], errors=answer.errors[:-kinks])


def _at_point(model: Model, expression: Expr, point: Symbol) -> tuple[Expr, dict[Symbol, PointEvaluation]]:
    """Return the value of an expression at a point, and the point values that it uses."""
    replacements, used = {model.variable: point}, {}
    for symbol in expression.free_symbols:
        name, order = split_jet(symbol)
        if name in model.unknowns:
            replacements[symbol] = Symbol(f"{symbol}({point})")
            used[replacements[symbol]] = PointEvaluation(model.unknowns.index(name), order, point)
    return expression.xreplace(replacements), used


def _with_signs(signs: Mapping[Expr, Expr], node: Expr) -> Expr:
    """Put the known sign of each test in its place."""
    parts = [_with_signs(signs, part) for part in node.args]
    if isinstance(node, PLAIN_SWITCHES) and node.args[0] in signs:
        sign = signs[node.args[0]]
        return sign * parts[0] if isinstance(node, Magnitude) else node.func(sign, *parts[1:])
    return node.func(*parts) if parts else node
