"""Problem files as editors save them."""

from __future__ import annotations

import codecs
import os

from trigops.common import limits
from trigops.errors import ProblemError, Source

MAX_BYTES = 4 * limits.TEXT_LENGTH + 4  # no encoding below needs more for a text within the limit
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_source(path: str | os.PathLike[str]) -> Source:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            return decode(file.read(MAX_BYTES + 1), name)
    except OSError as error:
        raise ProblemError(f"{name}: cannot be read: {error.strerror}. Check the path.") from None


def decode(data: bytes, name: str) -> Source:
    if len(data) > MAX_BYTES:
        raise ProblemError(f"{name}: longer than the limit of {limits.TEXT_LENGTH:,} characters. Is it a problem file?")
    for encoding in encodings(data):
        try:
            return Source(data.decode(encoding), name)
        except UnicodeDecodeError:
            continue
    raise ProblemError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    if data.count(0) > len(data) // 8:
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")
