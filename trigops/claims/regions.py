"""The region of the plane that an answer speaks for, and a contour round it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.ends.continuum import Continuum

LEAST_BINDING = 1e-11  # of the scale of the spectrum: an eigenvalue nearer to the continuum cannot be told from it
_SLIT_ANGLE = 1e-7  # radians to each side of the continuum, in which eigenvalues count as embedded in it
_MIRRORED = 1e-14  # relative: what rounding leaves between a corner and the mirror image of another
_FEWEST_SIDES, _MOST_SIDES = 8, 2000  # of the polygon that stands for a circle


class Gap(NamedTuple):
    """The stretch of the real axis between two half lines of continuous spectrum; infinite where there is none."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, continuum: Continuum, point: float) -> Gap:
        """Return the gap of a real continuum; if it has two halves, the one about this point."""
        if math.isfinite(continuum.edge):
            return cls(high=continuum.edge) if continuum.side > 0 else cls(low=-continuum.edge)
        is_real = continuum.waves and continuum.is_real and not (continuum.is_outgoing or len(continuum.critical))
        points = continuum.points.real
        if not (is_real and points.min(initial=math.inf) < point < points.max(initial=-math.inf)):
            return cls()
        if not continuum.clearance(np.array([point + 0j]))[0] > _SLIT_ANGLE * np.abs(points - point).min():
            return cls()
        return cls(float(points[points < point].max()), float(points[points > point].min()))

    def holds(self, reals: Array) -> Array:
        return np.asarray((self.low < reals) & (reals < self.high))


class Rectangle(NamedTuple):
    """Any of its sides may lie at infinity."""

    low: complex
    high: complex

    @classmethod
    def before(cls, wanted: Wanted, key: float) -> Rectangle:
        """The part of a request's region whose values come before this key, in an order that runs along an axis."""
        region = cls(wanted.low, wanted.high)
        sides = {
            1: (-math.inf, -math.inf, key, math.inf),
            -1: (-key, -math.inf, math.inf, math.inf),
            1j: (-math.inf, -math.inf, math.inf, key),
            -1j: (-math.inf, -key, math.inf, math.inf),
        }
        left, bottom, right, top = sides[wanted.direction]
        return region.meet(cls(complex(left, bottom), complex(right, top)))

    @classmethod
    def about(cls, centre: complex, half_side: float) -> Rectangle:
        return cls(centre, centre).widened(half_side)

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(abs(self.high - self.low))

    @property
    def corners(self) -> Array:
        """Anticlockwise."""
        low, high = self
        return np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])

    def is_unbounded(self, real: int, imaginary: int) -> bool:
        """Whether it is unbounded in the direction that has these signs."""
        sides = [(self.low.real, 0, self.high.real)[real + 1], (self.low.imag, 0, self.high.imag)[imaginary + 1]]
        return all(math.isinf(side) for side, sign in zip(sides, (real, imaginary)) if sign)

    def meet(self, other: Rectangle) -> Rectangle:
        low = complex(max(self.low.real, other.low.real), max(self.low.imag, other.low.imag))
        return Rectangle(low, complex(min(self.high.real, other.high.real), min(self.high.imag, other.high.imag)))

    def widened(self, margin: float) -> Rectangle:
        return Rectangle(self.low - complex(margin, margin), self.high + complex(margin, margin))

    def nearest(self, points: Array) -> Array:
        """Return its nearest point to each of these."""
        real = points.real.clip(self.low.real, self.high.real)
        imaginary = points.imag.clip(self.low.imag, self.high.imag)
        return np.asarray(real + 1j * imaginary)

    def meets_continuum(self, gap: Gap) -> bool:
        """Whether it holds a stretch of the half lines, and does not just touch one."""
        return self.low.imag < 0 < self.high.imag and (self.low.real < gap.low or gap.high < self.high.real)

    def reach_of_segments(self, starts: Array, ends: Array, centre: complex) -> Array:
        """How far from the centre each segment may reach within the rectangle, by its bounding box; 0 if it misses."""
        squares, meets = 0.0, True
        for part in (np.real, np.imag):
            low = np.maximum(np.minimum(part(starts), part(ends)), part(self.low))
            high = np.minimum(np.maximum(part(starts), part(ends)), part(self.high))
            meets = meets & (low <= high)
            squares = np.hypot(squares, np.maximum(np.abs(low - part(centre)), np.abs(high - part(centre))))
        return np.where(meets, squares, 0)


class Contour(NamedTuple):
    """A closed polygon, anticlockwise."""

    vertices: Array
    is_slit: bool = False  # it runs along both sides of a real continuum

    @classmethod
    def round_disc(cls, centre: complex, radius: float, margin: float, region: Rectangle) -> Contour:
        """Between the circle of this radius and that which is larger by the margin, and cut to the region."""
        needed = math.pi / math.acos(1 - margin / (radius + margin) / 2)
        sides = 2 * math.ceil(np.clip(needed, _FEWEST_SIDES, _MOST_SIDES) / 2)  # even, so that no corner is real
        circle = centre + (radius + margin) * np.exp(2j * np.pi * (np.arange(sides) + 0.5) / sides)
        vertices = region.nearest(circle)
        return cls(vertices[vertices != np.roll(vertices, 1)])

    @property
    def upper_half(self) -> Array | None:
        """The path from the real axis back to it, if the contour is its own mirror image in that axis."""
        vertices = self.vertices
        mismatches = np.abs(vertices[:, None] - vertices.conj()).min(axis=1)
        rises = np.flatnonzero((np.roll(vertices, 1).imag < 0) & (vertices.imag > 0))
        if len(rises) != 1 or not np.all(mismatches <= _MIRRORED * np.abs(vertices)):
            return None
        upper = np.roll(vertices, -rises[0])[: len(vertices) // 2]
        return np.concatenate([upper[:1].real, upper, upper[-1:].real]) if np.all(upper.imag > 0) else None

    def slit(self, gap: Gap, scale: float) -> Contour:
        """Cut a narrow slit round each half line of continuum that it would cross."""
        contour = self
        for side, edge in ((-1, gap.low), (1, gap.high)):
            starts = side * contour.vertices  # turned so that the half line runs to the right
            ends = np.roll(starts, -1)
            tip = LEAST_BINDING * max(scale, abs(edge))
            for place in np.flatnonzero((starts.imag < 0) & (ends.imag >= 0) & math.isfinite(edge))[:1]:
                start, end = starts[place], ends[place]
                crossing = (start + (end - start) * start.imag / (start.imag - end.imag)).real
                if crossing > side * edge - tip:
                    mouth = 1j * (tip + _SLIT_ANGLE * (crossing - side * edge))
                    inner = side * edge - tip
                    added = [crossing - mouth, inner - 1j * tip, inner + 1j * tip, crossing + mouth]
                    contour = Contour(side * np.insert(starts, place + 1, added), True)
        return contour

    def holds(self, values: Array) -> Array:
        """By the parity of the sides that a line to the right from each value crosses."""
        starts, ends = self.vertices - values[:, None], np.roll(self.vertices, -1) - values[:, None]
        straddles = (starts.imag > 0) != (ends.imag > 0)
        to_the_right = (starts.conj() * ends).imag * (ends.imag - starts.imag) > 0
        return np.asarray(np.sum(straddles & to_the_right, axis=1) % 2 == 1)

    def distances(self, values: Array) -> Array:
        steps = np.roll(self.vertices, -1) - self.vertices
        offsets = values[:, None] - self.vertices
        return np.asarray(np.abs(offsets - (offsets / steps).real.clip(0, 1) * steps).min(axis=1))

    def sample(self, count: int) -> Array:
        """Return so many points at equal distances along it."""
        closed = np.append(self.vertices, self.vertices[0])
        lengths = np.append(0, np.cumsum(np.abs(np.diff(closed))))
        return np.asarray(np.interp(np.linspace(0, lengths[-1], count, endpoint=False), lengths, closed))

    def nearest(self, point: complex) -> complex:
        steps = np.roll(self.vertices, -1) - self.vertices
        feet = self.vertices + ((point - self.vertices) / steps).real.clip(0, 1) * steps
        return complex(feet[np.abs(feet - point).argmin()])
