"""The terms that given displacements add to the load, so that the facet terms see the misfit."""

import ufl
from ufl import dot

from ..model.tensors import Expr, contract
from ..placement import Kind, Placement
from ..placement.boundary_data import BoundaryData
from .facet_terms import FacetTerms


class SupportData:
    """`displacement` and its `gradient` are given on the boundary, or None where all are zero."""

    def __init__(self, placement: Placement, data: BoundaryData, facets: FacetTerms) -> None:
        self._facets, n = facets, ufl.FacetNormal(placement.mesh)
        tangential = ufl.Identity(len(n)) - ufl.outer(n, n)
        has_ridge_terms = facets.by_means and (data.with_idle or placement.ridges.reach(Kind.HELD))
        self._parts: list[tuple[Expr, ufl.Measure]] = []
        values: list[Expr] = []
        gradients: list[Expr] = []
        if data.has_table("displacement", "normal_derivative"):
            value, slope = (data.table(name, n.ufl_shape) for name in ("displacement", "normal_derivative"))
            values.append(value)
            gradients += [ufl.outer(slope, n)] * data.has_table("normal_derivative")
            if gradients or has_ridge_terms:
                self._parts.append((facets.jump_of(ufl.outer(slope, n), value), facets.ds))

        # Supports with data share no facet, so each can have terms, and kernels, of its own.
        displacements, slopes = dict(data.varying("displacement")), dict(data.varying("normal_derivative"))
        for support in displacements | slopes:
            g, slope = displacements.get(support), slopes.get(support)
            known = [dot(ufl.grad(g), tangential)] if g is not None and ufl.domain.extract_domains(g) else []
            known += [] if slope is None else [ufl.outer(slope, n)]
            value = None if g is None else data.masked(support, g)
            gradient = data.masked(support, sum(known[1:], known[0])) if known else None
            self._parts += facets.given(gradient, value if has_ridge_terms else None)
            values += [] if value is None else [value]
            gradients += [] if gradient is None else [gradient]
        self.displacement, self.gradient = (sum(each[1:], each[0]) if each else None for each in (values, gradients))

    def __bool__(self) -> bool:
        return bool(self._parts)

    def whole(self) -> tuple[Expr | None, ufl.Measure]:
        """J(g) of all supports, where the facet terms take no means, and a measure that suits it."""
        parts = [part for part, _ in self._parts]
        return (sum(parts[1:], parts[0]), self._parts[-1][1]) if parts else (None, self._facets.ds)

    def paired_with(self, vector: Expr) -> list[ufl.Form]:
        """∫ J(g)·vector."""
        return [contract("i,i->", part, vector) * ds for part, ds in self._parts]

    def work(self, v: Expr) -> list[ufl.Form]:
        return self.paired_with(self._facets.resultant(v)) if self else []

    def energy(self, means: Expr | None) -> list[ufl.Form]:
        """The penalty of the data on themselves. The mean form needs the `means` of J(g).

        It is written to be stationary in those, so that its derivative by the data is right while they are held fixed.
        """
        if means is None:
            return [contract("i,i->", part, self._facets.resistance(part)) * ds for part, ds in self._parts]
        resistance = self._facets.resistance(means)
        return [*self.paired_with(2 * resistance), -contract("i,i->", means, resistance) * self._facets.ds]
