"""The factor exp(Q(x))·|x|^-ρ that is divided out of a function on a tail, where it is a wave or grows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.common.hints import Array


class Envelope(NamedTuple):
    """F(X) = exp(-Σ c·Xˢ/s)·X^-power, over the (s, c) in `rates`, with X = |x| = start + scale·|ξ|."""

    rates: tuple[tuple[float, complex], ...]
    power: complex
    start: float = 1.0
    scale: float = 1.0

    def on_tail(self, origin: float, tail: int, scale: float) -> Envelope:
        """X must stay clear of 0. Moving it changes a plane wave or a power only by a smooth factor."""
        return self._replace(start=max(tail * origin, scale / 4), scale=scale)

    def size(self, xi: Array) -> Array:
        """F over its value where the tail starts."""
        far = self.start + self.scale * np.abs(xi)
        exponent = -self.power * np.log(far / self.start) if self.power else 0 * np.isinf(far)
        exponent = exponent - sum(c * (far**s - self.start**s) / s for s, c in self.rates)
        return np.asarray(np.exp(exponent if self._is_complex else np.real(exponent)))

    def slopes(self, xi: Array, tail: int, order: int) -> Array:
        """[k, point]: the k-th derivative of F by ξ, over F. Each follows from F' = (log F)'·F by Leibniz's rule."""
        far, terms = self.start + self.scale * np.abs(xi), ((0.0, self.power), *self.rates)
        logarithm = []
        for k in range(1, order + 1):
            by_far = -sum(c * math.prod(s - i for i in range(1, k)) * far ** (s - k) for s, c in terms)
            logarithm.append(by_far * (tail * self.scale) ** k)
        ratios: list[Array] = [np.ones(len(xi))]
        for k in range(order):
            ratios.append(np.sum([math.comb(k, i) * logarithm[i] * ratios[k - i] for i in range(k + 1)], axis=0))
        return np.array(ratios) if self._is_complex else np.real(ratios)

    @property
    def _is_complex(self) -> bool:
        return any(c.imag for c in (self.power, *(c for _, c in self.rates)))
