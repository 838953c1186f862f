"""The displacement equations as PETSc objects: supports applied, and scaled so that units drop out."""

import numpy as np
from firedrake.petsc import PETSc

from ..parallel import anywhere
from .algebra import some_rows, times, transpose_times, vector_like
from .errors import not_positive_definite


class DisplacementSystem:
    """``matrix x = rhs``, where the displacement is ``values + scale * x``.

    The matrix has a unit diagonal, and the rows and columns of the identity at held unknowns. It is the assembled
    `stiffness`, changed in place.
    """

    def __init__(self, stiffness: PETSc.Mat, held: PETSc.Vec, definite: bool) -> None:
        self.matrix, self.held, self.definite = stiffness, held, definite
        diagonal, comm = stiffness.getDiagonal(), stiffness.comm.tompi4py()
        self._is_held = held.array_r != 0
        if anywhere(comm, ~np.isfinite(diagonal.array_r)):
            raise ValueError("The stiffness is not finite: check the material, and the mesh for cells of no volume.")
        if definite and anywhere(comm, diagonal.array_r[~self._is_held] <= 0):
            raise not_positive_definite()
        #: The scale of every unknown, and the same with zeros at the held ones.
        self.full_scale = vector_like(diagonal, np.where(diagonal.array_r == 0, 1, np.abs(diagonal.array_r)) ** -0.5)
        self.scale = vector_like(diagonal, ~self._is_held * self.full_scale.array_r)
        rows = np.flatnonzero(self._is_held) + held.getOwnershipRange()[0]
        self._held_rows = some_rows(stiffness, rows)
        stiffness.diagonalScale(self.scale, self.scale)
        stiffness.setDiagonal(held, PETSc.InsertMode.ADD_VALUES)
        stiffness.setOption(PETSc.Mat.Option.SYMMETRIC, True)

    def right_side(self, force: PETSc.Vec, values: PETSc.Vec) -> PETSc.Vec:
        held_values = vector_like(self._held_rows.createVecLeft(), values.array_r[self._is_held])
        return self.scale * (force - transpose_times(self._held_rows, held_values))

    def displacement(self, x: PETSc.Vec, values: PETSc.Vec) -> PETSc.Vec:
        return values + self.scale * x

    def energy_norm(self, x: PETSc.Vec) -> float:
        return float(np.sqrt(abs(x.dot(times(self.matrix, x)))))

    def rounding_error(self, x: PETSc.Vec) -> float:
        """An estimate of the relative error that rounding in the matrix leaves in the solution `x`."""
        size = self.energy_norm(x)
        return np.finfo(float).eps / 2 * (x.norm() / size) ** 2 if size else 0.0

    def reactions(self, u: PETSc.Vec, force: PETSc.Vec) -> PETSc.Vec:
        """Left side minus right side in the user's units, in the rows of held unknowns. The others are zero."""
        reactions = np.zeros(len(self._is_held))
        reactions[self._is_held] = times(self._held_rows, u).array_r - force.array_r[self._is_held]
        return vector_like(u, reactions)
