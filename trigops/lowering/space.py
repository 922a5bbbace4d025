"""A frame together with the problem that is lowered onto it."""

from __future__ import annotations

from functools import lru_cache

from trigops.coefficients.instance import Instance
from trigops.ends.plan import Plan
from trigops.lowering.frame import Frame, Mesh

_MOST_SHARED_PIECES = 32  # a larger frame is cheap beside its solve, and would hold too much memory

_shared_frame = lru_cache(maxsize=128)(Frame)


class Space(Frame):
    def __init__(self, instance: Instance, plan: Plan, mesh: Mesh) -> None:
        build = Frame if mesh.change or len(mesh.pieces) > _MOST_SHARED_PIECES else _shared_frame
        vars(self).update(vars(build(plan.outline, mesh, instance.compiled.highest_order)))
        self.instance, self.plan = instance, plan
