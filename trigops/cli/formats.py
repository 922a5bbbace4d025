"""Records for programs to read: JSON lines."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable

from trigops.results.records import Record


def json_lines(records: Iterable[Record]) -> str:
    return "".join(json.dumps(_strict(record), allow_nan=False) + "\n" for record in records)


def _strict(value: object) -> object:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_strict, value)]
    if isinstance(value, complex):
        return [_strict(value.real), _strict(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value
