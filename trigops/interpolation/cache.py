"""One store for the matrices that depend on N alone, bounded in bytes and safe under threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

CAPACITY = 48 * 2**20  # bytes: every size that everyday problems use, and a small part of the memory of a large one
_ENTRY_OVERHEAD = 1024  # bytes charged for a key, so that tiny entries are bounded in number too

_entries: dict[Hashable, tuple[Any, int]] = {}
_lock = threading.Lock()
_used = 0

Function = TypeVar("Function", bound=Callable[..., Any])


def stored(function: Function) -> Function:
    """Remember results by their positional arguments. Arrays come back read-only, since they are shared."""

    @wraps(function)
    def lookup(*arguments: Hashable) -> Any:
        key = function, arguments
        entry = _entries.get(key)
        return entry[0] if entry else _store(key, function(*arguments))

    return cast(Function, lookup)


def _store(key: Hashable, value: Any) -> Any:
    global _used
    parts = value if isinstance(value, tuple) else (value,)
    for part in parts:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    size = _ENTRY_OVERHEAD + sum(getattr(part, "nbytes", 0) for part in parts)
    with _lock:
        if size <= CAPACITY // 2 and key not in _entries:
            _entries[key] = value, size
            _used += size
            while _used > CAPACITY:
                _used -= _entries.pop(next(iter(_entries)))[1]
    return value


def bytes_used() -> int:
    return _used
