"""Waves exp(κx) of a problem with its coefficients frozen at each point."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import polynomial

from trigops.coefficients.instance import Instance
from trigops.coefficients.symbols import symbols
from trigops.common.hints import Array
from trigops.interpolation.polygon import lower_edges
from trigops.interpolation.roots import polynomial_roots

_TRIAL_WAVES = np.linspace(0, 2, 201)  # times the equation's own wavenumber, which bounds the lowest wave's


def exponents_of(all_symbols: list[Array], eigenvalue: complex = 0) -> Array:
    """[root, point]: the κ at this λ; 0 where the coefficients are not finite."""
    at_value = (polynomial.polyval(eigenvalue, symbol) if eigenvalue else symbol[0] for symbol in all_symbols)
    roots = [polynomial_roots(coefficients) for coefficients in map(np.asarray, at_value) if len(coefficients) > 1]
    exponents = np.concatenate(roots) if roots else np.zeros((1, all_symbols[0].shape[2]))
    exponents[np.isnan(exponents)] = 0
    return exponents


def local_exponents(instance: Instance, x: Array) -> Array:
    return exponents_of(symbols(instance, x))


def far_directions(all_symbols: list[Array]) -> Array:
    """The directions λ/|λ| in which the spectrum runs off as the wavenumber grows; none if it is bounded.

    They come from the edges of the Newton polygon in (λ, κ) along which λ grows with κ.
    """
    directions = [np.zeros(0, complex)]
    for symbol in all_symbols:
        present = np.asarray(np.nan_to_num(symbol).any(axis=2))
        orders = {p: int(np.flatnonzero(row)[-1]) for p, row in enumerate(present) if row.any()}
        edges = lower_edges({p: -order for p, order in orders.items()})[1:] if orders else []
        for (powers, _), wave in product(edges, (1j, -1j)):
            coefficients = np.zeros((powers[-1] - powers[0] + 1, symbol.shape[2]), complex)
            coefficients[np.array(powers) - powers[0]] = [symbol[p, orders[p]] * wave ** orders[p] for p in powers]
            directions.append(polynomial_roots(coefficients).ravel())
    values = np.concatenate(directions)
    values = values[np.isfinite(values) & (values != 0)]
    return np.asarray(values / np.abs(values))


def has_bounded_branch(symbol: Array) -> bool:
    """Whether some λ tends to a finite value as the wavenumber grows: it then multiplies the highest power of κ."""
    present = np.asarray(np.nan_to_num(symbol).any(axis=2))
    return bool(present[1:, np.flatnonzero(present.any(axis=0)).max(initial=0)].any())


@dataclass
class DispersionRelation:
    """One equation's waves exp(iκx), as side·λ = potential + stiffness·κ^power at each point."""

    side: Array  # 0 where the coefficients are of no use
    potential: Array
    stiffness: Array
    power: float
    damping: Array  # the size of the potential's imaginary part, which confines as well
    softest: Array  # the wavenumber of the lowest wave, which is not 0 in a beam under compression

    def wavenumbers(self, values: Array, edge: float, side: int) -> Array:
        """[..., point]: κ for these λ, but for none past the continuum, which is side·λ ≥ edge."""
        level = np.minimum(self.side * values[..., None], np.where(self.side == side, edge, np.inf))
        excess = np.fmax(level - self.potential - self.damping, 0) / self.stiffness
        return np.asarray(np.fmax(excess, 0) ** (1 / self.power))


def dispersion_relations(
    instance: Instance, x: Array, singular: Collection[float], direction: complex = 1
) -> list[DispersionRelation]:
    """In terms of λ/direction, for each equation in which λ multiplies a lower derivative of its own unknown."""
    relations = []
    for equation, order in enumerate(instance.compiled.orders):
        symbol = instance.symbol(equation, x)
        symbol = symbol if direction == 1 else symbol * direction ** np.arange(len(symbol))[:, None, None]
        powers, orders = np.nonzero(np.nan_to_num(symbol[1:]).any(axis=2))
        if not len(powers) or orders[-1] >= order:
            continue
        degree, lower = powers[-1] + 1, orders[-1]
        leading = -symbol[0, order] / symbol[degree, lower] * 1j ** (order - lower)
        side, potential, softest = np.ones(len(x)), np.zeros(len(x), complex), np.zeros(len(x))
        if degree == 1 and (order - lower) % 2 == 0:
            side = np.where(leading.real < 0, -1.0, 1.0)
            potential = side * (_drift_potential(symbol[0], x, singular) - symbol[0, lower]) / symbol[1, lower]
            if order > 2 and not lower and symbol[0, 1:order].any():
                potential, softest = _softest_wave(symbol, side)
        elif degree == 1 and instance.length == math.inf:  # what makes solutions grow or decay confines them
            rate = symbol[0, lower] / symbol[0, order]
            potential = 1j * np.abs(rate.real * leading)
        usable = np.isfinite(leading) & (leading != 0) & np.isfinite(potential)
        level, damping = np.where(usable, potential.real, np.inf), np.where(usable, np.abs(potential.imag), 0)
        stiffness = np.abs(leading) ** (1 / degree)
        power = (order - lower) / degree
        relations.append(DispersionRelation(side * usable, level, stiffness, power, damping, softest))
    return relations


def _drift_potential(coefficients: Array, x: Array, singular: Collection[float]) -> Array | float:
    """a₁²/4a₂, which Liouville's transformation leaves of y'. Langer's form tames -1/(4x²)."""
    if len(coefficients) != 3:
        return 0.0
    slope = coefficients[1] - sum(coefficients[2] / (x - point) for point in singular)
    return np.asarray(slope**2 / (4 * coefficients[2]))


def _softest_wave(symbol: Array, side: Array) -> tuple[Array, Array]:
    """The lowest side·λ over all wavenumbers at each point, and that wavenumber."""
    order = symbol.shape[1] - 1
    scale = np.fmax.reduce([np.abs(symbol[0, k] / symbol[0, order]) ** (1 / (order - k)) for k in range(1, order)])
    wavenumbers = np.nan_to_num(scale, posinf=0) * _TRIAL_WAVES[:, None]
    levels = -side * sum(symbol[0, k] * (1j * wavenumbers) ** k for k in range(order + 1)) / symbol[1, 0]
    lowest = np.nan_to_num(levels.real, nan=np.inf).argmin(axis=0), np.arange(len(side))
    return levels[lowest], wavenumbers[lowest]
