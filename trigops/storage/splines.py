"""SciPy's interpolators in pickles. SciPy changes their private layout between versions, so none of it is relied on.

A new pickle holds the arguments of a public constructor, as plain arrays. Those of formats 1 and 2 hold SciPy's own
state, and `accept_earlier_layouts` lets the installed SciPy take that.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# The attributes that define each kind, in the order in which its constructor takes them.
_ARGUMENTS = {
    "PPoly": ("c", "x", "extrapolate", "axis"),
    "BPoly": ("c", "x", "extrapolate", "axis"),
    "BSpline": ("t", "c", "k", "extrapolate", "axis"),
    "RegularGridInterpolator": ("grid", "values", "method", "bounds_error", "fill_value"),
}
_MODULE_OF_ASARRAY = "scipy._lib.array_api_compat.numpy._aliases"  # SciPy 1.17's state names it, and 1.18 has moved it
_WORKING_STATE = ("asarray", "spline", "descending_dimensions")  # what a constructor works out anew


def spline_as_arrays(function: Any) -> tuple[str, list[Any]] | None:
    """The name of a class in `scipy.interpolate` and its arguments; None if the function has no such form."""
    if not type(function).__module__.startswith("scipy.interpolate"):
        return None
    kinds = {kind.__name__ for kind in type(function).__mro__}
    for kind in kinds & _ARGUMENTS.keys():
        return kind, _arguments(kind, {name: getattr(function, name) for name in _ARGUMENTS[kind]})
    if "UnivariateSpline" in kinds and function.ext == 0:  # it extrapolates, as a BSpline does
        knots, coefficients = function.get_knots().tolist(), function.get_coeffs()
        degree = len(coefficients) - len(knots) + 1
        return "BSpline", [knots[:1] * degree + knots + knots[-1:] * degree, coefficients, degree]
    if "interp1d" in kinds:
        degree = function._spline.k if function._kind == "spline" else function._kind
        options = function.axis, True, function.bounds_error, function.fill_value
        return "interp1d", [function.x, function.y, degree, *options]
    return None


def spline_from_arrays(kind: str, arguments: list[Any]) -> Any:
    """The interpolator that `spline_as_arrays` described."""
    return getattr(import_module("scipy.interpolate"), kind)(*arguments)


def _arguments(kind: str, attributes: dict[str, Any]) -> list[Any]:
    """An interpolator keeps the axes of its coefficients first, and its constructor takes them at `axis`."""
    if axis := attributes.get("axis"):
        own_axes = [0] if kind == "BSpline" else [0, 1]
        moved = import_module("numpy").moveaxis(attributes["c"], own_axes, [axis + own for own in own_axes])
        attributes = {**attributes, "c": moved}
    return [attributes[name] for name in _ARGUMENTS[kind]]


@cache
def accept_earlier_layouts() -> None:
    """Let SciPy's interpolators be unpickled from the state that another version of SciPy wrote.

    `pickle.loads` hands that state straight to SciPy's class, so the class is the only place to translate it. This is
    called only when a pickle of format 1 or 2 is being opened.
    """
    interpolate = import_module("scipy.interpolate")
    for kind in _ARGUMENTS:
        interpolator = getattr(interpolate, kind)
        interpolator.__setstate__ = _from_any_layout(kind, interpolator)
    try:
        import_module(_MODULE_OF_ASARRAY)
    except ImportError:
        stand_in = sys.modules[_MODULE_OF_ASARRAY] = ModuleType(_MODULE_OF_ASARRAY)
        vars(stand_in)["asarray"] = import_module("numpy").asarray


def _from_any_layout(kind: str, interpolator: Any) -> Callable[[Any, Any], None]:
    """A `__setstate__` that calls the constructor if it finds the arguments, and leaves any other state to SciPy."""
    scipys_own = getattr(interpolator, "__setstate__", None)

    def set_state(self: Any, state: Any) -> None:
        parts = state if isinstance(state, tuple) else (state,)  # a class with slots stores two dictionaries
        fields = {name: value for part in parts if isinstance(part, dict) for name, value in part.items()}
        attributes = {name.lstrip("_"): value for name, value in fields.items()}
        if not attributes.keys() >= {*_ARGUMENTS[kind]}:
            if scipys_own is None:
                raise ValueError("this pickle holds a spline from a later SciPy. Upgrade SciPy to open it.")
            scipys_own(self, state)
            return
        interpolator.__init__(self, *_arguments(kind, attributes))
        for name, value in fields.items():
            if name.lstrip("_") not in (*_ARGUMENTS[kind], *_WORKING_STATE):  # a subclass has added it
                setattr(self, name, value)

    return set_state
