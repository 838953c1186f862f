"""Continuous Lagrange elements."""

from dataclasses import replace
from functools import cache

import FIAT
import firedrake as fd
import numpy as np
import scipy.linalg
from FIAT.polynomial_set import ONPolynomialSet

from ..model.law import Split
from ..model.scheme import DefaultPenalty, Scheme
from .family import Family, Rules, Solving

_MARGIN = 1.1
# Above this λ/μ the displacement form starts to lock, so every solver takes the mixed one.
MIXED_ABOVE = 10.0
# The mixed form leaves this many μ of λ to the displacement. More would lock it in part, and save no iterations.
_LMBDA_KEPT = 1.0
# `Solving.factor_bytes` by dimension, for degrees 1 to 5. The error estimate of P4 solves with degree 5.
_FACTOR_BYTES = {2: (70, 430, 1.2e3, 3e3, 6.5e3), 3: (40, 900, 6.5e3, 2.6e4, 7.5e4)}


@cache
def trace_constant(dimension: int, degree: int) -> float:
    """The most that a polynomial's mean squares over the facets add up to, over its mean square in the cell.

    It is the same on every simplex, and the facet terms are stable for any larger penalty.
    """
    cell = FIAT.ufc_simplex(dimension)
    polynomials = ONPolynomialSet(cell, degree)

    def mean_products(entity: tuple[int, int]) -> np.ndarray:
        rule = FIAT.create_quadrature(cell.construct_subelement(entity[0]), 2 * degree)
        values = polynomials.tabulate(cell.get_entity_transform(*entity)(rule.get_points()))[(0,) * dimension]
        return values * rule.get_weights() @ values.T / rule.get_weights().sum()

    on_facets = sum(mean_products((dimension - 1, facet)) for facet in range(dimension + 1))
    return float(scipy.linalg.eigvalsh(on_facets, mean_products((dimension, 0)))[-1])


class Lagrange(Family):
    is_continuous = True

    def __init__(self, degree: int) -> None:
        self.name, self.degree = f"P{degree}", degree

    def space(self, mesh: fd.MeshGeometry) -> fd.FunctionSpace:
        return fd.VectorFunctionSpace(mesh, "CG", self.degree)

    def rules(self, dimension: int, scheme: Scheme, is_uniform: bool) -> Rules:
        exact = 2 * self.degree - (2 if is_uniform else 0)
        load = 2 * self.degree + 6
        return Rules(exact, max(exact - 2, 0), exact, exact, load, self.degree if is_uniform else load)

    def penalty(self, dimension: int, scheme: Scheme) -> float:
        if isinstance(scheme.penalty, DefaultPenalty):
            return _MARGIN * trace_constant(dimension, max(self.degree - 2, 0))
        return scheme.penalty

    def is_stable(self, dimension: int, scheme: Scheme) -> bool:
        return self.penalty(dimension, scheme) > trace_constant(dimension, max(self.degree - 2, 0))

    def split(self, lmbda_over_mu: float, with_pressure: bool, is_uniform: bool = True) -> Split | None:
        return Split(_LMBDA_KEPT, alike=True) if with_pressure and lmbda_over_mu > MIXED_ABOVE else None

    def solving(self, dimension: int) -> Solving:
        solving = Solving(0, dimension, (2,) if self.degree > 2 else (), _FACTOR_BYTES[dimension][self.degree - 1])
        # Below P2 there is only P1, which is a poor coarse level.
        return replace(solving, crossover=(1200, 1400)) if dimension == 3 and self.degree > 2 else solving

    def richer(self) -> Family:
        return Lagrange(self.degree + 1)
