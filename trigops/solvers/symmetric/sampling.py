"""The coefficients of a Sturm-Liouville problem on the nodes at which its phase function is found."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.basis import Basis, gauss_weights, grid_of, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import ENDS, Points, arc_ratio, positions
from trigops.interpolation.subdivision import subdivide
from trigops.solvers.symmetric.batch import Batch
from trigops.solvers.symmetric.matrices import is_seen

BASIS = Basis(Points("arc", 29, arc_ratio(29)))
_MOST_PIECES = 64
_RESOLVED = 1e-13  # the relative size of the trailing coefficients of a coefficient on a piece
_FOURTH = 1e3  # the fourth correction is at least this much smaller than the first
_HARMLESS_WAVES = 15.0  # radians on the interval: the tolerance of so low an eigenvalue is harmless to a high one


class _Rules(NamedTuple):
    """For nodal values in the last axis, by the variable t."""

    slope: Array
    integral: Array
    ends: Array
    trailing_coefficients: Array


@stored
def rules() -> _Rules:
    at_gauss = table(BASIS, BASIS.gauss_points, 0)[0]
    slope, integral = grid_of(BASIS.nodes).D.T.astype(complex, "C"), gauss_weights(BASIS.gauss_points, 0) @ at_gauss
    return _Rules(slope, integral, table(BASIS, ENDS, 0)[0].T, BASIS.trailing_coefficients().T)


class SampledCoefficients(NamedTuple):
    """The coefficients at [piece, node]. A stretch is a run of pieces between two breaks."""

    edges: Array
    halves: Array
    firsts: Array  # the first piece of each stretch
    p: Array
    w: Array
    level: Array  # q/w - centre
    centre: float
    mean_level: float  # over the length that waves see
    lengths: Array  # ∫√(w/p) over each stretch
    contrast: float  # how much of y² the breaks can gather on one stretch, at most
    weights: Array  # a change of q moves λ by no more than its sum with these
    trailing_size: tuple[float, float]  # relative, of p and w; as a change of λ, of q


def sampled_coefficients(batch: Batch, tol: float, most_cuts: float) -> SampledCoefficients | None:
    """Halve the pieces until their nodes have seen and resolved the coefficients. None if that takes too many."""
    whole: dict[str, Any] = {}  # the sign of p, and the range of q/w and the length, as the first sample shows them

    def examine(starts: Array, ends: Array) -> tuple[Array, ...]:
        halves = (ends - starts)[:, None] / 2
        x = starts[:, None] + halves * (1 + positions(BASIS.nodes))
        p, q, w, *features = batch.form.coefficients(x, *batch.known)
        parts = np.empty((3, *x.shape), np.result_type(p, q, w))
        sign = whole.setdefault("sign", np.sign(np.ravel(p)[0]))
        parts[0], parts[1], parts[2] = p * sign, w * sign, q / w
        if parts.dtype.kind == "c" or not (math.isfinite(parts.sum()) and parts[:2].min() > 0):
            raise _NotPositive
        slowness = np.sqrt(parts[1] / parts[0])
        lengths = slowness * halves @ rules().integral
        low, high, length = whole.setdefault("range", (parts[2].min(), parts[2].max(), lengths.sum()))
        deepest = max(-low, high, np.abs(parts[2]).max())
        harmless = max(_RESOLVED * deepest, tol * (_HARMLESS_WAVES / length) ** 2)

        relative = _relative_trailing_size(batch, parts[0], parts[1], slowness)
        of_level = _trailing_coefficients(parts[2])
        is_resolved = (relative <= _RESOLVED) & (of_level <= harmless)
        swings = parts[2] - (low + high) / 2  # the corrections hold its powers
        is_resolved &= _trailing_coefficients(np.square(swings * swings)) <= _FOURTH * harmless * deepest**3
        for kind, feature in zip(batch.form.features, features):
            is_resolved &= is_seen(kind, feature, x, batch).reshape(-1)
        return ~is_resolved, parts.swapaxes(0, 1), lengths, relative, of_level

    breaks = np.array(batch.edges, float)
    try:
        most_pieces = len(breaks) - 1 + min(most_cuts, _MOST_PIECES)
        found = subdivide(examine, breaks[:-1], breaks[1:], most_pieces, _MOST_PIECES)
    except _NotPositive:
        return None
    if not found.is_resolved:
        return None
    parts, lengths, relative, of_level = found.findings
    edges, halves = np.append(found.starts, breaks[-1]), (found.ends - found.starts)[:, None] / 2
    firsts = np.searchsorted(edges, breaks[:-1])
    return _with_summaries(edges, halves, firsts, parts.swapaxes(0, 1), lengths, (relative, of_level))


class _NotPositive(Exception):
    """p or w is complex, is not finite, or changes sign."""


def _trailing_coefficients(values: Array) -> Array:
    """Estimate, for each piece, what the series of these values leaves out."""
    return np.asarray(np.abs(values @ rules().trailing_coefficients).max(axis=-1))


def _relative_trailing_size(batch: Batch, p: Array, w: Array, slowness: Array) -> Array:
    """Estimate the relative error of p and w on each piece.

    The phase is the integral of √(w/p), which may be far less smooth than p and w are.
    """
    if batch.form.is_schroedinger:
        return np.zeros(len(p))
    functions = np.array([p, w, slowness, slowness * p])
    return np.asarray((_trailing_coefficients(functions) / functions.max(axis=2)).max(axis=0))


def _with_summaries(
    edges: Array, halves: Array, firsts: Array, parts: Array, lengths: Array, trailing_size: tuple[Array, Array]
) -> SampledCoefficients:
    p, w, level = parts
    m, centre, length = np.sqrt(p * w), float(level.max() + level.min()) / 2, lengths.sum()
    contrast = 1.0
    if len(firsts) > 1:
        contrast = float(np.exp(np.abs(np.log(m[firsts[1:], 0] / m[firsts[1:] - 1, -1])).sum()))
    shares = halves / length * rules().integral
    return SampledCoefficients(
        edges=edges,
        halves=halves,
        firsts=firsts,
        p=p,
        w=w,
        level=level - centre,
        centre=centre,
        mean_level=float(np.vdot(shares * m / p, level)) - centre,
        lengths=np.add.reduceat(lengths, firsts),
        contrast=contrast,
        weights=2 * contrast * np.abs(shares) / m,
        trailing_size=(float(trailing_size[0].max()), float(2 * contrast * trailing_size[1] @ lengths / length)),
    )
