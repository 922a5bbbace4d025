"""Where the continuous spectrum of a problem on an infinite interval begins."""

from __future__ import annotations

import math

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.ends.dispersion import Branch, branches_of, equation_degree, local_eigenvalues
from trigops.interpolation.nodes import Array

_HALFWAY, _FAR_OUT = (1e12, 1e14), (1e16, math.inf)  # two stretches, by distance, on which limits are judged
_GROWTH = 1.1  # a size that changes by this between them tends to 0 or to infinity
_WEIGHTLESS = 1e-3  # x²·w/p far out, against its largest value
_HIGHEST = 1e60  # a potential this high is on its way to overflow
_WAVENUMBERS = np.append(0, 10.0 ** np.linspace(-6, 6, 2401))  # 1% apart: a minimum is then right to 1e-4


def continuum_of(instance: Instance, x: Array) -> tuple[int, float]:
    """A side and an edge: the continuum is where side·λ ≥ edge. The edge is NaN where no such bound describes it."""
    if equation_degree(instance) != 1:
        return 1, math.nan
    ends = [(direction, end) for direction, end in ((-1, instance.start), (1, instance.end)) if math.isinf(end)]
    rays = [x[direction * (x - instance.anchor) > 0][::direction] for direction, _ in ends]
    branches = [branches_of(instance, ray, [instance.anchor]) for ray in rays]
    signs = {own.side[own.side != 0][-1] for on_ray in branches for own in on_ray if own.side.any()}
    if len(signs) > 1:
        return 1, math.nan
    side = -1 if signs == {-1} else 1
    return side, float(np.min([_edge(instance, ray, own, side) for ray, own in zip(rays, branches)]))


def _edge(instance: Instance, ray: Array, branches: list[Branch], side: int) -> float:
    """On one ray, whose points run outward."""
    distance = np.abs(ray - instance.anchor)
    stretches = [(low < distance) & (distance < high) for low, high in (_HALFWAY, _FAR_OUT)]
    if not branches:  # a first-order system has no continuum if its coupling grows without limit
        nearer, further = (
            np.abs(np.concatenate(local_eigenvalues(instance, ray[own], 0 * ray[own]))) for own in stretches
        )
        return math.inf if further.min(initial=np.inf) > _GROWTH * nearer.max(initial=0) > 0 else math.nan
    if all(own.damping[stretches[1]].min() > _GROWTH * own.damping[stretches[0]].max() for own in branches):
        return math.inf
    if instance.compiled.orders == (2,):
        usable = branches[0].side != 0
        phases = (distance**2 / branches[0].stiffness)[usable]
        if not usable.any() or phases[-1] < _WEIGHTLESS * phases.max():
            return math.inf  # the weight dies so fast that a wave has only finitely many zeros
        if not usable[stretches[1]].all():  # a potential that overflows is judged where it last did not
            last = branches_of(instance, ray[usable][-1:], ())[0].potential[0]
            return math.copysign(math.inf, last) if abs(last) > _HIGHEST else float(last)
    nearer, further = (_lowest(instance, ray, own, branches, side) for own in stretches)
    if abs(further) > _GROWTH * abs(nearer) > 0 or abs(further) > _HIGHEST:
        return math.copysign(math.inf, further)
    return 0.0 if _GROWTH * abs(further) < abs(nearer) else float(further)


def _lowest(instance: Instance, ray: Array, stretch: Array, branches: list[Branch], side: int) -> float:
    lowest = min(own.potential[stretch].min() for own in branches)
    if instance.compiled.orders == (2,):
        return float(lowest)
    x, wavenumbers = ray[stretch][::4], _WAVENUMBERS if len(instance.compiled.orders) == 1 else np.zeros(1)
    values = np.concatenate(local_eigenvalues(instance, np.repeat(x, len(wavenumbers)), np.tile(wavenumbers, len(x))))
    return float((side * values.real).min(initial=lowest))
