"""A periodic unit square or cube with a round pore at its centre."""

import tempfile
from pathlib import Path

import firedrake as fd
import numpy as np

from ..mesh import read_mesh
from .meshes import gmsh_model


def porous_cell(dim: int, radius: float, size: float) -> fd.MeshGeometry:
    """With Gmsh's `size` at all corners. For one rank."""
    with tempfile.TemporaryDirectory() as folder:
        with gmsh_model(path := Path(folder) / "cell.msh", dim) as gmsh:
            shapes = gmsh.model.occ
            box = shapes.addRectangle(0, 0, 0, 1, 1) if dim == 2 else shapes.addBox(0, 0, 0, 1, 1, 1)
            pore = shapes.addDisk(0.5, 0.5, 0, radius, radius) if dim == 2 else shapes.addSphere(0.5, 0.5, 0.5, radius)
            shapes.cut([(dim, box)], [(dim, pore)])
            shapes.synchronize()
            centres = {tag: shapes.getCenterOfMass(dim - 1, tag) for _, tag in gmsh.model.getEntities(dim - 1)}
            for axis in range(dim):
                near, far = ([tag for tag in centres if np.isclose(centres[tag][axis], side)] for side in (0, 1))
                shift = np.eye(4)
                shift[axis, 3] = 1
                gmsh.model.mesh.setPeriodic(dim - 1, far, near, shift.ravel())
            gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)
        return read_mesh(path, periodic=True)
