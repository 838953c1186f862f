"""Exodus II files. Element blocks are regions; side sets and node sets are boundaries."""

import contextlib
import io
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.io import netcdf_file

from ..contents import (
    LARGEST_ID,
    Contents,
    Group,
    MeshFileError,
    block_starts,
    check_cell_count,
    check_node_count,
    empty_groups,
)
from ..rows import indices_by_value
from ..shapes import (
    HEXAHEDRON,
    LINE,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    UPRIGHT_EDGES_FIRST,
    Block,
    Layout,
    by_node_count,
    corner_lists,
    layout_for,
)
from .decks import note_left_out
from .hdf import open_hdf5
from .text import decode

_LAYOUTS = UPRIGHT_EDGES_FIRST | by_node_count(
    [
        Layout.of(PRISM, "01 12 20 03 14 25 34 45 53 0143 1254 2035"),
        Layout.of(HEXAHEDRON, "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376"),
    ]
)
# By the start of a type's name.
_SHAPES = {"TRI": TRIANGLE, "QUA": QUADRILATERAL, "TET": TETRAHEDRON, "PYR": PYRAMID, "WED": PRISM, "HEX": HEXAHEDRON}
_SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), LINE)
_KINDS = {1: "beams", 2: "shells", 3: "solids"}
_SIDES = {
    TRIANGLE: TRIANGLE.edges,
    QUADRILATERAL: QUADRILATERAL.edges,
    TETRAHEDRON: corner_lists("013 123 032 021"),
    PYRAMID: corner_lists("014 124 234 043 0321"),
    PRISM: corner_lists("0143 1254 0352 021 345"),
    HEXAHEDRON: corner_lists("0154 1265 2376 0473 0321 4567"),
}
_SHELL_FACES = 2  # they come ahead of a shell's edges


class _Variable(Protocol):
    shape: tuple[int, ...]

    def __getitem__(self, key: slice) -> np.ndarray: ...


_Variables = Mapping[str, _Variable]


def read_exodus(path: Path) -> Contents:
    with _open(path) as (variables, title):
        if any(name.startswith("bex_") for name in variables):
            raise MeshFileError("its cells are splines, which are not supported.")
        names = ["coord"] if "coord" in variables else [f"coord{x}" for x in "xyz" if f"coord{x}" in variables]
        if not names:
            raise MeshFileError("it has no coordinates, so it is not an Exodus mesh.")
        check_node_count(variables[names[0]].shape[-1])
        contents = Contents(np.vstack([variables[name][:] for name in names]).T.astype(float), [])
        element_of_number, types = _add_blocks(contents, variables)
        starts = block_starts(contents.blocks)
        for index, number, name in _sets(variables, "ss", "elem_ss"):
            elements = element_of_number[_from_one(variables[f"elem_ss{index}"], len(element_of_number))]
            sides = np.asarray(variables[f"side_ss{index}"][:], int)
            parts = [np.empty(0, int)]
            for block, members in indices_by_value(np.searchsorted(starts, elements, side="right") - 1).items():
                if block >= 0:
                    is_shell = _counts_as_shell(contents, block, types[block], title, sides[members])
                    parts += _add_sides(contents, contents.blocks[block], elements[members], sides[members], is_shell)
            contents.groups.append(Group(np.concatenate(parts), name, number))
        for index, number, name in _sets(variables, "ns", "node_ns"):
            nodes = _from_one(variables[f"node_ns{index}"], len(contents.points))
            contents.node_sets[name or f"node set {number}"] = nodes
        contents.groups += empty_groups(name for kind in ("eb", "ss", "ns") for name in _names(variables, kind))
    return contents


@contextlib.contextmanager
def _open(path: Path) -> Iterator[tuple[_Variables, str]]:
    """The variables and the title of a netCDF file of any version."""
    with open(path, "rb") as file:
        signature = file.read(4)
    if signature in (b"CDF\1", b"CDF\2"):
        try:
            classic = netcdf_file(io.BytesIO(path.read_bytes()))
        except (ValueError, IndexError, TypeError, KeyError) as error:
            raise MeshFileError(f"it is damaged or cut short ({error}).") from error
        with classic:
            yield classic.variables, _attribute(classic, "title")
    elif signature == b"CDF\5":
        import netCDF4  # only this rare version needs it

        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            dataset.set_auto_chartostring(False)
            yield dataset.variables, _attribute(dataset, "title")
    else:
        with open_hdf5(path) as hdf5:
            yield hdf5, _attribute(hdf5, "title")


def _attribute(owner: object, name: str) -> str:
    """h5py has netCDF's attributes in `attrs`, and the other libraries on the object."""
    value = getattr(owner, "attrs", {}).get(name, getattr(owner, name, ""))
    return (decode(value) if isinstance(value, bytes) else str(value)).strip("\0 ").upper()


def _names(variables: _Variables, kind: str) -> list[str]:
    rows = variables[f"{kind}_names"][:] if f"{kind}_names" in variables else np.empty(0)
    return [decode(row.tobytes().partition(b"\0")[0]).strip() for row in rows]


def _sets(variables: _Variables, kind: str, table: str) -> Iterator[tuple[int, int | None, str | None]]:
    """The index, the number and the name of each block or set of a kind that is not empty."""
    numbers = variables[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in variables else []
    names = _names(variables, kind) or [""] * len(numbers)
    for index, (number, name) in enumerate(zip(numbers, names, strict=True), 1):
        if f"{table}{index}" in variables:
            is_fit = 0 <= number <= LARGEST_ID
            yield index, number if is_fit else None, name or (None if is_fit else str(number))


def _from_one(variable: _Variable, count: int) -> np.ndarray:
    positions = np.asarray(variable[:], int) - 1
    if ((positions < 0) | (positions >= count)).any():
        raise MeshFileError("it is damaged: a set has a node or an element that the file does not define.")
    return positions


def _add_blocks(contents: Contents, variables: _Variables) -> tuple[np.ndarray, list[str]]:
    """Returns, for each of the file's elements, its index in `contents` or -1; and each block's type."""
    if any(name.startswith(("ebepecnt", "facconn")) for name in variables):
        raise MeshFileError("its cells are polygons or polyhedra, which are not supported.")
    elements, types, first = [np.empty(0, int)], [], 0
    left_out: Counter[str] = Counter()
    for index, number, name in _sets(variables, "eb", "connect"):
        table = variables[f"connect{index}"]
        (count, width), type_name = table.shape, _attribute(table, "elem_type")
        check_cell_count(count)
        if width == 1:
            left_out["particles"] += count
            elements.append(np.full(count, -1))
            continue
        shell = LINE if width == 2 else TRIANGLE if width in (3, 6, 7) else QUADRILATERAL
        shape = shell if type_name.startswith("SHELL") else _SHAPES.get(type_name[:3])
        if shape is None:
            raise MeshFileError(f"it has elements of type {type_name!r}, which is not supported.")
        contents.blocks.append(Block(layout_for(shape, width, _LAYOUTS), np.asarray(table[:], int) - 1))
        elements.append(first + np.arange(count))
        contents.groups.append(Group(elements[-1], name, number))
        types.append(type_name)
        first += count
    note_left_out(contents, left_out, [(_KINDS[block.dimension], False) for block in contents.blocks])
    return np.concatenate(elements), types


def _counts_as_shell(contents: Contents, block: int, type_name: str, title: str, sides: np.ndarray) -> bool:
    """A triangle in space is a shell to the specification and to Cubit, and a plane element to libMesh."""
    shape = contents.blocks[block].shape
    if shape.dimension != 2 or "SHELL" in type_name or contents.points.shape[1] == 2:
        return "SHELL" in type_name
    return bool(sides.max() > shape.corner_count) or (shape == TRIANGLE and title.startswith("CUBIT"))


def _add_sides(
    contents: Contents, block: Block, elements: np.ndarray, sides: np.ndarray, is_shell: bool
) -> list[np.ndarray]:
    """The elements that stand for some sides of elements of a block. A shell stands for its own faces."""
    table, parts = _SIDES.get(block.shape, ()), []
    for side, members in indices_by_value(sides - _SHELL_FACES * is_shell).items():
        if 1 <= side <= len(table):
            parts.append(contents.add_sides(elements[members], {block.shape: [table[side - 1]]}))
        elif table and (side > 0 or not is_shell):
            raise MeshFileError(f"it is damaged: a side set has side {sides[members[0]]} of {block.shape.plural}.")
        elif block.dimension < contents.dimension:
            parts.append(elements[members])
    return parts
