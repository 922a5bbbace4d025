"""The pieces of the interval, with their numbers of nodes, and what is special about some of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.piecewise import Piece

LEAST_SLOWNESS = 4.0  # how far the difference of two answers can fall short of their error, at a singular point


class Mesh(NamedTuple):
    pieces: tuple[Piece, ...]
    breaks: frozenset[float] = frozenset()  # where coefficients jump, so that the interface conditions apply
    singularities: frozenset[float] = frozenset()  # where the solution may be singular; pieces shrink towards them
    is_periodic: bool = False  # one piece that is the period
    overflow_cutoffs: tuple[float, float] | None = None  # beyond these points, coefficients keep their values there
    substitute: bool = True
    ratio: float | None = None  # the interval's share of a period that the user gave
    nodes: tuple[float, ...] = ()  # the user's, on [-1, 1]
    change: Callable[[Array, int], tuple[Array, Array]] | None = None  # the user's substitution
    series: frozenset[float] = frozenset()  # the ends whose piece is a series
    focus: tuple[float, float] = (0.0, 1.0)  # the core of the first mesh, which refinement does not move
    scaling_angle: float = 0.0  # complex scaling: beyond its onsets, x leaves the real axis at this angle
    slowness: float = LEAST_SLOWNESS
    scaled_sides: tuple[int, ...] = (0, 1)  # the sides that are scaled: 0 is the left

    @property
    def span(self) -> float:
        """A length of the whole mesh, in which a tail counts with its scale."""
        return sum(piece.scale for piece in self.pieces)

    @property
    def core(self) -> tuple[float, float]:
        """The ends of the part between the tails."""
        finite = [piece for piece in self.pieces if not piece.tail]
        return finite[0].start, finite[-1].end

    @property
    def scaling_onsets(self) -> tuple[float, float]:
        """The focus, but at infinity on a side that stays on the real axis."""
        low, high = self.focus
        return low if 0 in self.scaled_sides else -math.inf, high if 1 in self.scaled_sides else math.inf

    def within_cutoffs(self, x: Array) -> Array:
        """Return the points at which coefficients are taken in the place of these, so that they do not overflow."""
        return np.clip(x, *self.overflow_cutoffs) if self.overflow_cutoffs else x

    def onset_before(self, piece: Piece) -> float | None:
        """Where x has left the real axis, if it has on this piece."""
        if self.scaling_angle and piece.start >= self.scaling_onsets[1]:
            return self.scaling_onsets[1]
        return self.scaling_onsets[0] if self.scaling_angle and piece.end <= self.scaling_onsets[0] else None
