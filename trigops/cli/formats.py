"""Records for programs to read: JSON lines and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from trigops.cli.records import Record
from trigops.results.sweep import as_cell


def json_lines(records: Iterable[Record]) -> str:
    return "".join(json.dumps(_strict(record), allow_nan=False) + "\n" for record in records)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(own) for key, own in value.items()}
    if isinstance(value, list):
        return [*map(_strict, value)]
    if isinstance(value, complex):
        return [_strict(value.real), _strict(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_header(swept: Sequence[str]) -> str:
    return _csv([["source", *swept, "status", "name", "index", "x", "real", "imag", "error", "message"]])


def csv_lines(records: Iterable[Record], swept: Sequence[str]) -> str:
    rows = []
    for record in records:
        head = [record["source"], *(record.get("params", {}).get(name, "") for name in swept), record["status"]]
        message = record["message"].partition("\n    ")[0] if "message" in record else " ".join(record["notes"])
        numbers = [[*place, value.real, value.imag, error] for *place, value, error in _numbers(record)]
        for index, cells in enumerate(numbers or [[""] * 6]):
            rows.append([*head, *cells, "" if index else message])
    return _csv(rows)


def _numbers(record: Record) -> Iterator[tuple[Any, ...]]:
    """Name, index, x, value and error."""
    for index, (value, error) in enumerate(zip(record.get("eigenvalues", ()), record.get("errors", ()))):
        yield record["name"], index, "", value, error
    functions = [("", record)] if "values" in record else enumerate(record.get("eigenfunctions", ()))
    for label, function in functions:
        for name, values in function["values"].items():
            yield from ((name, label, x, own, function["value_errors"][name]) for x, own in zip(record["x"], values))
    for name, value in record.get("constants", {}).items():
        yield name, "", "", value, record["constant_errors"][name]


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    # The writer quotes a line feed, but not a carriage return that its own line ends lack.
    cells = ([as_cell(cell).replace("\r", "\\r") if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
