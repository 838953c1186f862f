"""From a file's groups, which may overlap, to one id for each cell and facet.

UFL integrates over ``ds((1, 2))`` as over ``ds(1) + ds(2)``, so a facet with both ids would be loaded twice. Groups
are therefore cut into disjoint pieces. A piece that is a whole group keeps that group's number.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from .contents import Contents, Group, element_dimensions
from .names import Names, number_alias
from .simplices import Simplices


@dataclass
class Labels:
    ids: np.ndarray  # 0 where there is none
    names: Names


def label_cells(contents: Contents, mesh: Simplices) -> Labels:
    return _label(len(mesh.cells), _restrict(contents.groups, mesh.cell_of_element))


def label_facets(contents: Contents, mesh: Simplices, notes: list[str]) -> tuple[np.ndarray, Labels]:
    """The vertices of some facets, and those facets' labels."""
    is_stray = (element_dimensions(contents.blocks) == mesh.dimension - 1) & (mesh.facet_of_element < 0)
    if strays := [repr(group.name or group.number) for group in contents.groups if is_stray[group.elements].any()]:
        notes.append(f"some elements of {', '.join(strays)} are not sides of any cell, and are left out.")
    groups = _restrict(contents.groups, mesh.facet_of_element)
    if not contents.node_sets:
        return mesh.facets, _label(len(mesh.facets), groups)

    facets, position = np.unique(np.concatenate([mesh.facets, mesh.exterior_facets]), axis=0, return_inverse=True)
    groups = _restrict(groups, position) + _restrict(
        _node_set_groups(contents, mesh, groups), position[len(mesh.facets) :]
    )
    return facets, _label(len(facets), groups)


def _node_set_groups(contents: Contents, mesh: Simplices, facet_groups: list[Group]) -> list[Group]:
    """For each node set, the exterior facets with all corners in it, unless it merely repeats a set of elements."""
    taken = {group.name for group in facet_groups}
    regions = {group.name: group.elements for group in _restrict(contents.groups, mesh.cell_of_element)}
    groups = []
    for name, nodes in contents.node_sets.items():
        is_member = np.zeros(len(mesh.points) + 1, bool)  # the last entry takes the unused nodes
        is_member[mesh.vertex_of_node[nodes]] = True
        if name not in taken and not (name in regions and is_member[mesh.cells[regions[name]]].all()):
            groups.append(Group(np.flatnonzero(is_member[mesh.exterior_facets].all(axis=1)), name))
    return groups


def _restrict(groups: list[Group], entity_of_element: np.ndarray) -> list[Group]:
    """The groups as sets of cells, or of facets, without those that have none."""
    restricted = []
    for group in groups:
        entities = entity_of_element[group.elements]
        if (entities >= 0).any():
            restricted.append(Group(entities[entities >= 0], group.name, group.number))
    return restricted


def _label(size: int, groups: list[Group]) -> Labels:
    piece = np.zeros(size, int)
    piece_count = 1
    for group in groups:
        cut, within = np.unique(piece[group.elements], return_inverse=True)
        piece[group.elements] = piece_count + within
        piece_count += len(cut)

    pieces_of = [np.unique(piece[group.elements]).tolist() for group in groups]
    id_of_piece = np.zeros(piece_count, int)
    for group, pieces in zip(groups, pieces_of, strict=True):
        if group.number and len(pieces) == 1 and not id_of_piece[pieces[0]]:
            id_of_piece[pieces[0]] = group.number
    unused_ids = count(max((group.number or 0 for group in groups), default=0) + 1)

    names: Names = {}
    for group, pieces in zip(groups, pieces_of, strict=True):
        for one in pieces:
            id_of_piece[one] = id_of_piece[one] or next(unused_ids)
        ids = id_of_piece[pieces].tolist()
        if group.name:
            names[group.name] = tuple(sorted({*names.get(group.name, ()), *ids}))
        if group.number and ids != [group.number]:
            names[number_alias(group.number)] = tuple(sorted(ids))
    return Labels(id_of_piece[piece], names)
