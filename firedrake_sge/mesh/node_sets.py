"""The part of the boundary that a set of nodes stands for.

A facet whose corners are all in the set need not belong. Where a set covers two faces of a box, it also holds the
corners of a triangle in a third face.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from .curves import MidNodes
from .rows import Positions, distinct_rows, pair_keys
from .simplices import Simplices

_SHARP = np.cos(np.radians(29))  # facets whose normals differ by more belong to different faces of the body


class Surface:
    """A mesh's exterior facets, in terms of the file's nodes."""

    def __init__(self, mesh: Simplices, mid_nodes: MidNodes, quadrilaterals: np.ndarray) -> None:
        self._mesh = mesh
        self._corners = mesh.node_of_vertex[mesh.exterior_facets]
        self._node_count = len(mesh.vertex_of_node)
        facets = np.repeat(np.arange(len(self._corners)), mesh.dimension)
        self._facets_at = csr_array(
            (np.ones(len(facets), bool), (self._corners.ravel(), facets)), shape=(self._node_count, len(self._corners))
        )
        edges = self._corners[:, list(combinations(range(mesh.dimension), 2))]
        self.mid_nodes = mid_nodes.between(edges)
        self._is_mid_node = np.zeros(self._node_count, bool)
        self._is_mid_node[mid_nodes.nodes] = True
        self._across_diagonal = self._corners_across_diagonals(edges, quadrilaterals)

    def facets_of(self, nodes: np.ndarray) -> tuple[np.ndarray, bool]:
        """The exterior facets that a node set covers, and whether some of them may not be meant."""
        facets, members = np.unique(self._facets_at[np.unique(nodes)].indices, return_counts=True)
        facets = facets[members == self._mesh.dimension]
        facets = facets[_all_in(self._across_diagonal[facets], nodes)]
        if self._is_mid_node[nodes].any():
            # Some formats have no node in a face's centre in any set; those on the face's own edges tell enough.
            mid_nodes = np.where(self._across_diagonal[facets, :, 0] < 0, self.mid_nodes[facets], -1)
            facets = facets[_all_in(mid_nodes, nodes)]
            if (self.mid_nodes[facets] >= 0).any(axis=1).all():
                return facets, False
        return self._without_strays(facets) if len(facets) else (facets, False)

    def _corners_across_diagonals(self, edges: np.ndarray, quadrilaterals: np.ndarray) -> np.ndarray:
        """For each edge of each facet that is the diagonal of a split face, the face's other two corners; else -1."""
        is_exterior = np.diff(self._facets_at.indptr) > 0
        quads = quadrilaterals[is_exterior[quadrilaterals].all(axis=1)]
        diagonals = np.concatenate([quads[:, ::2], quads[:, 1::2]])
        others = np.concatenate([quads[:, 1::2], quads[:, ::2], [(-1, -1)]])
        return others[Positions(pair_keys(diagonals)).find(pair_keys(edges))]

    def _without_strays(self, facets: np.ndarray) -> tuple[np.ndarray, bool]:
        """Drop the patches that fill no face of the body, and have no node but those of the set's other patches."""
        patch = connected_components(self._smooth_neighbours[facets][:, facets], directed=False)[1]
        fills_face = np.bincount(patch)[patch] == np.bincount(self.face_of_facet)[self.face_of_facet[facets]]

        corners = self._corners[facets]
        node_and_patch = np.unique(np.column_stack([corners.ravel(), np.repeat(patch, corners.shape[1])]), axis=0)
        nodes, patch_counts = np.unique(node_and_patch[:, 0], return_counts=True)
        has_own_node = np.isin(corners, nodes[patch_counts == 1]).any(axis=1)
        is_certain = np.isin(patch, patch[has_own_node])

        is_explained = np.isin(corners, corners[is_certain | fills_face]).all(axis=1)
        is_kept = is_certain | fills_face | np.isin(patch, patch[~is_explained])
        return facets[is_kept], bool((is_kept & ~is_certain).any())

    @cached_property
    def _smooth_neighbours(self) -> csr_array:
        """Links between the facets that meet without a sharp turn."""
        points, facets = self._mesh.points, self._mesh.exterior_facets
        count, dimension = facets.shape
        ridges = np.concatenate([np.delete(facets, i, axis=1) for i in range(dimension)])
        opposite = facets.T.ravel()
        # The direction that leads from each ridge straight into its facet.
        inward = points[opposite] - points[ridges[:, 0]]
        if dimension == 3:
            along = _unit(points[ridges[:, 1]] - points[ridges[:, 0]])
            inward -= along * (inward * along).sum(axis=1, keepdims=True)
        inward = _unit(inward)

        ridge, _ = distinct_rows(ridges)
        order = np.argsort(ridge)
        one, other = order[:-1], order[1:]
        is_smooth = (ridge[one] == ridge[other]) & (-(inward[one] * inward[other]).sum(axis=1) > _SHARP)
        links = (one[is_smooth] % count, other[is_smooth] % count)
        return coo_array((np.ones(len(links[0]), bool), links), shape=(count, count)).tocsr()

    @cached_property
    def face_of_facet(self) -> np.ndarray:
        return connected_components(self._smooth_neighbours, directed=False)[1]


def _all_in(wanted: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """For each facet, whether the set has all the nodes wanted for it; -1 wants none."""
    return np.asarray(((wanted < 0) | np.isin(wanted, nodes)).all(axis=tuple(range(1, wanted.ndim))))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
