"""Types for the public signatures, which must satisfy a checker in the user's script and resolve at run time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # matplotlib is optional, and slow to import

__all__ = ["Array", "Axes", "Number"]

# A float, or a complex number if the problem is complex. With `float | complex`, a checker would refuse round and <.
Number: TypeAlias = float | Any


Array: TypeAlias = NDArray[Any]
