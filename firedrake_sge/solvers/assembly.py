"""Assembles the stiffness matrix."""

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl
from firedrake.petsc import PETSc

from ..hooks.sparsity import known_pattern
from .algebra import assemble_matrix, from_entries, owned_rows


def assemble_stiffness(form: ufl.Form, block_size: int) -> PETSc.Mat:
    """For a `form` with cell and facet terms, whose unknowns come in blocks of that size.

    A vector space's matrix is filled block by block, which is three times as fast. Firedrake knows no other blocks.
    """
    V = form.arguments()[0].function_space()
    pattern, (first, last) = _pattern(V, block_size), np.array(V.dof_dset.layout_vec.owner_range) // block_size
    inside, size = np.diff(pattern[:, first:last].indptr), block_size // V.block_size
    inside, outside = (
        np.repeat(size * blocks, size).astype(PETSc.IntType) for blocks in (inside, np.diff(pattern.indptr) - inside)
    )
    csr = (pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType)) if size == 1 else None
    del pattern
    with known_pattern((inside, outside), csr):
        return assemble_matrix(form, "baij" if V.block_size > 1 else "aij")


def _pattern(V: fd.FunctionSpace, block_size: int) -> scipy.sparse.csr_array:
    """This rank's rows of blocks. Unknowns meet in a cell or across a facet."""
    layout = V.dof_dset.layout_vec
    in_cells, at_facets = (
        V.dof_dset.lgmap.indices[V.block_size * nodes.values[:, :: block_size // V.block_size]] // block_size
        for nodes in (V.cell_node_map(), V.interior_facet_node_map())
    )
    groups = np.vstack([np.tile(in_cells, 2), at_facets])
    first_group = sum(V.comm.allgather(len(groups))[: V.comm.rank])
    rows = np.broadcast_to(first_group + np.arange(len(groups))[:, None], groups.shape)
    sizes = (len(groups), None), (layout.getLocalSize() // block_size, None)
    members = from_entries(rows, groups, np.ones(groups.shape), *sizes, layout.comm)
    return owned_rows(members.transposeMatMult(members))
