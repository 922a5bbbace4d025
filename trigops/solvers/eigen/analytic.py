"""Eigenvalues of T(λ), where λ enters through any analytic expression.

Near a point σ, T(σ) + (λ - σ)·T'(σ) is an ordinary pencil. Its eigenvalues, at points all over a square, are starts for
Newton's method on T itself, which accepts nothing but a true root: a pole repels it, and it cannot settle on a cut. The
winding number of det T around the square then tells whether all were found, unless a pole or a cut is in the way.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from trigops.budget import check_time
from trigops.errors import ConvergenceError
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.blocks import Matrix
from trigops.lowering.space import Space
from trigops.meshing.phase_space import Outlook
from trigops.solvers import measures
from trigops.solvers.algebra import Factors
from trigops.solvers.eigen.candidates import CREDIBLE, OFF_CENTRE, SPARE, Modes, level_of
from trigops.solvers.eigen.census import winding_number
from trigops.solvers.eigen.pencil import Pencil, Polished, inverse_iteration

_DIFFERENCE = 1e-6  # of the scale: the step that gives T'. Its error slows Newton's method, and does not move a root
_NEWTON_STEPS = 25
_ROOT = 1e-9  # of the scale: a step this short ends the iteration, and two roots this near are one
_GRIDS = (4, 7, 13)  # starts along each side of a square, until the winding number agrees
_DOUBLINGS = 12  # of the square, until it holds enough
_NEAR_CENTRE = 1e-4  # of the scale: the shift of the last pencil, from which the copies of a root are counted


@dataclass(frozen=True)
class _Function:
    """T on one space. Lengths are measured against `scale`."""

    space: Space
    scale: float

    def __call__(self, value: complex) -> Matrix:
        return System(self.space.at(self.space.instance.compiled.eigenvalue_name, np.complex128(value))).matrices()[0]

    def pencil(self, value: complex) -> list[Matrix]:
        """The matrices of T(value) + (λ - value)·T'(value), as a polynomial in λ - value."""
        check_time()
        step, matrix = _DIFFERENCE * self.scale, self(value)
        return [matrix, (self(value + step) - matrix) / step]

    def root_from(self, value: complex, reach: float) -> complex | None:
        """By Newton's method with the two-sided Rayleigh quotient; None if it strays further than `reach`."""
        start = value
        for _ in range(_NEWTON_STEPS):
            matrix, slope = self.pencil(value)
            right, left = inverse_iteration(Factors(matrix), slope, 0)
            step = (left.T @ (matrix @ right)).item() / ((left.T @ (slope @ right)).item() or math.nan)
            value -= step
            if not abs(value - start) <= reach:
                return None
            if abs(step) < _ROOT * self.scale:
                return value
        return None


def analytic_modes_on(space: Space, outlook: Outlook, previous: Modes | None) -> Modes:
    """A later level first follows the roots of the one before, and searches again only if the count then fails."""
    wanted, centre = outlook.wanted, outlook.centre
    roots = [] if previous is None else [*previous.seen]
    half = wanted.radius if wanted.takes_all else _first_half(space, outlook, roots)
    function = _Function(space, half + abs(centre) / 100)
    roots = _distinct(function, [_safely(function, root, half / 4) for root in roots])
    for _ in range(_DOUBLINGS):
        corners = _corners(outlook, half)
        roots, is_counted = _all_in(_Function(space, half + abs(centre) / 100), corners, roots, previous is None)
        near = [root for root in roots if abs(root - centre) <= half and wanted.holds(np.array(root))]
        if wanted.takes_all or len(near) >= wanted.count:
            break
        half *= 2
    roots = sorted(roots, key=lambda root: (not wanted.holds(np.array(root)), abs(root - centre)))[
        : wanted.count + SPARE
    ]
    values, vectors, rounding = [np.zeros(0)], [np.zeros((space.frame.shape[1], 0))], [np.zeros(0)]
    for root in roots:
        pencil = Pencil(function.pencil(root), _NEAR_CENTRE * function.scale, 4)
        copies = np.flatnonzero(np.abs(pencil.values) < _NEAR_CENTRE**1.5 * function.scale)
        vectors.append(pencil.vectors(copies))
        polished = pencil.polished(copies, vectors[-1], 0)
        values.append(np.asarray(root + polished.values, dtype=None))
        rounding.append(polished.rounding + 4 * space.instance.noise * abs(root))
    found = Polished(np.concatenate(values), np.concatenate(rounding))
    level = level_of(space, outlook, found, np.hstack(vectors), np.zeros(len(found.values)))
    level.seen, level.doubt = np.array(roots), math.inf if is_counted else -math.inf
    if level.count < wanted.count and not (wanted.takes_all or is_counted or level.count):
        raise ConvergenceError("no eigenvalue was found. Give near= or within= to say where to look.")
    return level


def _first_half(space: Space, outlook: Outlook, roots: list[complex]) -> float:
    """Of the side of the first square: as far as the roots of the level before, or of the pencil at the centre."""
    if roots:
        return 1.1 * float(np.sort(np.abs(np.array(roots) - outlook.centre))[: outlook.wanted.count][-1]) or 1.0
    scale = abs(outlook.centre) or 1.0
    try:
        values = Pencil(_Function(space, scale).pencil(outlook.centre + OFF_CENTRE * scale * (1 + 1j)), 0, 3).values
    except (NotFinite, ConvergenceError):
        return scale
    return float(np.sort(np.abs(values))[:2].max(initial=0)) or scale


def _corners(outlook: Outlook, half: float) -> tuple[complex, complex]:
    """Of a rectangle a little larger than the region, and off round numbers."""
    wanted, margin = outlook.wanted, OFF_CENTRE * half * (1 + 0.7j) / 10
    low, high = outlook.centre - half * (1 + 1j), outlook.centre + half * (1 + 1j)
    if wanted.takes_all and math.isfinite(wanted.high.imag):
        low, high = wanted.low, wanted.high
    return low - margin, high + 1.3 * margin


def _all_in(
    function: _Function, corners: tuple[complex, complex], roots: list[complex], is_first: bool
) -> tuple[list[complex], bool]:
    """The known roots with those that the rectangle holds, and whether the winding number agrees."""
    low, high = corners
    count = _count(function, low, high)
    for size in (0, *_GRIDS) if count is not None else _GRIDS[: 2 * is_first]:
        steps = (np.arange(size) + 0.5 + OFF_CENTRE) / size
        for start in (low + (high - low).real * steps[:, None] + 1j * (high - low).imag * steps).ravel():
            reach = abs(high - low) / size
            guesses = [
                guess
                for guess in _guesses(function, start, reach)
                if min((abs(guess - root) for root in roots), default=reach) > reach / 50
            ]
            roots = _distinct(function, [*roots, *(_safely(function, guess, 2 * reach) for guess in guesses)])
        inside = [root for root in roots if low.real < root.real < high.real and low.imag < root.imag < high.imag]
        if count is not None and len(inside) >= count:
            return roots, len(inside) == count
    return roots, False


def _count(function: _Function, low: complex, high: complex) -> int | None:
    """None if a pole or a cut of the text lies in the rectangle."""
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low])
    contour = partial(np.interp, xp=np.linspace(0, 1, 5), fp=corners)
    if function.space.instance.is_singular_within(np.asarray(contour(np.linspace(0, 1, 801)))):
        return None
    try:
        return winding_number(lambda value: Factors(function(value)).log_determinant(), contour)
    except (NotFinite, ConvergenceError):
        return None


def _guesses(function: _Function, start: complex, reach: float) -> Array:
    try:
        pencil = Pencil(function.pencil(start), 0, 4)
    except (NotFinite, ConvergenceError):
        return np.zeros(0)
    near = np.flatnonzero(np.abs(pencil.values) < reach)
    is_smooth = measures.roughness(function.space.frame, pencil.vectors(near)).max(axis=0) < CREDIBLE**0.3
    return np.asarray(start + pencil.values[near[is_smooth]])


def _safely(function: _Function, start: complex, reach: float) -> complex | None:
    try:
        return function.root_from(start, reach)
    except (NotFinite, ConvergenceError):
        return None


def _distinct(function: _Function, roots: list[complex | None]) -> list[complex]:
    kept: list[complex] = []
    for root in roots:
        if root is not None and all(abs(root - other) > 100 * _ROOT * function.scale for other in kept):
            kept.append(root)
    return kept
