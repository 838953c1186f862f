"""Thermal and misfit strains."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, two_regions, unit_mesh
from scipy.special import iv, kv

import firedrake_sge as sge

ELEMENTS = pytest.mark.parametrize("element", ["HT", "P3"])
POINTS = np.random.default_rng(0).random((30, 2))


@ELEMENTS
@pytest.mark.parametrize("nu", [0.3, 0.4999])
@pytest.mark.parametrize("d", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_free_body_under_a_linear_temperature_has_no_stress(d, nu, element):
    mesh = distorted_mesh(d, 5 - d)
    heat = 1 + fd.dot(fd.Constant(np.arange(1.0, d + 1)), fd.SpatialCoordinate(mesh))
    material = sge.Material.from_young(1, nu, 0.3, plane="stress" if d == 2 else None)
    solution = sge.solve(mesh, material, bcs=[sge.Floating()], eigenstrain=heat, element=element)
    assert abs(solution.stress_at(np.random.default_rng(0).random((30, d)))).max() < 1e-8
    assert fd.norm(solution.double_stress) < 1e-8
    assert fd.norm(solution.strain - heat * fd.Identity(d)) < 1e-8
    assert abs(solution.energy()) < 1e-8


@ELEMENTS
@pytest.mark.parametrize("nu", [0.3, 0.4999, 0.5])
def test_in_plane_strain_a_linear_temperature_stresses_only_the_third_direction(nu, element):
    """There the stress is -E e, and so the energy is E (e^2 + iota^2 |grad e|^2) / 2."""
    mesh = distorted_mesh(2, 3)
    x = fd.SpatialCoordinate(mesh)
    solution = sge.solve(
        mesh, sge.Material.from_young(2, nu, 0.3), bcs=[sge.Floating()], eigenstrain=x[0] + 2 * x[1], element=element
    )
    assert abs(solution.stress_at(POINTS)).max() < 1e-8
    assert fd.norm(solution.von_mises - 2 * (x[0] + 2 * x[1])) < 1e-8
    assert solution.energy() == pytest.approx(8 / 3 + 0.3**2 * 5, rel=1e-8)


@ELEMENTS
@pytest.mark.parametrize("lmbda", [2, 1e4])
def test_a_clamped_body_cannot_expand(lmbda, element):
    solution = sge.solve(
        distorted_mesh(2, 3),
        sge.Material(1, lmbda, 0.2),
        bcs=[sge.Clamped("on_boundary")],
        eigenstrain=0.1,
        element=element,
    )
    pressure = 0.1 * (3 * lmbda + 2)
    assert abs(solution.stress_at(POINTS) / pressure + np.eye(2)).max() < 1e-8
    assert abs(solution.reaction(2) / pressure + (1, 0)).max() < 1e-8
    assert solution.energy() == pytest.approx(0.3 * pressure / 2, rel=1e-8)


@pytest.mark.slow
@ELEMENTS
@pytest.mark.parametrize("lmbda", [2, 1e4])
def test_a_clamp_that_follows_the_eigenstrain_bears_nothing(lmbda, element):
    mesh = distorted_mesh(2, 3)
    x, y = fd.SpatialCoordinate(mesh)
    u = fd.as_vector([x * y + x + y**2, x**2 - 2 * x * y])
    bcs = [sge.Clamped(1, u, fd.dot(fd.grad(u), fd.FacetNormal(mesh)))]
    strain = fd.as_matrix([[y + 1, 1.5 * x], [1.5 * x, -2 * x]])
    solution = sge.solve(mesh, sge.Material(1, lmbda, 0.4), bcs=bcs, eigenstrain=strain, element=element)
    assert fd.errornorm(u, solution.u) < 1e-9
    assert abs(solution.reaction(1)).max() < 1e-8
    assert abs(solution.energy()) < 1e-9


def disc_in_a_ring(n):
    """A quarter of the ring 1/2 < r < 2, in which r < 1 is region 1."""
    mesh = fd.RectangleMesh(3 * n, 2 * n, 1.5, np.pi / 2)
    mesh = sge.label(mesh, regions={"disc": lambda x: x[0] < 0.5})
    radius, angle = fd.SpatialCoordinate(mesh)
    polar = (radius + 0.5) * fd.as_vector([fd.cos(angle), fd.sin(angle)])
    mesh.coordinates.interpolate(polar)
    return mesh


@pytest.mark.slow
@pytest.mark.parametrize(("element", "nu"), [("HT", 0.3), ("P3", 0.3), ("HT", 0.499), ("P3", 0.499)])
def test_a_disc_in_an_infinite_plane(element, nu):
    iota, m = 0.1, (1 + nu) / (1 - nu)

    def radial(r):
        inside = r / 2 - kv(1, 1 / iota) * iv(1, r / iota)
        return m * np.where(r < 1, inside, 1 / (2 * r) - iv(1, 1 / iota) * kv(1, r / iota))

    def ring(mesh, side, r, outward):
        along = fd.SpatialCoordinate(mesh) / fd.sqrt(fd.dot(*[fd.SpatialCoordinate(mesh)] * 2))
        slope = outward * (radial(r + 1e-6) - radial(r - 1e-6)) / 2e-6
        return sge.Clamped(side, fd.Constant(radial(r)) * along, fd.Constant(slope) * along)

    radii, errors = np.linspace(0.55, 1.95, 29), []
    for n in (6, 12):
        mesh = disc_in_a_ring(n)
        bcs = [sge.Symmetry((3, 4)), ring(mesh, 1, 0.5, -1), ring(mesh, 2, 2.0, 1)]
        solution = sge.solve(
            mesh, sge.Material.from_young(1, nu, iota), bcs=bcs, eigenstrain={"disc": 1}, element=element
        )
        errors.append(abs(solution.at(np.outer(radii, (0.6, 0.8))) @ (0.6, 0.8) / radial(radii) - 1).max())
    assert errors[1] < min(errors[0] / 3, 5e-3)


@pytest.mark.parametrize("lmbda", [1, pytest.param(30, marks=pytest.mark.slow)])
def test_the_public_forms_agree_with_solve(lmbda):
    mesh, material, bcs = two_regions(4), sge.Material(1, lmbda, 0.2), [sge.Clamped(1)]
    eigenstrain = {2: [[0.1, 0.2], [0.2, 0.3]]}
    V = fd.FunctionSpace(mesh, "HT", 2)
    u, v, held = fd.Function(V), fd.TestFunction(V), sge.essential_bcs(V, bcs)
    a = sge.bilinear_form(fd.TrialFunction(V), v, material, bcs=bcs)
    fd.solve(fd.assemble(a, bcs=held), u, fd.assemble(sge.linear_form(v, material, bcs=bcs, eigenstrain=eigenstrain)))
    assert fd.errornorm(u, sge.solve(mesh, material, bcs=bcs, eigenstrain=eigenstrain).u) < 1e-9 * fd.norm(u)


@pytest.mark.parametrize(
    ("eigenstrain", "message"),
    [
        ((1, 2), "eigenstrain must be a scalar or 2 × 2 or 3 × 3"),
        ("hot", "eigenstrain must be"),
        (math.nan, "eigenstrain must be finite"),
        ([[0, 1], [0, 0]], "eigenstrain must be symmetric"),
        ({"film": 1}, "no region 'film'"),
        ({}, "without entries"),
    ],
)
def test_bad_eigenstrains(eigenstrain, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sge.solve(unit_mesh(2, 2), sge.Material(1, 1, 0.1), bcs=[sge.Clamped(1)], eigenstrain=eigenstrain)


def test_an_incompressible_gradient_material_cannot_swell_in_part_or_at_a_clamp():
    mesh, rubber = two_regions(4), sge.Material(1, math.inf, 0.1)
    with pytest.raises(ValueError, match="eigenstrain jumps"):
        sge.solve(mesh, rubber, bcs=[sge.Floating()], eigenstrain={1: 0.1})
    with pytest.raises(ValueError, match="trace of the eigenstrain"):
        sge.solve(mesh, rubber, bcs=[sge.Clamped(1)], eigenstrain=0.1)
