"""From a file's elements to a valid mesh of triangles or tetrahedra."""

from dataclasses import dataclass

import numpy as np

from .contents import Contents, MeshFileError, block_starts

MOST_CELLS = 50_000_000  # the cones of this many tetrahedra still fit PETSc's 32-bit indices
_SIMPLEX = {1: "line", 2: "triangle", 3: "tetra"}
_SHAPES = {"quad": "quadrilaterals", "hexahedron": "hexahedra", "wedge": "prisms", "pyramid": "pyramids"}
_FLATNESS = 1e-9  # of the body's size
_SMALLEST_VOLUME = 1e-12  # of that of a cube on the cell's longest edge


@dataclass
class Simplices:
    """Cells and facets are rows of increasing vertex indices."""

    points: np.ndarray
    cells: np.ndarray
    is_positive: np.ndarray  # each cell's orientation
    facets: np.ndarray  # those that the file lists
    exterior_facets: np.ndarray
    vertex_of_node: np.ndarray  # -1 for a node that is no corner of a cell
    cell_of_element: np.ndarray  # -1 for an element that is no cell
    facet_of_element: np.ndarray  # -1 for an element that is no facet of a cell

    @property
    def dimension(self) -> int:
        return self.points.shape[1]


def make_simplices(contents: Contents, notes: list[str]) -> Simplices:
    """Keep the cells of the highest dimension, once each, and the nodes at their corners. Warnings go to `notes`."""
    dimension = _dimension(contents, notes)
    cell_elements, corners = _corners(contents, dimension)
    if len(corners) > MOST_CELLS:
        raise MeshFileError(f"it has {len(corners):,} cells, and the limit is {MOST_CELLS:,}.")
    is_used = np.zeros(len(contents.points), bool)
    is_used[corners] = True
    vertex_of_node = np.where(is_used, np.cumsum(is_used) - 1, -1)
    points = _coordinates(np.asarray(contents.points, float)[is_used], dimension)

    corners = np.sort(vertex_of_node[corners], axis=1)
    is_positive = _orientations(points, corners)
    # Gmsh's format 2.2 repeats an element for each group that it is in.
    cell_of_row, first_rows = _distinct_rows(corners)
    cells, is_positive = corners[first_rows], is_positive[first_rows]

    facet_elements, listed = _corners(contents, dimension - 1)
    listed = np.sort(vertex_of_node[listed], axis=1)
    facets, exterior_facets, facet_of_row = _facets(points, cells, is_positive, listed)

    cell_of_element, facet_of_element = np.full((2, block_starts(contents.blocks)[-1]), -1)
    cell_of_element[cell_elements] = cell_of_row
    facet_of_element[facet_elements] = facet_of_row
    return Simplices(
        points, cells, is_positive, facets, exterior_facets, vertex_of_node, cell_of_element, facet_of_element
    )


def describe_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def _shape(cell_type: str) -> str:
    return cell_type.rstrip("0123456789")


def _dimension(contents: Contents, notes: list[str]) -> int:
    blocks = [block for block in contents.blocks if len(block)]
    dimension = max((block.dim for block in blocks), default=0)
    if dimension < 2:
        raise MeshFileError(
            "it has no triangles or tetrahedra. Gmsh saves only the elements of physical groups, if there are any: "
            "put the body in one too."
        )
    types = {block.type for block in blocks if block.dim == dimension}
    if others := sorted({_SHAPES.get(_shape(t), f"{t} cells") for t in types if _shape(t) != _SIMPLEX[dimension]}):
        raise MeshFileError(
            f"it has {' and '.join(others)}, and the element needs triangles or tetrahedra. "
            "Mesh it again without recombination."
        )
    if types != {_SIMPLEX[dimension]}:
        notes.append("its cells are of second or higher order. They are read by their corners, with straight sides.")
    return dimension


def _corners(contents: Contents, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The elements that are simplices of a dimension, and their corner nodes."""
    elements, corners = [np.empty(0, int)], [np.empty((0, dimension + 1), int)]
    for block, start in zip(contents.blocks, block_starts(contents.blocks), strict=False):
        if len(block) and _shape(block.type) == _SIMPLEX[dimension]:
            if block.data.shape[1] <= dimension or block.data.min() < 0 or block.data.max() >= len(contents.points):
                raise MeshFileError("an element uses a node that the file does not define.")
            elements.append(start + np.arange(len(block)))
            corners.append(block.data[:, : dimension + 1].astype(int))
    return np.concatenate(elements), np.concatenate(corners)


def _coordinates(points: np.ndarray, dimension: int) -> np.ndarray:
    is_finite = np.isfinite(points).all(axis=1)
    if not is_finite.all():
        raise MeshFileError(f"a node has coordinates that are not finite: {describe_point(points[~is_finite][0])}.")
    if points.shape[1] < dimension:
        raise MeshFileError(f"its cells have {dimension} dimensions, and its nodes only {points.shape[1]}.")
    extent = np.ptp(points, axis=0)
    if (extent[dimension:] > _FLATNESS * extent.max()).any():
        centred = points - points.mean(axis=0)
        normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
        if np.ptp(centred @ normal) <= _FLATNESS * extent.max():
            raise MeshFileError("its triangles lie in a plane other than z = constant. Rotate it into the x-y plane.")
        raise MeshFileError(
            "its triangles form a curved surface in 3D, and shells are not supported. For a solid, mesh the volume; "
            "in Gmsh, put the volume in a physical group too."
        )
    return np.ascontiguousarray(points[:, :dimension])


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


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in lexicographic order: each row's number, and one row of each number.

    Several times faster than ``numpy.unique(axis=0)``.
    """
    base = rows.max() + 2  # entries start at -1
    keys = [rows[:, i] * base + rows[:, min(i + 1, rows.shape[1] - 1)] for i in range(0, rows.shape[1], 2)]
    order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys[::-1])
    is_new = np.zeros(len(rows), bool)
    is_new[0] = True
    for key in keys:
        is_new[1:] |= np.diff(key[order]) != 0
    numbers = np.empty(len(rows), int)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, order[is_new]


def _facets(
    points: np.ndarray, cells: np.ndarray, is_positive: np.ndarray, listed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct listed facets that belong to a cell, the exterior facets, and each listed row's facet or -1."""
    corners = range(cells.shape[1])
    rows = np.concatenate([*(np.delete(cells, i, axis=1) for i in corners), listed])
    numbers, first_rows = _distinct_rows(rows)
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
    return rows[first_rows[kept]], rows[first_rows[cell_count == 1]], facet_of_row
