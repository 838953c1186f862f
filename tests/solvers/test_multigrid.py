from unittest import mock

import firedrake as fd
import numpy as np
import pytest
from helpers import dense, distorted_mesh, unit_mesh
from ranks import on_ranks
from solver_cases import PAIRS, distance, weighed_down

import firedrake_sge as sge
from firedrake_sge.benchmarks import bracket
from firedrake_sge.solvers.algebra import assemble_matrix, store, times, vector_of
from firedrake_sge.solvers.multigrid import hierarchy
from firedrake_sge.solvers.multigrid.patches import stars, sum_of_inverses


@pytest.fixture
def all_levels(monkeypatch):
    monkeypatch.setattr(hierarchy, "_COARSEST_CELLS", 1)


@pytest.mark.parametrize("lmbda", [1, 1e6])
@pytest.mark.parametrize(
    ("solver", "iota", "limit"), [("multigrid", 1e-3, 15), ("multigrid", 1, 25), ("hybrid", 1, 15)]
)
def test_iterations_stay_bounded(solver, lmbda, iota, limit):
    for n in (8, 24):
        solution = weighed_down(unit_mesh(2, n), lmbda, iota, solver=solver, solver_parameters={"ksp_rtol": 1e-8})
        assert 1 < solution.iterations <= limit


@pytest.mark.slow
@pytest.mark.parametrize(("element", "lmbda", "limit"), [("HT", 1.5, 45), ("P3", 1.5, 25), ("P3", 4999, 60)])
@pytest.mark.parametrize("iota", [0.1, 0.5])
def test_iterations_on_the_bracket(element, lmbda, limit, iota):
    material = sge.Material(1, lmbda, iota)
    solution = sge.solve(bracket.bracket(0.3), material, bcs=bracket.BCS, element=element, solver="multigrid")
    assert 1 < solution.iterations <= limit
    if lmbda == 1.5:
        assert 2 * solution.energy() == pytest.approx(bracket.COMPLIANCE[lmbda, iota], rel=0.03)


def scaled(mesh):
    mesh.coordinates.dat.data[:] *= 1e-3
    return mesh


def bent(mesh):
    x = mesh.coordinates.dat.data
    x += 0.1 * np.sin(3 * x[:, ::-1])
    return mesh


def curved(mesh):
    x, y = fd.SpatialCoordinate(mesh)
    return fd.Mesh(fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(fd.as_vector([x, y + x * x / 4])))


@pytest.mark.parametrize("iota", [1e-3, 1])
@pytest.mark.parametrize(
    ("element", "change", "levels"),
    [("HT", lambda mesh: mesh, 4), ("HT", bent, 4), ("HT", scaled, 4), ("P2", bent, 3), ("P3", curved, 4)],
)
def test_multigrid_descends_a_hierarchy_whose_finest_mesh_was_changed(element, change, levels, iota, all_levels, capfd):
    mesh = change(fd.MeshHierarchy(unit_mesh(2, 3), 2)[-1])
    iota *= mesh.coordinates.dat.data_ro.max()
    solution = weighed_down(mesh, 1, iota, element=element, solver="multigrid", solver_parameters={"ksp_view": None})
    assert f"levels={levels}" in capfd.readouterr().out
    assert solution.iterations < 30
    assert distance(solution, weighed_down(mesh, 1, iota, element=element, solver="direct")) < 1e-8


@pytest.mark.parametrize(("element", "solver"), PAIRS)
def test_a_hierarchy_that_undid_a_scaling_is_refused(element, solver):
    meshes = fd.MeshHierarchy(scaled(unit_mesh(2, 2)), 2)
    for mesh in meshes[1:]:
        with pytest.raises(ValueError, match="scaled, moved or curved, and this finer one was not"):
            weighed_down(mesh, element=element, solver=solver)
    expected = weighed_down(scaled(unit_mesh(2, 8)), element=element).energy()
    assert weighed_down(scaled(meshes[2]), element=element, solver=solver).energy() == pytest.approx(expected, 1e-6, 0)


def test_a_hierarchy_that_straightened_its_cells_is_refused():
    with pytest.raises(ValueError, match="scaled, moved or curved"):
        weighed_down(fd.MeshHierarchy(curved(unit_mesh(2, 2)), 1)[1])


HIERARCHIES = {
    "cube": lambda: fd.MeshHierarchy(unit_mesh(3, 1), 1),
    "two refinements a level": lambda: fd.MeshHierarchy(unit_mesh(2, 2), 1, refinements_per_level=2),
    "periodic": lambda: fd.MeshHierarchy(fd.PeriodicRectangleMesh(3, 3, 1, 1, direction="x"), 1),
}


@pytest.mark.parametrize("meshes", HIERARCHIES.values(), ids=HIERARCHIES)
def test_an_inclusion_leaves_a_field_as_it_is(meshes):
    meshes = meshes()
    (nesting,) = hierarchy.nestings(meshes[1])
    coarse, fine = (fd.VectorFunctionSpace(mesh, "CG", degree) for mesh, degree in zip(meshes, (2, 3), strict=True))
    field = fd.RandomGenerator(fd.PCG64(seed=0)).normal(coarse)
    included = store(times(nesting.inclusion(coarse, fine), vector_of(field)), fd.Function(fine))
    assert fd.norm(included, "H1") == pytest.approx(fd.norm(field, "H1"), rel=1e-12)


@pytest.mark.parametrize(("d", "dimension", "block_size"), [(2, 0, 1), pytest.param(3, 1, 6, marks=pytest.mark.slow)])
def test_smoother_sums_the_inverses_on_the_stars_of_the_plex(d, dimension, block_size):
    V = fd.FunctionSpace(distorted_mesh(d, 4 - d), "HT", 2)
    u, v = fd.TrialFunction(V), fd.TestFunction(V)
    form = sge.bilinear_form(u, v, sge.Material(1, 1, 0.1), bcs=[sge.Clamped("on_boundary")])
    matrix = assemble_matrix(form)
    matrix.shift(1.0)
    entries = dense(form) + np.eye(V.dim())
    plex, section = V.mesh().topology_dm, V.dm.getLocalSection()
    x = np.random.default_rng(0).normal(size=V.dim())
    expected = np.zeros_like(x)
    for centre in range(*plex.getDepthStratum(dimension)):
        star = plex.getTransitiveClosure(centre, useCone=False)[0]
        dofs = np.concatenate([section.getOffset(p) + np.arange(section.getDof(p)) for p in star])
        expected[dofs] += np.linalg.solve(entries[np.ix_(dofs, dofs)], x[dofs])
    smoother = sum_of_inverses(matrix, stars(V, dimension, block_size), block_size)
    argument, product = smoother.createVecs()
    argument.array[:] = x
    smoother.mult(argument, product)
    assert np.abs(product.array - expected).max() < 1e-10 * np.abs(expected).max()


def by_rows():
    def solve():
        bcs = [sge.Clamped(1), sge.Symmetry(3), sge.Traction(2, (1, 2))]
        return sge.solve(fd.UnitSquareMesh(6, 6), sge.Material(1, 1, 0.1), bcs=bcs, element="P3", solver="multigrid")

    whole = solve()
    with mock.patch("firedrake_sge.solvers.algebra._COPIED_ENTRIES", 5000):
        pieces = solve()
    assert pieces.iterations == whole.iterations and pieces.energy() == pytest.approx(whole.energy(), rel=1e-10)


def test_a_large_matrix_is_coarsened_a_few_rows_at_a_time():
    by_rows()
    on_ranks(2, by_rows)
