"""Gmsh files, versions 2.2 and 4.1, text and binary."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..contents import (
    Contents,
    Group,
    MeshFileError,
    PeriodicLink,
    block_starts,
    describe_names,
    empty_groups,
    tagged_groups,
)
from ..rows import Positions
from ..shapes import Block
from .gmsh_elements import element_type
from .numbering import find_nodes, numbered
from .text import as_text, decode, parse_numbers, whole, without_byte_order_mark

_SECTION_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
# What follows the quotes is no part of the name: libMesh puts a word there.
_PHYSICAL_NAME = re.compile(r'(?m)^[ \t]*(\d)[ \t]+(\d+)[ \t]+(?:"(.*)"|(\S.*))')
_FIRST_RUN = 64
_PARAMETRIC = "it has parametric nodes. Save it with Mesh.SaveParametric = 0."
_SAVE_ALL = "In version 2.2, Mesh.SaveAll = 1 empties every group: save it without that, or as version 4.1."
_HOW_TO_JOIN = "join them (in Gmsh, with BooleanFragments or Coherence) and mesh again"


class _Section:
    """The numbers of a section, to be taken in turn."""

    def __init__(self, name: str, body: bytes, is_binary: bool, size_bytes: int) -> None:
        self._name, self._is_binary = name, is_binary
        self._size_type = f"<u{size_bytes}"
        self._data = body if is_binary else parse_numbers(body, int if name == "Elements" else float)
        self._position = 0

    def take(self, count: int, stored_as: str) -> np.ndarray:
        width = np.dtype(stored_as).itemsize if self._is_binary else 1
        start, self._position = self._position, self._position + int(count) * width
        if not start <= self._position <= len(self._data):
            raise MeshFileError(f"it is damaged: its section ${self._name} holds less than it claims.")
        if isinstance(self._data, bytes):
            return np.frombuffer(self._data, stored_as, count, start)
        return self._data[start : self._position]

    def reals(self, count: int) -> np.ndarray:
        return self.take(count, "<f8")

    def integers(self, count: int) -> np.ndarray:
        return whole(self.take(count, "<i4"))

    def sizes(self, count: int) -> np.ndarray:
        return whole(self.take(count, self._size_type))

    def size(self) -> int:
        return int(self.sizes(1)[0])


def read_gmsh(path: Path) -> Contents:
    sections = _sections(without_byte_order_mark(path.read_bytes()))
    version, is_binary, size_bytes = _format(sections)
    names = {
        (int(dimension), int(number)): quoted or bare
        for dimension, number, quoted, bare in _PHYSICAL_NAME.findall(as_text(sections.get("physicalnames", b"")))
    }
    contents = _read_2(sections, is_binary, names) if version == 2 else _read_4(sections, is_binary, size_bytes, names)
    contents.how_to_join = _HOW_TO_JOIN
    return contents


def _sections(data: bytes) -> dict[str, bytes]:
    """What stands between each ``$Name`` and its ``$EndName``, by the name in lower case."""
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    sections: dict[str, bytes] = {}
    position = 0
    while start := _SECTION_START.search(data, position):
        name = start[1].decode()
        end = re.compile(rb"\$(?i:End" + start[1] + rb")").search(data, start.end())
        if end is None:
            raise MeshFileError(f"it is cut short: the section ${name} has no $End{name}.")
        if name.lower() in ("nodes", "elements") and name.lower() in sections:
            raise MeshFileError(f"it has more than one ${name} section. Open it in Gmsh and save it again.")
        sections[name.lower()] = data[start.end() : end.start()]
        position = end.end()
    if re.search(rb"(?i)\$P\w*\s*\Z", data[position:]):
        raise MeshFileError("it is cut short: it ends at the start of a section.")
    return sections


def _format(sections: dict[str, bytes]) -> tuple[int, bool, int]:
    """The major version, whether the file is binary, and the size in bytes of its counts."""
    if "meshformat" not in sections:
        raise MeshFileError("it has no $MeshFormat section, so it is not a Gmsh mesh of version 2.2 or 4.1.")
    version, is_binary, size_bytes = decode(sections["meshformat"]).split()[:3]
    if version != "4.1" and version.partition(".")[0] != "2":
        raise MeshFileError(f"it is in Gmsh's format {version}. Save it as version 4.1 or 2.2.")
    if is_binary == "1" and b"\n\0\0\0\1" in sections["meshformat"]:
        raise MeshFileError("it is binary and big-endian. Open it in Gmsh and save it again.")
    if "partitionedentities" in sections:
        raise MeshFileError("it is partitioned. Save it without partitions; Firedrake makes its own.")
    if "parametricnodes" in sections:
        raise MeshFileError(_PARAMETRIC)
    for name in ("Nodes", "Elements"):
        if name.lower() not in sections:
            raise MeshFileError(f"it has no ${name} section: it is cut short, or was saved before meshing.")
    return int(version[0]), is_binary == "1", int(size_bytes)


def _check_count(kind: str, claimed: int, held: int) -> None:
    if claimed != held:
        raise MeshFileError(f"its header claims {claimed} {kind}, and it holds {held}.")
    if not held:
        raise MeshFileError(f"it has no {kind}. Generate the mesh before saving it.")


def _link(dimension: int, affine: np.ndarray, pairs: np.ndarray, nodes: Positions) -> PeriodicLink:
    is_turned = len(affine) == 16 and not np.allclose(affine.reshape(4, 4)[:3, :3], np.eye(3), atol=1e-6)
    shift = affine[3:12:4] if len(affine) == 16 else None
    # Gmsh also lists the nodes of entities that it does not save.
    positions = nodes.find(pairs.reshape(-1, 2))
    return PeriodicLink(dimension, positions[(positions >= 0).all(axis=1)], is_turned, shift)


def _read_4(
    sections: dict[str, bytes], is_binary: bool, size_bytes: int, names: dict[tuple[int, int], str]
) -> Contents:
    def section(name: str) -> _Section:
        return _Section(name, sections.pop(name.lower()), is_binary, size_bytes)

    points, nodes = _nodes_4(section("Nodes"))
    blocks, entities = _elements_4(section("Elements"), nodes)
    physical_numbers = _physical_numbers(section("Entities")) if "entities" in sections else {}
    members = defaultdict(list)
    for block, entity, start in zip(blocks, entities, block_starts(blocks), strict=False):
        for number in physical_numbers.get((block.dimension, entity), ()):
            members[block.dimension, number].append(start + np.arange(len(block)))
    groups = [Group(np.concatenate(parts), names.get(key), key[1]) for key, parts in sorted(members.items())]
    links = list(_links_4(section("Periodic"), nodes)) if "periodic" in sections else []
    contents = Contents(points, blocks, groups + empty_groups(names.values()), periodic_links=links)
    saved = {(block.dimension, entity) for block, entity in zip(blocks, entities, strict=True) if len(block)}
    _note_unsaved(contents, physical_numbers.keys() - saved)
    return contents


def _note_unsaved(contents: Contents, entities: set[tuple[int, int]]) -> None:
    """`entities` are those without elements, by dimension and tag."""
    highest = max((dimension for dimension, _ in entities), default=0)
    if highest >= max(contents.dimension, 2):
        tags = describe_names(sorted(tag for dimension, tag in entities if dimension == highest))
        contents.notes.append(
            f"its {'volumes' if highest == 3 else 'surfaces'} {tags} have no cells, and are no part of the body that "
            f"is read. If they should be, put them in a physical group, and mesh in {highest}D."
        )


def _nodes_4(section: _Section) -> tuple[np.ndarray, Positions]:
    block_count, claimed, _, _ = section.sizes(4)
    numbers, points = [np.empty(0, int)], [np.empty(0)]
    for _ in range(block_count):
        _, _, is_parametric = section.integers(3)
        if is_parametric:
            raise MeshFileError(_PARAMETRIC)
        numbers.append(section.sizes(section.size()))
        points.append(section.reals(3 * len(numbers[-1])))
    _check_count("nodes", claimed, sum(map(len, numbers)))
    return np.concatenate(points).reshape(-1, 3), numbered(np.concatenate(numbers), "node")


def _elements_4(section: _Section, nodes: Positions) -> tuple[list[Block], list[int]]:
    """The blocks, and the entity of each."""
    block_count, claimed, _, _ = section.sizes(4)
    blocks, entities = [], []
    for _ in range(block_count):
        _, entity, type_number = section.integers(3).tolist()
        layout, node_count = element_type(type_number)
        rows = section.sizes(section.size() * (1 + node_count)).reshape(-1, 1 + node_count)
        blocks.append(Block(layout, find_nodes(nodes, rows[:, 1:])))
        entities.append(entity)
    _check_count("elements", claimed, block_starts(blocks)[-1])
    return blocks, entities


def _physical_numbers(section: _Section) -> dict[tuple[int, int], set[int]]:
    """The physical groups of each entity, by its dimension and tag."""
    numbers = {}
    for dimension, count in enumerate(section.sizes(4)):
        for _ in range(count):
            (tag,) = section.integers(1).tolist()
            section.reals(6 if dimension else 3)  # its bounding box, or its position
            # A negative number says that the entity is in the group with its orientation reversed.
            numbers[dimension, tag] = set(np.abs(section.integers(section.size())).tolist())
            if dimension:
                section.integers(section.size())  # the entities that bound it
    return numbers


def _links_4(section: _Section, nodes: Positions) -> Iterator[PeriodicLink]:
    for _ in range(section.size()):
        dimension, _, _ = section.integers(3).tolist()
        affine = section.reals(section.size())
        yield _link(dimension, affine, section.sizes(2 * section.size()), nodes)


def _read_2(sections: dict[str, bytes], is_binary: bool, names: dict[tuple[int, int], str]) -> Contents:
    claimed, body = _split_count(sections.pop("nodes"), is_binary)
    if is_binary:
        rows = np.frombuffer(body, [("number", "<i4"), ("point", "<f8", 3)], len(body) // 28)
        numbers, points = rows["number"].astype(int), rows["point"]
    else:
        values = parse_numbers(body)
        table = values[: len(values) // 4 * 4].reshape(-1, 4)
        numbers, points = whole(table[:, 0]), table[:, 1:]
    _check_count("nodes", claimed, len(numbers))
    nodes = numbered(numbers, "node")

    claimed, body = _split_count(sections.pop("elements"), is_binary)
    words = np.frombuffer(body, "<i4", len(body) // 4) if is_binary else parse_numbers(body, int)
    runs = defaultdict(list)
    for type_number, tags, corners in _element_runs(words, is_binary):
        runs[type_number].append((tags, corners))
    blocks, physical = [], [np.empty(0, int)]
    for type_number, parts in runs.items():
        tags, corners = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        blocks.append(Block(element_type(type_number)[0], find_nodes(nodes, corners)))
        physical.append(np.abs(tags))
    _check_count("elements", claimed, block_starts(blocks)[-1])
    links = list(_links_2(sections["periodic"], nodes)) if "periodic" in sections else []
    groups = tagged_groups(blocks, np.concatenate(physical), names)
    return Contents(points, blocks, groups, periodic_links=links, why_empty=_SAVE_ALL)


def _split_count(body: bytes, is_binary: bool) -> tuple[int, bytes]:
    count, _, rest = (body if is_binary else body.lstrip()).partition(b"\n")
    return int(parse_numbers(count, int)[0]), rest


def _element_runs(words: np.ndarray, is_binary: bool) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Runs of elements that are alike: their type, their physical groups and their nodes.

    In text, an element is: number, type, tag count, tags, nodes. In a binary file, a header of type, count and tag
    count stands before elements of: number, tags, nodes. Gmsh writes a header for every element.
    """
    header = slice(0, 3) if is_binary else slice(1, 3)
    first_tag = 4 if is_binary else 3
    longest = _FIRST_RUN
    while len(words):
        if len(words) < 4 or words[2] < 0 or (is_binary and words[1] < 1):
            raise MeshFileError("it is damaged: its section $Elements has a broken element.")
        type_number, tag_count = int(words[header][0]), int(words[2])
        width = first_tag + tag_count + element_type(type_number)[1]
        if is_binary and words[1] > 1:
            length = 3 + int(words[1]) * (width - 3)
            rows = words[3:length].reshape(words[1], width - 3)[:, 1:]
        else:
            rows = words[: max(min(len(words) // width, longest), 1) * width].reshape(-1, width)
            run = int(np.append((rows[:, header] == words[header]).all(axis=1), False).argmin())
            rows, length, longest = rows[:run, first_tag:], run * width, max(2 * run, _FIRST_RUN)
        yield type_number, rows[:, 0] if tag_count else np.zeros(len(rows), int), rows[:, tag_count:]
        words = words[length:]


def _links_2(body: bytes, nodes: Positions) -> Iterator[PeriodicLink]:
    """This section is text even in a binary file. The word "Affine" marks the optional transformation."""
    section = _Section("Periodic", re.sub(rb"(?i)Affine", b"-1", body), False, 8)
    for _ in range(section.size()):
        dimension, _, _ = section.integers(3).tolist()
        affine, count = np.empty(0), section.size()
        if count < 0:
            affine, count = section.reals(16), section.size()
        yield _link(dimension, affine, section.sizes(2 * count), nodes)
