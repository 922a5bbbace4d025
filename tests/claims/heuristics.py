"""The heuristics of the search, each with a stand-in that switches it off. Answers may then be lost, but no claim."""

from unittest import mock

import numpy as np

from trigops.solvers.eigen import candidates

_choose = candidates._choose

STAND_INS = {
    "Weyl's law": ("meshing.phase_space.branches_of", lambda *_: []),
    "pieces for the well": ("meshing.phase_space._place_the_well", lambda *_: None),
    "layers for surface modes": ("meshing.phase_space._add_thin_states", lambda *_: None),
    "pieces for weakly bound states": ("solvers.eigen.search._extended", lambda mesh: mesh),
    "turned tails": ("solvers.eigen.first_search.SLIGHT_TURNS", ()),
    "smooth values far from the shift": ("solvers.eigen.candidates._credible", lambda *arguments: arguments[-1][:0]),
    "a shift beyond an outlier": ("solvers.eigen.candidates._has_outlier", lambda *_: False),
    "whole spectra": ("solvers.eigen.candidates._needs_all_values", lambda *_: False),
    "the test that an iteration spans the request": ("solvers.eigen.candidates._spans", lambda *_: True),
    "following a mode": ("solvers.eigen.candidates._followed", lambda *_: None),
    "searching where the count shows more": ("solvers.eigen.solve.search_inside", lambda _, found, *__: found),
    "searching further out": ("solvers.eigen.solve.search_further_out", lambda _, found: found),
    "the first candidate": ("solvers.eigen.candidates._choose", lambda *arguments: np.asarray(_choose(*arguments))[1:]),
}


def without(heuristic):
    name, stand_in = STAND_INS[heuristic]
    return mock.patch(f"trigops.{name}", stand_in)
