"""Expressions as a straight list of operations, run on any kind of number. No code is generated."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Expr, S, Symbol

from trigops.errors import ProblemError


@dataclass(frozen=True)
class Arithmetic:
    """How to make a constant, and the function for each SymPy class name.

    A program whose outputs `needs_guard` picks is run by the function "guard", given the program and its inputs.
    """

    constant: Callable[[Expr], Any]
    functions: Mapping[str, Callable[..., Any]]
    needs_guard: Callable[[Sequence[Expr]], bool] | None = None


class Program:
    """Evaluates `outputs` from values for `inputs`, computing each repeated part once."""

    _guard: Callable[[Program, Sequence[Any]], list[Any]] | None = None

    def __init__(self, inputs: Sequence[Symbol], outputs: Sequence[Expr], arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._slots: dict[Expr, int] = {symbol: index for index, symbol in enumerate(inputs)}
        self._input_count = len(inputs)
        self._registers: list[Any] = []
        self._steps: list[tuple[Callable[..., Any], Callable[[list[Any]], Any], bool, int]] = []
        self._outputs = [self._emit(output) for output in outputs]
        if arithmetic.needs_guard and arithmetic.needs_guard(outputs):
            self._guard = arithmetic.functions["guard"]
        del self._arithmetic, self._slots  # what is left pickles without SymPy

    def __call__(self, *inputs: Any) -> list[Any]:
        return self._guard(self, inputs) if self._guard else self.run(inputs)

    def run(self, inputs: Sequence[Any]) -> list[Any]:
        values = [*inputs, *self._registers]
        for function, pick, several, target in self._steps:
            values[target] = function(*pick(values)) if several else function(pick(values))
        return [values[slot] for slot in self._outputs]

    def run_through(self, apply: Callable[..., Any], inputs: Sequence[Any]) -> list[Any]:
        """As `run`, with each step left to `apply(function, *arguments)`."""
        values = [*inputs, *self._registers]
        for function, pick, several, target in self._steps:
            values[target] = apply(function, *pick(values)) if several else apply(function, pick(values))
        return [values[slot] for slot in self._outputs]

    def _register(self, value: Any = None) -> int:
        self._registers.append(value)
        return self._input_count + len(self._registers) - 1

    def _step(self, function: Callable[..., Any], *slots: int) -> int:
        target = self._register()
        self._steps.append((function, operator.itemgetter(*slots), len(slots) > 1, target))
        return target

    def _fold(self, function: Callable[..., Any], parts: Sequence[Expr]) -> int:
        slot = self._emit(parts[0])
        for part in parts[1:]:
            slot = self._step(function, slot, self._emit(part))
        return slot

    def _emit(self, node: Expr) -> int:
        if node not in self._slots:
            self._slots[node] = self._translate(node)
        return self._slots[node]

    def _translate(self, node: Expr) -> int:
        if node.is_Symbol:
            raise ProblemError(f"'{node}' has no value here.")
        if not node.args:
            return self._register(self._arithmetic.constant(node))
        if node.is_Add:
            return self._fold(operator.add, node.args)
        if node.is_Mul:
            return self._fold(operator.mul, node.args)
        if node.is_Pow and node.exp == 2:
            return self._fold(operator.mul, [node.base, node.base])
        if node.is_Pow and node.exp is S.NegativeOne:
            return self._step(self._arithmetic.functions["reciprocal"], self._emit(node.base))
        name = type(node).__name__
        if name not in self._arithmetic.functions:
            raise ProblemError(f"the function {name} cannot be evaluated. Pass it as a callable in params.")
        return self._step(self._arithmetic.functions[name], *map(self._emit, node.args))
