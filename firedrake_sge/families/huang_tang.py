"""The paper's element."""

from functools import cache

import FIAT
import firedrake as fd
import numpy as np
import ufl

from ..compilation import own
from ..elements.moments import directed_moments
from ..mesh.cellwise import basis_at, lagrange_space
from ..model.conditions import Pinned
from ..model.law import Split
from ..model.scheme import PublishedScheme, Scheme
from .family import Family, Rules, Solving
from .lagrange import Lagrange

# The facet terms take means for λ up to this many μ. The rest needs whole terms, or the pressure suffers.
_LMBDA_BY_MEANS = 4.0


@cache
def _quadratics_on_facets(quadratics: FIAT.FiniteElement) -> tuple[np.ndarray, np.ndarray]:
    """For each of a facet's moments, the mean in its direction. And by facet, its weight on each node of P2."""
    cell, tests = quadratics.get_reference_element(), []
    d = cell.get_spatial_dimension()
    for facet, nodes in quadratics.entity_closure_dofs()[d - 1].items():
        groups = [directed_moments(cell, d - 1, facet, np.ones((1, 1)), degree) for degree in [2] + [1] * (d - 1)]
        points = groups[0].points
        values = basis_at(quadratics, np.column_stack([1 - points.sum(axis=1), points]))[:, nodes]
        tests.append(np.vstack([moments.weights[(0,) * d][:, 0] for moments in groups]) @ values)
    sizes = list(map(len, groups))
    return np.repeat(np.cumsum(sizes) - sizes, sizes), np.array(tests)


class HuangTang(Family):
    name, degree, is_continuous = "HT", 2, False

    def space(self, mesh: fd.MeshGeometry) -> fd.FunctionSpace:
        return fd.FunctionSpace(mesh, "HT", 2)

    def stored_degree(self, dimension: int) -> int:
        return 2 * dimension + 1

    def rules(self, dimension: int, scheme: Scheme, is_uniform: bool) -> Rules:
        bubble = 2 * dimension + 1
        exact, extra = 2 * (bubble - 1), 0 if is_uniform else 2
        loads = min(4 * dimension + 4, 14), bubble
        if isinstance(scheme, PublishedScheme):
            return Rules(exact, exact - 2, exact, 2 if is_uniform else exact, *loads)
        if dimension == 2:
            # With fewer points a triangle's bubbles are far too soft.
            return Rules(exact, exact - 2, None, 2 + extra, *loads)
        # Exact for a bubble against a quadratic, which is all that the patch test needs.
        return Rules(bubble + extra, 5 + extra, None, 2 + extra, *loads)

    def penalty(self, dimension: int, scheme: Scheme) -> float:
        return scheme.penalty

    def split(self, lmbda_over_mu: float, with_pressure: bool, is_uniform: bool = True) -> Split | None:
        if not is_uniform:
            # Means of a varying λ make the error in the stress three times as large.
            return Split(0.0)
        return Split(_LMBDA_BY_MEANS) if lmbda_over_mu > _LMBDA_BY_MEANS else None

    def solving(self, dimension: int) -> Solving:
        # Stars of vertices (2D) or edges (3D) are the least that hold a basis of the divergence-free fields.
        if dimension == 2:
            return Solving(star_dimension=0, block_size=1, coarse_degrees=(2,), factor_bytes=1.3e3, smoothing=(5, 0.02))
        return Solving(
            star_dimension=1,
            block_size=6,  # A facet has 12 unknowns, and a cell 6.
            coarse_degrees=(2,),
            factor_bytes=1.6e4,
            # The mean form has soft fields around a vertex. More steps reach them in less memory than its star would.
            smoothing=(6, 0.012),
            crossover=(2000, 2400),
        )

    def richer(self) -> Family:
        return Lagrange(3)

    def normal_nodes(self, V: fd.FunctionSpace, nodes: np.ndarray) -> np.ndarray:
        return np.setdiff1d(nodes, V.cell_node_list[:, V.finat_element.fiat_equivalent.tangential_dofs])

    def pressure_patches(self, regions: np.ndarray) -> None:
        return None

    def require_holdable(self, partial_pins: list[Pinned]) -> None:
        for pin in partial_pins:
            raise ValueError(
                f'{pin} leaves a component free, and "HT" has moments along and across facets for its unknowns. Use '
                'element="P3" with the default scheme and a solver other than "hybrid", or a Roller on a plane'
            )

    def nodal_forces(
        self, lagrange: FIAT.FiniteElement, facets: np.ndarray, forces: np.ndarray, shifts: np.ndarray
    ) -> np.ndarray:
        """The higher moments bear a part of the double traction, which a sum over the means alone would miss."""
        means, tests = _quadratics_on_facets(lagrange)
        return np.einsum("fm,fmc,fmn->fnc", forces[..., 0], shifts[:, means], tests[facets])

    def coarse_inclusions(self, V: fd.FunctionSpace) -> list[ufl.Interpolate]:
        return [fd.interpolate(fd.TrialFunction(Lagrange(self.degree).space(V.mesh())), V)]

    def embedded(self, u: fd.Function, cells: np.ndarray | None = None) -> fd.Function:
        """Every derived field is taken from this, so the costly basis is compiled into a single kernel."""
        mesh = u.function_space().mesh()
        # Always a subset, so that some cells and all cells share that kernel.
        subset = fd.op2.Subset(mesh.cell_set, np.arange(mesh.cell_set.size) if cells is None else cells)
        space = lagrange_space(mesh, len(u), self.stored_degree(len(u)))
        return fd.Function(space).interpolate(own(u), subset=subset)

    def recovered(self, embedded: fd.Function) -> fd.Function:
        return fd.Function(self.space(embedded.function_space().mesh())).interpolate(embedded)
