"""From groups, which may overlap, to one id for each cell or facet.

UFL integrates over ``ds((1, 2))`` as over ``ds(1) + ds(2)``, so a facet with both ids would be loaded twice. Groups
are therefore cut into disjoint pieces. A piece that is a whole group keeps that group's number.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

import numpy as np
from mpi4py import MPI

from .contents import Group
from .names import Names, composed, number_alias

_Piece = tuple[int, ...]  # the indices of the groups that it is in


@dataclass
class Labels:
    ids: np.ndarray  # 0 where there is none
    names: Names


def cut_into_pieces(size: int, groups: list[Group], comm: MPI.Comm = MPI.COMM_SELF, reserved: int = 0) -> Labels:
    """Label `size` entities. All ranks pass the same groups, each with its own entities. New ids exceed `reserved`."""
    local_piece, local_pieces = _local_pieces(size, groups)
    pieces_of: list[list[_Piece]] = [[] for _ in groups]
    # Within a group, pieces are in the order in which later groups cut them off.
    for piece in sorted(set().union(*comm.allgather(list(local_pieces.values()))), key=lambda piece: piece[::-1]):
        for index in piece:
            pieces_of[index].append(piece)

    id_of: dict[_Piece, int] = {}
    for group, pieces in zip(groups, pieces_of, strict=True):
        if group.number and len(pieces) == 1:
            id_of.setdefault(pieces[0], group.number)
    unused_ids = count(max([reserved, *(group.number or 0 for group in groups)]) + 1)

    names: Names = {}
    for group, pieces in zip(groups, pieces_of, strict=True):
        id_of |= {piece: next(unused_ids) for piece in pieces if piece not in id_of}
        ids = [id_of[piece] for piece in pieces]
        if name := composed(group.name or ""):
            names[name] = tuple(sorted({*names.get(name, ()), *ids}))
        if group.number is not None and ids != [group.number]:
            names[number_alias(group.number)] = tuple(sorted(ids))

    id_of_local = np.zeros(local_piece.max(initial=0) + 1, int)
    id_of_local[list(local_pieces)] = [id_of[piece] for piece in local_pieces.values()]
    return Labels(id_of_local[local_piece], names)


def _local_pieces(size: int, groups: list[Group]) -> tuple[np.ndarray, dict[int, _Piece]]:
    """A number for each entity that tells its piece, and the piece of each number."""
    number = np.zeros(size, int)
    number_count = 1
    for group in groups:
        cut, within = np.unique(number[group.elements], return_inverse=True)
        number[group.elements] = number_count + within
        number_count += len(cut)
    groups_of = defaultdict(list)
    for index, group in enumerate(groups):
        for one in np.unique(number[group.elements]).tolist():
            groups_of[one].append(index)
    return number, {one: tuple(indices) for one, indices in groups_of.items()}
