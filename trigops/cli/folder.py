"""The --out folder: a name for every result, and files that are whole or absent."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path


class ResultFolder:
    def __init__(self, path: Path, suffixes: tuple[str, ...], inputs: Iterable[str]) -> None:
        """No result takes the place of one of `inputs`."""
        path.mkdir(parents=True, exist_ok=True)
        self._path = path.resolve()
        # Case is ignored, as some file systems ignore it.
        clashing = (Path(name).resolve() for name in inputs if name.lower().endswith(suffixes))
        self._last_number = {str(file.with_suffix("")).casefold(): 1 for file in clashing}

    def write(self, stem: str, contents: Mapping[str, bytes]) -> None:
        """`contents` is by suffix."""
        base = self._unused(str(self._path / stem))
        os.makedirs(os.path.dirname(base), exist_ok=True)
        for suffix, data in contents.items():
            write_whole(Path(base + suffix), data)

    def _unused(self, wanted: str) -> str:
        base, key = wanted, wanted.casefold()
        while base.casefold() in self._last_number:
            self._last_number[key] += 1
            base = f"{wanted}-{self._last_number[key]}"
        self._last_number[base.casefold()] = 1
        return base


def write_whole(path: Path, data: bytes) -> None:
    with suppress(AttributeError, OSError):  # not Linux, or not on this file system
        return _write_unnamed(path, data)
    partial = path.with_name(f".trigops-{os.getpid()}.part")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_unnamed(path: Path, data: bytes) -> None:
    """The file gets its name once it is whole, so that not even SIGKILL leaves a part behind."""
    with ExitStack() as stack:
        file = stack.enter_context(open(os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb"))
        file.write(data)
        file.flush()
        descriptors = os.open("/proc/self/fd", os.O_RDONLY)
        stack.callback(os.close, descriptors)
        path.unlink(missing_ok=True)
        os.link(str(file.fileno()), path, src_dir_fd=descriptors)
