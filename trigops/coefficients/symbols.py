"""The symbol of the equations: what they do to exp(κx) with their coefficients frozen at each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.interpolation.nodes import Array
from trigops.symbolic.determinant import determinant

_CANCELLED = 1e-13  # of its terms: a smaller coefficient of a determinant is 0


@dataclass(frozen=True)
class _Polynomial:
    """Σ terms[p, k]·λᵖ·κᵏ, with a coefficient for each point."""

    terms: dict[tuple[int, int], Array]

    def __add__(self, other: _Polynomial) -> _Polynomial:
        terms = {**self.terms, **other.terms}
        for key in self.terms.keys() & other.terms.keys():
            total = self.terms[key] + other.terms[key]
            terms[key] = total * ~(np.abs(total) < _CANCELLED * np.abs(other.terms[key]))
        return _Polynomial(terms)

    def __neg__(self) -> _Polynomial:
        return _Polynomial({key: -value for key, value in self.terms.items()})

    def __mul__(self, other: _Polynomial) -> _Polynomial:
        rows = [{(p + q, k + j): a * b for (q, j), b in other.terms.items()} for (p, k), a in self.terms.items()]
        return sum(map(_Polynomial, rows), _Polynomial({}))


def symbols(instance: Instance, x: Array) -> list[Array]:
    """[power of λ, power of κ, point]: the determinant of the frozen equations; if too large, their diagonal."""
    forms = instance.compiled.equations
    if len(forms) == 1:
        return [instance.symbol(0, x)]
    rows: list[dict[int, _Polynomial]] = [{} for _ in forms]
    for equation, form in enumerate(forms):
        for (slot, power), coefficient in zip(form.terms, instance.coefficients(equation, x)[1]):
            if slot.kind == "jet":
                rows[equation].setdefault(slot.number, _Polynomial({})).terms[power, slot.order] = coefficient
    if instance.compiled.kind == "nonlinear" or not (found := determinant(rows)):
        return [instance.symbol(equation, x) for equation in range(len(forms))]
    terms = {key: values for key, values in found.terms.items() if np.nan_to_num(values).any()} or {(0, 0): np.ones(1)}
    result = np.zeros((*(1 + np.max([*terms], axis=0)), len(x)), np.result_type(*terms.values()))
    for key, values in terms.items():
        result[key] = values
    return [result]
