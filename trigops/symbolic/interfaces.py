"""What holds across a jump or a delta, read from the equation as it was typed.

The equation is Σ c·(F)′ + Σ d·δ + bounded terms. Its delta part must vanish: Σ c·[F] + Σ d = 0, where [F] is the jump
in F. Each F is then taken apart in the same way, once for each order of the equation.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import ProblemError
from trigops.symbolic.atoms import SWITCHES, Conditional, Delta, Magnitude, Prime, jet, may_jump, split_jet
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.model import Model, Relation

RIGHT_MARK = "₊"


@dataclass(frozen=True)
class JumpCondition:
    """Σ c·[F] + Σ d·(strength of the delta) = 0, with `jumps` the pairs (c, F) and `loads` the pairs (d, delta)."""

    jumps: tuple[tuple[Expr, Expr], ...]
    loads: tuple[tuple[Expr, Expr], ...]
    equation: Relation

    def residual(self, model: Model, strengths: dict[Expr, Symbol], from_right: bool = False) -> Expr:
        """Write the condition in the symbols of both sides. c and d may jump too.

        They are taken from the left, or `from_right`.
        """

        def right(expression: Expr) -> Expr:
            moved = [s for s in expression.free_symbols if s == model.variable or split_jet(s)[0] in model.unknowns]
            return expression.xreplace({symbol: on_the_right(symbol) for symbol in moved})

        side = right if from_right else lambda expression: expression
        jumps = [side(factor) * (right(flux) - flux) for factor, flux in self.jumps]
        return sp.Add(*jumps, *(side(factor) * strengths[delta] for factor, delta in self.loads))


def on_the_right(symbol: Symbol) -> Symbol:
    return Symbol(RIGHT_MARK + symbol.name)


def jump_conditions(
    model: Model, equations: Collection[Relation], orders: Collection[int], is_implicit: bool
) -> list[JumpCondition]:
    """One condition for each order, or none at all where the unknowns and their derivatives are simply continuous.

    A system `is_implicit` if it differentiates an unknown beyond its order. Any jump of a coefficient then comes under
    that derivative, and so does one where the ends of a period meet.
    """
    typed = [equation.left - equation.right for equation in equations]
    for equation, expression in zip(equations, typed):
        _refuse_moving_jumps(model, expression, equation)
    is_differentiated = any(part.has(Delta) or any(map(may_jump, part.atoms(Prime))) for part in typed)
    if not (is_differentiated or (is_implicit and (model.periodic or any(map(may_jump, typed))))):
        return []
    return [condition for pair in zip(equations, orders) for condition in _conditions_of(model, *pair)]


def _conditions_of(model: Model, equation: Relation, order: int) -> list[JumpCondition]:
    """Take one equation apart, a derivative at a time. The conditions run from the value up to the flux."""
    conditions: list[JumpCondition] = []
    level = [(S.One, equation.left - equation.right)]
    for depth in range(order + 1):
        parts = [(factor * inner, atom) for factor, flux in level for inner, atom in _take_apart(model, flux, equation)]
        loads = tuple(part for part in parts if isinstance(part[1], Delta))
        level = [(factor, atom.args[0]) for factor, atom in parts if isinstance(atom, Prime)]
        if loads and (depth == order or _has_varying_factor(model, conditions)):
            raise ProblemError(
                "this delta is too strong for the equation: the solution would not be a function, or a varying "
                "coefficient would multiply a delta's derivative. Write it as a system.",
                equation.span,
            )
        if depth < order:
            jumps = tuple((factor, regular_part(flux, model.variable, model.unknowns)) for factor, flux in level)
            conditions.append(JumpCondition(jumps, loads, equation))
    return conditions[::-1]


def _has_varying_factor(model: Model, conditions: Collection[JumpCondition]) -> bool:
    return any(_varies(model, factor) for condition in conditions for factor, _ in condition.jumps)


def _varies(model: Model, expression: Expr) -> bool:
    return expression.has(model.variable) or _holds_unknown(model, expression)


def _holds_unknown(model: Model, expression: Expr) -> bool:
    return any(split_jet(symbol)[0] in model.unknowns for symbol in expression.free_symbols)


def _take_apart(model: Model, typed: Expr, equation: Relation) -> list[tuple[Expr, Expr]]:
    """The outermost derivatives and deltas in an expression, each with its coefficient."""
    stand_ins: dict[Expr, Symbol] = {}

    def visit(node: Expr) -> Expr:
        if node.is_Symbol and (split := split_jet(node))[0] in model.unknowns and split[1]:
            node = Prime(jet(split[0], split[1] - 1))
        if isinstance(node, Prime | Delta):
            return stand_ins.setdefault(node, Symbol(f"({len(stand_ins)})"))
        return node.func(*map(visit, node.args)) if node.args else node

    flat = visit(typed)
    atoms = {symbol: atom for atom, symbol in stand_ins.items()}
    parts = [(partial(flat, symbol).xreplace(atoms), atom) for symbol, atom in atoms.items()]
    if any(factor.has(Delta) for factor, atom in parts if isinstance(atom, Delta)):
        message = "a delta can only be multiplied by a function, not by a delta, nor stand inside one."
        raise ProblemError(message, equation.span)
    return [(regular_part(factor, model.variable, model.unknowns), atom) for factor, atom in parts]


def _refuse_moving_jumps(model: Model, typed: Expr, equation: Relation) -> None:
    suspects = [*typed.atoms(Delta)]
    for prime in typed.atoms(Prime):
        twice = any(inner != prime and inner.has(*SWITCHES) for inner in prime.atoms(Prime))
        suspects += [switch for switch in prime.atoms(*SWITCHES) if twice or not _is_continuous(switch)]
    for switch in suspects:
        if _holds_unknown(model, switch.args[0]) or switch.args[0].free_symbols & {*model.constants}:
            raise ProblemError(
                "a delta, or a jump under a derivative, cannot move with the unknowns. Smooth it with tanh, or make "
                "the flux an unknown of its own.",
                equation.span,
            )


def _is_continuous(switch: Expr) -> bool:
    if isinstance(switch, Conditional):  # min and max
        return bool(switch.args[0] in (switch.args[1] - switch.args[2], switch.args[2] - switch.args[1]))
    return isinstance(switch, Magnitude)
