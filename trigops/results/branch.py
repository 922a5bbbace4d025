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
    """A point of a branch. At a fold or a branch point, `kind` says which, and `error` is that of the `value`."""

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
    """`branch[i]` is the solution at `values[i]`. Folds and branch points are among them; `notes` says why it ends."""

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
        """Where the parameter turns back. Each has a `value`, its `error` and a `solution`."""
        return [station for station in self._stations if station.kind == FOLD]

    @property
    def branch_points(self) -> list[Station]:
        """Where another branch crosses. Each has a `value`, its `error` and a `solution`."""
        return [station for station in dict.fromkeys(self._stations) if station.kind == BRANCH_POINT]

    @property
    def converged(self) -> Array:
        """For each point."""
        return np.array([solution.converged for solution in self])

    @property
    def errors(self) -> Array:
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
        return self._by_point(lambda solution: solution.reported_errors)

    def at(self, value: float) -> list[Solution]:
        """Every solution of the branch at this value of the parameter, in the branch's order."""
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise ProblemError(f"at takes one real value of {self.parameter}.")
        stations, found = self._stations, []
        sides = [np.sign(value - station.value) * (abs(value - station.value) > station.error) for station in stations]
        for index, station in enumerate(stations):
            if not sides[index] and not (index and station is stations[0]):  # a closed branch ends as it starts
                found.append(station.solution)
            elif index + 1 < len(stations) and sides[index] * sides[index + 1] < 0:
                found.append(self._source.solve_on(index, float(value)))
        return found

    def switch(self, point: Station, *, progress: bool | None = None) -> Branch:
        """The branch that crosses at one of the `branch_points`, followed both ways within the same range."""
        if point not in self.branch_points:
            raise ProblemError("switch takes one of this branch's branch_points, as in b.switch(b.branch_points[0]).")
        return self._source.switch(self._stations.index(point), point, progress)

    def to_csv(self, path: str | os.PathLike[str] | None = None, points: int = DEFAULT_POINTS) -> str:
        """At each point, a row for each of `points` values of each unknown. Written to `path` if given."""
        self[0].sample(points)  # so that a bad number of points is an error, and not a row
        sheet = Sheet(["point", "special"], [self.parameter], ["x"])
        text = sheet.header() + sheet.lines(self._records(points))
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def plot(self, measure: str | None = None, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw a number, such as "u(1/2)", against the parameter, and return the matplotlib axes.

        By default it is the first report, or else the largest absolute value of the first unknown.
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
            rows += [["...", *[""] * (len(rows[0]) - 1)]] * (index > previous + 1)
            value = supported(station.value, station.error) if station.kind else f"{station.value:.6g}"
            rows.append([value, *cells_of(station.solution).values(), status_of(station.solution), station.kind or ""])
        counts = f"{counted(len(self.folds), FOLD)} and {counted(len(self.branch_points), BRANCH_POINT)}"
        return TextTable(f"Branch of {counted(len(self), 'point')}, with {counts}", rows, self.notes)
