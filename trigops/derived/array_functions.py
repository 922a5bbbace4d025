"""NumPy's functions of whole arrays, when they are given a Solution."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from importlib import import_module
from numbers import Number
from typing import Any

import numpy as np

# These have a meaning for a function.
_OF_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("max", "amax"), lambda a, axis=None, out=None: a.max()),
    **dict.fromkeys(("min", "amin"), lambda a, axis=None, out=None: a.min()),
    "argmax": lambda a, axis=None, out=None: a.argmax(),
    "argmin": lambda a, axis=None, out=None: a.argmin(),
    "norm": lambda x: x.norm(),
    "real": lambda val: val.real,
    "imag": lambda val: val.imag,
    "angle": lambda z: np.arctan2(z.imag, z.real),
    "i0": lambda x: import_module("scipy.special").i0(x),
    "polyval": lambda p, x: reduce(lambda total, term: total * x + term, p, 0),
}
# These only arrange the elements of an array, and a Solution may be one.
_OF_CONTAINERS = {
    *("ndim", "shape", "size", "copy", "ravel", "reshape", "squeeze", "expand_dims", "broadcast_to", "tile", "repeat"),
    *("atleast_1d", "atleast_2d", "atleast_3d", "append", "insert", "concatenate", "stack", "hstack", "vstack"),
}


def array_function(function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
    """Any other is refused: NumPy would take the Solution for one element, and give it back as its own mean."""
    name = function.__name__
    is_scaling = name == "dot" and any(isinstance(argument, Number) for argument in arguments)
    if name in _OF_CONTAINERS or is_scaling:
        return function.__wrapped__(*arguments, **keywords)
    if name not in _OF_FUNCTIONS:
        raise TypeError(
            f"numpy.{name} takes arrays, and a Solution is a function. Give it values, as in u(x), or use "
            "u.integral(), u.norm(), u.max() or u.diff()."
        )
    return _OF_FUNCTIONS[name](*arguments, **keywords)
