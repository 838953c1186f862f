"""Faulty mesh files get an error or a warning that names the file and the cause."""

import re

import firedrake as fd
import gmsh
import meshio
import numpy as np
import pytest
from mesh_helpers import VERSIONS, gmsh_session, refused, write_bar

import firedrake_sge as sge
from firedrake_sge.mesh import contents

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
HALVES = [(0, 1, 2), (0, 2, 3)]


def write(path, points, cells, kind="triangle"):
    meshio.Mesh(points, [(kind, cells)]).write(path, "gmsh" if path.suffix == ".msh" else None)
    return path


def test_paths_that_hold_no_mesh(tmp_path):
    with pytest.raises(FileNotFoundError, match="lost.msh.*no such file"):
        sge.read_mesh(tmp_path / "lost.msh")
    with pytest.raises(TypeError, match="path"):
        sge.read_mesh(3)
    refused(tmp_path, "not a file")
    causes = {"a.msh": "not a Gmsh mesh", "a.inp": "not an Abaqus mesh", "a.geo": "extension", "a.vtu": "damaged"}
    for name, cause in causes.items():
        (tmp_path / name).touch()
        refused(tmp_path / name, "empty")
        (tmp_path / name).write_text("Point(1) = {0, 0, 0};\n")
        refused(tmp_path / name, cause)


@pytest.mark.parametrize("version", VERSIONS)
def test_gmsh_file_cut_anywhere(tmp_path, version):
    path = write_bar(tmp_path / "bar.msh", **VERSIONS[version])
    whole = path.read_bytes()
    for length in range(12, len(whole) - 1, 23):
        path.write_bytes(whole[:length])
        refused(path, "cut short")


@pytest.mark.parametrize("extension", [".vtu", ".med", ".mesh", ".mdpa", ".dat", ".off", ".ply"])
def test_other_files_cut_short(tmp_path, extension):
    path = write(tmp_path / f"square{extension}", SQUARE, np.array(HALVES, np.int32))
    whole = path.read_bytes()
    for fraction in (0.1, 0.4, 0.7):
        path.write_bytes(whole[: int(fraction * len(whole))])
        refused(path, "cut short|no triangles")


def test_abaqus_file_cut_short(tmp_path):
    path = write_bar(tmp_path / "bar.inp")
    text = path.read_text()
    second_region = text.index("*ELEMENT, type=CPS3, ELSET=Surface2")
    for length in (second_region - 1, second_region - 5, 200):
        path.write_text(text[:length])
        refused(path, "cut short")
    path.write_text(text[:second_region])
    with pytest.warns(UserWarning) as caught:
        sge.read_mesh(path)
    assert "may be cut short" in str(caught[0].message)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("section", ["Nodes", "Elements"])
@pytest.mark.parametrize("excess", [2, 10**12])
def test_header_that_claims_too_much(tmp_path, version, section, excess):
    path = write_bar(tmp_path / "bar.msh", **VERSIONS[version])
    before, mark, body = path.read_bytes().partition(f"${section}\n".encode())
    if version == "4.1 binary":
        claim = int.from_bytes(body[8:16], "little") + excess
        body = body[:8] + claim.to_bytes(8, "little") + body[16:]
    else:
        count = re.match(rb"\d+ (\d+)" if version == "4.1" else rb"(\d+)", body)
        claim = int(count[1]) + excess
        body = body[: count.start(1)] + str(claim).encode() + body[count.end(1) :]
    path.write_bytes(before + mark + body)
    refused(path, f"claims {claim} {section.lower()}")


def test_gmsh_options_that_are_not_supported(tmp_path):
    path = tmp_path / "bar.msh"
    refused(write_bar(path, MshFileVersion=4.0), "Save it as version 4.1")
    refused(write_bar(path, SaveParametric=1), "parametric")
    refused(write_bar(path, after_meshing=lambda model: model.mesh.partition(2)), "partitioned")
    refused(write_bar(path, groups=False, extra=lambda model, _: model.addPhysicalGroup(1, [1])), "physical groups")


def test_surfaces_in_3d(tmp_path):
    refused(write(tmp_path / "a.msh", SQUARE + np.outer([0, 0.1, 0, 0], [0, 0, 1]), HALVES), "curved surface")
    refused(write(tmp_path / "a.msh", SQUARE[:, [0, 2, 1]], HALVES), "Rotate it")


def test_bad_cells(tmp_path):
    path = tmp_path / "a.msh"
    points = np.vstack([SQUARE, (2, 0, 0), (0.5, 0.2, 0)])
    refused(write(path, points, [*HALVES, (0, 1, 4)]), r"cell 3 of 3.*zero volume.*\(0, 0\), \(1, 0\), \(2, 0\)")
    refused(write(path, points, [(0, 1, 1), *HALVES]), "cell 1 of 3.*zero volume")
    refused(write(path, points, [(0, 1, 2, 3)], "tetra"), "cell 1 of 1.*zero volume")
    refused(write(path, points, [*HALVES, (0, 1, 5)]), r"overlap near \(0.5, 0\)")
    refused(write(tmp_path / "a.vtu", points, [(0, 1, 9)]), "node that the file does not define")


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["a.msh", "a.inp", "a.vtu"])
def test_coordinates_that_are_not_finite(tmp_path, name, value):
    refused(write(tmp_path / name, np.vstack([SQUARE[:3], (value, 1, 0)]), HALVES), "not finite")


def test_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MOST_CELLS", 1)
    refused(write(tmp_path / "a.msh", SQUARE, HALVES), "2 cells, and the limit is 1")


@pytest.mark.parametrize("scale", [(1e-9, 1e-9, 1), (1e6, 1e6, 1), (1, 1e-5, 1)])
def test_small_large_and_thin_bodies_pass(tmp_path, scale):
    mesh = sge.read_mesh(write(tmp_path / "a.msh", SQUARE * scale, HALVES))
    assert fd.assemble(1 * fd.dx(domain=mesh)) / np.prod(scale) == pytest.approx(1)


def write_two_blocks(path, d, offset):
    with gmsh_session() as model:
        shape = model.occ.addRectangle if d == 2 else model.occ.addBox
        shape(0, 0, 0, *[1] * d)
        shape(*offset, 0, *[1] * d)
        model.occ.synchronize()
        model.mesh.setSize(model.getEntities(0), 0.3)
        model.mesh.generate(d)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("d", [2, 3])
def test_parts_that_touch_without_sharing_nodes(tmp_path, d):
    # After a kernel has run, subnormal numbers are flushed to zero, which SciPy's tree has to survive.
    fd.assemble(1 * fd.dx(domain=fd.UnitSquareMesh(1, 1)))
    for offset in [(1, 0), (1, 0.37), (1, 1)]:
        with pytest.warns(UserWarning, match=r"a.msh: parts of it touch without sharing nodes, near \(1, "):
            sge.read_mesh(write_two_blocks(tmp_path / "a.msh", d, offset))
    apart = sge.read_mesh(write_two_blocks(tmp_path / "a.msh", d, (1.05, 0)))
    assert fd.assemble(1 * fd.dx(domain=apart)) == pytest.approx(2)


def test_hanging_node(tmp_path):
    points = np.vstack([SQUARE, (0.5, 0.5, 0)])
    with pytest.warns(UserWarning, match="without sharing nodes"):
        sge.read_mesh(write(tmp_path / "a.msh", points, [(0, 1, 2), (0, 4, 3), (4, 2, 3)]))
