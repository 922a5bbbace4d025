"""Records for people to read. A number has only the digits that its error supports."""

from __future__ import annotations

from collections.abc import Sequence

from tabulate import tabulate

from trigops.errors import counted
from trigops.results.digits import by_mode, by_name, supported
from trigops.results.records import Record

Columns = dict[str, list[str]]


def result_text(record: Record) -> str:
    if record["kind"] == "eigen":
        values, errors = record["eigenvalues"], record["errors"]
        title = (
            f"{counted(len(values), 'eigenvalue')}, {'complete' if record['complete'] else 'not known to be complete'}"
        )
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
    warning = "" if record["status"] == "ok" else " (INACCURATE: the tolerance was not reached)"
    notes = [f"Note: {note}" for note in record["notes"]]
    body = ["\n\n".join(parts)] if parts else []
    return "\n".join([f"{record['source']}: {title}{warning}", *body, *notes])


def sweep_text(records: Sequence[Record]) -> str:
    """A row for each point of an eigenproblem's sweep, and for each x at each point of any other, or of a branch."""
    rows = []
    for record in records:
        point = {name: f"{value:.10g}".replace("j", "i") for name, value in record["params"].items()}
        if "eigenvalues" in record:
            point |= by_mode(record["name"], record["eigenvalues"], record["errors"])
            for name, numbers in record["reported"].items():
                point |= by_mode(name, numbers, record["reported_errors"][name])
        point |= _constants(record)
        status = ", ".join(filter(None, (record["status"], record.get("special"))))
        columns = _functions(record)
        places = [{record["variable"]: f"{x:.10g}"} for x in record.get("x", ())] or [{}]
        for index, place in enumerate(places):
            rows.append((point | place | {name: column[index] for name, column in columns.items()}, status))
    header = [*{name: None for cells, _ in rows for name in cells}]
    table = _table([*header, "status"], [[*(cells.get(name, "") for name in header), status] for cells, status in rows])
    notes = {f"Note: {note}": None for record in records for note in record.get("notes", ())}
    title = f"{'branch' if 'special' in records[0] else 'sweep'} of {counted(len(records), 'point')}"
    specials = [_special_text(record) for record in records if record.get("special")]
    return "\n".join([f"{records[0]['source']}: {title}", table, *specials, *notes])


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
    return {
        name + label: [supported(value, function["value_errors"][name]) for value in values]
        for label, function in ([("", record)] if "values" in record else modes)
        for name, values in function["values"].items()
    }


def _constants(record: Record) -> dict[str, str]:
    """A solution's unknown constants, and its reports."""
    if "constants" not in record:
        return {}
    return by_name(record["constants"], record["constant_errors"]) | by_name(
        record["reported"], record["reported_errors"]
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    # tabulate must not parse the numbers: it would write them again with digits of its own.
    table: str = tabulate(rows, header, disable_numparse=True, colalign=["decimal"] * len(header))
    return "\n".join(line.rstrip() for line in table.splitlines())
