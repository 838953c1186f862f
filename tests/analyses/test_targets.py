"""Refinement for a stress, `peak`, and the estimate where it is hard to be honest."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, two_regions, unit_mesh
from ranks import on_ranks

import firedrake_sge as sge
from firedrake_sge.benchmarks import bracket, crack, honesty, notches
from firedrake_sge.refinement import richer

slow = pytest.mark.slow
MATERIAL, CANTILEVER = sge.Material(1, 1.5, 0.1), [sge.Clamped(1), sge.Traction(2, (0, 1))]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(lambda: honesty.rubber_layer("P3", 499), id="rubber"),
        pytest.param(lambda: honesty.rubber_layer("HT", 1e6), id="rubber, HT", marks=slow),
        pytest.param(lambda: honesty.heated_film(3e-3), id="film"),
        pytest.param(lambda: honesty.three_point_bending("P3", 1e-5), id="point loads"),
        pytest.param(lambda: honesty.three_point_bending("HT", 1e-3), id="point loads, HT", marks=slow),
        pytest.param(lambda: honesty.thin_part("plate", 200, 50, 1), id="plate", marks=slow),
    ],
)
def test_the_estimate_is_within_a_factor_of_two(case):
    claimed, true = case()
    assert 0.5 < true / claimed < 2


@slow
@pytest.mark.parametrize(("lmbda", "contrast"), [(1e6, 1), (1.5, 1e4)])
def test_a_peak_is_as_good_as_claimed_in_rubber_and_beside_a_stiff_layer(lmbda, contrast):
    claimed, true = honesty.cantilever("HT", lmbda, contrast, of_peak=True)
    assert true < claimed <= 0.03


def test_a_layer_that_would_take_millions_of_cells_is_not_chased():
    bcs = [sge.Symmetry((1, 2)), sge.Clamped(3)]
    with pytest.warns(UserWarning, match="a layer of width iota would take over.*flat cells"):
        solution = sge.solve(
            unit_mesh(2, 2), sge.Material(1, 499, 1e-5), bcs=bcs, eigenstrain=np.eye(2), element="P3", tolerance=0.01
        )
    assert solution.history[-1][0] < 20_000


def test_a_narrow_load_is_found_or_told():
    claimed, true = honesty.narrow_load()
    assert true < claimed <= 0.1
    mesh = fd.RectangleMesh(4, 2, 2.0, 1.0)
    for half_width, message in (0.01, "changes too abruptly"), (1e-6, "zero at every point tried"):
        patch = fd.conditional(abs(fd.SpatialCoordinate(mesh)[0] - fd.Constant(1.6)) < fd.Constant(half_width), 50, 0)
        with pytest.warns(UserWarning, match=rf"Pressure\(4\).*{message}"):
            sge.solve(mesh, MATERIAL, bcs=[sge.Clamped(1), sge.Pressure(4, patch)], element="P3")


def test_what_solves_also_refines():
    """A point that is only near a vertex, and a part of a mixed function."""
    mesh, support = unit_mesh(2, 3), sge.PointSupport((1, 0.33333), (None, 0))
    V = fd.FunctionSpace(mesh, "CG", 1)
    bcs = [sge.Roller(1), support, sge.Pressure(4, fd.split(fd.Function(V * V).assign(2.0))[1])]
    solution = sge.solve(mesh, MATERIAL, bcs=bcs, element="P3", tolerance=0.03)
    assert len(solution.history) > 1 and solution.error <= 0.03
    assert solution.reaction(support) == pytest.approx((0, 2), abs=1e-8)


def test_a_step_is_sized_to_the_room_that_is_left():
    with pytest.warns(UserWarning, match="max_unknowns is 1,500"):
        solution = sge.solve(unit_mesh(2, 6), MATERIAL, bcs=CANTILEVER, element="P3", tolerance=1e-3, max_unknowns=1500)
    assert solution.history[0][0] < 800 and 1100 < solution.history[-1][0] <= 1500


@pytest.mark.parametrize("element", ["P3", pytest.param("HT", marks=slow)])
def test_the_stress_at_a_cracks_tip_under_its_far_load(element):
    solution = sge.solve(
        crack.quarter_plate(), crack.MATERIAL, bcs=honesty.FAR_LOAD, element=element, tolerance=0.01, target=(1, 0)
    )
    assert solution.error <= 0.01
    assert solution.stress_at((1, 0))[1, 1] == pytest.approx(crack.TIP_STRESS, rel=0.01)


@slow
def test_a_small_hole_in_a_wide_plate():
    claimed, true = honesty.hole_peak(0.01)
    assert true < claimed <= 0.01


@slow
def test_the_higher_of_two_peaks_wins():
    found = honesty.two_notches(tolerance=0.01, target="peak_stress").peak()
    root = honesty.two_notches(tolerance=0.002, target=(9, 0)).stress_at((9, 0))
    assert found[0] == pytest.approx(math.sqrt(root[0, 0] ** 2 - root[0, 0] * root[1, 1] + root[1, 1] ** 2), rel=0.01)
    assert found[1] == pytest.approx((9, 0), abs=0.1)


@slow
def test_the_root_of_a_groove():
    mesh, options = notches.grooved_bar(), {"tolerance": 0.01, "target": notches.ROOT}
    solution = sge.solve(mesh, notches.BAR_MATERIAL, bcs=notches.BAR_BCS, **options)
    assert solution.stress_at(notches.ROOT)[2, 2] == pytest.approx(notches.ROOT_STRESS, rel=0.01)


def test_a_stress_without_bound_is_named():
    classical = sge.Material(1, 1.5, 0)
    with pytest.warns(UserWarning, match=r"stress has no bound at \(0, [01]\)"):
        sge.solve(unit_mesh(2, 2), classical, bcs=CANTILEVER, element="P3", tolerance=0.01, target="peak_stress")
    notched = unit_mesh(2, 4)
    x, y = notched.coordinates.dat.data.T
    y *= 1 + 0.1 * abs(x - 0.5)
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
    with pytest.warns(UserWarning, match=r"stress has no bound at \(0.5, 1\)"):
        sge.solve(notched, classical, bcs=bcs, element="P3", estimate_error=True, target="peak_stress")


def test_a_weak_singularity_does_not_pass_on_the_first_mesh():
    bcs, options = [sge.Pinned(1), sge.Traction(2, (1, 0))], {"element": "P3", "target": "peak_stress"}
    found, true = (
        sge.solve(unit_mesh(2, 4), sge.Material.from_young(1, 0.1, 1e-4), bcs=bcs, tolerance=tolerance, **options)
        for tolerance in (0.1, 0.02)
    )
    assert true.peak()[0] > 2 and found.peak()[0] == pytest.approx(true.peak()[0], rel=2 * found.error)
    with pytest.warns(UserWarning, match="stress has no bound"):
        sge.solve(unit_mesh(2, 4), sge.Material.from_young(1, 0.1, 0), bcs=bcs, tolerance=0.1, **options)


@slow
def test_a_couple_stress_length_bounds_no_stress():
    material, options = sge.Material.couple_stress(1, 0.3, 0.1), {"tolerance": 0.02, "target": "peak_stress"}
    with pytest.warns(UserWarning, match=r"stress has no bound at \(1, 0\)"):
        sge.solve(crack.quarter_plate(), material, bcs=honesty.FAR_LOAD, element="P3", **options)


@slow
def test_a_hot_spot_between_the_quadrature_points_is_found():
    """In plane stress, a Gaussian one has the stress −E ε* / 2 at its centre."""
    mesh, centre = unit_mesh(2, 4), (0.4, 0.43)
    offset = fd.SpatialCoordinate(mesh) - fd.Constant(centre)
    spot, material = fd.exp(-fd.dot(offset, offset) / 0.01**2), sge.Material.from_young(1, 0.3, 0, "stress")
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
    solution = sge.solve(mesh, material, bcs=bcs, eigenstrain=10 * spot, element="P3", tolerance=0.02, target=centre)
    assert solution.stress_at(centre) == pytest.approx(np.diag([-4, -5]), abs=0.1)


def test_a_narrow_load_is_found_for_a_distant_target():
    mesh = fd.RectangleMesh(4, 2, 2.0, 1.0)
    patch = fd.conditional(abs(fd.SpatialCoordinate(mesh)[0] - fd.Constant(1.6)) < fd.Constant(0.01), 50, 0)
    bcs = [sge.Clamped(1), sge.Pressure(4, patch)]
    solution = sge.solve(mesh, MATERIAL, bcs=bcs, element="P3", tolerance=0.05, target=(0.7, 0.1))
    assert solution.reaction(1)[1] == pytest.approx(1, rel=0.05)


def test_a_polygon_is_named_beside_a_mirror():
    mesh = unit_mesh(2, 2)
    radius, angle = (mesh.coordinates.dat.data_ro * (2, np.pi / 2) + (1, 0)).T
    mesh.coordinates.dat.data[:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    bcs = [sge.Symmetry(3), sge.Symmetry(4), sge.Pressure(1, 1)]
    with pytest.warns(UserWarning, match="boundary bends by 45°"):
        sge.solve(mesh, MATERIAL, bcs=bcs, element="P3", tolerance=0.05, target=(1, 0))


def test_a_polygon_for_an_arc_is_named():
    mesh = unit_mesh(2, 4)
    x, y = mesh.coordinates.dat.data.T
    y *= 1 + (x - 0.5) ** 2
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]
    with pytest.warns(UserWarning, match="boundary bends by 2\\d°.*curved=True"):
        sge.solve(mesh, MATERIAL, bcs=bcs, element="P3", tolerance=0.02, target=(0.5, 1))


@pytest.mark.parametrize("element", ["HT", "P3"])
def test_peaks_of_a_bent_strip(element):
    """σ_xx = 3 − 24 (y − ½), whatever the region."""
    bcs = [sge.Symmetry(1), sge.Floating(), sge.Resultant(2, (3, 0), 2)]
    solution = sge.solve(two_regions(4), sge.Material(1, 0, 0), bcs=bcs, element=element)
    value, point = solution.peak()
    assert (value, point[1]) == pytest.approx((15, 0), abs=1e-7)
    x, y = fd.SpatialCoordinate(solution.mesh)
    hill = 1 - (x - 0.7) ** 2 - (y - 0.4) ** 2
    for region, expected, place in (None, 1, (0.7, 0.4)), (1, 0.96, (0.5, 0.4)):
        value, point = solution.peak(hill, region=region)
        assert value == pytest.approx(expected, abs=1e-4) and point == pytest.approx(place, abs=0.01)
    with pytest.raises(ValueError, match="unknown"):
        solution.peak("strength")


def targeted(comm):
    options = {"element": "P3", "tolerance": 0.1, "target": "peak_stress"}
    solution = sge.solve(crack.quarter_plate(comm), crack.MATERIAL, bcs=honesty.FAR_LOAD, **options)
    return [solution.peak()[0], *solution.peak()[1], *solution.history[-1]]


def ranks_agree():
    assert targeted(fd.COMM_WORLD) == pytest.approx(targeted(fd.COMM_SELF), rel=1e-6, abs=1e-9)


def test_targets_on_two_ranks():
    on_ranks(2, ranks_agree)


def test_units_and_a_turn_change_no_estimate():
    def error(length, modulus, turn):
        mesh = distorted_mesh(2, 3)
        mesh.coordinates.dat.data[:] = length * mesh.coordinates.dat.data_ro @ turn.T
        bcs = [sge.Clamped(1), sge.Traction(2, tuple(1e-3 * modulus * turn[:, 1]))]
        material = sge.Material(modulus, modulus, 0.1 * length)
        return sge.solve(mesh, material, bcs=bcs, element="P3", estimate_error=True, target="peak_stress").error

    assert error(1e-6, 1e11, np.array([[0.8, -0.6], [0.6, 0.8]])) == pytest.approx(error(1, 1, np.eye(2)), rel=1e-6)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_a_few_iterations_find_the_estimate_in_3d(solver, monkeypatch):
    """With a tilted roller, a moved clamp, and rough solves on the way to the last."""
    mesh = distorted_mesh(3, 2)
    mesh.coordinates.dat.data[:, 1] += 0.3 * mesh.coordinates.dat.data_ro[:, 0]
    bcs = [sge.Clamped(1, (0, 0, 0.1)), sge.Roller(3), sge.Traction(2, (1, 2, 3))]
    monkeypatch.setattr(richer.Richer, "_solver", lambda _: pytest.fail("The richer matrix was assembled"))
    solution = sge.solve(mesh, MATERIAL, bcs=bcs, element="P3", solver=solver, tolerance=0.09)
    assert len(solution.history) > 1 and solution.reaction((1, 3)) == pytest.approx(-np.array([1, 2, 3]), abs=1e-8)
    plain = sge.solve(solution.mesh, MATERIAL, bcs=bcs, element="P3", solver="direct")
    assert solution.energy() == pytest.approx(plain.energy(), rel=1e-9)
    coarse = sge.solve(mesh, MATERIAL, bcs=bcs, element="P3")
    assert 0.6 < math.sqrt(1 - coarse.energy() / solution.energy()) / solution.history[0][1] < 1.4


@slow
@pytest.mark.parametrize("iota", [1e-4, 0.1, 50])
def test_the_iterations_agree_with_the_full_solve(iota, monkeypatch):
    def error():
        material = sge.Material(1, 1.5, iota)
        return sge.solve(bracket.bracket(0.8), material, bcs=bracket.BCS, element="P3", estimate_error=True).error

    iterated = error()
    monkeypatch.setattr(richer, "may_iterate", lambda _: False)
    assert 0.85 < iterated / error() < 1.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "peak"}, "target must be None, 'peak_stress' or a point"),
        ({"target": (0, 0, 0), "tolerance": 0.1}, "target must be 2"),
        ({"target": (5, 5), "tolerance": 0.1}, r"target \(5, 5\) is outside the mesh"),
        ({"target": "peak_stress"}, "needs a tolerance or estimate_error"),
    ],
)
def test_bad_targets(options, message):
    with pytest.raises(ValueError, match=message):
        sge.solve(unit_mesh(2, 2), MATERIAL, bcs=CANTILEVER, **options)
