"""The sets and surfaces of an Abaqus part or assembly."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..contents import Contents, MeshFileError, block_starts
from ..rows import Positions, distinct
from .abaqus_cards import Card
from .abaqus_parts import Part
from .decks import SetBudget
from .text import padded

# A member of a surface is FACE_CODES times an element, plus the number of a face or one of these. E1 is EDGES + 1.
FACE_CODES, FREE_FACES, WHOLE_ELEMENT, EDGES = 16, 0, 7, 8
SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION", "UELPROPERTY")
_LABELS = {"": FREE_FACES, "EDGE": FREE_FACES} | dict.fromkeys(("SPOS", "SNEG", "SP", "SN"), WHOLE_ELEMENT)
_LABELS |= {f"S{face}": face for face in range(1, 7)} | {f"E{edge}": EDGES + edge for edge in range(1, 7)}
_RIGID_SURFACES = ("SEG", "CYL", "REV", "USE")
_NOTHING = np.empty(0, int)


@dataclass
class NamedSet:
    name: str  # Abaqus ignores the case of names; this is the first spelling
    parts: list[np.ndarray] = field(default_factory=list)
    is_from_element_line: bool = False
    has_section: bool = False

    @property
    def members(self) -> np.ndarray:
        if len(self.parts) != 1:
            self.parts = [distinct(np.concatenate([_NOTHING, *self.parts]))]
        return self.parts[0]


@dataclass
class Instance:
    """The sets of a part, and where its nodes and elements start among those of the assembly."""

    name: str
    sets: "Sets"
    first_node: int
    first_element: int

    def offset(self, kind: str) -> int:
        return {"NSET": self.first_node, "ELSET": self.first_element, "SURFACE": FACE_CODES * self.first_element}[kind]


class Sets:
    """By kind and by name in capitals. Members are positions in `contents`, which starts with the part's own."""

    def __init__(
        self, cards: list[Card], part: Part, contents: Contents, budget: SetBudget, instances: dict[str, Instance]
    ) -> None:
        self.tables: dict[str, dict[str, NamedSet]] = {"NSET": {}, "ELSET": {}, "SURFACE": {}}
        self.unread_surfaces: list[str] = []
        self._part, self._contents, self._budget, self._instances = part, contents, budget, instances
        self._prefixes = [f"{card.options.get('NAME', '').upper()}." for card in cards if card.keyword == "ASSEMBLY"]
        # A set takes another as it is at that line. A surface takes it as it is in the end.
        for index, card in enumerate(cards):
            kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(card.keyword)
            if kind and card.options.get(kind):
                named = self._add(kind, card.options[kind], self._find(kind, part.listed.get(index, _NOTHING)))
                named.is_from_element_line = kind == "ELSET"
            elif card.keyword in ("NSET", "ELSET"):
                self._add(card.keyword, card.option(card.keyword), self._listed(card))
        for card in cards:
            if card.keyword == "SURFACE":
                self._add_surface(card)
            elif card.keyword in SECTIONS and card.options.get("ELSET", "").upper() in self.tables["ELSET"]:
                self.tables["ELSET"][card.options["ELSET"].upper()].has_section = True

    def members(self, kind: str, entry: str) -> np.ndarray:
        """What a number or a name stands for. Either may follow the name of an instance and a dot."""
        key = entry.upper()
        for prefix in self._prefixes:
            rest = key.removeprefix(prefix)
            key = rest if rest in self.tables[kind] or rest.rpartition(".")[0] in self._instances else key
        instance_name, _, rest = key.partition(".")
        if key.isdecimal() and kind != "SURFACE":
            return self._find(kind, np.array([int(key)]))
        if key in self.tables[kind]:
            self._budget.spend(len(self.tables[kind][key].members))
            return self.tables[kind][key].members
        if rest and (instance := self._instances.get(instance_name)):
            return instance.offset(kind) + instance.sets.members(kind, rest)
        owners = [instance for instance in self._instances.values() if key in instance.sets.tables[kind]]
        if len(owners) == 1:
            return owners[0].offset(kind) + owners[0].sets.members(kind, key)
        raise MeshFileError(f"it refers to a set {entry!r} that it has not defined by then.")

    def _numbers(self, kind: str) -> Positions:
        return self._part.nodes if kind == "NSET" else self._part.elements

    def _find(self, kind: str, numbers: np.ndarray) -> np.ndarray:
        """Abaqus lets a set hold numbers that are not in use."""
        positions = self._numbers(kind).find(numbers)
        return positions[positions >= 0]

    def _add(self, kind: str, name: str, members: np.ndarray) -> NamedSet:
        named = self.tables[kind].setdefault(name.upper(), NamedSet(name))
        named.parts.append(distinct(members))
        return named

    def _listed(self, card: Card) -> np.ndarray:
        kind, owner, offset = card.keyword, self, 0
        instance_name = card.options.get("INSTANCE", "")
        if instance := self._instances.get(instance_name.upper()) or self._only_instance(card):
            owner, offset = instance.sets, instance.offset(kind)
        if instance_name and instance_name.upper() not in self._instances:
            raise MeshFileError(f"its set {card.option(kind)!r} is in an instance {instance_name!r} that it lacks.")

        if kind == "NSET" and "ELSET" in card.options:
            prefix = f"{instance_name}." if instance_name else ""
            return self._contents.nodes_of(self.members("ELSET", prefix + card.option("ELSET")))
        if "GENERATE" in card.options:
            return offset + owner._generated(kind, padded(*card.numbers(int), 3))
        if _lists_numbers(card):
            return offset + owner._find(kind, card.numbers(int)[0])
        entries = dict.fromkeys(entry for row in card.rows() for entry in row)
        if owner is self and card.option(kind).upper() in map(str.upper, entries):
            raise MeshFileError(f"its set {card.option(kind)!r} refers to itself.")
        return offset + np.concatenate([_NOTHING, *(owner.members(kind, entry) for entry in entries)])

    def _only_instance(self, card: Card) -> Instance | None:
        """Sets that were added by hand often name no instance. That is clear if nothing else has numbers."""
        if len(self._instances) == 1 and not len(self._numbers(card.keyword)) and _lists_numbers(card):
            return next(iter(self._instances.values()))
        return None

    def _generated(self, kind: str, ranges: np.ndarray) -> np.ndarray:
        parts = [_NOTHING]
        for first, last, step in ranges.tolist():
            if last < first or step < 0:
                raise MeshFileError(f"a set is to be generated from {first} to {last} in steps of {step or 1}.")
            parts.append(self._numbers(kind).within(first, last, step or 1))
            self._budget.spend(len(parts[-1]))
        return np.concatenate(parts)

    def _add_surface(self, card: Card) -> None:
        name, surface_type = card.option("NAME"), card.options.get("TYPE", "ELEMENT").upper()
        if surface_type.startswith(_RIGID_SURFACES):
            return
        if "COMBINE" in card.options:
            members = self._combined(card)
        elif "NODE".startswith(surface_type):
            entries = dict.fromkeys(row[0] for row in card.rows() if row)
            self._add("NSET", name, np.concatenate([_NOTHING, *(self.members("NSET", entry) for entry in entries)]))
            return
        else:
            members = self._faces(card) if "ELEMENT".startswith(surface_type) and "CROP" not in card.options else None
        if members is None:
            self.unread_surfaces.append(name)
        else:
            self._add("SURFACE", name, members)

    def _faces(self, card: Card) -> np.ndarray | None:
        parts = [_NOTHING]
        for row in card.rows():
            label = row[1].upper() if len(row) > 1 else ""
            if label not in _LABELS:
                return None
            elements = self.members("ELSET", row[0]) if row else np.arange(block_starts(self._contents.blocks)[-1])
            self._budget.spend(0 if row else len(elements))
            parts.append(FACE_CODES * elements + _LABELS[label])
        return np.concatenate(parts)

    def _combined(self, card: Card) -> np.ndarray | None:
        entries = [entry for row in card.rows() for entry in row]
        if card.option("NAME").upper() in map(str.upper, entries):
            raise MeshFileError(f"its surface {card.option('NAME')!r} refers to itself.")
        try:
            first, *others = (self.members("SURFACE", entry) for entry in entries)
        except MeshFileError:  # they are made of nodes, or were not read themselves
            return None
        operation, together = card.option("COMBINE").upper()[0], np.concatenate([first, *others])
        if operation == "U":
            return together
        if len(others) != 1 or (together % FACE_CODES == FREE_FACES).any():
            return None
        return np.intersect1d(first, others[0]) if operation == "I" else np.setdiff1d(first, others[0])


def _lists_numbers(card: Card) -> bool:
    return not re.search(r"[^\d\s,]", card.data)
