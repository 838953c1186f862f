"""The two sides of K u = λ M u, as the eigensolvers use them."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import ufl
from firedrake.petsc import PETSc

from ..algebra import assemble_matrix, from_owned_rows, owned_rows, store, times, vector_of, zeros_like
from ..equations import Loading, State
from ..solver import Solver

Vectors = Sequence[PETSc.Vec]


class Pencil:
    """`solver` is set up for K − `shift` M. The motions in `rigid` are those that K does not feel.

    With no shift, the solver's supports also pin the rigid motions. Forces in balance do not load those pins, so they
    only add a rigid motion to each answer, which is taken out again.
    """

    def __init__(self, solver: Solver, mass: PETSc.Mat, shift: float, rigid: Vectors) -> None:
        self.solver, self.mass, self.shift = solver, mass, shift
        self.rigid = self._orthonormal(rigid) if rigid else []
        self._rigid_inertia = [times(mass, motion) for motion in self.rigid]
        held = solver.equations.held
        #: The most modes that there can be besides the rigid ones.
        self.size = held.getSize() - round(held.sum()) - (len(rigid) if shift else 0)

    def _orthonormal(self, vectors: Vectors) -> list[PETSc.Vec]:
        """By Gram and Schmidt, which keeps a translation that comes first a translation."""
        factor = scipy.linalg.cholesky(self.products(vectors, vectors))
        return [combination(vectors, weights) for weights in np.linalg.inv(factor).T]

    def products(self, first: Vectors, second: Vectors) -> np.ndarray:
        """The matrix of the products first[i]·M second[j]."""
        return np.array([times(self.mass, vector).mDot(first) for vector in second]).T

    def elastic_part(self, u: PETSc.Vec) -> PETSc.Vec:
        """`u` without its rigid motions."""
        return u - combination(self.rigid, u.mDot(self._rigid_inertia)) if self.rigid else u

    def inertia(self, u: PETSc.Vec) -> PETSc.Vec:
        """M times the elastic part of `u`: a force that is in balance."""
        return times(self.mass, self.elastic_part(u))

    def response(self, force: PETSc.Vec, rounding_limit: float | None = None) -> State:
        """(K − shift M)⁻¹ `force`, without the rigid motions, and without the forces that would accelerate them."""
        if self.rigid:
            force = force - combination(self._rigid_inertia, force.mDot(self.rigid))
        result = self.solver.solve(Loading(force, zeros_like(force)), rounding_limit)
        store(self.elastic_part(vector_of(result.u)), result.u)
        return result


def assemble_mass(form: ufl.Form) -> PETSc.Mat:
    """Without its zeros, which are two thirds of a Lagrange element's matrix in 3D."""
    matrix = assemble_matrix(form)
    rows = owned_rows(matrix)
    rows.eliminate_zeros()
    return from_owned_rows(rows, matrix.createVecRight())


def combination(vectors: Vectors, weights: np.ndarray) -> PETSc.Vec:
    total = zeros_like(vectors[0])
    total.maxpy(weights, vectors)
    return total
