"""The progress bar of a long run in Python."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_BAR_DELAY = 2.0  # seconds before a progress bar appears


@contextmanager
def progress_bar(count: int | None, progress: bool | None) -> Iterator[Callable[[int], object]]:
    """Gives the function that counts finished points. Unless `progress` decides, it shows on a terminal or notebook."""
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (is_watched if progress is None else progress):
        yield lambda _: None
        return
    from tqdm import tqdm

    threadless = type("Bar", (tqdm,), {"monitor_interval": 0})  # so that workers can be forked
    with threadless(total=count, unit="point", delay=0 if progress else _BAR_DELAY, leave=False) as bar:
        yield bar.update
