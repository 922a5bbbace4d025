"""The heuristics of the search, each with a stand-in that switches it off. Answers may then be lost, but no claim."""

from unittest import mock

import numpy as np

from trigops.solvers.eigen import candidates

_choose = candidates._choose

STAND_INS = {
    "Weyl's law": ("meshing.spectrum_estimate.dispersion_relations", lambda *_: []),
    "pieces for the well": ("meshing.spectrum_estimate._place_the_well", lambda *_: None),
    "layers for surface modes": ("meshing.spectrum_estimate._add_surface_modes", lambda *_: None),
    "pieces for weakly bound states": ("solvers.eigen.search._extended", lambda mesh: mesh),
    "complex scaling": ("solvers.eigen.first_search.SLIGHT_ANGLES", ()),
    "smooth values far from the shift": ("solvers.eigen.candidates._credible", lambda *arguments: arguments[-1][:0]),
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
