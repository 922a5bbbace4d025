"""Records for people to read. A number has only the digits that its error supports."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from tabulate import tabulate

from trigops.errors import counted
from trigops.results.digits import by_mode, by_name, supported
from trigops.results.records import Record

Columns = dict[str, list[str]]

_NUMBER_WIDTH = 17  # a sign, a point and the most digits that are shown


def result_text(record: Record) -> str:
    if record["kind"] == "eigen":
        values, errors = record["eigenvalues"], record["errors"]
        completeness = "complete" if record["complete"] else "not known to be complete"
        title = f"{counted(len(values), 'eigenvalue')}, {completeness}"
        places = record["indices"] or range(len(values))
        rows = [[str(j), supported(*pair), f"{pair[1]:.0e}"] for j, pair in zip(places, zip(values, errors))]
        for name, numbers in record["reported"].items():
            cells = map(supported, numbers, record["reported_errors"][name])
            rows = [[*row, cell] for row, cell in zip(rows, cells)]
        parts = [_table(["index", record["name"], "error", *record["reported"]], rows)] if rows else []
    else:
        title = f"{', '.join(record['values'])}, with estimated error {record['error']:.0e}"
        title = f"solution {record['solution']}, {title}" if "solution" in record else title
        parts = []
    if columns := _functions(record):
        x = [f"{point:.10g}" for point in record["x"]]
        parts.append(_table([record["variable"], *columns], [*zip(x, *columns.values())]))
    parts += [f"{name} = {value}" for name, value in _constants(record).items()]
    warning = "" if record["status"] == "ok" else " (INACCURATE: not converged)"
    notes = [f"Note: {note}" for note in record["notes"]]
    body = ["\n\n".join(parts)] if parts else []
    return "\n".join([f"{record['source']}: {title}{warning}", *body, *notes])


class RunningTable:
    """The table of a sweep or a branch, whose rows are written before the later ones are known.

    So each column has a width that any number fits, and the header is written again if a row brings a new column.
    """

    def __init__(self, sweep_length: int) -> None:
        self._sweep_length, self._count = sweep_length, 0
        self._is_branch = False
        self._widths: dict[str, int] = {}  # by column
        self._specials: list[str] = []
        self._notes: dict[str, None] = {}

    def lines(self, records: Sequence[Record]) -> str:
        lines = []
        if not self._count:
            self._is_branch = "special" in records[0]
            title = "branch" if self._is_branch else f"sweep of {counted(self._sweep_length, 'point')}"
            lines.append(f"{records[0]['source']}: {title}")
        for record in records:
            self._count += 1
            self._notes |= dict.fromkeys(f"Note: {note}" for note in record.get("notes", ()))
            if record.get("special"):
                self._specials.append(_special_text(record))
            status = ", ".join(filter(None, (record["status"], record.get("special"))))
            for cells in _rows(record):
                if new := {name: _width(name, cell) for name, cell in cells.items() if name not in self._widths}:
                    self._widths |= new
                    lines.append(self._line({name: name for name in self._widths}, "status"))
                    lines.append(self._line({name: "-" * width for name, width in self._widths.items()}, "------"))
                lines.append(self._line(cells, status))
        return "".join(f"{line}\n" for line in lines)

    def closing(self) -> str:
        length = [f"A branch of {counted(self._count, 'point')}."] if self._is_branch else []
        return "".join(f"{line}\n" for line in (*length, *self._specials, *self._notes))

    def _line(self, cells: Mapping[str, str], status: str) -> str:
        return "  ".join([*(cells.get(name, "").ljust(width) for name, width in self._widths.items()), status])


def _width(name: str, first_cell: str) -> int:
    is_complex = first_cell.endswith("i")
    return max(len(name), 2 * _NUMBER_WIDTH if is_complex else _NUMBER_WIDTH)


def _rows(record: Record) -> Iterator[dict[str, str]]:
    """Yield one row for a point of an eigenproblem's sweep, and one for each x at any other point."""
    point = {name: f"{value:.10g}".replace("j", "i") for name, value in record["params"].items()}
    if "eigenvalues" in record:
        point |= by_mode(record["name"], record["eigenvalues"], record["errors"])
        for name, numbers in record["reported"].items():
            point |= by_mode(name, numbers, record["reported_errors"][name])
    point |= _constants(record)
    columns = _functions(record)
    places = [{record["variable"]: f"{x:.10g}"} for x in record.get("x", ())] or [{}]
    for index, place in enumerate(places):
        yield point | place | {name: column[index] for name, column in columns.items()}


def _special_text(record: Record) -> str:
    ((name, value),) = by_name(record["params"], record["param_errors"]).items()
    return f"{record['special'].capitalize()} at {name} = {value}"


def failure_text(record: Record) -> str:
    point = ", ".join(f"{name} = {value:.10g}" for name, value in record.get("params", {}).items())
    message: str = record["message"]
    placed = message if message.startswith(f"{record['source']}:") else f"{record['source']}: {message}"
    return f"At {point}: {placed}" if point else placed


def _functions(record: Record) -> Columns:
    modes = [(f"[{j}]", mode) for j, mode in enumerate(record.get("eigenfunctions", ()))]
    functions = [("", record)] if "values" in record else modes
    columns = [(name + label, function, name) for label, function in functions for name in function["values"]]
    return {title: [supported(y, f["value_errors"][name]) for y in f["values"][name]] for title, f, name in columns}


def _constants(record: Record) -> dict[str, str]:
    """A solution's unknown constants, and its reports."""
    if "constants" not in record:
        return {}
    constants = by_name(record["constants"], record["constant_errors"])
    return constants | by_name(record["reported"], record["reported_errors"])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    # tabulate must not parse the numbers: it would write them again with digits of its own.
    table: str = tabulate(rows, header, disable_numparse=True, colalign=["decimal"] * len(header))
    return "\n".join(line.rstrip() for line in table.splitlines())
