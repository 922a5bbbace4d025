"""Pickles of format 1, which name private classes and functions by the modules that they were in.

`trigops/__init__.py` leads the paths of modules that have moved here. The two old names in modules that remain,
`results.spectrum.Deferred` and `display.derivation.Step`, stand there.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

from scipy import special

from trigops.storage.pickles import attributes_of, record_from
from trigops.storage.schema import PRIVATE_RECORDS

OutOfTime = import_module("trigops.errors").ConvergenceError
Inward = import_module("trigops.coefficients.callables").Inward


class _AnswerFields:
    """Takes the stored fields of an answer, until its `Solution` is opened."""


class _EarlierKnownFunction(import_module("trigops.coefficients.callables").KnownFunction):  # type: ignore[misc]
    """Becomes a `KnownFunction` when it is given its stored fields."""

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(attributes_of(PRIVATE_RECORDS["KnownFunction"], fields))
        self.__class__ = type(self).__bases__[0]


Functions, KnownFunction = _AnswerFields, _EarlierKnownFunction


def upgraded(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a public class as format 2 has them."""
    if kind == "Solution":
        names = fields["_names"]  # they held the stand-ins too, in square brackets
        declared = tuple(name for name in names.constants if not name.startswith("["))
        answer = record_from("Functions", vars(fields["_answer"]))
        return {**fields, "_answer": answer, "_names": names._replace(constants=declared)}
    if kind == "Spectrum":
        return {**fields, "_census": import_module("trigops.claims.spectrum").UNCOUNTED}
    return fields


def plain_modes(problem: Any, params: Any, k: int, tol: float) -> Any:
    """Solve for the eigenfunctions that a spectrum had put off."""
    fields = {"posed": problem._posed.with_values(params), "keywords": {"k": k, "tol": tol}}
    return record_from("LateModes", fields)()


# The rest occur in a solution found under a typed substitution, which holds a program for its w and g.

_power, _reciprocal, _branch, _step, _sign, _known = (
    import_module("trigops.coefficients.arithmetic").FLOATS.functions[name]
    for name in ("Pow", "reciprocal", "Conditional", "Step", "Sign", "Known")
)


def _one_over(function: Callable[[Any], Any], value: Any) -> Any:
    return 1 / function(value)


def _special(name: str, *arguments: Any) -> Any:
    return getattr(special, name)(*arguments)


def _airy(index: int, value: Any) -> Any:
    return special.airy(value)[index]
