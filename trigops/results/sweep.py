"""The answers to one problem at many values of its parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from trigops.common.hints import Array, Axes
from trigops.errors import ProblemError, TrigopsError, counted
from trigops.language.names import ByName
from trigops.results.copies import Copied
from trigops.results.digits import by_mode, by_name
from trigops.results.either import Result
from trigops.results.records import DEFAULT_POINTS, Outcome, Record, Where, record_of, status_of
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.spreadsheet import Sheet
from trigops.results.text import TextTable, shortened
from trigops.storage.pickles import Stored

Kind = TypeVar("Kind", Solution, Spectrum)
_SHOWN_EIGENVALUES = 5


class Sweep(Stored):
    """The results of one problem at many values of its parameters, from `Problem.sweep`.

    `sweep[i]` is the result at point i. A point that failed holds NaN in the arrays, and its error is in
    `failures`.

    Attributes
    ----------
    values : dict of ndarray
        The value of each parameter at each point. The last parameter varies fastest.
    shape : tuple of int
        The shape of the grid of values, to which an array by point can be reshaped.
    interrupted : bool
        Whether Ctrl-C ended the sweep. The points that were not reached count as failures.
    """

    values = Copied[dict[str, Array]]()
    interrupted: bool = False

    def __init__(
        self,
        values: Mapping[str, Array],
        shape: tuple[int, ...],
        outcomes: Sequence[Outcome],
        k: int | None,
        interrupted: bool = False,
    ) -> None:
        self.values, self.shape, self.interrupted = dict(values), shape, interrupted
        self._outcomes, self._k = tuple(outcomes), k

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, index: int) -> Result:
        """Raises the error of a point that failed."""
        if isinstance(outcome := self._outcomes[index], TrigopsError):
            raise outcome
        return cast(Result, outcome)

    def __iter__(self) -> Iterator[Result | None]:
        """Each result, and None for a point that failed."""
        return (None if isinstance(outcome, TrigopsError) else cast(Result, outcome) for outcome in self._outcomes)

    @property
    def kind(self) -> str:
        """The kind of result: "eigen" for spectra, and "bvp" for solutions."""
        return "eigen" if self._k else "bvp"

    @Copied
    def failures(self) -> dict[int, TrigopsError]:
        """The error of each point that failed, by its number."""
        return {index: outcome for index, outcome in enumerate(self._outcomes) if isinstance(outcome, TrigopsError)}

    @Copied
    def converged(self) -> Array:
        """For each point, whether its result met the tolerance."""
        return np.array([result is not None and result.converged for result in self], bool)

    @Copied
    def eigenvalues(self) -> Array:
        """The eigenvalues as [point, index]. NaN fills the row of a point that has fewer than the others."""
        if not self._k:
            raise ProblemError("this is not an eigenproblem. For the solutions' values, call the sweep: sweep(x).")
        return self._padded([spectrum and spectrum.eigenvalues for spectrum in self._each(Spectrum)])

    @Copied
    def errors(self) -> Array:
        """The estimated absolute errors: [point, index] for eigenvalues, and [point] for solutions."""
        if self._k:
            return self._padded([spectrum and spectrum.errors for spectrum in self._each(Spectrum)])
        return np.array([solution.error if solution else np.nan for solution in self._each(Solution)])

    @property
    def constants(self) -> dict[str, Array]:
        """The values of each `unknown` constant."""
        return self._by_point(lambda result: result.constants if isinstance(result, Solution) else {})

    @Copied
    def reported(self) -> dict[str, Array]:
        """The values of the problem's `report` statements: [point], or [point, index] for an eigenproblem."""
        return self._by_point(lambda result: result.reported)

    @Copied
    def reported_errors(self) -> dict[str, Array]:
        """The estimated absolute errors of the `reported` numbers."""
        return self._by_point(lambda result: result.reported_errors)

    def __call__(self, x: ArrayLike, unknown: str | None = None) -> Array:
        """Evaluate every solution.

        Parameters
        ----------
        x : float or array_like
            Points of the interval.
        unknown : str, optional
            Which function of a system to evaluate.

        Returns
        -------
        ndarray
            The values, as [point of the sweep, *x.shape].
        """
        if self._k:
            raise ProblemError("this is an eigenproblem. For an eigenfunction, use sweep[i].eigenfunctions[j](x).")
        solutions = self._each(Solution)
        if unknown:
            solutions = [solution and solution[unknown] for solution in solutions]
        return np.array([solution(x) if solution else np.full(np.shape(x), np.nan) for solution in solutions])

    def to_csv(self, path: str | os.PathLike[str] | None = None, points: int = DEFAULT_POINTS) -> str:
        """Write the sweep as CSV, with a row for each eigenvalue or each value of a function.

        Parameters
        ----------
        path : path-like, optional
            A file to write the text to.
        points : int, optional
            The number of equally spaced points at which each function is given.

        Returns
        -------
        str
            The text.
        """
        if isinstance(first := self._first(), Solution):
            first.sample(points)  # so that a bad number of points is an error, and not a row
        sheet = Sheet([], [*self.values], ["index" if self._k else "x"])
        text = sheet.header() + sheet.lines(self._records(None if self._k else points))
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the eigenvalues against the parameter, or the family of solutions.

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
        from trigops.results.plots import SweepPoints, plot_bands, plot_family

        points, first = SweepPoints(self.values, self.shape, self.converged, [*self.failures]), self._first()
        if isinstance(first, Spectrum):
            return plot_bands(points, first.name, self.eigenvalues, ax, style)
        solutions = {i: solution for i, solution in enumerate(self._each(Solution)) if solution}
        return plot_family(points, solutions, ax, style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _each(self, kind: type[Kind]) -> list[Kind | None]:
        """The results, and None for a point that failed."""
        return [outcome if isinstance(outcome, kind) else None for outcome in self._outcomes]

    def _first(self) -> Solution | Spectrum | None:
        return next((result for result in self if result is not None), None)

    def _records(self, where: Where) -> Iterator[Record]:
        values = self.values
        for index, outcome in enumerate(self._outcomes):
            yield record_of("", outcome, where, params={name: values[name][index].item() for name in values})

    def _by_point(self, numbers: Callable[[Solution | Spectrum], Mapping[str, complex | Array]]) -> dict[str, Array]:
        rows = [{} if result is None else numbers(result) for result in self]
        stacked = self._padded if self._k else np.array
        return ByName({name: stacked([row.get(name, np.nan) for row in rows]) for name in max(rows, key=len)})

    def _padded(self, rows: Sequence[object]) -> Array:
        """[point, index]. A point that has no array, or a short one, is filled with NaN."""
        arrays = {index: row for index, row in enumerate(rows) if isinstance(row, np.ndarray)}
        kind = np.result_type(float, *{row.dtype for row in arrays.values()})
        padded = np.full((len(rows), max([self._k or 0, *map(len, arrays.values())])), np.nan, kind)
        for index, row in arrays.items():
            padded[index, : len(row)] = row
        return padded

    def _table(self) -> TextTable:
        shown, values = shortened(len(self)), self.values
        cells = {index: cells_of(self._outcomes[index]) for index in shown if index is not None}
        header = [*max(cells.values(), key=len)]
        rows = [[*values, *header, "status"]]
        for index in shown:
            if index is None:
                rows.append(["...", *[""] * (len(rows[0]) - 1)])
                continue
            outcome = self._outcomes[index]
            status = "failed" if isinstance(outcome, TrigopsError) else status_of(outcome)
            point = [f"{column[index]:.6g}" for column in values.values()]
            rows.append([*point, *(cells[index].get(name, "") for name in header), status])
        notes = [f"Point {index} failed: {error.message}" for index, error in [*self.failures.items()][:1]]
        return TextTable(f"Sweep of {counted(len(self), 'point')}, {self.converged.sum()} converged", rows, notes)


def cells_of(outcome: Outcome) -> dict[str, str]:
    """What the table shows of one point, by column."""
    if isinstance(outcome, TrigopsError):
        return {}
    if isinstance(outcome, Spectrum):
        cells = by_mode(outcome.name, outcome.eigenvalues[:_SHOWN_EIGENVALUES].tolist(), outcome.errors.tolist())
        for name, values in outcome.reported.items():
            cells |= by_mode(name, values[:_SHOWN_EIGENVALUES].tolist(), outcome.reported_errors[name].tolist())
        return cells
    x = outcome.sample()
    sizes = {f"max|{name}|": f"{np.abs(outcome[name](x)).max():.4g}" for name in outcome.unknowns}
    constants = by_name(outcome.constants, outcome.constant_errors)
    return sizes | constants | by_name(outcome.reported, outcome.reported_errors)
