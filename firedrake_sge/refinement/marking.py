"""Which cells to refine, and how often, for the error to fall by a given factor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from ..mesh.cellwise import corner_positions, set_cell_values
from ..mesh.refinement import forecaster
from ..parallel import gather
from .estimate import Estimate

# The most that one step is asked to divide the error by. More would spend cells where they are not needed.
_GAIN_OF_A_STEP = 2.3
# The last step aims this far below the tolerance, as one more would cost as much again.
_MARGIN = 0.9
# The share of a cell's squared error that halving it leaves: the first guess, and those that a step can show.
FIRST_LEFT, _LEFTS = 0.15, np.geomspace(0.05, 0.5, 30)
# Of the squared error, the most that is marked. It takes so many trials to find the least share that will do.
_MOST_MARKED, _TRIALS = 0.97, 6
# A cell is refined if its local error is this share of the error aimed at.
_LOCAL_SHARE = 0.6
# A vertex is singular if its cells hold this many times the squared error of the ring of cells around them.
_PROMINENCE = 1.5
_MOST_SINGULAR_VERTICES = 50
# Refining towards one vertex costs few cells, so it goes on until that vertex has this share of the error aimed at.
_SHARE_OF_A_VERTEX = 0.1
_MOST_PASSES = 5


def error_to_aim_at(error: float, tolerance: float) -> float:
    """Each of the steps that remain gains the same factor."""
    needed = error / (_MARGIN * tolerance)
    return error / needed ** (1 / math.ceil(math.log(needed) / math.log(_GAIN_OF_A_STEP)))


@dataclass(frozen=True)
class Marking:
    """The `cells` are refined once. Those at the singular vertices are then refined again, for each array of points."""

    cells: fd.Function
    further_points: list[np.ndarray]
    #: For each of `_LEFTS`, the share of the squared error that is expected to remain.
    _remainders: np.ndarray

    def left_by(self, remainder: float) -> float:
        """The share that halving a cell leaves, from that of the whole which did remain."""
        return float(np.interp(remainder, self._remainders, _LEFTS))


def marking(
    mesh: fd.MeshGeometry, estimate: Estimate, aim: float, left: float = FIRST_LEFT, growth: float = math.inf
) -> Marking:
    """For the error to fall to `aim`, unless the number of cells would grow by more than a factor. Collective."""
    owned, d, space = mesh.cell_set.size, mesh.geometric_dimension, fd.FunctionSpace(mesh, "DG", 0)
    nodes = space.cell_node_map().values.ravel()
    values, local, missed = (gather(mesh.comm, by[nodes]) for by in (estimate.shares, estimate.local, estimate.missed))
    corners = gather(mesh.comm, corner_positions(mesh)[:owned])
    points, of_corner = np.unique(corners.reshape(-1, d), axis=0, return_inverse=True)
    vertices = of_corner.reshape(len(corners), -1)
    # The share of the cells' sum that may remain.
    allowed = min(aim / (estimate.spread or aim), 1) ** (1 if estimate.sighting else 2)

    in_stars = np.bincount(vertices.ravel(), np.repeat(values, d + 1))
    singular = np.fromiter(_singular_vertices(vertices, values, in_stars) if allowed < 1 else [], int)
    # Even at a crack's tip, each pass halves the squared error.
    passes = np.ceil(np.log2(in_stars[singular] / allowed / _SHARE_OF_A_VERTEX)).clip(0, _MOST_PASSES)
    singular, passes = singular[passes > 0], passes[passes > 0]
    at_vertices = np.zeros(len(points))
    at_vertices[singular] = passes
    in_star = at_vertices[vertices].max(axis=1)
    rest, must = values * (in_star == 0), (in_star > 0) | (local > _LOCAL_SHARE * aim)
    # Until a load is found, the other errors are those of another problem, and may be of any size.
    must |= (missed > missed.max() / 10) & (missed.sum() > _LOCAL_SHARE * min(aim, 0.1))
    falling, children = -np.sort(-rest), forecaster(mesh)

    def marked(share: float) -> np.ndarray:
        threshold = falling[np.searchsorted(np.cumsum(falling), falling.sum() * share)] if share else np.inf
        # Cells that are equal by symmetry differ by rounding.
        return must | (rest > threshold * (1 - 1e-6))

    # The cells that are cut to keep the mesh conforming are many, and lose error too.
    low, high = 0.0, _MOST_MARKED * (allowed < 1)
    for _ in range(_TRIALS * (allowed < 1)):
        counts = children(marked(middle := (low + high) / 2))
        is_enough = rest @ left ** (np.log2(counts) / d) <= allowed * max(rest.sum(), 0.5)
        low, high = (low, middle) if is_enough or counts.mean() > growth else (middle, high)
    is_marked = marked(high)
    if (counts := children(is_marked)).mean() > growth and (fewer := marked(low)).any():
        is_marked, counts = fewer, children(fewer)

    cells, first = fd.Function(space), sum(mesh.comm.allgather(owned)[: mesh.comm.rank])
    cells.dat.data[nodes] = is_marked[first : first + owned]
    remainders = _LEFTS[:, None] ** (np.log2(counts) / d) @ rest + (values - rest) @ 0.5**in_star
    further = [points[singular[passes > done]] for done in range(1, int(passes.max(initial=0)))]
    return Marking(cells, further, remainders)


def _singular_vertices(vertices: np.ndarray, shares: np.ndarray, in_stars: np.ndarray) -> Iterator[int]:
    is_beside_a_worse_one = np.zeros(len(in_stars), bool)
    # A corner's few cells are all in its neighbours' stars too, so the smaller of two like stars comes first.
    for vertex in np.argsort(-in_stars / np.bincount(vertices.ravel()) ** 0.25)[:_MOST_SINGULAR_VERTICES]:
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
