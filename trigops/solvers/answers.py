"""What the solvers hand back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.frame import Frame, Mesh

_REAL = 1e-9  # an imaginary part below this share of a vector is rounding


@dataclass(frozen=True)
class Functions:
    """The unknown functions, then the unknown constants; `errors` covers both, in that order."""

    functions: tuple[PiecewiseFunction, ...]
    constants: tuple[complex, ...]
    errors: tuple[float, ...]
    converged: bool
    mesh: Mesh
    rivals: tuple[PiecewiseFunction, ...] = ()  # the same at another resolution, to judge derivatives by
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, frame: Frame, vector: Array, error: float, converged: bool, rivals: tuple[PiecewiseFunction, ...] = ()
    ) -> Functions:
        """With one error for all its parts, and real if it is so but for rounding."""
        if np.iscomplexobj(vector) and np.abs(vector.imag).max() <= _REAL * np.abs(vector).max():
            vector = vector.real
        functions, constants = frame.functions(vector), tuple(frame.constants(vector).tolist())
        return cls(functions, constants, (error,) * (len(functions) + len(constants)), converged, frame.mesh, rivals)


class Census(NamedTuple):
    complete: bool  # it is established that none of those asked for is missing
    indices: Array | None  # their places in the whole spectrum


UNCOUNTED = Census(False, None)


@dataclass(frozen=True)
class Eigenpairs:
    values: Array
    errors: Array
    modes: Callable[[], Sequence[Functions]]  # many users want the values alone
    converged: bool
    mesh: Mesh
    notes: tuple[str, ...] = ()
    census: Census | Callable[[], Census] = UNCOUNTED
