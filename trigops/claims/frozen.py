"""The exponential solutions of an eigenproblem whose coefficients are frozen at one point.

The equations are written as z' = F·z, where z holds each unknown and its derivatives below its order. An eigenvalue κ
of F and its eigenvector give a solution exp(κx). Everything is done for an array of values of λ at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.common.hints import Array

_CANCELLED = 1e-13  # of its terms: a smaller difference is 0


class NoEvidence(Exception):
    """A check cannot be made. Its message says why, in words for the user."""


class Exponentials(NamedTuple):
    """The first axis runs over λ, and the last over the solutions, in ascending order of Re κ."""

    rates: Array  # κ
    states: Array  # [λ, entry of z, solution]
    highest: Array  # [λ, unknown, solution]: the derivative of each unknown's own order, which z leaves out
    orders: tuple[int, ...]

    def derivative(self, unknown: int, order: int) -> Array:
        """[λ, solution]"""
        if order < self.orders[unknown]:
            return self.states[:, sum(self.orders[:unknown]) + order]
        return np.asarray(self.highest[:, unknown] * self.rates ** (order - self.orders[unknown]))

    def only(self, solutions: slice) -> Exponentials:
        parts = (part[..., solutions] for part in (self.rates, self.states, self.highest))
        return Exponentials(*parts, self.orders)  # type: ignore[call-arg, arg-type]


def first_order_form(instance: Instance, x: float, eigenvalues: Array) -> tuple[Array, Array]:
    """F as [λ, row, column], and the matrix that takes z to the highest derivatives. NaN where they do not exist."""
    orders = instance.compiled.orders
    firsts, size = np.cumsum([0, *orders]), sum(orders)
    terms = _within_orders(instance, x, eigenvalues)
    lower = np.concatenate([terms[:, :, unknown, :order] for unknown, order in enumerate(orders)], axis=2)
    highest = -solve_each(terms[:, :, np.arange(len(orders)), orders], lower)
    matrix = np.tile(np.eye(size, k=1, dtype=complex), (len(eigenvalues), 1, 1))
    differential = np.flatnonzero(orders)
    matrix[:, firsts[differential + 1] - 1] = highest[:, differential]
    return matrix, highest


def _within_orders(instance: Instance, x: float, eigenvalues: Array) -> Array:
    """[λ, equation, unknown, derivative]: the frozen equations, with no derivative beyond the order of its unknown.

    One that is higher, as in Stokes's equations, is eliminated by a derivative of that unknown's own equation.
    """
    compiled, orders = instance.compiled, instance.compiled.orders
    length = 2 * compiled.highest_order + 1
    terms = np.zeros((len(eigenvalues), len(orders), len(orders), length), complex)
    for equation, form in enumerate(compiled.equations):
        for slot, coefficient in instance.terms_at(form, [np.array([x])], eigenvalues).items():
            if slot.kind == "jet":
                terms[:, equation, slot.number, slot.order] = coefficient
    is_beyond = np.arange(length) > np.array(orders)[:, None]
    for _ in range(len(orders) * length):
        places = np.argwhere(np.nan_to_num(terms).any(axis=0) & is_beyond)
        if not len(places):
            return terms
        equation, unknown, order = max(places.tolist(), key=lambda place: place[2] - orders[place[1]])
        factor = terms[:, equation, unknown, order] / terms[:, unknown, unknown, orders[unknown]]
        times = order - orders[unknown]
        change = factor[:, None, None] * terms[:, unknown, :, :-times]
        left = terms[:, equation, :, times:] - change
        terms[:, equation, :, times:] = np.where(np.abs(left) < _CANCELLED * np.abs(change), 0, left)
    raise NoEvidence("no bound is known for equations of this form")


def exponentials(instance: Instance, x: float, eigenvalues: Array, least_rate: float = 0.0) -> Exponentials:
    """Rates below `least_rate` become ± that rate, in turn, so that 1 and x give two independent solutions."""
    matrix, highest = first_order_form(instance, x, eigenvalues)
    is_finite = np.asarray(np.isfinite(matrix).all(axis=(1, 2)))
    rates, states = np.linalg.eig(np.where(is_finite[:, None, None], matrix, 0))
    is_slow = (np.abs(rates) < least_rate) & is_finite[:, None]
    if is_slow.any():
        turns = (np.cumsum(is_slow, axis=1) - 1)[is_slow]
        rates[is_slow] = least_rate * (-1.0) ** turns * (1 + turns // 2)
        samples, solutions = np.nonzero(is_slow)
        identity = np.eye(matrix.shape[1])
        shifted = matrix[samples] - rates[is_slow][:, None, None] * identity
        sides = np.concatenate([least_rate ** np.arange(order) for order in instance.compiled.orders])
        sides = sides * np.cos(np.outer(1 + turns, 1 + np.arange(len(sides))))  # any will do, if they are unrelated
        states[samples, :, solutions] = solve_each(shifted, sides[:, :, None] + 0j)[:, :, 0]  # inverse iteration
    rates[~is_finite] = np.nan
    ascending = np.argsort(rates.real, axis=1)
    states = np.take_along_axis(states, ascending[:, None], axis=2)
    sorted_rates = np.take_along_axis(rates, ascending, axis=1)
    return Exponentials(sorted_rates, states, highest @ states, instance.compiled.orders)


def solve_each(matrices: Array, sides: Array) -> Array:
    """A stack of linear systems, with NaN for those that are singular or not finite."""
    if matrices.shape[1] == 1:
        return np.asarray(sides / matrices)
    is_regular = np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
    solutions = np.linalg.solve(np.where(is_regular, matrices, np.eye(matrices.shape[1])), sides)
    return np.where(is_regular, solutions, np.nan)
