"""How many nodes the Ritz method takes on each piece. A wrong guess costs a level, and no accuracy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trigops.common.hints import EPS, Array
from trigops.interpolation.cache import stored
from trigops.lowering.measures import largest
from trigops.meshing import weyl
from trigops.solvers.symmetric.batch import Batch

MOST_NODES = 700  # beyond this the stiffest modes round the lowest too much
_SAMPLE_POINTS = -np.cos(np.linspace(0, np.pi, 33))  # a first look at the coefficients of a piece
_CLEAR_OF_JUMPS = 1 - 1e6 * EPS
# These were fitted to the least N that gave ten digits, on some hundred potentials.
_NODES_PER_DIGIT = 1.7
_NODES_PER_POLE = 12  # for each unit of the slope of its logarithm, by the angle of a Chebyshev point
_NODES_PER_WALL = 3.5  # for the decay towards a cut
_NODES_FOR_SINGULAR_END = 6
_FREE_HARMONICS = 3  # of a coefficient, which the margin already holds
_LEAST_GAP = 4  # between two levels, so that the finer is the better by far


class Counts(NamedTuple):
    """The nodes on each piece, at two levels."""

    coarse: tuple[int, ...]
    fine: tuple[int, ...]


def first_counts(batch: Batch, k: int) -> Counts | None:
    """Choose the first two numbers of nodes by Weyl's law.

    An oscillating coefficient sets the levels further apart, since its harmonics have gaps.
    """
    pieces = len(batch.edges) - 1
    t, piece_of, mean = _sample_points(pieces, batch.is_singular)
    x, stretch = batch.geometry(t, piece_of)
    p, q, w, *features = batch.form.coefficients(x, *batch.known)
    level, slowness = q / w, (w / p) ** 0.5 * (2 / math.pi * stretch)
    if level.dtype.kind == "c" or slowness.dtype.kind == "c":
        return None
    waves = slowness * np.sqrt(_kinetic_energy(batch, k, level, slowness, mean))
    for_ends = _NODES_PER_WALL * sum(batch.cuts) + (_NODES_FOR_SINGULAR_END if batch.is_singular else 0)
    counts, gaps = [], []
    for first in range(0, pieces * len(_SAMPLE_POINTS), len(_SAMPLE_POINTS)):
        here = slice(first, first + len(_SAMPLE_POINTS))
        half_waves = waves.item() if waves.size == 1 else float(largest(waves[:, here] if pieces > 1 else waves, None))
        harmonics, poles = _detail(batch, features, here)
        margin = max(8 if pieces == 1 else 6, 7.3 * abs(half_waves) ** (1 / 3) - 3)  # the width of Airy's transition
        for_waves = half_waves + margin + max(0, harmonics - _FREE_HARMONICS) + for_ends
        counts.append(max(for_waves, 13 / pieces + _NODES_PER_POLE * poles))
        gaps.append(max(_LEAST_GAP, counts[-1] / 24, harmonics - 1))
    if not sum(counts) + sum(gaps) < MOST_NODES:
        return None
    coarse = tuple(map(odd, counts))
    return Counts(coarse, tuple([odd(count + gap) for count, gap in zip(coarse, gaps)]))


def next_counts(counts: Counts, digits: float) -> Counts:
    """Choose the next numbers of nodes, after the coarser level fell short by so many digits."""
    finer = [
        odd(max(2 * fine - coarse, coarse + digits * (_NODES_PER_DIGIT + coarse / 50))) for coarse, fine in zip(*counts)
    ]
    return Counts(counts.fine, tuple(finer))


def odd(count: float) -> int:
    """Few sizes, so that their bases are shared."""
    step = 2 if count < 64 else 4 if count < 256 else 16
    return step * math.ceil((count - 1) / step) + 1


@stored
def _sample_points(pieces: int, is_singular: bool) -> tuple[Array, Array, Array]:
    """Return the sample's [1, point] on the reference interval, their pieces, and the [point, 1] weights of a mean."""
    t = np.tile(_SAMPLE_POINTS * (_CLEAR_OF_JUMPS if pieces > 1 else 1), pieces)
    if is_singular:
        t[0] = t[1]
    weights = np.tile(np.gradient(_SAMPLE_POINTS), pieces)
    return t[None], np.repeat(np.arange(pieces), len(_SAMPLE_POINTS)), weights[:, None] / weights.sum()


def _kinetic_energy(batch: Batch, k: int, level: Array, slowness: Array, weights: Array) -> Array:
    """λ - q/w of the last eigenvalue. `slowness` is the half waves on a piece, for each unit of its root."""

    def mean(values: Array) -> Array:
        return values.dot(weights) if values.shape[-1:] == weights.shape[:1] else values

    if batch.top is not None:
        return np.asarray(np.maximum(batch.top - level, 0))
    pieces = len(batch.edges) - 1
    without_potential = weyl.energy_of(k, math.pi * pieces * mean(slowness))
    if batch.is_singular:
        return np.asarray(np.maximum(without_potential + level[:, -1:] - level, 0))
    if pieces > 1:  # a decay under a step takes about as many nodes as a wave
        return np.asarray(np.abs(without_potential + mean(level) - level))
    depth = mean(level) - np.minimum.reduce(level, -1, keepdims=True) if level.ndim else 0
    return np.asarray(without_potential + depth)


def _detail(batch: Batch, features: Iterable[Array], here: slice) -> tuple[float, float]:
    """The harmonics of the coefficients' waves, and the steepness of their poles."""
    harmonics = poles = 0.0
    for kind, feature in zip(batch.form.features, features):
        if kind == "phase":
            harmonics = max(harmonics, 4 / math.pi * _steepest(feature[..., here]))
        elif kind != "argument" and not batch.is_singular:
            poles = max(poles, _steepest(np.log(np.abs(feature[..., here]))))
    return harmonics, poles


def _steepest(values: Array) -> float:
    """The largest slope by the angle of the sample points."""
    return float(largest(np.abs(values[..., 1:] - values[..., :-1]), None)) * (len(_SAMPLE_POINTS) - 1) / math.pi
