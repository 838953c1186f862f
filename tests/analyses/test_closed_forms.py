"""Boundary layers, interfaces and size effects against closed forms."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, two_regions
from scipy.special import iv, kv

import firedrake_sge as sge
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.norms import measure_errors

X = np.linspace(0.03, 0.97, 40)
ALONG_X = np.column_stack([X, np.full_like(X, 0.43)])


def assert_converges(errors, rate, final, refinements=1):
    assert math.log2(errors[-2] / errors[-1]) / refinements > rate, errors
    assert errors[-1] < final, errors


def test_sheared_layer():
    mu, iota, tau = 2.0, 0.2, 0.7

    def profile(y, m):
        return tau / mu * (y - iota * m.sinh(y / iota) + iota * math.tanh(1 / iota) * (m.cosh(y / iota) - 1))

    errors = []
    # Two refinements apart, as values at a few points of random meshes scatter.
    for n in (8, 32):
        mesh = distorted_mesh(2, n)
        # The ends of the infinite layer are held to it.
        ends = sge.Clamped((1, 2), (profile(fd.SpatialCoordinate(mesh)[1], fd), 0))
        solution = sge.solve(mesh, sge.Material(mu, 3, iota), bcs=[sge.Clamped(3), sge.Traction(4, (tau, 0)), ends])
        errors.append(abs(solution.at(ALONG_X[:, ::-1])[:, 0] - profile(X, np)).max() / profile(1, np))
    assert_converges(errors, 1.7, 2e-3 / 4, refinements=2)


def cylinder_displacement(r, mu, lmbda, iota, radii, pressure):
    """u = A r + B / r + C I1(r / iota) + D K1(r / iota), with no double traction on either face."""

    def modes(r):
        z, zero = r / iota, 0 * r
        u = np.array([r, 1 / r, iv(1, z), kv(1, z)])
        du = np.array([zero + 1, -1 / r**2, (iv(0, z) - iv(1, z) / z) / iota, -(kv(0, z) + kv(1, z) / z) / iota])
        return u, du, np.array([zero, zero, iv(1, z), kv(1, z)]) / iota**2

    rows = []
    for radius in radii:
        u, du, trace_slope = modes(radius)
        hoop_slope = du / radius - u / radius**2
        # The Bessel modes drop out of sigma - iota^2 laplace(sigma).
        total = (2 * mu * du + lmbda * (du + u / radius)) * [1, 1, 0, 0]
        rows.append(total + iota**2 * (2 * mu * hoop_slope + lmbda * trace_slope) / radius)
        rows.append(2 * mu * (trace_slope - hoop_slope) + lmbda * trace_slope)
    return np.linalg.solve(rows, [-pressure, 0, 0, 0]) @ modes(r)[0]


def quarter_annulus(n):
    mesh = fd.UnitSquareMesh(n, 2 * n)
    radius, angle = (mesh.coordinates.dat.data_ro * (1, np.pi / 2) + (1, 0)).T
    mesh.coordinates.dat.data[:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return mesh


def test_thick_cylinder():
    exact, errors = cylinder_displacement(1 + X, 1, 2, 0.3, (1.0, 2.0), 1), []
    for n in (8, 16):
        mesh = quarter_annulus(n)
        bcs = [sge.Symmetry((3, 4)), sge.Traction(1, -fd.FacetNormal(mesh))]
        u = sge.solve(mesh, sge.Material(1, 2, 0.3), bcs=bcs).at(np.outer(1 + X, (0.6, 0.8)))
        errors.append(abs(u @ (0.6, 0.8) / exact - 1).max())
    assert_converges(errors, 1.7, 2e-3)


@pytest.mark.parametrize("thickness_over_iota", [1, 3, 10, 100])
def test_a_thin_cantilever_is_stiffer(thickness_over_iota):
    """With nu = 0 the bending stiffness is E (t^3 / 12 + iota^2 t). Shear, with G = 1/2, adds 0.2 % at most."""
    length, iota = 60, 1 / thickness_over_iota
    bcs = [sge.Pinned(1), sge.Traction(2, (0, 1))]
    solution = sge.solve(fd.RectangleMesh(120, 2, length, 1), sge.Material.from_young(1, 0, iota), bcs=bcs)
    deflection = length**3 / 3 / (1 / 12 + iota**2) + 2 * length
    assert solution.at([(length, 0.5)])[0, 1] == pytest.approx(deflection, rel=3e-3)


def bar_strain(x, moduli, iotas):
    """Under unit load, clamped at 0. The strain and the double stress are continuous at 1/2."""

    def modes(k, x):
        values = np.zeros((4, *np.shape(x)))
        values[2 * k : 2 * k + 2] = np.exp(x / iotas[k]), np.exp(-x / iotas[k])
        return values

    def double_stress(k, x):
        return moduli[k] * iotas[k] * modes(k, x) * [1, -1, 1, -1]

    rows = [modes(0, 0), modes(0, 0.5) - modes(1, 0.5), double_stress(0, 0.5) - double_stress(1, 0.5)]
    amounts = np.linalg.solve([*rows, double_stress(1, 1)], [-1 / moduli[0], 1 / moduli[1] - 1 / moduli[0], 0, 0])
    return np.where(x < 0.5, 1 / moduli[0] + amounts @ modes(0, x), 1 / moduli[1] + amounts @ modes(1, x))


@pytest.mark.parametrize("contrast", [10, 1e4, 1e-4])
def test_two_material_bar(contrast):
    materials = {1: sge.Material(1, 1, 0.2), 2: sge.Material(contrast, 3 * contrast, 0.15)}
    moduli = np.array([3, 5 * contrast])
    exact, errors = bar_strain(X, moduli, (0.2, 0.15)), []
    # Two refinements apart, as values at a few points of random meshes scatter.
    for n in (12, 48):
        bcs = [sge.Clamped(1), sge.Symmetry((3, 4)), sge.Traction(2, (1, 0))]
        strain = sge.solve(two_regions(n), materials, bcs=bcs).stress_at(ALONG_X)[:, 0, 0] / moduli[(X > 0.5) * 1]
        errors.append(np.linalg.norm(strain - exact) / np.linalg.norm(exact))
    assert_converges(errors, 1.6, 3e-3, refinements=2)


def test_a_classical_region_beside_a_gradient_one():
    """The gradient half ends with no double stress, and the classical half is strained evenly."""
    materials = {1: sge.Material(1, 1, 0.2), 2: sge.Material(2, 1, 0)}
    bcs = [sge.Clamped(1), sge.Symmetry((3, 4)), sge.Traction(2, (1, 0))]
    stress = sge.solve(two_regions(48), materials, bcs=bcs).stress_at(ALONG_X)[:, 0, 0]
    exact = np.where(X < 0.5, 1 - np.cosh((X - 0.5) / 0.2) / np.cosh(0.5 / 0.2), 1)
    assert abs(stress - exact).max() < 3e-3


@pytest.mark.parametrize(
    ("d", "n", "iota", "rate"),
    [
        *((2, 16, iota, rate) for iota, rate in [(1, 0.85), (1e-2, 1), (0, 1.85)]),
        # At iota = 1 the error on fewer cells is hardly below the field's own norm.
        *(pytest.param(3, *case, marks=pytest.mark.slow) for case in [(6, 1, 0.4), (4, 1e-2, 1), (4, 0, 1)]),
    ],
)
def test_the_error_of_a_divergence_free_field_does_not_depend_on_lambda(d, n, iota, rate):
    example = EXAMPLES[d - 1]

    def error(n, lmbda):
        mesh = example.uniform_mesh(n)
        material, force = sge.Material(1, lmbda, iota), example.body_force(mesh, iota)
        u = sge.solve(mesh, material, body_force=force, bcs=[sge.Clamped("on_boundary")]).u
        return measure_errors(example.displacement(mesh), u).energy(0, iota, jumps=True)

    errors = [error(n, lmbda) for lmbda in (1, 1e4, 1e8, math.inf)]
    assert max(errors) < 1.15 * min(errors)
    # A field that locked for every lambda would have equal errors too, but on every mesh.
    assert math.log2(error(n // 2, math.inf) / errors[-1]) > rate


@pytest.mark.parametrize("iota", [0, 0.1])
@pytest.mark.parametrize("lmbda", [1e10, math.inf])
def test_an_enclosed_incompressible_body_answers_gravity_with_a_pressure_of_zero_mean(lmbda, iota):
    """p - iota^2 p'' = 1/2 - x, with p' = 0 on mirrors."""
    bcs = [sge.Symmetry((1, 2, 3, 4))]
    solution = sge.solve(distorted_mesh(2, 16), sge.Material(1, lmbda, iota), body_force=(-1, 0), bcs=bcs)
    layer = iota * np.sinh((X - 0.5) / iota) / np.cosh(0.5 / iota) if iota else 0
    assert abs(solution.at(ALONG_X)).max() < 1e-9
    assert abs(-solution.stress_at(ALONG_X)[:, 1, 1] - (0.5 - X + layer)).max() < (2e-3 if iota else 1e-8)


def test_coefficients_that_vary_in_space():
    """For u = (x^2, 0) the stress is 2 x C and the double stress 2 iota^2 C, with C = lambda + 2 mu."""
    errors = []
    for n in (4, 8):
        mesh = distorted_mesh(2, n)
        x = fd.SpatialCoordinate(mesh)[0]
        mu, lmbda, iota = 1 + x, fd.exp(x), 0.3 + 0.2 * x
        modulus = lmbda + 2 * mu
        force = (-(2 * x * modulus - (2 * iota**2 * modulus).dx(0)).dx(0), 0)
        moduli = (fd.Function(fd.FunctionSpace(mesh, "CG", 4)).interpolate(field) for field in (mu, lmbda, iota))
        bcs = [sge.Clamped(1), sge.Clamped(2, (1, 0), (2, 0)), sge.Symmetry((3, 4))]
        solution = sge.solve(mesh, sge.Material(*moduli), body_force=force, bcs=bcs)
        errors.append(abs(solution.stress_at(ALONG_X)[:, 0, 0] - 2 * X * (np.exp(X) + 2 + 2 * X)).max())
    assert_converges(errors, 1.6, 1e-2)
