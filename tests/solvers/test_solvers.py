"""Each solver finds the right field."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import dense, distorted_mesh, two_regions, unit_mesh
from solver_cases import PAIRS, SOLVERS, distance, every_condition, two_squares, weighed_down

import firedrake_sge as sge

LU = {"mat_type": "aij", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 400}
POINTS = np.random.default_rng(0).random((20, 2))


def pressure(solution, points):
    """λ div u, where the strain is too small to count."""
    return solution.stress_at(points)[:, 0, 0]


def energy_distance(matrix, first, second):
    difference, reference = first.dat.data_ro - second.dat.data_ro, second.dat.data_ro
    return math.sqrt(abs(difference @ matrix @ difference) / (reference @ matrix @ reference))


def plain_firedrake(mesh, material, bcs):
    """The solution and the matrix without any of the solvers' code."""
    V = fd.FunctionSpace(mesh, "HT", 2)
    u, v, solution = fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
    a, L = sge.bilinear_form(u, v, material, bcs=bcs), sge.linear_form(v, material, bcs=bcs)
    fd.solve(a == L, solution, bcs=sge.essential_bcs(V, bcs), solver_parameters=LU)
    return solution, dense(a)


MATERIALS = {
    "compressible": sge.Material(1, 1, 0.3),
    "mixed form": sge.Material(1, 150, 0.3),
    "classical": sge.Material(1, 1e3, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("material", MATERIALS.values(), ids=MATERIALS)
def test_the_field_is_that_of_plain_firedrake(solver, material):
    mesh = distorted_mesh(2, 6)
    bcs = every_condition(mesh)
    expected, matrix = plain_firedrake(mesh, material, bcs)
    assert energy_distance(matrix, sge.solve(mesh, material, bcs=bcs, solver=solver).u, expected) < 1e-7


@pytest.mark.parametrize("lmbda", [1, 1e6])
@pytest.mark.parametrize(
    ("element", "d"),
    [
        ("P2", 2),
        ("P3", 2),
        ("P4", 2),
        *(pytest.param(element, 3, marks=pytest.mark.slow) for element in ("HT", "P2", "P3", "P4")),
    ],
)
def test_solvers_agree(element, d, lmbda):
    mesh, solvers = distorted_mesh(d, 8 if d == 2 else 2), SOLVERS if element == "HT" else SOLVERS[:2]
    direct, *others = (weighed_down(mesh, lmbda, element=element, solver=solver) for solver in solvers)
    assert all(distance(other, direct) < 1e-7 for other in others)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stiff_and_nearly_incompressible_inclusion(solver):
    plain = unit_mesh(2, 6)
    x, y = fd.SpatialCoordinate(plain)
    inside = fd.Function(fd.FunctionSpace(plain, "DG", 0)).interpolate(
        fd.conditional(abs(x - 0.5) + abs(y - 0.5) < 0.3, 1, 0)
    )
    outside = inside.copy(deepcopy=True).assign(1 - inside)
    mesh = fd.RelabeledMesh(plain, [inside, outside], [11, 12])
    materials, bcs = {11: sge.Material(100, 1e6, 0.1), 12: sge.Material(1, -0.2, 0.2)}, every_condition(mesh)
    expected, matrix = plain_firedrake(mesh, materials, bcs)
    assert energy_distance(matrix, sge.solve(mesh, materials, bcs=bcs, solver=solver).u, expected) < 1e-6


@pytest.mark.parametrize(
    ("element", "solver", "lmbda"), [*((*pair, 1e8) for pair in PAIRS), *(("HT", s, math.inf) for s in SOLVERS)]
)
def test_incompressible_bending_keeps_its_digits(element, solver, lmbda):
    """At λ = ∞ the pressure has a layer at the clamps, so only a divergence-free element is still exact."""
    mesh = unit_mesh(2, 16)
    x, y = fd.SpatialCoordinate(mesh)
    exact = fd.as_vector([x * y, -(x**2 + fd.Constant(1 / (1 + 2 / lmbda)) * y**2) / 2])
    bcs = [sge.Clamped((1, 2), exact, fd.dot(fd.grad(exact), fd.FacetNormal(mesh)))]
    solution = sge.solve(mesh, sge.Material(1, lmbda, 1), bcs=bcs, element=element, solver=solver)
    assert fd.norm(fd.grad(solution.u - exact)) < 1e-7


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, 1e6])
def test_rounding_does_not_bend_a_slender_beam(element, solver, lmbda):
    """Without defect correction the reaction is off by 1e-5."""
    bcs = [sge.Clamped(1), sge.Traction(2, (0, 1))]
    length = 20 if element == "HT" else 50
    mesh = fd.RectangleMesh(4 * length, 4, length, 1)
    solution = sge.solve(mesh, sge.Material(1, lmbda, 0.2), bcs=bcs, element=element, solver=solver)
    assert np.abs(solution.reaction(1) + (0, 1)).max() < 1e-8
    assert solution.energy() == pytest.approx(fd.assemble(solution.u[1] * fd.ds(2)) / 2, rel=1e-8)


@pytest.mark.parametrize(("element", "solver"), PAIRS)
def test_each_enclosed_part_gets_the_pressure_of_its_own_squeeze(element, solver):
    mesh = two_squares(3)
    x = fd.SpatialCoordinate(mesh)
    squeeze = fd.conditional(x[0] < 1.5, fd.Constant(-0.01), fd.Constant(0.02)) * x
    bcs = [sge.Clamped("on_boundary", squeeze, fd.dot(fd.grad(squeeze), fd.FacetNormal(mesh)))]
    solution = sge.solve(mesh, sge.Material(1, 1e5, 0.3), bcs=bcs, element=element, solver=solver)
    assert pressure(solution, POINTS) == pytest.approx(-0.02 * (1e5 + 1), rel=1e-8)
    assert pressure(solution, POINTS + (2, 0)) == pytest.approx(0.04 * (1e5 + 1), rel=1e-8)
    assert fd.norm(solution.u - squeeze) < 1e-8


@pytest.mark.parametrize(("element", "solver"), PAIRS)
def test_each_enclosed_incompressible_part_carries_its_weight_by_a_pressure_of_mean_zero(element, solver):
    problem = {"bcs": [sge.Pinned("on_boundary")], "body_force": (-1, -1), "element": element, "solver": solver}
    solution = sge.solve(two_squares(3), sge.Material(1, math.inf, 0), **problem)
    for corner in (0, 0), (2, 0):
        assert pressure(solution, POINTS + corner) == pytest.approx(POINTS.sum(axis=1) - 1, abs=1e-8)
    assert fd.norm(solution.u) < 1e-9


@pytest.mark.parametrize(("element", "solver"), PAIRS)
def test_the_mean_pressure_is_zero_over_regions_of_different_stiffness(element, solver):
    problem = {"bcs": [sge.Pinned("on_boundary")], "body_force": (-1, -1), "element": element, "solver": solver}
    solution = sge.solve(two_regions(4), {1: sge.Material(1, math.inf, 0), 2: sge.Material(9, math.inf, 0)}, **problem)
    assert pressure(solution, POINTS) == pytest.approx(POINTS.sum(axis=1) - 1, abs=1e-8)


@pytest.mark.parametrize("element", ["HT", "P3"])
def test_an_enclosed_incompressible_part_cannot_be_squeezed(element):
    for mesh, volume in (unit_mesh(2, 2), "its volume"), (two_squares(2), "the volume of one of its parts"):
        x = fd.SpatialCoordinate(mesh)
        bcs = [sge.Pinned("on_boundary", fd.conditional(x[0] < 1.5, fd.Constant(-0.01), fd.Constant(0.01)) * x)]
        with pytest.raises(ValueError, match=f"change {volume} by -?0.02"):
            sge.solve(mesh, sge.Material(1, math.inf, 0.1), bcs=bcs, element=element)


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, 1e6])
def test_units_do_not_matter(element, solver, lmbda):
    def scaled_answer(length, stress):
        mesh = distorted_mesh(2, 4)
        mesh.coordinates.dat.data[:] *= length
        material = sge.Material(stress, lmbda * stress, 0.2 * length)
        solution = sge.solve(mesh, material, bcs=every_condition(mesh, length, stress), element=element, solver=solver)
        points = length * np.random.default_rng(0).random((5, 2))
        return solution.at(points) / length, solution.stress_at(points) / stress

    for in_si, in_units in zip(scaled_answer(1e-6, 1e11), scaled_answer(1.0, 1.0), strict=True):
        assert np.abs(in_si - in_units).max() < 1e-8 * np.abs(in_units).max()


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, math.inf])
def test_no_load_gives_no_displacement(element, solver, lmbda):
    solution = sge.solve(
        unit_mesh(2, 2), sge.Material(1, lmbda, 0.1), bcs=[sge.Clamped("on_boundary")], element=element, solver=solver
    )
    assert not solution.u.dat.data_ro.any()


@pytest.mark.slow
def test_public_hybrid_forms_give_the_joined_field():
    mesh = distorted_mesh(2, 4)
    material, bcs = MATERIALS["compressible"], every_condition(mesh)
    Z = sge.hybrid_space(mesh)
    a, L = sge.hybrid_forms(Z, material, bcs=bcs)
    z = fd.Function(Z)
    fd.solve(a == L, z, solver_parameters=LU)
    expected, *_ = plain_firedrake(mesh, material, bcs)
    assert fd.norm(z.subfunctions[0] - expected) < 1e-9 * fd.norm(expected)
    with pytest.raises(TypeError, match="hybrid_space"):
        sge.hybrid_forms(expected.function_space(), material)
    with pytest.raises(ValueError, match="pressure"):
        sge.hybrid_forms(Z, sge.Material(1, math.inf, 0.1))


def test_a_sturdy_body_does_not_wait_for_the_kernels_of_defect_correction(monkeypatch):
    monkeypatch.setattr("firedrake_sge.solvers.matrices.Matrices.multiply", lambda *_: pytest.fail("It corrected"))
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
    assert sge.solve(unit_mesh(2, 4), sge.Material(1, 0, 0.1), bcs=bcs).energy() == pytest.approx(0.25, rel=1e-9)
