"""The eigenfunction of a known eigenvalue, where that was found with the drift removed or with turned tails.

It is the null vector of P(λ) for the problem as it was typed, on the real axis, refined like any solution. A tail on
which it grows or oscillates has that divided out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trigops.ends.plan import Plan, at_eigenvalue
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.frame import Frame, Mesh
from trigops.lowering.space import Space
from trigops.meshing.refinement import Verdict, refine_until
from trigops.solvers import measures
from trigops.solvers.algebra import EPS, Factors
from trigops.solvers.answers import Functions
from trigops.solvers.eigen.modes import FUNCTION_SLACK, NO_NORM, has_norm, normalised
from trigops.solvers.eigen.pencil import evaluated

_MOST_NODES = 4_000
_STEPS = 2  # of inverse iteration: the first gains all the digits of λ, unless the load misses the eigenfunction


@dataclass
class _Mode:
    frame: Frame
    vector: Array
    roughness: Array
    floor: float = 8 * EPS

    @property
    def mesh(self) -> Mesh:
        return self.frame.mesh


def eigenfunction_at(plan: Plan, mesh: Mesh, value: complex, error: float, copy: int, tol: float) -> Functions:
    """`error` is that of the value; each `copy` of a multiple one starts from another load."""
    plan = at_eigenvalue(plan, value)

    def solve_on(mesh: Mesh, previous: _Mode | None) -> _Mode:
        system = System(Space(plan, mesh))
        matrices, frame = system.matrices(), system.frame
        moved = (
            value + error * (previous is not None and len(mesh.pieces) == len(previous.mesh.pieces)) / FUNCTION_SLACK
        )
        side = (system.load * np.cos(copy * np.linspace(0, 7, frame.shape[0])))[:, None]
        factors = Factors.scaled_by_response(evaluated(matrices, moved), side, 1)
        for _ in range(_STEPS):
            vector = factors.solve(side)
            side = evaluated(matrices, value, 1) @ (vector / np.abs(vector).max())
        vector = normalised(frame, np.array([value]), vector / np.abs(vector).max(), [], 0.0)
        return _Mode(frame, vector[:, 0], measures.roughness(frame, vector)[:, 0])

    verdict = refine_until(solve_on(mesh._replace(turn=0.0), None), solve_on, _judge, tol, _MOST_NODES)
    fine, rivals = verdict.fine, verdict.coarse.frame.functions(verdict.coarse.vector)
    mode = Functions.of(
        fine.frame, fine.vector, float(verdict.errors.max()), verdict.error <= FUNCTION_SLACK * tol, rivals
    )
    return mode if has_norm(fine.frame) else replace(mode, notes=(NO_NORM,))


def _judge(coarse: _Mode, fine: _Mode) -> Verdict[_Mode]:
    size = float(measures.sizes(fine.frame, fine.vector[:, None]).max())
    errors = (
        np.array(measures.differences(coarse.frame, coarse.vector, fine.frame, fine.vector))
        + FUNCTION_SLACK * EPS * size
    )
    return Verdict(coarse, fine, errors, float(errors.max() / size), 0.0)
