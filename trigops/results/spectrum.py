"""The answer to an eigenproblem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trigops.errors import counted
from trigops.interpolation.nodes import Array
from trigops.results.copies import Copied
from trigops.results.digits import supported
from trigops.results.solution import Names, Solution
from trigops.results.text import Table, shortened, verdict
from trigops.solvers.answers import Functions
from trigops.stored import Stored, published

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Deferred = partial  # its name in pickles of format 1


@published("trigops")
class Spectrum(Stored):
    """`eigenvalues` in order, with their absolute `errors`; `converged` says whether all met the tolerance.

    `notes` holds what the numbers do not show: a changed order, fewer eigenvalues than asked for, or no proof that
    none was skipped.
    """

    eigenvalues = Copied[Array]()
    errors = Copied[Array]()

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

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the eigenfunctions, and return the matplotlib axes."""
        from trigops.results.plots import plot_eigenfunctions

        return plot_eigenfunctions(self.name, self.eigenvalues, self.errors, self.eigenfunctions, ax, style)

    def plot_eigenvalues(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the eigenvalues in the complex plane, and return the matplotlib axes."""
        from trigops.results.plots import plot_eigenvalues

        return plot_eigenvalues(self.name, self.eigenvalues, self.errors if self.converged else 0, ax, style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        values, errors = self.eigenvalues.tolist(), self.errors.tolist()
        rows = [["index", self.name, "error"]]
        for i in shortened(len(values)):
            rows.append(["...", "", ""] if i is None else [str(i), supported(values[i], errors[i]), f"{errors[i]:.0e}"])
        return Table(f"Spectrum of {counted(len(values), 'eigenvalue')}, {verdict(self.converged)}", rows, self.notes)
