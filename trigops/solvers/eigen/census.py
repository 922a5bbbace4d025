"""Whether any of the wanted eigenvalues is missing, and their places in the whole spectrum.

For a Sturm-Liouville problem, the zeros of the eigenfunctions tell. For any other, the zeros of det P(λ) are counted in
the region that the wanted ones span, on a mesh that resolves that region: directly, where all the matrix's eigenvalues
were computed, and else by the winding number of the determinant.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from trigops.budget import check_time
from trigops.interpolation.nodes import Array
from trigops.meshing.phase_space import Outlook
from trigops.meshing.refinement import Verdict
from trigops.solvers.algebra import Factors
from trigops.solvers.answers import UNCOUNTED, Census
from trigops.solvers.eigen.candidates import Modes
from trigops.solvers.eigen.oscillation import is_sturm_liouville, may_hide_zeros, zeros_beyond_index, zeros_of
from trigops.solvers.eigen.pencil import evaluated

_FIRST_STEP, _LONGEST_STEP = 1e-4, 1 / 24  # shares of a contour
_USUAL_CHANGE, _LARGEST_CHANGE = 0.9, 1.8  # of log det in a step: well short of the 2π of a turn
_MOST_POINTS = 2000
_MARGIN = 1e-6  # of the last key: what lies nearer to it is tied with it, and no sooner


def take_census(verdict: Verdict[Modes], outlook: Outlook) -> Census | Callable[[], Census]:
    """For a level that has converged. A count that costs as much as the solve is left until it is asked for."""
    level, wanted = verdict.fine, outlook.wanted
    if (
        is_sturm_liouville(level.space.plan)
        and not level.mesh.turn
        and (indices := _by_zeros(verdict, outlook)) is not None
    ):
        return Census(level.count == wanted.count or _is_undisputed(verdict, outlook), indices)
    if not _is_undisputed(verdict, outlook):
        return UNCOUNTED
    starts_at_the_end = outlook.ascending and not wanted.has_region and wanted.direction == 1 and outlook.has_lowest_end
    census = Census(True, np.arange(level.count) if starts_at_the_end else None)
    return census if level.matrices is None else partial(_by_winding, level, outlook, census)


def _by_zeros(verdict: Verdict[Modes], outlook: Outlook) -> Array | None:
    level, count = verdict.fine, verdict.fine.count
    if not count:
        return None
    if outlook.ascending and not outlook.wanted.has_region:
        return np.arange(count) if zeros_beyond_index(level, verdict.errors, count - 1) == 0 else None
    order = np.argsort(level.values[:count].real)
    first, last = (zeros_of(level, verdict.errors, index) for index in order[[0, -1]])
    if first is None or last is None or abs(last - first) != count - 1:
        return None
    if any(may_hide_zeros(level, verdict.errors, index) for index in order[[0, -1]]):
        return None
    return np.asarray(first + np.sign(last - first) * np.argsort(order))


def _is_undisputed(verdict: Verdict[Modes], outlook: Outlook) -> bool:
    """No value of either matrix was passed over in the region, and no continuum lies in it."""
    level, wanted, continuum = verdict.fine, outlook.wanted, outlook.continuum
    if not continuum.is_known or outlook.is_sideways:
        return False
    keys = wanted.keys(level.values[: level.count])
    if level.count < wanted.count and continuum.exists and not wanted.takes_all:
        return math.isfinite(continuum.edge) and is_sturm_liouville(level.space.plan)
    last = keys.max() - _MARGIN * np.abs(keys).max() if level.count == wanted.count else math.inf
    points = continuum.inside(wanted)
    return bool(min(level.doubt, verdict.coarse.doubt, wanted.keys(points).min(initial=math.inf)) >= last)


def _by_winding(level: Modes, outlook: Outlook, census: Census) -> Census:
    """Around a circle that holds the wanted ones, and passes through the widest gap beyond them."""
    assert level.matrices is not None
    matrices, centre = level.matrices, outlook.centre
    distances = np.sort(np.abs(level.seen - centre))
    last = np.abs(level.values[: level.count] - centre).max(initial=outlook.wanted.radius * outlook.wanted.takes_all)
    beyond = np.append(last, distances[distances > last])
    if len(beyond) < 2:
        return UNCOUNTED
    widest = np.diff(beyond).argmax()
    radius = beyond[widest : widest + 2].mean()
    with np.errstate(all="ignore"):
        count = winding_number(
            lambda value: Factors(evaluated(matrices, value)).log_determinant(),
            lambda share: centre + radius * np.exp(2j * np.pi * share),
        )
    return census if count == np.sum(distances < radius) else UNCOUNTED


def winding_number(
    log_determinant: Callable[[complex], complex], contour: Callable[[float], complex], most_points: int = _MOST_POINTS
) -> int | None:
    """Zeros less poles inside a closed contour over [0, 1], by the argument principle; None if it is lost.

    A whole turn between two points would go unseen. So each step is chosen from the rate of change in the last.
    """
    share, step, value, phase = 0.0, _FIRST_STEP, log_determinant(contour(0.0)), 0.0
    for _ in range(most_points):
        check_time()
        step = min(step, 1 - share)
        ahead = log_determinant(contour(share + step))
        if not cmath.isfinite(ahead - value):
            return None
        turn = math.remainder((ahead - value).imag, 2 * math.pi)
        change = math.hypot((ahead - value).real, turn)
        if change > _LARGEST_CHANGE:
            step /= 4
            continue
        if step == 1 - share:
            return round((phase + turn) / (2 * math.pi))
        share, value, phase = share + step, ahead, phase + turn
        step = min(_LONGEST_STEP, step * _USUAL_CHANGE / max(change, _USUAL_CHANGE / 2))
    return None
