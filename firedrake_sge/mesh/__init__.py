"""Mesh files, and the names of a mesh's boundaries and regions."""

from .names import boundary_ids, boundary_names, cell_regions, region_ids, region_indicator, region_names, set_names
from .reader import read_mesh

__all__ = [
    "boundary_ids",
    "boundary_names",
    "cell_regions",
    "read_mesh",
    "region_ids",
    "region_indicator",
    "region_names",
    "set_names",
]
