"""Find cells that lie over others with which they share no facet.

Cells that share a facet are known to lie on opposite sides of it. So a place that is covered twice is bounded by
exterior facets, and it is enough to try a *probe* just inside each of those.
"""

from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np
from scipy.spatial import KDTree

from .contact import part_of_vertex, positive_points
from .contents import MeshFileError, describe_point
from .curves import Curves
from .simplices import Simplices

_DEPTH = 0.02  # of a probe below its facet, as a share of the cell's height
_OFF_CENTRE = np.array([1.0, 1.0618, 0.9586])  # keeps a probe off the lines of a regular mesh
_PAIRS_AT_A_TIME = 200_000
_CROWD, _MOST_STRETCHES = 100, 6


def check_overlap(mesh: Simplices, curves: Curves | None, notes: list[str]) -> None:
    """Refuse a part that lies wholly in others. Less gets a warning: two meshes of a curved interface overlap too."""
    cells = _Cells(mesh, curves)
    probes = cells.probes()
    is_covered = cells.cover(probes, mesh.cell_of_exterior)
    if not is_covered.any():
        return
    # A fine mesh in a coarse one of its hole is covered all along its rim, but not further in.
    part = part_of_vertex(mesh)[mesh.cells[:, 0]]
    suspects = np.flatnonzero(~np.isin(part, part[mesh.cell_of_exterior[~is_covered]]))
    centres = mesh.points[mesh.cells[suspects]].mean(axis=1)
    for centre in centres[~np.isin(part[suspects], part[suspects[~cells.cover(centres, suspects)]])][:1]:
        raise MeshFileError(
            f"its cells overlap: the part at {describe_point(centre)} lies within another. Cut the one out of the "
            "other (in Gmsh, with BooleanFragments), and mesh again."
        )
    notes.append(
        f"its cells overlap near {describe_point(probes[is_covered.argmax()])}. The material there counts twice, and "
        "no force passes between the layers. Join the bodies (in Gmsh, with BooleanFragments), and mesh again."
    )


def _near_pairs(mesh: Simplices, probes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of cells; and for each probe in the ball around one, that cell's row and the probe.

    The ball around a thin cell holds a crowd of probes. So space is stretched to make the usual cell round, and then
    again for the cells that are still crowded.
    """
    cells = np.arange(len(mesh.cells) if len(probes) else 0)
    models = cells[:: len(cells) // 1000 + 1]
    for stretches_left in reversed(range(_MOST_STRETCHES)):
        if not len(cells):
            return
        corners = mesh.points[mesh.cells[models]]
        spokes = corners - corners.mean(axis=1, keepdims=True)
        spokes /= np.abs(spokes).max(axis=(1, 2), keepdims=True)
        _, sizes, axes = np.linalg.svd(spokes.reshape(-1, mesh.dimension), full_matrices=False)
        stretched = positive_points(np.concatenate([mesh.points, probes]) @ (axes.T / sizes))
        corners = stretched[mesh.cells[cells].T]
        centres = corners.mean(axis=0)
        radii = np.linalg.norm(corners - centres, axis=2).max(axis=0)
        tree = KDTree(stretched[len(mesh.points) :])
        counts = tree.query_ball_point(centres, radii, return_length=True)
        is_crowded = counts > (_CROWD if stretches_left else len(probes))
        near = np.flatnonzero(counts * ~is_crowded)
        for batch in np.split(near, np.flatnonzero(np.diff(np.cumsum(counts[near]) // _PAIRS_AT_A_TIME)) + 1):
            found = np.fromiter(chain.from_iterable(tree.query_ball_point(centres[batch], radii[batch])), int)
            yield cells[batch], np.repeat(np.arange(len(batch)), counts[batch]), found
        cells, models = cells[is_crowded], cells[[counts.argmax()]]


class _Cells:
    def __init__(self, mesh: Simplices, curves: Curves | None) -> None:
        self._mesh, self._curves = mesh, curves
        self._edges: list[tuple[int, ...]] = list(combinations(range(mesh.dimension + 1), 2))

    def _bulges(self, cells: np.ndarray) -> np.ndarray:
        """From the middle of each edge's chord to that of the edge."""
        if self._curves is None:
            return np.zeros((len(cells), len(self._edges), self._mesh.dimension))
        nodes = self._curves.nodes_of(self._mesh.node_of_vertex[cells], self._edges)
        return nodes[:, cells.shape[1] :] - nodes[:, self._edges].mean(axis=2)

    def probes(self) -> np.ndarray:
        mesh = self._mesh
        apexes = mesh.cells[mesh.cell_of_exterior].sum(axis=1) - mesh.exterior_facets.sum(axis=1)
        cells = np.column_stack([mesh.exterior_facets, apexes])
        on_facet = _OFF_CENTRE[: mesh.dimension]
        weights = np.append((1 - _DEPTH) * on_facet / on_facet.sum(), _DEPTH)
        return weights @ mesh.points[cells] + 4 * weights[np.array(self._edges)].prod(axis=1) @ self._bulges(cells)

    def cover(self, probes: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Whether each probe is in another cell than its owner."""
        is_covered = np.zeros(len(probes), bool)
        for cells, row, probe in _near_pairs(self._mesh, probes):
            is_inside = self._contain(self._mesh.cells[cells], row, probes[probe])
            is_covered[probe[is_inside & (cells[row] != owners[probe])]] = True
        return is_covered

    def _contain(self, cells: np.ndarray, row: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """Whether each probe is in its row of `cells`, and deeper than a curved side can reach."""
        corners = self._mesh.points[cells]
        slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
        weights = np.einsum("pi,pij->pj", probes - corners[row, 0], slopes[row])
        weights[:, 0] += 1
        # The edges' shape functions add up to 3/2 at most.
        reach = 1.5 * (self._bulges(cells) @ slopes).max(axis=1).clip(min=0)
        return (weights >= reach[row]).all(axis=1)
