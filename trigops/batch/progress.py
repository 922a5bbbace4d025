"""The progress bar of a long run in Python."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

_BAR_DELAY = 2.0  # seconds before a progress bar appears


def with_bar(points: Iterable[Item], count: int | None, progress: bool | None) -> Iterable[Item]:
    """Unless `progress` decides, it shows on a terminal or in a notebook."""
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (is_watched if progress is None else progress):
        return points
    from tqdm import tqdm

    bar = type("Bar", (tqdm,), {"monitor_interval": 0})  # with no thread, so that workers can be forked
    return bar(points, total=count, unit="point", delay=0 if progress else _BAR_DELAY, leave=False)
