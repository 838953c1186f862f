"""Which unknowns the supports on surfaces hold, and at what values."""

import firedrake as fd
import numpy as np

from ..families import Family
from ..model.conditions import Clamped, Condition, Pinned, Roller, Symmetry
from ..parallel import gather
from .layout import Layout

# Of the normals at a node, the share by which they must differ to hold it in a further direction.
_ANOTHER_PLANE = 1e-6


def global_nodes(V: fd.FunctionSpace, nodes: np.ndarray) -> np.ndarray:
    return V.dof_dset.lgmap.block_indices[nodes]


def first_owned_node(V: fd.FunctionSpace) -> int:
    return V.dof_dset.layout_vec.owner_range[0] // V.block_size


class Holds:
    """`held` says so for each owned node and component.

    A vector at a node on a tilted plane is held along the normal alone. The components at the nodes `turned` are
    therefore those along the columns of `axes`.
    """

    def __init__(self, layout: Layout, family: Family, V: fd.FunctionSpace) -> None:
        self._layout, self._family, self._space = layout, family, V
        whole = [c for c in layout.rows if isinstance(c, Clamped | Pinned) and c not in layout.partial_pins]
        self._whole: dict[Condition, np.ndarray] = {c: self._records(c)[0] for c in whole}
        self.held = np.zeros((V.dof_dset.size, V.block_size), dtype=bool)
        for nodes in self._whole.values():
            self.held[nodes] = True
        self._sliding: dict[Condition, tuple[np.ndarray, np.ndarray]] = {
            c: self._records(c, normal_only=True) for c in layout.rows if isinstance(c, Symmetry | Roller)
        }
        for pin in layout.partial_pins:
            nodes, axes = self._records(pin, normal_only=True)[0], np.eye(V.block_size)[pin.axes(V.block_size)]
            self._sliding[pin] = np.repeat(nodes, len(axes)), np.tile(axes, (len(nodes), 1))
        self.turned, self.axes = np.zeros(0, dtype=int), np.zeros((0, V.block_size, V.block_size))
        if self._sliding:
            self._hold_normals()

    def _records(self, condition: Condition, normal_only: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A node and a normal, for each node that this rank owns and each facet that it lies on, whoever owns that."""
        skeleton, V, rows = self._layout.skeleton, self._space, np.flatnonzero(self._layout.rows[condition])
        nodes = skeleton.facet_nodes(V, rows)
        normals, nodes = np.repeat(skeleton.normal[rows], nodes.shape[1], axis=0), nodes.ravel()
        wanted = np.isin(nodes, self._family.normal_nodes(V, nodes)) if normal_only else slice(None)
        numbers = gather(skeleton.comm, global_nodes(V, nodes[wanted])) - first_owned_node(V)
        keep = (numbers >= 0) & (numbers < V.dof_dset.size)
        if normal_only:
            keep[keep] = ~self.held[numbers[keep], 0]
        return numbers[keep], gather(skeleton.comm, normals[wanted])[keep]

    def _hold_normals(self) -> None:
        size = self._space.block_size
        nodes, normals = map(np.concatenate, zip(*self._sliding.values(), strict=True))
        # A node with one component is a moment of the normal displacement already.
        directions = normals if size > 1 else np.ones((len(nodes), 1))
        self._nodes, position = np.unique(nodes, return_inverse=True)
        gram = np.zeros((len(self._nodes), size, size))
        np.add.at(gram, position, np.einsum("ri,rj->rij", directions, directions))

        squares, axes = np.linalg.eigh(gram)
        is_held = squares > _ANOTHER_PLANE * squares[:, -1:]
        self._fit = np.einsum("nia,na,nja->nij", axes, is_held / np.where(is_held, squares, 1), axes)
        projector = np.einsum("nia,na,nja->nij", axes, is_held, axes)
        along_axes = np.einsum("nii->ni", projector) > 0.5
        is_tilted = np.abs(projector - along_axes[:, :, None] * np.eye(size)).max(axis=(1, 2)) > 1e-12
        self.held[self._nodes] = np.where(is_tilted[:, None], is_held, along_axes)
        self.turned, self.axes = self._nodes[is_tilted], axes[is_tilted]

    def values(self, whole: dict[Condition, np.ndarray], along_axes: dict[Condition, np.ndarray]) -> np.ndarray:
        """The held values, from the owned degrees of freedom of each given displacement.

        For a roller's g, `along_axes` has those of g times each unit vector.
        """
        values, sums = np.zeros((2, *self.held.shape))
        for condition, given in whole.items():
            if condition in self._whole:
                values[self._whole[condition]] = given.reshape(self.held.shape)[self._whole[condition]]
            else:
                nodes, axes = self._sliding[condition]
                np.add.at(sums, nodes, axes * given.reshape(self.held.shape)[nodes])
        for condition, given in along_axes.items():
            nodes, normals = self._sliding[condition]
            by_axis = given.reshape(len(given), *self.held.shape)[:, nodes]
            np.add.at(sums, nodes, np.einsum("rk,kri->ri", normals, by_axis))
        if self._sliding:
            values[self._nodes] = np.einsum("nij,nj->ni", self._fit, sums[self._nodes])
        return np.where(self.held.ravel(), self.turn(values), 0)

    def turn(self, dofs: np.ndarray) -> np.ndarray:
        """A vector's owned entries along the nodes' own axes."""
        entries = dofs.reshape(self.held.shape).copy()
        entries[self.turned] = np.einsum("nia,ni->na", self.axes, entries[self.turned])
        return entries.ravel()

    def forces(self, residual: np.ndarray) -> np.ndarray:
        """The supports' part of a residual, along the coordinate axes."""
        forces = np.where(self.held, residual.reshape(self.held.shape), 0)
        forces[self.turned] = np.einsum("nia,na->ni", self.axes, forces[self.turned])
        return forces
