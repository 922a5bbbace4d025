"""The boundary substitution in symbols: y = w·v + Σ cⱼhⱼ + g.

w vanishes wherever a condition looks, so the conditions speak of the polynomial part alone. The solver finds that part
from the conditions' rows, for the values of the parameters at hand; this is the same elimination, done exactly.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import ProblemError, Span
from trigops.symbolic.atoms import Approach
from trigops.symbolic.calculus import partial
from trigops.symbolic.factor import Factor
from trigops.symbolic.forms import Form
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import PointEvaluation

_ZERO = 1e-13  # a pivot smaller than this at the parameters' values is one that they cancel
_TIDY_OPERATIONS = 80  # larger expressions are left as they are: factoring has no bound on its time
_TIDY_DEGREE = 12  # and so are those with a higher power, which would expand to many terms


@dataclass(frozen=True)
class Substitution:
    """By unknown: y = factors·v + Σ cⱼ·free[j] + offsets. `absorbed` numbers the conditions that it meets."""

    factors: tuple[Expr, ...]
    free: tuple[tuple[Expr, ...], ...]
    offsets: tuple[Expr, ...]
    absorbed: tuple[int, ...]


@dataclass(frozen=True)
class TypedSubstitution:
    """The user's own: y = factor·new + offset."""

    new: Symbol
    factor: Expr
    offset: Expr
    span: Span

    @classmethod
    def of(cls, right: Expr, new: Symbol, span: Span) -> TypedSubstitution:
        factor = partial(right, new)
        if factor == 0 or factor.has(new):
            raise ProblemError(f"the substitution must have the form w*{new} + g, with w and g known functions.", span)
        return cls(new, factor, right.xreplace({new: S.Zero}), span)


def derive_substitution(
    formulation: Formulation,
    factors: Sequence[Factor],
    envelopes: Sequence[Expr],
    conditions: Iterable[int],
    values: Mapping[Symbol, Expr],
) -> Substitution:
    """`factors` give each w its roots; an envelope is the power that multiplies a whole unknown."""
    x, evaluations = formulation.model.variable, [*formulation.model.evaluations.values()]
    roots = [{root.point: root.multiplicity for root in factor.roots} for factor in factors]
    ws = [envelope * sp.Mul(*((x - point) ** n for point, n in at.items())) for at, envelope in zip(roots, envelopes)]
    columns = [(j, envelopes[j] * x**power) for j, at in enumerate(roots) for power in range(sum(at.values()))]

    def multiplicity(evaluation: PointEvaluation) -> int:
        place = evaluation.point.xreplace(values)
        return max((n for point, n in roots[evaluation.unknown].items() if point.xreplace(values) == place), default=0)

    def is_absorbed(form: Form) -> bool:
        slots = [term.slot for term in form.terms]
        used = [evaluations[slot.number] for slot in slots if slot.kind == "evaluation"]
        is_free_of_v = len(used) == len(slots) and all(multiplicity(value) > value.order for value in used)
        return form.is_linear and is_free_of_v and not any(term.power for term in form.terms)

    def row(form: Form) -> list[Expr]:
        entries = [S.Zero] * len(columns)
        for term in form.terms:
            evaluation = evaluations[term.slot.number]
            for index, (unknown, function) in enumerate(columns):
                if unknown == evaluation.unknown:
                    entries[index] += term.coefficient * function.diff(x, evaluation.order).subs(x, evaluation.point)
        return [entry.replace(Approach, lambda point: point) for entry in (*entries, -form.residual)]

    def is_zero(entry: Expr) -> bool:
        entry = tidy(entry)
        terms = [term.subs(values).evalf() for term in sp.Add.make_args(sp.numer(entry))]
        numbers = all(term.is_number for term in terms)
        return bool(entry == 0 or (numbers and abs(sum(terms)) <= _ZERO * sum(map(abs, terms))))

    absorbed = [index for index in conditions if is_absorbed(formulation.conditions[index])]
    reduced, pivots = sp.Matrix(len(absorbed), len(columns) + 1, [
        entry for index in absorbed for entry in row(formulation.conditions[index])
    ]).rref(iszerofunc=is_zero)  # fmt: skip
    if len(columns) in pivots:  # they contradict each other, and stay rows
        absorbed, pivots = [], ()

    def combination(weights: Mapping[int, Expr]) -> tuple[Expr, ...]:
        parts = [
            [tidy(weight) * columns[k][1] for k, weight in weights.items() if columns[k][0] == j]
            for j in range(len(roots))
        ]
        return tuple(sp.Add(*terms) for terms in parts)

    free = [
        combination({column: S.One, **{pivot: -reduced[i, column] for i, pivot in enumerate(pivots)}})
        for column in range(len(columns))
        if column not in pivots
    ]
    offsets = combination({pivot: reduced[i, -1] for i, pivot in enumerate(pivots)})
    return Substitution(tuple(ws), tuple(free), offsets, tuple(absorbed))


def tidy(expression: Expr) -> Expr:
    """The shortest of a few equal forms."""
    exponents = [abs(power.exp) for power in expression.atoms(sp.Pow) if power.exp.is_number]
    if expression.count_ops() > _TIDY_OPERATIONS or max(exponents, default=0) > _TIDY_DEGREE:
        return expression
    parts = {part: sp.Dummy() for part in expression.atoms(sp.Function, sp.Derivative, sp.Subs, type(sp.I))}
    parts |= {power: sp.Dummy() for power in expression.atoms(sp.Pow) if not power.exp.is_Integer}
    plain = expression.xreplace(parts)
    forms = [sp.factor(plain), sp.expand(plain), sp.factor_terms(plain), plain]
    back = {dummy: part for part, dummy in parts.items()}
    return min((form.xreplace(back) for form in forms), key=sp.count_ops)
