"""The pressure of the mixed form, p = s div u, which takes the place of a large λ."""

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from mpi4py import MPI

from .algebra import (
    assemble_matrix,
    from_owned_rows,
    owned_rows,
    row_equilibration,
    store,
    times,
    transpose_times,
    vector_of,
)
from .errors import not_converged
from .system import Constraint, DisplacementSystem

# The forms carry an infinite λ as 1e30 μ. Above this ratio, rounding in the data would decide the mean pressure.
_INCOMPRESSIBLE = 1e15
# Quadrature leaves a small net flux in the moments of data that have none.
_FLUX_TOLERANCE = 1e-6


class Pressure:
    """The constraint (div u − p/s, q) = 0, relaxed for the preconditioner to s = `lmbda_cap` μ."""

    def __init__(self, system: DisplacementSystem, lmbda_cap: float) -> None:
        self._discretisation = discretisation = system.discretisation
        self.space = fd.FunctionSpace(discretisation.mesh, "DG", 1)
        u, v = fd.TrialFunction(system.space), fd.TestFunction(system.space)
        p, q = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        s, mu = discretisation.pressure_scale, discretisation.shear_scale
        relaxed_s = fd.Function(s.function_space())
        relaxed_s.dat.data_wo[:] = np.minimum(s.dat.data_ro, lmbda_cap * mu.dat.data_ro)
        least_ratio = self.space.comm.allreduce((s.dat.data_ro / mu.dat.data_ro).min(initial=np.inf), MPI.MIN)

        relaxation = np.concatenate(self.space.comm.allgather(np.unique(relaxed_s.dat.data_ro / s.dat.data_ro)[:2]))
        self._is_relaxed_evenly = np.ptp(relaxation) == 0
        self._system, self._lmbda_cap = system, lmbda_cap

        self._coupling = assemble_matrix(discretisation.pressure_coupling(p, v))
        divergence = assemble_matrix(fd.div(u) * q * fd.dx(degree=2))
        diagonal, relaxed = (assemble_matrix(-p * q / scale * fd.dx(degree=2)) for scale in (s, relaxed_s))
        rhs = -times(divergence, system.supports.values)

        self._mode = None
        if discretisation.is_enclosed and least_ratio >= lmbda_cap:
            # No free displacement feels this mode, so the iteration cannot find its share. The net flux gives it.
            volumes = vector_of(fd.assemble(q * fd.dx(degree=2)))
            self._mode = self._unfelt_mode(volumes)
            self._weights, self._share = transpose_times(diagonal, _ones_like(rhs)), rhs.sum()
            rhs.axpy(-self._share / self._weights.dot(self._mode), times(diagonal, self._mode))
            if least_ratio > _INCOMPRESSIBLE:
                _require_no_net_flux(self._share, divergence, system)
                self._weights, self._share = volumes, 0.0

        divergence.diagonalScale(None, system.full_scale)
        self._scale = row_equilibration(divergence)
        divergence.diagonalScale(self._scale, system.scale / system.full_scale)
        column = self._coupling.copy()
        column.diagonalScale(system.scale, self._scale)
        for block in diagonal, relaxed:
            block.diagonalScale(self._scale, self._scale)
        self.constraint = Constraint(divergence, column, diagonal, relaxed, self._scale * rhs)

    def schur_complement(self) -> PETSc.Mat:
        """The stiffness matrix with λ capped, which is what eliminating the relaxed pressure leaves."""
        if not self._is_relaxed_evenly:
            # Elimination would then give a matrix that is not quite symmetric.
            return self._system.capped_matrix(self._lmbda_cap)
        # Far cheaper than a second assembly.
        first, last = self._scale.getOwnershipRange()
        size = self.space.finat_element.space_dimension()
        blocks = owned_rows(self.constraint.relaxed)[:, first:last].tobsr((size, size))
        blocks.data[:] = -np.linalg.inv(blocks.data)
        inverse = blocks.tocoo()
        shape = (last - first, self._scale.getSize())
        inverse = scipy.sparse.coo_array((inverse.data, (inverse.row, inverse.col + first)), shape=shape)
        matrix = self.constraint.column.matMult(from_owned_rows(inverse, self._scale).matMult(self.constraint.row))
        matrix.axpy(1, self._system.matrix, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def field(self, y: PETSc.Vec) -> fd.Function:
        """The pressure that the constraint's unknown `y` stands for."""
        p = self._scale * y
        if self._mode is not None:
            p.axpy((self._share - self._weights.dot(p)) / self._weights.dot(self._mode), self._mode)
        return store(p, fd.Function(self.space, name="pressure"))

    def force(self, p: fd.Function) -> PETSc.Vec:
        """What `p` adds to the left side of the displacement equations."""
        return times(self._coupling, vector_of(p))

    def _unfelt_mode(self, volumes: PETSc.Vec) -> PETSc.Vec:
        """Solve pressure_product(p, q) = (1, q). Where ι > 0 the answer has a boundary layer, so it is no constant."""
        p, q = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        ksp = PETSc.KSP().create(volumes.comm)
        ksp.setOperators(assemble_matrix(self._discretisation.pressure_product(p, q)))
        ksp.setType("preonly")
        ksp.pc.setType("lu")
        ksp.pc.setFactorSolverType("mumps")
        mode = volumes.duplicate()
        try:
            ksp.solve(volumes, mode)
            if ksp.is_diverged:
                raise not_converged(ksp)
        finally:
            ksp.destroy()
        return mode


def _require_no_net_flux(inflow: float, divergence: PETSc.Mat, system: DisplacementSystem) -> None:
    flux_weights = transpose_times(divergence, _ones_like(divergence.createVecLeft()))
    largest_possible = (flux_weights * system.full_scale).norm() * (system.supports.values / system.full_scale).norm()
    if abs(inflow) > _FLUX_TOLERANCE * largest_possible:
        raise ValueError(
            f"The material is incompressible, but the prescribed displacements change its volume by {-inflow:.3g}. "
            "Give data with no net flux, free a part of the boundary, or use a finite lmbda."
        )


def _ones_like(layout: PETSc.Vec) -> PETSc.Vec:
    ones = layout.duplicate()
    ones.set(1)
    return ones
