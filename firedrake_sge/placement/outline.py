"""The bends of a body's surface: polygons that stand for arcs, and inner corners. Every rank knows all of them."""

import numpy as np

from ..parallel import gather
from .skeleton import Skeleton

# In radians. A smaller bend is a file's rounding, and a larger one a true edge.
_LEAST_BEND, _EDGE = 5e-3, 0.9


class Outline:
    """Of the boundary facets among `rows`, as the straight ones with the same corners."""

    def __init__(self, skeleton: Skeleton, rows: np.ndarray) -> None:
        rows, d = np.flatnonzero(rows), skeleton.dimension
        corners = gather(skeleton.comm, skeleton.facet_points(rows))
        self._centres, self._normals = corners.mean(axis=1), gather(skeleton.comm, skeleton.normal[rows])
        self._radii = np.linalg.norm(corners - self._centres[:, None], axis=2).max(axis=1)
        ridges = gather(skeleton.comm, skeleton.ridge_numbers(rows)).ravel()
        order = np.argsort(ridges, kind="stable")
        meet = np.flatnonzero(np.diff(ridges[order]) == 0)
        #: Two facets for each ridge.
        self._pairs = np.column_stack([order[meet], order[meet + 1]]) // d
        first, second = self._normals[self._pairs.T]
        self._bends = 2 * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=1) / 2, 1))
        self._is_inner = np.sum((second - first) * np.diff(self._centres[self._pairs], axis=1)[:, 0], axis=1) < 0
        self._ends = corners[self._pairs[:, :1], (order[meet, None] + np.arange(1, d)) % d]

    def _near(self, point: np.ndarray | None) -> np.ndarray:
        if point is None:
            return np.ones(len(self._pairs), bool)
        return (np.linalg.norm(self._centres - point, axis=1) < 2 * self._radii)[self._pairs].any(axis=1)

    def arc(self, point: np.ndarray | None = None) -> tuple[float, float]:
        """The bend and the facets' width, where several gentle bends follow one another near a point, or anywhere."""
        is_gentle = self._near(point) & (self._bends > _LEAST_BEND) & (self._bends < _EDGE)
        facets = self._pairs[is_gentle].ravel()
        if len(np.unique(self._normals[facets].round(2) + 0.0, axis=0)) < 3:
            return 0.0, 0.0
        return float(np.quantile(self._bends[is_gentle], 0.75)), float(2 * np.median(self._radii[facets]))

    def has_inner_corner(self, point: np.ndarray, reach: float, is_on_arc: bool) -> bool:
        """Within `reach` of the point. On an arc, gentle bends are none."""
        ends = self._ends[self._is_inner & (self._bends > (_EDGE if is_on_arc else _LEAST_BEND))]
        along, offset = ends[:, -1] - ends[:, 0], point - ends[:, 0]
        share = np.sum(along * offset, axis=1) / np.sum(along**2, axis=1).clip(np.finfo(float).tiny)
        return bool((np.linalg.norm(offset - share.clip(0, 1)[:, None] * along, axis=1) <= reach).any())
