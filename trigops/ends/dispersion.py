"""Waves of an eigenproblem with its coefficients frozen: λ ≈ V(x) + c(x)·κᵈ for the wavenumber κ."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from trigops.coefficients.instance import Instance
from trigops.interpolation.nodes import Array

_TRIAL_WAVES = np.linspace(0, 2, 201)  # times the equation's own wavenumber, which bounds the lowest wave's
_FAST = 1e4  # a wavenumber this many times the equation's own shows the far end of the spectrum
_SIDEWAYS = 1e-3  # a branch whose real part is below this share of its size runs off along the imaginary axis


@dataclass
class Branch:
    """side·λ = potential + stiffness·κ^power at each point."""

    side: Array
    potential: Array
    stiffness: Array
    power: float
    damping: Array  # the size of the potential's imaginary part, which confines as well
    softest: Array  # the wavenumber of the lowest wave, which is not 0 in a beam under compression

    def wavenumbers(self, values: Array, edge: float, side: int) -> Array:
        excess = (
            np.fmax(
                np.minimum(self.side * values[..., None], np.where(self.side == side, edge, np.inf))
                - self.potential
                - self.damping,
                0,
            )
            / self.stiffness
        )
        return np.asarray(np.fmax(excess, 0) ** (1 / self.power))


def branches_of(instance: Instance, x: Array, singular: Collection[float]) -> list[Branch]:
    branches = []
    for equation, order in enumerate(instance.compiled.orders):
        symbol = instance.symbol(equation, x)
        powers, orders = np.nonzero(np.nan_to_num(symbol[1:]).any(axis=2))
        if not len(powers) or orders[-1] >= order:
            continue
        degree, lower = powers[-1] + 1, orders[-1]
        leading = -symbol[0, order] / symbol[degree, lower] * 1j ** (order - lower)
        side, potential, softest = np.ones(len(x)), np.zeros(len(x), complex), np.zeros(len(x))
        if degree == 1 and (order - lower) % 2 == 0:
            side = np.where(leading.real < 0, -1.0, 1.0)
            # Liouville's transformation removes y'. Langer's form of it keeps -1/(4x²) from holding endless states.
            slope = symbol[0, 1] - sum(symbol[0, 2] / (x - point) for point in singular) if order == 2 else 0
            potential = (
                side * ((slope**2 / (4 * symbol[0, 2]) if order == 2 else 0) - symbol[0, lower]) / symbol[1, lower]
            )
            if order > 2 and not lower and symbol[0, 1:order].any():
                potential, softest = _softest_wave(symbol, side)
        usable = np.isfinite(leading) & (leading != 0) & np.isfinite(potential)
        power = (order - lower) / degree
        level, damping = np.where(usable, potential.real, np.inf), np.where(usable, np.abs(potential.imag), 0)
        branches.append(Branch(side * usable, level, np.abs(leading) ** (1 / degree), power, damping, softest))
    return branches


def _softest_wave(symbol: Array, side: Array) -> tuple[Array, Array]:
    """The lowest side·λ over all wavenumbers at each point, and that wavenumber."""
    order = symbol.shape[1] - 1
    scale = np.fmax.reduce([np.abs(symbol[0, k] / symbol[0, order]) ** (1 / (order - k)) for k in range(1, order)])
    wavenumbers = np.nan_to_num(scale, posinf=0) * _TRIAL_WAVES[:, None]
    levels = -side * sum(symbol[0, k] * (1j * wavenumbers) ** k for k in range(order + 1)) / symbol[1, 0]
    lowest = np.nan_to_num(levels.real, nan=np.inf).argmin(axis=0), np.arange(len(side))
    return levels[lowest], wavenumbers[lowest]


def local_eigenvalues(instance: Instance, x: Array, wavenumbers: Array) -> list[Array]:
    """For each pair of a point and a wavenumber, the λ at which exp(iκx) solves the frozen equations."""
    count = len(instance.compiled.orders)
    pencil = np.zeros((len(x), 2, count, count), complex)
    for equation, form in enumerate(instance.compiled.equations):
        for (slot, power), coefficient in zip(form.terms, instance.coefficients(equation, x)[1]):
            if slot.kind == "jet":
                pencil[:, power, equation, slot.number] += coefficient * (1j * wavenumbers) ** slot.order
    if count == 1:
        values = -pencil[:, 0, 0] / pencil[:, 1, 0]
    else:
        for axis in (3, 2, 3):
            pencil /= np.fmax(np.abs(pencil[:, :1]).max(axis=axis, keepdims=True), np.finfo(float).tiny)
        values = np.array(
            [linalg.eigvals(-a, b) if np.isfinite(a + b).all() else np.full(count, np.nan) for a, b in pencil]
        )
    return [own[np.isfinite(own)] for own in values]


def equation_degree(instance: Instance) -> int:
    return max(power for form in instance.compiled.equations for _, power in form.terms)


def runs_upward(instance: Instance, x: Array) -> bool:
    if (degree := equation_degree(instance)) != 1:
        return degree == 0
    orders = instance.compiled.orders
    if len(orders) == 1:
        symbol = instance.symbol(0, x)
        weights = np.flatnonzero(np.nan_to_num(symbol[1]).any(axis=1))
        if not len(weights) or (power := orders[0] - weights[-1]) <= 0:
            return True
        leading = -symbol[0, -1] / symbol[1, weights[-1]] * 1j**power
        leading = leading[np.isfinite(leading) & (leading != 0)]
        return bool(power % 2 == 0 and np.all(leading.real > _SIDEWAYS * np.abs(leading)))
    x = x if instance.length < math.inf else x[np.abs(np.log10(np.abs(x - instance.anchor))) < 1]
    x = x[len(x) // 16 :: len(x) // 8]
    own = np.full(len(x), 1 / min(instance.length, np.ptp(x)))
    for equation, order in enumerate(orders):
        symbol = np.abs(instance.symbol(equation, x)[0])
        own = np.fmax.reduce([own, *((symbol[k] / symbol[-1]) ** (1 / (order - k)) for k in range(order))])
    slow, fast = (
        local_eigenvalues(instance, np.tile(x, 2), np.append(own, -own) * _FAST * factor) for factor in (1, 4)
    )
    for before, after in zip(slow, fast):
        growing = [value for value in after if np.all(np.abs(value - before) > np.abs(value) / 2)]
        if any(value.real <= _SIDEWAYS * abs(value) for value in growing):
            return False
    return True
