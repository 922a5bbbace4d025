"""Several solutions of one problem, by deflation (Farrell, Birkisson and Funke, 2015).

Multiplying the residual by M = Π (1/‖u - uᵢ‖² + 1) keeps Newton's method away from the known solutions uᵢ. The
deflated step is the ordinary one, δ, divided by 1 - ∇log M·δ.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from trigops.claims.functions import Functions
from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.errors import ConvergenceError, IllPosedError, ProblemError
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.meshing.cuts import enriched
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.linear.level import factorise
from trigops.solvers.nonlinear.ground_state import ground_state
from trigops.solvers.nonlinear.newton import Stalled
from trigops.solvers.nonlinear.polish import NotIsolated, first_discretisation
from trigops.solvers.nonlinear.solve import solve_nonlinear, solved_from
from trigops.solvers.nonlinear.starts import as_guesses, other_starts, starting_state

_WAVES = 4  # of the starts
_STEPS = 30
_ARRIVED = 1e-6  # relative: from a step this short, the ordinary iteration takes over
_LONGEST_STEP = 1.0  # against the size of the state: undamped steps are only kept from flying off
_RESOLVED = 1e-2  # roughness above which a root of the matrices is their own
_SAME = 1e3  # errors: two answers that are nearer are one
_FAILURES = (Stalled, NotIsolated, ConvergenceError, ProblemError, IllPosedError)


def distinct_solutions(analysed: AnalysedProblem) -> Iterator[Functions]:
    """Those in the ranges, as they are found; at least one, or else the error of a plain solve.

    Each start is used again for as long as it leads to a new one.
    """
    discrete = discretise(analysed.plan, enriched(enriched(first_discretisation(analysed).mesh)))
    answers: list[Functions] = []
    roots: list[Array] = []
    failure = None
    try:
        answers.append(replace(solve_nonlinear(analysed), notes=()))
    except ConvergenceError as error:
        failure = error
    else:
        roots.append(_coordinates(discrete, starting_state(discrete, as_guesses(analysed.instance.model, answers[0]))))
        yield answers[0]
    starts = [starting_state(discrete, analysed.guesses)]
    with suppress(*_FAILURES):
        starts.append(ground_state(discrete))
        starts.append(-starts[-1])
    for start in chain(starts, other_starts(discrete, analysed.guesses, _WAVES)):
        while (state := _deflated_root(discrete, start, roots)) is not None:
            roots.append(_coordinates(discrete, state))
            try:
                answer = solved_from(analysed, discrete, state, _STEPS)
            except _FAILURES:
                break
            if any(_is_same(answer, other) for other in answers):
                break
            answers.append(answer)
            if not outside_range(analysed.instance, answer):
                failure = None
                yield answer
    if failure:
        raise failure


def _coordinates(discrete: DiscreteProblem, vector: Array) -> Array:
    """Values whose Euclidean norm is the root mean square of the unknowns."""
    values = measures.all_sampled(discrete.space, vector[:, None])[:, 0]
    return np.append(values / np.sqrt(len(values)), discrete.space.constants(vector))


def _deflated_root(discrete: DiscreteProblem, state: Array, roots: list[Array]) -> Array | None:
    """Newton's method on F·Π(1 + 1/‖u - root‖²), which only rescales its step (Farrell, Birkisson and Funke)."""
    scale = max([np.linalg.norm(_coordinates(discrete, state)), *map(np.linalg.norm, roots[:1])]) or 1.0
    for _ in range(_STEPS):
        check_time()
        try:
            system = System(discrete, state)
            step = factorise(system, None).solve(-system.residual[:, None])[:, 0]
        except _FAILURES:
            return None
        here, move = _coordinates(discrete, state) / scale, _coordinates(discrete, step) / scale
        offsets = [here - root / scale for root in roots]
        squares = [np.vdot(offset, offset).real for offset in offsets]
        length, size = float(np.linalg.norm(move)), max(1.0, float(np.linalg.norm(here)))
        if not np.isfinite(length) or min(squares, default=1) < _ARRIVED:
            return None
        if length < _ARRIVED * size:
            is_zero = not np.linalg.norm(here) > _ARRIVED
            is_resolved = is_zero or measures.trailing_size(discrete.space, state[:, None]).max() < _RESOLVED
            return state * (not is_zero) if is_resolved else None
        share = 1 / (1 + sum(2 * np.vdot(offset, move).real / (r + r**2) for offset, r in zip(offsets, squares)))
        state = state + step * share * min(1, _LONGEST_STEP * size / abs(share * length))
    return None


def _is_same(first: Functions, second: Functions) -> bool:
    x = np.concatenate([answer.functions[0].detail(1) for answer in (first, second)])
    gaps = [np.abs(f(x) - g(x)).max() for f, g in zip(first.functions, second.functions)]
    gaps += np.abs(np.subtract(first.constants, second.constants)).tolist()
    size = max(np.abs(function(x)).max() for function in first.functions)
    return bool(np.all(gaps <= _SAME * (np.add(first.errors, second.errors) + np.finfo(float).eps * max(size, 1))))
