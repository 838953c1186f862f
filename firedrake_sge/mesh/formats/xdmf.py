"""XDMF files, versions 2 and 3. Further grids, as FEniCS writes for its tags, add their cells to the first."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..contents import Contents, MeshFileError, check_cell_count, check_node_count
from ..shapes import USUAL_LAYOUTS, Block
from .hdf import open_hdf5
from .markup import parse_xml
from .partitions import Piece, join_pieces
from .text import find_beside, parse_numbers, read_text, shaped, whole

# The names of each type, its number in a mixed topology, and its dimension and number of nodes.
_TYPES = [
    ("triangle", 4, (2, 3)),
    ("quadrilateral", 5, (2, 4)),
    ("tetrahedron", 6, (3, 4)),
    ("pyramid", 7, (3, 5)),
    ("wedge", 8, (3, 6)),
    ("hexahedron", 9, (3, 8)),
    ("edge_3", 34, (1, 3)),
    ("quadrilateral_9 quad_9", 35, (2, 9)),
    ("triangle_6 tri_6", 36, (2, 6)),
    ("quadrilateral_8 quad_8", 37, (2, 8)),
    ("tetrahedron_10 tet_10", 38, (3, 10)),
    ("pyramid_13", 39, (3, 13)),
    ("wedge_15", 40, (3, 15)),
    ("wedge_18", 41, (3, 18)),
    ("hexahedron_20 hex_20", 48, (3, 20)),
    ("hexahedron_27 hex_27", 50, (3, 27)),
]
_SIZE_OF_NAME = {name: size for names, _, size in _TYPES for name in names.split()}
_SIZE_OF_NUMBER = {number: size for _, number, size in _TYPES}
# These types state their number of nodes. Their dimension is their number less 1.
_POLY_TYPES = {"polyvertex": 1, "polyline": 2, "polygon": 3}
_POLY_SIZES = ((0, 1), (1, 2), (2, 3), (2, 4))
_MOST_REFERENCES = 100_000


class _Document:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._top = Element("document")
        self._top.append(parse_xml(read_text(path)))
        self._references = 0
        self._points: dict[Element, np.ndarray] = {}

    def pieces(self) -> list[Piece]:
        domains = self._top.findall("xdmf/domain")
        if not domains:
            raise MeshFileError("it has no <Domain>, so it is not an XDMF file.")
        pieces, cell_count = [], 0
        for grid in dict.fromkeys(grid for domain in domains for grid in self._grids(domain, ())):
            pieces.append(self._piece(grid))
            cell_count += sum(map(len, pieces[-1].blocks))
            check_cell_count(cell_count)
        return pieces

    def _grids(self, parent: Element, ancestors: tuple[Element, ...]) -> Iterator[Element]:
        """The grids that have cells. Of a series in time, the first step's."""
        if parent in ancestors:
            raise MeshFileError("a grid includes itself.")
        grids = self._children(parent, "grid")
        for grid in grids[:1] if parent.get("collectiontype", "").lower() == "temporal" else grids:
            if grid.get("gridtype", "uniform").lower() == "uniform":
                # A grid may merely hold the points for the others.
                if self._children(grid, "topology") or not self._children(grid, "geometry"):
                    yield grid
            elif grid.attrib["gridtype"].lower() == "subset":
                raise MeshFileError("it has a grid of type Subset, which is not supported.")
            else:
                yield from self._grids(grid, (*ancestors, parent))

    def _children(self, parent: Element, tag: str) -> list[Element]:
        return [found for element in parent for found in self._resolve(element, ()) if found.tag == tag]

    def _resolve(self, element: Element, chain: tuple[Element, ...]) -> list[Element]:
        """What an element stands for: itself, or what it includes or refers to."""
        if element.tag.endswith(":include"):
            if element.get("href"):
                raise MeshFileError(f"it includes the XML file {element.get('href')}. Read that file itself.")
            pointer = element.get("xpointer", "")
        elif reference := element.get("reference"):
            pointer = (element.text or "") if reference.lower() == "xml" else reference
        else:
            return [element]
        self._references += 1
        if element in chain or self._references > _MOST_REFERENCES:
            raise MeshFileError(f"a reference leads back to itself, or there are over {_MOST_REFERENCES:,} of them.")
        return [found for target in self._find(pointer) for found in self._resolve(target, (*chain, element))]

    def _find(self, pointer: str) -> list[Element]:
        path = re.sub(r"(?is)^xpointer\((.*)\)$", r"\1", pointer.strip()).strip()
        path = re.sub(r"""("[^"]*"|'[^']*')|[^"']+""", lambda match: match[1] or match[0].lower(), path)
        # meshio points at a grid's topology and geometry by a test that ElementTree lacks.
        path, *alternatives = re.split(r"\[self::| or self::", path.removesuffix("]")) if "[self::" in path else [path]
        found = self._top.findall("." + re.sub(r"\[@(gridtype)='uniform'\]", "", path, flags=re.IGNORECASE))
        if not (found := [element for element in found if not alternatives or element.tag in alternatives]):
            raise MeshFileError(f"it refers to {pointer.strip()}, and has no such element.")
        return found

    def _only(self, parent: Element, tag: str) -> Element:
        if not (found := self._children(parent, tag)):
            raise MeshFileError(f"it is damaged: a <{parent.tag}> has no <{tag}>.")
        return found[0]

    def _piece(self, grid: Element) -> Piece:
        blocks, order = self._blocks(self._only(grid, "topology"))
        arrays = {}
        for attribute in self._children(grid, "attribute"):
            is_scalar = attribute.get("attributetype", attribute.get("type", "scalar")).lower() == "scalar"
            if attribute.get("center", "").lower() == "cell" and is_scalar:
                item = self._only(attribute, "dataitem")
                if _may_hold_tags(item) and (values := self._numbers(item)).size == len(order):
                    arrays[attribute.get("name", "")] = values.ravel()[order]
        geometry = self._only(grid, "geometry")
        if geometry not in self._points:
            self._points[geometry] = self._coordinates(geometry)
        return Piece(self._points[geometry], blocks, arrays)

    def _coordinates(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("geometrytype", geometry.get("type", "xyz")).lower()
        if kind not in ("xy", "xyz", "x_y", "x_y_z"):
            raise MeshFileError(f"its geometry is of type {kind.upper()}, which is not supported.")
        tables = [self._numbers(item).ravel() for item in self._children(geometry, "dataitem")]
        points = np.column_stack(tables) if "_" in kind else tables[0].reshape(-1, len(kind))
        origin = parse_numbers(geometry.get("origin", ""))
        return points.astype(float) + (origin[: points.shape[1]] if len(origin) else 0)

    def _blocks(self, topology: Element) -> tuple[list[Block], np.ndarray]:
        """The blocks, and the position of each of their cells in the file."""
        name = topology.get("topologytype", topology.get("type", "")).lower()
        if name not in ("mixed", *_POLY_TYPES, *_SIZE_OF_NAME):
            raise MeshFileError(f"its topology is of type {name!r}, which is not supported.")
        table = whole(self._numbers(self._only(topology, "dataitem")))
        first_node = int(topology.get("baseoffset", 0))
        if name == "mixed":
            return _mixed_blocks(table.ravel(), first_node)
        stated = int(topology.get("nodesperelement") or table.shape[-1])
        size = _SIZE_OF_NAME.get(name) or _poly_size(_POLY_TYPES[name], 1 if name == "polyvertex" else stated)
        count = int(topology.get("numberofelements", table.size // size[1]))
        nodes = shaped(table, count, size[1], "cells") - first_node
        if order := topology.get("order"):
            nodes = nodes[:, parse_numbers(order, int)]
        return [Block(USUAL_LAYOUTS[size], nodes)], np.arange(count)

    def _numbers(self, item: Element) -> np.ndarray:
        if (kind := item.get("itemtype", "uniform")).lower() != "uniform":
            raise MeshFileError(f"it has a <DataItem> of type {kind}, which is not supported.")
        text, shape = (item.text or "").strip(), parse_numbers(item.get("dimensions", ""), int).tolist()
        number_type = _number_type(item)
        code = {"float": "f", "int": "i", "char": "i", "uint": "u", "uchar": "u"}[number_type]
        match item.get("format", "xml").lower():
            case "xml":
                numbers = parse_numbers(text, float if code == "f" else int)
            case "binary":
                order = ">" if item.get("endian", "").lower() == "big" else "<"
                dtype = f"{order}{code}{1 if 'char' in number_type else item.get('precision', 4)}"
                data = find_beside(text, self._path).read_bytes()[int(item.get("seek", 0)) :]
                numbers = np.frombuffer(data, dtype, min(math.prod(shape), len(data) // np.dtype(dtype).itemsize))
            case _:
                return self._dataset(*text.rpartition(":")[::2])
        return shaped(numbers, math.prod(shape), 1, "data").reshape(shape) if shape else numbers

    def _dataset(self, file_name: str, name: str) -> np.ndarray:
        with open_hdf5(find_beside(file_name.strip(), self._path)) as file:
            if name.strip() not in file:
                raise MeshFileError(f"it refers to {name} in {file_name}, which that file lacks.")
            dataset = file[name.strip()]
            check_node_count(dataset.size // 4)
            return dataset[()]


def _number_type(item: Element) -> str:
    """The default is float. But DOLFINx has given its tags no type, and in text their digits show it."""
    is_whole = item.get("format", "xml").lower() == "xml" and not re.search(r"[^-\d\s]|\d{19}", item.text or "")
    return item.get("numbertype", item.get("datatype", "int" if is_whole else "float")).lower()


def _may_hold_tags(item: Element) -> bool:
    """Strings do not, nor results that are cut or computed from other arrays."""
    kind = item.get("numbertype", item.get("datatype", "float")).lower()
    return kind != "string" and (kind != "float" or item.get("itemtype", "uniform").lower() == "uniform")


def _poly_size(number: int, node_count: int) -> tuple[int, int]:
    if (number - 1, node_count) not in _POLY_SIZES:
        raise MeshFileError(f"it has polygons or polylines of {node_count} nodes, which are not supported.")
    return number - 1, node_count


def _mixed_blocks(numbers: np.ndarray, first_node: int) -> tuple[list[Block], np.ndarray]:
    """Each cell is its type's number, then for some types the number of its nodes, and then those."""
    values, position = np.append(numbers, 0).data, 0
    starts = defaultdict(list)
    while position < len(numbers):
        number = values[position]
        if number in _POLY_TYPES.values():
            position += 1
            size = _poly_size(number, values[position])
        elif not (size := _SIZE_OF_NUMBER.get(number, (0, 0)))[1]:
            raise MeshFileError(f"it has cells of XDMF's type {number}, which is not supported.")
        starts[size].append(position + 1)
        position += 1 + size[1]
    if position > len(numbers):
        raise MeshFileError("it is damaged: its last cell lacks nodes.")
    blocks = [
        Block(USUAL_LAYOUTS[size], numbers[np.add.outer(firsts, np.arange(size[1]))] - first_node)
        for size, firsts in starts.items()
    ]
    return blocks, np.argsort(np.argsort(np.concatenate([np.empty(0, int), *starts.values()])))


def read_xdmf(path: Path) -> Contents:
    return join_pieces(_Document(path).pieces())
