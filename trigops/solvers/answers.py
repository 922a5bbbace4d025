"""What the solvers hand back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from trigops.claims.functions import Functions as Functions  # pickles of format 1 look for it here
from trigops.claims.spectrum import UNCOUNTED, Census
from trigops.interpolation.nodes import Array
from trigops.lowering.frame import Mesh


@dataclass(frozen=True)
class Eigenpairs:
    values: Array
    errors: Array
    modes: Callable[[], Sequence[Functions]]  # many users want the values alone
    converged: bool
    mesh: Mesh
    notes: tuple[str, ...] = ()
    census: Census = UNCOUNTED
