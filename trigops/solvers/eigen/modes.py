"""Eigenvectors as eigenfunctions: unit L2 norm, a repeatable sign, and an error of their own."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from trigops.interpolation.basis import gauss_weights, table
from trigops.interpolation.nodes import Array
from trigops.lowering.space import Space
from trigops.solvers import measures
from trigops.solvers.algebra import EPS
from trigops.solvers.answers import Functions

_SAME_EIGENVALUE = 1e-11  # of the spectrum's size: such eigenfunctions are defined only as a space
_INDEPENDENT = 1e-8  # vectors whose Gram matrix is nearer to singular belong to a defective eigenvalue
_FIRST_LOBE = 0.0137  # of the largest value: the first stretch above this is made positive
_REAL = 1e-9  # an imaginary part below this share is rounding
_FUNCTION_SLACK = 100  # refinement stops on the eigenvalues, which are the better conditioned


def eigenfunctions(
    coarse: Space,
    coarse_values: Array,
    coarse_vectors: Array,
    space: Space,
    values: Array,
    vectors: Array,
    count: int,
    tol: float,
) -> list[Functions]:
    """The error of each is its distance from the coarser level's eigenfunctions of the same eigenvalue."""
    if not count:
        return []
    vectors = normalised(space, values, vectors)
    fine = np.concatenate([measures.sampled(space, vectors, unknown) for unknown in space.unknowns])
    rough = np.concatenate([measures.sampled(coarse, coarse_vectors, unknown, space) for unknown in space.unknowns])
    result = []
    for index in range(count):
        distances = np.abs(coarse_values - values[index])
        same = distances <= 2 * distances.min() + _SAME_EIGENVALUE * np.abs(values).max()
        norms = np.abs(rough[:, same]).max(axis=0)
        mixture = linalg.lstsq(rough[:, same] / norms, fine[:, index])[0] / norms
        size = np.abs(fine[:, index]).max()
        error = np.abs(rough[:, same] @ mixture - fine[:, index]).max() + EPS * size * np.sqrt(len(fine))
        rivals = tuple(coarse.function(coarse_vectors[:, same] @ mixture, unknown) for unknown in space.unknowns)
        converged = bool(error <= _FUNCTION_SLACK * tol * size)
        result.append(as_functions(space, vectors[:, index], float(error), converged, rivals))
    return result


def as_functions(space: Space, vector: Array, error: float, converged: bool, rivals: tuple = ()) -> Functions:
    if np.iscomplexobj(vector) and np.abs(vector.imag).max() <= _REAL * np.abs(vector).max():
        vector = vector.real
    functions = tuple(space.function(vector, unknown) for unknown in space.unknowns)
    constants = tuple(vector[space.first_constant : space.first_slack].tolist())
    return Functions(functions, constants, (error,) * (len(functions) + len(constants)), converged, space.mesh, rivals)


def normalised(space: Space, values: Array, vectors: Array) -> Array:
    roots, position, samples = _on_gauss_points(space, vectors)
    norms = np.linalg.norm(roots * samples, axis=0)
    vectors, samples = vectors / norms, samples / norms
    same = np.abs(values[:, None] - values) <= _SAME_EIGENVALUE * np.abs(values).max()
    for members in map(list, {tuple(np.flatnonzero(row)) for row in same[same.sum(axis=1) > 1]}):
        own = roots * samples[:, members]
        if np.linalg.eigvalsh(gram := own.conj().T @ own)[0] > _INDEPENDENT:
            # Any orthonormal basis would do. This one is the same on every run, and real if the space allows.
            mixture = linalg.eigh(own.conj().T @ (np.exp(position) * own), gram)[1]
            vectors[:, members], samples[:, members] = vectors[:, members] @ mixture, samples[:, members] @ mixture
    if np.iscomplexobj(samples):  # the phase that makes the most of it real
        turns = np.exp(-0.5j * np.angle((np.exp(3 * position) * (roots * samples) ** 2).sum(axis=0)))
        vectors, samples = vectors * turns, samples * turns
    sizes = np.abs(samples.real)
    first = samples.real[(sizes > _FIRST_LOBE * sizes.max(axis=0)).argmax(axis=0), np.arange(len(values))]
    return np.asarray(vectors * np.sign(first))


def _on_gauss_points(space: Space, vectors: Array) -> tuple[Array, Array, Array]:
    """Roots of the weights, a bounded position, and values: unknown by unknown, from left to right."""
    start, end = space.mesh.core
    length = end - start
    roots, positions, samples = [], [], []
    for unknown in space.unknowns:
        for group in space.groups:
            basis = group.bases[unknown]
            roots.append(np.sqrt(group.scales * gauss_weights(basis.gauss_points, basis.tail)).ravel())
            positions.append(3 * unknown + np.arctan((group.x(basis.gauss_points).ravel() - start) / length) / 1.1)
            samples.append(
                (table(basis, basis.gauss_points, 0)[0] @ group.own(vectors, unknown)).reshape(-1, vectors.shape[1])
            )
    position = np.concatenate(positions)
    order = np.argsort(position, kind="stable")
    return (
        np.concatenate(roots)[order, None],
        position[order, None] / len(space.unknowns),
        np.concatenate(samples)[order],
    )
