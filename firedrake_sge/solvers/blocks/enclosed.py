"""Parts of the body whose volume the supports alone decide. Each has a pressure that no free displacement feels."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..algebra import times, transpose_times, vector_like
from .dilatation import DilatationMatrices

# The forms carry an infinite λ as 1e30 μ. Above this ratio, rounding in the data would decide the mean pressure.
_INCOMPRESSIBLE = 1e15
# Quadrature leaves a small net flux in the moments of data that have none.
_FLUX_TOLERANCE = 1e-6


class EnclosedParts:
    """`of_cell` and `of_node` have the part of each cell and of each node of θ, or `count` if it is in none."""

    def __init__(self, matrices: DilatationMatrices, scale: PETSc.Vec) -> None:
        description = matrices.description
        self._matrices, self._scale, self._comm = matrices, scale, matrices.space.comm
        self.count = len(description.enclosed)
        self.of_cell = of_cell = np.full(len(description.scale), self.count)
        for part, cells in enumerate(description.enclosed):
            of_cell[cells] = part
        self.of_node = matrices.on_nodes(of_cell).array_r.astype(int)
        self._of_unknown = _on_unknowns(matrices.displacement_space, of_cell)
        self.is_incompressible = self._sums(of_cell, description.scale <= _INCOMPRESSIBLE * description.shear) == 0
        ratios = self.spread(1 / self.integrals(matrices.scale)) * matrices.scale
        #: The data decide ∫ `weight` p/s over each part. In an incompressible one they do not, and ∫ p is set to zero.
        self.weight = vector_like(ratios, np.where(self.spread(self.is_incompressible).array_r, ratios.array_r, 1))

    def _sums(self, parts: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._comm.allreduce(np.bincount(parts, values, self.count + 1)[:-1].astype(float))

    def integrals(self, field: PETSc.Vec) -> np.ndarray:
        return self._sums(self.of_node, self._matrices.volumes.array_r * field.array_r)

    def spread(self, values: np.ndarray) -> PETSc.Vec:
        """The field with one of the values in each part, and zero elsewhere."""
        return vector_like(self._matrices.volumes, np.append(values, 0.0)[self.of_node])

    def volume_changes(self, values: PETSc.Vec, free: PETSc.Vec) -> np.ndarray:
        """∫ (θ − θ*) over each part, from the held `values` and θ* = `free`. Where it has to be zero, check that."""
        changes = self.integrals(times(self._matrices.divergence, values) - free)
        if self.is_incompressible.any():
            is_refused = self.is_incompressible & (abs(changes) > _FLUX_TOLERANCE * self._largest_changes(values, free))
            if is_refused.any():
                raise _volume_is_not_kept(changes[is_refused][0], self.count, free.norm() > 0)
        return np.where(self.is_incompressible, 0.0, changes)

    def _largest_changes(self, values: PETSc.Vec, free: PETSc.Vec) -> np.ndarray:
        """What data of this size could do."""
        flux_weights = transpose_times(self._matrices.divergence, self._matrices.volumes)
        weights, sizes = (
            np.sqrt(self._sums(self._of_unknown, vector.array_r**2))
            for vector in (flux_weights * self._scale, values / self._scale)
        )
        return weights * sizes + self._sums(self.of_node, np.abs(self._matrices.volumes.array_r * free.array_r))


def _on_unknowns(V: fd.FunctionSpace, cell_values: np.ndarray) -> np.ndarray:
    """For each owned unknown, the value in one of its cells."""
    on_nodes = np.empty(V.dof_dset.total_size, cell_values.dtype)
    on_nodes[V.cell_node_list] = cell_values[fd.FunctionSpace(V.mesh(), "DG", 0).cell_node_list]
    return np.repeat(on_nodes[: V.dof_dset.size], V.block_size)


def _volume_is_not_kept(change: float, parts: int, has_eigenstrain: bool) -> ValueError:
    cause = "the prescribed displacements, less the eigenstrain," if has_eigenstrain else "the prescribed displacements"
    volume = "its volume" if parts == 1 else "the volume of one of its parts"
    return ValueError(
        f"The material is incompressible, but {cause} change {volume} by {change:.3g}. "
        "Give data with no net flux, free a part of the boundary, or use a finite lmbda."
    )
