"""The size of a Cholesky factor, before there is a matrix."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...families import Family
from ..algebra import from_entries


def factor_bytes(family: Family, mesh: fd.MeshGeometry) -> float:
    """Summed over the ranks."""
    return family.solving(mesh.topological_dimension).factor_bytes * _fill(mesh)


def _fill(mesh: fd.MeshGeometry) -> float:
    """Factorise a matrix with one unknown a cell. Unlike a formula in the count of cells, this sees a thin body."""
    cells = fd.FunctionSpace(mesh, "DG", 0)
    numbers, layout = cells.dof_dset.lgmap.indices, cells.dof_dset.layout_vec
    plus, minus = numbers[cells.interior_facet_node_map().values.reshape(-1, 2)].T
    own = numbers[: cells.dof_dset.size]
    rows, columns = np.concatenate([plus, minus, own]), np.concatenate([minus, plus, own])
    graph = from_entries(
        rows, columns, np.where(rows == columns, 10.0, -1.0), layout.getSizes(), layout.getSizes(), layout.comm
    )
    pc = PETSc.PC().create(graph.comm)
    pc.setOperators(graph)
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    # Nested dissection, which MUMPS chooses for the real matrix but would not for one this small.
    pc.getFactorMatrix().setMumpsIcntl(7, 3)
    pc.setUp()
    entries = pc.getFactorMatrix().getMumpsInfog(20)
    pc.destroy()
    # MUMPS counts in millions, and negates, where the number would overflow.
    return entries if entries >= 0 else -1e6 * entries
