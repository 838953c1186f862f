"""Shared by the tests. In a conftest.py this would start MPI before pytest starts its workers, and they would hang."""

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


def two_regions(n):
    """A distorted unit square, with region 1 left of x = 1/2 and region 2 right of it."""
    mesh = unit_mesh(2, n)
    x, cells = mesh.coordinates.dat.data, fd.FunctionSpace(mesh, "DG", 0)
    x += np.random.default_rng(n).uniform(-0.25, 0.25, x.shape) / n * (abs(np.sin(np.pi * x * (2, 1))) > 1e-9)
    right = fd.Function(cells).interpolate(mesh.coordinates[0]).dat.data_ro > 0.5
    return fd.RelabeledMesh(mesh, [fd.Function(cells, val=1.0 * side) for side in (~right, right)], [1, 2])


def as_function(mesh, expression, degree=4):
    """Data as a `Function` share their kernels with all others of that shape. `expression` takes rows of points."""
    nodes = fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree)).interpolate(mesh.coordinates).dat.data_ro
    values = np.asarray(expression(nodes), dtype=float)
    shape = values.shape[1:]
    space = fd.TensorFunctionSpace(mesh, "CG", degree, shape=shape) if shape else fd.FunctionSpace(mesh, "CG", degree)
    field = fd.Function(space)
    field.dat.data[:] = values.reshape(field.dat.data.shape)
    return field


def uniform_function(mesh, value):
    return as_function(mesh, lambda x: np.broadcast_to(value, (len(x), *np.shape(value))))
