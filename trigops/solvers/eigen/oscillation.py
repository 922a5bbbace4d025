"""Sturm's oscillation theorem: the eigenfunction of index j has j zeros, which proves that none was skipped."""

from __future__ import annotations

import numpy as np

from trigops.ends.plan import Plan
from trigops.interpolation.nodes import Array
from trigops.meshing.dispersion import exponents_of, symbols
from trigops.solvers.eigen.candidates import Modes

_VISIBLE = 1e-6  # of its largest value: where an eigenfunction is smaller, its sign may be error
_SEPARATE = 1e3  # errors apart from its neighbours, an eigenfunction is not mixed with theirs
_SAMPLES_PER_NODE = 3  # a resolved function has at most one zero to a node
_HIDING_PHASE = 0.5  # radians: less than a well's lowest state spans, so no zero can hide in it
_SHARES = np.linspace(0, 1, 259)[1:-1]


def has_simple_eigenvalues(plan: Plan) -> bool:
    """One equation of second order with one condition at each end has one eigenfunction for each eigenvalue."""
    model = plan.instance.model
    if plan.instance.compiled.orders != (2,) or model.periodic or model.integrals or model.constants or plan.released:
        return False
    counts = [sum(s.natural) + len({*end.statements.alone} & {*plan.rows}) for end, s in zip(plan.ends, plan.shapes)]
    return counts == [1, 1]


def is_sturm_liouville(plan: Plan) -> bool:
    """That, and real, with λ only in a weight of one sign."""
    instance, compiled = plan.instance, plan.instance.compiled
    if compiled.degree != 1 or not has_simple_eigenvalues(plan) or any(end.statements.is_outgoing for end in plan.ends):
        return False
    if any(power for form in (*compiled.interfaces, *compiled.conditions) for _, power in form.terms):
        return False  # a point mass may be negative
    if any(np.any(np.imag(compiled.conditions[index](instance.known)[1])) for index in plan.rows):
        return False
    symbol = instance.symbol(0, instance.spread(_SHARES))
    signs = np.sign(np.nan_to_num(symbol[1, 0] / symbol[0, 2]).real)
    is_definite = signs.min() >= 0 or signs.max() <= 0
    return bool(is_definite and not np.nan_to_num(symbol[1, 1:]).any() and not np.iscomplexobj(symbol))


def zeros_of(level: Modes, errors: Array, index: int) -> int | None:
    """The sign changes that can be seen in one eigenfunction; None if it is mixed with a neighbour."""
    signs = _signs(level, errors, index)[1]
    return int(np.count_nonzero(np.diff(signs[signs != 0]))) if signs.any() else None


def may_hide_zeros(level: Modes, errors: Array, index: int) -> bool:
    """Whether it oscillates where it is too faint to be seen, as in a well that it only tunnels into."""
    x, signs = _signs(level, errors, index)
    faint = np.flatnonzero((signs[:-1] == 0) & (signs[1:] == 0) & np.isfinite(np.diff(x)))
    if not len(faint):
        return False
    exponents = exponents_of(symbols(level.space.instance, (x[faint] + x[faint + 1]) / 2), level.values[index].real)
    return bool(np.abs(exponents.imag).max(axis=0) @ np.diff(x)[faint] > _HIDING_PHASE)


def _signs(level: Modes, errors: Array, index: int) -> tuple[Array, Array]:
    """Points, and the eigenfunction's sign at each: 0 where its error or a neighbour's share could be larger."""
    gap = np.abs(np.delete(level.values, index) - level.values[index]).min(initial=np.inf)
    x, samples = level.frame.function(level.vectors[:, index], 0).sample(_SAMPLES_PER_NODE)
    samples = (samples / samples[np.abs(samples).argmax()]).real
    is_visible = (np.abs(samples) > _VISIBLE) & (np.abs(samples) * gap > _SEPARATE * errors[index])
    return x, np.sign(samples) * is_visible


def zeros_beyond_index(level: Modes, errors: Array, first: int) -> int | None:
    """Zeros less index, for the first eigenfunction from `first` on whose zeros can all be seen."""
    result = None
    for index in range(first, len(level.values)):
        if (zeros := zeros_of(level, errors, index)) is not None and (result := zeros - index) >= 0:
            break
    return result
