"""Whether a mesh can show the eigenvalues of a region beside a continuum.

Where it shows none, nothing asks for a finer mesh. So P(z)·u = load is solved at points z around the region. If those
responses are resolved and hold still, so is the resolvent, whose poles inside are the eigenvalues.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trigops.budget import check_time
from trigops.interpolation.nodes import Array
from trigops.lowering.assembly import System
from trigops.lowering.blocks import Matrix
from trigops.meshing.phase_space import Outlook
from trigops.solvers import measures
from trigops.solvers.algebra import Factors
from trigops.solvers.eigen.pencil import evaluated

_RESOLVED = 1e-4  # the roughness of a response that would show a pole
_STILL = 0.1  # the share by which its size may change between two levels
_FEWEST_POINTS, _MOST_POINTS = 2, 12  # along one side of the region
_SPACING = 2.0  # times the distance from a critical layer, which each point resolves only beside itself
_INSIDE = 0.9863  # of the way to the border: off round numbers, and off a continuum that touches it


class Sight(NamedTuple):
    sizes: Array  # of the responses
    roughness: Array  # by piece; 0 where all are resolved
    covers: bool  # whether the points stand for the whole region

    def agrees_with(self, coarser: Sight) -> bool:
        is_still = np.all(np.abs(self.sizes - coarser.sizes) <= _STILL * self.sizes)
        return bool(is_still and not self.roughness.any())


def sight_of(system: System, matrices: list[Matrix], outlook: Outlook) -> Sight:
    points, covers = _around(outlook) if outlook.wanted.takes_all else (np.array([outlook.centre + 0j]), False)
    is_clear = outlook.continuum.clearance(points, system.space.mesh.turn) > 0
    load, responses = system.load[:, None], [np.zeros((system.frame.shape[1], 0))]
    for point in points[is_clear]:
        check_time()
        matrix = evaluated(matrices, point)
        factors = Factors.scaled_by_response(matrix, load, rounds=int(system.frame.is_uneven))
        responses.append(factors.solve(load))
    vectors = np.hstack(responses)
    roughness = np.nan_to_num(measures.roughness(system.frame, vectors), nan=1.0).max(axis=1, initial=0)
    sizes = measures.sizes(system.frame, vectors).max(axis=0) if is_clear.any() else np.zeros(0)
    return Sight(sizes, roughness * (roughness > _RESOLVED), covers and bool(is_clear.all()))


def _around(outlook: Outlook) -> tuple[Array, bool]:
    """Points on the border of the region, and whether they are close enough. A strip has them on the real axis."""
    wanted, continuum = outlook.wanted, outlook.continuum
    half = (wanted.high - wanted.low) / 2 if math.isfinite(wanted.high.imag) else complex(wanted.radius)
    corners = outlook.centre + _INSIDE * np.array([-half, half.conjugate(), half, -half.conjugate(), -half])
    points, covers = [], True
    for start, side in zip(corners[:-1], np.diff(corners)):
        count = float(_FEWEST_POINTS)
        if len(continuum.critical):
            nearest = continuum.clearance(start + side * np.linspace(0, 1, 4 * _MOST_POINTS)).min()
            count = max(count, abs(side) / (_SPACING * nearest))
        covers &= bool(count <= _MOST_POINTS)
        points.append(start + side * np.linspace(0, 1, math.ceil(min(count, _MOST_POINTS)), endpoint=False))
    return np.unique(np.concatenate(points)), covers
