"""One body, saved in the ways that users save it, gives one mesh."""

import codecs
import contextlib

import firedrake as fd
import meshio
import numpy as np
import pytest
from mesh_helpers import REGIONS, SIDES, VERSIONS, area, centres, volume, write_bar
from numpy.testing import assert_allclose

import firedrake_sge as sge
from firedrake_sge.benchmarks.speed import reading
from firedrake_sge.mesh import (
    boundary_ids,
    boundary_names,
    cell_regions,
    region_ids,
    region_names,
    set_names,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_is_bar(mesh, reference):
    assert_allclose(centres(mesh), centres(reference), atol=1e-12)
    assert {name: area(mesh, name) for name in SIDES} == pytest.approx(SIDES)
    assert {name: volume(mesh, name) for name in REGIONS} == pytest.approx(REGIONS)


@pytest.fixture(scope="module")
def bars(tmp_path_factory):
    """Firedrake's own reading of the bar, by dimension."""
    return {d: fd.Mesh(str(write_bar(tmp_path_factory.mktemp("bar") / "bar.msh", d))) for d in (2, 3)}


def spread_numbers(model):
    nodes = model.mesh.getNodes()[0]
    model.mesh.renumberNodes(nodes, 1000 + 7 * nodes)


def reverse_one_region(model):
    model.mesh.reverse(model.getEntities(model.getDimension())[:1])


def add_loose_point(model):
    point = model.addDiscreteEntity(0)
    model.mesh.addNodes(0, point, [9999], [9, 9, 9])
    model.mesh.addElementsByType(point, 15, [], [9999])
    model.addPhysicalGroup(0, [point])


WAYS = {
    **{name: ("bar.msh", options) for name, options in VERSIONS.items()},
    **{f"gaps {name}": ("bar.msh", options | {"after_meshing": spread_numbers}) for name, options in VERSIONS.items()},
    "huge number": ("bar.msh", {"after_meshing": lambda model: model.mesh.renumberNodes([1], [10**11])}),
    "save all": ("bar.msh", {"SaveAll": 1}),
    "save all binary": ("bar.msh", {"SaveAll": 1, "Binary": 1}),
    "reversed": ("bar.msh", {"after_meshing": reverse_one_region}),
    "unused node": ("bar.msh", {"after_meshing": add_loose_point}),
    "abaqus": ("bar.inp", {}),
    "abaqus with node sets": ("bar.inp", {"SaveGroupsOfNodes": 1, "after_meshing": spread_numbers}),
}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_mesh(tmp_path, bars, d, way):
    name, options = WAYS[way]
    mesh = sge.read_mesh(write_bar(tmp_path / name, d, **options))
    assert mesh.geometric_dimension == d
    assert mesh.num_vertices() == bars[d].num_vertices()
    assert_is_bar(mesh, bars[d])


@pytest.mark.slow
def test_every_way_of_saving_gives_the_same_stress(tmp_path):
    points = np.random.default_rng(0).uniform(size=(30, 2)) * (3, 1)
    materials = {"soft": sge.Material(1.0, 1.0, 0.1), "stiff": sge.Material(5.0, 2.0, 0.2)}

    def stress(mesh, materials, left, right):
        return sge.solve(mesh, materials, bcs=[sge.Clamped(left), sge.Traction(right, (0.0, 1.0))]).stress_at(points)

    expected = stress(fd.Mesh(str(write_bar(tmp_path / "bar.msh"))), dict(enumerate(materials.values(), 1)), 1, 2)
    for way in ("2.2 binary", "save all", "reversed", "abaqus with node sets"):
        name, options = WAYS[way]
        mesh = sge.read_mesh(write_bar(tmp_path / name, **options))
        assert_allclose(stress(mesh, materials, "left", "right"), expected, atol=1e-8 * abs(expected).max())


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", ["bar.msh", "bar.inp"])
def test_second_order_cells_are_read_by_their_corners(tmp_path, bars, d, name):
    with pytest.warns(UserWarning, match=f"{name}.*by their corners"):
        assert_is_bar(sge.read_mesh(write_bar(tmp_path / name, d, ElementOrder=2)), bars[d])


ENCODINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "byte order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "decomposed accent": lambda text: text.replace("é", "e\u0301").encode(),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("extension", [".msh", ".inp"])
def test_encodings_and_awkward_names(tmp_path, encoding, extension):
    name = "l'extrémité <1> & €"
    text = write_bar(tmp_path / f"bar{extension}").read_text().replace("bottom", name)
    path = tmp_path / f"MY BAR.V2{extension.upper()}"
    path.write_bytes(ENCODINGS[encoding](text))
    assert area(sge.read_mesh(path), name) == pytest.approx(3)


def test_windows_name_in_a_binary_file(tmp_path):
    path = write_bar(tmp_path / "bar.msh", Binary=1)
    path.write_bytes(path.read_bytes().replace(b"bottom", "côté bas".encode("cp1252")))
    assert area(sge.read_mesh(path), "côté bas") == pytest.approx(3)


def test_without_groups_the_whole_boundary_remains(tmp_path):
    mesh = sge.read_mesh(write_bar(tmp_path / "bar.msh", groups=False))
    assert boundary_names(mesh) == region_names(mesh) == {}
    assert boundary_ids(mesh, "on_boundary") == ("on_boundary",)
    assert fd.assemble(1 * fd.ds(domain=mesh)) == pytest.approx(8)
    assert not cell_regions(mesh).dat.data_ro.any()


def add_overlaps(model, within):
    model.addPhysicalGroup(1, within(1, 0, 0) + within(1, 3, 3), 10, "ends")
    model.addPhysicalGroup(1, within(1, 0, 0), 11)
    model.addPhysicalGroup(2, within(2, 0, 3), 12, "bottom")


@pytest.mark.parametrize("version", VERSIONS)
def test_overlapping_groups_count_nothing_twice(tmp_path, bars, version):
    path = write_bar(tmp_path / "bar.msh", extra=add_overlaps, **VERSIONS[version])
    mesh = sge.read_mesh(path)
    assert_is_bar(mesh, bars[2])
    areas = [area(mesh, where) for where in ("ends", 10, 11, 1, ("ends", "left", 11, "bottom"))]
    assert areas == pytest.approx([2, 2, 1, 1, 5])
    # A name may stand for a boundary and for a region.
    assert [volume(mesh, key) for key in ("bottom", 12, ("soft", 12))] == pytest.approx([3, 3, 3])


@pytest.mark.parametrize("d", [2, 3])
def test_names_survive_refinement(tmp_path, d):
    finest = fd.MeshHierarchy(sge.read_mesh(write_bar(tmp_path / "bar.msh", d)), 4 - d)[-1]
    assert_is_bar(finest, finest)
    x = fd.Function(fd.FunctionSpace(finest, "DG", 0)).interpolate(fd.SpatialCoordinate(finest)[0])
    assert (cell_regions(finest).dat.data_ro == np.where(x.dat.data_ro < 1, 1, 2)).all()
    with pytest.raises(ValueError, match="'glue' is a surface inside the body"):
        boundary_ids(finest, "glue")


def test_interior_surfaces_and_moved_meshes_keep_their_names(tmp_path):
    mesh = sge.read_mesh(write_bar(tmp_path / "bar.msh"))
    doubled = fd.Mesh(fd.Function(mesh.coordinates.function_space()).assign(2 * mesh.coordinates))
    assert fd.assemble(1 * fd.dS(boundary_names(doubled)["glue"], domain=doubled)) == pytest.approx(2)


def test_unknown_names_list_the_known_ones(tmp_path):
    mesh = sge.read_mesh(write_bar(tmp_path / "bar.msh"))
    with pytest.raises(ValueError, match="no boundary 'Left'.*'left', 'right', 'bottom', 'on_boundary', 1, 2, 3"):
        boundary_ids(mesh, ("on_boundary", "Left"))
    with pytest.raises(ValueError, match="name of a region"):
        boundary_ids(mesh, "soft")
    with pytest.raises(ValueError, match="no region 3.*'soft', 'stiff', 1, 2"):
        region_ids(mesh, 3)
    with pytest.raises(ValueError, match="at least one"):
        boundary_ids(mesh, ())
    for wrong in (1.0, True, None):
        with pytest.raises(TypeError, match="where must be"):
            boundary_ids(mesh, wrong)


def test_firedrake_meshes_have_ids_and_can_be_named():
    mesh = fd.RectangleMesh(2, 2, 3, 1)
    assert boundary_names(mesh) == {}
    assert boundary_ids(mesh, [np.int32(3), 1]) == (1, 3)
    set_names(mesh, {"long sides": [3, 4]}, {})
    assert area(mesh, "long sides") == pytest.approx(6)


@pytest.mark.parametrize("extension", [".vtu", ".vtk", ".xdmf", ".mesh", ".vol", ".med", ".off", ".dat"])
def test_other_formats(tmp_path, bars, extension):
    source = meshio.read(write_bar(tmp_path / "bar.msh"), "gmsh")
    cells = source.get_cells_type("triangle")
    tags = source.get_cell_data("gmsh:physical", "triangle")
    tag_name = {".mesh": "medit:ref", ".vol": "netgen:index", ".med": "cell_tags"}.get(extension, "gmsh:physical")
    has_tags = extension not in (".off", ".dat")
    output = meshio.Mesh(
        source.points + (0, 0, 5), [("triangle", cells)], cell_data={tag_name: [tags]} if has_tags else {}
    )
    output.cell_tags = {1: ["soft"], 2: ["stiff"]}
    output.write(tmp_path / f"bar{extension}")
    with contextlib.nullcontext() if has_tags else pytest.warns(UserWarning, match="has not been checked"):
        mesh = sge.read_mesh(tmp_path / f"bar{extension}")
    assert_allclose(centres(mesh), centres(bars[2]), atol=1e-12)
    if has_tags:
        assert volume(mesh, "stiff" if extension == ".med" else 2) == pytest.approx(2)


def test_long_runs_of_binary_elements(tmp_path):
    reading.write_square(tmp_path / "square.msh", 5000, "2.2 binary")
    mesh = sge.read_mesh(tmp_path / "square.msh")
    assert_allclose(centres(mesh), centres(fd.Mesh(str(tmp_path / "square.msh"))))
    assert (mesh.num_cells(), area(mesh, "top")) == (5000, pytest.approx(1))
