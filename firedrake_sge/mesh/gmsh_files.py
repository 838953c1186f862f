"""Gmsh files, versions 2.2 and 4.1.

meshio reads the nodes, the elements and the entities. Physical groups are put together here, because meshio keeps
one group for each entity and each name, and fails where only some entities are in a group (``Mesh.SaveAll``).
"""

import re
import tempfile
from collections import defaultdict
from pathlib import Path

import meshio
import numpy as np
from meshio.gmsh._gmsh41 import _read_entities

from .contents import Contents, Group, MeshFileError, block_starts, decode, tagged_groups, without_byte_order_mark

_SECTION_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_PHYSICAL_NAME = re.compile(r'^\s*(\d)\s+(\d+)\s+"(.*)"\s*$', re.MULTILINE)
# Four one-digit numbers, each with a separator.
_FEWEST_BYTES_AN_ITEM = {"Nodes": 8, "Elements": 4}


def read_gmsh(path: Path) -> Contents:
    sections = _sections(without_byte_order_mark(path.read_bytes()))
    version, binary, size_bytes = _format(sections)
    for section in ("Nodes", "Elements"):
        _check_count(sections, section, version, binary, size_bytes)
    names = {
        (int(dimension), int(number)): name
        for dimension, number, name in _PHYSICAL_NAME.findall(decode(sections.get("PhysicalNames", b"")))
        if name
    }
    with tempfile.TemporaryFile() as file:
        for section in ("MeshFormat", "Nodes", "Elements"):
            file.writelines([f"${section}\n".encode(), sections.pop(section), f"$End{section}\n".encode()])
        file.seek(0)
        mesh = meshio.gmsh.main.read_buffer(file)

    if version == 2:
        tags = mesh.cell_data.get("gmsh:physical")
        return Contents(mesh.points, mesh.cells, tagged_groups(mesh.cells, np.concatenate(tags), names) if tags else [])

    members = defaultdict(list)
    if "Entities" in sections:
        physical_numbers = _physical_numbers(sections["Entities"], binary, size_bytes)
        blocks = zip(mesh.cells, mesh.cell_data["gmsh:geometrical"], block_starts(mesh.cells), strict=False)
        for block, entity, start in blocks:
            # A negative number says that the entity is in the group with its orientation reversed.
            for number in {abs(int(n)) for n in physical_numbers[block.dim].get(entity[0], ())}:
                members[block.dim, number].append(start + np.arange(len(block)))
    groups = [Group(np.concatenate(parts), names.get(key), key[1]) for key, parts in sorted(members.items())]
    return Contents(mesh.points, mesh.cells, groups)


def _sections(data: bytes) -> dict[str, bytes]:
    """What stands between each ``$Name`` and its ``$EndName``."""
    sections: dict[str, bytes] = {}
    position = 0
    while start := _SECTION_START.search(data, position):
        name = start[1].decode()
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise MeshFileError(f"it is cut short: the section ${name} has no $End{name}.")
        if name in ("Nodes", "Elements") and name in sections:
            raise MeshFileError(f"it has more than one ${name} section. Open it in Gmsh and save it again.")
        sections[name] = data[start.end() : end]
        position = end + 1
    return sections


def _format(sections: dict[str, bytes]) -> tuple[int, bool, int]:
    """The major version, whether the file is binary, and the size in bytes of its counts."""
    if "MeshFormat" not in sections:
        raise MeshFileError("it has no $MeshFormat section, so it is not a Gmsh mesh of version 2.2 or 4.1.")
    version, binary, size_bytes = decode(sections["MeshFormat"]).split()[:3]
    if version != "4.1" and version.partition(".")[0] != "2":
        raise MeshFileError(f"it is in Gmsh's format {version}. Save it as version 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise MeshFileError("it is partitioned. Save it without partitions; Firedrake makes its own.")
    if "ParametricNodes" in sections:
        raise MeshFileError("it has parametric nodes. Save it with Mesh.SaveParametric = 0.")
    return int(version[0]), binary == "1", int(size_bytes)


def _check_count(sections: dict[str, bytes], section: str, version: int, binary: bool, size_bytes: int) -> None:
    """Refuse a count that the section is too small for, before memory is set aside for it."""
    if section not in sections:
        raise MeshFileError(f"it has no ${section} section: it is cut short, or was saved before meshing.")
    body = sections[section]
    if version == 4 and binary:
        count = int(np.frombuffer(body, f"u{size_bytes}", 2)[1])
    else:
        count = int(body[:200].split()[0 if version == 2 else 1])
    if count == 0:
        raise MeshFileError(f"it has no {section.lower()}. Generate the mesh before saving it.")
    if not 0 < count * _FEWEST_BYTES_AN_ITEM[section] <= len(body):
        raise MeshFileError(
            f"its header claims {count} {section.lower()}, which the {len(body)} bytes of ${section} cannot hold."
        )


def _physical_numbers(entities: bytes, binary: bool, size_bytes: int) -> tuple[dict[int, list[int]], ...]:
    """For each dimension, every entity's physical groups. The one use of a private function of meshio."""
    with tempfile.TemporaryFile() as file:
        file.write(entities + b"$EndEntities\n")
        file.seek(0)
        return _read_entities(file, not binary, size_bytes)[0]
