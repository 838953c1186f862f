"""Solutions that hold a given field, so that output can be tested without a solve."""

import firedrake as fd
import numpy as np

from firedrake_sge.compilation import own
from firedrake_sge.families import named_family
from firedrake_sge.mesh import set_names
from firedrake_sge.model.tensors import symmetric_basis
from firedrake_sge.placement.regions import discontinuous
from firedrake_sge.results.response import Response
from firedrake_sge.results.solution import Solution

MU, LMBDA, IOTA = 3.0, 5.0, 0.25


def holding(u, mu=MU, fields=None, **totals):
    """`fields` are further ones, or others, as Functions, as UFL scalars or as uniform numbers."""
    given = {"mu": mu, "lmbda": LMBDA, "iota": IOTA, "plane_strain": 1.0} | (fields or {})
    fields = {name: _as_field(u.function_space().mesh(), value) for name, value in given.items()}
    return Solution(Response(u, fields), **({"iterations": 7, "energy": 1.25, "reactions": {}} | totals))


def _as_field(mesh, value):
    if isinstance(value, fd.Function):
        return value
    if hasattr(value, "ufl_shape"):
        return fd.Function(discontinuous(mesh, (), 0)).interpolate(value)
    field = fd.Function(discontinuous(mesh, np.shape(value), 0))
    field.dat.data[:] = value
    return field


def bent(mesh):
    """A mesh of the unit square or cube, on quadratic cells that are curved inside and on the boundary."""
    x = fd.SpatialCoordinate(mesh)
    coordinates = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(x)
    coordinates.dat.data[:] += 0.1 * np.sin(4 * np.roll(coordinates.dat.data, 1, axis=1))
    return fd.Mesh(coordinates)


def random_field(mesh, seed=0, element="HT"):
    """In "HT" it has every bubble in it, and jumps between cells."""
    u = fd.Function(named_family(element, mesh).space(mesh))
    u.dat.data[:] = np.random.default_rng(seed).normal(size=u.dat.data.shape)
    return u


class Quadratic:
    """u = A x + ½ x·B x in units of `length`, with its derivatives in NumPy."""

    def __init__(self, d, length=1.0):
        rng = np.random.default_rng(d)
        self.A, B = rng.normal(size=(d, d)), rng.normal(size=(d, d, d))
        self.B = (B + B.transpose(0, 2, 1)) / length

    def on(self, mesh, element="HT"):
        x, (i, j, k) = fd.SpatialCoordinate(mesh), fd.indices(3)
        u = fd.dot(fd.Constant(self.A), x) + fd.as_vector(fd.Constant(self.B)[i, j, k] * x[j] * x[k] / 2, i)
        # GCC 15 miscompiles this on curved cells, unless it is guarded as the package's own kernels are.
        return fd.Function(named_family(element, mesh).space(mesh)).interpolate(own(u))

    def displacement(self, x):
        return x @ self.A.T + np.einsum("ijk,pj,pk->pi", self.B, x, x) / 2

    def strain(self, x):
        gradient = self.A + np.einsum("ijk,pk->pij", self.B, x)
        return (gradient + gradient.transpose(0, 2, 1)) / 2

    def stress(self, x, mu=MU):
        strain = self.strain(x)
        return 2 * np.reshape(mu, (-1, 1, 1)) * strain + LMBDA * np.einsum("pkk,ij->pij", strain, np.eye(len(self.A)))


def two_regions(mesh, left="soft", right="stiff"):
    """The mesh with regions 1 and 2 on either side of x = 0.5, and a μ that is ten times as large in the second."""
    is_right = fd.conditional(fd.SpatialCoordinate(mesh)[0] > 0.5, 1, 0)
    sides = [fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(side) for side in (1 - is_right, is_right)]
    mesh = fd.RelabeledMesh(mesh, sides, [1, 2])
    set_names(mesh, {"wall": (1,), "sides": (3, 4)}, {left: (1,), right: (2,)})
    return mesh, fd.conditional(fd.SpatialCoordinate(mesh)[0] > 0.5, 10 * MU, MU)


class Crystal:
    """The whole law, with every optional field, in NumPy with all its indices. ε* is linear in x."""

    def __init__(self, d):
        rng, basis = np.random.default_rng(5), symmetric_basis(3)
        stiffness, gradient_stiffness = (table + table.T for table in (rng.normal(size=(n, n)) for n in (6, 18)))
        self.tables = {
            "a": rng.normal(size=5),
            "stiffness": stiffness,
            "gradient_stiffness": gradient_stiffness.reshape(6, 3, 6, 3),
        }
        self.d, self.eigenstrain = d, rng.normal(size=(6, d + 1))
        unit = np.eye(3)
        self.C = LMBDA * np.einsum("ij,kl->ijkl", unit, unit) + np.einsum(
            "AB,Aij,Bkl->ijkl", 2 * MU * np.eye(6) + stiffness, basis, basis
        )
        self.D = np.einsum("AkBn,Aij,Blm->ijklmn", self.tables["gradient_stiffness"], basis, basis)

    def fields(self, mesh):
        affine = fd.dot(fd.Constant(self.eigenstrain), fd.as_vector([1, *fd.SpatialCoordinate(mesh)]))
        return self.tables | {"eigenstrain": fd.Function(discontinuous(mesh, (6,), 1)).interpolate(affine)}

    def _elastic_strain(self, field, x):
        free = np.einsum("pc,Ac,Aij->pij", np.insert(x, 0, 1, axis=1), self.eigenstrain, symmetric_basis(3))
        return np.pad(field.strain(x), [(0, 0), (0, 3 - self.d), (0, 3 - self.d)]) - free

    def stress(self, field, x):
        """3 × 3 at each point."""
        return np.einsum("ijkl,pkl->pij", self.C, self._elastic_strain(field, x))

    def double_stress(self, field):
        """The derivative of the gradient energy by κ, from central differences, which are exact for it."""
        d, kappa = self.d, np.zeros((3, 3, 3))
        slopes = self._elastic_strain(field, np.eye(d)) - self._elastic_strain(field, np.zeros((1, d)))
        kappa[..., :d] = np.moveaxis(slopes, 0, -1)

        def energy(k):
            products = ("iji,kkj", "iik,jjk", "iki,jkj", "ijk,ijk", "ijk,kji")
            mindlin = self.tables["a"] @ [np.einsum(product, k, k) for product in products]
            of_iota = IOTA**2 * np.einsum("ijk,ijlm,lmk", k, self.C, k)
            return mindlin + (of_iota + np.einsum("ijk,ijklmn,lmn", k, self.D, k)) / 2

        steps = np.eye(27).reshape(27, 3, 3, 3)
        steps = (steps + steps.transpose(0, 2, 1, 3)) / 2
        return np.reshape([(energy(kappa + s) - energy(kappa - s)) / 2 for s in steps], (3, 3, 3))[:d, :d, :d]
