"""The size of a Cholesky factor, before there is a matrix."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...families import Family
from ..algebra import from_entries

_known: WeakKeyDictionary[object, "Fill"] = WeakKeyDictionary()


class Fill(NamedTuple):
    """Of the factor of a matrix with one unknown a cell. Unlike a count of the cells, it sees a thin body."""

    entries: float
    operations: float


def factor_bytes(family: Family, mesh: fd.MeshGeometry) -> float:
    """Summed over the ranks, whether MUMPS orders the matrix by METIS or by Scotch."""
    return family.solving(mesh.topological_dimension).factor_bytes * fill(mesh).entries


def fill(mesh: fd.MeshGeometry) -> Fill:
    if mesh.topology not in _known:
        _known[mesh.topology] = _factorised(mesh)
    return _known[mesh.topology]


def _factorised(mesh: fd.MeshGeometry) -> Fill:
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
    # Scotch, for which the families' constants hold. METIS fills this graph a fifth less, but not the real matrix.
    pc.getFactorMatrix().setMumpsIcntl(7, 3)
    pc.setUp()
    entries, operations = pc.getFactorMatrix().getMumpsInfog(20), pc.getFactorMatrix().getMumpsRinfog(1)
    pc.destroy()
    # MUMPS counts in millions, and negates, where the number would overflow.
    return Fill(entries if entries >= 0 else -1e6 * entries, operations)
