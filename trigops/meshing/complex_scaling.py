"""Tails that leave the real axis: x = onset + e^(iθ)·(s - onset), known as exterior complex scaling.

A wave that leaves, or that dies away slowly, decays fast along such a ray. The continuum turns with the ray, and the
eigenvalues stay where they are, provided that the coefficients are analytic between the ray and the axis.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.coefficients.symbols import symbols
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.ends.record import End
from trigops.errors import ProblemError
from trigops.interpolation.piecewise import Piece
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import cut_at
from trigops.meshing.dispersion import exponents_of
from trigops.meshing.spectrum_estimate import SpectrumEstimate

WIDE_ANGLES = (1.3, 1.05, 0.7, 0.4)  # radians, for outgoing waves: the wider, the more damped the modes that show
SLIGHT_ANGLES = (0.55, 0.3)  # for bound states beside the continuum
# Of the way to the tail; an outgoing wave grows up to the onset, so sooner is better.
_ONSET_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)
_TAIL_NODES = 65  # a complex-scaled tail holds all that is left of the well
_TAIL_RADIANS = 8.0  # of a wave, across the scale of a tail with that many nodes
_RADIANS_TO_ONSET = 1.5  # a damped mode grows about as many e-foldings up to there, and its sensitivity twice as many
_DISTANCES = np.geomspace(1e-3, 1e4, 170)  # along a ray, in lengths of the core
_ANGLES = np.linspace(0, 1, 13)  # shares of the angle
_LARGEST_RISE = 30.0  # of a coefficient off the axis, against its size on the axis so far
_NEGLIGIBLE = 1e-9  # of that size
_PEAK = 1.2  # an analytic function is largest on the border of a region; a pole shows as a peak inside


def complex_scaled(
    plan: BoundaryPlan, survey: Survey, mesh: Mesh, angles: tuple[float, ...], estimate: SpectrumEstimate | None = None
) -> Mesh | None:
    """With the first of the angles that the coefficients allow, and tails that start as early as they allow.

    Given an `estimate`, they are fitted to the waves of the wanted modes.
    """
    instance = plan.instance
    scaled_sides = tuple(end.side for end in plan.ends if end.chart.is_infinite and not _is_wall(end))
    if instance.functions or instance.model.integrals or not scaled_sides:
        return None
    low, high = mesh.focus
    fixed = [*instance.places, *survey.breaks, instance.start, instance.end, *_steepest_points(instance, survey.x)]
    fixed = [point for point in fixed if low <= point <= high] or [(low + high) / 2]
    first, last = min(fixed), max(fixed)
    outside = [mesh.focus[side] for side in scaled_sides]
    wavenumber = _wavenumber(instance, outside, estimate, last - first) if estimate else 0.0
    radians = wavenumber * max(first - low, high - last)
    shares = [*_ONSET_SHARES]
    if radians * shares[0] > _RADIANS_TO_ONSET:
        shares.insert(0, _RADIANS_TO_ONSET / radians)
    for angle, share in itertools.product(np.divide(angles, _steepness(plan)).tolist(), shares):
        focus = first + share * (low - first), last + share * (high - last)
        scaled = mesh._replace(focus=focus, scaling_angle=angle, scaled_sides=scaled_sides)
        scaling_onsets = scaled.scaling_onsets
        if overflow_cutoffs := _analytic_up_to(instance, mesh, scaling_onsets, angle):
            left, right = scaling_onsets
            inner = [p for p in cut_at(mesh, scaling_onsets).pieces if left <= p.start and p.end <= right]
            reach = _TAIL_RADIANS / wavenumber if wavenumber else max(focus[1] - focus[0], (high - low) / 4)
            tails = Piece(-math.inf, left, _TAIL_NODES, reach), Piece(right, math.inf, _TAIL_NODES, reach)
            pieces = tuple(sorted([*inner, *(tails[side] for side in scaled_sides)]))
            return scaled._replace(pieces=pieces, overflow_cutoffs=overflow_cutoffs)
    return None


def _is_wall(end: End) -> bool:
    """Whether an end's solutions die as exp(-eˣ).

    Along any ray they would grow again, so its tail stays on the axis.
    """
    is_steep = all(solution.rate.exponential_trend > 0 for solution in end.kept)
    return bool(end.kept) and is_steep and not end.statements.is_outgoing


def _wavenumber(instance: Instance, outside: list[float], estimate: SpectrumEstimate, width: float) -> float:
    """Estimate the wavenumber outside the scatterer.

    Modes are about π/width apart, so several of them cannot all have long waves.
    """
    at_centre = float(np.abs(exponents_of(symbols(instance, np.array(outside)), estimate.centre)).max())
    if estimate.target.takes_all or not width:
        return at_centre
    return max(at_centre, estimate.target.count * math.pi / (4 * width))


def _steepness(plan: BoundaryPlan) -> float:
    """The largest s of a kept wave exp(c·xˢ), whose phase the scaling changes s-fold. A decay allows half the angle."""
    steepest = 1.0
    for end in (end for end in plan.ends if end.chart.is_infinite):
        for solution in (solution for solution in end.kept if solution.is_exponential):
            power = -solution.rate.lowest_power
            if power > 1:
                steepest = max(steepest, power if end.statements.is_outgoing else 2 * power)
    return steepest


def _steepest_points(instance: Instance, x: Array) -> list[float]:
    """Where a coefficient's slope has a peak. A pole near the axis makes one, and a ray must not pass over it."""
    points = []
    for equation in range(len(instance.compiled.orders)):
        for values in (part for part in instance.coefficients(equation, x)[1] if np.ndim(part)):
            changes = np.nan_to_num(np.abs(np.diff(values)), posinf=0)
            slopes = np.where(changes > _NEGLIGIBLE * np.abs(values[1:]), changes / np.diff(x), 0)
            before, here, after = slopes[:-2], slopes[1:-1], slopes[2:]
            is_peak = (here > (1 + _NEGLIGIBLE**0.5) * np.maximum(before, after)) & (before * after > 0)
            points += x[1:-2][is_peak].tolist()
    return points


def _analytic_up_to(
    instance: Instance, mesh: Mesh, scaling_onsets: tuple[float, float], angle: float
) -> tuple[float, float] | None:
    """Return the points beyond which the coefficients overflow on the rays; None unless they are analytic so far."""
    length, overflow_cutoffs = mesh.focus[1] - mesh.focus[0], [*(mesh.overflow_cutoffs or (-math.inf, math.inf))]
    for side, end in enumerate((instance.start, instance.end)):
        if math.isinf(scaling_onsets[side]):
            continue
        along = (scaling_onsets[side] + math.copysign(length, end) * _DISTANCES).clip(
            overflow_cutoffs[0], overflow_cutoffs[1]
        )
        x = scaling_onsets[side] + np.exp(1j * angle * _ANGLES)[:, None] * (along - scaling_onsets[side])
        try:
            parts = [part for form in instance.compiled.continued_equations for part in form([x, *instance.known])[1]]
        except ProblemError:  # a function that takes only real arguments
            return None
        sizes = np.abs([np.ones(x.shape), *(part for part in parts if np.ndim(part))])
        reach = int(np.append(np.isfinite(sizes).all(axis=(0, 1)), False).argmin())
        if _DISTANCES[max(reach - 1, 0)] < 1 or not all(map(_looks_analytic, sizes[:, :, :reach])):
            return None
        overflow_cutoffs[side] = float(along[reach - 1]) if reach < len(along) else overflow_cutoffs[side]
    return overflow_cutoffs[0], overflow_cutoffs[1]


def _looks_analytic(sizes: Array) -> bool:
    """From [angle, distance]: the sizes of a coefficient on a fan of rays, the first of them the real axis."""
    on_axis = np.maximum.accumulate(np.maximum(sizes[0], sizes[0, : np.searchsorted(_DISTANCES, 1)].max()))
    around = np.max([np.roll(sizes, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j], axis=0)
    has_peak = np.any(((sizes > _PEAK * around) & (sizes > _NEGLIGIBLE * on_axis))[1:-1, 1:-1])
    return bool(np.all(sizes <= _LARGEST_RISE * on_axis) and not has_peak)
