"""Arrays that a result hands out. Each use gets a copy, so that changing one changes nothing else."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar, cast

import numpy as np

from trigops.language.names import ByName

Held = TypeVar("Held")


class Copied(Generic[Held]):
    """An attribute that is copied on its way in and out. As a decorator, it is computed once, when first used."""

    def __init__(self, compute: Callable[..., Held] | None = None) -> None:
        self._compute, self.__doc__ = compute, compute and compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: object, owner: type | None = None) -> Held:
        if result is None:
            return cast(Held, self)
        if self._compute and self._name not in vars(result):
            vars(result)[self._name] = self._compute(result)
        return cast(Held, _copy(vars(result)[self._name]))

    def __set__(self, result: object, value: Held) -> None:
        vars(result)[self._name] = _copy(value)


def _copy(value: object) -> object:
    if isinstance(value, dict):
        copied = {key: _copy(item) for key, item in value.items()}
        return ByName(copied) if all(isinstance(key, str) for key in value) else copied
    return value.copy() if isinstance(value, np.ndarray) else value
