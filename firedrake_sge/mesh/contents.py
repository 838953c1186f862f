"""What a mesh file holds, in one shape for all formats."""

import codecs
from dataclasses import dataclass, field

import meshio
import numpy as np


class MeshFileError(ValueError):
    """A fault in a mesh file. The message continues "Cannot read FILE: "."""


@dataclass
class Group:
    """A set of elements, which are counted from 0 through all blocks."""

    elements: np.ndarray
    name: str | None = None
    number: int | None = None


@dataclass
class Contents:
    points: np.ndarray
    blocks: list[meshio.CellBlock]
    groups: list[Group] = field(default_factory=list)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # warnings; each continues "FILE: "

    def unused_nodes(self) -> int:
        """How many nodes are in no element of the highest dimension."""
        dimension = max((block.dim for block in self.blocks), default=0)
        is_used = np.zeros(len(self.points), bool)
        for block in self.blocks:
            if block.dim == dimension:
                is_used[block.data] = True
        return int(np.count_nonzero(~is_used))


def block_starts(blocks: list[meshio.CellBlock]) -> np.ndarray:
    """The index of each block's first element, and then the number of elements."""
    return np.cumsum([0, *(len(block) for block in blocks)])


def element_dimensions(blocks: list[meshio.CellBlock]) -> np.ndarray:
    return np.repeat([block.dim for block in blocks], [len(block) for block in blocks])


def indices_by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """Where each distinct value occurs."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def tagged_groups(blocks: list[meshio.CellBlock], tags: np.ndarray, names: dict[tuple[int, int], str]) -> list[Group]:
    """The groups given by one tag an element, where 0 is no group; `names` is keyed by dimension and tag."""
    dimensions = element_dimensions(blocks)
    return [
        Group(elements, names.get((key % 4, key // 4)), key // 4)
        for key, elements in indices_by_value(4 * np.abs(tags.astype(np.int64)) + dimensions).items()
        if key // 4
    ]


def without_byte_order_mark(data: bytes) -> bytes:
    """Drop a byte order mark; text that it marks as UTF-16 or UTF-32 becomes UTF-8."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32").encode()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
