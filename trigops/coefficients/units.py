"""The unit of length of a problem on an infinite interval.

A finite interval has its length. On an infinite one, every distance that the solver chooses (how far to sample, where a
limit is judged) is a multiple of this unit. So a problem in metres is treated alike for a nucleus and for a galaxy.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trigops.coefficients.callables import KnownFunction
from trigops.coefficients.compiled import Compiled, Value
from trigops.common.hints import Array
from trigops.errors import ProblemError

FARTHEST_SCALE = 1e12  # units of length: from here outward, samples serve to judge limits at infinity
_DISTANCES = 4.0 ** np.arange(-75, 76)  # from 1e-45 to 1e45: any length in SI units, with room on both sides
_CLOSE_DISTANCES = np.geomspace(_DISTANCES[0], _DISTANCES[-1], 2401)  # 9% apart, to meet the foot of a bump
_ORDINARY = (1e-4, 1e4)  # lengths that the samples of the unit 1 cover with many decades to spare
_ONSET = math.log(4)  # a term has begun to count where it has grown by this factor against the leading one
_STEADY_SAMPLES, _SAME_POWER = 4, 0.01  # rounding, as in 1 - exp(-x) beside 0, gives no such run of equal powers
_ANOTHER_POWER = 0.5  # half way from one whole power to the next
_CLEAR_OF_ROUNDING = 1e-12  # of a number: a smaller difference from it has too few digits
_FOOT = 1e-2  # of a bump's height: its outer foot marks it, since rounding can raise a false peak beside 0
_ABSENT = -1e6  # the logarithm of a coefficient that is zero

# The source and coefficients of an equation at some points. A nonlinear one is linearised about a state that varies
# over the given lengths.
Coefficients = Callable[[int, Array, Array, Sequence[Value]], tuple[Array, list[Array]]]


def unit_of_length(
    compiled: Compiled,
    known: Sequence[Value],
    anchor: float,
    sides: Sequence[int],
    points: Sequence[float],
    coefficients: Coefficients,
) -> float:
    """A power of two, so that scaling by it is exact. `sides` are the directions, ±1, in which the interval is endless.

    The main length is the distance from the `anchor` to a callable's bump, which only samples can find; or else that
    over which solutions change; or else one that the text holds. The unit lies midway, in decades, between it and the
    nearest length of the text, so that the samples cover both. Lengths of ordinary size give the unit 1.
    """
    known = [_ValuesOnly(value) if isinstance(value, KnownFunction) else value for value in known]
    of_solutions = [length for side in sides for length in _onset(compiled, known, anchor, side, coefficients)]
    if any(map(_is_ordinary, of_solutions)):
        return 1.0
    bumps = [length for side in sides for length in _of_bumps(compiled, known, anchor, side, coefficients)]
    in_text = bumps or [
        *(abs(point - anchor) for point in points if math.isfinite(point) and point != anchor),
        *(length for side in sides for length in _of_expressions(compiled, known, anchor, side, coefficients)),
        *(length for side in sides for length in lengths_in_limits(compiled, known, anchor, side)),
    ]
    main = _nearest(bumps or of_solutions or in_text or [abs(anchor) or 1.0], 1.0)
    if _is_ordinary(main):
        return 1.0
    return float(2.0 ** round((math.log2(main) + math.log2(_nearest(in_text or [main], main))) / 2))


def _is_ordinary(length: float) -> bool:
    return _ORDINARY[0] < length < _ORDINARY[1]


def _nearest(lengths: Sequence[float], target: float) -> float:
    return min(lengths, key=lambda length: abs(math.log(length / target)))


def _onset(
    compiled: Compiled, known: Sequence[Value], anchor: float, side: int, coefficients: Coefficients
) -> Iterator[float]:
    """The distance d at which lower terms begin to count, if a k-th derivative is of the size d⁻ᵏ. There may be none.

    In a system, the largest product of entries in the determinant is compared with that of the leading terms, which
    makes the result independent of the units of the unknowns.
    """
    count, x, logarithms = len(compiled.orders), anchor + side * _DISTANCES, np.log(_DISTANCES)
    sizes, leading = np.full((count, count, len(x)), _ABSENT), np.zeros(len(x))
    for equation, form in enumerate(compiled.equations):
        for (slot, power), values in zip(form.terms, coefficients(equation, x, _DISTANCES, known)[1]):
            if slot.kind == "jet" and not power:
                size = np.log(np.abs(values)) - slot.order * logarithms
                sizes[equation, slot.number] = np.fmax(sizes[equation, slot.number], size)
                if slot == compiled.leading_slots[equation]:
                    leading += size
    yield from _first_rise(_largest_product(np.minimum(sizes, -_ABSENT)) - leading)


def lengths_in_limits(compiled: Compiled, known: Sequence[Value], point: float, side: int) -> Iterator[float]:
    """The same for each condition that is a limit, such as (r*y)'(0) = -(r*y)(0)/a, whose terms vanish at its point."""
    for form in compiled.limit_conditions:
        _, coefficients = form([point + side * _DISTANCES, *known])
        terms = [
            (compiled.evaluations[s.number], c) for (s, _), c in zip(form.terms, coefficients) if s.kind == "evaluation"
        ]
        for unknown in {evaluation.unknown for evaluation, _ in terms}:  # each by itself, since their units may differ
            own = sorted((term for term in terms if term[0].unknown == unknown), key=lambda term: -term[0].order)
            sizes = [np.log(np.abs(values)) - evaluation.order * np.log(_DISTANCES) for evaluation, values in own]
            yield from _first_rise(np.max(sizes, axis=0) - sizes[0])


def _first_rise(excess: Array) -> Iterator[float]:
    """The first distance beyond the calmest at which a logarithm has risen clearly, or else the last one before it."""
    usable = np.flatnonzero(np.abs(excess) < -_ABSENT / 2)
    if not len(usable):
        return
    calmest = usable[excess[usable].argmin()]
    counting = usable[excess[usable] > excess[calmest] + _ONSET]
    if len(counting):
        yield float(_DISTANCES[counting[counting > calmest].min(initial=counting[-1])])


def _largest_product(sizes: Array) -> Array:
    """Return the largest product of one entry from each row and column of [row, column, point], all in logarithms."""
    if len(sizes) == 1:
        return np.asarray(sizes[0, 0])
    from scipy.optimize import linear_sum_assignment

    return np.array([table[linear_sum_assignment(table, maximize=True)].sum() for table in sizes.transpose(2, 0, 1)])


def _of_expressions(
    compiled: Compiled, known: Sequence[Value], anchor: float, side: int, coefficients: Coefficients
) -> Iterator[float]:
    """For each coefficient and inner expression, the distance at which it stops being a power of the distance."""
    x = anchor + side * _DISTANCES
    expressions = [*compiled.features(x, *known)]
    for equation in range(len(compiled.orders)):
        source, factors = coefficients(equation, x, _DISTANCES, known)
        expressions += [source, *factors]
    for values in (values for values in expressions if np.ndim(values)):
        powers = np.diff(np.log(np.abs(values))) / np.diff(np.log(_DISTANCES))
        is_steady = np.ptp(sliding_window_view(powers, _STEADY_SAMPLES), axis=1) < _SAME_POWER
        is_steady &= _DISTANCES[: len(is_steady)] > _CLEAR_OF_ROUNDING * abs(anchor)
        if is_steady.any():
            first = is_steady.argmax()
            has_changed = ~(np.abs(powers[first:] - powers[first]) < _ANOTHER_POWER)
            yield from _DISTANCES[first + 1 :][has_changed][:1].tolist()


def _of_bumps(
    compiled: Compiled, known: Sequence[Value], anchor: float, side: int, coefficients: Coefficients
) -> Iterator[float]:
    """How far out each coefficient has a bump, if it has one. A callable has no inner expression that leads there."""
    for equation in range(len(compiled.orders)) if compiled.sampled else ():
        source, factors = coefficients(equation, anchor + side * _CLOSE_DISTANCES, _CLOSE_DISTANCES, known)
        for values in (values for values in (source, *factors) if np.ndim(values)):
            heights = np.abs(values - values[0])
            foot = _FOOT * heights.max()
            if max(heights[-1], _CLEAR_OF_ROUNDING * abs(values[0])) < foot < math.inf:
                yield float(_CLOSE_DISTANCES[heights > foot][-1])


class _ValuesOnly:
    """A callable without its derivatives, which would need a fit over all these decades. NaN stands where it fails."""

    def __init__(self, function: KnownFunction) -> None:
        self._function = copy.copy(function)

    def evaluate(self, order: int, argument: Array) -> Array:
        if order == 0:
            with suppress(ProblemError):
                return np.asarray(self._function.evaluate(0, argument))
        return np.full(np.shape(argument), np.nan)
