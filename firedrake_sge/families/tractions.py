"""Splits the reactions at nodes among the facets that meet there."""

from dataclasses import dataclass

import FIAT
import firedrake as fd
import numpy as np
import scipy.sparse

from ..parallel import gather

_SWEEPS = 200


@dataclass(frozen=True)
class Supports:
    """This rank's boundary facets that bear a force. Their `nodes` are numbered over all ranks."""

    nodes: np.ndarray
    first_owned_node: int
    local_facet: np.ndarray
    area: np.ndarray
    #: The projector on the directions in which each is held.
    bears: np.ndarray


def facet_forces(V: fd.FunctionSpace, supports: Supports, nodal: np.ndarray) -> np.ndarray:
    """The force on each of these facets, from the forces at this rank's own Lagrange nodes.

    A facet first takes what its own mean traction puts on a node. The rest of the node's force goes by area to the
    facets that can bear it. This is repeated until the tractions agree with the shares, so a uniform one is exact.
    """
    comm, d = V.comm, V.block_size
    bears, areas = gather(comm, supports.bears), gather(comm, supports.area)
    weights = gather(comm, _mean_values(V)[supports.local_facet])
    numbers, nodes = np.unique(gather(comm, supports.nodes), return_inverse=True)
    nodes, local = nodes.reshape(weights.shape), numbers - supports.first_owned_node
    forces = gather(comm, nodal[local[(local >= 0) & (local < len(nodal))]])

    facets = np.broadcast_to(np.arange(len(areas))[:, None], nodes.shape).ravel()
    shape = len(numbers), len(areas)
    spread = scipy.sparse.csr_array((weights.ravel(), (nodes.ravel(), facets)), shape=shape)
    touches = scipy.sparse.csr_array((areas[facets], (nodes.ravel(), facets)), shape=shape)
    capacity = np.linalg.pinv((touches @ bears.reshape(-1, d * d)).reshape(-1, d, d), rcond=1e-6, hermitian=True)
    shares = np.zeros((len(areas), d))
    for _ in range(_SWEEPS):
        rest = np.einsum("nij,nj->ni", capacity, forces - spread @ shares)
        shares += np.einsum("rij,rj->ri", bears, touches.T @ rest)
    start = sum(comm.allgather(len(supports.area))[: comm.rank])
    return shares[start : start + len(supports.area)]


def _mean_values(V: fd.FunctionSpace) -> np.ndarray:
    """By local facet, the mean over it of the basis function of each of its nodes."""
    element = V.finat_element.fiat_equivalent
    cell, d = element.get_reference_element(), V.block_size
    rule = FIAT.create_quadrature(cell.construct_subelement(d - 1), element.degree())
    return np.array([
        element.tabulate(0, rule.get_points(), (d - 1, facet))[(0,) * d][nodes] @ rule.get_weights()
        for facet, nodes in element.entity_closure_dofs()[d - 1].items()
    ]) / rule.get_weights().sum()  # fmt: skip
