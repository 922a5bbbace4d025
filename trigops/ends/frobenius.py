"""Frobenius' recurrences as rows of a matrix, for a piece on which the unknowns are series in the distance t.

Where the conditions keep solutions of several powers, or logarithms, no one factor makes them smooth. On a short piece
each unknown is then Σ c·tᵖ·logˡ t. The rows say that each such term of each equation vanishes, so they are polynomial
in λ like any others. At a root of the indicial equation some are void, and leave the local solutions' weights free.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from trigops.common.hints import Array
from trigops.ends.operator import LocalOperator
from trigops.ends.series import NoSeries, Series
from trigops.ends.solutions import NEUTRAL, LocalSolution, indicial_block, null_spaces
from trigops.interpolation.monomials import exact_power

MOST_POWERS = 28  # with more, a piece could be longer, but its series would take longer to find than a graded mesh
_SPARE_POWERS = 5  # past the highest root: the last of them show whether the series has converged


class Recurrence(NamedTuple):
    """matrices[p]·c·λᵖ + loads[p]·constants·λᵖ + source = 0, where c is by unknown, then by term."""

    matrices: Array
    loads: Array
    source: Array


@dataclass(frozen=True, eq=False)
class Frobenius:
    operator: LocalOperator
    fixed: LocalOperator  # the same for one value of λ, which does not change its leading terms
    solutions: tuple[LocalSolution, ...]
    dropped: tuple[LocalSolution, ...]
    terms: tuple[tuple[float, int], ...]  # (power, logs), ascending; unknown j has each power raised by its shift
    fewest: int  # powers that every piece must have

    @classmethod
    def of(cls, operator: LocalOperator, solutions: list[LocalSolution], dropped: list[LocalSolution]) -> Frobenius:
        """List the terms tᵖ·logʲ t of the series. The `operator` must be known to about `MOST_POWERS` terms."""
        if operator.eigenvalue_leads or any(s.is_exponential or s.oscillates for s in solutions):
            raise NoSeries
        fixed = solutions[0].operator
        steps, known = _steps_of(operator, fixed)
        roots = [exact_power(s.power.real) for s in solutions if s.power is not None]
        driven, reach = _driven_terms(operator, fixed, known)
        powers = _lattice([*roots, *(power for power, _ in driven)], steps - {0}, min(reach, min(roots) + known))
        fewest = sum(power <= max(roots) for power in powers) + _SPARE_POWERS
        if fewest + _SPARE_POWERS > len(powers) and steps - {0}:
            raise NoSeries
        terms = [(power, logs) for power in powers for logs in range(_logarithms(power, roots, driven, steps))]
        return cls(operator, fixed, tuple(solutions), tuple(dropped), tuple(terms), fewest)

    def terms_for(self, nodes: int) -> tuple[tuple[float, int], ...]:
        """The terms of a piece that stands in for so many nodes."""
        powers = sorted({power for power, _ in self.terms})
        highest = powers[: max(self.fewest, nodes // 2) + nodes // 8][-1]
        return tuple(term for term in self.terms if term[0] <= highest)

    def recurrence(self, nodes: int, width: float, degree: int, constants: int) -> Recurrence:
        """Build the recurrence for the functions (t/width)^power·logˡ t.

        The last rows give each dropped solution the weight 0.
        """
        terms = self.terms_for(nodes)
        (shifts, levels), size, count = self.fixed.balance, len(self.fixed.rows), len(terms)
        place = {term: index for index, term in enumerate(terms)}
        matrices = np.zeros((degree + 1, size, count, size, count), complex)
        loads = np.zeros((degree + 1, size, count, constants + 1), complex)
        for i, row in enumerate(self.operator.rows):
            for j, entry in row.items():
                for (p, k), series in entry.terms.items():
                    for term, value in series.terms.items():
                        step = term.power + shifts[j] - levels[i]
                        scaled = _times_power(value, width, term.power - levels[i])
                        for column, (power, logs) in enumerate(terms):
                            for m in range(min(k, logs) + 1):
                                if (target := place.get((exact_power(power + step), logs - m))) is not None:
                                    weight = math.comb(logs, m) * math.perm(k, m) * (power + shifts[j]) ** (k - m)
                                    matrices[p, i, target, j, column] += scaled * weight
            driving: dict[tuple[int, int], Series] = {**self.operator.loads[i], (0, -1): self.operator.sources[i]}
            for (p, constant), series in driving.items():
                for term, value in series.terms.items():
                    if (target := place.get((exact_power(term.power - levels[i]), int(term.logs)))) is not None:
                        loads[p, i, target, constant] += _times_power(value, width, term.power - levels[i])
        independent, weights = self._independent_rows(terms, width)
        matrices = independent @ matrices.reshape(degree + 1, size * count, -1)
        loads = independent @ loads.reshape(degree + 1, size * count, -1)
        matrices, loads = (np.pad(part, ((0, 0), (0, len(weights)), (0, 0))) for part in (matrices, loads))
        matrices[0, len(independent) :] = weights
        rows, sides = (part if part.imag.any() else part.real for part in (matrices, loads))
        return Recurrence(rows, sides[:, :, :-1], sides[0, :, -1])

    def _independent_rows(self, terms: tuple[tuple[float, int], ...], width: float) -> tuple[Array, Array]:
        """The combinations of the recurrences that are not void, and rows that measure the dropped weights."""
        size, count, shifts = len(self.fixed.rows), len(terms), np.array(self.fixed.balance.shifts)
        rows, weights = [], []
        for power in dict.fromkeys(power for power, _ in terms):
            members = np.array([index for index, term in enumerate(terms) if term[0] == power])
            places = (members[:, None] + count * np.arange(size)).ravel()
            here = [s for s in self.solutions if s.power is not None and abs(s.power - power) < NEUTRAL]
            combinations = np.eye(len(places))
            if here:
                left = null_spaces(*indicial_block(self.fixed, power, len(members)))[1]
                if left.shape[1] != len(here):
                    raise NoSeries
                combinations = linalg.null_space(_real_span(left).T).T
                starts = np.array(
                    [[_weight(s, j, logs) for logs in range(len(members)) for j in range(size)] for s in here]
                )
                duals = linalg.pinv(starts).T * np.tile(width**-shifts, len(members))
                pairs = zip(here, duals)
                weights += [_spread(dual, places, size * count) for s, dual in pairs if _among(s, self.dropped)]
            rows += [_spread(row, places, size * count) for row in combinations]
        return np.array(rows).reshape(-1, size * count), np.array(weights).reshape(-1, size * count)


def _among(solution: LocalSolution, others: tuple[LocalSolution, ...]) -> bool:
    return any(solution is other for other in others)


def _weight(solution: LocalSolution, unknown: int, logs: int) -> complex:
    return sum(value for term, value in solution.start[unknown].terms.items() if term.logs == logs)


def _spread(values: Array, places: Array, size: int) -> Array:
    row = np.zeros(size, complex)
    row[places] = values
    return row


def _real_span(columns: Array) -> Array:
    """Real columns with the same span, if there are such, so that a real problem keeps real matrices."""
    real = linalg.orth(np.hstack([columns.real, columns.imag]), rcond=NEUTRAL)
    return real if real.shape == columns.shape else columns


def _steps_of(operator: LocalOperator, fixed: LocalOperator) -> tuple[set[float], float]:
    """Return the steps by which the coefficients raise a power, and the step up to which they are known."""
    (shifts, levels), steps, known = fixed.balance, set(), math.inf
    for row, level in zip(operator.rows, levels):
        for unknown, entry in row.items():
            for series in entry.terms.values():
                if series.exponent or any(term.logs for term in series.terms):
                    raise NoSeries
                steps |= {exact_power(term.power + shifts[unknown] - level) for term in series.terms}
                known = min(known, series.known + shifts[unknown] - level)
    return steps, known


def _driven_terms(operator: LocalOperator, fixed: LocalOperator, known: float) -> tuple[list[tuple[float, int]], float]:
    """Return the powers and logarithms that the sources drive, and the power up to which they are known."""
    driven, reach = list[tuple[float, int]](), math.inf
    for source, load, level in zip(operator.sources, operator.loads, fixed.balance.levels):
        for series in (source, *load.values()):
            if series.exponent or any(term.logs < 0 or term.logs % 1 for term in series.terms):
                raise NoSeries
            driven += [(exact_power(term.power - level), int(term.logs)) for term in series.terms]
            reach = min(reach, series.known - level, series.lowest_power - level + known)
    return driven, reach


def _logarithms(power: float, roots: list[float], driven: list[tuple[float, int]], steps: set[float]) -> int:
    """Count the powers of log t beside tᵖ: each root that leads up to it may add one to those of the sources."""
    of_sources = max([0, *(count + 1 for start, count in driven if start <= power)])
    return max(1, of_sources + sum(root <= power and _is_reachable(power - root, steps) for root in roots))


def _lattice(starts: list[float], steps: set[float], reach: float) -> list[float]:
    """The lowest sums of a start and any number of steps."""
    pending, powers = sorted(set(starts)), list[float]()
    while pending and len(powers) < MOST_POWERS and (power := heapq.heappop(pending)) < reach - NEUTRAL:
        if not powers or power > powers[-1] + 10 * NEUTRAL:
            powers.append(power)
            for step in steps:
                heapq.heappush(pending, exact_power(power + step))
    return powers


def _is_reachable(gap: float, steps: set[float]) -> bool:
    return any(abs(gap - power) < 10 * NEUTRAL for power in _lattice([0.0], steps - {0}, gap + 1))


def _times_power(value: complex, width: float, power: float) -> complex:
    """value·width^power, in two steps: on a long interval the power alone overflows, though the product is small."""
    half = width ** (power / 2)
    return complex(value * half * half)
