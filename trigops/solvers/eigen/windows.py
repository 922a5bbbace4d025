"""A few eigenvalues far up a Sturm-Liouville spectrum, without all those below them.

Weyl's law says about where they lie. A search near that value finds a run of eigenvalues, the zeros of their functions
say which run it is, and its spacing says how far to move.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trigops.claims.sturm import is_sturm_liouville
from trigops.interpolation.nodes import Array
from trigops.solvers.answers import Eigenpairs
from trigops.solvers.eigen.solve import solve_eigen
from trigops.solvers.setting import Setting
from trigops.wanted import Wanted

_HIGH = 100  # an index from which two searches of a window cost less than one from the lowest
_SPARE = 4  # eigenvalues on each side of those wanted: more than a move by the spacing misses by
_MOVES = 5  # the second nearly always arrives


def at_high_index(setting: Setting) -> Eigenpairs | None:
    """None where this does not apply, or the zeros cannot be counted."""
    first, stop = setting.wanted.skip, setting.wanted.count
    is_from_lowest = setting.wanted == Wanted(stop, first, which=setting.wanted.which)
    if first < max(_HIGH, stop - first) or not is_from_lowest or not is_sturm_liouville(setting.plan, setting.survey):
        return None
    middle = (first + stop - 1) / 2
    outlook = setting.asking(Wanted(round(middle))).outlook
    near = outlook.centre.real + outlook.radius
    for _ in range(_MOVES if outlook.has_lowest_end and outlook.radius else 0):
        if not near < outlook.edge:
            return None
        run = solve_eigen(setting.asking(Wanted(stop - first + 2 * _SPARE, near=near, is_sorted=True)))
        indices = run.census.indices
        if indices is None or len(indices) < 2:
            return None
        if indices[0] <= first and stop - 1 <= indices[-1]:
            return _part(run, np.arange(first, stop) - indices[0])
        near = np.polynomial.Polynomial.fit(indices, run.values.real, 1)(middle)
    return None


def _part(run: Eigenpairs, places: Array) -> Eigenpairs:
    assert run.census.indices is not None
    census = run.census._replace(indices=run.census.indices[places])
    values, errors = run.values[places], run.errors[places]
    return replace(run, values=values, errors=errors, modes=lambda: [run.modes()[j] for j in places], census=census)
