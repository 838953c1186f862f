"""The named models and crystals, against closed forms."""

import math

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, unit_mesh
from polynomial_fields import isotropic, triclinic
from scipy.spatial.transform import Rotation
from scipy.special import kv

import firedrake_sge as sge
from firedrake_sge.benchmarks.hole import write_quarter_plate
from firedrake_sge.benchmarks.meshes import gmsh_model
from firedrake_sge.hooks.compiler import watching

ELEMENTS = pytest.mark.parametrize("element", ["HT", "P3"])
POINTS = np.random.default_rng(0).random((30, 2))
NU = 0.38
MU = 1 / (2 + 2 * NU)
# With Mindlin's constants over mu l^2.
MODELS = {
    "Yang": (lambda length: sge.Material.couple_stress(1, NU, length), np.array([1, -1 / 2, -1 / 2, 1, -1])),
    "Lam": (
        lambda length: sge.Material.modified_strain_gradient(1, NU, [length] * 3),
        np.array([22, 13, -23, 40, -10]) / 30,
    ),
}


def rigidity(a):
    """Of a strip of unit thickness in plane strain."""
    lmbda = 2 * MU * NU / (1 - 2 * NU)
    q, A, B, C = lmbda / (lmbda + 2 * MU), 2 * (a[1] + a[3]), a[0] + 2 * a[1], 2 * sum(a)
    ell = math.sqrt(abs(C) / (lmbda + 2 * MU))
    layers = 2 * ell * math.tanh(0.5 / ell) * (B - C * q) ** 2 / C if C > 1e-12 else 0
    return MU / (6 * (1 - NU)) + A - 2 * B * q + C * q**2 - layers


@ELEMENTS
@pytest.mark.parametrize("length", [0.2, 1, 2])
def test_the_stress_at_a_hole_in_a_couple_stress_plate(tmp_path, length, element):
    x = 2 / length
    F = 8 * 0.7 / (4 + x**2 + 2 * x * kv(0, x) / kv(1, x))
    mesh = sge.read_mesh(write_quarter_plate(tmp_path / "plate.msh"))
    bcs = [sge.Symmetry(("left", "bottom")), sge.Traction("right", (1, 0))]
    stress = sge.solve(mesh, sge.Material.couple_stress(1, 0.3, length), bcs=bcs, element=element).stress_at([(0, 1)])
    assert stress[0, 0, 0] == pytest.approx((3 + F) / (1 + F), rel=5e-3)


@ELEMENTS
@pytest.mark.parametrize("model", MODELS)
def test_the_bending_rigidity(model, element):
    """Between two mirrors, an eigenstrain that is linear across the strip stands for a unit curvature."""
    make, a = MODELS[model]
    mesh = fd.RectangleMesh(2, 16, 0.125, 1)
    bending = fd.as_matrix([[0.5 - fd.SpatialCoordinate(mesh)[1], 0], [0, 0]])
    solution = sge.solve(
        mesh, make(0.3), bcs=[sge.Symmetry((1, 2)), sge.Floating()], eigenstrain=bending, element=element
    )
    assert 2 * solution.energy() / 0.125 == pytest.approx(rigidity(MU * 0.3**2 * a), rel=1e-3)


@ELEMENTS
@pytest.mark.parametrize(("model", "length", "ratio"), [("Yang", 0.88, 1.0071), ("Lam", 0.55, 0.9634)])
def test_a_cantilever_two_cells_thick(model, length, ratio, element):
    """The ratios to beam theory are those of a minimisation with splines."""
    make, a = MODELS[model]
    bcs = [sge.Clamped(1), sge.Traction(2, (0, 1))]
    compliance = 2 * sge.solve(fd.RectangleMesh(20, 2, 10, 1), make(length), bcs=bcs, element=element).energy()
    assert compliance == pytest.approx(ratio * 1000 / 3 / rigidity(MU * length**2 * a), rel=0.01)


@pytest.mark.slow
@ELEMENTS
def test_the_torsion_of_a_couple_stress_wire(tmp_path, element):
    """The classical twist has the uniform chi = diag(-1/2, -1/2, 1), which loads no free side of a round wire.

    So it is the solution, and twice its energy per length is mu pi R^4 / 2 + 3 mu l^2 pi R^2.
    """
    errors = []
    for size in (0.5, 0.25):
        with gmsh_model(tmp_path / "wire.msh", 3) as gmsh:
            gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 0.6, 1)
            gmsh.model.occ.synchronize()
            gmsh.option.setNumber("Mesh.MeshSizeMin", size)
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        ends = {"ends": lambda x: np.isclose(abs(x[2] - 0.3), 0.3)}
        mesh = sge.label(sge.read_mesh(tmp_path / "wire.msh"), boundaries=ends)
        x, y, z = fd.SpatialCoordinate(mesh)
        u = fd.as_vector([-y * z, x * z, 0])
        bcs = [sge.Clamped("ends", u, fd.dot(fd.grad(u), fd.FacetNormal(mesh)))]
        energy = sge.solve(mesh, MODELS["Yang"][0](0.4), bcs=bcs, element=element).energy()
        errors.append(abs(2 * energy / 0.6 / (MU * math.pi * (0.5 + 3 * 0.4**2)) - 1))
    assert errors[1] < min(errors[0] / 3, 0.02)


def cubic(c11, c12, c44):
    return np.block(
        [[np.full((3, 3), c12) + (c11 - c12) * np.eye(3), np.zeros((3, 3))], [np.zeros((3, 3)), c44 * np.eye(3)]]
    )


SILICON = cubic(165.7, 63.9, 79.6)


@pytest.mark.parametrize(("element", "final"), [("HT", 3e-3), ("P3", 2e-5)])
def test_a_mode_of_a_cubic_crystal(element, final):
    p, q = math.pi, math.pi / 0.7
    matrix = [[165.7 * p**2 + 79.6 * q**2, 143.5 * p * q], [143.5 * p * q, 79.6 * p**2 + 165.7 * q**2]]
    work, errors = np.linalg.solve(matrix, (1, 0))[0] / (1 + 0.01 * (p**2 + q**2)) * 0.7 / 4, []
    for n in (8, 16):
        mesh = fd.RectangleMesh(n, n, 1, 0.7)
        x, y = fd.SpatialCoordinate(mesh)
        force, bcs = (fd.sin(p * x) * fd.cos(q * y), 0), [sge.Symmetry((1, 2, 3, 4))]
        solution = sge.solve(mesh, sge.Material.anisotropic(SILICON, 0.1), body_force=force, bcs=bcs, element=element)
        errors.append(abs(2 * solution.energy() / work - 1))
    assert errors[1] < min(errors[0] / 3, final)


def bent(mesh, material, element, turn=None):
    d = mesh.geometric_dimension
    load = np.arange(1.0, d + 1)
    bcs = [sge.Clamped(1), sge.Traction(2, tuple(load if turn is None else turn @ load))]
    return sge.solve(mesh, material, bcs=bcs, element=element)


@ELEMENTS
@pytest.mark.parametrize("lmbda", [2, 1e4])
def test_an_isotropic_tensor_gives_the_isotropic_answer(lmbda, element):
    mesh = distorted_mesh(2, 3)
    plain, crystal = (
        bent(mesh, m, element)
        for m in (sge.Material(1.3, lmbda, 0.2), sge.Material.anisotropic(isotropic(3, 1.3, lmbda), 0.2))
    )
    assert abs(crystal.stress_at(POINTS) - plain.stress_at(POINTS)).max() < 1e-8 * abs(plain.stress_at(POINTS)).max()
    assert crystal.energy() == pytest.approx(plain.energy(), rel=1e-8)


@ELEMENTS
@pytest.mark.parametrize("d", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_turning_body_loads_and_crystal_together_changes_nothing(d, element):
    (C, D), points = triclinic(1), np.random.default_rng(0).random((30, d))
    rotation = Rotation.from_rotvec((0, 0, 0.7) if d == 2 else (0.3, -0.8, 0.5)).as_matrix()
    turn, mesh = rotation[:d, :d], distorted_mesh(d, 5 - d)
    before = bent(mesh, sge.Material.anisotropic(C, 0.2, gradient_stiffness=D), element).stress_at(points)
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ turn.T
    after = bent(mesh, sge.Material.anisotropic(C, 0.2, gradient_stiffness=D, rotation=rotation), element, turn)
    assert abs(turn.T @ after.stress_at(points @ turn.T) @ turn - before).max() < 1e-8 * abs(before).max()


def test_a_hundred_grains_compile_nothing_more_than_two():
    def polycrystal(count):
        def grain(k):
            return lambda x: np.floor(count * x[0]) == k

        mesh = sge.label(fd.UnitSquareMesh(100, 1), regions={f"grain {k}": grain(k) for k in range(count)})
        axes = Rotation.random(count, 0).as_matrix()
        return mesh, {f"grain {k}": sge.Material.anisotropic(SILICON, 0.1, rotation=axes[k]) for k in range(count)}

    bent(*polycrystal(2), "HT")
    many, compiled = polycrystal(100), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("firedrake_sge.analyses.static.announcing", lambda comm: watching(lambda: compiled.append(1)))
        bent(*many, "HT")
    assert not compiled


def test_a_mirror_that_the_crystal_does_not_have_is_pointed_out():
    crystal = sge.Material.anisotropic(SILICON, 0.1, rotation=Rotation.from_rotvec((0, 0, 0.3)).as_matrix())
    with pytest.warns(UserWarning, match="crystal is not symmetric"):
        sge.solve(unit_mesh(2, 2), crystal, bcs=[sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))])


def test_loads_that_meet_no_energy():
    mesh, yang, classical = unit_mesh(2, 2), MODELS["Yang"][0](0.3), sge.Material(1, 1, 0)
    for material, load in [(yang, (1, 0)), (classical, (0, 1))]:
        with pytest.raises(ValueError, match=r"double_traction of Traction\(2\) meets no energy"):
            sge.solve(mesh, material, bcs=[sge.Clamped(1), sge.Traction(2, double_traction=load)])
    point = [sge.Clamped(1), sge.PointForce((1, 1), (0, 1))]
    with pytest.raises(ValueError, match="PointForce.* meets no gradient energy"):
        sge.solve(mesh, yang, bcs=point)
    with pytest.warns(UserWarning, match="iota = 0"):
        sge.solve(mesh, classical, bcs=point)
    with pytest.warns(UserWarning, match="sinks into the body"):
        sge.solve(mesh, yang, body_force=(0, -1), bcs=[sge.PointSupport((0, 0)), sge.PointSupport((1, 0))])


@ELEMENTS
def test_a_couple_stress_material_carries_a_tangential_double_traction(element):
    """A layer in simple shear has iota = l / 2. Its strain is R sinh(y / iota) / (mu iota cosh(1 / iota))."""
    mesh, iota = fd.PeriodicRectangleMesh(3, 32, 3 / 32, 1, direction="x"), 0.25
    mesh = sge.label(mesh, boundaries={"bottom": lambda x: x[1] < 1e-9, "top": lambda x: x[1] > 1 - 1e-9})
    bcs = [sge.Clamped("bottom"), sge.Traction("top", double_traction=(0.7, 0))]
    solution = sge.solve(mesh, MODELS["Yang"][0](2 * iota), bcs=bcs, element=element)
    assert solution.at((0.01, 1))[0] == pytest.approx(0.7 / MU * (1 - 1 / math.cosh(1 / iota)), rel=1e-3)
    assert 2 * solution.energy() * 32 / 3 == pytest.approx(0.7**2 * math.tanh(1 / iota) / (MU * iota), rel=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sge.Material.couple_stress(1, 0.3, -1), "length must be"),
        (lambda: sge.Material.modified_strain_gradient(1, 0.3, 0.1), r"lengths must hold \(l0, l1, l2\)"),
        (lambda: sge.Material.anisotropic(np.eye(3)), "stiffness must be 6 × 6"),
        (lambda: sge.Material.anisotropic(SILICON + np.eye(6, k=1)), "stiffness must be symmetric"),
        (lambda: sge.Material.anisotropic(cubic(1, 2, 1)), "positive energy"),
        (lambda: sge.Material.anisotropic(SILICON, rotation=2 * np.eye(3)), "orthonormal columns"),
        (lambda: sge.Material.anisotropic(SILICON, gradient_stiffness=-triclinic(0)[1]), "negative energy"),
    ],
)
def test_bad_materials(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
