"""Results as plain data, which every format is written from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from trigops.errors import IllPosedError, TrigopsError
from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum
from trigops.stored import public_name

Record = dict[str, Any]  # the keys are those of the JSON format
Outcome = Solution | Spectrum | TrigopsError
Where = int | tuple[float, ...] | None  # a number of points, the points, or neither

SCHEMA = 1
DEFAULT_POINTS = 11


def record_of(name: str, outcome: Outcome, where: Where, **extra: object) -> Record:
    head = {"schema": SCHEMA, "source": name, **extra}
    if not isinstance(outcome, TrigopsError):
        try:
            body = _spectrum(outcome, where) if isinstance(outcome, Spectrum) else _solution(outcome, where)
            return head | {"status": status_of(outcome), **body, **_reported(outcome), "notes": [*outcome.notes]}
        except TrigopsError as error:  # a point outside the interval
            outcome = error
    return head | _failure(outcome)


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


def _solution(solution: Solution, where: Where) -> Record:
    x = _points([solution], DEFAULT_POINTS if where is None else where)
    return {
        "kind": "bvp",
        "variable": solution.variable,
        "x": x.tolist(),
        **_function(solution, x),
        "constants": dict(solution.constants),
        "constant_errors": dict(solution.constant_errors),
    }


def _spectrum(spectrum: Spectrum, where: Where) -> Record:
    record: Record = {
        "kind": "eigen",
        "name": spectrum.name,
        "eigenvalues": spectrum.eigenvalues.tolist(),
        "errors": spectrum.errors.tolist(),
        "complete": spectrum.complete,
        "indices": None if spectrum.indices is None else spectrum.indices.tolist(),
    }
    if where and (modes := spectrum.eigenfunctions):
        x = _points(modes, where)
        record |= {"variable": modes[0].variable, "x": x.tolist(), "eigenfunctions": [_function(m, x) for m in modes]}
    return record


def _function(solution: Solution, x: np.ndarray) -> Record:
    parts = {name: solution[name] for name in solution.unknowns}
    return {
        "values": {name: part(x).tolist() for name, part in parts.items()},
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
