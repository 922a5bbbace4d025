"""High eigenvalues, at a cost that does not grow with the index (Bremer's phase functions; Agocs and Barnett, 2024).

The substitution y = exp(∫R/p) turns the equation into Riccati's, R' + R²/p + λw - q = 0, which has a solution that does
not oscillate. With λ = s² + centre and m = √(pw), it is R = i·s·m + δ, and δ follows from δ ← δ - p·(defect)/(2R) on a
few nodes. Then y = A·sin θ with θ' = Im R/p and A = (Im R)^-½, and the n-th eigenvalue is where θ gains n half turns
more than the conditions ask. Re δ and s·Im δ are smooth in 1/s², so a few values of s serve every index.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common.budget import check_time
from trigops.common.hints import EPS, Array
from trigops.interpolation.brackets import bisect
from trigops.interpolation.cache import stored
from trigops.solvers.symmetric.batch import Batch
from trigops.solvers.symmetric.sampling import SampledCoefficients, rules

_SAMPLES = 10  # values of s
_MOST_CORRECTIONS = 14  # the iteration is asymptotic, and gains nothing later
_ROUNDING = 20 * EPS
_SECANT_STEPS = 6  # a root that needs more, as between nearly uncoupled stretches, is bisected


@stored
def _interpolation() -> tuple[Array, Array]:
    """The shares (least s/s)² at which δ is found, and the matrix from its values there to Chebyshev coefficients."""
    points = chebyshev.chebpts1(_SAMPLES)
    return (1 + points) / 2, np.linalg.inv(chebyshev.chebvander(points, _SAMPLES - 1))


@stored
def _in_powers() -> Array:
    """[power, Chebyshev polynomial]. The terms fall so fast that powers lose nothing, and they take fewer steps."""
    return np.transpose([np.pad(chebyshev.cheb2poly(row), (0, _SAMPLES))[:_SAMPLES] for row in np.eye(_SAMPLES)])


class Phase(NamedTuple):
    """δ for every s from `least` up: the coefficients [power, piece, node] of Re δ + i·s·Im δ in 2·(least/s)² - 1."""

    sampled: SampledCoefficients
    least: float
    terms: Array
    defect: float  # as a change of the level

    def powers(self, s: Array) -> Array:
        """[power, s], of the variable of `terms`."""
        powers = np.empty((_SAMPLES, len(s)))
        powers[0], powers[1] = 1, 2 * (self.least / s) ** 2 - 1
        for known in (2, 3, 5, 9):  # each product nearly doubles them
            more = min(known - 1, _SAMPLES - known)
            np.multiply(powers[1 : 1 + more], powers[known - 1], out=powers[known : known + more])
        return powers

    def riccati(self, s: float) -> Array:
        """R at [piece, node]."""
        packed = np.tensordot(self.powers(np.array([s]))[:, 0], self.terms, 1)
        return np.asarray(packed.real + 1j * (s * np.sqrt(self.sampled.p * self.sampled.w) + packed.imag / s))


def _corrected(sampled: SampledCoefficients, s: Array, goal: float) -> tuple[Array, Array]:
    """Correct δ at [s, piece, node] until the least s meets the goal or gains no more. Return it, and its defect by s.

    A defect is a change of q, so it moves λ by no more than twice its mean, with the weight 1/m of y².
    """
    s, p, halves = s[:, None, None], sampled.p, sampled.halves
    m, slope, weights = np.sqrt(p * sampled.w), rules().slope, sampled.weights.ravel()
    leading, by_x, inverse = 2j * s * m / p, 1 / halves + 0j, 1 / p + 0j
    source = 1j * s * ((m - m[:, :1]) @ slope.real / halves) - sampled.level * sampled.w
    delta, defect, rate = np.zeros(()), source, leading  # the rate is 2R/p
    best = delta, np.full(len(s), math.inf)
    for step in range(_MOST_CORRECTIONS):
        delta = delta - defect / rate
        over_p = inverse * delta
        half_way = leading + over_p
        defect = delta.reshape(-1, len(slope)).dot(slope).reshape(delta.shape) * by_x + delta * half_way + source
        rate = half_way + over_p
        sizes = np.abs(defect).reshape(len(s), -1).dot(weights)
        if step and not sizes[-1] < best[1][-1]:
            break
        best = delta, sizes
        if sizes[-1] <= goal:
            break
    return best


def phase_from(sampled: SampledCoefficients, least: float, goal: float) -> Phase:
    """δ at `_SAMPLES` values of s from `least` up, as a series in 1/s². `goal` is the defect that is enough."""
    shares, to_terms = _interpolation()
    s, m, weights = least / np.sqrt(shares), np.sqrt(sampled.p * sampled.w), sampled.weights
    delta, defects = _corrected(sampled, s, goal)
    packed = delta.real + 1j * s[:, None, None] * delta.imag
    terms = (to_terms @ packed.reshape(_SAMPLES, -1)).reshape(packed.shape)
    # What else moves the phase: δ's misfit where pieces join, and the trailing coefficients of its series in x and in
    # 1/s².
    ends, per_radian = delta[-1] @ rules().ends, 2 * sampled.contrast / sampled.lengths.sum()
    misfits = np.abs(ends[1:, 0] - ends[:-1, 1]) / m[1:, 0]
    misfits[sampled.firsts[1:] - 1] = 0
    in_x = np.abs(packed[-1].imag @ rules().trailing_coefficients).max(axis=1, keepdims=True)
    in_phase = float(np.sum((in_x + np.abs(terms[-1].imag)) * weights * m / sampled.p))
    at_ends = (misfits.sum() + 2 * len(sampled.firsts) * (np.abs(terms[-1].real) / m).max()) * per_radian
    in_powers = (_in_powers() @ terms.reshape(_SAMPLES, -1)).reshape(terms.shape)
    return Phase(sampled, least, in_powers, float(defects.max() + in_phase + at_ends + sampled.trailing_size[1]))


def start_angle(ratio: float | None, p: float, riccati: Array) -> Array | float:
    """θ in [0, π) at which p·y'/y = Re R + Im R·cot θ meets the condition y' = -ratio·y, or y = 0."""
    return 0.0 if ratio is None else np.arctan2(riccati.imag, -ratio * p - riccati.real)


def across_break(angle: Array, before: Array, after: Array) -> Array:
    """The change of θ that keeps y and p·y' continuous where R jumps. It never passes a zero of y."""
    inside = np.mod(angle, math.pi)
    sine, cosine = np.sin(inside), np.cos(inside)
    return np.asarray(np.arctan2(after.imag * sine, before.imag * cosine + (before.real - after.real) * sine) - inside)


class PruferAngle:
    """θ at the end of the interval, less what the condition there asks, as s·length + `extra`(s)."""

    def __init__(self, phase: Phase, batch: Batch) -> None:
        sampled, ends = phase.sampled, rules().ends
        self.phase, self.lengths, self.ratios = phase, sampled.lengths, batch.ratios
        self.length, lasts = float(self.lengths.sum()), np.append(sampled.firsts[1:], len(sampled.p)) - 1
        by_piece = (phase.terms.imag * (sampled.halves / sampled.p)) @ rules().integral
        self.gains = np.add.reduceat(by_piece, sampled.firsts, 1)
        self.is_plain = len(self.lengths) == 1 and all(batch.essential.is_dirichlet)
        if not self.is_plain:
            pieces, sides = np.transpose([sampled.firsts, lasts]).ravel(), np.tile([0, 1], len(lasts))
            self.at_edges = (phase.terms @ ends)[:, pieces, sides]
            self.p, self.m = (sampled.p @ ends)[pieces, sides], (np.sqrt(sampled.p * sampled.w) @ ends)[pieces, sides]

    def extra(self, s: Array) -> Array:
        powers = self.phase.powers(s)
        gains = self.gains.T.dot(powers) / s
        if self.is_plain:
            return np.asarray(gains[0] - math.pi)
        packed = self.at_edges.T.dot(powers)
        riccati = packed.real + 1j * (s * self.m[:, None] + packed.imag / s)
        extra = start_angle(self.ratios[0], self.p[0], riccati[0]) + gains[0]
        for stretch, (before, after) in enumerate(zip(riccati[1:-1:2], riccati[2::2]), 1):
            extra = extra + across_break(s * self.lengths[:stretch].sum() + extra, before, after) + gains[stretch]
        asked = math.pi if self.ratios[1] is None else start_angle(self.ratios[1], self.p[-1], riccati[-1])
        return np.asarray(extra - asked)

    def roots(self, indices: Array) -> tuple[Array, Array]:
        """The s of these eigenvalues, and how far each may be from the root."""
        targets, least = math.pi * indices, self.phase.least
        s = np.maximum((targets + math.pi) / self.length, least)
        last = None
        for _ in range(_SECANT_STEPS):
            check_time()
            residuals = s * self.length + self.extra(s) - targets
            slopes = self.length if last is None else (residuals - last[1]) / (s - last[0])
            steps = residuals / np.fmin(np.fmax(slopes, self.length / 4), 4 * self.length)
            last, s = (s, residuals), np.maximum(s - steps, least)
            if not (is_open := np.abs(steps) > _ROUNDING * s).any():
                return s, np.abs(steps)
        reach = math.pi * (len(self.lengths) + 2) / self.length  # θ gains less than π at a break
        low, high = np.maximum(s[is_open] - 2 * reach, least), s[is_open] + 2 * reach
        low, high = bisect(lambda trial: trial * self.length + self.extra(trial) < targets[is_open], low, high)
        steps[is_open] = np.where(np.abs(low - s[is_open]) < 1.9 * reach, high - low, np.inf)
        s[is_open] = (low + high) / 2
        return s, np.where(s > least * (1 + _ROUNDING), np.abs(steps), np.inf)

    def eigenvalues(self, indices: Array) -> tuple[Array, Array]:
        """Return the eigenvalues with these indices, and their errors."""
        s, doubt = self.roots(indices)
        sampled = self.phase.sampled
        errors = 2 * s * doubt + (_ROUNDING + 2 * sampled.trailing_size[0]) * s**2 + self.phase.defect
        return s**2 + sampled.centre, errors + _ROUNDING * abs(sampled.centre)
