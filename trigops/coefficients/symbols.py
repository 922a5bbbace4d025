"""The symbol of the equations: what they do to exp(κx) with their coefficients frozen at each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.symbolic.determinant import determinant

_CANCELLED = 1e-13  # of its terms: a smaller coefficient of a determinant is 0


@dataclass(frozen=True)
class _SymbolPolynomial:
    """Σ terms[p, k]·λᵖ·κᵏ, with a coefficient for each point."""

    terms: dict[tuple[int, int], Array]

    def __add__(self, other: _SymbolPolynomial) -> _SymbolPolynomial:
        terms = {**self.terms, **other.terms}
        for key in self.terms.keys() & other.terms.keys():
            total = self.terms[key] + other.terms[key]
            terms[key] = total * ~(np.abs(total) < _CANCELLED * np.abs(other.terms[key]))
        return _SymbolPolynomial(terms)

    def __neg__(self) -> _SymbolPolynomial:
        return _SymbolPolynomial({key: -value for key, value in self.terms.items()})

    def __mul__(self, other: _SymbolPolynomial) -> _SymbolPolynomial:
        rows = [{(p + q, k + j): a * b for (q, j), b in other.terms.items()} for (p, k), a in self.terms.items()]
        return sum(map(_SymbolPolynomial, rows), _SymbolPolynomial({}))


def symbols(instance: Instance, x: Array) -> list[Array]:
    """[power of λ, power of κ, point]: the determinant of the frozen equations; if too large, their diagonal."""
    forms = instance.compiled.equations
    if len(forms) == 1:
        return [instance.symbol(0, x)]
    rows: list[dict[int, _SymbolPolynomial]] = [{} for _ in forms]
    for equation, form in enumerate(forms):
        for (slot, power), coefficient in zip(form.terms, instance.coefficients(equation, x)[1]):
            if slot.kind == "jet":
                rows[equation].setdefault(slot.number, _SymbolPolynomial({})).terms[power, slot.order] = coefficient
    if instance.compiled.kind == "nonlinear" or not (found := determinant(rows)):
        return [instance.symbol(equation, x) for equation in range(len(forms))]
    terms = {key: values for key, values in found.terms.items() if np.nan_to_num(values).any()} or {(0, 0): np.ones(1)}
    result = np.zeros((*(1 + np.max([*terms], axis=0)), len(x)), np.result_type(*terms.values()))
    for key, values in terms.items():
        result[key] = values
    return [result]
