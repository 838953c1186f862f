"""A file's groups of elements and sets of nodes, as regions and boundaries of its simplices."""

from dataclasses import replace

import numpy as np

from .contents import Contents, Group, describe_names, element_dimensions
from .names import composed
from .node_sets import Surface
from .pieces import Labels, cut_into_pieces
from .rows import distinct_rows
from .simplices import Simplices
from .splitting import Split


def label_cells(contents: Contents, mesh: Simplices) -> Labels:
    return cut_into_pieces(len(mesh.cells), _restrict(contents.groups, mesh.cell_of_element))


def label_facets(
    split: Split, surface: Surface, mesh: Simplices, joined: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, Labels, np.ndarray]:
    """Some facets, by their `joined` vertices; their labels; and the id of each exterior facet."""
    contents = split.contents
    is_stray = (element_dimensions(contents.blocks) == mesh.dimension - 1) & (mesh.facet_of_element < 0)
    if strays := [group.name or group.number for group in contents.groups if is_stray[group.elements].any()]:
        notes.append(f"some elements of {describe_names(strays)} are not sides of any cell, and are left out.")

    candidates = np.sort(joined[np.concatenate([mesh.facets, mesh.exterior_facets])], axis=1)
    position, first = distinct_rows(candidates)
    of_listed, of_exterior = np.split(position, [len(mesh.facets)])
    is_exterior = np.bincount(of_exterior, minlength=len(first)) > 0
    groups = [
        replace(group, elements=group.elements[is_exterior[group.elements]]) if group.is_exterior_only else group
        for group in _restrict(_restrict(contents.groups, mesh.facet_of_element), of_listed)
    ]
    if node_sets := _unrepeated_node_sets(split, mesh, {group.name for group in groups}):
        groups += _restrict(_node_set_groups(node_sets, surface, notes), of_exterior)
    labels = cut_into_pieces(len(first), [group for group in groups if len(group.elements)])
    return candidates[first], labels, labels.ids[of_exterior]


def note_lost_names(contents: Contents, kept: set[str], notes: list[str]) -> None:
    """Of the file's groups and node sets. Preprocessors start the names of their own with an underscore."""
    has_members: dict[str, bool] = {}
    for given, members in [*((group.name, group.elements) for group in contents.groups), *contents.node_sets.items()]:
        if (name := composed(given or "")) and name not in kept and "._" not in f".{name}":
            has_members[name] = has_members.get(name, False) or len(members) > 0
    if empty := [name for name in has_members if not has_members[name]]:
        notes.append(
            f"its groups {describe_names(empty)} have no elements, and are left out. {contents.why_empty}".strip()
        )
    if others := [name for name in has_members if has_members[name]]:
        notes.append(
            f"its sets {describe_names(others)} give no boundary and no region, and are left out. A set of nodes "
            "must hold all those of a facet on the boundary, and a set of elements must hold cells or their sides."
        )


def _unrepeated_node_sets(split: Split, mesh: Simplices, boundaries: set[str | None]) -> dict[str, np.ndarray]:
    """The node sets that do not merely repeat a set of elements of their name."""
    contents = split.contents
    regions = {group.name: group.elements for group in _restrict(contents.groups, mesh.cell_of_element)}
    is_added = np.zeros(len(contents.points), bool)
    is_added[split.inner_node[split.inner_node >= 0]] = True
    node_of_vertex = mesh.node_of_vertex

    def repeats_region(name: str, nodes: np.ndarray) -> bool:
        corners = node_of_vertex[mesh.cells[regions[name]]]
        return bool((np.isin(corners, nodes) | is_added[corners]).all())

    return {
        name: nodes
        for name, nodes in contents.node_sets.items()
        if name not in boundaries and not (name in regions and repeats_region(name, nodes))
    }


def _node_set_groups(node_sets: dict[str, np.ndarray], surface: Surface, notes: list[str]) -> list[Group]:
    groups, doubtful = [], []
    for name, nodes in node_sets.items():
        facets, is_doubtful = surface.facets_of(nodes)
        groups.append(Group(facets, name))
        if is_doubtful:
            doubtful.append(name)
    if doubtful:
        notes.append(
            f"as boundaries, the node sets {describe_names(doubtful)} may take in a face too many: it is one cell "
            "wide, and all its nodes lie on the set's other faces too. A set of faces, or `label`, is exact."
        )
    return groups


def _restrict(groups: list[Group], entity_of_element: np.ndarray) -> list[Group]:
    """The groups as sets of cells, or of facets, without those that have none."""
    restricted = []
    for group in groups:
        entities = entity_of_element[group.elements]
        if (entities >= 0).any():
            restricted.append(replace(group, elements=entities[entities >= 0]))
    return restricted
