"""MED files, as Salome, Code_Aster and Gmsh write them. Each entity is in one family, and each family in groups."""

from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from ..contents import Contents, Group, MeshFileError, check_cell_count, check_node_count, describe_names
from ..rows import indices_by_value
from ..shapes import HEXAHEDRON, LINE, USUAL_LAYOUTS, Block, Layout
from .hdf import open_hdf5
from .text import decode, shaped

_NAME_LENGTH = 80
_SIZES = {"PO1": (0, 1), "SE2": (1, 2), "SE3": (1, 3), "T10": (3, 10), "P13": (3, 13), "P15": (3, 15), "P18": (3, 18)}
_SIZES |= {name: (2, int(name[2])) for name in ("TR3", "TR6", "TR7", "QU4", "QU8", "QU9")}
_SIZES |= {"TE4": (3, 4), "PY5": (3, 5), "PE6": (3, 6), "HE8": (3, 8), "H20": (3, 20)}
_LAYOUTS = {name: USUAL_LAYOUTS[size] for name, size in _SIZES.items()} | {
    "SE4": Layout.of_high_order(LINE),
    "H27": Layout.with_edges(HEXAHEDRON, "0123 0154 1265 2376 0374 4567 01234567"),
}


def read_med(path: Path) -> Contents:
    with open_hdf5(path) as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise MeshFileError(f"it holds {len(names)} meshes{': ' * bool(names)}{describe_names(names)}. Export one.")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise MeshFileError("its mesh is a structured grid, or is not in Cartesian coordinates. Convert it.")
        # Since version 3 a mesh has time steps, and its families stand apart from it.
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})

        dimension = int(mesh.attrs.get("ESP", mesh.attrs["DIM"]))
        check_node_count(step["NOE/COO"].size // dimension)
        contents = Contents(step["NOE/COO"][()].reshape(dimension, -1).T, [])
        tags = _add_blocks(contents, step)
        for name, elements in _groups(families.get("ELEME", {}), tags).items():
            contents.groups.append(Group(elements, name))
        contents.node_sets = _groups(families.get("NOEUD", {}), _families(step["NOE"], len(contents.points)))
    return contents


def _add_blocks(contents: Contents, step: h5py.Group) -> np.ndarray:
    """Returns the elements' families."""
    tags = [np.empty(0, int)]
    for name, elements in (item for entity in ("MAI", "FAC", "ARE") for item in step.get(entity, {}).items()):
        if name not in _LAYOUTS or "NOD" not in elements:
            raise MeshFileError(f"its cells of type {name} are polygons, polyhedra or given by their sides.")
        count = int(elements["NOD"].attrs["NBR"])
        width = 4 if name == "SE4" else len(_LAYOUTS[name].places)
        check_cell_count(elements["NOD"].size // width)
        contents.blocks.append(Block(_LAYOUTS[name], shaped(elements["NOD"][()], width, count, name).T.astype(int) - 1))
        tags.append(_families(elements, count))
    return np.concatenate(tags)


def _families(entities: h5py.Group, count: int) -> np.ndarray:
    return shaped(entities["FAM"][()], count, 1, "families")[:, 0] if "FAM" in entities else np.zeros(count, int)


def _groups(families: h5py.Group, tags: np.ndarray) -> dict[str, np.ndarray]:
    members = indices_by_value(tags)
    parts = defaultdict(list)
    for family in families.values():
        if "GRO" in family:
            own = members.get(int(family.attrs["NUM"]), np.empty(0, int))
            text = family["GRO/NOM"][()].tobytes()
            for start in range(0, _NAME_LENGTH * int(family["GRO"].attrs["NBR"]), _NAME_LENGTH):
                parts[decode(text[start : start + _NAME_LENGTH].partition(b"\0")[0]).strip()].append(own)
    return {name: np.concatenate(indices) for name, indices in parts.items()}
