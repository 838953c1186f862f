"""Put the nodes of a tilted plane side back on their plane, where a file's few digits have moved them off it.

The facets of such a side zigzag. A mirror or a roller on them would resist sliding, and so is refused as curved.
"""

import numpy as np

from ..progress import logger
from .node_sets import Surface
from .rows import distinct_rows
from .simplices import Simplices

_FEWEST_DIGITS, _MOST_DIGITS = 4, 9  # numbers with fewer are taken as typed, and exact
_HARMLESS_TILT = 1e-5  # of a facet against the plane
_LARGEST_CHANGE = 0.1  # of a cell's volume, or of an edge


def flattened(points: np.ndarray, mesh: Simplices, surface: Surface, ids: np.ndarray, is_curved: bool) -> np.ndarray:
    """The file's `points`, each moved by about its last digit at most. `ids` label the exterior facets."""
    corners = mesh.node_of_vertex[mesh.exterior_facets]
    facets = np.column_stack([corners, surface.mid_nodes]) if is_curved else corners
    steps = _last_digits(points)
    if not steps[corners].any():
        return points
    # A face that is not plane may have boundaries that are, as beside a fillet.
    faces = _Patches(points, steps, facets, surface.face_of_facet)
    cut_by = np.where(faces.is_plane[surface.face_of_facet], 0, ids)
    patches = _Patches(points, steps, facets, distinct_rows(np.column_stack([surface.face_of_facet, cut_by]))[0])
    if not (moves := patches.moves()).any():
        return points

    cells = mesh.node_of_vertex[mesh.cells]
    cells = cells[moves.any(axis=1)[cells].any(axis=1)]
    while True:  # cells that are nearly as small as the last digit stay as they are
        before, after = (np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]]) for x in (points, points + moves))
        if not (is_spoilt := np.abs(after / before - 1) > _LARGEST_CHANGE).any():
            logger.info(f"Flattened tilted sides: nodes moved {np.abs(moves).max():.1g} at most, in the file's units")
            return points + moves
        moves[cells[is_spoilt]] = 0


def _last_digits(points: np.ndarray) -> np.ndarray:
    """For each node, the unit of its coordinates' last digit, or 0. Numbers of one sign and decade have the same."""
    decade = np.floor(np.log10(np.abs(np.where(points == 0, 1, points)))).clip(-99, 99).astype(int)
    kind, mantissa = 2 * (decade + 99) + (points < 0), points / 10.0**decade
    digits = np.ones(kind.max() + 1, int)
    for count in range(1, _MOST_DIGITS + 1):
        digits[kind[np.abs(mantissa - mantissa.round(count - 1)) > 1e-13]] = count + 1
    is_rounded = (digits >= _FEWEST_DIGITS) & (digits <= _MOST_DIGITS)
    return np.where(is_rounded[kind] & (points != 0), 10.0 ** (decade + 1 - digits[kind]), 0).max(axis=1)


class _Patches:
    """The plane that fits each patch of facets, and a record for each node of each patch."""

    def __init__(self, points: np.ndarray, steps: np.ndarray, facets: np.ndarray, patch_of_facet: np.ndarray) -> None:
        self._points, d = points, points.shape[1]
        listed = np.column_stack([np.repeat(patch_of_facet, facets.shape[1]), facets.ravel()])
        is_corner = np.tile(np.arange(facets.shape[1]) < d, len(facets))
        record, first = distinct_rows(listed)
        # In 2D the line goes through the patch's ends, which stay where point supports are looked for.
        is_fitted = np.bincount(record, is_corner) == 1 if d == 2 else np.ones(len(first), bool)
        is_given = listed[first, 1] >= 0
        (patch, node), weights = listed[first[is_given]].T, is_fitted[is_given, None]
        starts = np.flatnonzero(np.diff(patch, prepend=-1))

        centres = np.add.reduceat(weights * points[node], starts) / np.add.reduceat(1.0 * weights, starts).clip(min=1)
        offsets = points[node] - centres[patch]
        spreads = np.add.reduceat(np.einsum("ri,rj->rij", weights * offsets, offsets), starts)
        normals = np.linalg.eigh(spreads)[1][patch, :, 0]
        gaps = np.einsum("ri,ri->r", offsets, normals)
        widest = np.maximum.reduceat(np.abs(gaps), starts)
        shortest = np.full(len(starts), np.inf)
        edges = points[facets[:, :d]] - points[np.roll(facets[:, :d], 1, axis=1)]
        np.minimum.at(shortest, patch_of_facet, np.linalg.norm(edges, axis=2).min(axis=1))

        is_even = widest <= _HARMLESS_TILT * shortest
        step = np.sqrt(d) * np.maximum.reduceat(steps[node], starts)
        # A plane across an axis loses nothing to rounding. A step in it is meant, as in a layout drawn on a grid.
        is_square = np.bincount(patch_of_facet, (edges == 0).all(axis=1).any(axis=1)) > 0
        is_square &= np.abs(normals[starts]).max(axis=1) > 1 - _LARGEST_CHANGE**2
        self.is_plane = is_even | (~is_square & (widest <= np.minimum(step, _LARGEST_CHANGE * shortest)))
        # A side that is even enough stays as it is, and the nodes on its rim move within it.
        gaps[is_even[patch] | (np.abs(gaps) < 1e-9 * shortest[patch])] = 0
        self._records = [values[self.is_plane[patch]] for values in (node, normals, gaps)]

    def moves(self) -> np.ndarray:
        """For each node, the shortest way onto all its planes."""
        node, normals, gaps = self._records
        d = self._points.shape[1]
        grams, sums = np.zeros((len(self._points), d, d)), np.zeros_like(self._points)
        np.add.at(grams, node, np.einsum("ri,rj->rij", normals, normals))
        np.add.at(sums, node, -gaps[:, None] * normals)
        is_off = sums.any(axis=1)
        # Planes within a few degrees of each other count as one, as they may meet far away.
        sums[is_off] = np.einsum("nij,nj->ni", np.linalg.pinv(grams[is_off], 1e-3, hermitian=True), sums[is_off])
        return sums
