"""Records as CSV: a row for each number."""

from __future__ import annotations

import cmath
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from trigops.results.records import Record

Cells = dict[str, object]  # by column


@dataclass(frozen=True)
class Sheet:
    """The columns: `leading` ones, one for each swept name, and those of a number, which stands at its `places`."""

    leading: Sequence[str]
    swept: Sequence[str]
    places: Sequence[str]

    @property
    def _trailing(self) -> list[str]:
        return ["status", "name", *self.places, "real", "imag", "error", "message"]

    def header(self) -> str:
        taken = {*self.leading, *self._trailing}
        swept = [f"{name} (swept)" if name in taken else name for name in self.swept]
        return _csv([[*self.leading, *swept, *self._trailing]])

    def lines(self, records: Iterable[Record]) -> str:
        return _csv(row for record in records for row in self._rows(record))

    def _rows(self, record: Record) -> Iterator[list[object]]:
        head = [record.get(column) for column in self.leading]
        head += [record.get("params", {}).get(name, "") for name in self.swept]
        rows, trailing = [*_numbers(record)] or [{}], self._trailing
        rows[0]["message"] = _message(record)
        for cells in rows:
            cells.setdefault("status", record["status"])
            yield [*head, *(cells.get(column, "") for column in trailing)]


def _message(record: Record) -> str:
    """An error without its excerpt, or the notes."""
    return record["message"].partition("\n    ")[0] if "message" in record else " ".join(record["notes"])


def _numbers(record: Record) -> Iterator[Cells]:
    for index, (value, error) in enumerate(zip(record.get("eigenvalues", ()), record.get("errors", ()))):
        yield _number(record["name"], value, error, index=index)
    functions = [("", record)] if "values" in record else enumerate(record.get("eigenfunctions", ()))
    for mode, function in functions:
        for name, values in function["values"].items():
            error = function["value_errors"][name]
            yield from (_number(name, value, error, index=mode, x=x) for x, value in zip(record["x"], values))
    for name, value in record.get("constants", {}).items():
        yield _number(name, value, record["constant_errors"][name])
    for name, value in record.get("reported", {}).items():
        error = record["reported_errors"][name]
        if isinstance(value, list):
            yield from (_number(name, *pair, index=mode) for mode, pair in enumerate(zip(value, error)))
        else:
            yield _number(name, value, error)


def _number(name: str, value: complex, error: float, **place: object) -> Cells:
    if cmath.isnan(value):
        return {"name": name, "status": "error", **place}
    return {"name": name, "real": value.real, "imag": value.imag, "error": error, **place}


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_cell, row) for row in rows)
    return text.getvalue()


def _as_cell(cell: object) -> object:
    """Text that a spreadsheet will not take for a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        cell = f"'{cell}"
    return cell.replace("\r", "\\r")  # the writer quotes a line feed, but not this, which its line ends lack
