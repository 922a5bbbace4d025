"""A start for the simplest solution beside the zero one, by spectral renormalisation (Ablowitz and Musslimani, 2005).

With L the derivative of the residual F at 0, solutions are the fixed points of u ← u - L⁻¹F(u). That iteration finds
the shape of a ground state, and loses its size. So each step first sets the size, to make L⁻¹F(u) orthogonal to u.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.interpolation.brackets import bisect
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.linearisation import factorised
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.starts import other_starts

_STEPS = 40
_SETTLED = 1e-3  # a relative step from which Newton's method takes over
_LOG_SIZES = np.cumsum([0, *np.geomspace(0.2, 8, 16)])  # tried each way from the last size, out to 1e±15
_BISECTIONS = 10


def ground_state(discrete: DiscreteProblem) -> Array:
    """Return a start. Raises `Stalled` unless the problem has the zero solution, and the iteration finds another."""
    space, at_zero = discrete.space, factorised(System(discrete, np.zeros(discrete.space.shape[1])))
    if at_zero.system.residual.any() or space.requirements.constants:
        raise Stalled

    def overlap(shape: Array, size: float) -> float:
        check_time()
        try:
            return at_zero.inner_product(size * shape, at_zero.newton_step(size * shape)).real
        except NotFinite:
            return math.nan

    state = next(other_starts(discrete, {}))
    for _ in range(_STEPS):
        state = state * _size_of_root(partial(overlap, state))
        step = at_zero.newton_step(state)
        is_settled = at_zero.inner_product.max_norm(step) < _SETTLED * at_zero.inner_product.max_norm(state)
        state = state + step
        if is_settled:
            break
    return state


def _size_of_root(function: Callable[[float], float]) -> float:
    """Return the factor nearest to 1 at which the function changes sign."""
    sign = np.sign(function(1.0))
    for near, far in ((direction * a, direction * b) for a, b in pairwise(_LOG_SIZES) for direction in (1, -1)):
        if function(math.exp(far)) * sign < 0:
            near, far = bisect(lambda logarithm: function(math.exp(logarithm)) * sign > 0, near, far, _BISECTIONS)
            return math.exp((near + far) / 2)
    raise Stalled
