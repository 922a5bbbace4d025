"""A radius beyond which an unbounded region holds no eigenvalue.

An eigenfunction either oscillates somewhere, or is made of layers that decay away from special points. In the first
case λ lies in the range of the symbol: the values for which the equations, frozen at some x, have a wave exp(ikx). That
is what Gårding's inequality says of the numerical range. The second case is that of `far_determinant`.
"""

from __future__ import annotations

import math

import numpy as np

from trigops.claims.far_determinant import RADIUS_STEP, samples_before_power_law, special_points
from trigops.claims.frozen import NoEvidence, first_order_form
from trigops.claims.regions import Gap, Rectangle
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, inner_points
from trigops.coefficients.symbols import symbols
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.roots import polynomial_roots

_RADII = RADIUS_STEP ** np.arange(-1.0, 80)  # times the scale of the answer: layers down to about 1e-19 of the interval
_WAVENUMBERS = 2.0 ** np.arange(-3.0, 44)  # over the unit of length
_EVEN_POINTS = 12  # of the interval, beside those at which a coefficient is largest or smallest
_MOST_POINTS = 60
_BORN_LIMIT = 1e4  # a wavenumber, over the unit of length: beyond it the scattering is lost in rounding
_REMOTE = 1e9  # units of length
_SAFETY = 2.0  # for the coarseness of those samples
_DECOUPLED = 8.0  # times the λ of the longest wave: from here on solutions decay across the interval
_STILL_GROWING = 1.2  # the shortest waves reach this much further than the others, if the spectrum runs off
_OFF_AXIS = 0.05  # radians between a ray and the continuum
_REAL = 1e-7  # an imaginary part below this share is the rounding of a double root
_NEARLY_A_WAVE = 0.2  # |Re κ/Im κ|: less than λ between two rays can make of a true wave


class RunsOff(NoEvidence):
    """Waves of ever higher wavenumber lie in the region, so no radius bounds its eigenvalues."""


def radius_of_bound(
    plan: BoundaryPlan, survey: Survey, region: Rectangle, centre: complex, scale: float, gap: Gap
) -> float:
    """The distance from the `centre`, which lies in the region, beyond which the region holds no eigenvalue.

    It is at least `scale`. The continuum on either side of the `gap` is no part of the region.
    """
    instance = plan.instance
    if plan.continuum.is_outgoing or plan.radiates:
        raise NoEvidence("more strongly damped ones may exist")
    x = _telling_points(instance, survey)
    scale = max(scale, _DECOUPLED * spacing_of_longest_waves(instance))
    rays = _rays(instance, region, centre, scale, gap)
    if instance.compiled.is_analytic:
        by_waves = _reach_of_waves_on_rays(instance, x, rays) * scale
    else:
        by_waves = _reach_of_symbol(plan, survey, x, region, centre, gap)
        if len(instance.compiled.orders) > 1 and (points := special_points(plan, survey)):
            # A system may have a surface mode wherever its equations have a branch point, whatever the conditions.
            at_rest = _frozen_eigenvalues(instance, np.array(points), np.zeros((1, 1)))
            by_waves = max(by_waves, np.abs(at_rest[np.isfinite(at_rest)] - centre).max(initial=0))
    by_layers = scale * _RADII[samples_before_power_law(plan, survey, rays)]
    return float(max(scale, _SAFETY * by_waves, by_layers))


def spacing_of_longest_waves(instance: Instance) -> float:
    """How much half a wave across the unit of length adds to λ, or 0 if that is not known."""
    if instance.compiled.is_analytic:
        return 0.0
    x = instance.spread(np.array([0.37, 0.5, 0.61]))
    wavenumbers = np.array([[0], [math.pi / instance.unit]]) * (1 + 1e-3)
    at_rest, waving = _frozen_eigenvalues(instance, x, wavenumbers).swapaxes(0, 1)
    steps = np.abs(waving - np.nan_to_num(at_rest))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if len(steps) else 0.0


def _rays(instance: Instance, region: Rectangle, centre: complex, scale: float, gap: Gap) -> Array:
    """[ray, radius]. A function such as exp(λ) changes across a strip, which then has rays along its sides too."""
    origins = [centre]
    if instance.compiled.is_analytic and math.isfinite(region.high.real - region.low.real):
        origins += [complex(side.real, centre.imag) for side in region]
    return np.concatenate([origin + scale * _directions(region, gap)[:, None] * _RADII for origin in origins])


def _directions(region: Rectangle, gap: Gap) -> Array:
    """List the directions in which the region is unbounded, 45° apart.

    One along the continuum is taken on both sides of it.
    """
    directions = []
    for real, imaginary in ((-1, 1), (1, 1), (-1, -1), (1, -1), (0, 1), (0, -1), (-1, 0), (1, 0)):
        if region.is_unbounded(real, imaginary):
            is_continuum = not imaginary and math.isfinite(gap[real > 0])
            turns = (-_OFF_AXIS, _OFF_AXIS) if is_continuum else (0,)
            directions += [np.exp(1j * (math.atan2(imaginary, real) + turn)) for turn in turns]
    return np.array(directions)


def _telling_points(instance: Instance, survey: Survey) -> Array:
    """A few points all over the interval, and those at which a coefficient has its extremes."""
    x = inner_points(instance, survey)
    places = {*np.linspace(0, len(x) - 1, _EVEN_POINTS).astype(int).tolist()}
    for equation in range(len(instance.compiled.orders)):
        coefficients = instance.coefficients(equation, x)[1]
        # Ratios count too, since an equation may carry any factor.
        for values in (*coefficients, *(a / b for a in coefficients for b in coefficients[-3:] if a is not b)):
            for part in (values.real, values.imag) if np.ndim(values) else ():
                is_finite = np.isfinite(part)
                places.add(int(np.where(is_finite, part, np.inf).argmin()))
                places.add(int(np.where(is_finite, part, -np.inf).argmax()))
    if instance.length == math.inf or survey.singularities:  # a well may lie anywhere on the way from a huge value
        places |= {*range(0, len(x), 1 + len(x) // _MOST_POINTS)}
    return np.asarray(x[sorted(places)])


def _frozen_eigenvalues(instance: Instance, x: Array, wavenumbers: Array) -> Array:
    """[branch, wavenumber, point]: the λ of the waves exp(ikx), for k given as [wavenumber, point or 1]."""
    all_symbols = symbols(instance, x)
    if len(all_symbols) > 1:
        raise NoEvidence("the system is too large for a bound")
    symbol = all_symbols[0]
    symbol = symbol[: 1 + np.flatnonzero(np.nan_to_num(symbol).any(axis=(1, 2))).max(initial=0)]
    powers = (1j * wavenumbers + np.zeros(len(x))) ** np.arange(symbol.shape[1])[:, None, None]
    in_eigenvalue = np.einsum("pkx,kwx->pwx", symbol, powers)
    roots = polynomial_roots(in_eigenvalue.reshape(len(symbol), -1))
    return np.sort_complex(roots.T).T.reshape(-1, *in_eigenvalue.shape[1:])


def _reach_of_symbol(
    plan: BoundaryPlan, survey: Survey, x: Array, region: Rectangle, centre: complex, gap: Gap
) -> float:
    """The greatest distance from the centre at which the range of the symbol meets the region."""
    instance = plan.instance
    # By Hardy's inequality, no wave beside a singular point is much longer than its distance from it.
    longest = np.max([np.zeros(len(x)), *(0.5 / np.abs(x - point) for point in survey.singularities)], axis=0)
    sizes = np.maximum(np.append(0, _WAVENUMBERS / instance.unit)[:, None], longest)
    reach = np.zeros(len(sizes) - 1)
    for sign in (1,) if instance.is_real else (1, -1):
        values = _frozen_eigenvalues(instance, x, sign * sizes)
        values = np.concatenate([values, values.conj()]) if instance.is_real else values
        on_continuum = (np.abs(values.imag) <= _REAL * np.abs(values)) & ~gap.holds(values.real)
        distances = region.reach_of_segments(values[:, :-1], values[:, 1:], centre)
        distances[on_continuum[:, :-1] & on_continuum[:, 1:]] = 0
        is_remote = np.abs(x - instance.anchor) > _REMOTE * instance.unit
        nearer = distances[..., ~is_remote].max(initial=math.ulp(0))
        if distances[..., is_remote].max(initial=0) > _STILL_GROWING * nearer:
            raise NoEvidence("towards infinity the frozen equations have waves ever further out in the region")
        distances = distances.max(axis=(0, 2), initial=0)
        if region.meets_continuum(gap) and (scattered := _reach_of_scattered_waves(instance, survey, sign, centre)):
            distances[: len(scattered)] = np.maximum(distances[: len(scattered)], scattered)
            distances[len(scattered) :] = 0
        reach = np.maximum(reach, distances)
    if reach[-2:].max() > _STILL_GROWING * reach[:-2].max():
        raise RunsOff("the spectrum runs off within the region, or along its border, so there is no bound")
    return float(reach.max())


def _reach_of_scattered_waves(instance: Instance, survey: Survey, sign: int, centre: complex) -> list[float]:
    """By wavenumber, how far out the waves of the continuum lie, for as long as the coefficients scatter them.

    A wave is barely scattered once ∫|λ(x) - λ(∞)|dx is below its group velocity, and no eigenvalue has such waves
    (Abramov, Aslanyan and Davies, 2001). The list is empty if that never happens, as where a weight varies.
    """
    x = survey.interior(instance)
    x = x[:: 1 + len(x) // (10 * _MOST_POINTS)]
    wavenumbers = np.append(0, _WAVENUMBERS[_WAVENUMBERS < _BORN_LIMIT] / instance.unit)
    values = _frozen_eigenvalues(instance, x, sign * wavenumbers[:, None])
    far = values[:, :, -1 if math.isinf(instance.end) else 0]
    changes = np.abs(values - far[:, :, None])
    scattering = np.where(changes > _REAL**2 * np.abs(far[:, :, None]), changes, 0) @ np.gradient(x)
    is_scattered = np.any(scattering[:, :-1] > np.abs(np.diff(far) / np.diff(wavenumbers)), axis=0)
    if is_scattered[-1]:
        return []
    first_free = int(np.flatnonzero(is_scattered).max(initial=-1)) + 1
    return np.abs(far[:, : first_free + 1] - centre).max(axis=0).tolist()


def _reach_of_waves_on_rays(instance: Instance, x: Array, rays: Array) -> float:
    """Where λ enters other than as a polynomial: the last radius, of `_RADII`, at which a solution is nearly a wave."""
    is_wave = np.zeros(rays.shape[1], bool)
    for point in x.tolist():
        matrices = first_order_form(instance, point, rays.ravel())[0]
        if not np.isfinite(matrices).all():
            raise NoEvidence("the coefficients overflow far out in the region, so there is no bound")
        rates = np.linalg.eigvals(matrices).reshape(*rays.shape, -1)
        is_wave |= np.any(np.abs(rates.real) < _NEARLY_A_WAVE * np.abs(rates.imag), axis=(0, 2))
    if is_wave[-2:].any():
        raise RunsOff("the spectrum runs off within the region, or along its border, so there is no bound")
    return float(RADIUS_STEP * _RADII[is_wave].max(initial=0))
