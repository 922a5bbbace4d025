"""How work and results travel between processes, so that a lambda or a function of the user's script can go too."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import Any

import cloudpickle


def dumps(value: object) -> bytes:
    """cloudpickle carries a function with all that it uses. If some of that cannot travel, its name alone may do."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return pickle.dumps(value)


@dataclass(frozen=True)
class Parcel:
    """A value for an executor. If that pickles it, it travels by `dumps`; a thread gets the value itself."""

    contents: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (dumps(self.contents),)


def _opened(data: bytes) -> Parcel:
    return Parcel(pickle.loads(data))
