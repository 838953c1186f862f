"""The bends of a body's surface: polygons that stand for arcs, and inner corners. Every rank knows all of them."""

import numpy as np

from ..parallel import gather
from .skeleton import Skeleton

# In radians. A smaller bend is a file's rounding, and a larger one a true edge.
_LEAST_BEND, EDGE = 5e-3, 0.9


class Outline:
    """Of the boundary facets among `rows`, as the straight ones with the same corners.

    A facet that meets one of the rows `mirrors` is taken to meet its own image.
    """

    def __init__(self, skeleton: Skeleton, rows: np.ndarray, mirrors: np.ndarray) -> None:
        rows, d = np.flatnonzero(rows), skeleton.dimension
        corners = gather(skeleton.comm, skeleton.facet_points(rows))
        centres, normals = corners.mean(axis=1), gather(skeleton.comm, skeleton.normal[rows])
        is_mirror = gather(skeleton.comm, mirrors[rows])
        ridges = gather(skeleton.comm, skeleton.ridge_numbers(rows)).ravel()
        order = np.lexsort([np.repeat(is_mirror, d), ridges])
        meet = np.flatnonzero((np.diff(ridges[order]) == 0) & ~is_mirror[order[:-1] // d])
        # All that follows is by ridge, and then by its two facets.
        pairs = np.column_stack([order[meet], order[meet + 1]]) // d
        self._ends = corners[pairs[:, :1], (order[meet, None] + np.arange(1, d)) % d]
        self._normals, self._centres = normals[pairs], centres[pairs]
        self._radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)[pairs]
        at, plane = is_mirror[pairs[:, 1]], normals[pairs[is_mirror[pairs[:, 1]], 1]]
        for field, origin in (self._normals, 0), (self._centres, self._ends[at, 0]):
            field[at, 1] = field[at, 0] - 2 * plane * np.sum((field[at, 0] - origin) * plane, axis=1, keepdims=True)
        self._radii[at, 1] = self._radii[at, 0]
        turn, step = (np.diff(field, axis=1)[:, 0] for field in (self._normals, self._centres))
        self._bends = 2 * np.arcsin(np.minimum(np.linalg.norm(turn, axis=1) / 2, 1))
        # The faces of a crack lie on each other.
        self._is_inner = (np.sum(turn * step, axis=1) < 0) | (self._bends > np.pi - _LEAST_BEND)

    def arc(self, point: np.ndarray | None = None) -> tuple[float, float]:
        """The bend and the facets' width, where several gentle bends follow one another near a point, or anywhere."""
        is_gentle = (self._bends > _LEAST_BEND) & (self._bends < EDGE)
        if point is not None:
            is_gentle &= (np.linalg.norm(self._centres - point, axis=2) < 2 * self._radii).any(axis=1)
        if len(np.unique(self._normals[is_gentle].reshape(-1, self._ends.shape[2]).round(3) + 0.0, axis=0)) < 3:
            return 0.0, 0.0
        return float(np.quantile(self._bends[is_gentle], 0.75)), float(2 * np.median(self._radii[is_gentle]))

    def has_inner_corner(self, point: np.ndarray, reach: float, is_on_arc: bool) -> bool:
        """Within `reach` of the point. On an arc, gentle bends are none."""
        ends = self._ends[self._is_inner & (self._bends > (EDGE if is_on_arc else _LEAST_BEND))]
        along, offset = ends[:, -1] - ends[:, 0], point - ends[:, 0]
        share = np.sum(along * offset, axis=1) / np.sum(along**2, axis=1).clip(np.finfo(float).tiny)
        return bool((np.linalg.norm(offset - share.clip(0, 1)[:, None] * along, axis=1) <= reach).any())
