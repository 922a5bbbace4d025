"""Asymptotic series as t → 0+:  exp(E(t)) · (Σ c·tᵖ·logʲ t + O(t^known)),  where E is a sum of negative powers.

Powers are any real numbers. A series knows how far it is right, so a conclusion that hangs on terms which are not
known raises `NoSeries`, and is never guessed.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from trigops.interpolation.monomials import SAME_POWER, exact_power

CANCELLED = 1e-12  # a sum this small against its terms is zero, but for rounding
FLAT = 1e6  # as a power: smaller than every true power, as exp(-1/t) is
_LOG_WEIGHT = 1e-4  # as a power: a logarithm is weaker than any power that occurs
_EXPONENTIAL_WEIGHT = 1e5  # as a power: an exponential is stronger than any

term_limit: ContextVar[int] = ContextVar("term_limit", default=7)  # how many terms a series keeps


class NoSeries(Exception):
    """The function has no series of this form, or too little of it is known."""


class Monomial(NamedTuple):
    power: float
    logs: float = 0

    @property
    def order(self) -> float:
        """Smaller is larger as t → 0."""
        return self.power - _LOG_WEIGHT * self.logs


ONE = Monomial(0.0)
Exponent = tuple[tuple[float, complex], ...]  # the (power, coefficient) of each term of E, ascending; the last may be 0


@dataclass(frozen=True)
class Series:
    """`terms` run from the largest to the smallest. Build one with `of`."""

    terms: Mapping[Monomial, complex]
    known: float = math.inf
    exponent: Exponent = ()

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, complex]], known: float = math.inf, exponent: Exponent = ()) -> Series:
        """Collects like terms, and drops those that cancel, that are not known, or that are past the limit."""
        sums: dict[tuple[float, float], complex] = {}
        sizes: dict[tuple[float, float], float] = {}
        for (power, logs), value in terms:
            key = exact_power(power), -logs
            if key[0] < known - SAME_POWER:
                sums[key] = sums.get(key, 0) + value
                sizes[key] = sizes.get(key, 0) + abs(value)
        if not all(map(math.isfinite, sizes.values())):
            raise NoSeries
        kept = sorted(key for key, value in sums.items() if abs(value) > CANCELLED * sizes[key])
        if len(kept) > term_limit.get():
            known = kept[term_limit.get()][0]
            kept = [key for key in kept if key[0] < known]
        scale: complex = 1
        if len(exponent) == 1 and exponent[0][0] == 0:  # only a constant is left of it
            scale, exponent = cmath.exp(exponent[0][1]), ()
        return cls({Monomial(power, -logs): scale * sums[power, logs] for power, logs in kept}, known, exponent)

    @classmethod
    def constant(cls, value: complex) -> Series:
        return cls.term(value, 0.0)

    @classmethod
    def term(cls, value: complex, power: float, logs: float = 0) -> Series:
        return cls.of([(Monomial(power, logs), complex(value))])

    @classmethod
    def unknown(cls, power: float) -> Series:
        """O(t^power)."""
        return cls({}, power)

    @property
    def is_zero(self) -> bool:
        """Exactly, or to every power."""
        return not self.terms and self.known > FLAT / 2

    @property
    def leading(self) -> tuple[Monomial, complex]:
        for term in self.terms.items():
            return term
        raise NoSeries

    @property
    def lowest_power(self) -> float:
        return next(iter(self.terms)).power if self.terms else self.known

    @property
    def exponential_trend(self) -> int:
        """+1 if exp(E) grows, -1 if it decays, and 0 without it."""
        return _trend(self.exponent)

    def coefficient(self, monomial: Monomial = ONE) -> complex:
        return self.terms.get(monomial, 0)

    def __add__(self, other: Series | complex) -> Series:
        other = lifted(other)
        if not other.terms and other.known == math.inf:
            return self
        if not self.terms and self.known == math.inf:
            return other
        if self.exponent != other.exponent:
            return _across_scales(self, other)
        return Series.of([*self.terms.items(), *other.terms.items()], min(self.known, other.known), self.exponent)

    def __mul__(self, other: Series | complex) -> Series:
        other = lifted(other)
        exponent = _added(self.exponent, other.exponent)
        known = min(self.known + other.lowest_power, other.known + self.lowest_power)
        if (self.is_zero or other.is_zero) and known < math.inf and _trend(exponent) > 0:
            raise NoSeries  # an exponential that was dropped as small meets one that is large
        pairs = product(self.terms.items(), other.terms.items())
        products = [(Monomial(m.power + n.power, m.logs + n.logs), a * b) for (m, a), (n, b) in pairs]
        return Series.of(products, known, exponent if known < math.inf or products else ())

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1

    def __sub__(self, other: Series | complex) -> Series:
        return self + lifted(other) * -1

    def __pow__(self, power: complex) -> Series:
        """The leading term to the power, times the binomial series of the rest."""
        if power.imag == 0 and power.real % 1 == 0 and 0 <= power.real <= term_limit.get():
            return math.prod([self] * int(power.real), start=Series.constant(1))
        if not self.terms and power.real > 0:
            return Series({}, self.known * power.real, _scaled(self.exponent, power.real))
        monomial, value = self.leading
        if power.imag and (monomial != ONE or self.exponent):
            return exp(log(self) * power)
        binomials = [1 + 0j]
        for k in range(term_limit.get()):
            binomials.append(binomials[-1] * (power - k) / (k + 1))
        head = Monomial(monomial.power * power.real, monomial.logs * power.real)
        leading = Series.of([(head, _principal(value) ** power)], exponent=_scaled(self.exponent, power.real))
        return leading * taylor(binomials, self._relative_rest())

    def _relative_rest(self) -> Series:
        """u, where the series is its leading term times 1 + u."""
        (head, value), *rest = self.terms.items()
        terms = [(Monomial(term.power - head.power, term.logs - head.logs), c / value) for term, c in rest]
        return Series.of(terms, self.known - head.power)

    def theta(self) -> Series:
        """t·d/dt."""
        terms = [(term, value * term.power) for term, value in self.terms.items()]
        terms += [(Monomial(term.power, term.logs - 1), value * term.logs) for term, value in self.terms.items()]
        slope = Series.of(terms, self.known, self.exponent)
        if not self.exponent:
            return slope
        return slope + self * Series.of((Monomial(power), power * value) for power, value in self.exponent)


ZERO = Series({})


def lifted(value: Series | complex) -> Series:
    return value if isinstance(value, Series) else Series.constant(value)


def taylor(coefficients: list[complex], small: Series) -> Series:
    """Σ coefficients[k]·smallᵏ, for a series that tends to 0."""
    if small.is_zero and not small.exponent:
        return Series.of([(ONE, coefficients[0])], small.known)
    if small.exponent:
        return coefficients[0] + coefficients[1] * small if any(coefficients[:2]) else Series.unknown(FLAT)
    if small.lowest_power <= 0:  # it falls only as a logarithm does
        return Series.of([(ONE, coefficients[0])], _LOG_WEIGHT / 10)
    result = Series.unknown(0.0)
    for coefficient in reversed(coefficients):
        result = result * small + coefficient
    return result


def split(series: Series) -> tuple[Series, complex, Series]:
    """The part that grows, the limit of the rest, and the part that tends to 0."""
    if series.exponential_trend > 0:
        return series, 0, ZERO
    if series.exponential_trend < 0:
        return ZERO, 0, series
    if series.known <= 0:
        raise NoSeries
    large = {term: value for term, value in series.terms.items() if term.order < 0}
    small = {term: value for term, value in series.terms.items() if term.order > 0}
    return Series(large), series.coefficient(), Series(small, series.known)


def exp(series: Series) -> Series:
    if series.exponent or series.known <= 0:
        falls_without_limit = bool(series.terms) and series.leading[1].real < 0 and series.leading[0].order < 0
        if series.exponential_trend >= 0 and falls_without_limit:
            return Series.unknown(FLAT)
        if series.exponential_trend > 0 and series.leading[1].real < 0:
            return Series.unknown(FLAT)
        if series.exponential_trend > 0 or series.lowest_power < 0:
            raise NoSeries
        if not series.exponent:
            return Series.unknown(0.0)
    large, limit, small = split(series)
    power = large.coefficient(Monomial(0.0, 1))
    steep = tuple((term.power, value) for term, value in large.terms.items() if not term.logs)
    if len(steep) + bool(power) < len(large.terms):
        raise NoSeries
    if power.imag or (steep and not _trend(steep)):  # a wave
        return Series({}, power.real, (*steep, (0.0, limit)) if _trend(steep) else ())
    rest = taylor([1 / math.factorial(k) + 0j for k in range(term_limit.get() + 1)], small)
    return Series.of([(Monomial(power.real), 1 + 0j)], exponent=(*steep, (0.0, limit))) * rest


def log(series: Series) -> Series:
    monomial, value = series.leading
    if monomial.logs:
        raise NoSeries
    head = [(Monomial(power), coefficient) for power, coefficient in series.exponent]
    head += [(Monomial(0.0, 1), complex(monomial.power)), (ONE, cmath.log(_principal(value)))]
    mercator = [0j, *((-1) ** k / (k + 1) + 0j for k in range(term_limit.get()))]
    return Series.of(head) + taylor(mercator, series._relative_rest())


def orders(all_series: list[Series], with_logs: bool = True) -> list[float]:
    """For each, one number that is smaller the larger it is as t → 0, and adds when they are multiplied."""
    scales: dict[float, float] = {}
    for series in all_series:
        for power, value in series.exponent:
            if power and value.real:
                scales[power] = max(scales.get(power, 0), abs(value.real))
    weights = {power: _EXPONENTIAL_WEIGHT * 30**rank for rank, power in enumerate(sorted(scales, reverse=True))}

    def order(series: Series) -> float:
        if series.is_zero:
            return math.inf
        steep = sum(weights[p] * value.real / scales[p] for p, value in series.exponent if p in scales)
        return (series.leading[0].order if series.terms and with_logs else series.lowest_power) - steep

    return [order(series) for series in all_series]


def _principal(value: complex) -> complex:
    return complex(value.real, value.imag + 0.0)  # -0.0 would put a negative number below the cut


def _trend(exponent: Exponent) -> int:
    for power, value in exponent:
        if power and abs(value.real) > CANCELLED * abs(value):
            return 1 if value.real > 0 else -1
    return 0


def _scaled(exponent: Exponent, factor: float) -> Exponent:
    return tuple((power, factor * value) for power, value in exponent)


def _added(first: Exponent, second: Exponent) -> Exponent:
    if not (first and second):
        return first or second
    total = Series.of((Monomial(power), value) for power, value in (*first, *second))
    return tuple((term.power, value) for term, value in total.terms.items())


def _across_scales(first: Series, second: Series) -> Series:
    """A sum of two series with different exponentials."""
    gap = _added(first.exponent, _scaled(second.exponent, -1))
    if all(power == 0 for power, _ in gap):
        shift = sum(value for _, value in gap)
        larger, smaller = (first, second) if shift.real > 0 else (second, first)
        factor = cmath.exp(-shift if shift.real > 0 else shift)
        return larger + Series.of(((t, c * factor) for t, c in smaller.terms.items()), smaller.known, larger.exponent)
    if not _trend(gap):
        return Series({}, min(first.lowest_power, second.lowest_power), first.exponent)
    larger = first if _trend(gap) > 0 else second
    return Series(larger.terms, min(larger.known, FLAT), larger.exponent)
