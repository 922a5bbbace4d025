"""A function as a list of operations on solved functions. It is plain data, and can be differentiated exactly."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from trigops.coefficients.arithmetic import FLOATS
from trigops.coefficients.callables import KnownFunction
from trigops.common.hints import EPS, Array
from trigops.derived.estimates import Estimate, operate, perturbed
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.symbolic import atoms, calculus
from trigops.symbolic.program import Arithmetic, Program

_GROWN = 2  # times its size in the window: more than a function gains on its way to a limit
_SWITCHES = {switch.__name__ for switch in atoms.SWITCHES}
_STAIRS = {"Floor", "Ceiling"}
_JUMPING = {"Conditional", "Step", "Sign", *_STAIRS}
IMPULSE = "Impulse"  # the deltas that its operand's jumps add to the derivative: 0 as a value, and counted in integrals
_SHARED = 2  # at the level of rounding both resolutions err, and partly alike, so their distance understates it
_SLIVER = 1e-3  # of the interval
_UNSETTLED = 2e-3  # of a derivative's change on a piece: two resolutions that differ more do not follow it


class Leaf(NamedTuple):
    """A derivative of a solved function. Its error is `error` up to the size `scale`, and in proportion above it."""

    function: PiecewiseFunction
    coarse_function: PiecewiseFunction  # the same at another resolution
    solved_error: float
    order: int
    error: float
    scale: float
    is_bounded: bool
    by_piece: Array | None = None  # of a derivative: the errors of which `error` is the largest

    @classmethod
    def of(
        cls, function: PiecewiseFunction, coarse_function: PiecewiseFunction, solved_error: float, order: int
    ) -> Leaf:
        """A derivative's error is its distance from the coarse function's, plus the function's relative error."""
        start, end = function.window()
        x, values = function.sample(2, order)
        at_ends, sizes = function(np.array([start, end]), order), np.abs(values)
        is_bounded = bool(np.isfinite(at_ends).all())
        scale = sizes[(start <= x) & (x <= end)].max(initial=np.abs(at_ends).max()) if is_bounded else np.median(sizes)
        if not order:
            return cls(
                function, coarse_function, solved_error, order, solved_error, float(scale) or math.inf, is_bounded
            )
        distances = _SHARED * np.abs(values - coarse_function(x, order))
        if not is_bounded:
            distances *= scale / np.maximum(scale, sizes)
        size = np.abs(function.sample()[1]).max()
        errors = _by_piece(function, x, values, distances, at_ends)
        errors += solved_error / (size or 1) * (sizes.max() if is_bounded else scale)
        return cls(
            function,
            coarse_function,
            solved_error,
            order,
            float(errors.max()),
            float(scale) or math.inf,
            is_bounded,
            errors,
        )

    def at(self, x: Array) -> Estimate:
        values = self.function(x, self.order)
        errors = self.error if self.by_piece is None else self.by_piece[self.function.owners(x)]
        errors = errors * np.maximum(1, np.abs(values) / self.scale)
        if reaches := [piece.scale for piece in self.function.pieces if math.isinf(piece.end - piece.start)]:
            # Far out, the mapped coordinate holds x to fewer digits, which counts where the function grows.
            growth = np.abs(values) - _GROWN * self.scale
            errors = errors + np.where(growth > 0, growth * 8 * EPS * np.abs(x) / min(reaches), 0)
        return Estimate(values, np.where(np.isfinite(values), errors, np.inf))


def _by_piece(function: PiecewiseFunction, x: Array, values: Array, distances: Array, at_ends: Array) -> Array:
    """The largest distance from the coarse function. A sliver at a singular end keeps its own, which may be far larger.

    The derivative may go there as a low power, which no resolution follows: all its change on the sliver is in doubt.
    """
    owners, width = function.owners(x), np.ptp(function.window())
    errors = np.zeros(len(function.pieces))
    np.maximum.at(errors, owners, distances)
    is_sliver = np.array([piece.scale < _SLIVER * width and not piece.tail for piece in function.pieces])
    errors = np.maximum(errors, errors[~is_sliver].max(initial=0))
    for side, place in enumerate((0, len(errors) - 1)):
        change = np.abs(values[owners == place] - at_ends[side]).max(initial=0)
        if is_sliver[place] and errors[place] > _UNSETTLED * change:
            errors[place] += 2 * change
    return errors


class Operation(NamedTuple):
    """`operands` are the keys of earlier steps. With `known`, it is that callable, differentiated `order` times."""

    name: str
    operands: tuple[str, ...] = ()
    known: KnownFunction | None = None
    order: int = 0


@dataclass(frozen=True)
class ExpressionGraph:
    """Each step stands after those that it uses, under a key that is the same wherever the step is the same."""

    steps: dict[str, Leaf | Estimate | Operation]
    key: str  # of the result

    def __add__(self, other: ExpressionGraph) -> ExpressionGraph:
        if _ZERO.key in (self.key, other.key):
            return other if self.key == _ZERO.key else self
        return apply("add", self, other)

    def __mul__(self, other: ExpressionGraph) -> ExpressionGraph:
        if _ZERO.key in (self.key, other.key):
            return _ZERO
        if _ONE.key in (self.key, other.key):
            return other if self.key == _ONE.key else self
        return apply("mul", self, other)

    def __neg__(self) -> ExpressionGraph:
        return number(-1.0) * self

    def __sub__(self, other: ExpressionGraph) -> ExpressionGraph:
        return self + -other

    def __truediv__(self, other: ExpressionGraph) -> ExpressionGraph:
        return self * apply("reciprocal", other)

    def __pow__(self, other: ExpressionGraph) -> ExpressionGraph:
        return apply("Pow", self, other)

    @property
    def constant(self) -> Estimate | None:
        step = self.steps[self.key]
        return step if isinstance(step, Estimate) else None

    @property
    def leaves(self) -> list[Leaf]:
        return [step for step in self.steps.values() if isinstance(step, Leaf)]

    @property
    def is_real(self) -> bool:
        functions = [leaf.function for leaf in self.leaves]
        point = functions[0].detail(1)[:1] if functions else np.zeros(1)
        return np.isrealobj(self.part(self.key).at(point).value)

    def switches(self) -> Iterator[ExpressionGraph]:
        """The functions at whose zeros this one may have a kink or a jump."""
        for step in self.steps.values():
            if isinstance(step, Operation) and step.name in _SWITCHES:
                yield self.part(step.operands[0])
            elif isinstance(step, Operation) and step.name in _STAIRS:
                yield apply("sin", number(math.pi) * self.part(step.operands[0]))

    def at(self, x: Array) -> Estimate:
        """Evaluate at a flat array of points. Callers hold NumPy's floating-point warnings off."""
        operations = {key: step for key, step in self.steps.items() if isinstance(step, Operation)}
        last_use = {operand: key for key, step in operations.items() for operand in step.operands}
        found: dict[str, Estimate] = {}
        for key, step in self.steps.items():
            if isinstance(step, Operation):
                found[key] = _carried_out(step, [found[operand] for operand in step.operands], x)
                for operand in {*step.operands}:
                    if last_use[operand] == key:
                        del found[operand]
            else:
                found[key] = step.at(x) if isinstance(step, Leaf) else step
        value, error, doubtful = found[self.key]
        return Estimate(np.full(x.shape, value), np.full(x.shape, error), doubtful)

    def derivative(self) -> ExpressionGraph:
        """Differentiate by the chain rule."""
        slopes: dict[str, ExpressionGraph] = {}
        for key, step in self.steps.items():
            if isinstance(step, Leaf):
                slopes[key] = leaf(Leaf.of(step.function, step.coarse_function, step.solved_error, step.order + 1))
            elif isinstance(step, Operation):
                operands = [ExpressionGraph(self.steps, operand) for operand in step.operands]
                slopes[key] = _chain_rule(step, operands, [slopes[operand] for operand in step.operands])
                if step.name in _JUMPING:
                    slopes[key] += apply(IMPULSE, ExpressionGraph(self.steps, key))
            else:
                slopes[key] = _ZERO
        return slopes[self.key].part(slopes[self.key].key)

    def with_steps(
        self, replacements: Mapping[str, ExpressionGraph], settle: Callable[[ExpressionGraph], ExpressionGraph]
    ) -> ExpressionGraph:
        """Put other graphs in the place of some steps. Each step that is rebuilt passes through `settle`."""
        rebuilt: dict[str, ExpressionGraph] = {}
        for key, step in self.steps.items():
            if key in replacements:
                rebuilt[key] = settle(replacements[key])
            elif isinstance(step, Operation) and step.operands:
                operands = tuple(rebuilt[operand] for operand in step.operands)
                rebuilt[key] = settle(_redone(step, operands))
            else:
                rebuilt[key] = ExpressionGraph({key: step}, key)
        return rebuilt[self.key]

    def part(self, result: str) -> ExpressionGraph:
        """Keep only the steps that lead to this result."""
        needed = {result}
        for key, step in reversed(self.steps.items()):
            if key in needed and isinstance(step, Operation):
                needed.update(step.operands)
        return ExpressionGraph({key: step for key, step in self.steps.items() if key in needed}, result)


def number(value: complex | Estimate) -> ExpressionGraph:
    estimate = value if isinstance(value, Estimate) else Estimate(np.asarray(value)[()] + 0.0)
    key = f"{estimate.value + 0.0}±{estimate.error}" + "?" * estimate.doubtful
    return ExpressionGraph({key: estimate}, key)


def leaf(step: Leaf) -> ExpressionGraph:
    key = uuid.uuid4().hex
    return ExpressionGraph({key: step}, key)


def apply(name: str, *operands: ExpressionGraph) -> ExpressionGraph:
    return _extended(Operation(name, tuple(operand.key for operand in operands)), operands)


def _call(function: KnownFunction, order: int, argument: ExpressionGraph) -> ExpressionGraph:
    return _extended(Operation("Known", (argument.key,), function, order), (argument,))


def _redone(step: Operation, operands: tuple[ExpressionGraph, ...]) -> ExpressionGraph:
    is_finite = all(np.isfinite(operand.constant.value) for operand in operands if operand.constant)
    if step.name == "mul" and is_finite:  # so that an exact zero removes what it multiplies
        return operands[0] * operands[1]
    return _extended(step._replace(operands=tuple(operand.key for operand in operands)), operands)


def _extended(step: Operation, operands: tuple[ExpressionGraph, ...]) -> ExpressionGraph:
    constants = [operand.constant for operand in operands if operand.constant]
    if operands and len(constants) == len(operands):
        with np.errstate(all="ignore"):
            return number(_carried_out(step, constants, np.zeros(0)))
    key = (uuid.uuid4() if step.known else uuid.uuid5(uuid.NAMESPACE_OID, repr(step))).hex
    steps: dict[str, Leaf | Estimate | Operation] = {}
    for operand in operands:
        steps |= operand.steps
    return ExpressionGraph(steps | {key: step}, key)


def _carried_out(step: Operation, operands: list[Estimate], x: Array) -> Estimate:
    if step.name == "variable":
        return Estimate(x, np.where(np.isinf(x), 0, EPS * np.abs(x)))
    if step.name == IMPULSE:
        return Estimate(np.float64(0))
    if not (function := step.known):
        return operate(step.name, operands)
    evaluate = partial(FLOATS.functions["Known"], function, step.order)
    (argument,) = operands
    value = evaluate(argument.value)
    if function.interval[0] < function.interval[1]:  # a step outside, to estimate the error, might leave its domain
        is_at_end = np.abs(np.subtract.outer(argument.value, function.interval)).min(axis=-1) <= argument.error
        argument = argument._replace(error=np.where(is_at_end, 0, argument.error))
    error = perturbed(evaluate, [argument]).error
    return Estimate(value, error + function.noise * np.abs(value[np.isfinite(value)]).max(initial=0), argument.doubtful)


def _chain_rule(step: Operation, operands: list[ExpressionGraph], slopes: list[ExpressionGraph]) -> ExpressionGraph:
    if step.known:
        return _call(step.known, step.order + 1, operands[0]) * slopes[0]
    if step.name == IMPULSE:
        return _extended(step._replace(order=step.order + 1), tuple(operands))
    match step.name:
        case "variable":
            return _ONE
        case "add":
            return slopes[0] + slopes[1]
        case "re" | "im" | "conj":
            return apply(step.name, *slopes)
        case "mul":
            return slopes[0] * operands[1] + operands[0] * slopes[1]
        case "expm1":
            return apply("exp", *operands) * slopes[0]
        case "log1p":
            return slopes[0] / (operands[0] + _ONE)
        case "Conditional":
            return apply("Conditional", operands[0], *slopes[1:])
        case "Magnitude" if operands[0].is_real:
            return apply("Sign", *operands) * slopes[0]
        case "Magnitude":
            return apply("re", apply("conj", *operands) / apply("Magnitude", *operands) * slopes[0])
    total = _ZERO
    for index, slope in enumerate(slopes):
        if slope.key != _ZERO.key:
            total += _partial_derivative(step.name, len(slopes), index)(*operands)[0] * slope
    return total


@cache
def _partial_derivative(name: str, count: int, index: int) -> Program:
    """SymPy knows the rule for each function."""
    symbols = sp.symbols(f"a:{count}")
    call = 1 / symbols[0] if name == "reciprocal" else (getattr(atoms, name, None) or getattr(sp, name))(*symbols)
    return Program(symbols, [calculus.partial(call, symbols[index])], GRAPHS)


def _known(function: KnownFunction, order: ExpressionGraph, argument: ExpressionGraph) -> ExpressionGraph:
    assert order.constant
    return _call(function, int(order.constant.value), argument)


_ZERO, _ONE = number(0.0), number(1.0)
VARIABLE = apply("variable")
# With this, a Program that is run on graphs gives the graph of its expression.
GRAPHS = Arithmetic(
    lambda node: number(FLOATS.constant(node)),
    {**{name: partial(apply, name) for name in FLOATS.functions}, "Known": _known},
)
