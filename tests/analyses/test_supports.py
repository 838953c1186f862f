"""Rollers, pressures, point supports and floating bodies."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, unit_mesh
from polynomial_fields import Field, isotropic, triclinic, with_length

import firedrake_sge as sge

ELEMENTS = pytest.mark.parametrize("element", ["HT", "P3"])
POINTS = np.random.default_rng(0).random((30, 2))
MATERIAL = sge.Material.from_young(1, 0.3, 0.2)


@ELEMENTS
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_stretch_between_rollers_is_exact(element, nu):
    bcs = [sge.Roller((1, 3)), sge.Roller(2, 0.01)]
    solution = sge.solve(distorted_mesh(2, 3), sge.Material.from_young(1, nu, 0.2), bcs=bcs, element=element)
    stress = 0.01 / (1 - nu**2)
    assert abs(solution.at(POINTS) - POINTS * (0.01, -0.01 * nu / (1 - nu))).max() < 1e-11
    assert (
        abs(np.array([solution.reaction(side) for side in (1, 2, 3)]) - [(-stress, 0), (stress, 0), (0, 0)]).max()
        < 1e-10
    )
    assert solution.energy() == pytest.approx(0.01 * stress / 2, rel=1e-9)


@ELEMENTS
def test_each_plane_of_a_pressed_block_bears_its_own_stress(element):
    solution = sge.solve(
        distorted_mesh(2, 3),
        MATERIAL,
        bcs=[sge.Symmetry((1, 3)), sge.Pressure(2, 2), sge.Pressure(4, 5)],
        element=element,
    )
    assert abs(solution.stress_at(POINTS) - np.diag([-2, -5])).max() < 1e-9
    assert abs(np.array([solution.reaction(1), solution.reaction(3)]) - np.diag([2, 5])).max() < 1e-9


@ELEMENTS
def test_two_clamps_that_meet_each_bear_their_own_stress(element):
    mesh, strain = distorted_mesh(2, 3), np.array([[1.0, 2.0], [2.0, -3.0]])
    u, slope = (fd.dot(fd.Constant(strain), v) for v in (fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh)))
    solution = sge.solve(mesh, sge.Material(1, 0, 0.2), bcs=[sge.Clamped("on_boundary", u, slope)], element=element)
    assert abs(np.array([solution.reaction(2), solution.reaction(4)]) - 2 * strain).max() < 1e-8


@pytest.mark.slow
def test_rollers_that_meet_at_a_slant_keep_a_quadratic_field():
    """Each takes the part of the edge's force that is along its own normal. In 2D no such field has a double stress."""
    mesh, shear = distorted_mesh(3, 2), np.array([[1, 0.6, 0], [0, 0.8, 0], [0, 0, 1]])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ shear.T
    normals = {1: np.array([-0.8, 0.6, 0]), 3: np.array([0.0, -1, 0]), 5: np.array([0.0, 0, -1])}
    # Without D, the conditions on the two planes would leave no force on the edge.
    C, D, points = isotropic(3, 1, 2), triclinic(0)[1], np.random.default_rng(0).random((30, 3))

    def edge_force(field):
        pairs = (normals[1], -shear[:, 1]), (normals[3], -shear[:, 0])
        return sum(field.tau(points[:1])[0] @ n @ conormal for n, conormal in pairs)

    def constraints(field):
        zeros = [edge_force(field)[2]]
        for side in (1, 3):
            on_side, n = points * (np.arange(3) != side // 2) @ shear.T, normals[side]
            zeros += [field.double_traction(n)(on_side), np.cross(field.traction(n)(on_side), n)]
        return zeros

    field = Field.random(0, 3, 2, C, with_length(C, 0.5) + D, constraints)
    u, gradient = field.u.on(mesh), field.u.grad().on(mesh)
    bcs = [sge.Roller(side, field.u.map("i,i->", normals[side]).on(mesh)) for side in (1, 3)]
    bcs.append(sge.Clamped((2, 4, 5, 6), u, fd.dot(gradient, fd.FacetNormal(mesh))))
    material = sge.Material.anisotropic(C, 0.5, gradient_stiffness=D)
    solution = sge.solve(mesh, material, body_force=field.body_force().on(mesh), bcs=bcs)
    assert abs(edge_force(field)).max() > 0.01
    assert abs(solution.at(points @ shear.T) - field.u(points @ shear.T)).max() < 1e-9


@pytest.mark.parametrize(
    ("element", "solver"),
    [("HT", "direct"), ("HT", "multigrid"), ("HT", "hybrid"), ("P3", "direct"), ("P3", "multigrid")],
)
def test_three_point_bending(element, solver):
    left, right = sge.PointSupport((0, 0)), sge.PointSupport((20, 0), (None, 0))
    bcs = [left, right, sge.PointForce((10, 1), (0, -1))]
    solution = sge.solve(
        fd.RectangleMesh(40, 2, 20, 1), sge.Material.from_young(1, 0, 0.3), bcs=bcs, element=element, solver=solver
    )
    assert abs(np.array([solution.reaction(left), solution.reaction(right)]) - (0, 0.5)).max() < 1e-6
    # Beam theory leaves out shear, which is of the order (h / L)^2.
    assert -solution.at([(10, 0.5)])[0, 1] == pytest.approx(20**3 / 48 / (1 / 12 + 0.3**2), rel=0.02)


@ELEMENTS
def test_point_supports_move_a_body_rigidly(element):
    mesh = distorted_mesh(2, 3)
    x = fd.SpatialCoordinate(mesh)
    bcs = [sge.PointSupport((0, 0), (1, 2)), sge.PointSupport((1, 0), (None, 2 + 3 * x[0]))]
    solution = sge.solve(mesh, MATERIAL, bcs=bcs, element=element)
    assert abs(solution.at(POINTS) - (1, 2) - 3 * POINTS[:, ::-1] * (-1, 1)).max() < 1e-9


@ELEMENTS
def test_a_point_support_on_a_tilted_roller_adds_what_the_roller_leaves(element):
    mesh, turn = distorted_mesh(2, 3), np.array([[0.8, -0.6], [0.6, 0.8]])
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ turn.T
    bcs = [sge.Roller(1), sge.PointSupport((0, 0)), sge.Pressure(2, -1)]
    solution = sge.solve(mesh, MATERIAL, bcs=bcs, element=element)
    assert abs(solution.at(POINTS @ turn.T) @ turn - POINTS * (0.91, -0.39)).max() < 1e-9
    assert abs(solution.reaction("on_boundary") + turn[:, 0]).max() < 1e-9
    with pytest.raises(ValueError, match=r"PointSupport\(\(0, 0\)\) contradicts"):
        sge.solve(mesh, MATERIAL, bcs=[sge.Roller(1, 0.1), sge.PointSupport((0, 0))], element=element)


def mirrored(quarter):
    """The mesh with its images in both axes."""
    points, cells = quarter.coordinates.dat.data_ro, quarter.coordinates.cell_node_map().values
    copies = np.vstack([points * signs for signs in ((1, 1), (-1, 1), (1, -1), (-1, -1))]).round(14) + 0.0
    distinct, number = np.unique(copies, axis=0, return_inverse=True)
    all_cells = number.ravel()[np.vstack([cells + k * len(points) for k in range(4)])]
    return fd.Mesh(fd.mesh.plex_from_cell_list(2, all_cells, distinct, quarter.comm))


@pytest.mark.parametrize(
    ("element", "solver"),
    [("HT", "direct"), ("HT", "multigrid"), ("HT", "hybrid"), ("P3", "direct"), ("P3", "multigrid")],
)
def test_a_floating_plate_has_the_stresses_of_its_quarter(element, solver):
    quarter = distorted_mesh(2, 4)
    whole = sge.label(mirrored(quarter), boundaries={"ends": lambda x: np.isclose(abs(x[0]), 1)})

    def pull(mesh, where):
        return sge.Pressure(where, fd.SpatialCoordinate(mesh)[1] ** 2 - 1)

    part = sge.solve(quarter, MATERIAL, bcs=[sge.Symmetry((1, 3)), pull(quarter, 2)], element=element)
    floating = sge.solve(whole, MATERIAL, bcs=[sge.Floating(), pull(whole, "ends")], element=element, solver=solver)
    assert abs(part.reaction("on_boundary") + (2 / 3, 0)).max() < 1e-9
    assert abs(floating.stress_at(POINTS) - part.stress_at(POINTS)).max() < 1e-6
    assert abs(floating.at(POINTS) - part.at(POINTS)).max() < 1e-6


def test_floating_takes_away_only_what_the_other_supports_leave():
    solution = sge.solve(distorted_mesh(2, 3), MATERIAL, bcs=[sge.Symmetry(1), sge.Floating(), sge.Pressure(2, -1)])
    assert abs(solution.at(POINTS) - (POINTS - (0, 0.5)) * (0.91, -0.39)).max() < 1e-9


@pytest.mark.slow
@ELEMENTS
def test_a_floating_cube_under_pressure_shrinks_about_its_centre(element):
    solution = sge.solve(
        distorted_mesh(3, 2), MATERIAL, bcs=[sge.Floating(), sge.Pressure("on_boundary", 1)], element=element
    )
    points = np.random.default_rng(0).random((20, 3))
    assert abs(solution.at(points) + 0.4 * (points - 0.5)).max() < 1e-9


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ([sge.Traction(2, (3, 0))], r"net force \(3, 0\), and the net moment 0 about \(0.5, 0.5\)"),
        ([sge.Traction(2, (0, 2)), sge.Traction(1, (0, -2))], r"net force \(0, 0\), and the net moment 2 about"),
    ],
)
@pytest.mark.parametrize("eigenstrain", [None, 1e7])
def test_floating_refuses_loads_that_are_not_in_balance(loads, message, eigenstrain):
    with pytest.raises(ValueError, match=message):
        sge.solve(unit_mesh(2, 2), MATERIAL, bcs=[sge.Floating(), *loads], eigenstrain=eigenstrain)


def test_loads_that_cancel_but_for_rounding_are_in_balance():
    bcs = [sge.Floating(), sge.Pressure(2, 0.3), sge.Traction(2, (0.1 + 0.2, 0))]
    assert abs(sge.solve(unit_mesh(2, 2), MATERIAL, bcs=bcs).at(POINTS)).max() < 1e-14


def test_a_moved_support_does_not_hide_a_load_that_is_not_in_balance():
    mesh = unit_mesh(2, 2)
    bcs = [sge.Floating(), sge.Roller(1, 1e7), sge.Traction(2, (0, 1))]
    with pytest.raises(ValueError, match=r"net force \(0, 1\)"):
        sge.solve(mesh, MATERIAL, bcs=bcs)


@pytest.mark.parametrize("element", ["HT", "P2"])
def test_a_uniform_periodic_body_is_in_balance(element):
    """Its eigenstrain leaves nothing but rounding for a force."""
    mesh, strain = fd.PeriodicUnitSquareMesh(6, 6), -np.diag([1.0, 0.0])
    solution = sge.solve(mesh, sge.Material(1, 2, 0.1), bcs=[sge.Floating()], eigenstrain=strain, element=element)
    assert solution.energy() == pytest.approx(2, rel=1e-10) and abs(solution.at(POINTS)).max() < 1e-10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [sge.Roller(1)], r"allow translation along \(0, 1\)\. .*Roller, PointSupport.*Floating"),
        (lambda: [sge.PointSupport((0, 0))], "allow rotation"),
        (lambda: [sge.Roller(1, (1, 0))], "normal_displacement must be a number"),
        (lambda: [sge.Pressure(1, math.nan)], "pressure must be finite"),
        (lambda: [sge.Roller(1), sge.Pressure(1, 1)], "contradict"),
        (lambda: [sge.PointSupport((0, 0), (None, None))], "holds nothing"),
        (lambda: [sge.PointSupport((0.5, 0.5))], "must be at a vertex of the free boundary"),
        (lambda: [sge.Clamped(1), sge.PointSupport((0, 0))], "clamped or pinned"),
        (lambda: [sge.Floating], "bcs must hold"),
    ],
)
def test_bad_supports(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sge.solve(unit_mesh(2, 2), MATERIAL, bcs=make())


def test_a_roller_needs_a_plane_and_a_point_support_two_dimensions():
    with pytest.raises(ValueError, match="Roller needs a plane"):
        sge.solve(fd.UnitDiskMesh(1), MATERIAL, bcs=[sge.Roller("on_boundary")])
    with pytest.raises(ValueError, match="needs a 2D mesh"):
        sge.solve(unit_mesh(3, 1), MATERIAL, bcs=[sge.PointSupport((0, 0))])
