"""The machine epsilon, and types for signatures, which must satisfy a user's checker and resolve at run time."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # matplotlib is optional, and slow to import

__all__ = ["EPS", "Array", "Axes", "Number"]

# A float, or a complex number if the problem is complex. With `float | complex`, a checker would refuse round and <.
Number: TypeAlias = float | Any


Array: TypeAlias = NDArray[Any]


EPS = sys.float_info.epsilon
