"""Polynomial fields in any material, with the data that they induce, worked out from the tensors alone."""

import itertools
import math

import numpy as np
import scipy.linalg
from helpers import as_function, distorted_mesh
from manufactured import double_stress

import firedrake_sge as sge


def isotropic(d, mu, lmbda):
    delta = np.eye(d)
    swaps = np.einsum("ik,jl->ijkl", delta, delta) + np.einsum("il,jk->ijkl", delta, delta)
    return lmbda * np.einsum("ij,kl->ijkl", delta, delta) + mu * swaps


def with_length(C, iota):
    """D[i, j, k, m, n, l] of the energy iota^2 d_k eps : C : d_k eps / 2."""
    return iota**2 * np.einsum("ijmn,kl->ijkmnl", C, np.eye(len(C)))


def mindlin_tensor(d, a):
    return np.reshape([double_stress(a, unit.reshape(d, d, d)) for unit in np.eye(d**3)], (d,) * 6)


def triclinic(seed):
    """A positive definite C and D in 3D with no symmetry but those that every material has."""
    rng = np.random.default_rng(seed)

    def definite(shape):
        factors = rng.normal(size=(40, *shape))
        factors += factors.swapaxes(1, 2)
        return np.tensordot(factors, factors, (0, 0)) / 80

    return definite((3, 3)), 0.2 * definite((3, 3, 3))


class Polynomial:
    """A tensor field, as its coefficients on the monomials up to a degree, along the last axis."""

    def __init__(self, coefficients, d, degree):
        self.coefficients, self.d, self.degree = coefficients, d, degree
        self.powers = [p for p in itertools.product(range(degree + 1), repeat=d) if sum(p) <= degree]

    def like(self, coefficients):
        return Polynomial(coefficients, self.d, self.degree)

    def grad(self):
        matrices = np.zeros((self.d, len(self.powers), len(self.powers)))
        for (m, power), k in itertools.product(enumerate(self.powers), range(self.d)):
            if power[k]:
                matrices[k, m, self.powers.index(tuple(np.subtract(power, np.eye(self.d, dtype=int)[k])))] = power[k]
        return self.like(np.einsum("...m,kmn->...kn", self.coefficients, matrices))

    def map(self, subscripts, *tensors):
        """An einsum, in which this field is the last operand."""
        inputs, output = subscripts.split("->")
        return self.like(np.einsum(f"{inputs}Z->{output}Z", *tensors, self.coefficients))

    def __add__(self, other):
        return self.like(self.coefficients + other.coefficients)

    def __sub__(self, other):
        return self.like(self.coefficients - other.coefficients)

    def __call__(self, points):
        return np.moveaxis(
            self.coefficients @ np.prod(np.asarray(points)[None] ** np.array(self.powers)[:, None], axis=2), -1, 0
        )

    def on(self, mesh):
        return as_function(mesh, self)


class Field:
    """A displacement u, and a pressure that stands for an infinite lambda times div u."""

    def __init__(self, u, C, D, pressure=None, iota=0):
        self.u, self.d, self.pressure = u, u.d, pressure
        self.strain = u.like((u.grad().coefficients + u.grad().coefficients.swapaxes(0, 1)) / 2)
        self.stress = self.strain.map("ijmn,mn->ij", C)
        self.tau = self.strain.grad().map("ijkmnl,mnl->ijk", D)
        if pressure is not None:
            self.stress += pressure.map("ij,->ij", np.eye(self.d))
            self.tau += pressure.grad().map("ij,k->ijk", iota**2 * np.eye(self.d))
        self.total = self.stress - self.tau.grad().map("ijkk->ij")

    @classmethod
    def random(cls, seed, d, degree, C, D, constraints, incompressible_with=None):
        """A random one among those whose linear `constraints` vanish. The last argument is iota."""
        count = math.comb(degree + d, d)

        def make(vector):
            u, p = (Polynomial(c, d, degree) for c in (vector[:-count].reshape(d, count), vector[-count:]))
            if incompressible_with is None:
                return cls(u, C, D), []
            p.coefficients = p.coefficients * [sum(power) < degree for power in p.powers]
            return cls(u, C, D, p, incompressible_with), [u.grad().map("ii->").coefficients]

        rows = []
        for unit in np.eye((d + 1) * count):
            field, divergence = make(unit)
            rows.append(np.hstack([0, *map(np.ravel, divergence + constraints(field))]))
        basis = scipy.linalg.null_space(np.transpose(rows), 1e-11)
        return make(basis @ np.random.default_rng(seed).normal(size=basis.shape[1]))[0]

    def body_force(self):
        return self.total.grad().map(",ijj->i", -1.0)

    def double_traction(self, n):
        return self.tau.map("j,k,ijk->i", n, n)

    def traction(self, n):
        return self.total.map("j,ij->i", n) - self.tau.grad().map("jl,k,ijkl->i", np.eye(self.d) - np.outer(n, n), n)

    def line_force(self, n, m):
        """Where sides with these normals meet at a right angle."""
        return self.tau.map("jk,ijk->i", np.outer(n, m) + np.outer(m, n))

    def loads(self, mesh, side, n):
        return sge.Traction(side, self.traction(n).on(mesh), self.double_traction(n).on(mesh))


def turned_box(d, n, seed):
    """A distorted, turned unit box, with the outward normal of each side and points on it."""
    mesh, rng = distorted_mesh(d, n, seed), np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(d, d)))[0]
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ turn.T
    sides = {2 * k + 1 + end: (k, end) for k in range(d) for end in (0, 1)}
    normals = {side: turn[:, k] * (2 * end - 1) for side, (k, end) in sides.items()}

    def points_on(*chosen):
        points = np.random.default_rng(1).random((40, d))
        for side in chosen:
            points[:, sides[side][0]] = sides[side][1]
        return points @ turn.T

    return mesh, normals, points_on
