"""The error estimate against true errors, and refinement."""

import logging
import math

import firedrake as fd
import numpy as np
import pytest
from helpers import two_regions, unit_mesh

import firedrake_sge as sge
from firedrake_sge.benchmarks import crack, disk
from firedrake_sge.benchmarks.effectivity import effectivities
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.norms import measure_errors
from firedrake_sge.refinement import adaptive, stalling

ELEMENTS = pytest.mark.parametrize("element", ["HT", "P3"])
LMBDAS = pytest.mark.parametrize("lmbda", [1, pytest.param(1e6, marks=pytest.mark.slow)])
CANTILEVER = [sge.Clamped(1), sge.Traction(2, (0, 1))]


@ELEMENTS
@LMBDAS
@pytest.mark.parametrize("iota", [1, 1e-2])
def test_the_estimate_on_the_papers_first_example(iota, lmbda, element):
    example = EXAMPLES[1]
    mesh, material = example.uniform_mesh(16), sge.Material(1, lmbda, iota)
    force, bcs = example.body_force(mesh, iota), [sge.Clamped("on_boundary")]
    solution = sge.solve(mesh, material, body_force=force, bcs=bcs, element=element, estimate_error=True)
    true = measure_errors(example.displacement(mesh), solution.u).energy(1, iota, jumps=False)
    assert 0.7 < solution.error * math.sqrt(2 * solution.energy()) / true < 1.4
    assert solution.history == [(solution.u.function_space().dim(), solution.error)]


@pytest.mark.slow
@ELEMENTS
def test_the_estimate_sees_a_layer_that_the_mesh_does_not_resolve(element):
    iota = 1e-2
    for n in (2, 8, 32, 128):
        mesh = fd.RectangleMesh(2, n, 2 / n, 1)
        y = fd.SpatialCoordinate(mesh)[1]
        exact = fd.as_vector([y - iota * (1 - fd.exp(-y / iota)), 0])
        bcs = [sge.Clamped(3), sge.Traction(4, (1, 0)), sge.Clamped((1, 2), exact)]
        solution = sge.solve(mesh, sge.Material(1, 1, iota), bcs=bcs, element=element, estimate_error=True)
        e = fd.sym(fd.grad(exact - solution.u))
        squares = 2 * (fd.inner(e, e) + iota**2 * fd.inner(fd.grad(e), fd.grad(e))) * fd.dx(degree=30)
        true = math.sqrt(fd.assemble(squares, form_compiler_parameters={"mode": "vanilla"}) / (0.99 * 2 / n))
        assert 0.7 < solution.error / true < 1.4


@pytest.mark.slow
@pytest.mark.parametrize("lmbda", [1, 1e6])
def test_the_estimate_on_the_crack(lmbda):
    mesh = sge.solve(crack.quarter_plate(), crack.MATERIAL, bcs=crack.BCS, element="P3", tolerance=0.1).mesh
    for row in effectivities(mesh, lmbda, 0.1, crack.BCS, steps=2):
        assert 0.7 < row["estimate over true"] < 1.4


@pytest.mark.slow
def test_a_tolerance_out_of_reach_ends_with_a_good_answer():
    with pytest.warns(UserWarning, match="stopped at an estimated error of .* out of reach"):
        solution = sge.solve(crack.quarter_plate(), crack.MATERIAL, bcs=crack.BCS, element="P3", tolerance=1e-9)
    tip_stress, opening = crack.errors(solution)
    assert abs(tip_stress) < 0.01 and abs(opening) < 0.002 and solution.error < 0.005


def rate(history):
    """Over the last steps, against the unknowns."""
    unknowns, errors = np.log(history[-4:]).T
    return -np.polyfit(unknowns, errors, 1)[0]


def test_the_crack_to_half_a_percent(caplog):
    mesh = crack.quarter_plate()
    sge.solve(mesh, crack.MATERIAL, bcs=crack.BCS, element="P3", estimate_error=True)
    caplog.clear()
    with caplog.at_level(logging.INFO, "firedrake_sge"):
        solution = sge.solve(mesh, crack.MATERIAL, bcs=crack.BCS, element="P3", tolerance=0.005)
    assert [message.split()[0] for message in caplog.messages] == ["Step"] * len(solution.history)
    tip_stress, opening = crack.errors(solution)
    assert abs(tip_stress) < 0.001 and abs(opening) < 0.001
    assert solution.error <= 0.005 and solution.history[-1][0] < 25_000
    assert rate(solution.history) > 0.85


def test_the_default_element_on_the_crack_stops_at_max_unknowns():
    with pytest.warns(UserWarning, match=r"stopped at an estimated error of .* max_unknowns is 20,000"):
        solution = sge.solve(crack.quarter_plate(), crack.MATERIAL, bcs=crack.BCS, tolerance=1e-3, max_unknowns=20_000)
    assert solution.history[-1] == (solution.u.function_space().dim(), solution.error)
    assert solution.history[-1][0] <= 20_000 and rate(solution.history) > 0.45


def test_refinement_stops_at_the_memory_limit(monkeypatch):
    def step(case, *arguments, **options):
        if case.mesh.num_cells() > 20:
            raise MemoryError("The direct solver would need more.")
        return real_step(case, *arguments, **options)

    real_step = adaptive.Step
    monkeypatch.setattr(adaptive, "Step", step)
    with pytest.warns(UserWarning, match="does not fit in memory"):
        solution = sge.solve(unit_mesh(2, 2), sge.Material(1, 1, 0.1), bcs=CANTILEVER, element="P3", tolerance=1e-6)
    assert solution.mesh.num_cells() <= 20


def test_a_tolerance_out_of_reach_is_not_chased(monkeypatch):
    monkeypatch.setattr(stalling, "_MANY_UNKNOWNS", 10_000)
    with pytest.warns(UserWarning, match="out of reach, as it would take"):
        solution = sge.solve(unit_mesh(2, 2), sge.Material(1, 1, 0.1), bcs=CANTILEVER, element="P3", tolerance=1e-9)
    assert solution.history[-1][0] < 20_000


@pytest.mark.filterwarnings("ignore:PointForce")
def test_a_point_force_on_a_classical_body_is_not_chased():
    bcs = [sge.Clamped(1), sge.PointForce((1, 0.5), (1, 0))]
    with pytest.warns(UserWarning, match="no finite energy"):
        solution = sge.solve(unit_mesh(2, 2), sge.Material(1, 1, 0), bcs=bcs, element="P3", tolerance=0.01)
    assert solution.history[-1][0] < 5000


def test_names_regions_and_data_follow_the_mesh():
    """A bar of two materials with no Poisson effect, whose compliance is a sum of integrals."""
    mesh = sge.label(two_regions(2), boundaries={"end": lambda x: x[0] > 0.999})
    x, n = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh)
    shear = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(x[0] + 0.1)
    materials = {1: sge.Material(shear, 0, 0), 2: sge.Material(2, 0, 0)}
    bcs = [sge.Symmetry((1, 3)), sge.Traction("end", x[0] * n)]
    solution = sge.solve(mesh, materials, bcs=bcs, element="P3", tolerance=2e-3)
    assert len(solution.history) > 2
    assert 2 * solution.energy() == pytest.approx(math.log(6) / 2 + 1 / 8, rel=2e-5)


def test_curved_sides_survive():
    mesh = disk.disk(2, curved=True)
    solution = sge.solve(
        mesh, disk.MATERIAL, body_force=mesh.coordinates, bcs=[sge.Clamped("on_boundary")], tolerance=0.01
    )
    assert len(solution.history) > 1
    assert 2 * solution.energy() == pytest.approx(disk.WORK[sge.Clamped], rel=3e-4)


def test_a_body_that_stores_nothing_needs_no_refinement():
    solution = sge.solve(
        unit_mesh(2, 2),
        sge.Material(1, 1, 0.1),
        bcs=[sge.Floating()],
        eigenstrain=np.eye(2),
        tolerance=1e-4,
        element="P3",
    )
    assert len(solution.history) == 1
    assert abs(solution.at([(1, 1)]) - 0.5).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "tolerance must be"),
        ({"tolerance": 5}, "between 0 and 1"),
        ({"tolerance": 0.1, "max_unknowns": 0.5}, "max_unknowns must be"),
        ({"max_unknowns": 1000}, "needs a tolerance"),
        ({"estimate_error": 0.01}, "use tolerance"),
    ],
)
def test_bad_targets(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sge.solve(unit_mesh(2, 2), sge.Material(1, 1, 0.1), bcs=CANTILEVER, **options)
