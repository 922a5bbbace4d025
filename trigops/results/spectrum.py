"""The answer to an eigenproblem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from trigops.claims.functions import Functions
from trigops.claims.spectrum import Completeness
from trigops.common.hints import Array, Axes
from trigops.derived.estimates import Estimate
from trigops.errors import counted
from trigops.language.names import ByName
from trigops.results.copies import Copied
from trigops.results.digits import supported
from trigops.results.solution import Names, Solution, SupportsEvaluation
from trigops.results.text import TextTable, converged_or_not, shortened
from trigops.storage.pickles import Stored

Deferred = partial  # its name in pickles of format 1


class Spectrum(Stored):
    """The eigenvalues that were asked for, with their eigenfunctions.

    Attributes
    ----------
    eigenvalues : ndarray
        In the order that was asked for, and repeated by multiplicity. It is real if they all are.
    errors : ndarray
        Their estimated absolute errors.
    converged : bool
        Whether all met the tolerance, and none is known to be missing. A spectrum with fewer eigenvalues than were
        asked for is converged only if it is `complete`.
    notes : tuple of str
        What the numbers do not show, such as a changed order or why there are so few.

    Examples
    --------
    >>> import trigops
    >>> s = trigops.parse("-y'' = lam*y; y(0) = y(pi) = 0").solve(k=3)
    >>> s.eigenvalues.round(9), s.complete, len(s.eigenfunctions)
    (array([1., 4., 9.]), True, 3)
    """

    eigenvalues = Copied[Array]()
    errors = Copied[Array]()
    _origin: SupportsEvaluation | None = None
    _reported: Mapping[str, Sequence[Estimate]] = MappingProxyType({})
    _failed_reports: Mapping[str, str] = MappingProxyType({})  # why each that is NaN, for some mode, has no value

    def __init__(
        self,
        eigenvalues: Array,
        errors: Array,
        converged: bool,
        notes: tuple[str, ...],
        modes: Callable[[], Sequence[Functions]],
        names: Names,
        completeness: Completeness,
    ) -> None:
        self.eigenvalues, self.errors, self.converged, self.notes = eigenvalues, errors, converged, notes
        self._names, self._completeness = names, completeness
        self._modes: Callable[[], Sequence[Functions]] | tuple[Solution, ...] = modes

    @property
    def name(self) -> str:
        """The eigenvalue's name in the problem."""
        return self._names.eigenvalue

    @property
    def complete(self) -> bool:
        """Whether it is established that none of the eigenvalues asked for is missing."""
        return self._completeness.complete

    @property
    def evidence(self) -> str:
        """What `complete` rests on, or why it could not be established."""
        return self._completeness.evidence

    @property
    def indices(self) -> Array | None:
        """The place of each in the whole spectrum, from 0; None where that is not known."""
        indices = self._completeness.indices
        return None if indices is None else indices.copy()

    @property
    def eigenfunctions(self) -> tuple[Solution, ...]:
        """The eigenfunctions, each of unit L2 norm and positive in its first lobe.

        They are computed when first used. Using one that missed its tolerance warns.
        """
        modes = self._modes
        if callable(modes):
            with np.errstate(all="ignore"):
                modes = self._modes = tuple(Solution(mode, self._names) for mode in modes())
            self._inform(modes)
        return modes

    @property
    def reported(self) -> dict[str, Array]:
        """The values of the problem's `report` statements, by mode."""
        return ByName({name: np.array([mode.value for mode in modes]) for name, modes in self._reported.items()})

    @property
    def reported_errors(self) -> dict[str, Array]:
        """The estimated absolute errors of the `reported` numbers."""
        return ByName({name: np.array([mode.error for mode in modes], float) for name, modes in self._reported.items()})

    def _report(self, reported: Mapping[str, Sequence[Estimate]]) -> None:
        self._reported = reported
        self._inform(() if callable(self._modes) else self._modes)

    def _inform(self, modes: Sequence[Solution]) -> None:
        """Tell each eigenfunction its problem, its eigenvalue and its reports."""
        for index, (mode, value, error) in enumerate(zip(modes, self.eigenvalues, self.errors)):
            mode._origin, mode._eigenvalue = self._origin, Estimate(value, error)
            mode._warns = not mode._answer.converged
            mode._reported = {name: estimates[index] for name, estimates in self._reported.items()}

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def _fields_to_store(self) -> dict[str, Any]:
        # Eigenfunctions that need a solve of their own stay unsolved; the others would carry a whole solver along.
        return {**vars(self), "_modes": self._modes if hasattr(self._modes, "storable") else self.eigenfunctions}

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the eigenfunctions.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **style
            Passed on to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from trigops.results.plots import plot_eigenfunctions

        return plot_eigenfunctions(self.name, self.eigenvalues, self.errors, self.eigenfunctions, ax, style)

    def plot_eigenvalues(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the eigenvalues in the complex plane.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **style
            Passed on to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from trigops.results.plots import plot_eigenvalues

        return plot_eigenvalues(self.name, self.eigenvalues, self.errors if self.converged else 0, ax, style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> TextTable:
        values, errors = self.eigenvalues.tolist(), self.errors.tolist()
        places = range(len(values)) if self.indices is None else self.indices
        rows = [["index", self.name, "error", *self._reported]]
        for i in shortened(len(values)):
            if i is None:
                rows.append(["...", *[""] * (len(rows[0]) - 1)])
                continue
            reported = [supported(modes[i].value.item(), modes[i].error) for modes in self._reported.values()]
            rows.append([str(places[i]), supported(values[i], errors[i]), f"{errors[i]:.0e}", *reported])
        title = f"Spectrum of {counted(len(values), 'eigenvalue')}, {converged_or_not(self.converged)}"
        return TextTable(f"{title}, {'complete' if self.complete else 'not known to be complete'}", rows, self.notes)
