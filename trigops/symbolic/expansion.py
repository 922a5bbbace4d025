"""The substitution put into the equations: polynomials in <1, x, d/dx> that act on v.

With y = w·v + Σ cₖhₖ + g, an equation L·y = f becomes (L·w)·v + Σ cₖ·L(hₖ) + (L(g) - f) = 0. The product L·w is one of
operators, by the rule ∂·a = a·∂ + a′. `explain()` prints this expansion, and method="symbolic" solves it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp
from sympy import Expr, S

from trigops.symbolic.forms import Slot
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.operator import Operator
from trigops.symbolic.substitution import Substitution


@dataclass(frozen=True, eq=False)
class Expansion:
    """The keys are (equation, unknown, power of the eigenvalue) for `operators`, and (equation, power) for the rest."""

    substitution: Substitution
    typed_operators: Mapping[tuple[int, int, int], Operator]  # L, which acts on y
    operators: Mapping[tuple[int, int, int], Operator]  # L·w, which acts on v
    by_free_numbers: Mapping[tuple[int, int], tuple[Expr, ...]]  # the coefficient of each cₖ
    by_constants: Mapping[tuple[int, int], tuple[Expr, ...]]  # that of each unknown constant
    known_terms: Mapping[tuple[int, int], Expr]  # L(g) - f


def expand(formulation: Formulation, substitution: Substitution, write: Callable[[Expr], Expr] = S) -> Expansion:
    """Carry out the substitution. Every expression first passes through `write`, which may change its notation."""
    model, unknowns = formulation.model, range(len(formulation.orders))
    degree = max(term.power for form in formulation.equations for term in form.terms)
    keys = [(equation, power) for equation in unknowns for power in range(degree + 1)]
    typed = {
        (i, j, power): Operator(map(write, formulation.operator(i, j, power).coefficients), model.variable)
        for i, j, power in product(unknowns, unknowns, range(degree + 1))
    }

    def applied(equation: int, power: int, functions: Sequence[Expr]) -> Expr:
        return sp.Add(*(typed[equation, j, power](write(function)) for j, function in enumerate(functions)))

    def by_constants(equation: int, power: int) -> tuple[Expr, ...]:
        terms = {term.slot: term.coefficient for term in formulation.equations[equation].terms if term.power == power}
        return tuple(write(terms.get(Slot("constant", number), S.Zero)) for number in range(len(model.constants)))

    known = {key: applied(*key, substitution.offsets) for key in keys}
    for equation, form in enumerate(formulation.equations):
        known[equation, 0] += write(form.residual)
    return Expansion(
        substitution=substitution,
        typed_operators=typed,
        operators={key: operator * write(substitution.factors[key[1]]) for key, operator in typed.items()},
        by_free_numbers={key: tuple(applied(*key, free) for free in substitution.free) for key in keys},
        by_constants={key: by_constants(*key) for key in keys},
        known_terms=known,
    )
