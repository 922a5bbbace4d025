"""A problem with its true answer, and what a solve of it is worth."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import trigops

SLACK = 10  # how far a true error may exceed the tolerance, or its estimate
NOISE = 2e-13  # relative: the error of the truth itself, and of the numbers in the text
FUNCTION_SLACK = 100  # an eigenfunction counts as converged at this many tolerances
TIE = 1e-7  # relative: eigenvalues whose keys are this close may come in either order
FALSE_VERDICTS = ("no-solution", "not-unique")
KEYS = {"SR": np.real, "LR": lambda z: -z.real, "SI": np.imag, "LI": lambda z: -z.imag, "SM": np.abs}


@dataclass
class Known:
    """`function(place, x)` is [unknown, point]: the solution, or that eigenvalue's function up to a factor, or None."""

    family: str
    text: str
    options: dict
    eigenvalues: np.ndarray | None = None  # all that the options could select
    function: Callable | None = None
    x: np.ndarray | None = None
    names: tuple[str, ...] = ("y",)
    noise: float = NOISE
    bounds: tuple[float, float] = (-np.inf, np.inf)  # of a range on the eigenvalue in the text


@dataclass
class Judged:
    known: Known
    outcome: str = "solved"  # or not converged, refused, crashed, misled
    detail: str = ""
    excess: float = 0.0  # the worst error of a converged answer, over its tolerance
    shortfall: float = 0.0  # the worst error, over its estimate
    complete: bool | None = None
    seconds: float = 0.0
    faults: list[str] = field(default_factory=list)

    def weigh(self, what, error, estimate, scale, tol, converged):
        error = max(0.0, np.nan_to_num(error, nan=np.inf) - self.known.noise * scale)
        self.excess = max(self.excess, error / (tol * scale) if converged else 0)
        self.shortfall = max(self.shortfall, error / estimate if error else 0)
        if error > SLACK * min(estimate, tol * scale if converged else np.inf):
            self.faults.append(f"{what} is off by {error:.1e}, with an estimate of {estimate:.1e}")
        if not converged:
            self.outcome, self.detail = "not converged", self.detail or what


def judged(known):
    result, start = Judged(known), time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", trigops.AccuracyWarning)
            answer = trigops.solve(known.text, **known.options)
            (_judge_solution if known.eigenvalues is None else _judge_spectrum)(result, answer)
    except trigops.TrigopsError as error:
        result.outcome, result.detail = "refused", error.message
        result.faults += [error.message] * (getattr(error, "reason", None) in FALSE_VERDICTS)
    except Exception as error:
        result.outcome, result.detail = "crashed", repr(error)
    if result.faults:
        result.outcome, result.detail = "misled", "; ".join(result.faults[:3])
    result.seconds = time.process_time() - start
    return result


def _judge_solution(result, solution):
    known = result.known
    for name, exact in zip(known.names, known.function(0, known.x)):
        error = abs(solution[name](known.x) - exact).max()
        scale = max(abs(exact).max(), _height(solution[name]))
        result.weigh(name, error, solution[name].error, scale, known.options["tol"], solution.converged)


def _height(solution):
    values = abs(solution(solution.sample()))
    return values[np.isfinite(values)].max()


def _judge_spectrum(result, spectrum):
    known, truth = result.known, result.known.eigenvalues
    places, unused = [], np.ones(len(truth), bool)
    for value, estimate in zip(spectrum.eigenvalues, spectrum.errors):
        places.append(place := np.where(unused, abs(truth - value), np.inf).argmin())
        unused[place] = False
        gaps = abs(truth - truth[place])
        gap = min(gaps[gaps > TIE * abs(truth).min() + 1e-12], default=1.0)
        scale = max(abs(truth[place]), gap if abs(truth[place]) < gap / 50 else gap / 50)
        result.weigh(
            f"{value:.10g}", abs(truth[place] - value), estimate, scale, known.options["tol"], spectrum.converged
        )
    result.complete = bool(spectrum.complete)
    result.detail = " ".join(spectrum.notes)
    if not spectrum.converged:
        result.outcome = "not converged"
    if spectrum.converged or spectrum.complete:
        _judge_choice(result, spectrum, np.array(places, int))
    if places and known.function and not result.faults:
        for index in {0, len(places) - 1}:
            _judge_mode(result, spectrum, index, places[index])


def _judge_choice(result, spectrum, places):
    """The keys of those that came are the keys of those that were asked for, and each index is the true place."""
    truth, options = result.known.eigenvalues, result.known.options
    near = options.get("near", 0 if "no lowest end" in " ".join(spectrum.notes) else None)
    keys = KEYS[options.get("which", "SR")](truth) if near is None else abs(truth - near)
    first, (above, below) = options.get("index", 0), result.known.bounds
    is_in_range = (above < truth.real) & (truth.real < below)
    wanted = np.argsort(keys)[is_in_range[np.argsort(keys)]][first : first + options.get("k", 0)]
    if "within" in options:
        low, high = options["within"]
        is_in_strip = (low.real < truth.real) & (truth.real < high.real)
        wanted = np.flatnonzero(
            is_in_strip & ((low.imag == high.imag) | (low.imag < truth.imag) & (truth.imag < high.imag))
        )
    slack = TIE * abs(truth[places]) + SLACK * spectrum.errors
    if len(wanted) != len(places) or np.any(abs(np.sort(keys[wanted]) - np.sort(keys[places])) > slack.max(initial=0)):
        result.faults.append(f"{spectrum.eigenvalues[:8]} for {truth[wanted][:8]}, complete {spectrum.complete}")
    elif spectrum.indices is not None and np.any(
        abs(np.sort(truth.real)[spectrum.indices] - truth[places].real) > slack
    ):
        result.faults.append(f"false indices {spectrum.indices}")


def _judge_mode(result, spectrum, index, place):
    known = result.known
    if (exact := known.function(place, known.x)) is None:
        return
    mode, exact = spectrum.eigenfunctions[index], np.ravel(exact)
    values = np.ravel([mode[name](known.x) for name in known.names])
    error = abs(values - exact * np.vdot(exact, values) / np.vdot(exact, exact)).max()
    estimate, scale = (
        max(mode[name].error for name in mode.unknowns),
        max(_height(mode[name]) for name in mode.unknowns),
    )
    result.weigh(f"mode {index}", error, estimate, scale, FUNCTION_SLACK * known.options["tol"], mode.converged)
