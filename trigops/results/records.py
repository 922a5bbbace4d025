"""Results as plain data, which every format is written from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from trigops.errors import IllPosedError, TrigopsError
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.storage.pickles import public_name

Record = dict[str, Any]  # the keys are those of the JSON format
Outcome = Solution | Spectrum | TrigopsError
Where = int | tuple[float, ...] | None  # a number of points, the points, or neither

SCHEMA = 1
DEFAULT_POINTS = 11


def record_of(name: str, outcome: Outcome, where: Where, **extra: object) -> Record:
    """A number that could not be had is NaN, and `missing` says why. It costs no other number."""
    head = {"schema": SCHEMA, "source": name, **extra}
    if isinstance(outcome, TrigopsError):
        return head | _failure(outcome)
    if isinstance(outcome, Solution) and isinstance(where, tuple) and not _has_any_number(outcome, where):
        return head | _failure(outcome._outside(where[0]))
    missing = [*outcome._failed_reports.values()]
    body = _spectrum(outcome, where, missing) if isinstance(outcome, Spectrum) else _solution(outcome, where, missing)
    remarks = {"notes": [*dict.fromkeys([*outcome.notes, *missing])], "missing": [*dict.fromkeys(missing)]}
    return head | {"status": status_of(outcome), **body, **_reported(outcome), **remarks}


def _has_any_number(solution: Solution, points: tuple[float, ...]) -> bool:
    return bool(solution.constants or solution.reported or solution._covers(np.array(points)).any())


def status_of(result: Solution | Spectrum) -> str:
    return "ok" if result.converged else "inaccurate"


def _reported(result: Solution | Spectrum) -> Record:
    return {
        key: {name: np.asarray(value).tolist() for name, value in numbers.items()}
        for key, numbers in (("reported", result.reported), ("reported_errors", result.reported_errors))
    }


def _failure(error: TrigopsError) -> Record:
    reason = error.reason if isinstance(error, IllPosedError) else None
    place = {"line": error.line, "column": error.column}
    return {"status": "error", "message": str(error), "type": public_name(error), "reason": reason, **place}


def _solution(solution: Solution, where: Where, missing: list[str]) -> Record:
    x = _points([solution], DEFAULT_POINTS if where is None else where)
    return {
        "kind": "bvp",
        "variable": solution.variable,
        "x": x.tolist(),
        **_function(solution, x, missing),
        "constants": dict(solution.constants),
        "constant_errors": dict(solution.constant_errors),
    }


def _spectrum(spectrum: Spectrum, where: Where, missing: list[str]) -> Record:
    record: Record = {
        "kind": "eigen",
        "name": spectrum.name,
        "eigenvalues": spectrum.eigenvalues.tolist(),
        "errors": spectrum.errors.tolist(),
        "complete": spectrum.complete,
        "indices": None if spectrum.indices is None else spectrum.indices.tolist(),
    }
    try:
        modes = [mode._quietly() for mode in spectrum.eigenfunctions] if where else []
    except TrigopsError as error:
        modes = []
        missing.append(f"The eigenfunctions were not found: {error.message}")
    if where and modes:
        x = _points(modes, where)
        functions = [_function(mode, x, missing) for mode in modes]
        record |= {"variable": modes[0].variable, "x": x.tolist(), "eigenfunctions": functions}
    return record


def _function(solution: Solution, x: np.ndarray, missing: list[str]) -> Record:
    parts = {name: solution[name] for name in solution.unknowns}
    is_inside = solution._covers(x)
    if not is_inside.all():
        missing.append(solution._outside(x[~is_inside][0]).message)
    values = {name: iter(part(x[is_inside]).tolist()) for name, part in parts.items()}
    return {
        "values": {name: [next(values[name]) if inside else math.nan for inside in is_inside] for name in parts},
        "error": float(solution.error),
        "value_errors": {name: float(part.error) for name, part in parts.items()},
    }


def _points(solutions: Sequence[Solution], where: int | tuple[float, ...]) -> np.ndarray:
    if isinstance(where, tuple):
        return np.array(where)
    if len(solutions) == 1:
        return solutions[0].sample(where)
    ends = np.array([solution.sample(2) for solution in solutions])
    return np.linspace(ends.min(), ends.max(), where)
