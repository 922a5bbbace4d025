"""The boundary substitution in symbols: y = w·v + Σ cⱼhⱼ + g.

w vanishes wherever a condition looks, so the conditions speak of the polynomial part alone. The solver finds that part
from the conditions' rows, for the values of the parameters at hand; this is the same elimination, done exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import ProblemError, Span
from trigops.symbolic.atoms import Approach
from trigops.symbolic.calculus import partial
from trigops.symbolic.factor import Factor
from trigops.symbolic.forms import Form
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model

_ZERO = 1e-13  # a pivot smaller than this at the parameters' values is one that they cancel
_REMOTE = 2  # lengths between the interval and 0, from which each power of x costs a digit or more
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

    def as_substitution(self, model: Model) -> Substitution:
        return Substitution((self.factor,), (), (self.offset,), tuple(range(len(model.conditions))))


def derive_substitution(
    formulation: Formulation,
    factors: Sequence[Factor],
    envelopes: Sequence[Expr],
    conditions: Iterable[int],
    values: Mapping[Symbol, Expr],
) -> Substitution:
    """Absorb as many of these conditions as involve h alone, by solving them for its coefficients.

    `factors` give each w its roots; an envelope is the power that multiplies a whole unknown. The `values` of the
    parameters show which pivots vanish.
    """
    x, origin = formulation.model.variable, _origin(factors)
    roots = [{root.point: root.multiplicity for root in factor.roots} for factor in factors]
    ws = [envelope * sp.Mul(*((x - point) ** n for point, n in at.items())) for at, envelope in zip(roots, envelopes)]
    columns = [(j, envelopes[j] * (x - origin) ** k) for j, at in enumerate(roots) for k in range(sum(at.values()))]

    absorbed = [i for i in conditions if _is_free_of_v(formulation.model, formulation.conditions[i], roots, values)]
    entries = [entry for i in absorbed for entry in _row(formulation.model, formulation.conditions[i], columns)]
    matrix = sp.Matrix(len(absorbed), len(columns) + 1, entries)
    reduced, pivots = matrix.rref(iszerofunc=lambda entry: _vanishes(entry, values))
    if len(columns) in pivots:  # they contradict each other, and stay rows
        absorbed, pivots = [], ()

    def combination(weights: Mapping[int, Expr]) -> tuple[Expr, ...]:
        sums = [S.Zero] * len(roots)
        for column, weight in weights.items():
            unknown, function = columns[column]
            sums[unknown] += tidy(weight) * function
        return tuple(sums)

    others = [column for column in range(len(columns)) if column not in pivots]
    free = [combination({j: S.One, **{pivot: -reduced[i, j] for i, pivot in enumerate(pivots)}}) for j in others]
    offsets = combination({pivot: reduced[i, -1] for i, pivot in enumerate(pivots)})
    return Substitution(tuple(ws), tuple(free), offsets, tuple(absorbed))


def _origin(factors: Sequence[Factor]) -> Expr:
    """h is written in powers of x; on an interval far from 0, where those cancel, of the distance from a root."""
    start, end = factors[0].ends
    is_remote = min(abs(start), abs(end)) > _REMOTE * (end - start)
    return next((root.point for factor in factors for root in factor.roots if is_remote), S.Zero)


def _is_free_of_v(model: Model, form: Form, roots: list[dict[Expr, int]], values: Mapping[Symbol, Expr]) -> bool:
    """Whether a condition is linear in point values, each of a derivative that w·v does not have there."""
    if not form.is_linear or any(term.power or term.slot.kind != "evaluation" for term in form.terms):
        return False
    for value in ([*model.evaluations.values()][term.slot.number] for term in form.terms):
        place = value.point.xreplace(values)
        if not any(n > value.order for point, n in roots[value.unknown].items() if point.xreplace(values) == place):
            return False
    return True


def _row(model: Model, form: Form, columns: list[tuple[int, Expr]]) -> list[Expr]:
    """Apply a condition to each function of h, which belongs to one unknown. The last entry is its right side."""
    x, entries = model.variable, [S.Zero] * len(columns)
    for term in form.terms:
        value = [*model.evaluations.values()][term.slot.number]
        for index, (unknown, function) in enumerate(columns):
            if unknown == value.unknown:
                entries[index] += term.coefficient * function.diff(x, value.order).subs(x, value.point)
    return [entry.replace(Approach, lambda point: point) for entry in (*entries, -form.residual)]


def _vanishes(entry: Expr, values: Mapping[Symbol, Expr]) -> bool:
    entry = tidy(entry)
    terms = [term.subs(values).evalf() for term in sp.Add.make_args(sp.numer(entry))]
    are_numbers = all(term.is_number for term in terms)
    return bool(entry == 0 or (are_numbers and abs(sum(terms)) <= _ZERO * sum(map(abs, terms))))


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


def no_substitution(formulation: Formulation) -> Substitution:
    """Return y = v."""
    size = len(formulation.orders)
    return Substitution((S.One,) * size, (), (S.Zero,) * size, ())


def envelopes_of(
    factors: Sequence[Factor], x: Symbol, ends: tuple[Expr, Expr], write: Callable[[float], Expr]
) -> list[Expr]:
    """Return for each unknown the powers of the distances to singular ends. `write` makes a number of an exponent."""
    return [(x - ends[0]) ** write(factor.powers[0]) * (ends[1] - x) ** write(factor.powers[1]) for factor in factors]
