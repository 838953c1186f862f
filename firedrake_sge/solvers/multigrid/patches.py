"""Additive Schwarz over the stars of vertices, edges or facets, summed into one sparse matrix.

Firedrake's `ASMStarPC` needs a mesh with more overlap than users' meshes have, and keeps every patch's factor. The
sum of the inverses is symmetric and shares entries between patches, so it takes a third of that memory or less.
"""

from collections.abc import Iterator

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc
from scipy.linalg import lapack

from ...parallel import together
from ..algebra import from_entries, index_set, owned_rows
from ..errors import not_positive_definite


class MatrixPC:
    """A PETSc preconditioner that multiplies by a symmetric matrix."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._matrix.mult(x, y)

    applyTranspose = apply

    def destroy(self, pc: PETSc.PC) -> None:
        self._matrix.destroy()


def stars(V: fd.FunctionSpace, dimension: int, block_size: int, entity_dofs: dict | None = None) -> PETSc.Mat:
    """A row for each mesh entity of that `dimension`, with entries at the blocks of unknowns in its star.

    `entity_dofs` says where the element's unknowns lie, if the element itself does not.
    """
    mesh = V.mesh()
    family = {0: "CG", 1: "N1curl", mesh.topological_dimension - 1: "CR"}[dimension]
    entities = fd.FunctionSpace(mesh, family, 1)
    vertices = {
        (dim, number): set(corners)
        for dim, of_dim in V.finat_element.cell.get_topology().items()
        for number, corners in of_dim.items()
    }
    pairs = [
        (centre, dof)
        for number, (centre,) in entities.finat_element.entity_dofs()[dimension].items()
        for dim, of_dim in (entity_dofs or V.finat_element.entity_dofs()).items()
        for other, dofs in of_dim.items()
        if vertices[dimension, number] <= vertices[dim, other]
        for dof in dofs
    ]
    centres, dofs = np.transpose(pairs)
    rows = global_numbers(entities)[:, centres]
    columns = global_numbers(V)[:, dofs] // block_size
    sizes = (entities.dof_dset.size, None), (V.dof_dset.size * V.block_size // block_size, None)
    return from_entries(rows, columns, np.ones(rows.size), *sizes, V.dof_dset.layout_vec.comm)


def global_numbers(V: fd.FunctionSpace) -> np.ndarray:
    """For each owned cell, the matrix row of the first unknown at each of its nodes."""
    return V.dof_dset.lgmap.indices[V.cell_node_map().values * V.block_size]


def sum_of_inverses(matrix: PETSc.Mat, patches: PETSc.Mat, block_size: int) -> PETSc.Mat:
    """Σ Rᵀ (R A Rᵀ)⁻¹ R, where R picks the blocks of unknowns in one row of `patches`. It reads the upper triangle."""
    total = _allocate(patches, block_size)
    matrices = _patch_matrices(matrix, owned_rows(patches), block_size)
    with together(matrix.comm.tompi4py()):
        for blocks, dense in matrices:
            # The transpose has LAPACK's layout, so nothing is copied.
            factor, failed = lapack.dpotrf(dense.T, lower=True, overwrite_a=True)
            if failed:
                raise not_positive_definite()
            upper = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
            total.setValuesBlocked(blocks, blocks, upper + np.triu(upper, 1).T, addv=True)
    total.assemble()
    return total


def _allocate(patches: PETSc.Mat, block_size: int) -> PETSc.Mat:
    """A zero matrix with room for the blocks on and above the diagonal that share a patch."""
    first, last = patches.getOwnershipRangeColumn()
    shared = patches.transposeMatMult(patches)
    upper = scipy.sparse.triu(owned_rows(shared), first, format="csc")
    shared.destroy()
    counts = [part.count_nonzero(axis=1).astype(PETSc.IntType) for part in (upper[:, :last], upper[:, last:])]
    size = ((last - first) * block_size, None)
    total = PETSc.Mat().createSBAIJ((size, size), block_size, nnz=tuple(counts), comm=patches.comm)
    total.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    # PETSc sets this by itself only on ranks that have rows, and they would then skip a collective step.
    total.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return total


def _patch_matrices(
    matrix: PETSc.Mat, patches: scipy.sparse.csr_array, block_size: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The blocks and the dense matrix of each of this rank's patches. The call is collective, and the steps are not."""

    def unknowns(blocks: np.ndarray) -> np.ndarray:
        return (blocks[:, None] * block_size + np.arange(block_size)).ravel().astype(PETSc.IntType)

    first, last = (row // block_size for row in matrix.getOwnershipRange())
    owned: list[np.ndarray] = []
    straddling: list[np.ndarray] = []
    for blocks in np.split(patches.indices.astype(PETSc.IntType), patches.indptr[1:-1]):
        if len(blocks):
            (owned if first <= blocks[0] and blocks[-1] < last else straddling).append(blocks)
    border = np.unique(np.concatenate([np.empty(0, PETSc.IntType), *straddling]))
    (border_matrix,) = matrix.createSubMatrices(index_set(unknowns(border)))
    own_matrix = matrix.getDiagonalBlock()

    def extract() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for blocks in owned:
            rows = unknowns(blocks - first)
            yield blocks, own_matrix.getValues(rows, rows)
        for blocks in straddling:
            rows = unknowns(np.searchsorted(border, blocks))
            yield blocks, border_matrix.getValues(rows, rows)

    return extract()
