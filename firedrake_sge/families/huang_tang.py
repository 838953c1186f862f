"""The paper's element."""

import firedrake as fd
import numpy as np
import ufl

from ..compilation import own
from ..mesh.cellwise import lagrange_space
from ..model.law import Split
from ..model.scheme import PublishedScheme, Scheme
from .family import Family, Rules, Solving, Supports
from .lagrange import Lagrange

# The facet terms take means for λ up to this many μ. The rest needs whole terms, or the pressure suffers.
_LMBDA_BY_MEANS = 4.0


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
            crossover=(3e4, 5e4),
        )

    def richer(self) -> Family:
        return Lagrange(3)

    def normal_nodes(self, V: fd.FunctionSpace, nodes: np.ndarray) -> np.ndarray:
        return np.setdiff1d(nodes, V.cell_node_list[:, V.finat_element.fiat_equivalent.tangential_dofs])

    def pressure_patches(self, regions: np.ndarray) -> None:
        return None

    def facet_forces(self, V: fd.FunctionSpace, facets: Supports, nodal: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        return (shifts * nodal.ravel())[:, facets.nodes - facets.first_owned_node].sum(axis=2).T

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
