"""Parts with a known peak stress, on coarse meshes and under their real far loads."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import firedrake as fd
from mpi4py import MPI

from ..mesh import label, read_mesh
from ..model.conditions import Symmetry, Traction
from ..model.materials import Material
from ..parallel import on_first_rank
from .meshes import gmsh_model

BAR_MATERIAL = Material.from_young(1, 0.3, 0.05)
BAR_BCS = (Symmetry(("x", "y", "middle")), Traction("end", (0, 0, 1)))
#: A point of the groove's root, and its axial stress, from an axisymmetric solution.
ROOT, ROOT_STRESS = (0.8 * 0.5**0.5, 0.8 * 0.5**0.5, 0), 2.8694
PLATE_BCS = (Symmetry(("x", "y")), Traction("end", (0, 1)))


def _meshed(d: int, build: Callable[[Any], None], size: float, per_circle: int, comm: MPI.Comm) -> fd.MeshGeometry:
    """With quadratic cells, so many to a circle."""

    def write(path: Path) -> None:
        with gmsh_model(path, d) as gmsh:
            build(gmsh.model.occ)
            gmsh.model.occ.synchronize()
            options = {"MeshSizeMax": size, "MeshSizeFromCurvature": per_circle, "ElementOrder": 2}
            for name, value in options.items():
                gmsh.option.setNumber(f"Mesh.{name}", value)

    with tempfile.TemporaryDirectory() as folder:
        path = comm.bcast(Path(folder) / "part.msh")
        on_first_rank(comm, lambda: write(path))
        return read_mesh(path, curved=True, comm=comm)


def grooved_bar(per_circle: int = 16, comm: MPI.Comm = MPI.COMM_WORLD) -> fd.MeshGeometry:
    """A quarter of the section, over half of the length 6. Its radius is 1, and that of the half-round groove 0.2."""

    def build(shapes: Any) -> None:
        bar, _ = shapes.cut([(3, shapes.addCylinder(0, 0, 0, 0, 0, 3, 1))], [(3, shapes.addTorus(0, 0, 0, 1, 0.2))])
        shapes.intersect(bar, [(3, shapes.addBox(0, 0, 0, 2, 2, 3))])

    sides = {name: lambda x, axis=axis: x[axis] < 1e-9 for axis, name in enumerate(("x", "y", "middle"))}
    return label(_meshed(3, build, 0.6, per_circle, comm), boundaries=sides | {"end": lambda x: x[2] > 3 - 1e-9})


def plate(
    width: float, height: float, holes: list[tuple[float, float, float]], per_circle: int = 16,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> fd.MeshGeometry:  # fmt: skip
    """A quarter of a plate that is pulled along y, with holes or notches (x, y, radius)."""

    def build(shapes: Any) -> None:
        disks = [(2, shapes.addDisk(x, y, 0, radius, radius)) for x, y, radius in holes]
        shapes.cut([(2, shapes.addRectangle(0, 0, 0, width, height))], disks)

    sides = {"x": lambda x: x[0] < 1e-9, "y": lambda x: x[1] < 1e-9, "end": lambda x: x[1] > height - 1e-9}
    return label(_meshed(2, build, width / 2, per_circle, comm), boundaries=sides)
