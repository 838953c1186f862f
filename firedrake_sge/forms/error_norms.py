"""The energy of the difference between two solutions, cell by cell."""

import firedrake as fd
import ufl

from ..model.tensors import Expr, contract, mandel
from ..placement.lifts import constrained_strains
from .cell_terms import strain, strain_gradient
from .discretisation import Discretisation
from .measures import measure
from .weights import SIDES


def energy_density(terms: Discretisation, u: Expr, dilatation: Expr) -> Expr:
    """Twice the stored energy per volume, without facet terms. The terms of a large λ take `dilatation` for div u."""
    law, eps, kappa = terms.law, strain(u), strain_gradient(u)
    density = contract("A,A->", law.stress(eps), eps) + contract("Ak,Ak->", law.double_stress(kappa), kappa)
    if law.bulk is None or law.gradient_bulk is None:
        return density
    return density + law.bulk * dilatation**2 + law.gradient_bulk * ufl.dot(ufl.grad(dilatation), ufl.grad(dilatation))


def layer_energy(terms: Discretisation, u: fd.Function, given: Expr | None, share: Expr) -> ufl.Form:
    """Twice the energy of the layers that would close the jumps in the strain of a continuous u, times `share`.

    A layer much thinner than the cells is missed by every degree alike, and leaves a jump j in the strain. In one
    dimension the strain j exp(−x/ι) closes it, with the energy μ ι j². That is the root of C j² times D j².
    `given` is the gradient that the supports prescribe.
    """
    mesh, law, n = terms.mesh, terms.law, ufl.FacetNormal(terms.mesh)

    def one_side(jump: Expr, side: str | None) -> Expr:
        classical, gradient, normal = (x if side is None else x(side) for x in (law.classical, law.gradient, n))
        bending = ufl.outer(jump, normal)
        stretched = contract("A,A->", jump, contract("AB,B->A", classical, jump))
        return ufl.sqrt(abs(stretched * contract("Ak,Ak->", bending, contract("AkBl,Bl->Ak", gradient, bending))))

    plus, minus = (one_side(strain(u)("+") - strain(u)("-"), side) for side in SIDES)
    in_series = ufl.conditional(plus + minus > 0, plus * minus / (plus + minus), 0)

    held = constrained_strains(terms.placement.layout, hold_pinned=False)
    table = terms.placement.skeleton.facet_field(held, shape=held.shape[1:])
    misfit = contract("AB,B->A", table, strain(u) if given is None else strain(u) - mandel(given))
    dS, ds = (measure(name, mesh, terms.rules.classical) for name in ("dS", "ds"))
    return in_series * ufl.avg(share) * dS + one_side(misfit, None) * share * ds
