"""Quadratic fields and the data they induce, worked out in NumPy from the energy alone."""

import itertools

import firedrake as fd
import numpy as np
import scipy.linalg
from helpers import as_function

import firedrake_sge as sge

MINDLIN = (0.11, 0.23, 0.07, 0.4, -0.09)


def double_stress(a, kappa):
    """The derivative of Mindlin's energy by kappa[i, j, k] = d eps_ij / dx_k; central differences are exact."""

    def energy(k):
        products = ("iji,kkj", "iik,jjk", "iki,jkj", "ijk,ijk", "ijk,kji")
        k = (k + k.transpose(1, 0, 2)) / 2
        return sum(c * np.einsum(product, k, k) for c, product in zip(a, products, strict=True))

    steps = np.eye(kappa.size).reshape(-1, *kappa.shape)
    return np.reshape([(energy(kappa + step) - energy(kappa - step)) / 2 for step in steps], kappa.shape)


class Quadratic:
    """u = c + G x + H x x / 2, in a material with Lamé constants mu and lmbda and Mindlin's constants a."""

    def __init__(self, coefficients, d, mu, lmbda, a):
        c, G, H = np.split(coefficients, [d, d + d * d])
        self.d, self.mu, self.lmbda = d, mu, lmbda
        self.c, self.G, H = c, G.reshape(d, d), H.reshape(d, d, d)
        self.H = (H + H.transpose(0, 2, 1)) / 2
        self.kappa = (self.H + self.H.transpose(1, 0, 2)) / 2
        self.tau = double_stress(a, self.kappa)
        self.stress_slope = np.stack([self.hooke(self.kappa[:, :, k]) for k in range(d)], axis=2)

    @classmethod
    def random(cls, seed, d, *material, constraints=lambda field: [0.0]):
        """A random one among those whose linear `constraints` vanish."""
        rows = [np.hstack([np.ravel(c) for c in constraints(cls(e, d, *material))]) for e in np.eye(d + d**2 + d**3)]
        basis = scipy.linalg.null_space(np.transpose(rows))
        return cls(basis @ np.random.default_rng(seed).normal(size=basis.shape[1]), d, *material)

    def hooke(self, gradient):
        return self.mu * (gradient + gradient.T) + self.lmbda * np.trace(gradient) * np.eye(self.d)

    def value(self, points):
        return self.c + points @ self.G.T + np.einsum("ijk,pj,pk->pi", self.H, points, points) / 2

    def gradient(self, mesh):
        return as_function(mesh, lambda x: self.G + np.einsum("ijk,pk->pij", self.H, x))

    def displacement(self, mesh):
        return as_function(mesh, self.value)

    def stress(self, mesh):
        return as_function(mesh, lambda x: self.hooke(self.G) + np.einsum("ijk,pk->pij", self.stress_slope, x))

    def body_force(self):
        return tuple(-np.einsum("ijj", self.stress_slope))

    def clamped(self, mesh, where):
        return sge.Clamped(where, self.displacement(mesh), fd.dot(self.gradient(mesh), fd.FacetNormal(mesh)))

    def traction(self, mesh, where):
        n = fd.FacetNormal(mesh)
        return sge.Traction(where, fd.dot(self.stress(mesh), n), fd.dot(fd.dot(fd.Constant(self.tau), n), n))

    def line_forces(self, normals, loaded, mirrors=(), re_entrant=(), apart=()):
        """On the edges between the `loaded` sides, and between those and mirrors. Sides meet at right angles."""
        for first, second in itertools.combinations([*loaded, *mirrors], 2):
            n, m = normals[first], normals[second]
            if first in loaded and abs(n @ m) < 0.5 and {first, second} not in apart:
                force = self.tau @ n @ m + self.tau @ m @ n
                yield sge.LineForce((first, second), tuple(-force if {first, second} in re_entrant else force))


def relative_error(solution, field):
    space = fd.VectorFunctionSpace(solution.u.function_space().mesh(), "DG", 2 * field.d + 1)
    exact = field.value(fd.Function(space).interpolate(space.mesh().coordinates).dat.data_ro)
    return abs(fd.Function(space).interpolate(solution.u).dat.data_ro - exact).max() / abs(exact).max()
