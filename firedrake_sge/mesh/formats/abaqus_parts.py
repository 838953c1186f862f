"""The nodes and elements of an Abaqus part, or of a deck's top level."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..body import is_flat
from ..contents import MeshFileError
from ..rows import Positions
from ..shapes import Block, Layout
from .abaqus_cards import Card
from .abaqus_elements import LAYOUTS, count_elements, element_rows, element_type
from .frames import Frame, from_cylindrical, from_spherical
from .numbering import deck_block, distinct_nodes, find_nodes, numbered
from .text import padded, whole

_NO_THICKNESS = 1e-9  # of an element's size


@dataclass
class Part:
    points: np.ndarray
    nodes: Positions
    elements: Positions = field(default_factory=lambda: Positions(np.empty(0, int)))
    blocks: list[Block] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)  # of the blocks
    overfull_types: list[str] = field(default_factory=list)  # some of their elements list more nodes than they have
    left_out: Counter[str] = field(default_factory=Counter)
    listed: dict[int, np.ndarray] = field(default_factory=dict)  # the numbers under each card, by the card's index


def read_part(cards: list[Card], user_types: dict[str, int]) -> Part:
    """`user_types` has the node count of each user element."""
    part = _read_nodes(cards)
    by_type: dict[str, list[int]] = defaultdict(list)
    for index, card in enumerate(cards):
        if card.keyword == "ELEMENT" and card.data.strip():
            by_type[card.option("TYPE").upper()].append(index)

    numbers = [np.empty(0, int)]
    for name, indices in by_type.items():
        kind, layout = ("user elements", None) if name in user_types else element_type(name)
        node_count = len(layout.places) if layout else user_types.get(name, 0)
        # A spring or a beam of the assembly may join the nodes of instances, as in "Plate-1.7".
        if node_count > 1 and not any("." in cards[index].data for index in indices if node_count < 4):
            tables, surplus = zip(*(element_rows(cards[index], node_count) for index in indices), strict=True)
            if kind != "beams" and any(map(np.any, surplus)):  # a beam's further node gives its orientation
                part.overfull_types.append(name)
            rows = np.concatenate(tables)
            if layout := layout or _user_layout(name, part.points[find_nodes(part.nodes, rows[:, 1:])]):
                part.blocks.append(deck_block(layout, part.nodes, rows[:, 1:]))
                part.kinds.append(kind)
                part.listed |= {index: table[:, 0] for index, table in zip(indices, tables, strict=True)}
                numbers.append(rows[:, 0])
                continue
        part.left_out[kind] += sum(count_elements(cards[index]) for index in indices)
    part.elements = numbered(np.concatenate(numbers), "element")
    return part


def _read_nodes(cards: list[Card]) -> Part:
    frame, listed, points = None, {}, [np.empty((0, 3))]
    for index, card in enumerate(cards):
        if card.keyword == "SYSTEM":
            frame = _frame(card)
        elif card.keyword == "NODE":
            rows = padded(*card.numbers(), 4)
            local = _cartesian(rows[:, 1:], card.options.get("SYSTEM", "R"))
            listed[index] = whole(rows[:, 0])
            points.append(frame.place(local) if frame else local)
    nodes, distinct = distinct_nodes(np.concatenate([np.empty(0, int), *listed.values()]), np.concatenate(points))
    return Part(distinct, nodes, listed=listed)


def _cartesian(points: np.ndarray, system: str) -> np.ndarray:
    match system.upper()[:1]:
        case "R":
            return points
        case "C":
            return from_cylindrical(points)
        case "S":
            return from_spherical(*points.T)
    raise MeshFileError(f"its *NODE has SYSTEM={system}, which is not one of R, C and S.")


def _frame(card: Card) -> Frame | None:
    """The origin and a point on the x axis; then, in a second line, a point in the x-y plane."""
    numbers, counts = card.numbers()
    if not len(counts):
        return None
    origin, on_x_axis, *further = padded(numbers, counts, 6).reshape(-1, 3)
    if further:
        return Frame.through(origin, on_x_axis, further[0], first_axis=0)
    if counts[0] <= 3 or not (on_x_axis - origin).any():
        return Frame(origin, np.eye(3))
    return Frame.through(origin, origin + (0, 0, 1), on_x_axis, first_axis=2)


def _user_layout(name: str, points: np.ndarray) -> Layout | None:
    """That of the built-in element with as many nodes; None if they span no area or volume, as in an interface."""
    dimension, node_count = 2 if is_flat(points.reshape(-1, 3)) else 3, points.shape[1]
    extents = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
    if node_count <= dimension or (extents[:, dimension - 1] <= _NO_THICKNESS * extents[:, 0]).all():
        return None
    if (dimension, node_count) not in LAYOUTS:
        raise MeshFileError(f"its user element {name} has {node_count} nodes in {dimension}D, as no known shape has.")
    return LAYOUTS[dimension, node_count]
