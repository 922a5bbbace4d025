"""What a solve returns, as a type. Whether it is a `Solution` or a `Spectrum` depends on the text of the problem.

A type checker cannot read that text, and would refuse every use of a union until the user had narrowed it. So to a
checker `Result` has the members of both classes, and at run time it is their union.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from trigops.results.solution import Solution
from trigops.results.spectrum import Spectrum

if TYPE_CHECKING:

    class Result(Solution, Spectrum):  # type: ignore[misc, override]
        @property
        def reported(self) -> dict[str, Any]: ...
        @property
        def reported_errors(self) -> dict[str, Any]: ...

else:
    Result = Solution | Spectrum
