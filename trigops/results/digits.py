"""Numbers written with the digits that their error supports."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

_FLOAT_DIGITS = 15
_PLAIN = range(-6, 10)  # powers of ten that are written without an exponent


def by_name(values: Mapping[str, complex], errors: Mapping[str, float]) -> dict[str, str]:
    return {name: supported(value, errors[name]) for name, value in values.items()}


def by_mode(name: str, values: Sequence[complex], errors: Sequence[float]) -> dict[str, str]:
    return {f"{name}[{mode}]": text for mode, text in enumerate(map(supported, values, errors))}


def supported(value: complex, error: float) -> str:
    """The last digit shown is the last whose unit is at least twice the error."""
    if isinstance(value, complex) and value.imag:
        imaginary = supported(abs(value.imag), error)
        return f"{supported(value.real, error)} {'-' if value.imag < 0 else '+'} {imaginary}i"
    value = float(value.real)
    if not math.isfinite(value):
        return str(value)
    if not math.isfinite(error):
        return f"{value:.2g}?"
    first = math.floor(math.log10(abs(value))) if value else 0
    last = max(math.ceil(math.log10(2 * error)) if error > 0 else -400, first - _FLOAT_DIGITS + 1)
    if abs(value) < 10.0**last / 2:
        return "0"
    if first in _PLAIN and last <= 0:
        return f"{value:.{-last}f}"
    return f"{round(value, -last):.{max(0, first - last)}e}"
