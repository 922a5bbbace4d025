"""The values of options. They are read by the problem language, never by Python, and load it only when given."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import click

from trigops.common import limits
from trigops.errors import ProblemError, Source, TrigopsError


class Read(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A type whose errors are usage errors."""

    def __init__(self, name: str, read: Callable[[str], object]) -> None:
        self.name, self._read = name, read

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._read(value)
        except TrigopsError as error:
            self.fail(f"{error.message}\n{error.span.excerpt()}" if error.span else error.message, param, ctx)


def number(text: str) -> complex:
    from trigops.language.numbers import read_number

    return read_number(text)


def option(name: str, text: str) -> complex:
    from trigops.common.options import checked_options

    return getattr(checked_options({name: number(text)}), name)


def method(text: str) -> str:
    from trigops.common.options import checked_options

    return checked_options({"method": text}).method


def which(text: str) -> str | None:
    from trigops.common.options import checked_options

    return checked_options({"which": text}).which


def region(text: str) -> tuple[complex, complex]:
    from trigops.common.options import checked_options

    first, second = map(number, _two(text, "0:100, or two corners such as -1-2i:1+2i"))
    checked_options({"within": (first, second)})
    return first, second


def span(text: str) -> tuple[str, tuple[float, float]]:
    name, ends = _named(text, "a=0:4")
    first, last = map(_real, _two(ends, "a=0:4"))
    if first == last:
        raise ProblemError("the range is empty. Give two different ends, as in a=0:4.")
    return name, (first, last)


def _two(text: str, example: str) -> list[str]:
    if text.count(":") != 1:
        raise ProblemError(f"write two numbers with a colon between them, as in {example}.")
    return text.split(":")


def seconds(text: str) -> float:
    if (value := _real(text)) <= 0:
        raise ProblemError(f"give a positive number of seconds, not {text}.")
    return value


def points(text: str) -> tuple[float, ...]:
    return tuple(map(_real, text.split(",")))


def setting(text: str) -> tuple[str, float | str]:
    from trigops.language.parser import parse_expression

    name, value = _named(text, "a=1, a=pi/2 or V=x^2")
    with suppress(ValueError):
        float(value)
        return name, value if "inf" in value.lower() else _real(value)  # a number needs no symbolic work
    if "," in value and "(" not in value:
        raise ProblemError(f"'{value}' is not one value. Write a decimal with a point, and repeat --set for each name.")
    parse_expression(Source(value))
    return name, value


def table(text: str) -> tuple[str, object]:
    from trigops.coefficients.table_files import read_table

    name, path = _named(text, "V=table.csv")
    return name, read_table(path)


def axis(text: str) -> tuple[str, tuple[complex, ...]]:
    import numpy as np

    example = "a=0:1:11 (start:end:count) or a=1,2,5"
    name, values = _named(text, example)
    if ":" not in values:
        return name, tuple(map(number, values.split(",")))
    if values.count(":") != 2:
        raise ProblemError(f"write {example}.")
    start, end, count = values.split(":")
    if (steps := _real(count)) % 1 or not 1 <= steps <= limits.SWEEP_POINTS:
        raise ProblemError(f"the count is a whole number from 1 to {limits.SWEEP_POINTS:,}, not {count}: {example}.")
    return name, tuple(np.linspace(number(start), number(end), int(steps)).tolist())


def _named(text: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ProblemError(f"write a name and its value, as in {example}.")
    return name, value


def _real(text: str) -> float:
    if (value := number(text)).imag:
        raise ProblemError(f"'{text}' is not a real number.")
    return value.real
