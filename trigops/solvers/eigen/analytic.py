"""Eigenvalues of T(λ), where λ enters through any analytic expression.

The winding number of det T counts the roots in a square, which is sized to hold those wanted and few more. Contour
integrals of T⁻¹ around it (Beyn, 2012) give starts for Newton's method on T, which accepts nothing but a true root: a
pole repels it, and it cannot settle on a cut. Where a pole or a cut spoils the integrals, the starts
come from the pencils T(σ) + (λ - σ)·T'(σ) at points σ all over the square.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trigops.claims.eigenpairs import RESOLVED
from trigops.claims.regions import Rectangle
from trigops.claims.winding import winding_number
from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.errors import ConvergenceError
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.blocks import Matrix
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import Factors
from trigops.lowering.polynomials import lowered_system
from trigops.meshing.spectrum_estimate import SpectrumEstimate
from trigops.solvers.eigen.candidates import SPARE, MeshEigenpairs, level_of, trailing_sizes
from trigops.solvers.eigen.pencil import OFF_CENTRE, Pencil, Polished, inverse_iteration

_DIFFERENCE = 1e-6  # of the scale: the step that gives T'. Its error slows Newton's method, and does not move a root
_NEWTON_STEPS = 25
_ROOT = 1e-9  # of the scale: a step this short ends the iteration, and two roots this near are one
_SLOW_STEPS = 3  # that gain little, after which a start is given up; a triple root still gains a third in each
_GRIDS = (4, 7)  # starts along each side of a square whose roots cannot be counted
_HALVINGS = 6  # of one whose roots can
_RESIZINGS = 20  # of the square, until it holds enough and not too many
_PATIENCE = 3  # doublings that gain no root, where roots cannot be counted
_SPARE_ROOTS = 10  # in a square, beyond twice those wanted
_MOST_ROOTS = 100  # that are counted in any square
_CLOSE_SIZES = 1.15  # a square this little larger than one that holds too few is taken, however many it holds
_POINTS_PER_ROOT = 30  # on a contour, to follow the phase of the determinant
_SIDE_POINTS, _MOMENTS = 32, 3  # of Beyn's method; up to this many roots may share an eigenfunction
_RANK = 1e-10  # of the largest singular value of the moments: the quadrature's error
_NEAR_CENTRE = 1e-4  # of the scale: the shift of the last pencil, from which the copies of a root are counted


@dataclass(frozen=True)
class _MatrixFunction:
    """T on one space. Lengths are measured against `scale`."""

    discrete: DiscreteProblem
    scale: float

    def system(self, value: complex) -> System:
        name = self.discrete.instance.compiled.eigenvalue_name
        return lowered_system(self.discrete.with_values({name: np.complex128(value)}))

    def __call__(self, value: complex) -> Matrix:
        return self.system(value).matrices()[0]

    def log_determinant(self, value: complex) -> complex:
        return Factors(self(value)).log_determinant()

    def pencil(self, value: complex) -> list[Matrix]:
        """The matrices of T(value) + (λ - value)·T'(value), as a polynomial in λ - value."""
        check_time()
        step, matrix = _DIFFERENCE * self.scale, self(value)
        return [matrix, (self(value + step) - matrix) / step]

    def root_from(self, value: complex, reach: float) -> complex | None:
        """Find a root by Newton's method with the two-sided Rayleigh quotient.

        None if it strays further than `reach`.
        """
        start, last, slow_steps = value, math.inf, 0
        for _ in range(_NEWTON_STEPS):
            try:
                matrix, slope = self.pencil(value)
                right, left = inverse_iteration(Factors(matrix), slope, 0)
            except (NotFinite, ConvergenceError):
                return None
            step = (left.T @ (matrix @ right)).item() / ((left.T @ (slope @ right)).item() or math.nan)
            value -= step
            last, slow_steps = abs(step), slow_steps + (abs(step) > 0.8 * last)
            if not abs(value - start) <= reach:
                return None
            if last < _ROOT * self.scale or slow_steps == _SLOW_STEPS:
                break
        return value if last < _NEAR_CENTRE * self.scale / 10 else None  # rounding stops it early at a defective root


class _Square(NamedTuple):
    function: _MatrixFunction
    low: complex
    high: complex

    @property
    def corners(self) -> Array:
        """The corners in order, with the first again at the end."""
        return np.append(Rectangle(self.low, self.high).corners, self.low)

    def point(self, share: Array | float) -> Array:
        return np.asarray(np.interp(share, np.linspace(0, 1, 5), self.corners))

    def holds(self, value: complex) -> bool:
        return self.low.real < value.real < self.high.real and self.low.imag < value.imag < self.high.imag

    def halves(self) -> tuple[_Square, _Square]:
        """Cut it across its longer side, and off the middle, where roots like to lie."""
        diagonal, share = self.high - self.low, 0.5 + OFF_CENTRE
        side = diagonal.real if diagonal.real > diagonal.imag else 1j * diagonal.imag
        return self._replace(high=self.high - (1 - share) * side), self._replace(low=self.low + share * side)

    def roots_inside(self, most: int) -> float | None:
        """None if a pole or a cut of the text lies in it; infinite if there seem to be far more."""
        if self.function.discrete.instance.is_singular_within(self.point(np.linspace(0, 1, 801))):
            return None
        try:
            count = winding_number(self.function.log_determinant, self.corners[:-1], _POINTS_PER_ROOT * most)
        except (NotFinite, ConvergenceError):
            return math.inf
        return math.inf if count is None else count


def analytic_modes_on(
    discrete: DiscreteProblem, estimate: SpectrumEstimate, previous: MeshEigenpairs | None
) -> MeshEigenpairs:
    """The roots of det T(λ), each with the null vectors of T linearised about it."""
    wanted, centre = estimate.target, estimate.centre
    function, roots, is_counted = _roots(discrete, estimate, previous)
    roots.sort(key=lambda root: (not wanted.holds(np.array(root)), abs(root - centre)))
    del roots[wanted.count + SPARE :]
    values: list[Array] = [np.zeros(0)]
    vectors, rounding = [np.zeros((discrete.space.shape[1], 0))], [np.zeros(0)]
    for root, multiplicity in Counter(roots).items():
        pencil = Pencil(function.pencil(root), _NEAR_CENTRE * function.scale, 4)
        sizes = np.abs(pencil.values)
        copies = np.flatnonzero(sizes <= max(_NEAR_CENTRE**1.5 * function.scale, sizes.min(initial=math.inf)))
        functions = pencil.vectors(copies)
        polished = pencil.polished(copies, functions, 0)
        each = np.resize(np.arange(len(copies)), max(multiplicity, len(copies)))  # a defective root has fewer functions
        vectors.append(function.system(root).in_space(functions[:, each]))
        values.append(root + polished.values[each])
        rounding.append((polished.rounding + np.abs(polished.values))[each] + 4 * discrete.instance.noise * abs(root))
    found = Polished(np.concatenate(values), np.concatenate(rounding))
    level = level_of(discrete, estimate, found, np.hstack(vectors), np.zeros(len(found.values)))
    level.seen = np.array(roots)
    if level.count < wanted.count and not (wanted.has_region or is_counted or level.count):
        raise ConvergenceError("no eigenvalue was found. Give near= or within= to say where to look.")
    return level


def _roots(
    discrete: DiscreteProblem, estimate: SpectrumEstimate, previous: MeshEigenpairs | None
) -> tuple[_MatrixFunction, list[complex], bool]:
    """Find the roots in a square about the centre, which is resized until it holds enough and not far more.

    Also return T, and whether the winding number confirms those roots. A later level first follows the earlier one's.
    """
    wanted, centre = estimate.target, estimate.centre
    roots = [] if previous is None else [*previous.seen]
    half = 1.001 * wanted.radius if wanted.takes_all else _first_half(discrete, estimate, roots)
    square, is_counted = _square(discrete, estimate, half), False
    roots = _joined(square.function, [], [square.function.root_from(root, half / 4) for root in dict.fromkeys(roots)])
    too_small, too_large, most = 0.0, math.inf, 2 * wanted.count + _SPARE_ROOTS
    fruitless = 0  # searches in a row that gained no root
    for _ in range(_RESIZINGS):
        square = _square(discrete, estimate, half)
        may_shrink = previous is None and not wanted.has_region and half > _CLOSE_SIZES * too_small
        count = square.roots_inside(most if may_shrink else _MOST_ROOTS)
        if may_shrink and (count or 0) > most:
            too_large, half = half, math.sqrt(half * too_small) or half / 4
            continue
        known = len(roots)
        roots, is_counted = _all_in(square, count, roots, previous is None)
        near = [root for root in roots if abs(root - centre) <= half and wanted.holds(np.array(root))]
        is_across = centre.real - half <= wanted.low.real and wanted.high.real <= centre.real + half
        fruitless = 0 if (is_counted and not is_across) or len(roots) > known else fruitless + 1
        if len(near) >= wanted.count or (is_across and math.isfinite(wanted.high.imag)):
            break
        if fruitless == _PATIENCE or count == math.inf:
            return square.function, roots, False
        if is_across:  # only its height grows, which costs little
            half *= 4
            continue
        too_small, too_large = half, too_large if too_large > half else math.inf
        half = min(2 * half, max(_CLOSE_SIZES * half, math.sqrt(half * too_large)))
    return square.function, roots, is_counted


def _first_half(discrete: DiscreteProblem, estimate: SpectrumEstimate, roots: list[complex]) -> float:
    """Choose half the side of the first square.

    As far as the roots of the level before, or of the pencil at the centre.
    """
    scale = abs(estimate.centre) or 1.0
    try:
        beside_centre = estimate.centre + OFF_CENTRE * scale * (1 + 1j)
        values = Pencil(_MatrixFunction(discrete, scale).pencil(beside_centre), 0, 5).values
        scale = float(np.sort(np.abs(values))[:4].max(initial=0)) or scale
    except (NotFinite, ConvergenceError):
        pass
    reach = np.sort(np.abs(np.array(roots) - estimate.centre))[: estimate.target.count].max(initial=0)
    return 1.1 * float(reach) if reach > _NEAR_CENTRE * scale else scale


def _square(discrete: DiscreteProblem, estimate: SpectrumEstimate, half: float) -> _Square:
    """Return a square about the centre and cut to the region; then a little larger, and off round numbers."""
    wanted, centre = estimate.target, estimate.centre
    low = complex(max(centre.real - half, wanted.low.real), max(centre.imag - half, wanted.low.imag))
    high = complex(min(centre.real + half, wanted.high.real), min(centre.imag + half, wanted.high.imag))
    width = min((high - low).real, (high - low).imag) / 2
    margin = OFF_CENTRE * width * (1 + 0.7j) / 10
    function = _MatrixFunction(discrete, min(half, wanted.radius) + abs(centre) / 100)
    return _Square(function, low - margin, high + 1.3 * margin)


def _all_in(square: _Square, count: float | None, roots: list[complex], is_first: bool) -> tuple[list[complex], bool]:
    """The known roots with those that the square holds, and whether the count agrees."""
    if count is not None and count < math.inf:
        roots = _by_halving(square, int(count), roots, _HALVINGS)
    elif is_first:
        for size in _GRIDS:
            roots = _with_roots_from(square, _guesses_on_grid(square, size), roots)
    return roots, sum(map(square.holds, roots)) == count


def _by_halving(square: _Square, count: int, roots: list[complex], halvings: int) -> list[complex]:
    """Contour integrals miss roots where many share an eigenfunction, or T⁻¹ varies widely. Halves hold fewer."""
    if sum(map(square.holds, roots)) < count:
        roots = _with_roots_from(square, _guesses_by_contour(square, count), roots)
    if sum(map(square.holds, roots)) < count:
        roots = _with_copies(square, roots)
    if sum(map(square.holds, roots)) >= count or not halvings:
        return roots
    first, second = square.halves()
    in_first = first.roots_inside(_MOST_ROOTS)
    if in_first is None or in_first > count:
        return roots
    roots = _by_halving(first, int(in_first), roots, halvings - 1)
    return _by_halving(second, count - int(in_first), roots, halvings - 1)


def _with_roots_from(square: _Square, guesses: Iterator[tuple[complex, float]], roots: list[complex]) -> list[complex]:
    for guess, doubt in guesses:
        if all(abs(guess - root) > doubt for root in roots):
            found = square.function.root_from(guess, abs(square.high - square.low) / 3)
            roots = _joined(square.function, roots, [found])
    return roots


def _with_copies(square: _Square, roots: list[complex]) -> list[complex]:
    """Each root of the square as often as a tiny square about it counts."""
    roots, offset = [*roots], _NEAR_CENTRE * square.function.scale * (1 + 1j)
    for root in filter(square.holds, dict.fromkeys(roots)):
        tiny = square._replace(low=root - offset, high=root + offset)
        count = tiny.roots_inside(_SPARE_ROOTS) or 0
        roots += [root] * int(count - sum(map(tiny.holds, roots))) if count < math.inf else []
    return roots


def _guesses_by_contour(square: _Square, count: int) -> Iterator[tuple[complex, float]]:
    """Yield approximate roots, each with its uncertainty.

    The roots are the eigenvalues of the Hankel pencil of Aₚ = ∮ zᵖ·Uᵀ·T⁻¹·V dz.
    """
    centre, radius = (square.low + square.high) / 2, abs(square.high - square.low) / 2
    t, weights = np.polynomial.legendre.leggauss(_SIDE_POINTS)
    starts, halves = square.corners[:-1, None], np.diff(square.corners)[:, None] / 2
    points, weights = (starts + halves * (1 + t)).ravel(), (halves * weights).ravel()
    row_scales = Factors(square.function(points[0])).row_scales
    size = len(row_scales)
    sketch = np.random.default_rng(0).standard_normal((size, min(size, count + _SPARE_ROOTS)))
    loads, responses = sketch / row_scales, []
    for point in points:
        check_time()
        responses.append(sketch.T @ Factors(square.function(point)).solve(loads))
    powers = ((points - centre) / radius) ** np.arange(2 * _MOMENTS)[:, None]
    moments = np.tensordot(powers * weights, responses, 1)
    first, second = (np.block([[moments[i + j + k] for j in range(_MOMENTS)] for i in range(_MOMENTS)]) for k in (0, 1))
    if not np.isfinite(moments).all():
        return
    left, sizes, right = np.linalg.svd(first)
    rank = np.count_nonzero(sizes > _RANK * sizes[0])
    reduced = left[:, :rank].conj().T @ second @ right[:rank].conj().T / sizes[:rank]
    for value in centre + radius * np.linalg.eigvals(reduced):
        if square.holds(value):
            yield value, _NEAR_CENTRE * radius


def _guesses_on_grid(square: _Square, size: int) -> Iterator[tuple[complex, float]]:
    diagonal, steps = square.high - square.low, (np.arange(size) + 0.5 + OFF_CENTRE) / size
    reach = abs(diagonal) / size
    for start in (square.low + diagonal.real * steps[:, None] + 1j * diagonal.imag * steps).ravel():
        for guess in _guesses(square.function, start, reach):
            yield guess, reach / 50


def _guesses(function: _MatrixFunction, start: complex, reach: float) -> Array:
    try:
        pencil = Pencil(function.pencil(start), 0, 4)
    except (NotFinite, ConvergenceError):
        return np.zeros(0)
    near = np.flatnonzero(np.abs(pencil.values) < reach)
    is_smooth = trailing_sizes(function.system(start), pencil, near) < RESOLVED**0.3
    return np.asarray(start + pencil.values[near[is_smooth]])


def _joined(function: _MatrixFunction, known: list[complex], roots: list[complex | None]) -> list[complex]:
    kept = [*known]
    for root in roots:
        if root is not None and all(abs(root - other) > 100 * _ROOT * function.scale for other in kept):
            kept.append(root)
    return kept
