"""All that differs from one kind of element to another."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import FIAT
import firedrake as fd
import numpy as np
import ufl

from ..mesh.cellwise import resampled
from ..model.conditions import Pinned
from ..model.law import Split
from ..model.scheme import Scheme


@dataclass(frozen=True)
class Rules:
    """The degrees of the quadrature rules. `facet` is None where the facet terms take means."""

    classical: int
    gradient: int
    facet: int | None
    dilatation: int
    load: int
    #: For loads that are numbers.
    uniform_load: int


@dataclass(frozen=True)
class Solving:
    """What the solvers need to know of an element, in one dimension."""

    #: The smoother's patches are the stars of the mesh entities of this dimension.
    star_dimension: int
    #: The unknowns of every mesh entity come in blocks of this size.
    block_size: int
    #: Of the Lagrange spaces on the same mesh that serve as multigrid's coarser levels, from fine to coarse.
    coarse_degrees: tuple[int, ...]
    #: Of a Cholesky factorisation, for each entry in the factor of the graph of neighbouring cells.
    factor_bytes: float
    #: The number of Chebyshev steps, and the least eigenvalue that they damp, over the largest.
    smoothing: tuple[int, float] = (3, 0.1)
    #: Multigrid is faster than the direct solver once it takes this many operations a cell to factorise the graph of
    #: neighbouring cells: in the displacement form, and in the mixed one.
    crossover: tuple[float, float] = (math.inf, math.inf)


class Family(ABC):
    name: str
    #: Of the polynomials that the element holds in full.
    degree: int
    is_continuous: bool

    @abstractmethod
    def space(self, mesh: fd.MeshGeometry) -> fd.FunctionSpace: ...

    def stored_degree(self, dimension: int) -> int:
        """Of the least Lagrange polynomials that hold the element's own, bubbles included."""
        return self.degree

    @abstractmethod
    def rules(self, dimension: int, scheme: Scheme, is_uniform: bool) -> Rules:
        """`is_uniform` says that the material and the Jacobian are constant in each cell."""

    @abstractmethod
    def penalty(self, dimension: int, scheme: Scheme) -> float:
        """The factor on |F| / |T|."""

    @abstractmethod
    def split(self, lmbda_over_mu: float, with_pressure: bool, is_uniform: bool = True) -> Split | None:
        """How a large λ is taken out of the law's tables, in a form that may have a pressure or may not."""

    @abstractmethod
    def solving(self, dimension: int) -> Solving: ...

    @abstractmethod
    def richer(self) -> "Family":
        """The family against which this one's error is estimated."""

    def dilatation_space(self, mesh: fd.MeshGeometry) -> fd.FunctionSpace:
        """The space that holds div u."""
        return fd.FunctionSpace(mesh, "DG", self.degree - 1)

    # The rest is as for continuous elements with a vector at each node.

    def normal_nodes(self, V: fd.FunctionSpace, nodes: np.ndarray) -> np.ndarray:
        """Those of some boundary nodes that bear on the normal displacement."""
        return nodes

    def pressure_patches(self, regions: np.ndarray) -> np.ndarray | None:
        """The numbers of the cells among which a pressure is continuous, or None if it is nowhere."""
        return regions

    def require_holdable(self, partial_pins: list[Pinned]) -> None:  # noqa: B027
        """Raise unless single components can be held."""

    def nodal_forces(
        self, lagrange: FIAT.FiniteElement, facets: np.ndarray, forces: np.ndarray, shifts: np.ndarray
    ) -> np.ndarray:
        """What the `forces` on the nodes of some local `facets` put on those of the `lagrange` element of this degree.

        `shifts` are the unit translations. All have the axes facet, node and component.
        """
        return forces

    def coarse_inclusions(self, V: fd.FunctionSpace) -> list[ufl.Interpolate]:
        """That of multigrid's next level, unless it lies between Lagrange spaces and needs no kernel."""
        return []

    def embedded(self, u: fd.Function, cells: np.ndarray | None = None) -> fd.Function:
        """The displacement, exactly, in a Lagrange space; valid on `cells` only, if given. Collective."""
        return u

    def recovered(self, embedded: fd.Function) -> fd.Function:
        return resampled(embedded, self.space(embedded.function_space().mesh()))
