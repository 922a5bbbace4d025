"""Several solutions of one problem, by deflation (Farrell, Birkisson and Funke, 2015).

Multiplying the residual by M = Π (1/‖u - uᵢ‖² + 1) keeps Newton's method away from the known solutions uᵢ. The
deflated step is the ordinary one, δ, divided by 1 - ∇log M·δ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from trigops.claims.functions import Functions
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError, IllPosedError, ProblemError
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.inner_products import InnerProduct
from trigops.lowering.linearisation import factorised
from trigops.meshing.cuts import enriched
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.linear.illposed import outside_range
from trigops.solvers.nonlinear.corrector import Corrector, NewtonStep, Stalled
from trigops.solvers.nonlinear.ground_state import ground_state
from trigops.solvers.nonlinear.refinement import NotIsolated, first_discretisation
from trigops.solvers.nonlinear.solve import solve_nonlinear, solved_from
from trigops.solvers.nonlinear.starts import as_guesses, other_starts, starting_state

_WAVES = 4  # of the starts
_STEPS = 30
_ARRIVED = 1e-6  # relative: from a step this short, the ordinary iteration takes over
_LONGEST_STEP = 1.0  # against the size of the state: undamped steps are only kept from flying off
_RESOLVED = 1e-2  # trailing size above which a root of the matrices is their own
_SAME = 1e3  # errors: two answers that are nearer are one
_FAILURES = (Stalled, NotIsolated, ConvergenceError, ProblemError, IllPosedError)


def distinct_solutions(analysed: AnalysedProblem) -> Iterator[Functions]:
    """Yield the solutions in the ranges, as they are found; at least one, or else the error of a plain solve.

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
        roots.append(starting_state(discrete, as_guesses(analysed.instance.model, answers[0])))
        yield answers[0]
    starts = [starting_state(discrete, analysed.guesses)]
    with suppress(*_FAILURES):
        starts.append(ground_state(discrete))
        starts.append(-starts[-1])
    for start in chain(starts, other_starts(discrete, analysed.guesses, _WAVES)):
        while (state := _deflated_root(discrete, start, roots)) is not None:
            roots.append(state)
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


def _deflated_root(discrete: DiscreteProblem, state: Array, roots: list[Array]) -> Array | None:
    """Return a root that is none of the known ones, and that the mesh resolves; None if this start leads to none."""
    product = InnerProduct.unscaled(discrete.space)
    scale = max(map(product.norm, [state, *roots[:1]])) or 1.0
    product = replace(product, scales=np.multiply(product.scales, scale))
    try:
        state = _DeflatedNewton(discrete, product, roots).solve(state, _STEPS).state
    except _FAILURES:
        return None
    if product.norm(state) <= _ARRIVED:
        return np.zeros_like(state)
    return state if measures.trailing_size(discrete.space, state[:, None]).max() < _RESOLVED else None


@dataclass(frozen=True, eq=False)
class _DeflatedStep(NewtonStep):
    slope: float  # -∇log M·δ


@dataclass
class _DeflatedNewton(Corrector[_DeflatedStep]):
    discrete: DiscreteProblem
    product: InnerProduct
    roots: list[Array]

    def __post_init__(self) -> None:
        self._dual_roots = [*map(self.product.dual, self.roots)]

    def step_at(self, state: Array) -> _DeflatedStep:
        vector = factorised(System(self.discrete, state)).newton_step()
        dual, slope = self.product.dual(state), 0.0
        for root, dual_root in zip(self.roots, self._dual_roots):
            square = abs((dual - dual_root) @ (state - root))
            if square < _ARRIVED:
                raise Stalled
            slope += 2 * ((dual - dual_root) @ vector).real / (square + square**2)
        return _DeflatedStep(state, vector, self.product.norm(vector) / max(1.0, math.sqrt(abs(dual @ state))), slope)

    def has_converged(self, step: _DeflatedStep, previous_size: float) -> bool:
        return step.size < _ARRIVED

    def next_step(self, step: _DeflatedStep) -> _DeflatedStep:
        share = math.copysign(1 / max(abs(1 + step.slope), step.size / _LONGEST_STEP), 1 + step.slope)
        return self.step_at(step.state + share * step.vector)


def _is_same(first: Functions, second: Functions) -> bool:
    x = np.concatenate([answer.functions[0].detail(1) for answer in (first, second)])
    gaps = [np.abs(f(x) - g(x)).max() for f, g in zip(first.functions, second.functions)]
    gaps += np.abs(np.subtract(first.constants, second.constants)).tolist()
    size = max(np.abs(function(x)).max() for function in first.functions)
    return bool(np.all(gaps <= _SAME * (np.add(first.errors, second.errors) + EPS * max(size, 1))))
