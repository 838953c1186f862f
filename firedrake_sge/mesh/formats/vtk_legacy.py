"""VTK's legacy files, text and binary: unstructured grids, polygons, and structured grids."""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ..contents import Contents, MeshFileError, check_cell_count
from ..rows import ranges
from ..shapes import HEXAHEDRON, QUADRILATERAL, Block, Layout
from .partitions import Piece, join_pieces
from .text import as_text, decode, parse_numbers, shaped, without_byte_order_mark
from .vtk_cells import POLYGON, group_names, vtk_piece

_HEADER = re.compile(rb"(?i)\s*# *vtk DataFile Version *([\d.]+).*?(?:\r\n|\r|\n).*?[\r\n]\s*(ASCII|BINARY)\b")
_LINE = re.compile(rb"\s*(.*)\n?")
_NEXT_WORD = re.compile(rb"(?m)^[ \t]*(?!(?i:nan|inf|infinity)\b)(?:[^-+.\d\s]|\S+[ \t]+\d+[ \t]+\d+[ \t]+[A-Za-z]{3})")
_TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_TYPES |= {f"unsigned_{name}": "u" + code[1] for name, code in _TYPES.items()} | {"float": "f4", "double": "f8"}
_TYPES |= {f"vtktype{name}{8 * size}": f"{name[0]}{size}" for name in ("int", "uint") for size in (1, 2, 4, 8)}
_TYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1)
# The cell types of the sections of POLYDATA, in the order of their cell data.
_POLYDATA = {"VERTICES": 2, "LINES": 4, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": 6}


class _File:
    """A file's sections. Those that are lists of numbers are in `tables`, by their keyword."""

    def __init__(self, path: Path) -> None:
        data = without_byte_order_mark(path.read_bytes())
        if not (header := _HEADER.match(data)) or header[2].upper() == b"ASCII":
            data = as_text(data).encode()
        if not (header := _HEADER.match(data)):
            raise MeshFileError("it does not start as a VTK file does: it is cut short, or in another format.")
        self._is_binary = header[2].upper() == b"BINARY"
        self._data = data[header.end() :]
        self._position = 0
        self.tables: dict[str, np.ndarray] = {}
        self.cells: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # where each cell ends among the nodes, and those
        self.arrays: dict[str, dict[str, np.ndarray]] = {"FIELD": {}, "POINT_DATA": {}, "CELL_DATA": {}}
        self._owner, self._count = "FIELD", 0
        while words := self._words():
            self._take_section(words[0].upper(), words[1:])

    def _words(self) -> list[str]:
        """Those of the next line, past any METADATA, which ends at an empty line."""
        while (line := _LINE.match(self._data, self._position)) and line[1].strip().upper() == b"METADATA":
            end = re.compile(rb"\n[ \t\r]*\n|\Z").search(self._data, line.end(1))
            self._position = end.end() if end else len(self._data)
        self._position = line.end() if line else len(self._data)
        return decode(line[1]).split() if line else []

    def _next_is(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"(?i)\s*" + keyword).match(self._data, self._position))

    def _numbers(self, rows: int, columns: int, type_name: str, what: str) -> np.ndarray:
        if type_name.lower() in ("string", "utf8_string", "variant"):
            self._skip_strings(rows * columns, are_lines=not self._is_binary or type_name.lower() == "variant")
            return np.empty((0, columns))
        if type_name.lower() == "bit":
            count = rows * columns
            stored = self._numbers(-(-count // 8) if self._is_binary else count, 1, "unsigned_char", what)
            bits = np.unpackbits(stored.astype(np.uint8))[:count] if self._is_binary else stored
            return bits.astype(bool).reshape(rows, columns)
        if type_name.lower() not in _TYPES:
            raise MeshFileError(f"its array {what} is of type {type_name}, which is not supported. Save it as .vtu.")
        dtype, start = np.dtype(">" + _TYPES[type_name.lower()]), self._position
        kind = float if dtype.kind == "f" else int
        if self._is_binary:
            count = min(rows * columns, (len(self._data) - start) // dtype.itemsize)
            self._position += max(count, 0) * dtype.itemsize
            return shaped(np.frombuffer(self._data, dtype, count, start).astype(kind), rows, columns, what)
        end = _NEXT_WORD.search(self._data, start)
        self._position = end.start() if end else len(self._data)
        return shaped(parse_numbers(self._data[start : self._position], kind), rows, columns, what)

    def _skip_strings(self, count: int, are_lines: bool) -> None:
        for _ in range(count):
            start = self._position
            if start >= len(self._data):
                raise MeshFileError("it is cut short: an array holds fewer strings than it claims.")
            if are_lines:
                self._position = self._data.find(b"\n", start) + 1 or len(self._data)
            else:  # a string follows its length, whose first two bits tell how many bytes that takes
                width = 8 >> (self._data[start] >> 6)
                self._position += width + int.from_bytes(self._data[start : start + width]) % 2 ** (8 * width - 2)

    def _take_section(self, keyword: str, words: list[str]) -> None:
        if keyword in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self.tables[keyword] = self._numbers(int(words[0]), 3 if keyword == "POINTS" else 1, words[1], keyword)
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION"):
            self.tables[keyword.replace("ASPECT_RATIO", "SPACING")] = parse_numbers(" ".join(words))
        elif keyword == "CELL_TYPES":
            self.tables[keyword] = self._numbers(int(words[0]), 1, "int", keyword)
        elif keyword == "CELLS" or keyword in _POLYDATA:
            self.cells[keyword] = self._cells(int(words[0]), int(words[1]), keyword)
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._owner, self._count = keyword, int(words[0])
        elif keyword != "DATASET":
            self._take_data(keyword, words)

    def _take_data(self, keyword: str, words: list[str]) -> None:
        arrays, colour_type = self.arrays[self._owner], "unsigned_char" if self._is_binary else "float"
        if keyword == "FIELD":
            for _ in range(int(words[1])):
                if (header := self._words()) == ["NULL_ARRAY"]:
                    continue
                name, components, count, type_name = header
                arrays[unquote(name)] = self._numbers(int(count), int(components), type_name, name)
        elif keyword == "SCALARS":
            if self._next_is(b"LOOKUP_TABLE"):
                self._words()
            arrays[unquote(words[0])] = self._numbers(self._count, int([*words, "1"][2]), words[1], words[0])
        elif keyword in _COMPONENTS:
            self._numbers(self._count, _COMPONENTS[keyword], words[1], words[0])
        elif keyword == "TEXTURE_COORDINATES":
            self._numbers(self._count, int(words[1]), words[2], words[0])
        elif keyword == "COLOR_SCALARS":
            self._numbers(self._count, int(words[1]), colour_type, words[0])
        elif keyword == "LOOKUP_TABLE":
            self._numbers(int(words[1]), 4, colour_type, words[0])
        else:
            raise MeshFileError(f"it is cut short, or has a section {keyword[:40]!r} that is not supported.")

    def _cells(self, count: int, size: int, keyword: str) -> tuple[np.ndarray, np.ndarray]:
        check_cell_count(count - 1)
        if self._next_is(b"OFFSETS"):
            ends = self._numbers(count, 1, self._words()[1], "OFFSETS")[1:, 0]
            return ends, self._numbers(size, 1, self._words()[1], "CONNECTIVITY")[:, 0]
        # Before version 5, each cell's nodes follow their number.
        numbers = self._numbers(size, 1, "int", keyword)[:, 0]
        values, starts, position = numbers.data, np.empty(count, int), 0
        for cell in range(count):
            if position >= size or values[position] < 0:
                break
            starts[cell] = position
            position += 1 + values[position]
        else:
            if position == size:
                return np.cumsum(numbers[starts]), numbers[ranges(starts + 1, numbers[starts])]
        raise MeshFileError(f"it is damaged: its {keyword} do not hold {count} cells.")


def read_vtk(path: Path) -> Contents:
    file = _File(path)
    if "DIMENSIONS" in file.tables:
        piece = _structured(file)
    elif "POINTS" in file.tables and "CELLS" in file.cells and "CELL_TYPES" in file.tables:
        piece = vtk_piece(
            file.tables["POINTS"], file.tables["CELL_TYPES"], *file.cells["CELLS"], file.arrays["CELL_DATA"]
        )
    elif "POINTS" in file.tables and "POLYGONS" in file.cells:
        piece = _polygons(file)
    else:
        raise MeshFileError("it has no points or no cells: it is cut short, or holds no mesh.")
    return join_pieces([piece], group_names(file.arrays["FIELD"]))


def _polygons(file: _File) -> Piece:
    sections = {cell_type: file.cells[keyword] for keyword, cell_type in _POLYDATA.items() if keyword in file.cells}
    types = np.concatenate([np.full(len(ends), cell_type) for cell_type, (ends, _) in sections.items()])
    counts = np.concatenate([np.diff(ends, prepend=0) for ends, _ in sections.values()])
    nodes = np.concatenate([nodes for _, nodes in sections.values()])
    return vtk_piece(file.tables["POINTS"], types, np.cumsum(counts), nodes, file.arrays["CELL_DATA"])


def _structured(file: _File) -> Piece:
    """Nodes and cells go along x first, then y, then z."""
    tables, sizes = file.tables, [int(size) for size in file.tables["DIMENSIONS"]]
    grid_shape = [size for size in sizes[::-1] if size > 1]
    cell_count = math.prod(size - 1 for size in grid_shape)
    check_cell_count(cell_count * math.factorial(len(grid_shape)))
    if len(grid_shape) < 2:
        raise MeshFileError("its grid is a line.")
    if "POINTS" in tables:
        points = shaped(tables["POINTS"], math.prod(sizes), 3, "POINTS")
    else:
        spacings, direction = tables.get("SPACING", np.ones(3)), tables.get("DIRECTION", np.eye(3)).reshape(3, 3)
        x, y, z = (
            shaped(tables.get(f"{axis}_COORDINATES", spacing * np.arange(size)), size, 1, "coordinates")
            for axis, size, spacing in zip("XYZ", sizes, spacings, strict=True)
        )
        points = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
        points = tables.get("ORIGIN", 0) + points @ direction.T
    nodes = np.arange(len(points)).reshape(grid_shape)
    cells = np.lib.stride_tricks.sliding_window_view(nodes, (2,) * nodes.ndim).reshape(cell_count, -1)
    layout = (
        Layout.of(QUADRILATERAL, first="0 1 3 2") if nodes.ndim == 2 else Layout.of(HEXAHEDRON, first="0 1 3 2 4 5 7 6")
    )
    arrays = {name: values for name, values in file.arrays["CELL_DATA"].items() if len(values) == cell_count}
    return Piece(points, [Block(layout, cells)], arrays)
