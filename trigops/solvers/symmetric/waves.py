"""The eigenfunction of a high eigenvalue, A·sin θ. It has a few nodes to a wave, so it is built when first used."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from trigops.claims.functions import Functions, checked_eigenfunctions
from trigops.coefficients.instance import Instance
from trigops.common import limits
from trigops.common.budget import afford
from trigops.common.hints import EPS, Array
from trigops.errors import ConvergenceError
from trigops.interpolation.basis import Basis, gauss_weights, grid_of, table
from trigops.interpolation.cache import stored
from trigops.interpolation.nodes import Points, arc_ratio, positions
from trigops.interpolation.piecewise import DeferredFunction, Piece, PiecewiseFunction
from trigops.lowering.mesh import Mesh
from trigops.solvers.eigen.modes import FUNCTION_SLACK
from trigops.solvers.symmetric.phase import PruferAngle, across_break, start_angle
from trigops.solvers.symmetric.sampling import BASIS, rules

_FINE = Basis(Points("arc", 129, arc_ratio(129)))
_RADIANS = 150.0  # on a piece of that basis, which holds about 200 to rounding
_OTHER_CUTTING = 1.1  # the radians of another cutting, against which derivatives are judged


def wave_function(instance: Instance, prufer: PruferAngle, value: float, error: float, tol: float) -> Functions:
    """The eigenvalue's error shifts the phase, and with it the function, by up to length·δs."""
    sampled = prufer.phase.sampled
    s, m = math.sqrt(value - sampled.centre), np.sqrt(sampled.p * sampled.w)
    shift = prufer.length * (error / (2 * s) + EPS * s) + prufer.phase.defect / s**2 + 1e3 * EPS
    height = math.sqrt(2 * sampled.contrast * m.max() / m.min() / np.ptp(sampled.edges))
    mesh = Mesh((Piece(sampled.edges[0].item(), sampled.edges[-1].item(), BASIS.nodes.number),))
    shift *= sampled.contrast
    mode = Functions((), (), (shift * height,), bool(shift <= FUNCTION_SLACK * tol), mesh)

    def checked() -> PiecewiseFunction:
        """Its error is stated before it is built, so a residual that belies that error can only be raised."""
        function, breaks = _sampled(prufer, s, _RADIANS), frozenset(sampled.edges[sampled.firsts[1:]].tolist())
        trial = replace(mode, functions=(function,), converged=True, mesh=Mesh(function.pieces, breaks))
        with np.errstate(all="ignore"):
            (trial,) = checked_eigenfunctions(instance, [trial], np.array([value]), np.array([error]))
        if not trial.converged:
            raise ConvergenceError("this eigenfunction misses its equation between the nodes. Ask for it with near=.")
        return function

    coarse_function = DeferredFunction(partial(_sampled, prufer, s, _RADIANS / _OTHER_CUTTING))
    return replace(mode, functions=(DeferredFunction(checked),), coarse_functions=(coarse_function,))


@stored
def _antiderivative() -> Array:
    """Return the matrix from nodal values to those of their integral from t = -1."""
    grid, (t, weights) = grid_of(BASIS.nodes), np.polynomial.legendre.leggauss(2 * BASIS.nodes.number)
    halves = (1 + positions(BASIS.nodes)) / 2
    return np.array([half * weights @ grid.cardinals(half * (1 + t) - 1) for half in halves]).T


def _sampled(prufer: PruferAngle, s: float, radians: float) -> PiecewiseFunction:
    """y = A·sin θ for λ = s² + centre, with norm 1, on pieces that each hold so many radians of θ."""
    sampled, riccati = prufer.phase.sampled, prufer.phase.riccati(s)
    rates, at_ends = riccati.imag / sampled.p * sampled.halves, riccati @ rules().ends
    means = rates @ rules().integral / 2  # the steady part of θ is kept apart, so that it is not interpolated
    counts = np.ceil(2 * rates.max(axis=1) / radians).astype(int)
    afford(memory=8 * BASIS.nodes.number * min(counts.max(), limits.PIECES) * _FINE.size)
    angle, amplitude = float(start_angle(prufer.ratios[0], (sampled.p @ rules().ends)[0, 0], at_ends[0, 0])), 1.0
    pieces, values = list[Piece](), []
    for index, count in enumerate(counts.tolist()):
        if index and index in sampled.firsts:
            angle, amplitude = _after_break(angle, amplitude, at_ends[index - 1, 1], at_ends[index, 0])
        t = (2 * np.arange(count)[:, None] + 1 + positions(_FINE.nodes)) / count - 1
        smooth = np.transpose([(rates[index] - means[index]) @ _antiderivative(), riccati[index].imag ** -0.5])
        gain, size = (grid_of(BASIS.nodes).cardinals(t.ravel()) @ smooth).T.reshape(2, *t.shape)
        values.append(amplitude * size * np.sin(angle + means[index] * (1 + t) + gain))
        edges = np.linspace(sampled.edges[index], sampled.edges[index + 1], count + 1).tolist()
        pieces += [Piece(start, end, _FINE.size) for start, end in pairwise(edges)]
        angle = (angle + 2 * means[index]) % (2 * math.pi)
    nodal = np.concatenate(values)
    squares = (nodal @ table(_FINE, _FINE.gauss_points, 0)[0].T) ** 2 @ gauss_weights(_FINE.gauss_points, 0)
    nodal /= math.sqrt(squares @ [piece.scale for piece in pieces])
    return PiecewiseFunction(tuple(pieces), (_FINE,) * len(pieces), tuple(nodal))


def _after_break(angle: float, amplitude: float, before: Array, after: Array) -> tuple[float, float]:
    """y and p·y' are continuous."""
    y = amplitude * math.sin(angle) / math.sqrt(before.imag)
    flux = before.real * y + amplitude * math.sqrt(before.imag) * math.cos(angle)
    root = math.sqrt(after.imag)
    new_amplitude = math.hypot(y * root, (flux - after.real * y) / root)
    return angle + float(across_break(np.array(angle), before, after)), new_amplitude
