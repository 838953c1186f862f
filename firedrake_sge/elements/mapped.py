"""The FInAT elements: each basis function is a short sum of generators, with coefficients that depend on the cell.

The basis index stays a loop index and the tables hold a few scalar polynomials, so kernels are small and vectorise.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import gem
import numpy as np
from finat.fiat_elements import FiatElement
from finat.physically_mapped import NeedsCoordinateMappingElement
from finat.point_set import PointSet
from gem.optimise import remove_componenttensors

from . import hooks
from .dual import PointwiseDual
from .polynomials import MultiIndex, Polynomial, multi_indices
from .symbolic import vector_field
from .transformation import BasisTransformation, CellGeometry

Tabulation = dict[MultiIndex, gem.Node]


class MappedElement(NeedsCoordinateMappingElement, FiatElement):
    """Either FIAT element on an affine cell. If `commuting`, interpolation into it is the paper's."""

    def __init__(self, fiat_element: Any, commuting: bool = False) -> None:
        super().__init__(fiat_element)
        self._commuting = commuting
        self._generators = fiat_element.generators
        self._last_tabulation: tuple[Any, Tabulation] = (None, {})

    @cached_property
    def _transformation(self) -> BasisTransformation:
        return BasisTransformation(self.fiat_equivalent)

    @cached_property
    def _dual(self) -> PointwiseDual:
        return PointwiseDual(self.fiat_equivalent, self._commuting)

    def _jacobian(self, coordinate_mapping: Any) -> gem.Node:
        hooks.require_affine_cells(coordinate_mapping)
        return coordinate_mapping.jacobian_at(tuple(self._generators.centroid))

    def basis_evaluation(self, order: int, ps: Any, entity: Any = None, coordinate_mapping: Any = None) -> Tabulation:
        if coordinate_mapping is None:
            return super().basis_evaluation(order, ps, entity)
        d = self._generators.dimension
        dimension, number = entity or (d, 0)
        # Given one table for each facet, the compiler would merge them entry by entry, which takes minutes.
        facet = hooks.runtime_facet(coordinate_mapping) if dimension == d - 1 else None
        numbers = range(d + 1) if facet else [number]
        indices = (facet, *ps.indices) if facet else ps.indices
        jacobian = self._jacobian(coordinate_mapping)
        key = (order, ps, indices, dimension, numbers, jacobian)
        if key != self._last_tabulation[0]:
            points = np.vstack([self.cell.get_entity_transform(dimension, n)(ps.points) for n in numbers])
            variables = self._generators.variables(points.T)
            shape = [len(numbers)] * bool(facet) + [index.extent for index in ps.indices]

            def table(polynomial: Polynomial) -> gem.Node:
                return gem.Indexed(gem.Literal(self._generators.evaluate(polynomial, variables).reshape(shape)), indices)

            self._last_tabulation = key, self._combine(order, table, jacobian)
        return self._last_tabulation[1]

    def point_evaluation(
        self, order: int, refcoords: gem.Node, entity: Any = None, coordinate_mapping: Any = None
    ) -> Tabulation:
        point = np.array([refcoords[a] for a in range(refcoords.shape[0])])
        if entity and entity[0] < self._generators.dimension:
            point = self.cell.get_entity_transform(*entity)(point[None])[0]
        variables = self._generators.variables(point)
        jacobian = self._jacobian(coordinate_mapping)
        return self._combine(order, lambda polynomial: self._generators.evaluate(polynomial, variables), jacobian)

    def _combine(self, order: int, table: Callable[[Polynomial], gem.Node], jacobian: gem.Node) -> Tabulation:
        (index,) = self.get_indices()
        coefficients = self._transformation.coefficients(CellGeometry(jacobian), index)
        fields = self._generators.monomials + self._generators.bubbles
        table = cache(table)

        def component(alpha: MultiIndex, c: int) -> gem.Node:
            # Terms that are the same at every point come first, to be hoisted. A polynomial and its
            # negative share a table.
            constant, added, subtracted = [gem.Zero()], [], [gem.Zero()]
            for field, coefficient in zip(fields, coefficients, strict=True):
                match self._generators.derivative(field[c], alpha):
                    case ():
                        pass
                    case ((exponents, value),) if not any(exponents):
                        constant.append(gem.Product(gem.Literal(value), coefficient))
                    case polynomial if polynomial[0][1] > 0:
                        added.append(gem.Product(table(polynomial), coefficient))
                    case polynomial:
                        subtracted.append(gem.Product(table(tuple((e, -s) for e, s in polynomial)), coefficient))
            return gem.Sum(*constant, *added) - gem.Sum(*subtracted)

        return {
            alpha: vector_field([component(alpha, c) for c in range(self._generators.components)], index, self.value_shape)
            for alpha in multi_indices(self._generators.dimension, order)
        }

    @property
    def dual_basis(self) -> tuple[gem.Node, PointSet]:
        points = PointSet(self._dual.points)
        return self._dual_weights(gem.Literal(np.eye(self._generators.dimension)), *points.indices), points

    def dual_transformation(self, Q: gem.Node, coordinate_mapping: Any = None) -> gem.Node:
        return self._dual_weights(self._jacobian(coordinate_mapping), *Q.free_indices)

    def _dual_weights(self, jacobian: gem.Node, point: gem.Index) -> gem.Node:
        (dof,) = self.get_indices()
        weights = remove_componenttensors(self._dual.weights(CellGeometry(jacobian), dof, point))
        return vector_field(weights, dof, self.value_shape)
