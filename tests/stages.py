"""The stages of a solve, for the tests of single rooms."""

import numpy as np

import trigops
from trigops.pipeline import stages


def analysed(text, params=None, **options):
    with np.errstate(all="ignore"):
        return stages.analyse(stages.configure(trigops.parse(text, params)._posed, options))


def first_mesh(text, **options):
    with np.errstate(all="ignore"):
        return analysed(text, **options).first_mesh
