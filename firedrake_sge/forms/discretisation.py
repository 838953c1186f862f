"""The terms of the method, put together for one problem."""

from collections.abc import Sequence

import firedrake as fd
import ufl

from ..families import Family
from ..model.scheme import Scheme
from ..model.tensors import Expr
from ..placement import Placement
from ..placement.boundary_data import BoundaryData
from .cell_terms import cell_work, strain, strain_gradient, stresses
from .dilatation_terms import DilatationTerms
from .eigenstrain_terms import EigenstrainTerms
from .facet_terms import FacetTerms
from .loads import Loads
from .measures import measure
from .support_data import SupportData
from .volume_data import VolumeData
from .weights import Weights


def total(forms: Sequence[ufl.Form]) -> ufl.Form | None:
    return sum(forms[1:], forms[0]) if forms else None


def checked_scheme(scheme: Scheme | None) -> Scheme:
    if scheme is not None and not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be Scheme(), Scheme.published() or None; got {scheme!r}")
    return scheme or Scheme()


class Discretisation:
    """`stiffness` and `load` hold the law's tables. The terms of a large λ are in `dilatation`, if there are any.

    If `live`, the forms follow later changes to the material's `Constant`s. `with_pressure` says that the terms of a
    large λ will be given an unknown of their own. The terms suit `lmbda_over_mu`, by default the material's.
    `with_idle` is as in `BoundaryData`.
    """

    def __init__(
        self, placement: Placement, family: Family, scheme: Scheme, body_force: object = None,
        *, live: bool = False, with_pressure: bool = False, lmbda_over_mu: float | None = None, with_idle: bool = False,
    ) -> None:  # fmt: skip
        self.placement, self.family, self.scheme, self.mesh = placement, family, scheme, placement.mesh
        coefficients, d = placement.coefficients, placement.skeleton.dimension
        may_grow = live and not with_pressure and bool(coefficients.expressions)
        self.lmbda_over_mu = coefficients.lmbda_over_mu if lmbda_over_mu is None else lmbda_over_mu
        is_uniform = coefficients.is_piecewise_constant and not placement.skeleton.is_curved
        self.split = family.split(float("inf") if may_grow else self.lmbda_over_mu, with_pressure, is_uniform)
        self.rules = family.rules(d, scheme, is_uniform)
        self.law = coefficients.law(self.split, live)
        self.weights = Weights(placement.skeleton, scheme, self.law.size, family.penalty(d, scheme))
        self.facets = FacetTerms(placement, self.rules, self.law, self.weights)
        self.dilatation = (
            DilatationTerms(placement, self.rules.dilatation, self.law, self.weights) if self.split else None
        )
        self.data = BoundaryData(placement.layout, live, with_idle)
        ridge_weights = self.weights if self.facets.by_means else None
        self.loads = Loads(placement, self.data, body_force, self.rules.load, ridge_weights)
        self.support_data = SupportData(placement, self.data, self.facets)
        self.eigenstrain = self.volume_data = None
        if placement.eigenstrain:
            law = self.law if d == 3 else coefficients.law(self.split, live, strains=3)
            self.eigenstrain = EigenstrainTerms(
                placement.eigenstrain, law, self.rules, self.facets, family.degree - 1, live
            )
        if self.dilatation:
            free = self.eigenstrain.dilatation_on_facets if self.eigenstrain else None
            self.volume_data = VolumeData(placement, self.dilatation, self.support_data, free, self.rules.load)

    def stiffness(self, u: Expr, v: Expr) -> ufl.Form:
        in_cells = cell_work(self.mesh, self.rules, *stresses(self.law, strain(u), strain_gradient(u)), v)
        return in_cells + self.facets.interior(u, v) + self.facets.boundary(u, v)

    def initial_work(self, v: Expr) -> list[ufl.Form]:
        """The part of the load that belongs to the stored energy: that of given displacements and eigenstrains."""
        return self.support_data.work(v) + (self.eigenstrain.work(v) if self.eigenstrain else [])

    def initial_energy(self, data_means: Expr | None) -> list[ufl.Form]:
        """The part of twice the stored energy that does not depend on u. See `SupportData.energy` for the argument."""
        data, eigenstrain = self.support_data, self.eigenstrain
        forms = (data.energy(data_means) if data else []) + (self.volume_data.energy() if self.volume_data else [])
        if eigenstrain and eigenstrain.tau is not None:
            forms += data.paired_with(-2 * self.facets.initial_flux(eigenstrain.tau))
        return forms + (eigenstrain.energy() if eigenstrain else [])

    def load(self, v: Expr) -> ufl.Form | None:
        return total(self.loads.work(v) + self.initial_work(v))

    def dilatation_load(self, q: Expr) -> ufl.Form | None:
        return total(self.volume_data.work(q)) if self.volume_data else None

    def elastic_dilatation(self, u: Expr) -> Expr:
        return ufl.div(u) - self.eigenstrain.dilatation if self.eigenstrain else ufl.div(u)

    def bilinear(self, u: Expr, v: Expr) -> ufl.Form:
        """The whole form in the displacement alone."""
        form = self.stiffness(u, v)
        return form + self.dilatation.product(ufl.div(u), ufl.div(v)) if self.dilatation else form

    def linear(self, v: Expr) -> ufl.Form:
        """The right side that goes with `bilinear`."""
        # A form needs at least one integral, and this one has the table that notices a change of the mesh.
        parts = [self.weights.factor(None) * ufl.dot(fd.Constant([0.0] * len(v)), v) * measure("ds", self.mesh, 0)]
        parts += [part for part in (self.load(v), self.dilatation_load(ufl.div(v))) if part is not None]
        if self.dilatation and self.eigenstrain:
            parts.append(self.dilatation.product(self.eigenstrain.dilatation, ufl.div(v)))
        return sum(parts[1:], parts[0])
