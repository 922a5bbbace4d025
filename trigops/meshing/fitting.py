"""A mesh made for functions that are already known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.basis import Basis
from trigops.interpolation.nodes import Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.interpolation.subdivision import subdivide
from trigops.lowering.mesh import Mesh
from trigops.lowering.transfer import on_any_array
from trigops.meshing.cuts import CUT_FROM

_MORE_PIECES = 2  # times the current number: with as many, the mesh would be no smaller
_MOST_HALVINGS = 45  # down to rounding


def fitted(functions: Sequence[PiecewiseFunction], base: Mesh, current: Mesh, tol: float) -> Mesh:
    """Halve the base's finite pieces until each resolves the functions. Beyond them, the current pieces stay.

    If that takes far more pieces than the current mesh has, the current mesh is returned.
    """
    basis = Basis(Points("arc", CUT_FROM, arc_ratio(CUT_FROM)))
    to_trailing = basis.trailing_coefficients().T
    sizes = [np.abs(function.sample()[1]).max() or 1 for function in functions]

    def examine(starts: Array, ends: Array) -> tuple[Array]:
        x = np.array([Piece(*edges, CUT_FROM).position(positions(basis.nodes)) for edges in zip(starts, ends)])
        trailing = [np.abs(on_any_array(function, x) @ to_trailing) / size for function, size in zip(functions, sizes)]
        return (np.max(trailing, axis=(0, 2)) > tol,)

    starts, ends = np.transpose([(piece.start, piece.end) for piece in base.pieces if not piece.tail])
    outer = [piece for piece in current.pieces if piece.end <= starts[0] or piece.start >= ends[-1]]
    found = subdivide(examine, starts, ends, _MORE_PIECES * len(current.pieces), _MOST_HALVINGS)
    inner = [Piece(start, end, CUT_FROM) for start, end in zip(found.starts.tolist(), found.ends.tolist())]
    return current._replace(pieces=tuple(sorted([*outer, *inner]))) if found.is_resolved else current
