"""VTK's cell types, for its legacy files and its XML files."""

from collections.abc import Mapping

import numpy as np

from ..contents import MeshFileError
from ..rows import indices_by_value
from ..shapes import HEXAHEDRON, LINE, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Block, Layout, layout_for
from .partitions import Piece
from .text import whole

POLYGON = 7
_TYPES_OF_SHAPE = {
    LINE: (3, 21, 35, 68),
    TRIANGLE: (5, 22, 34, 69),
    QUADRILATERAL: (9, 23, 28, 70),
    TETRAHEDRON: (10, 24, 71),
    PYRAMID: (14, 27),
    PRISM: (13, 26, 32, 73),
    HEXAHEDRON: (12, 25, 29, 72),
}
_SHAPES = {number: shape for shape, numbers in _TYPES_OF_SHAPE.items() for number in numbers}
_PIXEL, _VOXEL, _POLYLINE, _LAGRANGE_HEXAHEDRON = 8, 11, 4, 72
_POINTS = (0, 1, 2)
# By type and number of nodes.
_SPECIAL_LAYOUTS = {
    (_PIXEL, 4): Layout.of(QUADRILATERAL, first="0 1 3 2"),
    (_VOXEL, 8): Layout.of(HEXAHEDRON, first="0 1 3 2 4 5 7 6"),
    (POLYGON, 3): Layout.of(TRIANGLE),
    (POLYGON, 4): Layout.of(QUADRILATERAL),
    # The order of two of its edges depends on the version of VTK.
    (_LAGRANGE_HEXAHEDRON, 27): Layout.of_high_order(HEXAHEDRON),
}


def vtk_piece(
    points: np.ndarray, types: np.ndarray, ends: np.ndarray, nodes: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> Piece:
    """Cell i has the `nodes` from ``ends[i - 1]`` up to ``ends[i]``. `arrays` are cell data."""
    types, ends, nodes = (whole(values.ravel()) for values in (types, ends, nodes))
    counts = np.diff(ends, prepend=0)
    if len(types) != len(ends) or (counts < 0).any() or counts.sum() > len(nodes):
        raise MeshFileError("it is damaged or cut short: its cells' types, offsets and nodes do not match.")
    blocks, cells = [], [np.empty(0, int)]
    for key, members in indices_by_value(counts << 8 | types & 255).items():
        count, cell_type = key >> 8, key & 255
        if cell_type in _POINTS:
            continue
        table = nodes[(ends[members] - count)[:, None] + np.arange(count)]
        if cell_type == _POLYLINE:
            table, members = np.stack([table[:, :-1], table[:, 1:]], axis=2).reshape(-1, 2), members.repeat(count - 1)
        blocks.append(Block(_layout(cell_type, count), table))
        cells.append(members)
    order = np.concatenate(cells)
    return Piece(points, blocks, {name: values[order] for name, values in arrays.items() if len(values) == len(types)})


def _layout(cell_type: int, node_count: int) -> Layout:
    if cell_type == _POLYLINE:
        return Layout.of(LINE)
    if (cell_type, node_count) in _SPECIAL_LAYOUTS:
        return _SPECIAL_LAYOUTS[cell_type, node_count]
    if cell_type not in _SHAPES:
        raise MeshFileError(
            f"it has cells of VTK's type {cell_type} with {node_count} nodes, which are not supported. In ParaView, "
            "apply the filter Tetrahedralize."
        )
    return layout_for(_SHAPES[cell_type], node_count)


def group_names(field_data: Mapping[str, np.ndarray]) -> dict[tuple[int, int], str]:
    """meshio keeps the name of a Gmsh group as that of an array of its number and its dimension."""
    pairs = {name: values.ravel() for name, values in field_data.items() if values.dtype.kind in "iu"}
    return {
        (int(values[1]), int(values[0])): name
        for name, values in pairs.items()
        if len(values) == 2 and 0 <= values[1] <= 3
    }
