"""A Dask cluster as an executor."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from trigops.errors import ProblemError

_CONNECT_SECONDS = 5  # Dask's own 30 makes a mistyped address look like a hang


@contextmanager
def cluster_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """The executor, and the number of threads that the cluster has now."""
    try:
        from distributed import Client
    except ImportError:
        raise ProblemError("a scheduler needs Dask. Install it: pip install 'trigops[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        message = f"no Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints."
        raise ProblemError(message) from None
    with client:
        yield client.get_executor(pure=False), sum(client.nthreads().values())
