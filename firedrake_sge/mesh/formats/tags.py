"""Groups from arrays of cell data, in the formats that have no notion of a group."""

from collections.abc import Mapping

import numpy as np

from ..contents import Group, describe_names, element_dimensions, tagged_groups
from ..shapes import Block

# The names that meshers and solvers give to a group's number, in lower case and by precedence.
_KNOWN_NAMES = (
    *("gmsh:physical", "medit:ref", "netgen:index", "nastran:ref", "su2:tag", "tetgen:ref", "ugrid:ref"),
    *("avsucd:material", "cellentityids", "name_to_read", "mat_id", "material", "materialids", "material_id"),
    *("attribute", "cell_tags", "facet_tags", "region", "subdomains", "objectid"),
)
_BOOKKEEPING = ("vtk", "global", "pedigree", "gmsh:", "rank", "partition", "proc")
_MOST_CELLS_ALL_DIFFERENT = 100


def choose_tags(arrays: Mapping[str, np.ndarray], notes: list[str]) -> np.ndarray | None:
    """The array with a known name, or else the only one of integers that does not merely count the cells."""
    scalars = {name.lower(): values.ravel() for name, values in arrays.items() if values.size == len(values)}
    for name in _KNOWN_NAMES:
        if name in scalars and (scalars[name] == np.rint(scalars[name])).all():
            return scalars[name]
    whole = [
        name
        for name, values in scalars.items()
        if (values == np.rint(values)).all()
        and not name.startswith(_BOOKKEEPING)
        and not _MOST_CELLS_ALL_DIFFERENT < len(values) == len(np.unique(values))
    ]
    candidates = [name for name in whole if scalars[name].dtype.kind in "iu"]
    if len(candidates) == 1:
        return scalars[candidates[0]]
    # Whole numbers that are stored as reals may be results just as well.
    if candidates := candidates or [name for name in whole if len(np.unique(scalars[name])) > 1]:
        notes.append(
            f"any of its cell arrays {describe_names(candidates)} may hold the numbers of groups, and none is read. "
            "Call the right one 'material'."
        )
    return None


def numbered_groups(
    blocks: list[Block], tags: np.ndarray, names: Mapping[tuple[int, int], str] | None = None
) -> list[Group]:
    """As `tagged_groups`. These formats may count regions from 0, so beside other regions that is one too."""
    groups = tagged_groups(blocks, tags, names or {})
    dimensions = element_dimensions(blocks)
    is_cell = dimensions == dimensions.max(initial=0)
    if (is_cell & (tags == 0)).any() and (is_cell & (tags > 0)).any():
        groups.append(Group(np.flatnonzero(is_cell & (tags == 0)), number=0))
    return groups
