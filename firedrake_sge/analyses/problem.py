"""A checked problem, turned into what the solvers take."""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..forms import Discretisation
from ..model.law import INCOMPRESSIBLE
from ..solvers import Dilatation, Equations, Loading
from ..solvers.algebra import vector_of
from ..solvers.choice import LMBDA_CAPS
from .constraints import Constraints


class Problem:
    """`pressure_scale` has, for each cell, the s of the mixed form's unknown p = s (div u − tr ε*).

    Where λ is finite, it can be that of a problem with other moduli.
    """

    def __init__(self, discretisation: Discretisation, pressure_scale: np.ndarray | None = None) -> None:
        self.discretisation, self.placement = discretisation, discretisation.placement
        self.space = discretisation.family.space(discretisation.mesh)
        self.dilatation_space = discretisation.family.dilatation_space(discretisation.mesh)
        v = fd.TestFunction(self.space)
        self._loads, self._initial_work = discretisation.loads.work(v), discretisation.initial_work(v)
        self._dilatation_load = discretisation.dilatation_load(fd.TestFunction(self.dilatation_space))
        self.constraints = Constraints(self.placement, discretisation.data, discretisation.family, self.space)
        lmbda, mu = map(self.placement.coefficients.cell_mean, ("lmbda", "mu"))
        self.pressure_scale = np.maximum(lmbda, mu)
        if pressure_scale is not None:
            self.pressure_scale = np.where(lmbda < INCOMPRESSIBLE / 2 * mu, pressure_scale, lmbda)

    def forms(self) -> list[ufl.Form]:
        return [form for form in (*self._initial_work, *self._loads, self._dilatation_load) if form is not None]

    def interpolations(self) -> list[ufl.Interpolate]:
        return self.constraints.interpolations()

    def equations(self) -> Equations:
        terms, coefficients = self.discretisation, self.placement.coefficients
        dilatation = None
        if terms.dilatation:
            scale, shear = self.pressure_scale, coefficients.cell_mean("mu")
            enclosed = self.placement.enclosed_parts(scale >= min(LMBDA_CAPS.values()) * shear)
            patches = self.placement.region_number if terms.family.is_continuous else None
            dilatation = Dilatation(self.dilatation_space, terms.dilatation.product, scale, shear, enclosed, patches)
        return Equations(
            terms.family, self.space, terms.stiffness, self.constraints.held(), dilatation, terms.lmbda_over_mu,
            coefficients.largest_iota, self.constraints.frame(),
        )  # fmt: skip

    def _force(self, forms: list[ufl.Form]) -> PETSc.Vec:
        force = vector_of(fd.Function(self.space))
        for form in forms:
            force.array += fd.assemble(form).dat.data_ro.ravel()
        return force

    def load_force(self) -> PETSc.Vec:
        return self._force(self._loads)

    @cached_property
    def initial_force(self) -> PETSc.Vec:
        """That of the given displacements and the eigenstrain."""
        return self._force(self._initial_work)

    def loading(self) -> Loading:
        eigenstrain = self.placement.eigenstrain if self.discretisation.dilatation else None
        return Loading(
            self.load_force() + self.initial_force,
            self.constraints.values(),
            None if self._dilatation_load is None else vector_of(fd.assemble(self._dilatation_load)),
            vector_of(eigenstrain.dilatation(self.dilatation_space)) if eigenstrain else None,
        )
