"""The hybrid method's broken displacement, and the multipliers that join it."""

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from ...forms.hybrid import continuity, hybrid_space
from ..algebra import (
    assemble_matrix,
    diagonal_matrix,
    from_owned_rows,
    row_equilibration,
    times,
    transpose_times,
    vector_like,
    without_rounding,
)
from ..multigrid.patches import global_numbers
from ..system import DisplacementSystem
from . import Block

# Relative to the stiffness matrix's diagonal. It enters the preconditioner alone, so it costs the answer no digits.
AUGMENTATION = 1e4


class Hybridisation:
    """The broken twin of the "HT" space V. Supports hold its boundary moments directly, with no multiplier."""

    def __init__(self, V: fd.FunctionSpace) -> None:
        self.space, *multipliers = (part.collapse() for part in hybrid_space(V.mesh()))
        # A broken cell has the same basis as the cell in V, so the inclusion only copies.
        rows, columns = self.space.cell_node_map().values.ravel(), global_numbers(V).ravel()
        copies = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(rows), V.dim()))
        self.inclusion = from_owned_rows(copies, V.dof_dset.layout_vec)
        self._multiplicity = self.joined_force(vector_like(self.inclusion.createVecLeft(), 1.0))
        self.forms = [continuity(fd.TrialFunction(self.space), *fd.TestFunctions(fd.MixedFunctionSpace(multipliers)))]

    def copies(self, values: PETSc.Vec) -> PETSc.Vec:
        return times(self.inclusion, values)

    def shares(self, force: PETSc.Vec) -> PETSc.Vec:
        """Any split of a force among the copies will do, as the multipliers make up the difference."""
        return self.copies(force / self._multiplicity)

    def joined_force(self, force: PETSc.Vec) -> PETSc.Vec:
        return transpose_times(self.inclusion, force)

    def joined_displacement(self, displacement: PETSc.Vec) -> PETSc.Vec:
        return self.joined_force(displacement) / self._multiplicity

    def broken_frame(self, frame: PETSc.Mat) -> PETSc.Mat:
        """The matrix that does to copies what `frame` does to a field in V."""
        change, average = frame.copy(), self.inclusion.transpose(PETSc.Mat())
        change.shift(-1)
        average.diagonalScale(1 / self._multiplicity)
        broken = diagonal_matrix(vector_like(self.inclusion.createVecLeft(), 1.0))
        broken.axpy(1, self.inclusion.matMult(without_rounding(change)).matMult(average))
        return broken

    def multipliers(self, system: DisplacementSystem) -> Block:
        jumps = without_rounding(assemble_matrix(self.forms[0]))
        jumps.diagonalScale(None, system.scale)
        jumps.diagonalScale(row_equilibration(jumps))
        zero = jumps.createVecLeft()
        zero.set(0)
        relaxed = diagonal_matrix(zero - 1 / AUGMENTATION)
        return Block(jumps, jumps.transpose(PETSc.Mat()), diagonal_matrix(zero), relaxed)
