"""Netgen's meshes, with the names of their materials and boundaries."""

import gzip
from pathlib import Path

import numpy as np

from ..contents import Contents, MeshFileError, PeriodicLink, tagged_groups
from ..rows import indices_by_value
from ..shapes import (
    HEXAHEDRON,
    LINE,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    Layout,
    by_node_count,
)
from .lines import Lines
from .text import as_text, padded, whole

_LAYOUTS = by_node_count(
    [
        *(Layout.of(shape) for shape in (LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON)),
        Layout.of(TRIANGLE, "12 02 01"),
        Layout.of(QUADRILATERAL, "01 23 03 12"),
        Layout.of(TETRAHEDRON, "01 02 03 12 13 23"),
        Layout.of(PYRAMID, "01 23 03 12 04 14 24 34"),
        Layout.of(PRISM, "02 01 12 35 34 45"),
        Layout.of(PRISM, "01 02 12 03 14 25 34 35 45"),
        Layout.of(HEXAHEDRON, "01 23 03 12 45 67 47 56 04 15 26 37"),
    ]
)
_PERIODIC = 2  # the other kinds of identification mark thin layers
_MOST_COMPRESSION = 200


def read_netgen(path: Path) -> Contents:
    lines = Lines(as_text(_unpacked(path)))
    if not lines or lines.line().lower() != "mesh3d":
        raise MeshFileError("it does not start with mesh3d, so it is not a Netgen mesh.")
    contents = Contents(np.empty((0, 3)), [], how_to_join="join them with Glue and mesh again")
    dimension, tags = 3, [np.empty(0, int)]
    names: dict[tuple[int, int], str] = {}
    pairs, kinds = np.empty((0, 3), int), None
    while lines.skip_to(r"^\s*[a-z]\w+\s*$") and (section := lines.line().lower()) != "endmesh":
        if section == "dimension":
            dimension = lines.integer()
        elif section == "points":
            contents.points = lines.table(lines.integer(), 3, "points")
        elif section.startswith(("edgesegments", "surfaceelements", "volumeelements")):
            for block, block_tags in _elements(section, *lines.ragged(lines.integer())):
                contents.blocks.append(block)
                tags.append(block_tags)
        elif section in ("materials", "bcnames"):
            for word, *name in (line.split(maxsplit=1) for line in lines.take(lines.integer())):
                names[dimension - (section == "bcnames"), int(word)] = "".join(name).strip()
        elif section == "edgedescriptors":
            for number, line in enumerate(lines.take(lines.integer()), 1):
                names.setdefault((1, number), "".join(line.split(maxsplit=8)[8:]).strip())
        elif section == "identifications":
            pairs = lines.table(lines.integer(), 3, "identifications", int)
        elif section == "identificationtypes":
            kinds = lines.table(1, lines.integer(), "kinds of identification", int)[0]
        elif section in ("identificationnames", "cd2names", "cd3names"):
            lines.take(lines.integer())
        elif section == "curvedelements":
            contents.notes.append("the curves from Netgen's Curve are not read. Those from SecondOrder are.")
    if not len(contents.points):
        raise MeshFileError("it is cut short: it has no points.")
    if section != "endmesh":
        contents.notes.append("it may be cut short: it has no endmesh.")
    # Netgen names every edge of a solid, and fills the gaps among its names with "default".
    names = {key: name for key, name in names.items() if key[0] >= contents.dimension - 1}
    groups = tagged_groups(contents.blocks, np.concatenate(tags), names)
    contents.groups = [group for group in groups if len(group.elements) or group.name != "default"]
    for number, members in indices_by_value(pairs[:, 2]).items():
        if kinds is None or kinds[number - 1] == _PERIODIC:
            contents.periodic_links.append(PeriodicLink(dimension - 1, pairs[members, :2] - 1, is_turned=False))
    return contents


def _unpacked(path: Path) -> bytes:
    if path.suffix.lower() != ".gz":
        return path.read_bytes()
    with gzip.open(path) as file:
        data = file.read(_MOST_COMPRESSION * path.stat().st_size)
        if file.read(1):
            raise MeshFileError(f"it unpacks to over {_MOST_COMPRESSION} times its size, which is the limit.")
    return data


def _elements(section: str, numbers: np.ndarray, counts: np.ndarray) -> list[tuple[Block, np.ndarray]]:
    """The blocks of a section, each with the numbers of its elements' groups."""
    if section.startswith("edge"):
        rows = padded(numbers, counts, 7)
        ends, tags = (rows[:, :2], rows[:, 6] + 1) if section.endswith("gi3") else (rows[:, 2:4], rows[:, 0])
        return [(Block(_LAYOUTS[1, 2], whole(ends) - 1), whole(tags))]
    dimension, tag_column, count_column = (2, 1, 4) if section.startswith("surface") else (3, 0, 1)
    rows = padded(numbers, counts, int(counts.max(initial=count_column + 1).clip(max=22)))
    blocks = []
    for node_count, members in indices_by_value(whole(rows[:, count_column])).items():
        if (dimension, node_count) not in _LAYOUTS:
            raise MeshFileError(f"it has elements of {node_count} nodes in {dimension}D, which are not supported.")
        nodes = whole(rows[members, count_column + 1 :][:, :node_count]) - 1
        blocks.append((Block(_LAYOUTS[dimension, node_count], nodes), whole(rows[members, tag_column])))
    return blocks
