"""The lowest eigenvalues by the method of Rayleigh and Ritz, for a whole batch at once.

By the min-max principle each value bounds the eigenvalue of the same index from above, so none is spurious. The error
is the change between two bases, each with its own period and quadrature, and a floor that no N lowers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.claims.ordering import NEAR_ZERO
from trigops.common.budget import check_time
from trigops.common.hints import EPS, Array
from trigops.lowering.measures import largest
from trigops.lowering.weak import RitzBasis, ritz_basis
from trigops.solvers.symmetric import dense
from trigops.solvers.symmetric.batch import Batch, everywhere
from trigops.solvers.symmetric.confinement import wall_effect
from trigops.solvers.symmetric.matrices import Lowered, is_sound, lowered
from trigops.solvers.symmetric.sizes import MOST_NODES, Counts, first_counts, next_counts

# The arc's accuracy at each level. Eigenvalues have its square as a floor that no N lowers, so no two levels share it.
_ACCURACIES = (3e-7, 7e-8, 2e-8, 5e-9, 1e-9, 3e-10, 7e-11)
_ROUNDING = 8 * EPS  # of the largest terms in the energy; the basis adds as much of λ for every two nodes
_STIFF_ROUNDING = EPS / 8  # of the stiffest mode's energy, as measured against collocation
_BATCH_ENTRIES = 2**17  # matrices are stacked up to this many numbers, which stay in the processor's cache
_FIRST_ROWS = 8  # of a large batch: they show which sizes the rest will need
_SURE_OF_WALLS = 3  # digits short of the tolerance, from which the values are good enough to judge the walls by
_SHARE_OF_NEXT = 0.05  # of its change: the next eigenvalue is seldom more than twenty times less accurate
_FAR_SHORT = 1e6  # an error that is not finite counts as this many tolerances


class Ritz(NamedTuple):
    """Rows are problems. `nodes` is the N that each took, or 0 where this route gave up."""

    values: Array
    errors: Array
    nodes: Array


def ritz_values(batch: Batch, k: int, tol: float) -> Ritz | None:
    """Callers hold floating-point warnings off."""
    if not (batch.suits_matrices and (counts := first_counts(batch, k))):
        return None
    if batch.size <= _FIRST_ROWS:
        return _refined(batch, counts, k, tol)[0]
    parts, first, length = [], 0, _FIRST_ROWS
    while first < batch.size:
        part, counts = _refined(batch.part(slice(first, first + length)), counts, k, tol)
        parts.append(part)
        first, length = first + length, max(1, _BATCH_ENTRIES // sum(counts.fine) ** 2)
    return Ritz(*map(np.concatenate, zip(*parts)))


def _refined(
    batch: Batch, counts: Counts, k: int, tol: float, level: int = 1, coarse: Array | None = None
) -> tuple[Ritz, Counts]:
    """Compare two bases, and also return the sizes that served most problems.

    Problems that fall short go on to the next level.
    """
    check_time()
    if coarse is None:
        coarse = _values(batch, lowered(batch, ritz_basis(counts.coarse, batch.essential, _ACCURACIES[0])), k + 1)
    basis = ritz_basis(counts.fine, batch.essential, _ACCURACIES[level])
    problem = lowered(batch, basis)
    with_next = _values(batch, problem, k + 1)
    values = with_next[:, :k]
    sizes = np.abs(values)
    floor = _floor(batch, basis, problem, with_next, sizes)
    # A change may be small by chance. A lower eigenvalue converges no more slowly, and lends its own.
    changes = np.abs(with_next - coarse)
    errors = np.maximum.accumulate(changes[:, :k], 1) + floor
    if level > 1:  # where they converge slowly, even and odd functions gain by turns, so this one may only have paused
        errors = np.maximum(errors, _SHARE_OF_NEXT * changes[:, 1:])
    allowed = tol * np.maximum(sizes, NEAR_ZERO * (with_next[:, 1:] - values))
    if everywhere(is_met := errors <= allowed):
        return Ritz(values, errors, np.array([sum(counts.fine)] * batch.size)), counts

    is_done = is_met.all(axis=1)
    result, rest = Ritz(values, errors, np.where(is_done, sum(counts.fine), 0)), np.flatnonzero(~is_done)
    shortfalls = errors / allowed
    digits = math.log10(np.where(np.isfinite(shortfalls), shortfalls, _FAR_SHORT).max())
    finer = next_counts(counts, digits)
    is_floor_known = batch.top is None or digits < _SURE_OF_WALLS
    is_hopeless = is_floor_known and (floor > allowed)[rest].any(axis=1).all()
    if is_hopeless or sum(finer.fine) > MOST_NODES or level + 1 == len(_ACCURACIES):
        return result, counts
    later, served = _refined(batch.part(rest) if batch.size > 1 else batch, finer, k, tol, level + 1, with_next[rest])
    result.values[rest], result.errors[rest], result.nodes[rest] = later
    return result, served if 2 * np.count_nonzero(later.nodes) > batch.size else counts


def _values(batch: Batch, problem: Lowered, count: int) -> Array:
    """[problem, count]; NaN where a coefficient is not finite."""
    stiffness, mass = problem.stiffness, problem.mass
    if mass is None:  # every point adds to every entry
        total = stiffness[0, 0, 0] if batch.size == 1 else stiffness[:, 0, 0].sum()
    else:
        total = (stiffness + mass).trace(axis1=1, axis2=2).sum()
    if not math.isfinite(total):
        return np.full((batch.size, count), np.nan)
    if mass is None:
        return dense.lowest(stiffness, count)
    return dense.lowest_of_pencils(stiffness, mass, count, problem.shift)


def _floor(batch: Batch, basis: RitzBasis, problem: Lowered, with_next: Array, sizes: Array) -> Array:
    """[problem, k]: the error that no N mends, from rounding and from walls. NaN where something may be unseen."""
    p, level, w, stretch = problem.p, problem.level, problem.w, problem.stretch
    values = with_next[:, :-1]
    floor = _ROUNDING * len(basis.ends[0]) / 2 * sizes
    if problem.mass is None:
        assert basis.stiffness is not None
        stiffest = basis.stiffness[0] * p / w / stretch**2
        floor += _ROUNDING * largest(np.abs(level), 1, keepdims=True) + _STIFF_ROUNDING * stiffest
    else:
        potential = np.abs(level[:, 1:-1])
        if batch.is_singular:  # the eigenfunctions vanish where it is infinite
            potential *= np.where(basis.piece[1:-1], 1, (1 + basis.t[:, 1:-1]) / 2) ** 4
        reach, first_gap = values - problem.shift, with_next[:, 1:2] - with_next[:, :1]
        by_inversion = reach**2 / reach[:, :1] + np.abs(problem.shift)
        floor += _ROUNDING * (largest(potential, 1, keepdims=True) + first_gap + by_inversion)
    if batch.top is not None:
        steps = (np.sqrt(w / p) * stretch + np.zeros(level.shape))[:, 1:-1] * basis.weights
        floor += wall_effect(batch, level[:, 1:-1], steps, values)
    sound = is_sound(batch, basis, problem)
    return floor if sound is True else np.where(sound, floor, np.nan)
