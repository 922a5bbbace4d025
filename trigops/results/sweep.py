"""The answers to one problem at many values of its parameters."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from trigops.errors import ProblemError, TrigopsError, counted
from trigops.interpolation.nodes import Array
from trigops.results.digits import supported
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.results.text import as_html, as_text, shortened
from trigops.stored import Stored, published

Outcome = Solution | Spectrum | TrigopsError
_SHOWN_EIGENVALUES = 5
_CSV_POINTS = 11


@published("trigops")
class Sweep(Stored):
    """`sweep[i]` is the result at point i, where each parameter has the value `values[name][i]`.

    With several parameters the points are all their combinations, the last varying fastest; reshape an array to `shape`
    to get the grid. A point that failed holds NaN in the arrays, and its error is in `failures`.
    """

    def __init__(
        self, values: Mapping[str, Array], shape: tuple[int, ...], outcomes: Sequence[Outcome], k: int | None
    ) -> None:
        self.values: Mapping[str, Array] = values
        self.shape = shape
        self._outcomes, self._k = tuple(outcomes), k

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, index: int) -> Any:
        """Raises the error of a point that failed."""
        if isinstance(outcome := self._outcomes[index], TrigopsError):
            raise outcome
        return outcome

    def __iter__(self) -> Iterator[Any]:
        """Each result, and None for a point that failed."""
        return (None if isinstance(outcome, TrigopsError) else outcome for outcome in self._outcomes)

    @property
    def kind(self) -> str:
        """ "eigen" or "bvp"."""
        return "eigen" if self._k else "bvp"

    @cached_property
    def failures(self) -> Mapping[int, TrigopsError]:
        return {index: outcome for index, outcome in enumerate(self._outcomes) if isinstance(outcome, TrigopsError)}

    @cached_property
    def converged(self) -> Array:
        """For each point."""
        return np.array([result is not None and result.converged for result in self], bool)

    @cached_property
    def eigenvalues(self) -> Array:
        """[point, index]; NaN where a point has fewer than k."""
        if not self._k:
            raise ProblemError("this is not an eigenproblem. For the solutions' values, call the sweep: sweep(x).")
        return self._padded("eigenvalues")

    @cached_property
    def errors(self) -> Array:
        """[point, index] for eigenvalues, and [point] for solutions."""
        return self._padded("errors") if self._k else np.array([np.nan if own is None else own.error for own in self])

    @property
    def constants(self) -> Mapping[str, Array]:
        """The values of each `unknown` constant."""
        names = next((own.constants for own in self if isinstance(own, Solution)), {})
        return {name: np.array([np.nan if own is None else own.constants[name] for own in self]) for name in names}

    def __call__(self, x: Any, unknown: str | None = None) -> Array:
        """[point, *x.shape]: each solution's values."""
        if self._k:
            raise ProblemError("this is an eigenproblem. For an eigenfunction, use sweep[i].eigenfunctions[j](x).")
        return np.array(
            [np.full(np.shape(x), np.nan) if own is None else (own[unknown] if unknown else own)(x) for own in self]
        )

    def to_csv(self, path: str | os.PathLike[str] | None = None, points: int = _CSV_POINTS) -> str:
        """A row for each eigenvalue, or for each of `points` values of each unknown. Written to `path` if given."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            [*self.values, "status", "name", "index" if self._k else "x", "real", "imag", "error", "message"]
        )
        for index, outcome in enumerate(self._outcomes):
            point = [own[index].item() for own in self.values.values()]
            if isinstance(outcome, TrigopsError):
                writer.writerow([*point, "error", *[""] * 5, as_cell(outcome.message)])
                continue
            status, rows = "ok" if outcome.converged else "inaccurate", _csv_rows(outcome, points)
            for name, place, value, error in rows:
                writer.writerow([*point, status, name, place, value.real, value.imag, error, ""])
            if not rows:
                writer.writerow([*point, status, *[""] * 5, as_cell(" ".join(outcome.notes))])
        if path is not None:
            Path(path).write_text(text.getvalue(), encoding="utf-8")
        return text.getvalue()

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the eigenvalues against the parameter, or the family of solutions, and return the matplotlib axes."""
        from trigops.results.plots import plot_sweep

        return plot_sweep(self, ax, **style)

    def __repr__(self) -> str:
        return as_text(*self._table())

    def _repr_html_(self) -> str:
        return as_html(*self._table())

    def _padded(self, field: str) -> Array:
        rows = [np.zeros(0) if own is None else getattr(own, field) for own in self]
        result = np.full((len(rows), self._k or 0), np.nan, np.result_type(float, *{row.dtype for row in rows}))
        for target, row in zip(result, rows):
            target[: len(row)] = row
        return result

    def _table(self) -> tuple[str, list[list[str]], list[str]]:
        first = next((own for own in self if own is not None), None)
        count = min(self._k or 0, _SHOWN_EIGENVALUES)
        header = [f"{first.name}[{j}]" for j in range(count)] if isinstance(first, Spectrum) else []
        header += (
            [*(f"max|{name}|" for name in first.unknowns), *first.constants] if isinstance(first, Solution) else []
        )
        rows = [[*self.values, *header, "status"]]
        for index in shortened(len(self)):
            if index is None:
                rows.append(["...", *[""] * (len(rows[0]) - 1)])
                continue
            outcome = self._outcomes[index]
            status = "failed" if isinstance(outcome, TrigopsError) else "ok" if outcome.converged else "inaccurate"
            cells = [*_cells(outcome), *[""] * len(header)][: len(header)]
            rows.append([*(f"{own[index]:.6g}" for own in self.values.values()), *cells, status])
        notes = [f"Point {index} failed: {error.message}" for index, error in [*self.failures.items()][:1]]
        return f"Sweep of {counted(len(self), 'point')}, {self.converged.sum()} converged", rows, notes


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _cells(outcome: Outcome) -> list[str]:
    if isinstance(outcome, Spectrum):
        return [*map(supported, outcome.eigenvalues.tolist(), outcome.errors.tolist())]
    if isinstance(outcome, Solution):
        sizes = [f"{np.abs(outcome[name](outcome.sample())).max():.4g}" for name in outcome.unknowns]
        return [*sizes, *map(supported, outcome.constants.values(), outcome.constant_errors.values())]
    return []


def _csv_rows(result: Solution | Spectrum, points: int) -> list[tuple[str, Any, complex, float]]:
    if isinstance(result, Spectrum):
        return [
            (result.name, j, *pair) for j, pair in enumerate(zip(result.eigenvalues.tolist(), result.errors.tolist()))
        ]
    x = result.sample(points)
    rows = [
        (name, *pair, result[name].error)
        for name in result.unknowns
        for pair in zip(x.tolist(), result[name](x).tolist())
    ]
    return [*rows, *((name, "", value, result.constant_errors[name]) for name, value in result.constants.items())]
