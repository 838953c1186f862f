"""`read_mesh`: one rank reads and checks the file, and all ranks build the Firedrake mesh."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI

from .contact import find_contact
from .contents import MeshFileError, indices_by_value
from .formats import read_contents
from .labels import Labels, label_cells, label_facets
from .names import BOUNDARY_LABEL, REGION_LABEL, set_names
from .simplices import describe_point, make_simplices


@dataclass
class _LabelledMesh:
    points: np.ndarray
    cells: np.ndarray
    facets: np.ndarray
    regions: Labels
    boundaries: Labels

    def without_entities(self) -> "_LabelledMesh":
        """What the ranks that do not read need to know."""
        regions, boundaries = (Labels(labels.ids[:0], labels.names) for labels in (self.regions, self.boundaries))
        return _LabelledMesh(self.points[:0], self.cells[:0], self.facets[:0], regions, boundaries)


def read_mesh(path: str | os.PathLike[str], *, comm: MPI.Comm = fd.COMM_WORLD) -> fd.MeshGeometry:
    """Read a mesh of triangles or tetrahedra, with the names of its boundaries and regions.

    Parameters
    ----------
    path
        A Gmsh file (``.msh``, version 2.2 or 4.1), an Abaqus file (``.inp``), or another that meshio reads.
    comm
        The ranks to distribute the mesh over. Errors and warnings are raised on all of them.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is damaged, or holds no valid mesh of triangles in the plane or of tetrahedra.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a mesh file, not {type(path).__name__}.")
    path = Path(path).expanduser()
    notes: list[str] = []
    outline: _LabelledMesh | None = None
    failure: Exception | None = None
    if comm.rank == 0:
        try:
            labelled = _read(path, notes)
            outline = labelled.without_entities()
        except MeshFileError as error:
            failure = ValueError(f"Cannot read {path}: {error}")
        except Exception as error:  # the other ranks would wait for ever
            failure = error
    outline, notes, shared_failure = comm.bcast((outline, notes, failure))
    if shared_failure is not None:
        raise failure or shared_failure
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return _build(labelled if comm.rank == 0 else outline, comm)


def _read(path: Path, notes: list[str]) -> _LabelledMesh:
    if not path.exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    if not path.is_file():
        raise MeshFileError("it is not a file.")
    contents = read_contents(path)
    notes += contents.notes
    mesh = make_simplices(contents, notes)
    if (contact := find_contact(mesh)) is not None:
        notes.append(
            f"parts of it touch without sharing nodes, near {describe_point(contact)}. No force passes between them "
            "there. Unless this is a crack, join them (in Gmsh, with BooleanFragments or Coherence) and mesh again."
        )
    facets, boundaries = label_facets(contents, mesh, notes)
    # PETSc takes triangles anticlockwise, and tetrahedra with a negative determinant.
    cells = mesh.cells.copy()
    is_reversed = mesh.is_positive != (mesh.dimension == 2)
    cells[is_reversed, :2] = cells[is_reversed, 1::-1]
    return _LabelledMesh(mesh.points, cells, facets, label_cells(contents, mesh), boundaries)


def _build(source: _LabelledMesh, comm: MPI.Comm) -> fd.MeshGeometry:
    plex = plex_from_cell_list(source.points.shape[1], source.cells, source.points, comm, "firedrake_default_topology")
    is_labelled = source.boundaries.ids > 0
    first_vertex, _ = plex.getDepthStratum(0)
    facets = np.array([plex.getFullJoin(row)[0] for row in (source.facets[is_labelled] + first_vertex).tolist()])
    _set_label(plex, BOUNDARY_LABEL, facets, source.boundaries.ids[is_labelled])
    _set_label(plex, REGION_LABEL, np.arange(len(source.cells)), source.regions.ids)
    mesh = fd.Mesh(plex, comm=comm)
    set_names(mesh, source.boundaries.names, source.regions.names)
    return mesh


def _set_label(plex: PETSc.DMPlex, name: str, points: np.ndarray, ids: np.ndarray) -> None:
    plex.createLabel(name)
    for value, positions in indices_by_value(ids).items():
        if value:
            members = np.sort(points[positions]).astype(PETSc.IntType)
            plex.getLabel(name).setStratumIS(value, PETSc.IS().createGeneral(members, comm=PETSc.COMM_SELF))
