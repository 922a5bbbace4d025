"""Pickles. One names a public class, and holds the rest as plain data under a format version.

A private record is stored as its short name and its fields, so that its file can move. A field that a record gains
needs a default. Format 1 had no version, and `trigops.format1` has the names that it needs. Format 2 differs from 3 in
that it holds SciPy's own objects, for which see `trigops.stored_splines`. A derivation holds SymPy expressions,
which may name `symbolic.atoms.legendre`, `symbolic.atoms.gegenbauer` and `display.notation.Beside`; those must stay.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any, Self

from trigops.stored_splines import accept_earlier_layouts, spline_as_arrays, spline_from_arrays

FORMAT = 3

# The public classes, by the name that they have in `trigops`.
PUBLIC_CLASSES = {
    **{
        name: name
        for name in ("Problem", "Solution", "Spectrum", "Sweep", "Branch", "Station", "Derivation", "Matrices")
    },
    **{name: name for name in ("TrigopsError", "ParseError", "ProblemError", "IllPosedError", "ConvergenceError")},
    **{name: f"toolkit.{name}" for name in ("Grid", "Operator")},
}

# Where each record lives today. They are imported when a pickle needs them, since most stand in higher rooms.
_HOMES = {
    "Source": "errors",
    "Span": "errors",
    "Points": "interpolation.nodes",
    "Basis": "interpolation.basis",
    "Monomials": "interpolation.monomials",
    "Envelope": "interpolation.envelope",
    "Piece": "interpolation.piecewise",
    "PiecewiseFunction": "interpolation.piecewise",
    "Program": "symbolic.program",
    "Inward": "coefficients.callables",
    "KnownFunction": "coefficients.callables",
    "Table": "coefficients.tables",
    "EarlierSolution": "coefficients.approximations",
    "Surrogate": "interpolation.surrogate",
    "Change": "lowering.change",
    "Mesh": "lowering.frame",
    "Functions": "claims.functions",
    "Census": "claims.spectrum",
    "Names": "results.solution",
    "Step": "display.derivation",
    "Formula": "display.notation",
    "Posed": "request",
    "LateModes": "pipeline",
    "Trail": "batch.following",
    "Axis": "solvers.nonlinear.branches",
    "Arc": "solvers.nonlinear.branches",
    "Footing": "solvers.nonlinear.branches",
    "Origin": "evaluation",
    "Estimate": "derived.estimates",
    "Recipe": "derived.recipes",
    "Leaf": "derived.recipes",
    "Operation": "derived.recipes",
}
_SEQUENCES = {"tuple": tuple, "list": list}


class StartsEarlierPickles:
    """A class whose instance may come before a spline in a pickle of format 1 or 2."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        if not (arguments or keywords):  # only such a pickle asks for a blank instance in this way
            accept_earlier_layouts()
        return super().__new__(cls)


class Stored(StartsEarlierPickles):
    """The base of every public class."""

    def __reduce__(self) -> str | tuple[Any, ...]:
        if not type(self).__module__.startswith("trigops."):  # a user's subclass goes by its own name
            return super().__reduce__()
        arguments = self.args if isinstance(self, Exception) else ()
        return import_module("trigops")._blank, (PUBLIC_CLASSES[public_name(self)], *arguments), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "fields": _packed(self._fields_to_store())}

    def __setstate__(self, state: Any) -> None:
        version = state.get("format", 1)
        if version > FORMAT:
            raise ValueError(f"this pickle has format {version}, from a later trigops. Upgrade trigops to open it.")
        vars(self).update(self._from_format_1(state) if version == 1 else _unpacked(state["fields"]))

    def _fields_to_store(self) -> dict[str, Any]:
        return dict(vars(self))

    @staticmethod
    def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
        return fields


def public_name(instance: Stored) -> str:
    """The name of the nearest public class, since some errors have private ones."""
    own_classes = (kind for kind in type(instance).__mro__ if kind.__module__.startswith("trigops."))
    return next(kind.__name__ for kind in own_classes if kind.__name__ in PUBLIC_CLASSES)


def blank(public_class: type, *arguments: Any) -> Any:
    """An instance that waits for its stored state. An exception takes its `args` here."""
    return super(StartsEarlierPickles, public_class).__new__(public_class, *arguments)  # type: ignore[misc]


def _packed(value: Any) -> Any:
    """Containers, records, splines and operations become (kind, contents). Anything else pickles as itself."""
    value = value.whole() if type(value).__name__ == "DeferredFunction" else value
    kind = type(value)
    if kind.__name__ == "Composed" and kind.__module__.startswith("trigops."):  # its text reads back as its trees
        return "Source", {"text": value.text, "name": value.name}
    if kind in (tuple, list):
        return kind.__name__, [_packed(item) for item in value]
    if kind is dict:
        return "dict", {key: _packed(item) for key, item in value.items()}
    if kind.__name__ in _HOMES and kind.__module__.startswith("trigops."):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return kind.__name__, {name: _packed(field) for name, field in fields.items()}
    if callable(value) and (name := _operation_names().get(id(value))):
        return "operation", name
    if callable(value) and (spline := spline_as_arrays(value)):
        return "spline", spline
    return value


def _unpacked(value: Any) -> Any:
    if type(value) is not tuple:
        return value
    kind, contents = value
    if kind == "operation":
        return _operations()[contents]
    if kind == "spline":
        return spline_from_arrays(*contents)
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](map(_unpacked, contents))
    fields = {name: _unpacked(field) for name, field in contents.items()}
    if kind == "dict":
        return fields
    record_class = getattr(import_module(f"trigops.{_HOMES[kind]}"), kind)
    if issubclass(record_class, tuple):
        return record_class(**fields)
    record = object.__new__(record_class)
    vars(record).update(fields)
    return record


def _operations() -> dict[str, Any]:
    return dict(import_module("trigops.coefficients.arithmetic").FLOATS.functions)


@cache
def _operation_names() -> dict[int, str]:
    return {id(function): name for name, function in _operations().items()}
