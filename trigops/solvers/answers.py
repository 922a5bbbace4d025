"""What the solvers hand back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from trigops.interpolation.nodes import Array
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.frame import Mesh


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


@dataclass(frozen=True)
class Eigenpairs:
    values: Array
    errors: Array
    modes: Callable[[], Sequence[Functions]]  # many users want the values alone
    converged: bool
    mesh: Mesh
    notes: tuple[str, ...] = ()
