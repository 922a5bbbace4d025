"""A mesh made for functions that are already known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trigops.interpolation.basis import Basis, gauge
from trigops.interpolation.nodes import Points, arc_ratio, positions
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import CUT_FROM

_MOST_HALVINGS = 45  # down to rounding


def fitted(functions: Sequence[PiecewiseFunction], base: Mesh, current: Mesh, tol: float) -> Mesh:
    """The base's finite pieces, halved until each resolves the functions. Beyond them, the current pieces stay."""
    low, high = base.core
    basis = Basis(Points("arc", CUT_FROM, arc_ratio(CUT_FROM)))
    matrix, (_, first_term) = gauge(basis)
    sizes = [np.abs(function.sample()[1]).max() or 1 for function in functions]
    pending = [piece._replace(N=CUT_FROM) for piece in base.pieces if not piece.tail]
    pieces = [piece for piece in current.pieces if piece.end <= low or piece.start >= high]
    for halvings_left in reversed(range(_MOST_HALVINGS)):
        x = np.array([piece.position(positions(basis.nodes)) for piece in pending])
        trailing_coefficients = [
            np.abs(f(x.ravel()).reshape(x.shape) @ matrix[first_term:].T) / size for f, size in zip(functions, sizes)
        ]
        is_unresolved = (np.max(trailing_coefficients, axis=(0, 2)) > tol) & bool(halvings_left)
        pieces += [piece for piece, rough in zip(pending, is_unresolved) if not rough]
        halves = [((p.start, p.origin), (p.origin, p.end)) for p, rough in zip(pending, is_unresolved) if rough]
        if not (pending := [Piece(*edges, CUT_FROM) for pair in halves for edges in pair]) or len(pieces) > len(
            current.pieces
        ):
            break
    return current if pending else current._replace(pieces=tuple(sorted(pieces)))
