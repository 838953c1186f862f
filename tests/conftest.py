import firedrake as fd
import numpy as np


def unit_mesh(d, n):
    return fd.UnitSquareMesh(n, n) if d == 2 else fd.UnitCubeMesh(n, n, n)


def distorted_mesh(d, n, seed=0):
    """The unit square or cube, with each vertex moved by up to 30 % of h along the sides it lies on."""
    mesh = unit_mesh(d, n)
    x = mesh.coordinates.dat.data
    x += np.random.default_rng(seed).uniform(-0.3, 0.3, x.shape) / n / np.sqrt(d - 1) * ((x > 1e-9) & (x < 1 - 1e-9))
    return mesh


def dense(form, **kwargs):
    return fd.assemble(form, **kwargs).petscmat.convert("dense").getDenseArray().copy()
