"""The process's own streams and signals: any encoding, a closed pipe, Ctrl-C and a progress bar."""

from __future__ import annotations

import codecs
import io
import os
import signal
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NoReturn

import click

# As shells report them: 128 plus the signal's number.
_INTERRUPTED, _PIPE_CLOSED, _TERMINATED = 130, 141, 143
_SIGNS = {"∂": "d", "∫": "integral", "→": "->", "≤": "<=", "≥": ">=", "±": "+/-"}
_PROGRESS_DELAY = 0.5  # seconds; a shorter run shows no bar


def accept_any_encoding() -> None:
    codecs.register_error("trigops", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="trigops")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """λ as lambda, − as -, é as e, and anything else as an escape."""
    from trigops.language.names import canonical_name
    from trigops.language.tokens import plain_characters

    assert isinstance(error, UnicodeEncodeError), "the handler serves output only"
    character = error.object[error.start]
    plain = plain_characters(character)
    plain = _SIGNS.get(character) or unicodedata.normalize("NFKD", plain if plain.isascii() else canonical_name(plain))
    plain = "".join(part for part in plain if not unicodedata.combining(part))
    if unicodedata.decomposition(character).startswith("<super>"):
        plain = "^" + plain_characters(plain)
    return (plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()), error.start + 1


@contextmanager
def quiet_endings() -> Iterator[None]:
    """Unwind, so that workers and partial files go, and then exit without a traceback."""
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        sys.exit(_INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, previous)


class Console:
    """Results to standard output and diagnostics to standard error, around a bar that only a terminal gets."""

    def __init__(self, total: int = 1) -> None:
        self._bar = None
        self._bar_shown = False
        if total > 1 and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # no thread, as workers are forked
            self._bar = tqdm(total=total, unit=" problems", leave=False, delay=_PROGRESS_DELAY, miniters=1)

    def result(self, text: str) -> None:
        try:
            with self._clear_of_bar() if sys.stdout.isatty() else nullcontext():
                sys.stdout.write(text)
                sys.stdout.flush()
        except OSError as error:
            _give_up_output(error)

    def diagnostic(self, text: str) -> None:
        with self._clear_of_bar():
            print(text, file=sys.stderr, flush=True)

    def advance(self) -> None:
        if self._bar is not None and self._bar.update():
            self._bar_shown = True

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _clear_of_bar(self) -> AbstractContextManager[None]:
        return self._bar.external_write_mode() if self._bar is not None and self._bar_shown else nullcontext()


def _give_up_output(error: OSError) -> NoReturn:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush would fail again
    if isinstance(error, BrokenPipeError):
        sys.exit(_PIPE_CLOSED)
    click.echo(f"Error: cannot write to standard output: {error.strerror}.", err=True)
    sys.exit(1)  # an exception would be taken for a failure of the problem under way
