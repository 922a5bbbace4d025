"""The adaptive subdivision of an interval, until a function is resolved on every piece."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from trigops.common.budget import check_time
from trigops.common.hints import Array


class Subdivision(NamedTuple):
    """Pieces in ascending order, with what was found on them: arrays whose first axis is the piece."""

    starts: Array
    ends: Array
    findings: tuple[Array, ...]
    is_resolved: bool


def subdivide(
    examine: Callable[..., tuple[Any, ...]],
    starts: Array,
    ends: Array,
    most_pieces: float,
    most_rounds: int,
    split: float = 0.5,
    most_at_once: int | None = None,
) -> Subdivision:
    """Split each unresolved piece at the share `split` of its width, until none is left or a limit would be passed.

    `examine(starts, ends)` returns for each piece its urgency, which is 0 or False if it is resolved, and then any
    findings. After the first call it gets the two parts of each piece that was split, one after the other. With
    `most_at_once`, only so many of the most urgent are split in one round.
    """
    columns = [starts, ends, *examine(starts, ends)]
    for _ in range(most_rounds):
        check_time()
        starts, ends, urgency = columns[:3]
        chosen = np.flatnonzero(urgency)
        if most_at_once:
            chosen = chosen[np.argsort(-urgency[chosen])[:most_at_once]]
        if not len(chosen) or len(starts) + len(chosen) > most_pieces:
            break
        cuts = starts[chosen] + split * (ends[chosen] - starts[chosen])
        parts = np.column_stack([starts[chosen], cuts]).ravel(), np.column_stack([cuts, ends[chosen]]).ravel()
        news = [*parts, *examine(*parts)]
        columns = [np.concatenate([np.delete(old, chosen, axis=0), new]) for old, new in zip(columns, news)]
    if len(columns[0]) > 1:
        order = np.argsort(columns[0])
        columns = [column[order] for column in columns]
    starts, ends, urgency, *findings = columns
    return Subdivision(starts, ends, tuple(findings), not np.count_nonzero(urgency))


def chebyshev_transform(count: int) -> tuple[Array, Array]:
    """Return Chebyshev points of the second kind, and the matrix from values there to Chebyshev coefficients."""
    points = chebyshev.chebpts2(count)
    return points, np.linalg.inv(chebyshev.chebvander(points, count - 1))
