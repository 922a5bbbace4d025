"""The determinant of a sparse matrix whose entries can only be added and multiplied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol, Self, TypeVar

from trigops.common.budget import check_time

_MOST_MINORS = 300  # at one row: a full matrix of 10 unknowns, or a banded one of any size


class RingElement(Protocol):
    def __add__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __neg__(self) -> Self: ...


Entry = TypeVar("Entry", bound=RingElement)


def determinant(rows: Sequence[Mapping[int, Entry]]) -> Entry | None:
    """By Laplace's expansion, with each minor kept under the set of its columns. None if that is too much work."""
    minors = {frozenset([column]): entry for column, entry in rows[0].items()}
    for index, row in enumerate(rows[1:], 1):
        reachable = {column for later in rows[index + 1 :] for column in later}
        larger: dict[frozenset[int], Entry] = {}
        for columns, minor in minors.items():
            check_time()
            for column in row.keys() - columns:
                if len(columns | {column} | reachable) == len(rows):  # or a column would be left without a row
                    term = minor * (-row[column] if sum(other > column for other in columns) % 2 else row[column])
                    key = columns | {column}
                    larger[key] = larger[key] + term if key in larger else term
        if len(minors := larger) > _MOST_MINORS:
            return None
    return next(iter(minors.values()), None)
