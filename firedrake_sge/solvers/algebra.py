"""Small operations on PETSc matrices and vectors."""

import copy
from collections.abc import Sequence

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl
from firedrake.petsc import PETSc

from ..parallel import anywhere, together

# The number of this rank's rows or columns, and that of all. One of them is enough.
Sizes = tuple[int | None, int | None]
# The most entries of a matrix in blocks that a rank copies at a time.
_COPIED_ENTRIES = 4e7


def free_dropped(comm: PETSc.Comm) -> None:
    """On several ranks, PETSc only queues the objects that Python drops. Collective."""
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)


def assemble_matrix(form: ufl.BaseForm, kind: str = "aij") -> PETSc.Mat:
    """Firedrake's wrapper refers to itself, and would keep the matrix until Python next looks for cycles."""
    wrapped = fd.assemble(form, mat_type=kind).petscmat
    own_reference = copy.copy(wrapped)
    wrapped.destroy()
    return own_reference


def vector_of(function: fd.Function | fd.Cofunction) -> PETSc.Vec:
    """A copy of the owned values."""
    with function.dat.vec_ro as values:
        return values.copy()


def vector_like(layout: PETSc.Vec, values: np.ndarray | float) -> PETSc.Vec:
    vector = layout.duplicate()
    vector.array[:] = values
    return vector


def zeros_like(layout: PETSc.Vec) -> PETSc.Vec:
    return vector_like(layout, 0.0)


def stacked(parts: Sequence[PETSc.Vec]) -> PETSc.Vec:
    """In the order of the rows that `join` gives."""
    return PETSc.Vec().createWithArray(np.concatenate([part.array_r for part in parts]), comm=parts[0].comm)


def unstacked(vector: PETSc.Vec, layouts: Sequence[PETSc.Vec]) -> list[PETSc.Vec]:
    pieces = np.split(vector.array_r, np.cumsum([layout.getLocalSize() for layout in layouts[:-1]], dtype=int))
    return [vector_like(layout, piece) for layout, piece in zip(layouts, pieces, strict=True)]


def index_set(indices: np.ndarray, comm: PETSc.Comm = PETSc.COMM_SELF) -> PETSc.IS:
    return PETSc.IS().createGeneral(indices.astype(PETSc.IntType), comm=comm)


def store(vector: PETSc.Vec, function: fd.Function | fd.Cofunction) -> fd.Function | fd.Cofunction:
    with function.dat.vec_wo as values:
        vector.copy(values)
    return function


def times(matrix: PETSc.Mat, vector: PETSc.Vec) -> PETSc.Vec:
    product = matrix.createVecLeft()
    matrix.mult(vector, product)
    return product


def transpose_times(matrix: PETSc.Mat, vector: PETSc.Vec) -> PETSc.Vec:
    product = matrix.createVecRight()
    matrix.multTranspose(vector, product)
    return product


def owned_rows(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    """This rank's rows, with global column numbers."""
    starts, columns, values = matrix.getValuesCSR()
    return scipy.sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def from_owned_rows(rows: scipy.sparse.sparray, column_layout: PETSc.Vec) -> PETSc.Mat:
    """The inverse of `owned_rows`, for a matrix that acts on vectors like `column_layout`."""
    rows = scipy.sparse.csr_array(rows)
    rows.sum_duplicates()
    return PETSc.Mat().createAIJ(
        ((rows.shape[0], None), column_layout.getSizes()),
        csr=(rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data),
        comm=column_layout.comm,
    )


def from_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, row_sizes: Sizes, column_sizes: Sizes, comm: PETSc.Comm
) -> PETSc.Mat:
    """From entries with global numbers, in any rank's rows. Repeated ones add up."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes((row_sizes, column_sizes))
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.ravel().astype(PETSc.IntType), columns.ravel().astype(PETSc.IntType))
    matrix.setValuesCOO(np.ascontiguousarray(values, dtype=float).ravel())
    return matrix


def without_rounding(matrix: PETSc.Mat) -> PETSc.Mat:
    """Drop the entries that are zero but for rounding, as they would widen every product."""
    rows = owned_rows(matrix)
    if rows.nnz:
        largest = np.repeat(abs(rows).max(axis=1).toarray(), np.diff(rows.indptr))
        rows.data[np.abs(rows.data) < 1e-12 * largest] = 0
    rows.eliminate_zeros()
    return from_owned_rows(rows, matrix.createVecRight())


def diagonal_matrix(diagonal: PETSc.Vec) -> PETSc.Mat:
    shape = (diagonal.getLocalSize(), diagonal.getSize())
    first = diagonal.getOwnershipRange()[0]
    rows = np.arange(shape[0])
    return from_owned_rows(scipy.sparse.coo_array((diagonal.array_r, (rows, first + rows)), shape=shape), diagonal)


def block_inverse(matrix: PETSc.Mat, size: int) -> PETSc.Mat:
    """Of a block-diagonal matrix."""
    first, last = matrix.getOwnershipRange()
    blocks = owned_rows(matrix)[:, first:last].tobsr((size, size))
    with together(matrix.comm.tompi4py()):
        blocks.data[:] = np.linalg.inv(blocks.data)
    inverse = blocks.tocoo()
    shape = (last - first, matrix.getSize()[1])
    return from_owned_rows(
        scipy.sparse.coo_array((inverse.data, (inverse.row, inverse.col + first)), shape=shape), matrix.createVecRight()
    )


def scale_symmetrically(matrix: PETSc.Mat, scale: PETSc.Vec) -> PETSc.Mat:
    """In place."""
    matrix.diagonalScale(scale, scale)
    return matrix


def row_equilibration(matrix: PETSc.Mat) -> PETSc.Vec:
    """The factors that give each row length one. An empty row gets the factor one."""
    lengths = np.sqrt(owned_rows(matrix).power(2).sum(axis=1))
    return vector_like(matrix.createVecLeft(), 1 / np.where(lengths > 0, lengths, 1))


def join(blocks: list[list[PETSc.Mat | None]]) -> PETSc.Mat:
    """One sparse matrix made of `blocks`."""
    if len(blocks) == len(blocks[0]) == 1:
        return blocks[0][0]
    comm = next(block for block in blocks[0] if block is not None).comm
    return PETSc.Mat().createNest(blocks, comm=comm).convert("aij")


def some_rows(matrix: PETSc.Mat, rows: np.ndarray) -> PETSc.Mat:
    """Of those that this rank owns, in the format "aij"."""
    if "baij" not in matrix.getType():
        return matrix.createSubMatrix(index_set(rows, matrix.comm))
    size = matrix.getBlockSize()
    whole = (np.unique(rows // size)[:, None] * size + np.arange(size)).ravel()
    part = matrix.createSubMatrix(index_set(whole, matrix.comm)).convert("aij")
    if not anywhere(matrix.comm.tompi4py(), len(whole) > len(rows)):
        return part
    return some_rows(part, part.getOwnershipRange()[0] + np.searchsorted(whole, rows))


def _product_by_rows(matrix: PETSc.Mat, inclusion: PETSc.Mat) -> PETSc.Mat:
    """PETSc has no product of a matrix in blocks, and a whole copy of a large one would be the solve's peak memory."""
    size, entries = matrix.getBlockSize(), matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_MAX)["nz_used"]
    if entries < _COPIED_ENTRIES:
        return matrix.convert("aij", PETSc.Mat()).ptap(inclusion)
    total = None
    blocks = np.arange(*matrix.getOwnershipRange()).reshape(-1, size)
    for rows in np.array_split(blocks, int(entries // _COPIED_ENTRIES) + 1):
        part = some_rows(inclusion, rows.ravel()).transposeMatMult(some_rows(matrix, rows.ravel()).matMult(inclusion))
        if total is None:
            total = part.copy()
        else:
            total.axpy(1, part, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        del part
        free_dropped(matrix.comm)
    return total


def galerkin_product(matrix: PETSc.Mat, inclusion: PETSc.Mat) -> PETSc.Mat:
    product = _product_by_rows(matrix, inclusion) if "baij" in matrix.getType() else matrix.ptap(inclusion)
    # The product holds on to its work space, and a copy does not.
    copy = product.copy()
    product.destroy()
    copy.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return copy
