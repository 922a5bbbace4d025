"""The results of each input, written as they arrive: to the console at once, and to its files when it ends."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from trigops.batch.attempts import END
from trigops.cli.console import Console
from trigops.cli.folder import ResultFolder
from trigops.cli.formats import json_lines
from trigops.cli.inputs import Input
from trigops.cli.reports import Ending, FoundSolution, Part, Picture, Request
from trigops.cli.tables import RunningTable, failure_text, result_text
from trigops.errors import TrigopsError, counted
from trigops.results.records import Record, record_of

PICTURE_SUFFIX = ".png"
_SUFFIXES = {"text": ".txt", "json": ".json", "csv": ".csv"}
_STATUSES = ("ok", "inaccurate", "error")  # from best to worst


def suffix_for(request: Request) -> str:
    is_many_lines = request.format == "json" and bool(request.axes or request.finds_all)
    return ".jsonl" if is_many_lines else _SUFFIXES[request.format]


class Output:
    """`receive` takes the parts of the inputs, one input after another."""

    def __init__(
        self, inputs: Sequence[Input], request: Request, console: Console, folder: ResultFolder | None, gap: str
    ) -> None:
        self.request, self.console, self.folder = request, console, folder
        self.header = request.sheet.header() if request.format == "csv" else ""
        self.counts: Counter[str] = Counter()
        self._inputs, self._gap = inputs, gap
        self._lead = self.header  # what stands before the first output of the next input
        self._open: tuple[int, _InputOutput] | None = None

    def receive(self, index: int, part: Part | TrigopsError | None) -> None:
        if self._open and self._open[0] != index:  # after an interrupt, it will never end
            self.close_input()
        if not self._open:
            self._open = index, _InputOutput(self, self._inputs[index], self._lead)
        if part is END:
            self.close_input()
        else:
            self._open[1].add(part)

    def close_input(self) -> None:
        """Write what is still held of the input under way, if there is one."""
        if not self._open:
            return
        (_, current), self._open = self._open, None
        current.close()
        if current.has_output:
            self._lead = self._gap
        self.counts[current.status] += 1
        self.console.advance()

    def summary(self) -> str:
        counts = self.counts
        parts = [f"{counts[status]} {status.replace('error', 'failed')}" for status in _STATUSES if counts[status]]
        return f"{counted(counts.total(), 'problem')}: {', '.join(parts)}"


class _InputOutput:
    """The last point of a branch is held, since it carries the notes on why the branch ends. So are the solutions of a
    search, which are shown smallest first."""

    def __init__(self, output: Output, given: Input, lead: str) -> None:
        self.status, self.has_output = "ok", False
        self._output, self._given, self._lead = output, given, lead
        self._format = output.request.format
        self._held: list[Record] = []
        self._found: list[FoundSolution] = []
        self._table: RunningTable | None = None
        self._saved: list[str] = []  # for its file
        self._diagnostics: list[str] = []
        self._unprinted = ""
        self._picture = b""

    def add(self, part: Part | TrigopsError) -> None:
        match part:
            case FoundSolution():
                self._found.append(part)
            case Ending(notes):
                self._release(notes)
            case Picture(data, failure):
                self._picture = data
                if failure:
                    self._fail(f"{self._given.name}: no picture: {failure}")
            case TrigopsError():
                self._release()
                self._write_records([record_of(self._given.name, part, None)])
            case str():
                self._write(part)
            case _ if self._output.request.follows:
                self._release()
                self._held = part
            case _:
                self._write_records(part)

    def close(self) -> None:
        self._release()
        if self._table:
            self._write(self._table.closing())
        if self._output.folder and (self._saved or self._diagnostics):
            self._save(self._output.folder)
        if self._unprinted:
            self._print()

    def _release(self, notes: Sequence[str] = ()) -> None:
        found = sorted(self._found, key=lambda solution: solution.size)
        records = self._held + [solution.record | {"solution": index} for index, solution in enumerate(found)]
        self._held, self._found = [], []
        if records:
            records[-1].get("notes", []).extend(notes)
            self._write_records(records)

    def _write_records(self, records: Sequence[Record]) -> None:
        statuses = ("error" if record.get("missing") else record["status"] for record in records)
        self.status = max(self.status, *statuses, key=_STATUSES.index)
        if self._format == "json":
            self._write(json_lines(records))
        elif self._format == "csv":
            self._write(self._output.request.sheet.lines(records))
        else:
            self._write_for_people(records)

    def _write_for_people(self, records: Sequence[Record]) -> None:
        if "params" in records[0]:
            axes = self._output.request.axes
            self._table = self._table or RunningTable(math.prod(len(axes[name]) for name in records[0]["params"]))
            self._write(self._table.lines(records))
        else:
            self._write("\n".join(result_text(record) + "\n" for record in records if record["status"] != "error"))
        for record in records:
            if record["status"] == "error":
                self._fail(failure_text(record))

    def _write(self, text: str) -> None:
        if not text:
            return
        if self._output.folder:
            self._saved.append(text)
        self._unprinted += text
        if self._output.request.axes:  # a single result is printed once its file is there
            self._print()

    def _print(self) -> None:
        text, self._unprinted = self._unprinted, ""
        lead, self.has_output = "" if self.has_output else self._lead, True
        self._output.console.result(lead + text)

    def _fail(self, line: str) -> None:
        self.status = "error"
        self._diagnostics.append(f"{line}\n")
        self._output.console.diagnostic(line)

    def _save(self, folder: ResultFolder) -> None:
        text = "".join([self._output.header, *self._saved, *(self._diagnostics if self._format == "text" else [])])
        contents = {suffix_for(self._output.request): text.encode("utf-8", "backslashreplace")}
        if self._picture:
            contents[PICTURE_SUFFIX] = self._picture
        try:
            folder.write(self._given.stem, contents)
        except OSError as error:
            self._fail(f"{self._given.name}: its result cannot be written: {error.strerror}. Check the --out folder.")
