"""Which eigenvalues are asked for: how many, from which end or about which point, and in what region."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from trigops.common import limits
from trigops.common.hints import Array
from trigops.common.options import DIRECTIONS, Options
from trigops.errors import ProblemError

_EVERYWHERE = complex(math.inf, math.inf)


@dataclass(frozen=True)
class Wanted:
    """The first `count` in the rectangle from `low` to `high`, less the first `skip`.

    They are the nearest to `near` if that is given, and else ascend in the real part of λ/direction.
    """

    count: int
    skip: int = 0
    near: complex | None = None
    direction: complex = 1
    low: complex = -_EVERYWHERE
    high: complex = _EVERYWHERE
    is_open: bool = False  # a value on the border is left out, as in omega > 0
    takes_all: bool = False  # all that the region holds, and `count` only caps them
    is_sorted: bool = False  # whatever picks them, they come back ascending
    which: str | None = None
    is_sideways: bool = False  # the spectrum runs across that order, so that the smallest of those that tie come first

    @property
    def has_region(self) -> bool:
        return self.low != -_EVERYWHERE or self.high != _EVERYWHERE

    @property
    def radius(self) -> float:
        """The radius of the region about `near`, as far as it is bounded."""
        half = (self.high - self.low) if math.isfinite(self.high.imag) else self.high.real - self.low.real
        return abs(half) / 2

    def keys(self, values: Array) -> Array:
        """The smaller, the sooner."""
        return np.asarray((values / self.direction).real if self.near is None else np.abs(values - self.near))

    def holds(self, values: Array, slack: Array | float = 0.0) -> Array:
        """Whether each lies in the region, widened by the slack."""
        real = (self.low.real - slack <= values.real) & (values.real <= self.high.real + slack)
        return np.asarray(real & (self.low.imag - slack <= values.imag) & (values.imag <= self.high.imag + slack))

    def distances_outside(self, values: Array) -> Array:
        """How far each lies from the region."""
        real = np.maximum(self.low.real - values.real, values.real - self.high.real).clip(0)
        return np.asarray(np.hypot(real, np.maximum(self.low.imag - values.imag, values.imag - self.high.imag).clip(0)))


def wanted_by(options: Options, bounds: tuple[float, float] | None) -> Wanted:
    """`bounds` are those of a range on the eigenvalue in the text."""
    near = 0.0 if options.which == "SM" else options.near
    direction, which = DIRECTIONS.get(options.which or "", 1), options.which if near is None else None
    wanted = Wanted(options.count + options.index, options.index, near, direction, which=which)
    if not (bounds or options.within):
        return wanted
    low, high = options.within or (-_EVERYWHERE, _EVERYWHERE)
    if bounds:
        low, high = complex(max(low.real, bounds[0]), low.imag), complex(min(high.real, bounds[1]), high.imag)
    wanted = replace(wanted, low=low, high=high, is_open=not options.within)
    if near is not None or options.which:
        return replace(wanted, count=options.k or limits.MATRIX_EIGENVALUES) if options.within else wanted
    if options.within and not (options.k and math.isinf(low.imag)):
        centre = (low + high) / 2 if math.isfinite(low.imag) else (low.real + high.real) / 2
        count = options.k or limits.MATRIX_EIGENVALUES
        return replace(wanted, count=count, near=centre, takes_all=True, is_sorted=True)
    return wanted


def check_count(wanted: Wanted) -> None:
    """Refuse a request that is too large for a search with matrices."""
    if wanted.count > limits.MATRIX_EIGENVALUES:
        raise ProblemError(
            f"this needs the first {wanted.count:,} eigenvalues, past the limit of {limits.MATRIX_EIGENVALUES:,}. More "
            "are found at once only for -(p*y')' + q*y = lam*w*y, typed in that form, on a few regular pieces. Ask for "
            "fewer, or for those near a value."
        )
