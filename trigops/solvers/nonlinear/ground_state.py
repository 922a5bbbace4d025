"""A start for the simplest solution beside the zero one, by spectral renormalisation (Ablowitz and Musslimani, 2005).

With L the derivative of the residual F at 0, solutions are the fixed points of u ← u - L⁻¹F(u). That iteration finds
the shape of a ground state, and loses its size. So each step first sets the size, to make L⁻¹F(u) orthogonal to u.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.lowering import measures
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.discrete import DiscreteProblem
from trigops.solvers.linear.level import factorise
from trigops.solvers.nonlinear.newton import Stalled
from trigops.solvers.nonlinear.starts import other_starts

_STEPS = 40
_SETTLED = 1e-3  # a relative step from which Newton's method takes over
_LOG_SIZES = np.cumsum([0, *np.geomspace(0.2, 8, 16)])  # tried each way from the last size, out to 1e±15
_BISECTIONS = 10


def ground_state(discrete: DiscreteProblem) -> Array:
    """Raises `Stalled` unless the problem has the zero solution, and the iteration holds on to another."""
    at_zero = System(discrete, np.zeros(discrete.space.shape[1]))
    if (
        at_zero.residual.any()
        or discrete.space.requirements.constants
        or (state := next(other_starts(discrete, {}), None)) is None
    ):
        raise Stalled
    factors = factorise(at_zero, None)

    def correction(state: Array) -> Array:
        return factors.solve(System(discrete, state, jacobian=False).residual[:, None])[:, 0]

    def overlap(state: Array) -> float:
        check_time()
        try:
            values = measures.all_sampled(discrete.space, np.transpose([state, correction(state)]))
        except NotFinite:
            return math.nan
        return float(np.vdot(values[:, 0], values[:, 1]).real)

    for _ in range(_STEPS):
        state = state * _size_of_root(lambda size, shape=state: overlap(size * shape))
        step = correction(state)
        sizes = measures.sizes(discrete.space, np.transpose([state, step])).max(axis=0)
        state = state - step
        if sizes[1] < _SETTLED * sizes[0]:
            break
    return state


def _size_of_root(function: Callable[..., float]) -> float:
    """The factor nearest to 1 at which the function changes sign."""
    sign = np.sign(function(1.0))
    for near, far in ((direction * a, direction * b) for a, b in pairwise(_LOG_SIZES) for direction in (1, -1)):
        if function(math.exp(far)) * sign < 0:
            for _ in range(_BISECTIONS):
                middle = (near + far) / 2
                near, far = (middle, far) if function(math.exp(middle)) * sign > 0 else (near, middle)
            return math.exp((near + far) / 2)
    raise Stalled
