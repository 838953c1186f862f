"""The middles of the edges of curved simplices, from a file's second-order elements."""

from itertools import product

import numpy as np

from .contents import Contents, MeshFileError, describe_point
from .rows import Positions, pair_keys
from .shapes import HEXAHEDRON, HEXAHEDRON_FACES, QUADRILATERAL, Block, Corners
from .splitting import Split

_ROUND_OFF = 1e-6  # of an edge's length; files often have eight digits or fewer
_MISMATCH = 1e-3  # of an edge's length, between the middles that two cells give it
_DIAGONALS = np.array([(0, 2), (1, 3)])
_BODY_DIAGONALS = np.array([(0, 6), (1, 7), (2, 4), (3, 5)])
_CUBE_CORNERS = np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2), (2, 0, 2), (2, 2, 2), (0, 2, 2)])
# The three quadratic Lagrange polynomials of an interval, a quarter of the way from its start and from its end.
_AT_QUARTER = {0: np.array([3, 6, -1]) / 8, 2: np.array([-1, 6, 3]) / 8}


class MidNodes:
    """The nodes that the cells have in the middle of an edge, or of a quadrilateral's diagonal."""

    def __init__(self, cells: list[Block]) -> None:
        pairs, nodes = [np.empty((0, 2), int)], [np.empty(0, int)]
        for block in cells:
            corners = block.corners
            for column, place in enumerate(block.layout.places):
                if (spans := _spans(block, place)) is not None:
                    ends, middle = corners[:, spans], block.nodes[:, column]
                    is_proper = np.diff(np.sort(corners[:, sorted(place)], axis=1), axis=1).all(axis=1)
                    is_given = is_proper & (middle >= 0)
                    pairs.append(ends[is_given].reshape(-1, 2))
                    nodes.append(np.repeat(middle[is_given], len(spans)))
        self.pairs, self.nodes = np.concatenate(pairs), np.concatenate(nodes)
        self._positions = Positions(pair_keys(self.pairs))

    def between(self, pairs: np.ndarray) -> np.ndarray:
        """The node between each pair of nodes, or -1."""
        return np.append(self.nodes, -1)[self._positions.find(pair_keys(pairs))]


def _spans(block: Block, place: frozenset[int]) -> list[Corners] | None:
    """The pairs of corners that a node lies halfway between, if it is on an edge or on a quadrilateral."""
    if len(place) == 2:
        return [tuple(place)]
    if len(place) != 4 or block.shape.is_simplex:
        return None
    edges = {frozenset(edge) for edge in block.shape.edges}
    return [(a, b) for a, b in product(place, place) if a < b and {a, b} not in edges]


class Curves:
    """Where the corners and the middles of the simplices' edges lie. New edges follow the cell that was split."""

    def __init__(self, contents: Contents, split: Split) -> None:
        self._points = split.contents.points
        self._mid_nodes = MidNodes(contents.cell_blocks())
        self._check_cells_agree()
        self._corner_points = self._points.copy()
        box = QUADRILATERAL if contents.dimension == 2 else HEXAHEDRON
        edges = split.boxes[:, box.edges].reshape(-1, 2)
        # Pairs of nodes, and the middle of each. Of two entries for a pair, as in a collapsed box, the earlier holds.
        self._entries = [
            (edges, self._middles(edges)),
            self._diagonals(split.quadrilaterals()),
            (self._mid_nodes.pairs, self._points[self._mid_nodes.nodes]),
        ]
        if contents.dimension == 3:
            self._add_inner_edges(split.boxes, split.inner_node)
        pairs, self._all_middles = (np.concatenate(arrays) for arrays in zip(*self._entries, strict=True))
        self._positions = Positions(pair_keys(pairs))

    def nodes_of(self, simplices: np.ndarray, edges: list[Corners]) -> np.ndarray:
        """For each simplex, the positions of its corners and then of the middles of the given edges."""
        found = self._positions.find(pair_keys(simplices[:, edges]))
        corners = self._corner_points[simplices]
        straight = corners[:, edges].mean(axis=2)
        return np.concatenate([corners, np.where(found[..., None] >= 0, self._all_middles[found], straight)], axis=1)

    def _check_cells_agree(self) -> None:
        pairs, given = self._mid_nodes.pairs, self._points[self._mid_nodes.nodes]
        gaps = np.linalg.norm(given - self._middles(pairs), axis=1)
        if (differs := gaps > _MISMATCH * self._lengths(pairs)).any():
            place = describe_point(given[differs.argmax()])
            raise MeshFileError(f"two cells give their common side different middle nodes, near {place}.")

    def _lengths(self, pairs: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._points[pairs[..., 0]] - self._points[pairs[..., 1]], axis=-1)

    def _middles(self, pairs: np.ndarray, otherwise: np.ndarray | None = None) -> np.ndarray:
        """The file's node between each pair. Without one: `otherwise`, or else the halfway point."""
        nodes = self._mid_nodes.between(pairs)
        fallback = self._points[pairs].mean(axis=-2) if otherwise is None else otherwise
        return np.where(nodes[..., None] >= 0, self._points[nodes], fallback)

    def _face_centres(self, quads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre of each quadrilateral, and whether it is other than plane with straight sides."""
        edges, corners = quads[:, QUADRILATERAL.edges], self._points[quads]
        middles = self._middles(edges)
        centres = middles.sum(axis=1) / 2 - corners.sum(axis=1) / 4  # of the element with eight nodes
        is_proper = (edges[..., 0] != edges[..., 1]).all(axis=1)
        centres[is_proper] = self._middles(quads[is_proper][:, ::2], centres[is_proper])

        tolerance = _ROUND_OFF * self._lengths(edges).max(axis=1)
        is_bent = np.linalg.norm(middles - self._points[edges].mean(axis=2), axis=2).max(axis=1) > tolerance
        if corners.shape[2] == 3:
            normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
            heights = np.abs(np.einsum("qci,qi->qc", corners - centres[:, None], normals)).max(axis=1)
            is_bent |= heights > tolerance * np.linalg.norm(normals, axis=1)
        return centres, is_bent

    def _diagonals(self, quads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A diagonal goes through the centre of a bent face, and is straight in any other."""
        centres, is_bent = self._face_centres(quads)
        pairs = quads[:, _DIAGONALS]
        middles = np.where(is_bent[:, None, None], centres[:, None], self._points[pairs].mean(axis=2))
        return pairs.reshape(-1, 2), middles.reshape(-1, self._points.shape[1])

    def _add_inner_edges(self, hexahedra: np.ndarray, inner_node: np.ndarray) -> None:
        face_centres, is_face_bent = self._face_centres(hexahedra[:, HEXAHEDRON_FACES].reshape(-1, 4))
        is_bent = is_face_bent.reshape(-1, 6).any(axis=1)
        hexahedra, inner_node = hexahedra[is_bent], inner_node[is_bent]
        grid = self._triquadratic_nodes(hexahedra, face_centres.reshape(-1, 6, 3)[is_bent])
        centres = grid[:, 1, 1, 1]
        self._entries.append((hexahedra[:, _BODY_DIAGONALS].reshape(-1, 2), np.repeat(centres, 4, axis=0)))

        has_node = inner_node >= 0
        self._corner_points[inner_node[has_node]] = centres[has_node]
        for corner, position in enumerate(_CUBE_CORNERS):
            middles = np.einsum("cijkx,i,j,k->cx", grid[has_node], *(_AT_QUARTER[index] for index in position))
            self._entries.append((np.column_stack([hexahedra[has_node, corner], inner_node[has_node]]), middles))

    def _triquadratic_nodes(self, hexahedra: np.ndarray, face_centres: np.ndarray) -> np.ndarray:
        """The 3 × 3 × 3 nodes of each cell. The one inside is blended from the others."""
        corners, middles = self._points[hexahedra], self._middles(hexahedra[:, HEXAHEDRON.edges])
        grid = np.empty((len(hexahedra), 3, 3, 3, 3))
        grid[:, *_CUBE_CORNERS.T] = corners
        grid[:, *(_CUBE_CORNERS[np.array(HEXAHEDRON.edges)].sum(axis=1) // 2).T] = middles
        grid[:, *(_CUBE_CORNERS[HEXAHEDRON_FACES].sum(axis=1) // 4).T] = face_centres
        grid[:, 1, 1, 1] = face_centres.sum(axis=1) / 2 - middles.sum(axis=1) / 4 + corners.sum(axis=1) / 8
        return grid
