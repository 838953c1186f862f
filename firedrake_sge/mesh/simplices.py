"""From a file's elements to a valid mesh of triangles or tetrahedra."""

from dataclasses import dataclass

import numpy as np

from .contents import Contents, MeshFileError, block_starts, check_cell_count, describe_point
from .rows import distinct_rows

_SMALLEST_VOLUME = 1e-12  # of that of a cube on the cell's longest edge


@dataclass
class Simplices:
    """Cells and facets are rows of increasing vertex indices."""

    points: np.ndarray
    cells: np.ndarray
    facets: np.ndarray  # those that the file lists
    exterior_facets: np.ndarray
    cell_of_exterior: np.ndarray
    vertex_of_node: np.ndarray  # -1 for a node that is no corner of a cell
    cell_of_element: np.ndarray  # -1 for an element that is no cell
    facet_of_element: np.ndarray  # -1 for an element that is no facet of a cell

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def node_of_vertex(self) -> np.ndarray:
        return np.flatnonzero(self.vertex_of_node >= 0)


def make_simplices(contents: Contents) -> Simplices:
    """Keep the cells, which must be simplices, once each, and the nodes at their corners."""
    dimension = contents.dimension
    cell_elements, corners = _corners(contents, dimension)
    check_cell_count(len(corners))
    is_used = np.zeros(len(contents.points), bool)
    is_used[corners] = True
    vertex_of_node = np.where(is_used, np.cumsum(is_used) - 1, -1)
    points = contents.points[is_used]

    corners = np.sort(vertex_of_node[corners], axis=1)
    is_positive = _orientations(points, corners)
    # Gmsh's format 2.2 repeats an element for each group that it is in.
    cell_of_row, first_rows = distinct_rows(corners)
    cells, is_positive = corners[first_rows], is_positive[first_rows]

    facet_elements, listed = _corners(contents, dimension - 1)
    listed = np.sort(vertex_of_node[listed], axis=1)
    facets, exterior, owners, facet_of_row = _facets(points, cells, is_positive, listed)

    cell_of_element, facet_of_element = np.full((2, block_starts(contents.blocks)[-1]), -1)
    cell_of_element[cell_elements] = cell_of_row
    facet_of_element[facet_elements] = facet_of_row
    return Simplices(points, cells, facets, exterior, owners, vertex_of_node, cell_of_element, facet_of_element)


def oriented(cells: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """PETSc takes triangles anticlockwise, and tetrahedra with a negative determinant."""
    if corners.shape[1] != corners.shape[2] + 1:
        return cells
    is_reversed = (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0) == (corners.shape[2] == 3)
    return np.where(is_reversed[:, None], cells[:, [1, 0, *range(2, cells.shape[1])]], cells)


def _corners(contents: Contents, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The elements of a dimension, and their corner nodes."""
    elements, corners = [np.empty(0, int)], [np.empty((0, dimension + 1), int)]
    for block, start in zip(contents.blocks, block_starts(contents.blocks), strict=False):
        if len(block) and block.dimension == dimension:
            elements.append(start + np.arange(len(block)))
            corners.append(block.corners.astype(int))
    return np.concatenate(elements), np.concatenate(corners)


def _orientations(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.linalg.det(edges)
    longest = np.sqrt(np.einsum("cij,cij->ci", edges, edges).max(axis=1))
    flat = np.flatnonzero(np.abs(volumes) <= _SMALLEST_VOLUME * longest ** points.shape[1])
    if flat.size:
        corners = ", ".join(describe_point(point) for point in points[cells[flat[0]]])
        more = f" So have {flat.size - 1} more." if flat.size > 1 else ""
        raise MeshFileError(
            f"cell {flat[0] + 1} of {len(cells)}, in file order, has zero volume: its corners are {corners}.{more}"
        )
    return volumes > 0


def _facets(
    points: np.ndarray, cells: np.ndarray, is_positive: np.ndarray, listed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The distinct listed facets of cells; the exterior facets and their cells; each listed row's facet or -1."""
    corners = range(cells.shape[1])
    rows = np.concatenate([*(np.delete(cells, i, axis=1) for i in corners), listed])
    numbers, first_rows = distinct_rows(rows)
    of_cells, of_listed = np.split(numbers, [cells.size])
    cell_count = np.bincount(of_cells, minlength=len(first_rows))

    # Two cells that share a facet must lie on opposite sides of it.
    sides = np.concatenate([np.where(is_positive, 1, -1) * (-1) ** i for i in corners])
    overlaps = (cell_count > 2) | (np.abs(np.bincount(of_cells, sides, len(first_rows))) > 1)
    if overlaps.any():
        centre = points[rows[first_rows[overlaps.argmax()]]].mean(axis=0)
        raise MeshFileError(f"its cells overlap near {describe_point(centre)}. Mesh it again.")

    is_attached = cell_count[of_listed] > 0
    facet_of_row = np.full(len(listed), -1)
    kept, facet_of_row[is_attached] = np.unique(of_listed[is_attached], return_inverse=True)
    row_in_cell = np.zeros(len(first_rows), int)
    row_in_cell[of_cells] = np.arange(cells.size)
    exterior = row_in_cell[cell_count == 1]
    return rows[first_rows[kept]], rows[exterior], exterior % len(cells), facet_of_row
