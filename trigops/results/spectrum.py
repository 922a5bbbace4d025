"""The answer to an eigenproblem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from trigops.interpolation.nodes import Array
from trigops.results.solution import Names, Solution
from trigops.results.text import spectrum_html, spectrum_text
from trigops.solvers.answers import Functions
from trigops.stored import Stored, published

Deferred = partial  # its name in pickles of format 1


@published("trigops")
class Spectrum(Stored):
    """`eigenvalues` in order, with their absolute `errors`; `converged` says whether all met the tolerance.

    `notes` holds what the numbers do not show: a changed order, fewer eigenvalues than asked for, or no proof that
    none was skipped.
    """

    def __init__(
        self,
        eigenvalues: Array,
        errors: Array,
        converged: bool,
        notes: tuple[str, ...],
        modes: Callable[[], Sequence[Functions]],
        names: Names,
    ) -> None:
        self.eigenvalues, self.errors, self.converged, self.notes = eigenvalues, errors, converged, notes
        self._names = names
        self._modes: Callable[[], Sequence[Functions]] | tuple[Solution, ...] = modes

    @property
    def name(self) -> str:
        """The eigenvalue's name in the problem."""
        return self._names.eigenvalue

    @property
    def eigenfunctions(self) -> tuple[Solution, ...]:
        """Each of unit L2 norm, and positive in its first lobe."""
        modes = self._modes
        if callable(modes):
            with np.errstate(all="ignore"):
                modes = self._modes = tuple(Solution(mode, self._names) for mode in modes())
        return modes

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def _fields_to_store(self) -> dict[str, Any]:
        # Eigenfunctions that need a solve of their own stay unsolved; the others would carry a whole solver along.
        unsolved = getattr(self._modes, "pickles_small", False)
        return self.__dict__ | {"_modes": self._modes if unsolved else self.eigenfunctions}

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the eigenfunctions, and return the matplotlib axes."""
        from trigops.results.plots import plot_eigenfunctions

        return plot_eigenfunctions(self, ax, **style)

    def plot_eigenvalues(self, ax: Any = None, **style: Any) -> Any:
        """Draw the eigenvalues in the complex plane, and return the matplotlib axes."""
        from trigops.results.plots import plot_eigenvalues

        return plot_eigenvalues(self, ax, **style)

    def __repr__(self) -> str:
        return spectrum_text(self)

    def _repr_html_(self) -> str:
        return spectrum_html(self)
