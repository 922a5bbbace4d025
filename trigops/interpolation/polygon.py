"""The edges of a Newton polygon, which pick the terms of a polynomial that balance in a limit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class PolygonEdge(NamedTuple):
    """`powers` are those of the points that lie on it, in ascending order."""

    powers: list[int]
    slope: float


def lower_edges(heights: Mapping[int, float], tolerance: float = 0.0) -> list[PolygonEdge]:
    """Follow the lower convex hull of the points (power, height), from its last lowest corner to the right.

    The first edge is the flat one that ends in that corner, and may hold only the corner. Heights and slopes that
    differ by no more than the tolerance count as equal.
    """
    lowest = min(heights.values())
    edges = [PolygonEdge(sorted(power for power in heights if heights[power] <= lowest + tolerance), 0.0)]
    while (corner := edges[-1].powers[-1]) < max(heights):
        slopes = {power: (heights[power] - heights[corner]) / (power - corner) for power in heights if power > corner}
        powers = sorted(power for power in slopes if slopes[power] <= min(slopes.values()) + tolerance)
        edges.append(PolygonEdge([corner, *powers], slopes[powers[-1]]))
    return edges
