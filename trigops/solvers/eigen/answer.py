"""What a solver of eigenproblems hands back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from trigops.claims.functions import Functions
from trigops.claims.spectrum import UNCOUNTED, Completeness
from trigops.common.hints import Array
from trigops.lowering.mesh import Mesh


@dataclass(frozen=True)
class Eigenpairs:
    values: Array
    errors: Array
    modes: Callable[[], Sequence[Functions]]  # many users want the values alone
    converged: bool
    mesh: Mesh
    notes: tuple[str, ...] = ()
    completeness: Completeness = UNCOUNTED
