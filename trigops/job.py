"""One solve: a compiled problem with every value and option settled."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trigops.compiler import stage
from trigops.errors import ConvergenceError, IllPosedError, ProblemError, nearest
from trigops.language.tokens import canonical_name
from trigops.lowering.assembly import NotFinite
from trigops.lowering.change import Change
from trigops.lowering.compiled import Compiled
from trigops.lowering.instance import Instance
from trigops.lowering.matrices import Matrices, export
from trigops.lowering.space import Space
from trigops.options import AUTO, Options, checked_options
from trigops.results.solution import Names, Solution
from trigops.results.spectrum import Spectrum
from trigops.solvers import driver
from trigops.solvers.answers import Eigenpairs, Functions
from trigops.solvers.fixed import fixed_start
from trigops.solvers.newton import Guesses, typed_guesses
from trigops.solvers.symmetric import Ritz, ritz_values

_KEYWORDS = ("k", "near", "tol", "N", "nodes", "period", "substitution", "guess")


@dataclass
class Job:
    compiled: Compiled
    values: Mapping[str, Any]
    known: list[Any]
    options: Options
    modes: Callable[[], Sequence[Functions]]  # the eigenfunctions by collocation, as something that pickles small
    guess: Any = None
    substitution: tuple[Any, ...] = ()  # the user's own: w, g and the place of its text

    def result(self) -> Solution | Spectrum:
        if (ritz := self.symmetric()) and ritz.nodes[0]:
            return Spectrum(ritz.values[0], ritz.errors[0], True, (), self.modes, names_of(self.compiled))
        answer = self.run()
        if isinstance(answer, Functions):
            return Solution(answer, names_of(self.compiled))
        return Spectrum(
            answer.values, answer.errors, answer.converged, answer.notes, answer.modes, names_of(self.compiled)
        )

    def symmetric(self, size: int = 1) -> Ritz | None:
        """By the fast route, where it applies; `known` may then hold columns of `size` values."""
        options = self.options
        if (
            self.compiled.kind != "eigen"
            or options.near is not None
            or options.N
            or options.period
            or options.substitution != AUTO
        ):
            return None
        with np.errstate(all="ignore"):
            return ritz_values(self.compiled, self.known, size, options.k, options.tol)

    def run(self) -> Functions | Eigenpairs:
        """By collocation."""
        try:
            with np.errstate(all="ignore"), stage("solve"):
                return driver.solve(self.setting, self.options, self._guesses(), self._change())
        except IllPosedError as error:
            error.free_functions = tuple(Solution(own, names_of(self.compiled)) for own in error.free_functions)
            raise
        except NotFinite as error:  # the subclass is the solver's own signal
            raise ProblemError(error.message, error.span) from None
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"the linear algebra failed ({error}). Rescale the problem.") from error

    def lower(self) -> Matrices:
        setting, options = self.setting, self.options
        with np.errstate(all="ignore"):
            if options.N:
                space = driver.fixed_space(
                    setting, driver.first_mesh(setting, options)[0], options, self._change(), options.N
                )
            else:
                space = Space(setting.instance, setting.plan, self.run().mesh)
            if self.compiled.kind != "nonlinear":
                return export(space, None)
            return export(space, fixed_start(space, typed_guesses(setting.instance) | dict(self._guesses())))

    @cached_property
    def setting(self) -> driver.Setting:
        with np.errstate(all="ignore"), stage("prepare"):
            return driver.prepare(Instance(self.compiled, self.values, self.known))

    def _change(self) -> Change | None:
        return Change(self.setting.instance, *self.substitution) if self.substitution else None

    def _guesses(self) -> Guesses:
        return {} if self.guess is None else _guesses(self.setting.instance, self.guess)


def names_of(compiled: Compiled) -> Names:
    return Names(*compiled.spelt_names)


def options_of(compiled: Compiled, known: list[Any], keywords: Mapping[str, Any]) -> Options:
    """The options in the text, overridden by the keywords of the call."""
    chosen = {name: own and own(*known)[0].item() for name, own in compiled.options.items()}
    for name, value in keywords.items():
        if name not in _KEYWORDS:
            hint = (
                f' Pass it as params={{"{name}": ...}}.' if name in compiled.definitions else nearest(name, _KEYWORDS)
            )
            raise ProblemError(f"'{name}' is not an option of solve.{hint}")
        if name != "guess" and (value is not None or name == "substitution"):
            chosen[name] = value
    return checked_options(chosen)


def _guesses(instance: Instance, guess: Any) -> dict[str, Callable[[Any], Any]]:
    """An earlier Solution, or for each name a Solution, a callable or a number."""
    model = instance.model
    if isinstance(guess, Solution):
        single = len(guess.unknowns) == len(model.unknowns) == 1
        guess = {model.unknowns[0] if single else name: guess[name] for name in guess.unknowns} | dict(guess.constants)
    elif not isinstance(guess, Mapping):
        guess = {model.unknowns[0]: guess}
    known = [*model.unknowns, *(constant.name for constant in model.constants)]
    for name, value in guess.items():
        if canonical_name(name) not in known:
            raise ProblemError(f"the guess is for '{name}', which is not an unknown.{nearest(name, known)}")
        if not (callable(value) or isinstance(value, int | float | complex | np.number)):
            raise ProblemError(
                f"a guess is a Solution, a callable or a number. For text, add 'guess {name} = ...' to the problem."
            )
    return {canonical_name(name): _on_interval(instance, value) for name, value in guess.items()}


def _on_interval(instance: Instance, guess: Any) -> Callable[[Any], Any]:
    if not isinstance(guess, Solution):
        return np.vectorize(guess, otypes=None) if callable(guess) else lambda x: guess
    start, end = guess.interval
    if np.isfinite([start, end, instance.length]).all():  # stretched, so that an end can be swept
        return lambda x: guess(np.clip(start + (x - instance.start) * ((end - start) / instance.length), start, end))
    return lambda x: guess(np.clip(x, start, end))
