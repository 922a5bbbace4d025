"""Differentiation and substitution whose cost is bounded. Neither simplifies, so factors stay factored."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.common import limits
from trigops.common.budget import check_time
from trigops.errors import ProblemError
from trigops.symbolic.atoms import (
    INWARD,
    Approach,
    Conditional,
    Defined,
    Delta,
    Known,
    Magnitude,
    Prime,
    Sign,
    Stair,
    Step,
    gegenbauer,
    jet,
    legendre,
    split_jet,
)

_EXACT_DEGREE = 30  # SymPy writes special functions out for whole arguments, at a cost that grows with them
_LARGEST_ROOT = 10**20  # a denominator of an exponent: past any decimal that a float can hold
_WRITTEN_OUT = (sp.gamma, sp.polygamma)
_LARGEST_ARGUMENT = sp.Integer(10) ** limits.DECIMAL_EXPONENT
_LARGEST_VALUE = sp.exp(sp.Float(limits.LOGARITHM))


def derive(expression: Expr, rule: Callable[[Symbol], Expr]) -> Expr:
    """The derivative, away from jumps, given the derivative of each symbol."""
    done: dict[Expr, Expr] = {}
    budget = StepBudget()

    def visit(node: Expr) -> Expr:
        if node.is_Symbol:
            return rule(node)
        if not node.args:
            return S.Zero
        if node not in done:
            slopes = [visit(argument) for argument in node.args]
            moving = sum(slope is not S.Zero for slope in slopes)
            budget.spend(moving * (len(slopes) if node.is_Mul else 1) // 2)
            done[node] = _chain_rule(node, slopes) if moving else S.Zero
        return done[node]

    return visit(expression)


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    """The derivative of a node, from the derivative of each of its arguments."""
    parts = node.args
    moving = [(index, slope) for index, slope in enumerate(slopes) if slope is not S.Zero]
    if node.is_Add:
        return sp.Add(*slopes)
    if node.is_Mul:
        return sp.Add(*(sp.Mul(*parts[:index], slope, *parts[index + 1 :]) for index, slope in moving))
    if node.is_Pow:
        base, exponent = parts
        by_base = exponent * base ** (exponent - 1) * slopes[0] if slopes[0] is not S.Zero else S.Zero
        return by_base if slopes[1] is S.Zero else by_base + node * sp.log(base) * slopes[1]
    return _chain_rule_of_function(node, slopes)


def _chain_rule_of_function(node: Expr, slopes: list[Expr]) -> Expr:
    parts = node.args
    if isinstance(node, Conditional):
        return Conditional(parts[0], slopes[1], slopes[2])
    if isinstance(node, Step | Sign | Delta | Stair | Defined):
        return S.Zero
    if isinstance(node, Magnitude):
        return Sign(parts[0]) * slopes[0]
    if isinstance(node, Approach) or (isinstance(node, Known) and parts[0] == INWARD):
        return slopes[-1]
    if isinstance(node, Known):
        return Known(parts[0], parts[1] + 1, parts[2]) * slopes[2]
    if len(parts) > 1 and slopes[0] is not S.Zero:
        raise ProblemError(f"the order of {node.func} must be a constant.")
    if isinstance(node, sp.legendre):  # SymPy's rule divides by zero at the ends of [-1, 1]
        return gegenbauer(parts[0] - 1, S(3) / 2, parts[1]) * slopes[1]
    if isinstance(node, sp.gegenbauer):
        return 2 * parts[1] * gegenbauer(parts[0] - 1, parts[1] + 1, parts[2]) * slopes[2]
    return sp.Add(*(node.fdiff(index) * slope for index, slope in enumerate(slopes, 1) if slope is not S.Zero))


def partial(expression: Expr, symbol: Symbol) -> Expr:
    """The derivative by one symbol, with all others held fixed."""
    return derive(expression, lambda other: S.One if other == symbol else S.Zero)


def total_derivative(expression: Expr, variable: Symbol, unknowns: Collection[str]) -> Expr:
    """d/dx, under which each derivative of an unknown becomes the next."""

    def rule(symbol: Symbol) -> Expr:
        name, order = split_jet(symbol)
        if name in unknowns:
            check_order(order + 1)
            return jet(name, order + 1)
        return S.One if symbol == variable else S.Zero

    return check_size(derive(expression, rule))


def regular_part(typed: Expr, variable: Symbol, unknowns: Collection[str]) -> Expr:
    """The expression between its jumps: primes on brackets are carried out and deltas are zero."""

    def visit(node: Expr) -> Expr:
        if isinstance(node, Delta):
            return S.Zero
        parts = [visit(part) for part in node.args]
        if isinstance(node, Prime):
            return total_derivative(parts[0], variable, unknowns)
        return node if all(new is old for new, old in zip(parts, node.args)) else node.func(*parts)

    return visit(typed)


class StepBudget:
    """Counts symbolic steps, so that a short text cannot ask for endless work."""

    def __init__(self) -> None:
        self._left = limits.SYMBOLIC_STEPS

    def spend(self, steps: int) -> None:
        check_time()
        self._left -= steps
        if self._left < 0:
            raise _too_large()


def substitute(expression: Expr, replacements: Mapping[Expr, Expr], budget: StepBudget | None = None) -> Expr:
    """Replace as `xreplace` does, but keep the numbers that arise within the limits."""
    done = dict(replacements)

    def visit(node: Expr) -> Expr:
        if node not in done:
            parts = [visit(part) for part in node.args]
            changed = any(new is not old for new, old in zip(parts, node.args))
            if changed and budget:
                budget.spend(len(parts))
            done[node] = build(node.func, *parts) if changed else node
        return done[node]

    return visit(expression)


def build(function: type, *parts: Expr) -> Expr:
    """Apply a SymPy operation, unless it would make an exact number that is past the limits."""
    check_time()
    if function not in (sp.Add, sp.Mul, sp.log, sp.asinh, sp.acosh, Magnitude):  # these take a number of any size
        _check_constant(parts[-1], _LARGEST_ARGUMENT)
    if function is sp.Pow:
        _check_power(*parts)
    elif function is sp.exp and parts[0].has(sp.log):  # SymPy turns exp(n*log(a)) into a^n
        return sp.exp(parts[0], evaluate=False)
    elif function is sp.Add or function is sp.Mul:
        _check_bits(sum(_bits(part.as_coeff_Mul()[0]) for part in parts) if function is sp.Mul else 0)
    elif issubclass(function, _WRITTEN_OUT) and parts[0].is_Rational and abs(parts[0]) > _EXACT_DEGREE:
        _check_degree(parts[0])
        return function(*parts, evaluate=False)
    elif issubclass(function, sp.legendre):
        return legendre(*parts)
    result = function(*parts)
    if result.is_Rational:
        _check_bits(_bits(result))
    if result.args and not (result.is_Add or result.is_Mul):
        _check_constant(result, _LARGEST_VALUE)
    return result


def _check_constant(node: Expr, largest: Expr) -> None:
    # SymPy evaluates constants to decide their signs, which for exp(exp(exp(9))) never ends.
    if not node.args or not node.is_number or node.has(sp.legendre, sp.gegenbauer):
        return
    if any(abs(part) > largest for part in node.evalf(3).atoms(sp.Float)):
        raise ProblemError(f"a number here is past the limit of 1e{limits.DECIMAL_EXPONENT}. Rescale the problem.")


def _check_power(base: Expr, exponent: Expr) -> None:
    """SymPy carries out a rational power of a number exactly, so the digits of the result are counted first."""
    rational, _ = exponent.as_coeff_Add()
    if rational.is_Rational and rational:
        _check_degree(rational)
        if base.is_number and rational.q > _LARGEST_ROOT:
            raise ProblemError("this root of a number is past the limit. Write it as exp(log(...)/n).")
        numbers = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
        bits = sum(_bits(number) * abs(power) for number, power in numbers if power.is_Rational)
        _check_bits(int(bits * abs(rational)))


def _bits(number: Expr) -> int:
    return int(max(abs(number.p), number.q).bit_length() - 1) if number.is_Rational else 0


def _check_bits(bits: int) -> None:
    if bits > limits.EXACT_BITS:
        raise ProblemError("a number here has more digits than the limit of about 1,200. Rescale the problem.")


def _check_degree(degree: Expr) -> None:
    if abs(degree) > limits.POWER:
        raise ProblemError(f"a power or degree here is past the limit of {limits.POWER:,}. Use exp(n*log(...)).")


def check_order(order: int) -> None:
    if order > limits.DERIVATIVE_ORDER:
        raise ProblemError(
            f"a derivative here is past the limit of order {limits.DERIVATIVE_ORDER}. Write the problem as a system."
        )


def check_size(expression: Expr) -> Expr:
    """The expression, if it is within the limits on operations and depth when its shared parts are written out."""
    measured: dict[int, tuple[int, int]] = {}

    def measure(node: Expr) -> tuple[int, int]:
        if not node.args:
            return 1, 1
        if id(node) not in measured:
            sizes, depths = zip(*map(measure, node.args))
            measured[id(node)] = 1 + sum(sizes), 1 + max(depths)
        return measured[id(node)]

    size, depth = measure(expression)
    if size > limits.EXPRESSION_SIZE or depth > limits.EXPRESSION_DEPTH:
        raise _too_large()
    return expression


def _too_large() -> ProblemError:
    return ProblemError(
        "with its definitions put in and its derivatives taken, this grows past the limit on the size of an "
        "expression. Pass the large function as a callable in params."
    )
