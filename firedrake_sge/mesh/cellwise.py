"""Move fields between meshes whose cells lie within each other's, cell by cell and without a kernel."""

from dataclasses import dataclass
from functools import cache

import FIAT
import firedrake as fd
import numpy as np
from mpi4py import MPI

from .rows import indices_by_value

_POINTS_AT_A_TIME = 20_000


@cache
def lagrange(dimension: int, degree: int) -> FIAT.FiniteElement:
    """With equally spaced nodes: the corners, and then those of the edges."""
    return FIAT.Lagrange(FIAT.ufc_simplex(dimension), degree, variant="equispaced")


def scalar_element(function: fd.Function) -> FIAT.FiniteElement:
    element = function.function_space().finat_element
    return getattr(element, "base_element", element).fiat_equivalent


def nodes_of(element: FIAT.FiniteElement) -> np.ndarray:
    """The barycentric coordinates of the nodes of an element whose degrees of freedom are point values."""
    points = np.array([next(iter(node.get_point_dict())) for node in element.dual_basis()])
    return np.column_stack([1 - points.sum(axis=1), points])


def basis_at(element: FIAT.FiniteElement, barycentric: np.ndarray) -> np.ndarray:
    """The basis functions, along a new last axis. They are exactly 0 or 1 at the nodes."""
    dimension = barycentric.shape[-1] - 1
    table = element.tabulate(0, barycentric.reshape(-1, dimension + 1)[:, 1:])[(0,) * dimension].T
    table = np.where(np.abs(table - table.round()) < 1e-14, table.round(), table)
    return table.reshape(*barycentric.shape[:-1], element.space_dimension())


def cell_values(function: fd.Function) -> np.ndarray:
    """A function's coefficients by cell, node and component, halo included. Collective."""
    data = function.dat.data_ro_with_halos
    return data.reshape(len(data), function.dat.cdim)[function.cell_node_map().values_with_halo]


def set_cell_values(function: fd.Function, values: np.ndarray) -> None:
    """The reverse of `cell_values`. A node on several ranks gets its owner's value."""
    data = np.zeros((function.function_space().node_count, function.dat.cdim), function.dat.dtype)
    data[function.cell_node_map().values_with_halo] = values
    owned = function.dat.data_wo
    owned[:] = data[: len(owned)].reshape(owned.shape)


def positions(mesh: fd.MeshGeometry, barycentric: np.ndarray) -> np.ndarray:
    """Where some points of the reference cell lie in each cell, halo included. Collective."""
    return basis_at(scalar_element(mesh.coordinates), barycentric) @ cell_values(mesh.coordinates).real


def corner_positions(mesh: fd.MeshGeometry) -> np.ndarray:
    return positions(mesh, np.eye(mesh.topological_dimension + 1))


def fetch(comm: MPI.Comm, table: np.ndarray, ranks: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows of the tables that the given ranks hold. Collective."""
    if comm.size == 1:
        return table[rows]
    asked_of = [np.flatnonzero(ranks == rank) for rank in range(comm.size)]
    requests = comm.alltoall([rows[asked] for asked in asked_of])
    answers = comm.alltoall([table[request] for request in requests])
    result = np.empty((len(rows), *table.shape[1:]), table.dtype)
    result[np.concatenate(asked_of)] = np.concatenate(answers)
    return result


@dataclass
class Hosts:
    """For each cell of a mesh on this rank, halo included, the cell of another mesh that it lies in."""

    comm: MPI.Comm
    ranks: np.ndarray
    cells: np.ndarray  # on those ranks
    corners: np.ndarray  # by cell and corner, barycentric in the host; each coordinate is 0, 1/2 or 1

    def within(self, ranks: np.ndarray, cells: np.ndarray, corners: np.ndarray) -> "Hosts":
        """The hosts of the hosts, given each host's own on its rank. Collective."""
        ranks, cells, corners = (fetch(self.comm, table, self.ranks, self.cells) for table in (ranks, cells, corners))
        return Hosts(self.comm, ranks, cells, self.corners @ corners)

    def fill(self, target: fd.Function, element: FIAT.FiniteElement, values: np.ndarray) -> fd.Function:
        """Set `target` to the field that has the coefficients `values` of `element` on the hosts. Collective."""
        values = fetch(self.comm, values, self.ranks, self.cells)
        nodes = nodes_of(scalar_element(target))
        result = np.empty((len(values), len(nodes), values.shape[2]), values.dtype)

        # A cell can lie in its host in few ways, and each has one matrix.
        digits = np.rint(2 * self.corners).astype(int).reshape(len(values), nodes.shape[1] ** 2)
        alike = list(indices_by_value(digits @ 3 ** np.arange(digits.shape[1])).values())
        step = 1 + _POINTS_AT_A_TIME // len(nodes)
        for start in range(0, len(alike), step):
            batch = alike[start : start + step]
            matrices = basis_at(element, nodes @ self.corners[[cells[0] for cells in batch]])
            for cells, matrix in zip(batch, matrices, strict=True):
                result[cells] = _combine(matrix, values[cells])
        set_cell_values(target, result)
        return target


def _combine(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``weights @ values`` for weights that sum to 1, with no round-off in a constant or in a node that is kept."""
    differences = weights @ (values - values[:, :1])
    nearest = weights.argmax(axis=1)
    is_kept = np.count_nonzero(weights, axis=1) == 1
    return np.where(is_kept[:, None], values[:, nearest], values[:, :1] + differences)


def lagrange_space(mesh: fd.MeshGeometry, size: int, degree: int, is_continuous: bool = False) -> fd.FunctionSpace:
    """Vectors of that size, on equally spaced nodes."""
    return fd.VectorFunctionSpace(mesh, "CG" if is_continuous else "DG", degree, dim=size, variant="equispaced")


def resampled(function: fd.Function, space: fd.FunctionSpace) -> fd.Function:
    """A Lagrange function on the nodes of another space with as many components. It compiles nothing. Collective."""
    result = fd.Function(space)
    weights = basis_at(scalar_element(function), nodes_of(scalar_element(result)))
    set_cell_values(result, weights @ cell_values(function))
    return result
