"""Which eigenvalues come from matrices, and which from the phase function."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.compiled import Compiled, Value
from trigops.common import limits
from trigops.common.hints import Array
from trigops.common.options import AUTO, Options
from trigops.errors import ProblemError
from trigops.lowering.weak import weak_form
from trigops.meshing import weyl
from trigops.solvers.symmetric.batch import Batch, batch_of, everywhere
from trigops.solvers.symmetric.confinement import confined
from trigops.solvers.symmetric.phase import PruferAngle, phase_from
from trigops.solvers.symmetric.ritz import Ritz, ritz_values
from trigops.solvers.symmetric.sampling import SampledCoefficients, sampled_coefficients
from trigops.solvers.symmetric.waves import wave_function

_TIGHTEST = 5e-13  # a smaller tolerance needs the polishing that collocation has
_FIRST_HIGH = np.array([20, 28, 38, 50, 66, 88, 120, 160, 224, 320])  # indices from which the phase function is tried
_WORTH_A_PHASE = 1.45  # times that index: for fewer eigenvalues the matrices alone are cheaper
_FEWEST_HIGH = 60
_ABOVE_THE_LEVEL = 3.0  # times half the range of q/w, which s² must be for the corrections to gain fast
_SHARE = 0.3  # of the tolerance, for the defect
_WORTH_A_PIECE = 50  # eigenvalues: the phase function serves only as high as its shortest piece holds waves
_SPARE_INDICES = 3  # each end moves Weyl's count by less than one, and rounding it down by one more
_AGREE = 10  # errors, within which the two methods must meet at the index that both give


class SymmetricEigenvalues(NamedTuple):
    """The eigenvalues with these indices. Those from `first_high` on come from `prufer`, the others from matrices."""

    values: Array
    errors: Array
    indices: Array
    batch: Batch
    nodes: int
    first_high: float = math.inf
    prufer: PruferAngle | None = None

    def wave_functions(self, tol: float) -> list[Functions]:
        if not self.prufer:
            return []
        high, instance = self.indices >= self.first_high, self.batch.instance()
        pairs = zip(self.values[high].tolist(), self.errors[high].tolist())
        return [wave_function(instance, self.prufer, value, error, tol) for value, error in pairs]


def _batch(compiled: Compiled, known: Sequence[Value], options: Options, size: int) -> Batch | None:
    if compiled.kind != "eigen" or options.method != AUTO or options.fixes_discretisation:
        return None
    if not options.substitution or options.tol < _TIGHTEST:
        return None
    if options.which not in (None, "SR") or compiled.model.ranges or not (form := weak_form(compiled)):
        return None
    return batch_of(form, known, size)


def _lowest(batch: Batch, k: int, tol: float) -> Ritz | None:
    finite = batch if batch.is_finite else confined(batch, k, tol)
    return ritz_values(finite, k, tol) if finite else None


def stacked_values(compiled: Compiled, known: Sequence[Value], options: Options, size: int) -> Ritz | None:
    """`known` holds columns of `size` values. Callers hold floating-point warnings off, here and below."""
    if options.near is not None or options.within or options.index or options.count >= _FEWEST_HIGH:
        return None
    batch = _batch(compiled, known, options, size)
    return _lowest(batch, options.count, options.tol) if batch else None


def symmetric_eigenvalues(compiled: Compiled, known: Sequence[Value], options: Options) -> SymmetricEigenvalues | None:
    if (batch := _batch(compiled, known, options, 1)) is None:
        return None
    if options.near is not None or options.within:
        return _in_window(batch, options)
    first, stop = options.index, options.index + options.count
    sampled = _sampled(batch, options.tol, stop) if stop >= _FEWEST_HIGH else None
    if sampled and (found := _both(batch, sampled, first, stop, options.tol)):
        return found
    ritz = _lowest(batch, stop, options.tol) if stop <= limits.MATRIX_EIGENVALUES else None
    if ritz is None or not ritz.nodes[0]:
        return None
    return SymmetricEigenvalues(
        ritz.values[0, first:], ritz.errors[0, first:], np.arange(first, stop), batch, int(ritz.nodes[0])
    )


def _sampled(batch: Batch, tol: float, highest: float = math.inf) -> SampledCoefficients | None:
    is_regular = not (batch.is_singular or batch.essential.periodicity) and batch.is_finite
    return sampled_coefficients(batch, tol, highest / _WORTH_A_PIECE) if is_regular else None


def _earliest_prufer_angle(
    batch: Batch, sampled: SampledCoefficients, indices: Array, tol: float
) -> tuple[int, PruferAngle] | None:
    """The first of these ascending indices from which the defect is small enough."""
    squares = weyl.energy_of(indices - len(sampled.firsts), sampled.lengths.sum()) + sampled.mean_level
    is_above = squares > _ABOVE_THE_LEVEL * sampled.level.max()
    indices, least = indices[is_above], np.sqrt(squares[is_above])
    goals = _SHARE * tol * np.abs(least**2 + sampled.centre)
    for index, s, goal in zip(indices.tolist(), least, goals):
        if (phase := phase_from(sampled, s, goal / 4)).defect < goal:
            return index, PruferAngle(phase, batch)
    return None


def _both(batch: Batch, sampled: SampledCoefficients, first: int, stop: int, tol: float) -> SymmetricEigenvalues | None:
    """The phase function takes over as early as it can. Where matrices are needed too, they check its first value."""
    later = _FIRST_HIGH[(first < _FIRST_HIGH) & (stop > _WORTH_A_PHASE * _FIRST_HIGH)]
    starts = np.append(first, later) if first >= _FIRST_HIGH[0] else later
    if not (found := _earliest_prufer_angle(batch, sampled, starts, tol)):
        return None
    index, prufer = found
    values, errors = prufer.eigenvalues(np.arange(index, stop))
    if not everywhere(errors <= tol * np.abs(values)):
        return None
    if index == first:
        return SymmetricEigenvalues(values, errors, np.arange(first, stop), batch, 0, first, prufer)
    ritz = ritz_values(batch, index + 1, tol)
    if not ritz or not ritz.nodes[0] or abs(ritz.values[0, -1] - values[0]) > _AGREE * (ritz.errors[0, -1] + errors[0]):
        return None
    values = np.concatenate([ritz.values[0, first:-1], values])
    errors = np.concatenate([ritz.errors[0, first:-1], errors])
    return SymmetricEigenvalues(values, errors, np.arange(first, stop), batch, int(ritz.nodes[0]), index, prufer)


def _in_window(batch: Batch, options: Options) -> SymmetricEigenvalues | None:
    """For `near` or `within` on the real axis, high in the spectrum: a run of indices that brackets those wanted."""
    low, high = options.within or (complex(options.near or 0),) * 2
    is_mixed = options.index or options.which or (options.within and options.near is not None)
    if is_mixed or not low.imag <= 0 <= high.imag or math.isinf(high.real):
        return None
    sampled = _sampled(batch, options.tol)
    run = sampled and _bracketing_indices(sampled, low.real, high.real, options)
    if not (sampled and run and (found := _both(batch, sampled, run.start, run.stop, options.tol))):
        return None
    values, errors = found.values, found.errors
    starts_below = found.indices[0] == 0 or values[0] < low.real
    if options.within:
        chosen = np.flatnonzero((low.real <= values + errors) & (values - errors <= high.real))[: options.k]
        is_bracketed = values[-1] > high.real or len(chosen) == options.k
    else:
        chosen = np.argsort(np.abs(values - low.real), kind="stable")[: options.count]
        is_bracketed = chosen.max() < len(values) - 1 and (chosen.min() > 0 or found.indices[0] == 0)
    if not (starts_below and is_bracketed):
        return None
    return found._replace(values=values[chosen], errors=errors[chosen], indices=found.indices[chosen])


def _bracketing_indices(sampled: SampledCoefficients, low: float, high: float, options: Options) -> range | None:
    """By Weyl's law, with room for what the breaks, the ends and the potential add. None if they are not high."""

    length = float(sampled.lengths.sum())
    first, last = (weyl.count_below(bound - sampled.centre, length) for bound in (low, high))
    if not _FEWEST_HIGH <= last <= limits.INDEX:
        return None
    spare = len(sampled.firsts) + _SPARE_INDICES + weyl.count_below(sampled.level.max(), length)
    if not options.within:
        spare += options.count
    elif options.k:
        last = min(last, first + options.k + spare)
    if last - first > limits.EIGENVALUES:
        raise ProblemError(
            f"this region holds about {last - first:,.0f} eigenvalues, past the limit of {limits.EIGENVALUES:,}. Make "
            "it smaller."
        )
    return range(max(0, int(first - spare)), int(last + spare))
