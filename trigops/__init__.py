"""ODE boundary-value and eigenvalue problems, typed as on paper.

>>> import trigops
>>> trigops.solve("-y'' = lam*y; y(0) = y(pi) = 0", k=3).eigenvalues.round(9)
array([1., 4., 9.])
"""

from __future__ import annotations

import sys
from importlib import import_module
from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any

from trigops.errors import AccuracyWarning, ConvergenceError, IllPosedError, ParseError, ProblemError, TrigopsError
from trigops.stored import blank

if TYPE_CHECKING:
    from trigops import toolkit as toolkit
    from trigops.display.derivation import Derivation
    from trigops.lowering.matrices import Matrices
    from trigops.many import solve_many
    from trigops.problem import Problem, load, parse, solve
    from trigops.results.branch import Branch, Station
    from trigops.results.solution import Solution
    from trigops.results.spectrum import Spectrum
    from trigops.results.sweep import Sweep

__version__ = "0.2.0"
__all__ = [
    "AccuracyWarning",
    "Branch",
    "ConvergenceError",
    "Derivation",
    "IllPosedError",
    "Matrices",
    "ParseError",
    "Problem",
    "ProblemError",
    "Solution",
    "Spectrum",
    "Station",
    "Sweep",
    "TrigopsError",
    "load",
    "parse",
    "solve",
    "solve_many",
]

# Imported on first use, so that `trigops --help` does not wait for SymPy.
_HOMES = {
    "Branch": "results.branch",
    "Derivation": "display.derivation",
    "Matrices": "lowering.matrices",
    "Problem": "problem",
    "Solution": "results.solution",
    "Spectrum": "results.spectrum",
    "Station": "results.branch",
    "Sweep": "results.sweep",
    "load": "problem",
    "parse": "problem",
    "solve": "problem",
    "solve_many": "many",
}


def __getattr__(name: str) -> Any:
    if name == "toolkit":
        return import_module("trigops.toolkit")
    if name not in _HOMES:
        raise AttributeError(f"module 'trigops' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"trigops.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__", "toolkit"]


def _blank(public_name: str, *arguments: Any) -> Any:
    """Every pickle of format 3 calls this by name, to make an instance of a public class."""
    return blank(attrgetter(public_name)(sys.modules[__name__]), *arguments)


class _OldModule(ModuleType):
    """A module that is gone, but that pickles of format 1 name."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module("trigops.format1"), name)


for _path in ("trigops.lowering.arithmetic", "trigops.lowering.callables"):
    sys.modules[_path] = _OldModule(_path)
