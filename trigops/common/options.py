"""The keywords of `solve`: their types for an editor, and their checks."""

from __future__ import annotations

import cmath
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from trigops.common import limits
from trigops.errors import ProblemError

DEFAULT_TOLERANCE = 1e-10
DEFAULT_COUNT = 6
AUTO = "auto"
METHODS = (AUTO, "collocation", "symbolic")
DIRECTIONS: dict[str, complex] = {"SR": 1, "LR": -1, "SI": 1j, "LI": -1j}  # in which each order moves through the plane

Params = Mapping[Any, Any]  # for each name or SymPy symbol: a number of any type, text, a callable or a table
Start = complex | Callable[..., Any]  # a Solution is callable too
Function = TypeVar("Function", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """What every solving call takes. `trigops.solve` says what each means; None leaves it to the text or default."""

    k: int | None
    near: complex | None
    which: Literal["LR", "SR", "LI", "SI", "SM"] | None
    index: int | None
    within: tuple[complex, complex] | None
    tol: float | None
    guess: Start | Mapping[Any, Start] | None
    method: Literal["auto", "collocation", "symbolic"] | None
    N: int | None
    nodes: ArrayLike | None
    period: float | None
    substitution: str | None
    timeout: float | None
    memory: float | None


def spelt_out(function: Function) -> Function:
    """Show the `Keywords` in the place of `**options` to `help` and to notebooks, which do not read `Unpack`."""
    signature = inspect.signature(function)
    *parameters, _ = signature.parameters.values()
    for name, annotation in Keywords.__annotations__.items():
        default = AUTO if name == "substitution" else None
        text = annotation.__forward_arg__
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=text))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Options:
    k: int | None = None
    near: complex | None = None
    which: str | None = None
    index: int = 0
    within: tuple[complex, complex] | None = None  # its corners; those of a strip have infinite imaginary parts
    tol: float = DEFAULT_TOLERANCE
    method: str = AUTO
    N: int | None = None
    nodes: tuple[float, ...] | None = None
    period: float | None = None
    substitution: str | None = AUTO
    timeout: float | None = None
    memory: float | None = None
    persistent: bool = True  # whether Newton's method, when it fails from the guess, tries its other ways

    @property
    def count(self) -> int:
        return self.k or DEFAULT_COUNT

    @property
    def typed_substitution(self) -> str | None:
        return None if self.substitution == AUTO else self.substitution

    @property
    def fixes_discretisation(self) -> bool:
        return bool(self.N or self.period or self.typed_substitution is not None)


def checked_options(chosen: Mapping[str, object]) -> Options:
    values = {name: _CHECKS[name](value) for name, value in chosen.items()}
    if "nodes" in values and values.setdefault("N", len(values["nodes"])) != len(values["nodes"]):
        raise ProblemError(f"N is {values['N']}, but {len(values['nodes'])} nodes are given. Leave N out.")
    for first, second in (("near", "which"), ("index", "near"), ("index", "which"), ("index", "within")):
        if values.get(first) is not None and values.get(second) is not None and values.get("index", 1):
            raise ProblemError(f"{first} and {second} each say where to start. Keep one of them.")
    if values.get("method") == "symbolic" and values.get("substitution", AUTO) is None:
        raise ProblemError("the symbolic method substitutes the conditions away. Leave substitution=None out.")
    return Options(**values)


def checked_timeout(keywords: Keywords) -> float | None:
    """The call's own, which is needed before the text is read."""
    return None if keywords.get("timeout") is None else _positive("timeout", keywords["timeout"])


def _number(name: str, value: Any) -> complex:
    try:
        if isinstance(value, str | bytes | bool) or not cmath.isfinite(number := complex(value)):
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(f"{name} must be a finite number, not {_shown(value)}.") from None
    return number


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float | complex) else repr(value)[:40]


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if type(value) is int and least <= value <= most:
        return value
    number = complex(most + 1) if isinstance(value, numbers.Integral) and int(value) > most else _number(name, value)
    if number.imag or number.real % 1 or number.real < least:
        raise ProblemError(f"{name} must be a whole number from {least} up, not {_shown(value)}.")
    if number.real > most:
        raise ProblemError(f"{name} is past the limit of {most:,}. Ask for less.")
    return int(number.real)


def _positive(name: str, value: Any) -> float:
    number = _number(name, value)
    if number.imag or number.real <= 0:
        raise ProblemError(f"{name} must be a positive number, not {_shown(value)}.")
    return number.real


def _tolerance(value: Any) -> float:
    if type(value) is float and 0 < value < 1:
        return value
    if (tol := _positive("tol", value)) >= 1:
        raise ProblemError(f"tol is a relative error and must be below 1, such as 1e-8, not {tol:g}.")
    return tol


def _node_count(value: Any) -> int:
    if (count := _whole("N", value, 3, limits.NODES)) % 2 == 0:
        raise ProblemError(f"trigonometric interpolation needs an odd number of nodes. Use {count + 1}, not {count}.")
    return count


def _nodes(value: Any) -> tuple[float, ...]:
    try:
        nodes = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ProblemError("nodes must be a list of real numbers.") from None
    if nodes.ndim != 1 or not np.isfinite(nodes).all() or len(np.unique(nodes)) < len(nodes):
        raise ProblemError("nodes must be a list of distinct, finite numbers.")
    _node_count(len(nodes))
    return tuple(nodes.tolist())


def _near(value: Any) -> complex:
    number = _number("near", value)
    return number if number.imag else number.real


def _which(value: Any) -> str:
    if not isinstance(value, str) or value.upper() not in (*DIRECTIONS, "SM"):
        cure = " No eigenvalue has the largest modulus." if value == "LM" else ""
        raise ProblemError(f'which must be "LR", "SR", "LI", "SI" or "SM", not {_shown(value)}.{cure}')
    return value.upper()


def _method(value: Any) -> str:
    if not isinstance(value, str) or value.lower() not in METHODS:
        raise ProblemError(f'method must be "auto", "collocation" or "symbolic", not {_shown(value)}.')
    return value.lower()


def _within(value: Any) -> tuple[complex, complex]:
    if isinstance(value, str) or not isinstance(value, Sized) or len(value) != 2:
        raise ProblemError("within takes two numbers: the ends of a range of real parts, or two complex corners.")
    first, second = (_number("within", corner) for corner in value)  # type: ignore[attr-defined]
    reals = sorted((first.real, second.real))
    imaginaries = sorted((first.imag, second.imag)) if first.imag or second.imag else (-math.inf, math.inf)
    if reals[0] == reals[1] or imaginaries[0] == imaginaries[1]:
        raise ProblemError("within needs a region with some width and height. Move one of its two numbers.")
    return complex(reals[0], imaginaries[0]), complex(reals[1], imaginaries[1])


def _substitution(value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise ProblemError('substitution must be "auto", None or text such as "y = x*(1 - x)*v".')
    return value


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "k": lambda value: _whole("k", value, 1, limits.EIGENVALUES),
    "near": _near,
    "which": _which,
    "index": lambda value: _whole("index", value, 0, limits.INDEX),
    "within": _within,
    "tol": _tolerance,
    "method": _method,
    "N": _node_count,
    "nodes": _nodes,
    "period": lambda value: _positive("period", value),
    "substitution": _substitution,
    "timeout": lambda value: _positive("timeout", value),
    "memory": lambda value: _positive("memory", value),
}
