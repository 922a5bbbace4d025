"""A curve of solutions, along which a parameter may turn back."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from trigops.common.hints import Array, Axes
from trigops.errors import ProblemError, counted
from trigops.interpolation.roots import clear_signs
from trigops.language.names import ByName
from trigops.results.digits import supported
from trigops.results.records import DEFAULT_POINTS, Record, Where, record_of, status_of
from trigops.results.solution import Solution
from trigops.results.spreadsheet import Sheet
from trigops.results.sweep import cells_of
from trigops.results.text import TextTable, shortened
from trigops.storage.pickles import Stored

FOLD, BRANCH_POINT = "fold", "branch point"


@dataclass(frozen=True, eq=False, repr=False)
class Station(Stored):
    """A point of a branch.

    Attributes
    ----------
    value : float
        The value of the parameter.
    solution : Solution
        The solution there.
    kind : str or None
        "fold" or "branch point", and None at an ordinary point.
    error : float
        The estimated absolute error of `value`, which is 0 at an ordinary point.
    """

    value: float
    solution: Solution
    kind: str | None = None
    error: float = 0.0

    def __repr__(self) -> str:
        return f"<{self.kind or 'point'} at {supported(self.value, self.error)}, error {self.error:.0e}>"


def station_record(source: str, parameter: str, index: int, station: Station, where: Where) -> Record:
    place = {"point": index, "special": station.kind, "params": {parameter: station.value}}
    return record_of(source, station.solution, where, **place, param_errors={parameter: station.error})


class BranchSource(Protocol):
    """The way to more solutions. `continuation.following` supplies it."""

    def solve_on(self, arc: int, value: float) -> Solution: ...
    def switch(self, index: int, station: Station, progress: bool | None) -> Branch: ...


class Branch(Stored):
    """A curve of solutions, from `Problem.follow`.

    `branch[i]` is the solution at `values[i]`. Folds and branch points are among them.

    Attributes
    ----------
    parameter : str
        The name of the parameter that varies.
    notes : tuple of str
        Why the branch ends, and anything that it passed without locating it.
    interrupted : bool
        Whether Ctrl-C ended it.
    """

    def __init__(
        self,
        parameter: str,
        stations: Sequence[Station],
        notes: Sequence[str],
        branch_data: BranchSource,
        interrupted: bool,
    ) -> None:
        self.parameter, self.notes, self.interrupted = parameter, tuple(notes), interrupted
        self._stations, self._source = tuple(stations), branch_data

    def __len__(self) -> int:
        return len(self._stations)

    def __getitem__(self, index: int) -> Solution:
        if not isinstance(index, numbers.Integral):
            raise ProblemError(f"a branch is indexed by a whole number. For a value of {self.parameter}, use at.")
        return self._stations[index].solution

    def __iter__(self) -> Iterator[Solution]:
        return (station.solution for station in self._stations)

    @property
    def values(self) -> Array:
        """The parameter at each point."""
        return np.array([station.value for station in self._stations])

    @property
    def folds(self) -> list[Station]:
        """The stations at which the parameter turns back."""
        return [station for station in self._stations if station.kind == FOLD]

    @property
    def branch_points(self) -> list[Station]:
        """The stations at which another branch crosses."""
        return [station for station in dict.fromkeys(self._stations) if station.kind == BRANCH_POINT]

    @property
    def converged(self) -> Array:
        """For each point, whether its solution met the tolerance."""
        return np.array([solution.converged for solution in self])

    @property
    def errors(self) -> Array:
        """The estimated absolute error of the solution at each point."""
        return np.array([solution.error for solution in self])

    @property
    def constants(self) -> dict[str, Array]:
        """The values of each `unknown` constant, by point."""
        return self._by_point(lambda solution: solution.constants)

    @property
    def reported(self) -> dict[str, Array]:
        """The values of the problem's `report` statements, by point."""
        return self._by_point(lambda solution: solution.reported)

    @property
    def reported_errors(self) -> dict[str, Array]:
        """The estimated absolute errors of the `reported` numbers."""
        return self._by_point(lambda solution: solution.reported_errors)

    def at(self, value: float) -> list[Solution]:
        """Solve at one value of the parameter, wherever the branch passes it.

        Parameters
        ----------
        value : float
            The value of the parameter.

        Returns
        -------
        list of Solution
            Every solution of the branch at this value, in the branch's order.

        Raises
        ------
        ConvergenceError
            The value lies too near to a fold or a branch point.

        Examples
        --------
        >>> import trigops
        >>> bratu = trigops.parse("u'' + a*exp(u) = 0; u(0) = u(1) = 0")
        >>> [round(u(0.5), 6) for u in bratu.follow({"a": (0.5, 4)}).at(1)]
        [0.140539, 4.091467]
        """
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise ProblemError(f"at takes one real value of {self.parameter}.")
        stations, found = self._stations, []
        sides = [clear_signs(np.array(value - station.value), station.error) for station in stations]
        for index, station in enumerate(stations):
            if not sides[index] and not (index and station is stations[0]):  # a closed branch ends as it starts
                found.append(station.solution)
            elif index + 1 < len(stations) and sides[index] * sides[index + 1] < 0:
                found.append(self._source.solve_on(index, float(value)))
        return found

    def switch(self, point: Station, *, progress: bool | None = None) -> Branch:
        """Follow the branch that crosses this one, both ways and within the same range.

        Parameters
        ----------
        point : Station
            One of the `branch_points`.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal or in a notebook.

        Returns
        -------
        Branch
            The crossing branch.
        """
        if point not in self.branch_points:
            raise ProblemError("switch takes one of this branch's branch_points, as in b.switch(b.branch_points[0]).")
        return self._source.switch(self._stations.index(point), point, progress)

    def to_csv(self, path: str | os.PathLike[str] | None = None, points: int = DEFAULT_POINTS) -> str:
        """Write the branch as CSV, with a row for each value of each unknown at each point.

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
        self[0].sample(points)  # so that a bad number of points is an error, and not a row
        sheet = Sheet(["point", "special"], [self.parameter], ["x"])
        text = sheet.header() + sheet.lines(self._records(points))
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, measure: str | None = None, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the bifurcation diagram: a number against the parameter, with the special points marked.

        Parameters
        ----------
        measure : str, optional
            An expression such as "u(1/2)". By default it is the first report, or else the largest absolute value of
            the first unknown.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **style
            Passed on to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from trigops.results.plots import plot_branch

        reported, unknown = self.reported, self[0].unknowns[0]
        measure = measure or next(iter(reported), None)
        if measure is None:
            measure = f"max|{unknown}|"
            heights = np.array([np.abs(solution[unknown](solution.sample())).max() for solution in self])
        else:
            heights = reported[measure] if measure in reported else self._measured(measure)
        kinds = [station.kind for station in self._stations]
        return plot_branch(self.parameter, self.values, measure, heights, kinds, ax, style)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _measured(self, measure: str) -> Array:
        if isinstance(self[0].evaluate(measure), Solution):
            raise ProblemError(f"a diagram needs one number for each solution, but {measure} is a function.")
        return np.array([solution.evaluate(measure) for solution in self])

    def _by_point(self, named: Callable[[Solution], Mapping[str, complex]]) -> dict[str, Array]:
        rows = [*map(named, self)]
        return ByName({name: np.array([row[name] for row in rows]) for name in rows[0]})

    def _records(self, where: Where) -> list[Record]:
        records = [station_record("", self.parameter, *pair, where) for pair in enumerate(self._stations)]
        records[-1].get("notes", []).extend(self.notes)
        return records

    def _table(self) -> TextTable:
        special = {index for index, station in enumerate(self._stations) if station.kind}
        shown = sorted({index for index in shortened(len(self)) if index is not None} | special)
        rows = [[self.parameter, *cells_of(self[0]), "status", ""]]
        for previous, index in zip([-1, *shown], shown):
            station = self._stations[index]
            if index > previous + 1:
                rows.append(["...", *[""] * (len(rows[0]) - 1)])
            value = supported(station.value, station.error) if station.kind else f"{station.value:.6g}"
            rows.append([value, *cells_of(station.solution).values(), status_of(station.solution), station.kind or ""])
        counts = f"{counted(len(self.folds), FOLD)} and {counted(len(self.branch_points), BRANCH_POINT)}"
        return TextTable(f"Branch of {counted(len(self), 'point')}, with {counts}", rows, self.notes)
