"""Which cells to refine, and how often, for the error to fall by a given factor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from ..mesh.cellwise import cell_values, corner_positions, set_cell_values
from ..parallel import gather

# The most that one step is asked to divide the error by. More would spend cells where they are not needed.
_GAIN_OF_A_STEP = 2.3
# The last step aims this far below the tolerance, as one more would cost as much again.
_MARGIN = 0.85
# The share of a marked cell's squared error that refining is expected to leave.
_LEFT = 0.1
# A vertex is singular if its cells hold this many times the squared error of the ring of cells around them.
_PROMINENCE = 1.5
_MOST_SINGULAR_VERTICES = 50
# Refining towards one vertex costs few cells, so it goes on until that vertex has this share of the error aimed at.
_SHARE_OF_A_VERTEX = 0.1
_MOST_PASSES = 5


def gain_to_aim_at(error: float, tolerance: float) -> float:
    """The same for each of the steps that remain."""
    needed = error / (_MARGIN * tolerance)
    return needed ** (1 / math.ceil(math.log(needed) / math.log(_GAIN_OF_A_STEP)))


@dataclass(frozen=True)
class Marking:
    """The `cells` are refined once. Those at the singular vertices are then refined again, for each array of points."""

    cells: fd.Function
    further_points: list[np.ndarray]


def marking(shares: fd.Function, gain: float) -> Marking:
    """For the cells' `shares` of the squared error. Collective."""
    mesh = shares.function_space().mesh()
    owned = mesh.cell_set.size
    values = gather(mesh.comm, cell_values(shares)[:owned, 0, 0])
    corners = gather(mesh.comm, corner_positions(mesh)[:owned])
    points, of_corner = np.unique(corners.reshape(-1, mesh.geometric_dimension), axis=0, return_inverse=True)
    vertices = of_corner.reshape(len(corners), -1)

    in_stars = np.bincount(vertices.ravel(), np.repeat(values, vertices.shape[1]))
    singular = np.fromiter(_singular_vertices(vertices, values, in_stars), int)
    # Even at a crack's tip, each pass halves the squared error.
    passes = np.ceil(np.log2(in_stars[singular] * gain**2 / _SHARE_OF_A_VERTEX)).clip(0, _MOST_PASSES)
    singular, passes = singular[passes > 0], passes[passes > 0]

    falling = -np.sort(-np.where(np.isin(vertices, singular).any(axis=1), 0, values))
    threshold = falling[np.searchsorted(np.cumsum(falling), falling.sum() * (1 - gain**-2) / (1 - _LEFT))]
    cells = cells_at(mesh, points[singular])
    # Cells that are equal by symmetry differ by rounding.
    cells.dat.data[shares.dat.data_ro > threshold * (1 - 1e-6)] = 1
    return Marking(cells, [points[singular[passes > done]] for done in range(1, int(passes.max(initial=0)))])


def _singular_vertices(vertices: np.ndarray, shares: np.ndarray, in_stars: np.ndarray) -> Iterator[int]:
    is_beside_a_worse_one = np.zeros(len(in_stars), bool)
    for vertex in np.argsort(-in_stars)[:_MOST_SINGULAR_VERTICES]:
        neighbours = np.unique(vertices[(vertices == vertex).any(axis=1)])
        in_ring = shares[np.isin(vertices, neighbours).any(axis=1)].sum() - in_stars[vertex]
        if not is_beside_a_worse_one[vertex] and in_stars[vertex] > _PROMINENCE * in_ring:
            yield vertex
        is_beside_a_worse_one[neighbours] = True


def cells_at(mesh: fd.MeshGeometry, points: np.ndarray) -> fd.Function:
    """Marks on the cells that have one of the `points` for a corner. Refinement keeps those to the last digit."""
    corners, marks = corner_positions(mesh), fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    touches = np.zeros(len(corners), bool)
    for point in points:
        touches |= (corners == point).all(axis=2).any(axis=1)
    set_cell_values(marks, touches[:, None, None])
    return marks
