"""Check that a file's elements make a plane or a solid body."""

from dataclasses import replace

import numpy as np

from .contents import Contents, MeshFileError, check_cell_count, describe_point
from .shapes import Block

_FLATNESS = 1e-6  # of the body's size; single precision and a mesher's tolerance leave less
_FEWEST_SIMPLICES = {"quadrilaterals": 2, "pyramids": 2, "prisms": 3, "hexahedra": 6}


def as_body(contents: Contents) -> Contents:
    """The same contents, with as many coordinates as the cells have dimensions."""
    if contents.dimension < 2:
        raise MeshFileError(
            "it has no triangles, tetrahedra or other cells of a plane or solid body. Gmsh saves only the elements of "
            "physical groups, if there are any: put the body in one too."
        )
    for block in contents.blocks:
        if len(block) and block.dimension >= contents.dimension - 1:
            _check_nodes_exist(block, len(contents.points))
    check_cell_count(sum(len(block) * simplices_in(block) for block in contents.cell_blocks()))
    points = np.asarray(contents.points, float)
    is_used = contents.nodes_in_cells()
    _check_coordinates(points[is_used], contents.dimension)
    return replace(contents, points=np.where(is_used[:, None], points[:, : contents.dimension], 0))


def simplices_in(block: Block) -> int:
    """How many simplices each element of a block usually becomes."""
    return _FEWEST_SIMPLICES.get(block.shape.plural, 1)


def is_flat(points: np.ndarray) -> bool:
    """Whether the points lie in a plane z = constant."""
    extent = np.ptp(points, axis=0)
    return not (extent[2:] > _FLATNESS * extent.max()).any()


def _check_nodes_exist(block: Block, node_count: int) -> None:
    if block.nodes.shape[1] < len(block.layout.places):
        raise MeshFileError(f"its {block.shape.plural} have too few nodes.")
    if block.corners.min() < 0 or block.nodes.min() < -1 or block.nodes.max() >= node_count:
        raise MeshFileError("an element uses a node that the file does not define.")


def _check_coordinates(points: np.ndarray, dimension: int) -> None:
    is_finite = np.isfinite(points).all(axis=1)
    if not is_finite.all():
        raise MeshFileError(f"a node has coordinates that are not finite: {describe_point(points[~is_finite][0])}.")
    if points.shape[1] < dimension:
        raise MeshFileError(f"its cells have {dimension} dimensions, and its nodes only {points.shape[1]}.")
    if dimension == 3 or is_flat(points):
        return
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.ptp(centred @ normal) <= _FLATNESS * np.ptp(points, axis=0).max():
        raise MeshFileError("its cells lie in a plane other than z = constant. Rotate it into the x-y plane.")
    raise MeshFileError(
        "its cells form a curved surface in 3D, and shells are not supported. For a solid, mesh the volume; "
        "in Gmsh, put the volume in a physical group too."
    )
