"""Folds and branch points: whether a step passed one, and where it lies.

Newton's method is singular at a branch point, so none is solved for. The curve is computed at Chebyshev points on both
sides of it and interpolated, and two meshes give the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from trigops.claims.functions import Functions
from trigops.common.hints import EPS, Array
from trigops.interpolation.brackets import bisect
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.factors import random_signs
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.linearisation import factorised
from trigops.meshing.cuts import enriched
from trigops.solvers.nonlinear.arclength import ArclengthStep, Family, Point, along, corrected
from trigops.solvers.nonlinear.corrector import Stalled

TRACING_TOLERANCE = 1e-11  # whatever the user's: far along a branch, errors of the mesh are amplified a millionfold
_BISECTIONS = 6  # of a step, before the curve is interpolated
_NARROW = 1.5 * 0.5**_BISECTIONS  # of a step: this covers what bisection leaves open
# Of a step, that are interpolated. Rounding grows towards the singular point, and the error of interpolation away.
_STRETCHES = (0.2, _NARROW)
_FOLD_STRETCH = 1.0  # tried first at a plain fold, where nothing is singular and the parameter changes very little
_NOISY_TERMS = 3  # the last of a series, which show its rounding
_CHANCE = 3  # two meshes may round alike, so their solutions' difference counts this many times
_NODES = chebyshev.chebpts1(10)  # an even number, so that none falls on the singular point
_SHRINKING = 0.7  # of the radius from one mesh to the next, so that the two share no error of interpolation
_MESHES = 4
_TREND_DEGREE = 2  # a higher one would follow the determinant's zero, which is not quite in the middle
_ROUNDING = 500 * EPS  # of a solve on a few dozen nodes, which two meshes may share by chance
_TRIAL_VECTORS, _POWER_STEPS = 6, 4  # of the subspace iteration that counts crossings
_FAR = 0.5  # from 1: eigenvalues nearer than this fade, in those steps, beside one below 0
_NEARLY_REAL = 0.1  # of an eigenvalue's real part


class Detection(NamedTuple):
    """A special point, about this `length` along a step. A pitchfork, met from its side, `turns` and `branches`."""

    length: float
    turns: bool
    branches: bool


class Located(NamedTuple):
    point: Point
    length: float
    error: float  # of the parameter
    answer: Functions


def crossings(before: Point, after: Point) -> int:
    """How often the bordered matrix is singular on the straight way from B₀ to B₁: the eigenvalues of B₀⁻¹B₁ below 0.

    The determinant's sign shows only whether that number is odd. Where too many eigenvalues are far from 1 for a few
    vectors to find them all, each counts.
    """
    images = random_signs(len(before.state), _TRIAL_VECTORS)
    for _ in range(_POWER_STEPS):
        vectors = np.linalg.qr(images)[0]
        images = before.factors.solve(after.factors.matrix @ vectors) - vectors
    values = 1 + np.linalg.eigvals(vectors.conj().T @ images)
    if np.abs(values - 1).min() > _FAR:
        return _TRIAL_VECTORS
    if before.factors.matrix.dtype.kind == "c":
        return 0
    count = int(np.sum(np.abs(values.imag) < -_NEARLY_REAL * values.real))
    is_odd = _is_positive(before) != _is_positive(after)
    return count if count % 2 == is_odd else count + 1


def detections(family: Family, step: ArclengthStep) -> list[Detection]:
    """List the folds and branch points that one step has passed, in order."""
    turn, branching = (_sign_change(family, step, test) for test in (_advances, _is_positive))
    if turn is not None and branching is not None and abs(turn - branching) < _NARROW * step.length:
        return [Detection(turn, turns=True, branches=True)]
    folds = [] if turn is None else [Detection(turn, turns=True, branches=False)]
    return sorted(folds if branching is None else [*folds, Detection(branching, turns=False, branches=True)])


def _advances(point: Point) -> bool:
    return bool(point.tangent[-1].real > 0)


def _is_positive(point: Point) -> bool:
    """The determinant of the bordered matrix. A complex one has no sign to change."""
    return point.factors.matrix.dtype.kind == "c" or math.cos(point.factors.log_determinant().imag) > 0


def _sign_change(family: Family, step: ArclengthStep, test: Callable[[Point], bool]) -> float | None:
    """Return about the length along the step at which the test changes its outcome, if it does."""
    if (first := test(step.before)) == test(step.after):
        return None

    def is_before(length: Array) -> bool:
        return test(corrected(family, step.origin, float(length), TRACING_TOLERANCE)) == first

    low, high = np.array(0.0), np.array(step.length)
    with suppress(Stalled):  # which happens only very near the point
        for _ in range(_BISECTIONS):
            low, high = bisect(is_before, low, high, steps=1)
    return float(low + high) / 2


def located(family: Family, step: ArclengthStep, detection: Detection, tol: float, unit: float) -> Located:
    """`unit` is the change of the parameter against which its error counts. Raises `Stalled`."""
    attempts: list[Located] = []
    for share in _STRETCHES if detection.branches else (_FOLD_STRETCH, *_STRETCHES):
        with suppress(Stalled):  # a wide stretch may reach values at which the problem makes no sense
            attempts.append(_located_within(family, step, detection, share * step.length, tol, unit))
            if attempts[-1].answer.converged:
                return attempts[-1]
    if not attempts:
        raise Stalled
    return min(attempts, key=lambda attempt: max(attempt.error / unit, *attempt.answer.errors / attempt.point.scales))


def _located_within(
    family: Family, step: ArclengthStep, detection: Detection, radius: float, tol: float, unit: float
) -> Located:
    """On ever finer meshes, until two agree on the parameter and the solution."""
    origin = step.origin
    length, coarse, _ = _interpolated(family, origin, detection, radius)
    best: Located | None = None
    for _ in range(_MESHES):
        origin = step.origin.on(FunctionSpace(origin.space.requirements, enriched(origin.space.mesh)))
        radius *= _SHRINKING
        _, fine, blur = _interpolated(family, origin, detection._replace(length=length), radius)
        error = abs(fine.value - coarse.value) + _ROUNDING * (abs(fine.value) + unit)
        differences = np.array(measures.differences(coarse.space, coarse.state, fine.space, fine.state))
        errors = _CHANCE * differences + (_ROUNDING + blur) * fine.scales
        is_converged = bool(error <= tol * unit and np.all(errors <= tol * fine.scales))
        answer = Functions.of(fine.space, fine.state[:-1], 0, is_converged, coarse.space.functions(coarse.state))
        if best and not is_converged and errors.max() > max(best.answer.errors):  # rounding has taken over
            break
        best = Located(fine, length, error, replace(answer, errors=tuple(errors.tolist())))
        if is_converged:
            break
        coarse = fine
    assert best
    return best


def _interpolated(family: Family, origin: Point, detection: Detection, radius: float) -> tuple[float, Point, float]:
    """Where the parameter is extreme; or, if it does not turn, where the derivative by the unknowns is singular.

    It gives the length along the step, the point, and how far along the curve the parameter's rounding moves it.
    """
    points = [corrected(family, origin, detection.length + radius * node, EPS) for node in _NODES.tolist()]
    states = np.array([point.state for point in points])
    curve = _series(states - states[0])  # the differences are small, and so is their rounding
    slope = chebyshev.chebder(curve)
    roots = chebyshev.chebroots(slope[:, -1].real if detection.turns else _series(_determinants(family, points)))
    root = min(roots.tolist(), key=abs, default=math.inf)
    if root.imag or abs(root) > 1:
        raise Stalled
    point = replace(origin, state=states[0] + chebyshev.chebval(root.real, curve), linearisation=None, curvature=None)
    point = along(family, point, np.asarray(chebyshev.chebval(root.real, slope)))
    noise = np.abs(curve[-_NOISY_TERMS:, -1]).max()
    blur = noise / abs(chebyshev.chebval(root.real, chebyshev.chebder(slope[:, -1]))) if detection.turns else 0.0
    return detection.length + radius * root.real, point, float(radius * blur)


def _series(values: Array) -> Array:
    return np.asarray(chebyshev.chebfit(_NODES, values, len(_NODES) - 1))


def _determinants(family: Family, points: list[Point]) -> Array:
    """Return the Jacobian's determinant at each point, up to a smooth positive factor.

    The many other eigenvalues of the matrix make its determinant grow by powers of ten along the stretch, which no
    polynomial through a few points follows. So the trend of log|det| - log|distance from the middle| is taken out.
    """
    jacobians = (factorised(System(family.at(point.value, point.space.mesh), point.state[:-1])) for point in points)
    logs = np.array([jacobian.factors.log_determinant() for jacobian in jacobians])
    trend = chebyshev.chebfit(_NODES, logs.real - np.log(np.abs(_NODES)), _TREND_DEGREE)
    return np.asarray(np.exp(logs - chebyshev.chebval(_NODES, trend)).real)
