"""A batch on one basis: its matrices, and whether the basis's Gauss points have seen the coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trigops.coefficients.compiled import Value
from trigops.coefficients.survey import LARGEST_STEP
from trigops.common.hints import Array
from trigops.lowering.measures import largest
from trigops.lowering.weak import RitzBasis, schroedinger_matrices, weighed
from trigops.solvers.symmetric.batch import STIFFEST_PUSH, Batch, everywhere

_LARGEST_PHASE_STEP = 1.5  # radians between Gauss points
_SAME_AT_BOTH_ENDS = 1e-13  # relative: p of a periodic problem


class Lowered(NamedTuple):
    """The matrices are [problem, row, column]. The rest are [problem, point], or do not vary; p is positive."""

    stiffness: Array
    mass: Array | None  # None where it is the identity
    p: Value
    level: Array  # q/w
    w: Value
    x: Array
    stretch: Value  # dx/dt
    features: list[Array]
    shift: Value  # with a mass: [problem, 1], below the spectrum


def lowered(batch: Batch, basis: RitzBasis) -> Lowered:
    """K = ∫ p·φ'φ' + q·φφ, with a term ±p·ratio·φφ at each Robin end, and M = ∫ w·φφ."""
    x, stretch = batch.geometry(basis.t, basis.piece)
    p, q, w, *features = batch.form.coefficients(x, *batch.known)
    shape, level = (batch.size, basis.t.shape[1]), q / w
    if level.shape != shape:
        level = np.broadcast_to(level, shape)
    if batch.is_flat:
        stiffness, mass = schroedinger_matrices(basis, level[:, 1:-1], p / (w * stretch * stretch)), None
    else:
        p = p + np.zeros(shape)
        sign = np.sign(p[:, :1])
        p, w = p * sign, w * sign
        weight = w * stretch + np.zeros(shape)
        stiffness = weighed(basis.slopes, (p / stretch)[:, 1:-1]) + weighed(basis.values, (level * weight)[:, 1:-1])
        mass = weighed(basis.values, weight[:, 1:-1])
    for side, ratio in enumerate(batch.ratios):
        if ratio is not None:
            tension = p / w / stretch if mass is None else p[:, -side][:, None]
            robin_term = ratio * tension if side else -ratio * tension
            stiffness += np.reshape(robin_term, (-1, 1, 1)) * np.outer(basis.ends[side], basis.ends[side])
    shift = 0.0 if mass is None else _shift_below(batch, x[:, 1:-1], level[:, 1:-1], p / w)
    return Lowered(stiffness, mass, p, level, w, x, stretch, features, shift)


def _shift_below(batch: Batch, x: Array, level: Array, kinetic: Array) -> Array:
    """At a singular end, Hardy's inequality adds 1/(4x²) to the potential."""
    kinetic = largest(kinetic, 1, keepdims=True)
    if batch.is_singular:
        level = level + kinetic / (4 * (x - batch.edges[0]) ** 2)
    has_robin_end = any(ratio is not None and np.any(ratio) for ratio in batch.ratios)
    surface_mode_factor = STIFFEST_PUSH**2 if has_robin_end else 1
    margin = 4 * surface_mode_factor / (batch.edges[-1] - batch.edges[0]) ** 2 * kinetic
    bottom = np.minimum.reduce(level, 1, keepdims=True)
    return np.asarray(bottom - margin - np.abs(bottom) / 8)


def is_sound(batch: Batch, basis: RitzBasis, problem: Lowered) -> Array | bool:
    """True, or [problem, 1]: whether p and w are positive, and the points have seen all that the coefficients do."""
    pairs = zip(batch.form.features, problem.features)
    tests = [is_seen(kind, feature, problem.x, batch, basis.joins) for kind, feature in pairs]
    if problem.mass is not None:
        tests.append(np.minimum.reduce(np.minimum(problem.p, problem.w), 1, keepdims=True) > 0)
    if batch.essential.periodicity:
        tests.append(np.abs(problem.p[:, :1] / problem.p[:, -1:] - 1) < _SAME_AT_BOTH_ENDS)
    return all(map(everywhere, tests)) or np.all(np.broadcast_arrays(*tests), axis=0)


def is_seen(kind: str, feature: Array, x: Array, batch: Batch, joins: Array | None = None) -> Array:
    """The survey's test: no inner expression changes much between neighbours. It may jump after the `joins`."""
    if feature.dtype.kind == "c":
        return np.array(False)
    if kind == "phase":
        levels = feature
    elif kind == "argument":
        levels = np.arcsinh(feature)
    elif batch.is_singular and not feature[0, 0]:
        levels = _beside_its_power(feature, x)
    else:
        levels = np.log(feature / feature[:, :1])
    steps = np.abs(levels[:, 1:] - levels[:, :-1])
    if joins is not None:
        steps[:, joins - (x.shape[1] - levels.shape[1])] = 0
    return np.asarray(largest(steps, 1, keepdims=True) <= (_LARGEST_PHASE_STEP if kind == "phase" else LARGEST_STEP))


def _beside_its_power(feature: Array, x: Array) -> Array:
    """Return the logarithm of an expression that vanishes at the first point, divided by its power there."""
    distances, sizes = np.log(x[:, 1:] - x[:, :1]), np.log(feature[:, 1:] / feature[:, 1:2])
    power = np.round(2 * sizes[0, 1] / (distances[0, 1] - distances[0, 0])) / 2
    return np.asarray(sizes - power * distances)
