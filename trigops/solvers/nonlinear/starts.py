"""The states that Newton's method starts from."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.coefficients.parameters import inside
from trigops.common.hints import Array
from trigops.ends.nonlinear import typed_limits
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.discrete import Blend, DiscreteProblem
from trigops.lowering.linearisation import factorised
from trigops.lowering.transfer import on_any_array, with_function
from trigops.solvers.analysed import Guesses
from trigops.symbolic.model import Model

_RANK = 1e-12  # singular values of the start's scaled matrix below this are those of its free functions
_SIZES = (1.0, 4.0, 0.25, 20.0, 300.0, 0.01, 1e4)  # of other starts, against the size that the conditions suggest
_STRETCHES = (3.0, 8.0, 0.3, 25.0, 0.05, 200.0)  # of other starts for the constants
_FIRST_BUMPS = 8  # that are tried with each of those; all would take seconds


def as_guesses(model: Model, answer: Functions) -> Guesses:
    functions = {name: partial(on_any_array, function) for name, function in zip(model.unknowns, answer.functions)}
    constants = {symbol.name: partial(_constant, value) for symbol, value in zip(model.constants, answer.constants)}
    return functions | constants


def _constant(value: complex, x: Array) -> Array:
    return np.asarray(value)


def starting_state(discrete: DiscreteProblem, guesses: Guesses) -> Array:
    """The guesses; for the rest, the simplest functions that meet the linear conditions, and constants in range."""
    instance, space = discrete.instance, discrete.space
    state = np.zeros(space.shape[1])
    if not guesses.keys() >= {*instance.model.unknowns}:
        state = _simplest(discrete)
        guesses = {**_fronts(discrete), **guesses}
    for unknown, name in enumerate(instance.model.unknowns):
        if name in guesses:
            state = with_function(discrete, state, unknown, guesses[name])
    for column, constant in enumerate(instance.model.constants, space.first_constant):
        name = constant.name
        default = instance.starts.get(name, inside(instance.ranges.get(name), state[column] or 1.0))
        value = guesses[name](np.zeros(())) if name in guesses else default
        state = state.astype(np.result_type(state, value))
        state[column] = value
    return state


def _simplest(discrete: DiscreteProblem) -> Array:
    """Solve (highest derivative) = 0 under the linear conditions. Of many solutions, return the smallest."""
    space, zero = discrete.space, np.zeros(discrete.space.shape[1])
    system = System(DiscreteProblem(discrete.plan, space, Blend(0, [1.0] * len(space.unknowns))), zero)
    if not system.residual.any():
        return zero
    linearisation = factorised(system)
    factors = linearisation.factors
    if not (factors.has_zero_pivot or discrete.mesh.is_periodic or discrete.plan.slack):
        return linearisation.newton_step()
    side = -system.residual[:, None] * factors.row_scales
    state = linalg.lstsq(factors.scaled_dense(), side, cond=_RANK, lapack_driver="gelsy")[0][:, 0]
    state[np.abs(state) < _RANK * np.abs(side).max()] = 0  # or rounding would pass for the size of an unknown
    state[space.first_slack : space.first_release] = 0
    return np.asarray(state)


def _fronts(discrete: DiscreteProblem) -> Guesses:
    """Between two given values, a smooth step. The simplest function would miss a limit that has no row."""
    plan, (low, high) = discrete.plan, discrete.mesh.focus
    if not (plan.checks or plan.slack) or plan.instance.length < math.inf:
        return {}
    left, right = (typed_limits(plan.instance, end) for end in plan.ends)
    middle = next((place for place in plan.instance.places if math.isfinite(place)), (low + high) / 2)

    def front(first: complex, last: complex, x: Array) -> Array:
        points = (plan.instance.start, plan.instance.end, x)
        start, end, step = (np.tanh(4 * (at - middle) / (high - low)) for at in points)
        return np.asarray(first + (last - first) * (step - start) / (end - start))

    return {plan.instance.model.unknowns[j]: partial(front, left[j], right[j]) for j in left.keys() & right.keys()}


def other_starts(discrete: DiscreteProblem, guesses: Guesses, waves: int = 1) -> Iterator[Array]:
    """Where nothing was guessed: constants of many sizes, then bumps, then the first bumps with other constants."""
    instance, first_constant = discrete.instance, discrete.space.first_constant
    first = starting_state(discrete, guesses)
    loose = [j for j, constant in enumerate(instance.model.declared_constants) if constant.name not in guesses]
    for stretch in _STRETCHES if loose else ():
        yield _stretched(instance, first, first_constant, loose, stretch)
    yield from _with_bumps(discrete, guesses, first, waves)
    for stretch in _STRETCHES if loose else ():
        for state in itertools.islice(_with_bumps(discrete, guesses, first, waves), _FIRST_BUMPS):
            yield _stretched(instance, state, first_constant, loose, stretch)


def _with_bumps(discrete: DiscreteProblem, guesses: Guesses, first: Array, waves: int) -> Iterator[Array]:
    """Yield the first start plus bumps of up to so many half waves, and of many sizes."""
    instance, unknowns = discrete.instance, discrete.instance.model.unknowns
    free = [j for j, name in enumerate(unknowns) if name not in guesses or waves > 1]
    sizes = measures.sizes(discrete.space, first[:, None])[:, 0]
    # On a periodic domain, the first is a constant.
    counts = range(1, max(waves, 2 if instance.model.periodic else 1) + 1)
    signs = (1, -1) if instance.ranges.keys().isdisjoint(unknowns) else (1,)
    for size, count, sign in itertools.product(_SIZES if free else (), counts, signs):
        state = first
        for unknown in free:
            low, high = instance.ranges.get(unknowns[unknown], (-math.inf, math.inf))
            height = min(size * (sizes[unknown] or 1), (high - low) / 2)
            side = sign if (low, high) == (-math.inf, math.inf) else _side_of_range(low, high)
            bump = partial(_bump, discrete, unknown, count, side * height)
            state = state + with_function(discrete, np.zeros(len(first)), unknown, bump)
        yield state


def _side_of_range(low: float, high: float) -> int:
    """A bump leads away from a single bound, and to the side of 0 on which a range with two bounds lies."""
    if math.isinf(high - low):
        return 1 if math.isinf(high) else -1
    return -1 if high <= 0 else 1


def _stretched(instance: Instance, state: Array, first: int, constants: list[int], stretch: float) -> Array:
    """Each constant is moved away from its lower bound, or from 0."""
    state = state.copy()
    for number in constants:
        name = instance.model.constants[number].name
        low = instance.ranges.get(name, (0, 0))[0]
        origin = low if math.isfinite(low) else 0
        state[first + number] = inside(instance.ranges.get(name), origin + stretch * (state[first + number] - origin))
    return state


def _bump(discrete: DiscreteProblem, unknown: int, count: int, height: float, x: Array) -> Array:
    """Evaluate a bump that vanishes at each end where the unknown's value is given, and is flat at the others."""
    low, high = discrete.mesh.focus
    is_dirichlet = [unknown in typed_limits(discrete.instance, end) for end in discrete.plan.ends]
    if discrete.instance.length == math.inf:
        centre = discrete.instance.anchor
        distance = 3 * (x - centre) / max(high - centre, centre - low)
        is_pinned = any(is_dirichlet[end.side] and not end.chart.is_infinite for end in discrete.plan.ends)
        wave = np.sin(count * np.abs(distance)) if is_pinned else np.cos((count - 1) * (distance - 0.3))
        return np.asarray(height * wave * np.exp(-(distance**2) / 2))
    half_waves = 2 * (count // 2) if discrete.instance.model.periodic else count - 1 + sum(is_dirichlet) / 2
    return np.asarray(height * np.cos(np.pi * (half_waves * (x - low) / (high - low) - is_dirichlet[0] / 2)))
