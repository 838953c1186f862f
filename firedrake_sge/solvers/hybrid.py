"""The hybrid solver: an augmented Lagrangian for the multipliers, and multigrid for the broken displacement."""

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from . import multigrid
from .algebra import (
    assemble_matrix,
    diagonal_matrix,
    from_owned_rows,
    galerkin_product,
    row_equilibration,
    times,
    transpose_times,
    without_rounding,
)
from .hybrid_forms import continuity, hybrid_space
from .krylov import Method
from .patches import global_numbers, stars
from .system import Constraint, DisplacementSystem, Supports

# Relative to the stiffness matrix's diagonal. It enters the preconditioner alone, so it costs the answer no digits.
_AUGMENTATION = 1e4


class Hybridisation:
    """The broken twin of the "HT" space V. Supports hold its boundary moments directly, with no multiplier."""

    def __init__(self, V: fd.FunctionSpace) -> None:
        self._joined = V
        self.space, *self._multipliers = (part.collapse() for part in hybrid_space(V.mesh()))
        # A broken cell has the same basis as the cell in V, so the inclusion only copies.
        rows, columns = self.space.cell_node_map().values.ravel(), global_numbers(V).ravel()
        copies = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(rows), V.dim()))
        self._inclusion = from_owned_rows(copies, V.dof_dset.layout_vec)

    def supports(self, joined: Supports) -> Supports:
        return Supports(times(self._inclusion, joined.held), times(self._inclusion, joined.values))

    def joined_force(self, force: PETSc.Vec) -> PETSc.Vec:
        return transpose_times(self._inclusion, force)

    def joined_displacement(self, displacement: PETSc.Vec) -> PETSc.Vec:
        copies = self._inclusion.createVecLeft()
        copies.set(1)
        return self.joined_force(displacement) / self.joined_force(copies)

    def constraint(self, system: DisplacementSystem) -> Constraint:
        u = fd.TrialFunction(self.space)
        multipliers = fd.TestFunctions(fd.MixedFunctionSpace(self._multipliers))
        jumps = without_rounding(assemble_matrix(continuity(u, *multipliers)))
        jumps.diagonalScale(None, system.scale)
        jumps.diagonalScale(row_equilibration(jumps))
        zero = jumps.createVecLeft()
        zero.set(0)
        relaxed = diagonal_matrix(zero - 1 / _AUGMENTATION)
        return Constraint(jumps, jumps.transpose(PETSc.Mat()), diagonal_matrix(zero), relaxed, zero)

    def method(self, system: DisplacementSystem, matrix: PETSc.Mat, constraint: Constraint) -> Method:
        """The augmentation vanishes on V. So V is the coarse space, and patches on facets take care of the jumps."""
        inclusion = self._inclusion.copy()
        inclusion.diagonalScale(1 / system.full_scale)
        below = multigrid.Cycle.of(
            self._joined, galerkin_product(matrix, inclusion), system.discretisation.largest_iota
        )

        penalty = constraint.column.matMult(constraint.row)
        augmented = matrix.copy()
        augmented.axpy(_AUGMENTATION, penalty, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        penalty.destroy()
        facet_dimension = self.space.mesh().topological_dimension - 1
        entity_dofs = self._joined.finat_element.entity_dofs()
        patches = stars(self.space, facet_dimension, multigrid.block_size_of(self.space), entity_dofs)
        top = multigrid.Level.of(augmented, patches, inclusion)
        augmented.destroy()

        cycle = multigrid.Cycle([top, *below.levels], below.coarsest, below.options)
        inner = {"ksp_rtol": 1e-3, "ksp_atol": 0.0, "ksp_max_it": 200}
        options = multigrid.CONJUGATE_GRADIENTS | cycle.options | inner
        return Method(top.matrix, options, options, cycle.set_up, multigrid.TOLERANCE)
