"""The benchmarks' meshes that Firedrake does not have built in."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import firedrake as fd
import meshio
import numpy as np
import scipy.spatial


@contextlib.contextmanager
def gmsh_model(path: Path, dim: int) -> Iterator[ModuleType]:
    """Yield Gmsh to describe a geometry with, then mesh that and write it to `path`."""
    try:
        import gmsh
    except ImportError as error:
        error.add_note("This sample mesh needs Gmsh's library: pip install gmsh. PyPI has none for Linux on Arm.")
        raise

    path.parent.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
        gmsh.model.mesh.generate(dim)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / "draft.msh"
            gmsh.write(str(draft))
            draft.replace(path)
    finally:
        gmsh.finalize()


def unstructured_box(dim: int, n: int) -> fd.MeshGeometry:
    """Gmsh's mesh of the unit square or cube with edges of about 1/n."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "box.msh"
        with gmsh_model(path, dim) as gmsh:
            shapes = gmsh.model.occ
            (shapes.addRectangle if dim == 2 else shapes.addBox)(0, 0, 0, *[1] * dim)
            shapes.synchronize()
            gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1 / n)
            gmsh.model.addPhysicalGroup(dim, [1])
        return fd.Mesh(str(path))


def perforated_square(spacing: float) -> fd.MeshGeometry:
    """The paper's plate: (−8, 8)² in right triangles with legs `spacing`, fitted to a 64-gon of apothem 1.

    The outer boundary has id 1 and the hole id 2.
    """
    sides, half_width = 64, 8
    angles = 2 * np.pi * np.arange(sides) / sides
    polygon = np.stack([np.cos(angles), np.sin(angles)], 1) / np.cos(np.pi / sides)
    ticks = np.linspace(-half_width, half_width, round(2 * half_width / spacing) + 1)
    grid = np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2)
    points = np.vstack([polygon, grid[np.linalg.norm(grid, axis=1) > 1 + 0.4 * spacing]])

    # A slight shear makes Delaunay cut every square along the same diagonal. Far corners keep it from laying slivers
    # along the straight sides.
    far = 10 * half_width * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    cells = scipy.spatial.Delaunay(np.vstack([points, far]) @ [[1, 0], [1e-4, 1]]).simplices
    cells = cells[(cells.max(axis=1) >= sides) & (cells.max(axis=1) < len(points))]

    edges, uses = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    boundary = edges[uses == 1]
    ids = [np.where(boundary[:, 0] < sides, 2, 1), np.ones(len(cells), dtype=int)]
    content = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 1)]),
        [("line", boundary), ("triangle", cells)],
        cell_data={"gmsh:physical": ids, "gmsh:geometrical": ids},
    )
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "plate.msh")
        meshio.write(path, content, "gmsh22", binary=False)
        return fd.Mesh(path)
