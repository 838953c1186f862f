"""The displacement equations as PETSc objects: supports applied, and scaled so that units drop out."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..forms import Discretisation
from .algebra import assemble_matrix, store, times, vector_like, vector_of
from .errors import not_positive_definite


@dataclass(frozen=True)
class Supports:
    """`held` is one at the unknowns that the supports prescribe, `values` is what they prescribe; else both are 0."""

    held: PETSc.Vec
    values: PETSc.Vec

    @classmethod
    def of(cls, discretisation: Discretisation, V: fd.FunctionSpace) -> "Supports":
        held, values = fd.Function(V), fd.Function(V)
        for bc in discretisation.essential_bcs(V):
            bc.apply(values)
            held.dat.data_with_halos[bc.nodes] = 1
        return cls(vector_of(held), vector_of(values))

    @property
    def rows(self) -> np.ndarray:
        return (np.flatnonzero(self.held.array_r) + self.held.getOwnershipRange()[0]).astype(PETSc.IntType)


@dataclass(frozen=True)
class Constraint:
    """A further unknown y with the equations ``row x + diagonal y = rhs``; it adds ``column y`` to those of x.

    The preconditioner puts the block-diagonal matrix `relaxed` for `diagonal`, so that it can eliminate y.
    """

    row: PETSc.Mat
    column: PETSc.Mat
    diagonal: PETSc.Mat
    relaxed: PETSc.Mat
    rhs: PETSc.Vec


class DisplacementSystem:
    """``matrix x = rhs``, where the displacement is ``supports.values + scale * x``.

    The matrix has a unit diagonal, and the rows and columns of the identity at held unknowns.
    """

    def __init__(
        self, discretisation: Discretisation, V: fd.FunctionSpace, supports: Supports, lmbda_cap: float | None
    ) -> None:
        self.discretisation, self.space, self.supports = discretisation, V, supports
        self._lmbda_cap = lmbda_cap
        self.load = vector_of(fd.assemble(discretisation.linear(fd.TestFunction(V))))
        self.matrix = self._assemble(lmbda_cap)
        diagonal = self.matrix.getDiagonal()
        free = supports.held.array_r == 0
        if not V.comm.allreduce(np.isfinite(diagonal.array_r).all(), MPI.LAND):
            raise ValueError("The stiffness is not finite: check the material, and the mesh for cells of no volume.")
        if not V.comm.allreduce((diagonal.array_r[free] > 0).all(), MPI.LAND):
            raise not_positive_definite()
        #: The scale of every unknown, and the same with zeros at the held ones.
        self.full_scale = vector_like(diagonal, np.abs(diagonal.array_r) ** -0.5)
        self.scale = vector_like(diagonal, free * self.full_scale.array_r)
        self.rhs = self.scale * (self.load - times(self.matrix, supports.values))
        if not np.isfinite(self.rhs.norm()):
            raise ValueError("The loads or the boundary data are not finite.")
        self._held_rows = self.matrix.createSubMatrix(PETSc.IS().createGeneral(supports.rows, comm=diagonal.comm))
        self._normalise(self.matrix)

    def capped_matrix(self, lmbda_cap: float) -> PETSc.Mat:
        """The counterpart of `matrix` with another cap on λ/μ."""
        return self._normalise(self._assemble(lmbda_cap))

    def displacement(self, x: PETSc.Vec) -> PETSc.Vec:
        return self.supports.values + self.scale * x

    def rounding_error(self, x: PETSc.Vec) -> float:
        """An estimate of the relative error that rounding in the matrix leaves in the solution `x`."""
        energy = abs(x.dot(times(self.matrix, x)))
        return np.finfo(float).eps / 2 * x.dot(x) / energy if energy else 0.0

    def defect(self, x: PETSc.Vec) -> PETSc.Vec:
        """``rhs - matrix x``, from the form itself.

        Rounding in the matrix's entries makes a rigid motion feel a force, which bends a slender body. The form takes
        the strain first, so its rounding errors are in balance.
        """
        u, v = store(self.displacement(x), fd.Function(self.space)), fd.TestFunction(self.space)
        return self.scale * (self.load - vector_of(fd.assemble(self.discretisation.bilinear(u, v, self._lmbda_cap))))

    def residual(self, x: PETSc.Vec) -> PETSc.Vec:
        """Left side minus right side in the user's units, in the rows of held unknowns. The others are zero."""
        residual = x.duplicate()
        residual.set(0)
        held = self.supports.held.array_r != 0
        residual.array[held] = times(self._held_rows, self.displacement(x)).array_r - self.load.array_r[held]
        return residual

    def _assemble(self, lmbda_cap: float | None) -> PETSc.Mat:
        u, v = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        return assemble_matrix(self.discretisation.bilinear(u, v, lmbda_cap))

    def _normalise(self, matrix: PETSc.Mat) -> PETSc.Mat:
        matrix.diagonalScale(self.scale, self.scale)
        matrix.setDiagonal(self.supports.held, PETSc.InsertMode.ADD_VALUES)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix
