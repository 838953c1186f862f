"""The coarser meshes of a `MeshHierarchy`, and the inclusions of Lagrange spaces in one another.

Where a cell lies in its parent is read from the DMPlex, so the meshes may have been moved, scaled or curved since.
"""

from dataclasses import dataclass
from fractions import Fraction

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.mg.utils import get_level
from firedrake.petsc import PETSc

from ...mesh import coordinates_differ_from_plex
from ...mesh.cellwise import basis_at, nodes_of
from ...mesh.plex import plex_corners
from ...parallel import anywhere
from ..algebra import from_owned_rows, without_rounding
from .patches import global_numbers

_COARSEST_CELLS = 4000
# In barycentric coordinates. A vertex that was pushed out to a curved boundary lies a little outside its parent.
_OVERHANG = 0.25


@dataclass(frozen=True)
class Nesting:
    """For each owned cell of a mesh, its parent in the `coarse` one, and its corners' barycentric coordinates there."""

    coarse: fd.MeshGeometry
    parents: np.ndarray
    corners: np.ndarray

    @classmethod
    def identity(cls, mesh: fd.MeshGeometry) -> "Nesting":
        count, size = mesh.cell_set.size, mesh.topological_dimension + 1
        return cls(mesh, np.arange(count), np.broadcast_to(np.eye(size), (count, size, size)))

    def inclusion(self, coarse: fd.FunctionSpace, fine: fd.FunctionSpace) -> PETSc.Mat:
        coarse_element, fine_element = (V.finat_element.fiat_equivalent for V in (coarse, fine))
        nodes, first_places = np.unique(fine.cell_node_map().values, return_index=True)
        is_owned = nodes < fine.dof_dset.size
        cells, slots = np.divmod(first_places[is_owned], fine_element.space_dimension())
        values = basis_at(coarse_element, np.einsum("ni,nij->nj", nodes_of(fine_element)[slots], self.corners[cells]))
        columns = global_numbers(coarse)[self.parents[cells]] // coarse.block_size
        rows = np.broadcast_to(nodes[is_owned, None], columns.shape)
        shape = (fine.dof_dset.size, coarse.dim() // coarse.block_size)
        scalar = scipy.sparse.coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)
        by_component = scipy.sparse.kron(scalar, scipy.sparse.eye_array(fine.block_size))
        return without_rounding(from_owned_rows(by_component, coarse.dof_dset.layout_vec))


def nestings(mesh: fd.MeshGeometry) -> list[Nesting]:
    """The steps down the mesh's hierarchy, if it has one, to the first mesh that is cheap to factorise on."""
    steps: list[Nesting] = []
    while (step := _step_down(mesh)) is not None:
        steps.append(step)
        mesh = step.coarse
        if cell_count(mesh) <= _COARSEST_CELLS:
            break
    return steps


def _step_down(mesh: fd.MeshGeometry) -> Nesting | None:
    hierarchy, level = get_level(mesh)
    if not level or level != int(level) or not hierarchy.nested:
        return None
    coarse, parents = hierarchy[int(level) - 1], np.arange(mesh.cell_set.size)
    for refinement in range(hierarchy.refinements_per_level):
        parent_of = hierarchy.fine_to_coarse_cells[level - Fraction(refinement, hierarchy.refinements_per_level)]
        if anywhere(mesh.comm, parent_of is None or (parents >= len(parent_of)).any()):
            return None
        parents = parent_of[parents, 0]
    if anywhere(mesh.comm, (parents < 0) | (parents >= coarse.cell_set.size)):
        return None
    inner, outer = plex_corners(mesh)[: len(parents)], plex_corners(coarse)[parents]
    along_edges = (inner - outer[:, :1]) @ np.linalg.inv(outer[:, 1:] - outer[:, :1])
    corners = np.concatenate([1 - along_edges.sum(axis=2, keepdims=True), along_edges], axis=2).round(8)
    return None if anywhere(mesh.comm, corners < -_OVERHANG) else Nesting(coarse, parents, corners)


def require_refined_as_placed(mesh: fd.MeshGeometry) -> None:
    """`MeshHierarchy` refines the mesh as it was first made, and so undoes any later change to its coordinates."""
    hierarchy, level = get_level(mesh)
    if level and coordinates_differ_from_plex(hierarchy[0]) and not coordinates_differ_from_plex(mesh):
        raise ValueError(
            "The coarsest mesh of this MeshHierarchy was scaled, moved or curved, and this finer one was not: "
            "Firedrake refines a mesh as it was first made. Change the coordinates of the mesh that you solve on after "
            "making the hierarchy, or use read_mesh(path, scale=...)"
        )


def cell_count(mesh: fd.MeshGeometry) -> int:
    return mesh.comm.allreduce(mesh.cell_set.size)
