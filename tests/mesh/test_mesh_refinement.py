"""Local refinement keeps the geometry, the names and the fields."""

import gc
import weakref

import firedrake as fd
import numpy as np
import pytest
from mesh_helpers import area, cell_count, corners, surface, volume, write_bar, write_cell, write_ring
from numpy.testing import assert_allclose
from pyop2 import global_kernel

import firedrake_sge as sge
from firedrake_sge.mesh import check_jacobians, refine

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def marks_where(mesh, is_marked):
    """`is_marked` takes each cell's nodes."""
    marks = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    marks.dat.data[marks.cell_node_map().values[:, 0]] = is_marked(corners(mesh))
    return marks


def scattered(x):
    return np.sin(1e4 * x.sum(axis=(1, 2))) > 0.6


def touching(point):
    return lambda x: (np.linalg.norm(x - point, axis=2) < 1e-12).any(axis=1)


def moved_bar(folder, d):
    mesh = sge.read_mesh(folder / f"bar{d}.msh")
    x = mesh.coordinates.dat.data
    x[:, 0] = 2 * x[:, 0] + x[:, 1] ** 2
    return mesh, "bottom", "stiff"


def narrow_layer():
    layer = fd.PeriodicRectangleMesh(2, 4, 1, 1, direction="x")
    layer.coordinates.dat.data[:] *= 5
    return sge.label(layer, regions={"low": lambda x: x[1] < 2.5}), 3, "low"


BODIES = {
    "moved 2D": lambda folder: moved_bar(folder, 2),
    "moved 3D": lambda folder: moved_bar(folder, 3),
    "curved 2D": lambda folder: (sge.read_mesh(folder / "triangles.msh", curved=True), "outer", "ring"),
    "curved 3D": lambda folder: (sge.read_mesh(folder / "tetrahedra.msh", curved=True), "outer", "ring"),
    "periodic 2D": lambda folder: (sge.read_mesh(folder / "cell2.msh", curved=True, periodic=True), "y1", "body"),
    "periodic 3D": lambda folder: (sge.read_mesh(folder / "cell3.msh", periodic=True), "z1", "body"),
    "narrow layer": lambda folder: narrow_layer(),
}


def write_bodies(folder):
    for d, shape in {2: "triangles", 3: "tetrahedra"}.items():
        write_bar(folder / f"bar{d}.msh", d)
        write_ring(folder / f"{shape}.msh", shape, 0.6)
    write_cell(folder / "cell2.msh", 2, [0], hole=0.25, ElementOrder=2)
    write_cell(folder / "cell3.msh", 3, [0, 1], size=0.17)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_bodies(tmp_path_factory.mktemp("bodies"))


def check_body_is_kept(body, folder):
    mesh, boundary, region = BODIES[body](folder)

    def measures(mesh):
        x = fd.SpatialCoordinate(mesh)
        moment = fd.assemble(x[0] * x[1] * fd.dx(sge.ids(mesh, region), degree=7))
        # The divergence theorem makes this a polynomial on a curved side, which its area is not.
        flux = fd.assemble(fd.dot(x, fd.FacetNormal(mesh)) * fd.ds(degree=5))
        return volume(mesh), moment, flux

    expected, side, count = measures(mesh), area(mesh, boundary), cell_count(mesh)
    for _ in range(2):
        marks = marks_where(mesh, scattered)
        mesh = refine(mesh, marks).mesh
        count += (2**mesh.geometric_dimension - 1) * mesh.comm.allreduce(marks.dat.data_ro.sum())
        assert cell_count(mesh) >= count
        assert measures(mesh) == pytest.approx(expected, rel=1e-12)
        assert area(mesh, boundary) == pytest.approx(side, rel=1e-4)
        assert mesh.cell_set.size < 1.1 * cell_count(mesh) / mesh.comm.size + 1
    check_jacobians(mesh)


@pytest.mark.parametrize("body", BODIES)
def test_geometry_and_names_are_kept(folder, body):
    check_body_is_kept(body, folder)


def polynomial(mesh, degree, shape):
    x = fd.SpatialCoordinate(mesh)
    terms = [(0.3 * k + x[0] - 0.7 * x[len(x) - 1]) ** degree for k in range(int(np.prod(shape)))]
    return fd.as_tensor(np.array(terms).reshape(shape).tolist()) if shape else terms[0]


def check_fields_come_back(d):
    coarse = fd.UnitSquareMesh(3, 3) if d == 2 else fd.UnitCubeMesh(2, 2, 2)
    refinement = refine(coarse, marks_where(coarse, scattered if d == 2 else touching(0.0)))
    assert cell_count(refinement.mesh) > cell_count(coarse)
    spaces = [
        (fd.FunctionSpace(coarse, "CG", 4), 4),
        (fd.VectorFunctionSpace(coarse, "DG", 2), 2),
        (fd.TensorFunctionSpace(coarse, "CG", 1), 1),
        (fd.FunctionSpace(coarse, "BDM", 1), 1),
        (fd.FunctionSpace(coarse, "DG", 1, variant="integral"), 1),
    ]
    for space, degree in spaces:
        fine = refinement.transfer(fd.Function(space).interpolate(polynomial(coarse, degree, space.value_shape)))
        expected = fd.Function(fine.function_space()).interpolate(polynomial(refinement.mesh, degree, fine.ufl_shape))
        assert_allclose(fine.dat.data_ro_with_halos, expected.dat.data_ro_with_halos, atol=1e-12)

    constant = fd.Function(fd.FunctionSpace(coarse, "R", 0)).assign(2.5)
    assert float(refinement.transfer(constant)) == 2.5
    steps = fd.Function(fd.FunctionSpace(coarse, "DG", 0))
    steps.dat.data[:] = np.random.default_rng(0).integers(1, 9, len(steps.dat.data))
    fine = refinement.transfer(steps)
    assert (fine.dat.data_ro == fine.dat.data_ro.round()).all()
    moments = [fd.assemble(f * fd.SpatialCoordinate(f.function_space().mesh())[0] * fd.dx) for f in (steps, fine)]
    assert moments[1] == pytest.approx(moments[0], rel=1e-13)


@pytest.mark.parametrize("d", [2, 3])
def test_fields_come_back(d):
    check_fields_come_back(d)


def test_any_function_of_the_element_comes_back():
    coarse = fd.UnitSquareMesh(2, 2)
    u = fd.Function(fd.FunctionSpace(coarse, "HT", 2))
    u.dat.data[:] = np.random.default_rng(0).normal(size=u.dat.data.shape)
    fine = refine(coarse, marks_where(coarse, touching((0, 0)))).transfer(u)
    norms = [fd.assemble(fd.inner(f, f) * fd.dx(degree=10)) for f in (u, fine)]
    assert norms[1] == pytest.approx(norms[0], rel=1e-11)


def worst_shape(mesh):
    """The least volume, relative to that of a cube on the cell's longest edge."""
    x = corners(mesh)
    longest = np.linalg.norm(x[:, :, None] - x[:, None], axis=3).max(axis=(1, 2))
    return (abs(np.linalg.det(x[:, 1:] - x[:, :1])) / longest ** x.shape[2]).min(), longest.min()


@pytest.mark.parametrize("kind", ["stretched", "cube", "periodic", "periodic cube"])
def test_cells_keep_their_shape_down_to_a_ten_millionth(kind, monkeypatch):
    mesh = {
        "stretched": lambda: fd.RectangleMesh(4, 4, 0.01, 1),
        "cube": lambda: fd.UnitCubeMesh(2, 2, 2),
        "periodic": lambda: fd.PeriodicUnitSquareMesh(4, 4),
        "periodic cube": lambda: fd.PeriodicUnitCubeMesh(3, 3, 3),
    }[kind]()
    if kind == "stretched":
        mesh.coordinates.dat.data[:, 0] *= 100
    first_shape, first_surface = worst_shape(mesh)[0], surface(mesh)
    first_mesh = weakref.ref(mesh)
    with monkeypatch.context() as patch:
        patch.setattr(global_kernel, "compile_global_kernel", lambda *_: pytest.fail("A kernel was run."))
        for _ in range(24):
            mesh = refine(mesh, marks_where(mesh, touching(1.0))).mesh
    shape, smallest = worst_shape(mesh)
    assert smallest < 1e-7
    assert shape > first_shape / 8
    assert (volume(mesh), surface(mesh)) == pytest.approx((1, first_surface), rel=1e-12)
    gc.collect()
    assert first_mesh() is None


def test_no_marks_and_bad_input():
    mesh, other = fd.UnitSquareMesh(2, 2), fd.UnitSquareMesh(2, 2)
    marks = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    refinement = refine(mesh, marks)
    assert cell_count(refinement.mesh) == 8
    for wrong in (mesh.coordinates, fd.Function(fd.FunctionSpace(other, "DG", 0)), 1):
        with pytest.raises(ValueError, match="DG0"):
            refine(mesh, wrong)
    causes = {
        "not on the mesh": other.coordinates,
        "no polynomial": fd.Function(fd.FunctionSpace(mesh, "CG", 1, variant="alfeld")),
    }
    for cause, function in causes.items():
        with pytest.raises(ValueError, match=cause):
            refinement.transfer(function)
