"""Firedrake's own tools work on the package's forms and conditions, or raise and say what does."""

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, unit_mesh

import firedrake_sge as sge

MATERIAL = sge.Material(1, 0, 0.1)
SQUARE = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
ELEMENTS = pytest.mark.parametrize("element", ["HT", "P3"])


def space(mesh, element):
    return fd.FunctionSpace(mesh, "HT", 2) if element == "HT" else fd.VectorFunctionSpace(mesh, "CG", 3)


def forms(V, bcs, material=MATERIAL):
    u, v = fd.TrialFunction(V), fd.TestFunction(V)
    return sge.bilinear_form(u, v, material, bcs=bcs), sge.linear_form(v, material, bcs=bcs)


def solved(V, bcs, held):
    (a, L), u = forms(V, bcs), fd.Function(V)
    fd.solve(fd.assemble(a, bcs=held), u, fd.assemble(L))
    return u


def stretch_error(u, strain):
    return fd.errornorm(fd.as_vector([strain * fd.SpatialCoordinate(u.function_space().mesh())[0], 0]), u)


@ELEMENTS
def test_homogenize_keeps_a_mirror_a_mirror(element):
    V = space(distorted_mesh(2, 3), element)
    assert stretch_error(solved(V, SQUARE, fd.homogenize(sge.essential_bcs(V, SQUARE))), 0.5) < 1e-9


@ELEMENTS
def test_rollers_as_dirichlet_conditions(element):
    V, bcs = space(distorted_mesh(2, 3), element), [sge.Roller((1, 3)), sge.Roller(2, 0.01)]
    assert stretch_error(solved(V, bcs, sge.essential_bcs(V, bcs)), 0.01) < 1e-11


def test_mirrors_hold_in_a_part_of_a_mixed_space():
    V = space(distorted_mesh(2, 3), "HT")
    Z = V * fd.FunctionSpace(V.mesh(), "DG", 0)
    (in_mixed,), (alone,) = (sge.essential_bcs(W, SQUARE) for W in (Z.sub(0), V))
    assert sorted(in_mixed.reconstruct(V=V).nodes) == sorted(alone.nodes)
    assert len(alone.nodes) == 3 * 6


def test_a_restricted_space_is_refused_for_mirrors_and_works_for_clamps():
    V = space(distorted_mesh(2, 3), "HT")
    a, L = forms(V, SQUARE)
    with pytest.raises(ValueError, match="restrict=False"):
        fd.solve(a == L, fd.Function(V), bcs=sge.essential_bcs(V, SQUARE), restrict=True)
    bcs, u = [sge.Clamped(1), sge.Traction(2, (0, 1))], fd.Function(V)
    a, L = forms(V, bcs)
    fd.solve(a == L, u, bcs=sge.essential_bcs(V, bcs), restrict=True)
    assert fd.errornorm(sge.solve(V.mesh(), MATERIAL, bcs=bcs).u, u) < 1e-8 * fd.norm(u)


def test_an_eigenproblem_does_not_pin_a_mirror():
    V = space(unit_mesh(2, 2), "HT")
    mass = fd.inner(fd.TrialFunction(V), fd.TestFunction(V)) * fd.dx
    pytest.importorskip("slepc4py")
    with pytest.raises(ValueError, match="restrict=False"):
        fd.LinearEigenproblem(forms(V, SQUARE)[0], mass, bcs=sge.essential_bcs(V, SQUARE))


def test_ht_has_no_components_to_hold():
    V = space(unit_mesh(2, 2), "HT")
    for whole in (V, (V * fd.FunctionSpace(V.mesh(), "DG", 1)).sub(0)):
        with pytest.raises(ValueError, match="Roller"):
            fd.DirichletBC(whole.sub(0), 0.01, 2)


def test_what_dirichlet_conditions_cannot_say_is_refused():
    mesh = unit_mesh(2, 2)
    with pytest.raises(ValueError, match="use solve"):
        sge.essential_bcs(space(mesh, "HT"), [sge.Floating()])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    with pytest.raises(ValueError, match="tilted against the axes"):
        sge.essential_bcs(space(mesh, "P3"), SQUARE)
    with pytest.raises(TypeError, match="V must be"):
        sge.essential_bcs(fd.VectorFunctionSpace(mesh, "DG", 2), SQUARE)


def test_a_users_facet_integral_takes_no_means():
    """By the divergence theorem on each cell, for a field with every bubble in it."""
    mesh = distorted_mesh(2, 2)
    u, n = fd.Function(space(mesh, "HT")), fd.FacetNormal(mesh)
    u.dat.data[:] = np.random.default_rng(0).normal(size=u.dat.data.shape)
    flux = u[0].dx(1) * fd.grad(u[1])
    on_facets = fd.assemble(fd.jump(flux, n) * fd.dS(degree=8) + fd.dot(flux, n) * fd.ds(degree=8))
    assert on_facets == pytest.approx(fd.assemble(fd.div(flux) * fd.dx(degree=8)), rel=1e-10)


def test_forms_notice_a_changed_mesh_and_a_material_that_has_become_invalid():
    mesh, nu = unit_mesh(2, 2), fd.Constant(0.2)
    a, L = forms(space(mesh, "HT"), SQUARE, sge.Material.from_young(1, nu, 0.1))
    for value, message in ((0.5, "use solve"), (0.7, "nu must lie")):
        nu.assign(value)
        with pytest.raises(ValueError, match=message):
            fd.assemble(a)
    nu.assign(0.2)
    before = fd.assemble(L).dat.data_ro.copy()
    mesh.coordinates.dat.data[:] += 1
    assert before.any() and np.allclose(fd.assemble(L).dat.data_ro, before, rtol=0, atol=1e-12)
    mesh.coordinates.dat.data[:] *= 2
    for form in (a, L):
        with pytest.raises(RuntimeError, match="Make the form again"):
            fd.assemble(form)


def test_a_solver_that_has_run_notices_a_changed_mesh():
    V = space(unit_mesh(2, 2), "HT")
    u = fd.Function(V)
    problem = fd.LinearVariationalProblem(*forms(V, SQUARE), u, bcs=sge.essential_bcs(V, SQUARE))
    solver = fd.LinearVariationalSolver(problem)
    solver.solve()
    assert stretch_error(u, 0.5) < 1e-9
    V.mesh().coordinates.dat.data[:] *= 2
    with pytest.raises(RuntimeError) as raised:
        solver.solve()
    assert "Make the form again" in str(raised.value.__cause__ or raised.value)
