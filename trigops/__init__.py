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
from trigops.storage.pickles import blank

if TYPE_CHECKING:
    from trigops import toolkit as toolkit
    from trigops.api.many import solve_many
    from trigops.api.problem import Problem, load, parse, solve
    from trigops.display.derivation import Derivation
    from trigops.lowering.matrices import Matrices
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
    "Problem": "api.problem",
    "Solution": "results.solution",
    "Spectrum": "results.spectrum",
    "Station": "results.branch",
    "Sweep": "results.sweep",
    "load": "api.problem",
    "parse": "api.problem",
    "solve": "api.problem",
    "solve_many": "api.many",
}


def __getattr__(name: str) -> Any:
    if name == "toolkit" or name in _MOVED:
        return import_module(f"trigops.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'trigops' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"trigops.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__", "toolkit"]


def _blank(public_name: str, *arguments: Any) -> Any:
    """Every pickle of format 3 calls this by name, to make an instance of a public class."""
    return blank(attrgetter(public_name)(sys.modules[__name__]), *arguments)


# Modules that pickles of format 1, or programs, may still name, and where their contents are now.
_MOVED = {
    "limits": "common.limits",
    "many": "api.many",
    "options": "common.options",
    "problem": "api.problem",
    "lowering.arithmetic": "coefficients.arithmetic",
    "lowering.callables": "coefficients.callables",
    "lowering.frame": "lowering.mesh",
    "solvers.answers": "solvers.eigen.answer",
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        earlier = import_module("trigops.storage.format1")
        current = import_module(f"trigops.{_MOVED[self.__name__.removeprefix('trigops.')]}")
        return getattr(earlier if hasattr(earlier, name) else current, name)


for _path in _MOVED:
    sys.modules[f"trigops.{_path}"] = _MovedModule(f"trigops.{_path}")
