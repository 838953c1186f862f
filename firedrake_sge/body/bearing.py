"""Finds loads that meet no energy. Under such a load the discrete displacement grows without bound as h falls."""

import firedrake as fd
import numpy as np
import ufl

from ..forms.loads import concentrated_work
from ..forms.measures import measure
from ..model.conditions import PointSupport
from ..model.tensors import symmetric_basis
from ..placement import Layout, Placement
from ..placement.boundary_data import uniform_value
from ..placement.ridges import Concentrated
from ..progress import warn

# Of a load, the part that may meet no energy. The facets of a polygon are tilted against the curve that it stands for.
_TOLERATED = 0.02
# Across a ridge, and along no axis.
_ANGLES = np.array([0.3, 1.1, 1.9, 2.6])


def _unresisted(tables: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The projectors on the displacements that store no gradient energy when they bend along these directions."""
    bending = np.einsum("Aij,rj,rk->rAki", symmetric_basis(directions.shape[1]), directions, directions)
    squares, modes = np.linalg.eigh(np.einsum("rAki,rAkBl,rBlj->rij", bending, tables, bending, optimize=True))
    is_null = squares <= 1e-10 * np.abs(tables).max(axis=(1, 2, 3, 4))[:, None]
    return np.einsum("ria,ra,rja->rij", modes, is_null, modes)


def _unresisted_at_ridge(placement: Placement, load: Concentrated) -> tuple[np.ndarray, np.ndarray, bool]:
    """The rows that the load acts on, a projector for each, and whether the material is classical in all of them."""
    rows, across = placement.ridges.loaded_sides(load)
    tables = placement.coefficients.visible_tables(placement.skeleton.cell[rows])[1]
    projectors = [_unresisted(tables, np.cos(angle) * across[:, 0] + np.sin(angle) * across[:, 1]) for angle in _ANGLES]
    projector = np.mean(projectors, axis=0)
    return rows, projector, not placement.skeleton.anywhere(tables[projector.any(axis=(1, 2))])


def _meets_no_energy(
    placement: Placement, rows: np.ndarray, projectors: np.ndarray, work: ufl.Form | np.ndarray
) -> bool:
    """`work` is the load's resultant on each of the rows, or the form of those on all facets."""
    skeleton = placement.skeleton
    if not skeleton.anywhere(projectors):
        return False
    resultants = work if isinstance(work, np.ndarray) else fd.assemble(work).dat.data_ro[skeleton.facet[rows]]
    lost = np.linalg.norm(np.einsum("rij,rj->ri", projectors, resultants), axis=1)
    largest = max(skeleton.comm.allgather(np.linalg.norm(resultants, axis=1).max(initial=0)))
    # Below this it is the rounding in data that are zero, and strains the cell by nothing.
    rounding = (
        1e-12
        * placement.coefficients.cell_mean("mu")[skeleton.cell[rows]]
        * skeleton.area[rows]
        * skeleton.height[rows]
    )
    return skeleton.anywhere(lost > np.maximum(_TOLERATED * largest, rounding))


def check_loads(placement: Placement, layout: Layout) -> None:
    skeleton = placement.skeleton
    w = fd.TestFunction(skeleton.facet_tensors((skeleton.dimension,)))
    for load, value in layout.given("double_traction"):
        rows = np.flatnonzero(layout.rows[load])
        projectors = _unresisted(placement.coefficients.visible_tables(skeleton.cell[rows])[1], skeleton.normal[rows])
        work = ufl.dot(value, w) * measure("ds", skeleton.mesh, 4)
        if (numbers := uniform_value(value)) is not None:
            work = np.outer(skeleton.area[rows], numbers)
        if _meets_no_energy(placement, rows, projectors, work):
            raise ValueError(
                f"The double_traction of {load} meets no energy in this material. A classical material carries none, "
                "and a couple stress material only a tangential one"
            )
    for load, value in layout.given("force"):
        rows, projectors, is_classical = _unresisted_at_ridge(placement, load)
        if _meets_no_energy(
            placement, rows, projectors, concentrated_work(placement.ridges.load_shares(load), value, w)
        ):
            if not is_classical:
                raise ValueError(
                    f"{load} meets no gradient energy in this material, so the displacement under it is infinite. "
                    "Spread it over a short boundary with Traction or Pressure"
                )
            warn(f"{load} acts where iota = 0, so the displacement under it and the energy grow as the mesh is refined")


def warn_of_sinking(placement: Placement, reactions: dict[PointSupport, np.ndarray], force_size: float) -> None:
    for support, force in reactions.items():
        projectors = _unresisted_at_ridge(placement, support)[1]
        if placement.skeleton.anywhere(np.linalg.norm(projectors @ force, axis=1) > 1e-6 * force_size):
            warn(
                f"{support} bears a force that meets no gradient energy in this material, so it sinks into the body as "
                "the mesh is refined. Use a Roller or Pinned on a short boundary"
            )
