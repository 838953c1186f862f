"""The forms as plain UFL."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import dense, distorted_mesh, two_regions, unit_mesh
from manufactured import MINDLIN

import firedrake_sge as sge
from firedrake_sge.forms import symmetric_rules


def forms(mesh, material, bcs, **options):
    V = fd.FunctionSpace(mesh, "HT", 2)
    u, v = fd.TrialFunction(V), fd.TestFunction(V)
    a = sge.bilinear_form(u, v, material, bcs=bcs, **options)
    return a, sge.linear_form(v, material, bcs=bcs, **options), sge.essential_bcs(V, bcs)


def test_a_sweep_compiles_nothing():
    """Kernels are cached by the signature of their form."""
    first = forms(unit_mesh(2, 2), sge.Material(1, 1, 1), [sge.Clamped(1), sge.Traction(2, (1, 0))])
    materials = {1: sge.Material(2, 0, 0), 2: sge.Material.from_young(7e10, 0.3, 1e-6)}
    second = forms(two_regions(4), materials, [sge.Pinned(4), sge.Traction(3, (5, -2))], scheme=sge.Scheme(20))
    assert [form.signature() for form in first[:2]] == [form.signature() for form in second[:2]]


def test_firedrakes_own_solve_gives_uniform_tension_and_follows_constants():
    mesh, load = distorted_mesh(2, 3), fd.Constant(1)
    a, L, bcs = forms(mesh, sge.Material(1, 0, 0.3), [sge.Symmetry((1, 3)), sge.Traction(2, (load, 0))])
    load.assign(4)
    u = fd.Function(bcs[0].function_space())
    fd.solve(fd.assemble(a, bcs=bcs), u, fd.assemble(L))
    assert fd.errornorm(fd.as_vector([2 * fd.SpatialCoordinate(mesh)[0], 0]), u) < 1e-9


@pytest.mark.parametrize(
    "material",
    [
        sge.Material(1, 1, 1),
        sge.Material(1, -0.9, 1),
        sge.Material.mindlin(1, 1, MINDLIN),
        sge.Material.mindlin(1, 1, (2, 10, 40, 1, -0.9)),
        {1: sge.Material(1, 1e3, 1), 2: sge.Material(1e3, 0, 0.5)},
    ],
)
@pytest.mark.parametrize("stretch", [1, 20])
def test_symmetric_and_positive_definite_with_every_condition(material, stretch):
    mesh = two_regions(4)
    mesh.coordinates.dat.data[:, 0] *= stretch
    a, _, bcs = forms(mesh, material, [sge.Clamped(1), sge.Pinned(2), sge.Symmetry(3)])
    assert_positive_definite(a, bcs)


@pytest.mark.parametrize("stretch", [(1, 1, 1), (20, 1, 1), (20, 20, 1)])
def test_positive_definite_on_stretched_tetrahedra(stretch):
    mesh = distorted_mesh(3, 2)
    mesh.coordinates.dat.data[:] *= stretch
    a, _, bcs = forms(mesh, sge.Material(1, 1, 5), [sge.Clamped(1), sge.Pinned(4), sge.Symmetry(5)])
    assert_positive_definite(a, bcs)


def assert_positive_definite(a, bcs):
    held = np.concatenate([bc.nodes for bc in bcs])
    matrix = np.delete(np.delete(dense(a), held, axis=0), held, axis=1)
    scale = abs(np.diag(matrix)) ** -0.5
    matrix = scale[:, None] * matrix * scale
    assert abs(matrix - matrix.T).max() < 1e-10
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_a_material_made_of_constants_stays_live_in_forms_and_is_frozen_in_a_solution():
    E, mesh = fd.Constant(2), unit_mesh(2, 2)
    material = sge.Material.from_young(E, fd.Constant(0.25), 0.1, plane="stress")
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
    solution = sge.solve(mesh, material, bcs=bcs)
    a = forms(mesh, material, [sge.Clamped("on_boundary")])[0]
    before = dense(a)
    E.assign(6)
    assert abs(dense(a) - 3 * before).max() < 1e-12 * abs(before).max()
    assert np.allclose(solution.at([(1, 1)]), [(0.5, -0.125)])
    assert np.allclose(solution.stress_at([(0.3, 0.3)]), [[1, 0], [0, 0]])


@pytest.mark.parametrize("lmbda", [1, pytest.param(1e3, marks=pytest.mark.slow)])
def test_positive_definite_on_slivers(lmbda):
    """The cube's centre is moved almost into its top face.

    The least eigenvalue falls with the sixth power of the slivers' height, so flatter ones lose its sign in rounding.
    """
    mesh = unit_mesh(3, 2)
    x = mesh.coordinates.dat.data
    x[np.linalg.norm(x - 0.5, axis=1).argmin()] = (0.5, 0.5, 0.97)
    a, _, bcs = forms(mesh, sge.Material(1, lmbda, 5), [sge.Clamped(1), sge.Pinned(4), sge.Symmetry(5)])
    assert_positive_definite(a, bcs)


@pytest.mark.slow
def test_slivers_beyond_double_precision_are_refused():
    mesh = unit_mesh(3, 2)
    x = mesh.coordinates.dat.data
    x[np.linalg.norm(x - 0.5, axis=1).argmin()] = (0.5, 0.5, 0.9999)
    with pytest.raises((ValueError, fd.ConvergenceError), match="for double precision"):
        sge.solve(mesh, sge.Material(1, 1, 1), bcs=[sge.Clamped(1), sge.Traction(2, (0, 0, 1))])


@pytest.mark.parametrize("degree", symmetric_rules.DEGREES)
def test_the_symmetric_rules_are_exact_and_positive(degree):
    points, weights = symmetric_rules.symmetric_rule(degree)
    assert weights.min() > 0 and points.min() > 0 and points.sum(axis=1).max() < 1
    for powers in (p for p in np.ndindex(*[degree + 1] * 3) if sum(p) <= degree):
        mean = 6 * math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + 3)
        assert weights @ (points**powers).prod(axis=1) == pytest.approx(mean, rel=1e-12)
