"""The lowest eigenvalues by the method of Rayleigh and Ritz, for a whole batch at once.

By the min-max principle each value bounds the eigenvalue of the same index from above, so none is spurious. The error
is the change between two bases, each with its own period and quadrature.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from trigops.budget import check_time
from trigops.coefficients.compiled import Value
from trigops.coefficients.survey import LARGEST_STEP
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array
from trigops.lowering.weak import Modes, modes, schroedinger_matrices, weighed
from trigops.solvers.algebra import EPS
from trigops.solvers.eigen.spacing import NEAR_ZERO
from trigops.solvers.measures import largest
from trigops.solvers.symmetric.batch import STIFFEST_SPRING, Batch, everywhere
from trigops.solvers.symmetric.confinement import wall_effect

MOST_NODES = 700  # beyond this the stiffest modes round the lowest too much
# The arc's accuracy at each level. Eigenvalues have its square as a floor that no N lowers, so no two levels share it.
_ACCURACIES = (3e-7, 7e-8, 2e-8, 5e-9, 1e-9, 3e-10, 7e-11)
_LARGEST_PHASE_STEP = 1.5  # radians between Gauss points
_ROUNDING = 8 * EPS  # of the largest terms in the energy; the basis adds as much of λ for every two nodes
_BATCH_ENTRIES = 2**17  # matrices are stacked up to this many numbers, which stay in the processor's cache
_STIFF_ROUNDING = EPS / 8  # of the stiffest mode's energy, as measured against collocation
_NODES_PER_DIGIT = 1.7  # measured on smooth potentials; a wrong guess costs one more level
_NODES_PER_POLE = 12  # for each unit of the slope of its logarithm, by the angle of a Chebyshev point
_NODES_PER_WALL = 2  # for the decay towards a cut, as measured
_SURE_OF_WALLS = 3  # digits short of the tolerance, from which the values are good enough to judge the walls by
_SAME_AT_BOTH_ENDS = 1e-13  # relative: p of a periodic problem
_SCOUTS = -np.cos(np.linspace(0, np.pi, 33))  # a first look at the coefficients, to choose N
_SCOUT_WEIGHTS = 2 * np.gradient(_SCOUTS) / np.gradient(_SCOUTS).sum()

Counts = tuple[int, ...]  # of nodes, by piece


class Ritz(NamedTuple):
    """Rows are problems. `nodes` is the N that each took, or 0 where this route gave up."""

    values: Array
    errors: Array
    nodes: Array


class Lowered(NamedTuple):
    """The matrices are [problem, row, column]; there is no mass where it is the identity."""

    stiffness: Array
    mass: Array | None
    p: Value
    level: Array  # q/w
    w: Value
    x: Array
    stretch: Value  # dx/dt
    features: list[Array]


def ritz_values(batch: Batch, k: int, tol: float) -> Ritz | None:
    """Callers hold floating-point warnings off."""
    if not (counts := first_counts(batch, k)):
        return None
    result = Ritz(np.empty((batch.size, k)), np.empty((batch.size, k)), np.zeros(batch.size, int))
    step = max(1, _BATCH_ENTRIES // sum(counts[1]) ** 2)
    for first in range(0, batch.size, step):
        rows = slice(first, first + step)
        _refine(batch if batch.size <= step else batch.part(rows), rows, counts, k, tol, result)
    return result


@stored
def _scouts(pieces: int, is_singular: bool) -> tuple[Array, Array]:
    t = np.tile(_SCOUTS * (1 - EPS * 1e6 * (pieces > 1)), pieces)  # clear of the jumps
    t[0] = t[1] if is_singular else t[0]
    return t[None], np.repeat(np.arange(pieces), len(_SCOUTS))


def first_counts(batch: Batch, k: int) -> tuple[Counts, Counts] | None:
    """Two N from Weyl's law. An oscillating coefficient sets them further apart: its harmonics have gaps."""
    pieces = len(batch.edges) - 1
    x, stretch = batch.geometry(*_scouts(pieces, batch.is_singular))
    p, q, w, *features = batch.form.coefficients(x, *batch.known)
    level, slowness = q / w, np.sqrt(w / p) * (2 / math.pi * stretch)  # half waves on a piece, for each unit of √λ
    if level.dtype.kind == "c" or slowness.dtype.kind == "c":
        return None
    if batch.top is not None or batch.is_singular:
        top = (k / _mean(slowness, pieces) / pieces) ** 2 + level[:, -1:] if batch.top is None else batch.top
        waves = slowness * np.sqrt(np.maximum(top - level, 0))
    elif pieces > 1:  # a decay under a step takes about as many nodes as a wave
        waves = slowness * np.sqrt(np.abs((k / _mean(slowness, pieces) / pieces) ** 2 + _mean(level, pieces) - level))
    else:
        depth = _mean(level, pieces) - np.minimum.reduce(level, -1, keepdims=True) if level.ndim else 0
        waves = slowness * np.sqrt((k / _mean(slowness, pieces) / pieces) ** 2 + depth)
    counts, gaps = [], []
    for piece in range(pieces):
        here = slice(piece * len(_SCOUTS), (piece + 1) * len(_SCOUTS)) if pieces > 1 else slice(None)
        half_waves = waves.item() if waves.size == 1 else float(largest(waves[..., here], None))
        harmonics, poles = _detail(batch, (feature[..., here] for feature in features))
        margin = max(8 if pieces == 1 else 6, 7.3 * abs(half_waves) ** (1 / 3) - 3)  # as measured
        count = half_waves + margin + max(0, harmonics - 3)
        counts.append(
            max(
                count + _NODES_PER_WALL * (sum(batch.cuts) + 3 * batch.is_singular),
                13 / pieces + _NODES_PER_POLE * poles,
            )
        )
        gaps.append(max(4, counts[-1] / 24, harmonics - 1))
    if not sum(counts) + sum(gaps) < MOST_NODES:
        return None
    first = tuple(map(odd, counts))
    return first, tuple(odd(count + gap) for count, gap in zip(first, gaps))


def _detail(batch: Batch, features: Iterable[Array]) -> tuple[float, float]:
    """The harmonics of the coefficients' waves, and the steepness of their poles."""
    harmonics = poles = 0.0
    for kind, feature in zip(batch.form.features, features):
        if kind == "phase" or (kind != "argument" and not batch.is_singular):
            levels = feature if kind == "phase" else np.log(np.abs(feature))
            slope = float(largest(np.abs(levels[..., 1:] - levels[..., :-1]), None)) * (len(_SCOUTS) - 1) / math.pi
            if kind == "phase":
                harmonics = max(harmonics, 4 / math.pi * slope)
            else:
                poles = max(poles, slope)
    return harmonics, poles


def _mean(values: Array, pieces: int) -> Array:
    if values.shape[-1:] != (pieces * len(_SCOUTS),):
        return values
    return np.asarray(
        values.dot(np.tile(_SCOUT_WEIGHTS, pieces) if pieces > 1 else _SCOUT_WEIGHTS)[..., None] / 2 / pieces
    )


def odd(count: float) -> int:
    """Few sizes, so that their bases are shared."""
    step = 2 if count < 64 else 4 if count < 256 else 16
    return step * math.ceil((count - 1) / step) + 1


def _refine(batch: Batch, rows: Array | slice, counts: tuple[Counts, Counts], k: int, tol: float, result: Ritz) -> None:
    coarser, finer = counts
    coarse = _level(batch, modes(coarser, batch.closure, _ACCURACIES[0]), k, is_checked=False)[0]
    for accuracy in _ACCURACIES[1:]:
        check_time()
        values, floor = _level(batch, modes(finer, batch.closure, accuracy), k, is_checked=True)
        errors = np.abs(values - coarse)[:, :k] + floor
        allowed = tol * np.maximum(np.abs(values[:, :k]), NEAR_ZERO * (values[:, 1:] - values[:, :k]))
        result.values[rows], result.errors[rows], result.nodes[rows] = values[:, :k], errors, sum(finer)
        if everywhere(is_met := errors <= allowed):
            return
        is_done = is_met.all(axis=1)
        result.nodes[rows] = is_done * sum(finer)
        digits = math.log10(np.nan_to_num(errors / allowed, nan=1e6, posinf=1e6).max())
        needed = (count + digits * (_NODES_PER_DIGIT + count / 50) for count in coarser)
        coarser, finer = finer, tuple(odd(max(n + b - a, need)) for n, a, b, need in zip(finer, *counts, needed))
        is_hopeless = (floor > allowed)[~is_done].any(axis=1).all() and (batch.top is None or digits < _SURE_OF_WALLS)
        if sum(finer) > MOST_NODES or is_hopeless:
            return
        rest = np.flatnonzero(~is_done)
        batch = batch.part(rest) if batch.size > 1 else batch
        rows, coarse = np.arange(len(result.nodes))[rows][rest], values[rest]


def lowered(batch: Batch, basis: Modes) -> Lowered:
    x, stretch = batch.geometry(basis.t, basis.piece)
    p, q, w, *features = batch.form.coefficients(x, *batch.known)
    shape, level = (batch.size, basis.t.shape[1]), q / w
    level = level if level.shape == shape else np.broadcast_to(level, shape)
    if batch.is_flat:
        stiffness, mass = schroedinger_matrices(basis, level[:, 1:-1], p / (w * stretch * stretch)), None
    else:
        p = p + np.zeros(shape)
        p, w = p * np.sign(p[:, :1]), w * np.sign(p[:, :1]) + np.zeros(shape)
        weight = (w * stretch)[:, 1:-1]
        stiffness = weighed(basis.slopes, (p / stretch)[:, 1:-1]) + weighed(basis.values, level[:, 1:-1] * weight)
        mass = weighed(basis.values, weight)
    for side, ratio in enumerate(batch.ratios):
        if ratio is not None:
            spring = (2 * side - 1) * ratio * (p / w / stretch if mass is None else p[:, -side][:, None])
            stiffness += np.reshape(spring, (-1, 1, 1)) * np.outer(basis.ends[side], basis.ends[side])
    return Lowered(stiffness, mass, p, level, w, x, stretch, features)


def _level(batch: Batch, basis: Modes, k: int, is_checked: bool) -> tuple[Array, Array]:
    """[problem, k + 1] eigenvalues, and for k of them the error that no N mends: NaN where something may be unseen."""
    stiffness, mass, p, level, w, _, stretch, _ = problem = lowered(batch, basis)
    corners = stiffness[:, 0, 0] if mass is None else stiffness[:, 0, 0] + mass[:, 0, 0]  # all of a piece adds to them
    if not math.isfinite(corners[0] if batch.is_flat and batch.size == 1 else (corners + stiffness[:, -1, -1]).sum()):
        return np.full((batch.size, k + 1), np.nan), np.full((batch.size, k), np.nan)
    if mass is None:
        values, spread = _lowest(stiffness, k), np.ones(())
    else:
        values, spread = _lowest_of_pencil(stiffness, mass, k, shift_below(batch, problem))
    if not is_checked:
        return values, spread
    if mass is None:
        assert basis.stiffness is not None
        largest_terms = _ROUNDING * largest(np.abs(level), 1, keepdims=True)
        largest_terms += _STIFF_ROUNDING * basis.stiffness[0] * p / w / stretch**2
    else:
        shares = ((1 + basis.t[:, 1:-1]) / 2 + (basis.piece[1:-1] > 0)).clip(0, 1) ** (4 * batch.is_singular)
        largest_terms = _ROUNDING * (
            largest(np.abs(level[:, 1:-1]) * shares, 1, keepdims=True) + values[:, 1:2] - values[:, :1]
        )
    floor = _ROUNDING * (spread + len(basis.ends[0]) / 2 * np.abs(values[:, :k])) + largest_terms
    if batch.top is not None:
        steps = (np.sqrt(w / p) * stretch + np.zeros(level.shape))[:, 1:-1] * basis.weights
        floor += wall_effect(batch, level[:, 1:-1], steps, values[:, :k])
    is_sound = _is_sound(batch, basis, problem)
    return values, floor if is_sound is True else np.where(is_sound, floor, np.nan)


def _is_sound(batch: Batch, basis: Modes, problem: Lowered) -> Array | bool:
    """[problem, 1]: whether p and w are positive, and the Gauss points have seen all that the coefficients do."""
    joins = np.flatnonzero(np.diff(basis.piece)) if len(batch.edges) > 2 else None
    pairs = zip(batch.form.features, problem.features)
    tests = [is_seen(kind, feature, problem.x, batch, joins) for kind, feature in pairs]
    if problem.mass is not None:
        tests.append(((problem.p > 0) & (problem.w > 0)).all(axis=1, keepdims=True))
    if batch.closure.twist:
        tests.append(np.abs(problem.p[:, :1] / problem.p[:, -1:] - 1) < _SAME_AT_BOTH_ENDS)
    return all(map(everywhere, tests)) or np.all(np.broadcast_arrays(*tests), axis=0)


def is_seen(kind: str, feature: Array, x: Array, batch: Batch, joins: Array | None = None) -> Array:
    """The survey's test: no inner expression changes much between neighbours, but as a power of a singular distance."""
    if feature.dtype.kind == "c":
        return np.array(False)
    if kind in ("phase", "argument"):
        levels = feature if kind == "phase" else np.arcsinh(feature)
    elif batch.is_singular and not feature[0, 0]:
        logs = np.log(x[:, 1:] - x[:, :1]), np.log(feature[:, 1:] / feature[:, 1:2])
        levels = logs[1] - logs[0] * np.round(2 * logs[1][0, 1] / (logs[0][0, 1] - logs[0][0, 0])) / 2
    else:
        levels = np.log(feature / feature[:, :1])
    steps = np.abs(levels[:, 1:] - levels[:, :-1])
    if joins is not None:  # it may jump after these points
        steps[:, joins - (steps.shape[1] < x.shape[1] - 1)] = 0
    return np.asarray(largest(steps, 1, keepdims=True) <= (_LARGEST_PHASE_STEP if kind == "phase" else LARGEST_STEP))


def _lowest(matrices: Array, k: int) -> Array:
    if len(matrices) > 1:
        return np.linalg.eigvalsh(matrices)[:, : k + 1]
    values, _, info = lapack.dsyev(matrices[0].T, 0, 1, 64 * matrices.shape[1], 1)
    return np.asarray(values[None, : k + 1] * np.nan if info else values[None, : k + 1])


def shift_below(batch: Batch, problem: Lowered) -> Array:
    """[problem, 1]: below the spectrum. At a singular end, Hardy's inequality adds 1/(4x²) to the potential."""
    level, kinetic = problem.level[:, 1:-1], (problem.p / problem.w).max(axis=1, keepdims=True)
    if batch.is_singular:
        level = level + kinetic / (4 * (problem.x[:, 1:-1] - batch.edges[0]) ** 2)
    has_springs = any(ratio is not None and np.any(ratio) for ratio in batch.ratios)
    margin = 4 * kinetic / (batch.edges[-1] - batch.edges[0]) ** 2 * STIFFEST_SPRING ** (2 * has_springs)
    lowest = level.min(axis=1, keepdims=True)
    return np.asarray(lowest - margin - np.abs(lowest) / 8)


def _lowest_of_pencil(stiffness: Array, mass: Array, k: int, shifts: Array) -> tuple[Array, Array]:
    """By shift and invert, so that the stiffest modes do not round the lowest. Also the size that then rounds each."""
    values = np.full((len(mass), k + 1), np.nan)
    for row, shift in enumerate(shifts[:, 0]):
        inverted, _, info = lapack.dsygv(mass[row], stiffness[row] - shift * mass[row], jobz="N")
        if not info:
            values[row] = shift + 1 / inverted[: -k - 2 : -1]
    reach = values[:, :k] - shifts
    return values, reach**2 / reach[:, :1] + np.abs(shifts)
