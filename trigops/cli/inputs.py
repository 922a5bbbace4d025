"""What the command line names: files, folders, inline text and standard input."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from trigops.errors import ProblemError, Source, TrigopsError
from trigops.language.files import MAX_BYTES, decode, read_source

_SUFFIX = ".ode"


@dataclass(frozen=True, slots=True)
class Input:
    """`name` is shown in results, and `stem` is their path below --out. `content` is None until the file is read."""

    name: str
    stem: str
    content: Source | TrigopsError | None = None

    def loaded(self) -> Input:
        """With its text, so that a worker needs no disk."""
        try:
            return replace(self, content=self.source())
        except TrigopsError as error:
            return replace(self, content=error)

    def source(self) -> Source:
        if isinstance(self.content, TrigopsError):
            raise self.content
        return self.content or read_source(self.name)


def gather(paths: Sequence[str], texts: Sequence[str]) -> list[Input]:
    inputs = [found for path in paths for found in _expand(path)]
    for number, text in enumerate(texts, 1):
        name = f"<text {number}>" if len(texts) > 1 else "<text>"
        inputs.append(Input(name, "text", Source(text, name)))
    return inputs


def _expand(path: str) -> list[Input]:
    if path == "-":
        return [_standard_input()]
    if os.path.isdir(path):
        empty = ProblemError(f"there are no {_SUFFIX} files in this folder. Name other files one by one.")
        return [*_below(path, "")] or [Input(path, _stem(path), empty)]
    if not os.path.exists(path) and "=" in path and not path.lower().endswith(_SUFFIX):
        return [Input(path, "text", ProblemError("no such file. To give a problem as text, put -e before it."))]
    found = Input(path, _stem(path))
    return [found if os.path.isfile(path) else found.loaded()]  # a pipe can be read only once


def _below(folder: str, prefix: str) -> Iterator[Input]:
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        failure = ProblemError(f"this folder cannot be read: {error.strerror}. Check its permissions.")
        yield Input(folder, prefix or _stem(folder), failure)
        return
    for name in names:
        path = os.path.join(folder, name)
        if os.path.isdir(path):
            if not os.path.islink(path):  # a link may lead in a circle
                yield from _below(path, os.path.join(prefix, name))
        elif name.lower().endswith(_SUFFIX) and (os.path.isfile(path) or not os.path.exists(path)):
            yield Input(path, os.path.join(prefix, _stem(name)))


def _standard_input() -> Input:
    name = "<stdin>"
    try:
        return Input(name, "stdin", decode(sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b"", name))
    except TrigopsError as error:
        return Input(name, "stdin", error)


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(os.path.abspath(path)))[0].strip(".") or "problem"
