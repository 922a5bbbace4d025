"""The continuous spectrum, from the records of the ends: the λ at which a local solution neither grows nor decays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from trigops.coefficients.instance import Instance
from trigops.coefficients.symbols import symbols
from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.ends.record import End
from trigops.ends.solutions import NEUTRAL, newton_polygon, trend_of
from trigops.interpolation.roots import polynomial_roots

GRAZING = 0.05  # radians: a wave that decays at a smaller angle on a complex-scaled tail is taken for continuum
_WAVENUMBERS = np.append(0, 10.0 ** np.linspace(-4, 4, 801))  # times the end's own; 2% apart
_FLAT = 1e-12  # relative: a smaller change along a branch is rounding
_MOST_TURNS, _NARROWINGS = 8, 5  # of branches, each placed to 1e-8 of its wavenumber, and so to rounding in λ
_REAL = 1e-7  # an imaginary part below this share is the rounding of a double root
_NEARLY_AS_CLEAR = 0.7  # below 1, so that a value which both angles serve alike is lost to neither
_CRITICAL_POINTS = np.linspace(0, 1, 2049)[1:-1]
_VARIES = 1e-3  # of their size: multiple roots move less than this by rounding alone


class Waves(NamedTuple):
    """Σ coefficients[p, k]·λᵖ·cᵏ = 0 for the solutions θ log y = c·t^-steepness of one end. Re c < 0 is growth."""

    side: int
    steepness: float
    coefficients: Array
    growing: int  # how many do where the record holds
    is_outgoing: bool

    def roots(self, eigenvalues: Array) -> tuple[Array, Array]:
        """[eigenvalue, root]: c, and dc/dλ."""
        roots = polynomial_roots(polynomial.polyval(eigenvalues, self.coefficients)).T
        by_eigenvalue, by_root = (polynomial.polyder(self.coefficients, axis=axis) for axis in (0, 1))
        grid = np.broadcast_arrays(eigenvalues[:, None], roots)
        slopes = [polynomial.polyval2d(grid[0], grid[1], derivative) for derivative in (by_eigenvalue, by_root)]
        return roots, -slopes[0] / slopes[1]

    def clearance(self, eigenvalues: Array, scaling_angle: float) -> Array:
        roots, speeds = self.roots(eigenvalues)
        scaled = (roots * np.exp(1j * self.steepness * scaling_angle)).real
        holds = np.sum(scaled < 0, axis=1) == self.growing
        # A mesh's points of the rotated continuum lie beside it, and hardly move.
        if self.is_outgoing and scaling_angle:
            holds &= np.all(np.abs(scaled) > math.sin(GRAZING) * np.abs(roots), axis=1)
        if not self.is_outgoing:  # what the scaling alone makes decay is a resonance
            holds &= np.all((scaled < 0) == (roots.real < 0), axis=1)
        elif self._is_wave_equation():  # k = i·c must go with λ, or -λ would be returned too
            holds &= np.all((scaled < 0) | ((1j * speeds).real > 0), axis=1)
        return np.asarray(np.nan_to_num(np.abs(scaled / speeds).min(axis=1), posinf=np.inf) * holds)

    def _is_wave_equation(self) -> bool:
        """k² = λ²/speed² + lower powers of λ."""
        return self.coefficients.shape == (3, 3) and (self.coefficients[2, 0] * self.coefficients[0, 2].conj()).real > 0

    def curve(self) -> Array:
        """[branch, wavenumber]: points of the continuum, where c is imaginary."""
        sizes = np.abs(self.coefficients[0])
        lower = np.flatnonzero(sizes[:-1])
        scale = max((sizes[lower] / (sizes[-1] or 1)) ** (1 / (len(sizes) - 1 - lower)), default=1.0)
        wavenumbers = scale * np.concatenate([-_WAVENUMBERS[:0:-1], _WAVENUMBERS])
        points = self._eigenvalues(wavenumbers)
        # A real continuum ends where a branch turns back, which may be between two of the samples.
        reals = np.sort(points.real, axis=0)
        slopes = np.where(np.abs(np.diff(reals, axis=1)) > _FLAT * np.abs(reals[:, 1:]), np.diff(reals, axis=1), 0)
        for branch, place in np.argwhere(slopes[:, :-1] * slopes[:, 1:] < 0)[:_MOST_TURNS]:
            trials = wavenumbers[place : place + 3]
            for _ in range(_NARROWINGS if trials[1] else 0):
                trials = np.linspace(trials[0], trials[-1], 41)
                heights = np.sort(self._eigenvalues(trials).real, axis=0)[branch] * slopes[branch, place]
                trials = trials[np.clip(heights.argmax(), 1, 39) + np.arange(-1, 2)]
            points = np.insert(points, [1], self._eigenvalues(trials[1:2]), axis=1)
        return points

    def _eigenvalues(self, wavenumbers: Array) -> Array:
        return polynomial_roots(polynomial.polyval(1j * wavenumbers, self.coefficients.T))


@dataclass(frozen=True)
class Continuum:
    """Where it is a real half line, it is side·λ ≥ edge. The edge is inf without one, and NaN for any other shape."""

    waves: tuple[Waves, ...]
    points: Array  # a sample of it
    critical: Array  # a sample of the λ at which the highest derivative's coefficient vanishes inside the interval
    side: int = 1
    edge: float = math.inf
    is_known: bool = True  # false if an infinite end could not be analysed

    @property
    def exists(self) -> bool:
        return self.edge != math.inf

    @property
    def is_real(self) -> bool:
        return bool(np.all(np.abs(self.points.imag) <= _REAL * np.abs(self.points)))

    @property
    def is_outgoing(self) -> bool:
        return any(waves.is_outgoing for waves in self.waves)

    def inside(self, wanted: Wanted) -> Array:
        """Return its points in the region, and not just on the border.

        Outgoing waves take theirs away from the real axis.
        """
        points = self.points[wanted.holds(self.points, -_REAL * min(wanted.radius, 1.0) if wanted.has_region else 0)]
        return points[:0] if self.is_outgoing and wanted.takes_all else points

    def clearance(self, eigenvalues: Array, scaling_angle: float = 0.0) -> Array:
        """Estimate how far each lies from the continuum, on the real axis and on tails that are scaled by this angle.

        It is 0 where the local solutions are not those that the record keeps, or where the opposite angle serves
        better.
        """
        result = np.full(len(eigenvalues), np.inf)
        for waves in self.waves:
            own_angle = scaling_angle if waves.is_outgoing else 0.0
            result = np.minimum(result, waves.clearance(eigenvalues.astype(complex), own_angle))
        if scaling_angle and (bound := [waves for waves in self.waves if not waves.is_outgoing]):
            this_way = np.min([waves.clearance(eigenvalues.astype(complex), scaling_angle) for waves in bound], axis=0)
            other_way = np.min(
                [waves.clearance(eigenvalues.astype(complex), -scaling_angle) for waves in bound], axis=0
            )
            result = np.where(this_way >= _NEARLY_AS_CLEAR * other_way, np.minimum(result, this_way), 0)
        if len(self.critical) > 1:
            result = np.minimum(result, _distance_from_path(eigenvalues, self.critical))
        return result


def continuum_of(instance: Instance, ends: Sequence[End]) -> Continuum:
    """The curves of the ends and of any critical layer; and the edge, where they make up a real half line."""
    critical = _critical_values(instance)
    is_known = all(end.operator or not end.chart.is_infinite for end in ends)
    waves = tuple(found for end in ends for found in _waves_of(end))
    curves = [found.curve() for found in waves]
    points = np.concatenate([critical, *(curve.ravel() for curve in curves)])
    points = points[np.isfinite(points)]
    continuum = Continuum(waves, points, critical, 1, math.nan, is_known)
    if any(map(_falls_without_limit, ends)):
        return Continuum(waves, points, critical, 1, -math.inf, is_known)
    if not is_known or len(critical) or continuum.is_outgoing:
        return continuum
    if not len(points):
        return Continuum(waves, points, critical)
    far = np.concatenate([curve[:, [0, -1]].ravel() for curve in curves]).real
    side = 1 if far.max() >= -far.min() else -1
    lowest = float((side * points.real).min())
    if continuum.is_real and lowest < (side * far).min():
        return Continuum(waves, points, critical, side, lowest + 0.0)
    return continuum


def _waves_of(end: End) -> list[Waves]:
    """The edges of the Newton polygon on which λ decides which solutions are ruled out."""
    deciding = end.solutions if end.statements.is_outgoing else end.kept
    if not end.operator or not (any(s.moves for s in deciding) or len(end.solutions) == 1):
        return []
    found = []
    for edge in newton_polygon(end.operator.characteristic):
        coefficients = edge.coefficients
        if not edge.holds_eigenvalue or (not edge.steepness and coefficients.shape[1] < 3):
            continue
        if not edge.steepness:  # powers part at their mean, since the weight grows or dies as fast
            at_value = edge.polynomial(end.eigenvalue)
            mean = -at_value[-2] / at_value[-1] / (len(at_value) - 1)
            shift = polynomial.Polynomial([mean.real, 1])
            rows = [polynomial.Polynomial(row)(shift).coef for row in coefficients]
            coefficients = np.array([np.pad(row, (0, len(at_value) - len(row))) for row in rows])
        roots = polynomial_roots(polynomial.polyval(np.array([end.eigenvalue]), coefficients))
        growing = int(np.sum(roots.real < 0))
        if end.statements.is_outgoing:  # those that come in, which are half unless one wave was divided out
            growing = len(roots) // 2 if len(roots) > 1 else sum(s.moves for s in end.dropped)
        found.append(Waves(end.side, edge.steepness, coefficients, growing, end.statements.is_outgoing))
    return found


def _falls_without_limit(end: End) -> bool:
    """There are waves for every real λ, and only its imaginary part makes one of them decay."""
    waves = [s for s in end.dropped if s.is_exponential and not s.moves and trend_of(s.rate)]
    is_wave = any(abs((rate := s.rate.leading[1]).real) <= NEUTRAL * abs(rate) for s in waves)
    return is_wave and len(end.solutions) == 2 and not end.statements.is_outgoing


def _critical_values(instance: Instance) -> Array:
    """Where λ multiplies the highest derivative, the λ that make its coefficient vanish somewhere: a critical layer."""
    compiled, values = instance.compiled, [np.zeros(0, complex)]
    terms = [term for form in compiled.equations for term in form.terms]
    if len(compiled.orders) == 1 and not any(power and slot == compiled.leading_slots[0] for slot, power in terms):
        return values[0]
    for symbol in symbols(instance, instance.spread(_CRITICAL_POINTS)):
        leading = symbol[:, -1]
        roots = polynomial_roots(leading[: 1 + np.flatnonzero(np.nan_to_num(leading).any(axis=1)).max(initial=0)])
        roots = roots[:, np.isfinite(roots).all(axis=0)]
        ordered = np.sort(np.abs(roots) + roots.real + roots.imag / 2, axis=0)
        if roots.size and np.abs(np.diff(ordered)).sum(axis=1).max() > _VARIES * np.abs(roots).max():
            values += [np.append(branch, np.nan) for branch in _in_branches(roots)]
    return np.concatenate(values)


def _in_branches(roots: Array) -> Array:
    """[branch, point], sorted along the axis on which they spread the most."""
    along = roots.real if np.ptp(roots.real) > np.ptp(roots.imag) else roots.imag
    return np.take_along_axis(roots, np.argsort(along, axis=0), axis=0)


def _distance_from_path(points: Array, path: Array) -> Array:
    """A NaN in the path lifts the pen."""
    starts, steps = path[:-1], np.diff(path)
    offsets = points[:, None] - starts
    along = np.clip(np.nan_to_num((offsets / steps).real, posinf=0, neginf=0), 0, 1)
    return np.asarray(np.nanmin(np.abs(offsets - along * steps), axis=1, initial=np.inf))
