"""The fast route for the lowest eigenvalues of a regular Sturm-Liouville problem, at one or many parameter values.

By the min-max principle each value bounds the eigenvalue of the same index from above, so none is spurious. The error
is the change between two bases, each with its own period and quadrature. Whatever this route cannot vouch for, it
leaves to collocation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from trigops.budget import check_time
from trigops.coefficients.compiled import Compiled
from trigops.coefficients.survey import LARGEST_STEP
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Array
from trigops.lowering.weak import Modes, WeakForm, modes, weak_form
from trigops.options import Options
from trigops.solvers.algebra import EPS
from trigops.solvers.eigen.spacing import NEAR_ZERO
from trigops.solvers.measures import largest

_TIGHTEST = 5e-13  # a smaller tolerance needs the polishing that collocation has
# The arc's accuracy at each level. Eigenvalues have its square as a floor that no N lowers, so no two levels share it.
_ACCURACIES = (3e-7, 7e-8, 2e-8, 5e-9, 1e-9, 3e-10, 7e-11)
_MOST_NODES = 700  # beyond this the stiffest modes round the lowest too much
_LARGEST_PHASE_STEP = 1.5  # radians between Gauss points
_STIFFEST_SPRING = 20  # |y'/y| at an end, times the length: beyond it a state may cling to the end unseen
_FARTHEST = 1e3  # lengths from 0: further out, rounding in the ends' positions counts
_ROUNDING = 8 * EPS  # of the largest terms in the energy; the basis adds as much of λ for every two nodes
_BATCH_ENTRIES = 2**17  # matrices are stacked up to this many numbers, which stay in the processor's cache
_STIFF_ROUNDING = EPS / 8  # of the stiffest mode's energy, as measured against collocation
_NODES_PER_DIGIT = 1.7  # measured on smooth potentials; a wrong guess costs one more level
_NODES_PER_POLE = 12  # for each unit of the slope of its logarithm, by the angle of a Chebyshev point
_SCOUTS = -np.cos(np.linspace(0, np.pi, 33))  # a first look at the coefficients, to choose N
_SCOUT_WEIGHTS = (np.gradient(_SCOUTS) / np.gradient(_SCOUTS).sum())[:, None]


@dataclass
class Ritz:
    """Rows are problems. `nodes` is the N that each took, or 0 where this route gave up."""

    values: Array
    errors: Array
    nodes: Array


@dataclass
class _Batch:
    """Each entry is a number, or a column with a row for each problem."""

    form: WeakForm
    known: list[Any]
    middle: Any
    half: Any
    ratios: list[Any]  # -y'/y at each end; None where y = 0
    size: int

    def part(self, rows: Array | slice) -> _Batch:
        def pick(value: Any) -> Any:
            return value[rows] if np.ndim(value) else value

        return _Batch(
            self.form,
            [*map(pick, self.known)],
            pick(self.middle),
            pick(self.half),
            [*map(pick, self.ratios)],
            len(np.arange(self.size)[rows]),
        )


def ritz_values(compiled: Compiled, known: Sequence[Any], options: Options, size: int = 1) -> Ritz | None:
    """`known` holds numbers, or columns of `size` values. Callers hold floating-point warnings off."""
    if (
        compiled.kind != "eigen"
        or options.near is not None
        or options.which
        or options.index
        or options.within
        or compiled.model.ranges
        or options.fixes_discretisation
        or not options.substitution
    ):
        return None
    form, k, tol = weak_form(compiled), options.count, options.tol
    if (
        form is None
        or tol < _TIGHTEST
        or (ends := _fixed_ends(compiled) if form.has_fixed_ends else _ends(compiled, form, known)) is None
    ):
        return None
    batch = _Batch(form, list(known), *ends, size)
    if not (counts := _first_counts(batch, k)):
        return None
    result = Ritz(np.empty((size, k)), np.empty((size, k)), np.zeros(size, int))
    step = max(1, _BATCH_ENTRIES // counts[1] ** 2)
    for first in range(0, size, step):
        rows = slice(first, first + step)
        _refine(batch if size <= step else batch.part(rows), rows, counts, k, tol, result)
    return result


@lru_cache(maxsize=64)
def _fixed_ends(compiled: Compiled) -> tuple[Any, Any, list[Any]] | None:
    form = weak_form(compiled)
    return _ends(compiled, form, [None] * len(compiled.known)) if form else None


def _ends(compiled: Compiled, form: WeakForm, known: Sequence[Any]) -> tuple[Any, Any, list[Any]] | None:
    """The middle, the half length and the ratios of a `_Batch`, if the conditions stand at two ordinary ends."""
    points = compiled.points(*known)
    ends, ratios = [points[probe] for probe in form.probes], []
    for condition, orders in zip(compiled.conditions, form.orders):
        factors = dict(zip(orders, condition(known)[1]))
        ratios.append(factors.get(0, 0.0) / factors[1] if 1 in factors else None if _all(factors[0] != 0) else math.nan)
    if np.result_type(*points, *[own for own in ratios if own is not None]).kind == "c":
        return None
    if _all(ends[0] > ends[1]):
        ends, ratios = ends[::-1], ratios[::-1]
    middle, half = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
    fits = abs(middle) < _FARTHEST * half
    if compiled.model.interval:
        fits = fits & (ends[0] == points[-2]) & (ends[1] == points[-1])
    for ratio in ratios:
        fits = fits if ratio is None else fits & (abs(ratio) * half < _STIFFEST_SPRING / 2)
    return (middle, half, ratios) if _all(fits) else None


def _all(tests: Any) -> bool:
    return bool(np.count_nonzero(tests) == tests.size if tests.ndim else tests)


def _first_counts(batch: _Batch, k: int) -> tuple[int, int] | None:
    """Two N from Weyl's law. An oscillating coefficient sets them further apart: its harmonics have gaps."""
    p, q, w, *features = batch.form.coefficients(batch.middle + batch.half * _SCOUTS, *batch.known)
    level, slowness = q / w, np.sqrt(w / p) * (2 / math.pi * batch.half)
    if level.dtype.kind == "c" or slowness.dtype.kind == "c":
        return None
    mean = slowness if batch.form.is_schroedinger else _mean(slowness)
    depth = _mean(level) - np.minimum.reduce(level, -1, keepdims=True) if level.ndim else 0
    waves = slowness * np.sqrt((k / mean) ** 2 + depth)
    half_waves = waves.item() if waves.size == 1 else float(largest(waves, None))
    harmonics = poles = 0.0
    for kind, own in zip(batch.form.features, features):
        if kind != "argument":
            levels = own if kind == "phase" else np.log(np.abs(own))
            slope = float(largest(np.abs(levels[..., 1:] - levels[..., :-1]), None)) * (len(_SCOUTS) - 1) / math.pi
            harmonics, poles = (
                (max(harmonics, 4 / math.pi * slope), poles) if kind == "phase" else (harmonics, max(poles, slope))
            )
    count = max(
        half_waves + max(8, 7.3 * abs(half_waves) ** (1 / 3) - 3) + max(0, harmonics - 3), 13 + _NODES_PER_POLE * poles
    )
    if not count + harmonics < _MOST_NODES:
        return None
    first = _odd(count)
    return first, _odd(first + max(4, first / 24, harmonics - 1))


def _mean(values: Array) -> Array:
    return values.dot(_SCOUT_WEIGHTS) if values.shape[-1:] == _SCOUTS.shape else values


def _odd(count: float) -> int:
    """Few sizes, so that their bases are shared."""
    step = 2 if count < 64 else 4 if count < 256 else 16
    return step * math.ceil((count - 1) / step) + 1


def _refine(batch: _Batch, rows: Array | slice, counts: tuple[int, int], k: int, tol: float, result: Ritz) -> None:
    dirichlet = batch.ratios[0] is None, batch.ratios[1] is None
    count, finer = counts
    coarse = _level(batch, count, dirichlet, _ACCURACIES[0], k, checked=False)[0]
    for accuracy in _ACCURACIES[1:]:
        check_time()
        values, rounding = _level(batch, finer, dirichlet, accuracy, k, checked=True)
        errors = (np.abs(values - coarse) + rounding)[:, :k]
        allowed = tol * np.maximum(np.abs(values[:, :k]), NEAR_ZERO * (values[:, 1:] - values[:, :k]))
        result.values[rows], result.errors[rows], result.nodes[rows] = values[:, :k], errors, finer
        if _all(met := errors <= allowed):
            return
        good = met.all(axis=1)
        result.nodes[rows] = good * finer
        digits = math.log10(np.nan_to_num(errors / allowed, nan=1e6, posinf=1e6).max())
        count, finer = finer, _odd(max(finer + counts[1] - counts[0], count + digits * (_NODES_PER_DIGIT + count / 50)))
        if finer > _MOST_NODES or (np.broadcast_to(rounding, values.shape)[:, :k] > allowed)[~good].any(axis=1).all():
            return
        rest = np.flatnonzero(~good)
        batch, rows, coarse = (
            batch.part(rest) if batch.size > 1 else batch,
            np.arange(len(result.nodes))[rows][rest],
            values[rest],
        )


@stored
def _with_ends(count: int, dirichlet: tuple[bool, bool], accuracy: float) -> tuple[Modes, Array]:
    own = modes(count, dirichlet, accuracy)
    return own, np.concatenate([[-1], own.t, [1]])[None]


def _level(
    batch: _Batch, count: int, dirichlet: tuple[bool, bool], accuracy: float, k: int, checked: bool
) -> tuple[Array, Any]:
    """[problem, k + 1] eigenvalues and their rounding error: NaN where the coefficients are not surely seen."""
    (own, t), form = _with_ends(count, dirichlet, accuracy), batch.form
    p, q, w, *features = form.coefficients(batch.middle + batch.half * t, *batch.known)
    shape = batch.size, t.shape[1]
    q = q if q.shape == shape else np.broadcast_to(q, shape)
    if not form.is_schroedinger:
        p, q, w = (np.broadcast_to(part * np.sign(np.broadcast_to(p, shape)[:, :1]), shape) for part in (p, q, w))
    ends = (p, p) if form.is_schroedinger else (p[:, :1], p[:, -1:])
    springs = [None if ratio is None else sign * end * ratio for sign, end, ratio in zip((-1, 1), ends, batch.ratios)]
    inner = (p, q[:, 1:-1], w) if form.is_schroedinger else (p[:, 1:-1], q[:, 1:-1], w[:, 1:-1])
    stiffness, mass = form.matrices(own, *inner, batch.half, springs)
    corners = stiffness[:, 0, 0] if mass is None else stiffness[:, 0, 0] + mass[:, 0, 0]  # every point adds to them
    if not math.isfinite(corners[0] if batch.size == 1 else corners.sum()):
        return np.full((batch.size, k + 1), np.nan), np.nan
    if mass is None and not checked:
        return _lowest(stiffness, k), 0.0
    level = largest(np.abs(q / w), 1, keepdims=True)
    spread: Any
    if mass is None:
        values, spread, stiffest = (
            _lowest(stiffness, k),
            1.0,
            _STIFF_ROUNDING * own.stiffness[0] * p / w / batch.half**2,
        )
    else:
        values, spread = _lowest_of_pencil(
            stiffness, mass, k, level + (p / w).max(axis=1, keepdims=True) / batch.half**2, springs
        )
        stiffest = _ROUNDING * (values[:, 1:2] - values[:, :1])
        level = np.where(((p > 0) & (w > 0)).all(axis=1, keepdims=True), level, np.nan)
    if not checked:
        return values, 0.0
    for kind, feature in zip(form.features, features):
        level = level if _all(seen := _is_seen(kind, feature)) else np.where(seen, level, np.nan)
    return values, _ROUNDING * (spread + count / 2) * np.abs(values) + (_ROUNDING * spread * level + stiffest)


def _is_seen(kind: str, feature: Array) -> Array:
    """The survey's test, on the Gauss points: no inner expression changes much between neighbours."""
    if feature.dtype.kind == "c":
        return np.array(False)
    levels = (
        feature if kind == "phase" else np.arcsinh(feature) if kind == "argument" else np.log(feature / feature[:, :1])
    )
    steps = largest(np.abs(levels[:, 1:] - levels[:, :-1]), 1, keepdims=True)
    return np.asarray(steps <= (_LARGEST_PHASE_STEP if kind == "phase" else LARGEST_STEP))


def _lowest(matrices: Array, k: int) -> Array:
    if len(matrices) > 1:
        return np.linalg.eigvalsh(matrices)[:, : k + 1]
    values, _, info = lapack.dsyev(matrices[0].T, 0, 1, 64 * matrices.shape[1], 1)
    return np.asarray(values[None, : k + 1] * np.nan if info else values[None, : k + 1])


def _lowest_of_pencil(stiffness: Array, mass: Array, k: int, depth: Array, springs: list[Any]) -> tuple[Array, Array]:
    """By shift and invert, so that the stiffest modes do not round the lowest. The second result is what that costs."""
    shifts = -depth * (1 if not any(np.any(spring) for spring in springs) else _STIFFEST_SPRING**2)
    values = np.full((len(mass), k + 1), np.nan)
    for row, (own, shift) in enumerate(zip(mass, shifts[:, 0])):
        inverted, _, info = lapack.dsygv(own, stiffness[row] - shift * own, jobz="N")
        if not info:
            values[row] = shift + 1 / inverted[: -k - 2 : -1]
    reach = values - shifts
    return values, reach**2 / reach[:, :1] / (np.abs(values) + depth)
