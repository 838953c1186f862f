"""The spaces V(T) and W(T) of Huang and Tang as FIAT elements, on any triangle or tetrahedron."""

from collections.abc import Iterator
from typing import Any

import FIAT
import numpy as np
import scipy.linalg
from FIAT.dual_set import DualSet
from FIAT.functional import Functional
from FIAT.polynomial_set import ONPolynomialSet, PolynomialSet

from .moments import FacetFrame, Moments, cell_means, directed_moments, radial_moment, rotations
from .polynomials import Generators

Entity = tuple[int, int]


class _BubbleEnriched(FIAT.CiarletElement):
    """Polynomials plus facet bubbles, whose *flux* (the field itself, or its curl) lies in V(T).

    Both elements have the flux's tangential moments and rotations among their degrees of freedom.
    All the others are invariant under the element's pull-back.
    """

    is_potential: bool

    def __init__(self, cell: Any) -> None:
        d = cell.get_spatial_dimension()
        self.cell = cell
        self.generators = Generators(cell, self.is_potential)
        self.frames = [FacetFrame.of(cell, f) for f in range(d + 1)]
        # A bubble's potential points along an edge of its facet, or out of the plane.
        self.bubble_directions = np.array([frame.edges if d == 3 else [[1.0]] for frame in self.frames])
        self.polynomials = self._polynomials()
        bubbles = [directions.T for directions in self.bubble_directions for _ in range(d)]
        span = scipy.linalg.block_diag(self.polynomials, *bubbles)

        self.moments: list[Moments] = []
        entity_ids: dict = {dim: {e: [] for e in entities} for dim, entities in cell.get_topology().items()}
        for (dim, number), moments in self._degrees_of_freedom():
            start = sum(map(len, self.moments))
            entity_ids[dim][number] += range(start, start + len(moments))
            self.moments.append(moments)
        self.tangential_dofs = np.array([ids[-d * (d - 1) :] for ids in entity_ids[d - 1].values()])
        self.rotation_dofs = entity_ids[d][0][-self.generators.directions :]
        # Columns are the nodal basis, in the polynomials and then the bubbles.
        self.nodal_coordinates = np.linalg.inv(np.vstack([m(self.generators) for m in self.moments]) @ span)
        self.nodal_generators = span @ self.nodal_coordinates

        shape = (d,) if self.generators.components > 1 else ()
        nodes = [node for moments in self.moments for node in _functionals(cell, moments, shape)]
        form_degree = d - 1 - self.is_potential
        mapping = "contravariant piola" if not self.is_potential else "affine" if d == 2 else "covariant piola"
        space = self._orthonormal_expansion(span, 2 * d + 1 + self.is_potential, shape)
        super().__init__(space, DualSet(nodes, cell, entity_ids), 2 + self.is_potential, form_degree, mapping)

    def _polynomials(self) -> np.ndarray:
        return np.eye(len(self.generators.monomials))

    def _entity_moments(self, dimension: int, number: int) -> list[Moments]:
        raise NotImplementedError

    def of_flux(self, moments: Moments) -> Moments:
        return moments.of_curl() if self.is_potential else moments

    def normal_moments(self, facet: int, degree: int) -> Moments:
        normal = self.frames[facet].normal
        return self.of_flux(directed_moments(self.cell, len(normal) - 1, facet, normal[None], degree))

    def _degrees_of_freedom(self) -> Iterator[tuple[Entity, Moments]]:
        d = self.generators.dimension
        for dim, entities in sorted(self.cell.get_topology().items()):
            for number in sorted(entities):
                groups = self._entity_moments(dim, number)
                if dim == d - 1:
                    groups.append(
                        self.of_flux(directed_moments(self.cell, dim, number, self.frames[number].tangents, 1))
                    )
                if dim == d:
                    groups.append(self.of_flux(rotations(self.cell)))
                yield from (((dim, number), moments) for moments in groups)

    def _orthonormal_expansion(self, span: np.ndarray, degree: int, shape: tuple[int, ...]) -> PolynomialSet:
        origin = (0,) * self.generators.dimension
        rule = FIAT.create_quadrature(self.cell, 2 * degree)
        expansion = ONPolynomialSet(self.cell, degree)
        values = expansion.tabulate(rule.get_points())[origin]
        tests = values * rule.get_weights()
        fields = np.tensordot(span, self.generators.tabulate(origin, rule.get_points()), (0, 0))
        coefficients = fields @ tests.T / np.sum(tests * values, axis=1)
        coefficients /= np.linalg.norm(coefficients, axis=(1, 2), keepdims=True)
        coefficients = coefficients.reshape(len(fields), *shape, -1)
        return PolynomialSet(self.cell, degree, degree, expansion.get_expansion_set(), coefficients)


class HuangTang(_BubbleEnriched):
    """V(T): P2 and the curls of the facet bubbles, with 18 or 54 degrees of freedom."""

    is_potential = False

    def _entity_moments(self, dimension: int, number: int) -> list[Moments]:
        codimension = self.generators.dimension - dimension
        if codimension == 1:
            return [self.normal_moments(number, 2)]
        return [cell_means(self.cell)] if codimension == 0 else []


class HuangTangPotential(_BubbleEnriched):
    """W(T): P3 (in 3D, first-kind Nédélec fields) and the facet bubbles, with 16 or 69 degrees of freedom."""

    is_potential = True

    def _polynomials(self) -> np.ndarray:
        if self.generators.dimension == 2:
            return super()._polynomials()
        # The cubic part p of a Nédélec field has p · x = 0.
        exponents = self.generators.exponents
        terms = [np.add(powers, unit) for powers in exponents for unit in np.eye(3, dtype=int)]
        quartics = {tuple(term) for term in terms if term.sum() == 4}
        covariant = scipy.linalg.null_space([[float(tuple(term) == q) for term in terms] for q in sorted(quartics)])
        return np.kron(np.eye(len(exponents)), np.linalg.inv(self.generators.jacobian).T) @ covariant

    def _entity_moments(self, dimension: int, number: int) -> list[Moments]:
        one = np.ones((1, 1))
        match self.generators.dimension, dimension:
            case 2, 0:
                return [Moments(np.array([self.cell.get_vertices()[number]]), {(0, 0): one[None]})]
            case 2, 1:
                return [directed_moments(self.cell, 1, number, one, 1)]
            case 3, 1:
                return [directed_moments(self.cell, 1, number, self.cell.compute_edge_tangent(number)[None], 2)]
            case 3, 2:
                return [radial_moment(self.cell, number), self.normal_moments(number, 2)[1:]]
        return []


def _functionals(cell: Any, moments: Moments, shape: tuple[int, ...]) -> Iterator[Functional]:
    components = list(np.ndindex(shape))
    for n in range(len(moments)):
        values: dict = {}
        derivatives: dict = {}
        for alpha, weights in moments.weights.items():
            for point, column in zip(map(tuple, moments.points), weights[n].T, strict=True):
                terms = list(zip(column, components, strict=True))
                if any(alpha):
                    derivatives.setdefault(point, []).extend((w, alpha, c) for w, c in terms)
                else:
                    values[point] = terms
        yield Functional(cell, shape, values, derivatives, "HuangTangMoment")
