"""The local solutions exp(Q(t))·t^ρ·logʲ t of an operator, from its Newton polygon.

Plot, for each power k of θ, the order in t of its coefficient. An edge of the lower hull with slope s > 0 gives
solutions with θ log y ≈ c·t⁻ˢ, and the flat edge gives powers t^ρ; c and ρ are the roots of the polynomial that the
terms on the edge form. Dividing exp(∫c·t⁻ˢ⁻¹) out, and doing the same again, gives the rest of Q, and ρ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

from trigops.common.hints import EPS, Array
from trigops.ends.operator import SAME_ORDER, LocalOperator, Polynomial, Row
from trigops.ends.series import CANCELLED, FLAT, ZERO, Monomial, NoSeries, Series, orders
from trigops.interpolation.polygon import lower_edges

NEUTRAL = 1e-9  # a real part below this share of its number, or a power below this, neither grows nor decays
_MULTIPLE_ROOT = 4 * EPS  # rounding splits an m-fold root by about the m-th root of this
_NULL = 1e-8  # of the largest singular value of a matrix of leading terms, whose rows and columns are scaled
_MOST_STEPS = 12  # terms of a series, or of Q, that are worked out one after another
_NEXT_POWER = 0.1  # what is left of θ log y after Q and ρ is taken to fall at least as this power


class Edge(NamedTuple):
    """Σ coefficients[p, k]·λᵖ·cᵏ = 0, where θ log y ≈ c·size. The flat edge has the steepness 0, and c is ρ."""

    steepness: float
    size: Series
    coefficients: Array

    @property
    def holds_eigenvalue(self) -> bool:
        return bool(self.coefficients[1:].any())

    def polynomial(self, eigenvalue: complex) -> Array:
        return np.asarray(polynomial.polyval(eigenvalue, self.coefficients))


@dataclass(frozen=True)
class LocalSolution:
    """θ log y = rate + power, where `rate` is θQ. The power is None where only the leading rate is worked out."""

    rate: Series
    power: complex | None
    operator: LocalOperator
    shares: Array  # how far it belongs to each unknown and its equation; they add up to 1
    moves: bool  # whether the eigenvalue changes its leading term
    start: tuple[Series, ...] = ()  # of a power: the leading term of each unknown, over t^power

    @property
    def is_exponential(self) -> bool:
        return bool(self.rate.terms)

    @property
    def logs(self) -> int:
        return int(max((term.logs for series in self.start for term in series.terms), default=0))

    @cached_property
    def lowest_power(self) -> float:
        """The leading power of its largest unknown."""
        return (self.power or 0).real + min((series.lowest_power for series in self.start if series.terms), default=0)

    @property
    def slope(self) -> Series:
        return self.rate + (Series.unknown(0.0) if self.power is None else self.power + Series.unknown(_NEXT_POWER))

    @property
    def trend(self) -> int:
        """Towards the end it grows (+1), vanishes (-1) or does neither (0)."""
        if exponential := trend_of(self.rate):
            return exponential
        if self.power is None:
            raise NoSeries
        if abs(self.lowest_power) <= NEUTRAL:
            return int(self.logs > 0)
        return 1 if self.lowest_power < 0 else -1

    @property
    def oscillates(self) -> bool:
        """Without end, and with no exponential growth or decay."""
        return not trend_of(self.rate) and (self.is_exponential or abs((self.power or 0).imag) > NEUTRAL)

    @property
    def is_smooth(self) -> bool:
        """Whether it is smooth at the end, judged by its leading term."""
        return not (self.is_exponential or self.oscillates or self.logs or self.lowest_power % 1) and self.trend <= 0

    def series(self, depth: float) -> tuple[Series, ...]:
        """Expand a solution that goes as a power.

        Each unknown over t^power, with the terms up to `depth` powers past the first.
        """
        assert self.power is not None and not self.is_exponential
        return continued(self.operator, self.power, self.start, [ZERO] * len(self.start), depth)


def trend_of(slope: Series) -> int:
    """Whether y grows (+1) or vanishes (-1) as t → 0, from θ log y; 0 if every term is imaginary."""
    for value in slope.terms.values():
        if abs(value.real) > NEUTRAL * abs(value):
            return 1 if value.real < 0 else -1
    return 0


def outgrows(first: LocalSolution, second: LocalSolution) -> int:
    """+1 if first/second grows, -1 if it vanishes, and 0 if neither."""
    if exponential := trend_of(first.rate - second.rate):
        return exponential
    gap = second.lowest_power - first.lowest_power
    return int(np.sign(gap if abs(gap) > NEUTRAL else first.logs - second.logs))


def newton_polygon(characteristic: Polynomial) -> list[Edge]:
    """The flat edge, if there is one, and then ever steeper ones."""
    terms = {key: series for key, series in characteristic.terms.items() if not series.is_zero}
    if not terms:
        raise NoSeries
    order_of = dict(zip(terms, orders([*terms.values()])))
    lowest = {k: min(order for (_, j), order in order_of.items() if j == k) for _, k in terms}

    def edge(first: int, last: int, steepness: float) -> Edge:
        level = lowest[last] - last * steepness
        on_edge = [key for key in terms if order_of[key] - key[1] * steepness < level + SAME_ORDER]
        leading = {key: _leading_term(terms[key]) for key in on_edge}
        size = Series.constant(1)
        if steepness:
            low, high = (next(leading[key] for key in on_edge if key[1] == k) for k in (first, last))
            size = _unit((low * high**-1) ** (1 / (last - first)))
        reference = _unit(leading[on_edge[0]] * size ** on_edge[0][1])
        coefficients = np.zeros((1 + max(p for p, _ in on_edge), last - first + 1), complex)
        for p, k in on_edge:
            coefficients[p, k - first] = (leading[p, k] * size**k * reference**-1).leading[1]
        if size.leading[0].logs:
            raise NoSeries
        return Edge(steepness, size, coefficients)

    flat, *steep = lower_edges(lowest, SAME_ORDER)
    edges = [edge(0, flat.powers[-1], 0.0)] if flat.powers[-1] else []
    return edges + [edge(powers[0], powers[-1], slope) for powers, slope in steep]


def _leading_term(series: Series) -> Series:
    return Series(dict([series.leading]), exponent=series.exponent)


def _unit(series: Series) -> Series:
    return Series({series.leading[0]: 1 + 0j}, exponent=series.exponent)


def roots_with_multiplicity(coefficients: Array) -> list[tuple[complex, int]]:
    """Roots that only rounding tells apart are one root, at their mean. Zero is exact where the coefficients are."""
    if not coefficients[-1]:
        raise NoSeries
    roots = np.roots(coefficients[::-1]).astype(complex)
    scale = np.abs(roots).max(initial=0)
    found = []
    while len(roots):
        distances = np.abs(roots - roots[0])
        sizes = range(len(roots), 0, -1)
        count = next(m for m in sizes if m == 1 or np.sort(distances)[m - 1] <= 4 * _MULTIPLE_ROOT ** (1 / m) * scale)
        nearest = np.argsort(distances)[:count]
        root = roots[nearest].mean()
        parts = [part if abs(part) > CANCELLED * scale else 0.0 for part in (root.real, root.imag)]
        found.append((complex(*parts), count))
        roots = np.delete(roots, nearest)
    return found


def local_solutions(operator: LocalOperator, eigenvalue: complex = 0, in_full: bool = False) -> list[LocalSolution]:
    """All of them, for one value of λ. Unless `in_full`, Q is worked out only as far as decides on growth."""
    fixed, solutions = operator.at(eigenvalue), []
    for edge in newton_polygon(operator.characteristic):
        for root, count in roots_with_multiplicity(edge.polynomial(eigenvalue)):
            by_power = edge.coefficients[1:] @ root ** np.arange(edge.coefficients.shape[1])
            moves = np.abs(by_power).sum() > (CANCELLED * np.abs(edge.coefficients[1:]).sum() if root else 0)
            found = _exponentials(fixed, edge, root, count, in_full) if edge.steepness else _powers(fixed, root, count)
            solutions += [replace(solution, moves=bool(moves)) for solution in found]
    return solutions


def _exponentials(operator: LocalOperator, edge: Edge, root: complex, count: int, in_full: bool) -> list[LocalSolution]:
    if not root:
        raise NoSeries  # λ lies exactly where the polygon changes
    rate, shares = edge.size * root, np.ones(1)
    if len(operator.rows) > 1:
        matrices = operator.leading_matrices(edge.steepness)
        at_root, sizes = polynomial.polyval(root, matrices), polynomial.polyval(abs(root), np.abs(matrices))
        shares = _shares(np.asarray(at_root), np.asarray(sizes))
    tails: list[tuple[Series, complex | None]] = [(ZERO, None)] * count
    if in_full or not trend_of(rate):
        tails = _rest_of_exponent(operator.conjugated(rate), edge.steepness, count, _MOST_STEPS)
    return [LocalSolution(rate + rest, power, operator, shares, False) for rest, power in tails]


def _rest_of_exponent(
    operator: LocalOperator, steepness: float, count: int, steps: int
) -> list[tuple[Series, complex | None]]:
    """The remaining rate and the power of the `count` solutions that are less steep than `steepness`."""
    found: list[tuple[Series, complex | None]] = []
    try:
        for edge in newton_polygon(operator.characteristic) if steps else ():
            for root, copies in roots_with_multiplicity(edge.polynomial(0)):
                if not edge.steepness:
                    found += [(ZERO, root)] * copies
                elif edge.steepness < steepness - SAME_ORDER:
                    rate = edge.size * root
                    rests = _rest_of_exponent(operator.conjugated(rate), edge.steepness, copies, steps - 1)
                    found += [(rate + rest, power) for rest, power in rests]
    except NoSeries:
        found = []
    return found if len(found) == count else [(ZERO, None)] * count


def _powers(operator: LocalOperator, root: complex, count: int) -> list[LocalSolution]:
    """The `count` solutions of one root. In a system they are the null space of `indicial_block`."""
    root = complex(round(root.real), 0) if abs(root - round(root.real)) < 100 * CANCELLED else root
    size, shifts = len(operator.rows), operator.balance.shifts
    if size == 1:
        starts = [(Series.term(1, 0, logs),) for logs in range(count)]
        return [LocalSolution(ZERO, root, operator, np.ones(1), False, start) for start in starts]
    block = indicial_block(operator, root, count)
    basis, units = null_spaces(*block)[0].T, _equilibrated(*block)[2]
    if len(basis) != count:  # the leading terms cancel, and do not tell how the unknowns go
        raise NoSeries
    largest_first = np.lexsort([-np.repeat(np.arange(count), size), np.tile(shifts, count)])
    shares, solutions = _shares(*indicial_block(operator, root, 1)), []
    for vector, pivot in _echelon(basis / units, largest_first):  # in which unknowns of any units can be compared
        weights = (vector * units / units[pivot]).reshape(count, size)
        start = tuple(_log_polynomial(shifts[j], weights[:, j]) for j in range(size))
        seen = np.abs(weights).any(axis=0) * shares + _NULL * (np.arange(size) == pivot % size)
        solutions.append(LocalSolution(ZERO, root, operator, seen / seen.sum(), False, start))
    return solutions


def _echelon(basis: Array, columns: Array) -> list[tuple[Array, int]]:
    """Rows with the same span, each with its pivot: no other has that entry, and it has no earlier one."""
    rows, pivots = basis / np.abs(basis).max(axis=1, keepdims=True), list[int]()
    for column in columns:
        done = len(pivots)
        if done < len(rows) and np.abs(rows[done:, column]).max() > CANCELLED:
            best = done + np.abs(rows[done:, column]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot_row = rows[done] / rows[done, column]
            removed = np.outer(rows[:, column], pivot_row)
            rounding = CANCELLED * np.abs(rows).max(axis=1, keepdims=True)
            rows = np.where(np.abs(rows - removed) > rounding, rows - removed, 0)
            rows[done] = np.where(np.abs(pivot_row) > CANCELLED * np.abs(pivot_row).max(), pivot_row, 0)
            pivots.append(int(column))
    return [*zip(rows, pivots)]


def _log_polynomial(power: float, weights: Array) -> Series:
    return Series.of((Monomial(power, logs), complex(weight)) for logs, weight in enumerate(weights))


def indicial_block(operator: LocalOperator, power: complex, logs: int) -> tuple[Array, Array]:
    """The leading terms' action on t^power·logˡ t, for l < logs, and the sizes of its terms: [l, equation; l, unknown].

    It follows from θᵏ(tᵖ·logˡ t) = Σ C(l, m)·(dᵐpᵏ/dpᵐ)·tᵖ·logˡ⁻ᵐ t.
    """
    matrices, powers = operator.leading_matrices(0.0), power + np.array(operator.balance.shifts)
    size = len(powers)
    block, sizes = np.zeros((logs, size, logs, size), complex), np.zeros((logs, size, logs, size))
    for m in range(logs):
        slopes = polynomial.polyder(matrices, m)
        for degree in range(m, logs):
            block[degree - m, :, degree] = math.comb(degree, m) * polynomial.polyval(powers, slopes, tensor=False)
            sizes[degree - m, :, degree] = polynomial.polyval(1 + np.abs(powers), np.abs(slopes), tensor=False)
    return block.reshape(logs * size, -1), sizes.reshape(logs * size, -1)


def _equilibrated(matrix: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The matrix with the largest of its terms 1 in each row and column, and the factors that make it so.

    It starts from Curtis and Reid's scaling, a least-squares fit to the logarithms, which no choice of units changes.
    """
    i, j = np.nonzero(sizes)
    incidence = np.hstack([np.eye(len(sizes))[i], np.eye(sizes.shape[1])[j]])
    first = np.exp(-np.linalg.lstsq(incidence, np.log(sizes[i, j]))[0][len(sizes) :])
    rows = 1 / np.where(sizes.any(axis=1), (sizes * first).max(axis=1), 1)[:, None]
    columns = 1 / np.where(sizes.any(axis=0), (sizes * rows).max(axis=0), 1)
    return matrix * rows * columns, rows, columns


def null_spaces(matrix: Array, sizes: Array) -> tuple[Array, Array]:
    """The right and the left one, as columns. `sizes` are those of the terms that were added into each entry."""
    scaled, rows, columns = _equilibrated(matrix, sizes)
    left, values, right = linalg.svd(scaled)
    return right[values < _NULL].conj().T * columns[:, None], left[:, values < _NULL].conj() * rows


def _shares(matrix: Array, sizes: Array) -> Array:
    """How far the null vectors of the leading terms lie in each unknown, and in its equation."""
    left, values, right = linalg.svd(_equilibrated(matrix, sizes)[0])
    null = values <= max(_NULL, values[-1])
    in_unknowns, in_equations = np.linalg.norm(right[null], axis=0), np.linalg.norm(left[:, null], axis=1)
    shares = in_unknowns * in_equations + _NULL * (in_unknowns + in_equations)
    return np.asarray(shares / shares.sum())


def applied(row: Row, functions: tuple[Series, ...], power: complex) -> Series:
    """A row, for one value of λ, applied to t^power·functions and divided by t^power."""
    return sum((entry.applied(functions[j], Series.constant(power)) for j, entry in row.items()), ZERO)


def continued(
    operator: LocalOperator, power: complex, start: tuple[Series, ...], sources: list[Series], depth: float
) -> tuple[Series, ...]:
    """Frobenius' method: each step cancels the largest term of the residual, with a logarithm where it must."""
    (shifts, levels), functions = operator.balance, start
    for steps_left in reversed(range(_MOST_STEPS)):
        residuals = [applied(row, functions, power) + source for row, source in zip(operator.rows, sources)]
        if any(residual.exponential_trend > 0 for residual in residuals):
            raise NoSeries
        residuals = [Series.unknown(FLAT) if residual.exponent else residual for residual in residuals]
        reached = min(residual.lowest_power - level for residual, level in zip(residuals, levels))
        known = min(residual.known - level for residual, level in zip(residuals, levels))
        if reached > depth + NEUTRAL or reached > known - NEUTRAL or not steps_left:
            break
        all_terms = [(i, term, value) for i, residual in enumerate(residuals) for term, value in residual.terms.items()]
        terms = [(i, term.logs, value) for i, term, value in all_terms if term.power - levels[i] < reached + NEUTRAL]
        if any(logs < 0 or logs % 1 for _, logs, _ in terms):
            break
        weights = _cancelling(operator, power + reached, terms)
        functions = tuple(y + _log_polynomial(reached + shifts[j], weights[:, j]) for j, y in enumerate(functions))
    return tuple(y + Series.unknown(reached + shift - NEUTRAL * 10) for y, shift in zip(functions, shifts))


def _cancelling(operator: LocalOperator, power: complex, terms: list[tuple[int, float, complex]]) -> Array:
    """[log power, unknown]: the weights of t^power·logˡ t that cancel these (equation, log power, value)."""
    size, highest = len(operator.rows), int(max(logs for _, logs, _ in terms))
    for logs in range(highest + 1, highest + _MOST_STEPS):
        block, sizes = indicial_block(operator, power, logs)
        side = np.zeros((logs, size), complex)
        for equation, degree, value in terms:
            side[int(degree), equation] = -value
        scaled, rows, columns = _equilibrated(np.where(np.abs(block) > CANCELLED * sizes, block, 0), sizes)
        target = side.ravel() * rows.ravel()
        weights = linalg.lstsq(scaled, target, cond=CANCELLED)[0]
        if np.abs(scaled @ weights - target).max() <= _NULL * np.abs(target).max():
            is_kept = np.abs(weights) > CANCELLED * np.abs(weights).max()
            return np.where(is_kept, weights * columns, 0).reshape(logs, size)
    raise NoSeries
