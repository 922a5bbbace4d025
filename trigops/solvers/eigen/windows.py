"""A few eigenvalues far up a Sturm-Liouville spectrum, without all those below them.

Weyl's law says about where they lie. A search near that value finds a run of eigenvalues, the zeros of their functions
say which run it is, and its spacing says how far to move.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trigops.claims.sturm import is_sturm_liouville
from trigops.common.hints import Array
from trigops.common.wanted import Wanted
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.eigen.solve import solve_eigen

_HIGH = 100  # an index from which two searches of a window cost less than one from the lowest
_SPARE = 4  # eigenvalues on each side of those wanted: more than a move by the spacing misses by
_MOVES = 5  # the second nearly always arrives


def at_high_index(analysed: AnalysedProblem) -> Eigenpairs | None:
    """None where this does not apply, or the zeros cannot be counted."""
    first, stop = analysed.wanted.skip, analysed.wanted.count
    is_from_lowest = analysed.wanted == Wanted(stop, first, which=analysed.wanted.which)
    if first < max(_HIGH, stop - first) or not is_from_lowest or not is_sturm_liouville(analysed.plan, analysed.survey):
        return None
    middle = (first + stop - 1) / 2
    estimate = analysed.asking(Wanted(round(middle))).estimate
    near = estimate.centre.real + estimate.radius
    for _ in range(_MOVES if estimate.has_lowest_end and estimate.radius else 0):
        if not near < estimate.edge:
            return None
        run = solve_eigen(analysed.asking(Wanted(stop - first + 2 * _SPARE, near=near, is_sorted=True)))
        indices = run.completeness.indices
        if indices is None or len(indices) < 2:
            return None
        if indices[0] <= first and stop - 1 <= indices[-1]:
            return _part(run, np.arange(first, stop) - indices[0])
        near = np.polynomial.Polynomial.fit(indices, run.values.real, 1)(middle)
    return None


def _part(run: Eigenpairs, places: Array) -> Eigenpairs:
    assert run.completeness.indices is not None
    completeness = run.completeness._replace(indices=run.completeness.indices[places])
    values, errors = run.values[places], run.errors[places]
    return replace(
        run, values=values, errors=errors, modes=lambda: [run.modes()[j] for j in places], completeness=completeness
    )
