"""Bodies that overlap, sides that are collapsed, and coordinates that are rounded."""

import meshio
import numpy as np
import pytest
from mesh_helpers import (
    assert_measures,
    facet_corners,
    gmsh_session,
    measures,
    mesh_and_write,
    read_text,
    refused,
)
from scipy.spatial import KDTree

import firedrake_sge as sge
from firedrake_sge.mesh.preparation import prepare
from firedrake_sge.placement.layout import Layout
from firedrake_sge.placement.skeleton import Skeleton

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def write_unjoined(path, d, centre, radius, *, is_cut=False, **options):
    """The unit square or cube and a ball, each meshed on its own. With `is_cut`, the ball fills a hole."""
    with gmsh_session() as model:
        occ = model.occ
        box = (occ.addRectangle if d == 2 else occ.addBox)(0, 0, 0, *[1] * d)

        def ball():
            return occ.addDisk(*centre[:2], 0, radius, radius) if d == 2 else occ.addSphere(*centre, radius)

        if is_cut:
            occ.cut([(d, box)], [(d, ball())])
        inner = ball()
        occ.synchronize()
        model.mesh.setSize(model.getEntities(0), 0.15)
        model.mesh.setSize(model.getBoundary([(d, inner)], recursive=True), radius / 4)
        return mesh_and_write(path, d, options)


@pytest.mark.parametrize("d", [2, 3])
def test_bodies_that_overlap(tmp_path, d):
    path = tmp_path / "a.msh"
    for radius in (0.3, 0.01):
        refused(write_unjoined(path, d, (0.4, 0.5, 0.5), radius), "overlap: the part at .* lies within another")
    refused(write_unjoined(path, d, (0.4, 0.5, 0.5), 0.3, ElementOrder=2), "lies within another", curved=True)
    notes = []
    prepare(write_unjoined(path, d, (1.2, 0.5, 0.5), 0.3), 1, False, False, notes)
    assert "its cells overlap near" in notes[0]


@pytest.mark.parametrize("d", [2, 3])
def test_two_meshes_of_a_curved_interface_are_read(tmp_path, d):
    path = write_unjoined(tmp_path / "a.msh", d, (0.5, 0.5, 0.5), 0.3, is_cut=True, ElementOrder=2)
    straight, curved = [], []
    prepare(path, 1, False, False, straight)
    prepare(path, 1, True, False, curved)
    assert "overlap" in str(straight) and "overlap" not in str(curved)


@pytest.mark.parametrize("is_buried", [False, True])
def test_a_small_part_among_thin_layers(tmp_path, is_buried):
    x, y = np.meshgrid([0, 1], np.append(np.linspace(0, 0.5, 500), np.linspace(1, 20, 20)))
    small = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * 1e-4 + (0.3 if is_buried else -0.3, 0.2)
    points = np.vstack([small, np.column_stack([x.ravel(), y.ravel()])]) @ [(0.6, 0.8), (-0.8, 0.6)]
    cells = [(0, 1, 2, 3), *((k, k + 1, k + 3, k + 2) for k in range(4, len(points) - 2, 2))]
    meshio.Mesh(points, [("quad", cells)]).write(tmp_path / "a.vtu")
    if is_buried:
        refused(tmp_path / "a.vtu", "lies within another")
    else:
        assert_measures(sge.read_mesh(tmp_path / "a.vtu"), 20 + 1e-8, {}, {})


def test_a_strip_that_winds_over_itself(tmp_path):
    def write(turn):
        angles = np.linspace(0, turn, 30)
        points = [(r * np.cos(angle), r * np.sin(angle)) for angle in angles for r in (1, 2)]
        meshio.Mesh(points, [("quad", [(k, k + 1, k + 3, k + 2) for k in range(0, 58, 2)])]).write(tmp_path / "a.vtu")
        notes = []
        prepare(tmp_path / "a.vtu", 1, False, False, notes)
        return str(notes)

    assert "overlap" in write(7) and write(6.2) == "[]"
    assert "overlap" not in write(2 * np.pi) and "Unless this is a crack" in write(2 * np.pi)


@pytest.mark.parametrize("d", [2, 3])
def test_a_crack_tip_on_distinct_nodes(tmp_path, d):
    """A fan of four cells fills the square |x| + |y| < 1, which is cracked along the negative x axis."""
    rim = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, 0)]
    points = [(x, y, z) for z in range(d - 1) for x, y in [*rim, *[(0, 0)] * 5]]
    deck = "*Node\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points, 1))
    deck += f"*Element, type={'CPE4' if d == 2 else 'C3D8'}\n"
    for k in range(1, 5):
        deck += f"{k}, {str([node + 10 * z for z in range(d - 1) for node in (k + 5, k, k + 1, k + 6)])[1:-1]}\n"
    with pytest.warns(UserWarning) as caught:
        mesh = read_text(tmp_path, "a.inp", deck + "*Nset, nset=lip\n5, 10, 15, 20\n")
    assert "nodes are merged" in str(caught[0].message)
    assert_measures(mesh, 2, {"lip": 1}, {})
    assert mesh.num_vertices() == 6 * (d - 1)


def test_a_plane_mesh_with_noise_in_z(tmp_path):
    points = np.array([(0, 0, 0), (3, 0, 2e-7), (3, 2, -4e-7), (0, 2, 0)])
    meshio.Mesh(points, [("quad", [(0, 1, 2, 3)])]).write(tmp_path / "a.vtu")
    assert_measures(sge.read_mesh(tmp_path / "a.vtu"), 6, {}, {})
    meshio.Mesh(points * (1, 1, 1000), [("quad", [(0, 1, 2, 3)])]).write(tmp_path / "a.vtu")
    refused(tmp_path / "a.vtu", "curved surface")


def write_sector(path, d, start=0.3, **options):
    """Of the ring 0.03 < r < 0.05, from the angle `start`. Its straight sides are 1 and 2, and its rim is 3."""
    with gmsh_session() as model:
        geo = model.geo
        polar = [(0, 0), (0.03, start), (0.05, start), (0.05, start + 0.7), (0.03, start + 0.7)]
        centre, a, b, c, e = (geo.addPoint(r * np.cos(t), r * np.sin(t), 0, 0.0015 * d) for r, t in polar)
        sides = [geo.addLine(a, b), geo.addCircleArc(b, centre, c), geo.addLine(c, e), geo.addCircleArc(e, centre, a)]
        body = geo.addPlaneSurface([geo.addCurveLoop(sides)])
        if d == 3:
            _, body, *sides = (tag for _, tag in geo.extrude([(2, body)], 0, 0, 0.01))
        geo.synchronize()
        for number, side in enumerate([sides[0], sides[2], sides[1]], 1):
            model.addPhysicalGroup(d - 1, [side], number)
        model.addPhysicalGroup(d, [body], 9)
        return mesh_and_write(path, d, {"SaveElementTagType": 2} | options)


@pytest.mark.parametrize("start", [0.3, 2, 3.6])
@pytest.mark.parametrize("d", [2, 3])
def test_tilted_sides_in_eight_characters_are_plane(tmp_path, d, start):
    exact, mesh = (sge.read_mesh(write_sector(tmp_path / name, d, start)) for name in ("a.msh", "a.bdf"))
    for side in (1, 2):
        points = facet_corners(mesh, side).reshape(-1, d)
        assert np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] < 1e-14
    # The file has five decimals for a negative number, and six for others.
    gaps = KDTree(1 + exact.coordinates.dat.data_ro).query(1 + mesh.coordinates.dat.data_ro)[0]
    assert gaps.max() < (2e-6 if start < 1 else 2e-5)
    assert measures(mesh)[0] == pytest.approx(measures(exact)[0], rel=1e-3)
    Layout(Skeleton(mesh), [sge.Symmetry(1), sge.Roller(2)])
    with pytest.raises(ValueError, match="curved near"):
        Layout(Skeleton(mesh), [sge.Symmetry(3)])


@pytest.mark.parametrize("d", [2, 3])
def test_the_middle_nodes_of_a_rounded_side_are_in_its_plane(tmp_path, d):
    mesh = prepare(write_sector(tmp_path / "a.bdf", d, ElementOrder=2), 1, True, False, [])
    points = mesh.cell_nodes.reshape(-1, d)
    points = points[np.abs(np.arctan2(points[:, 1], points[:, 0]) - 0.3) < 1e-3]
    assert len(points) > 15 and np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] < 1e-14


def strip(lower, decimals):
    """A deck of cells of height 1 over a line of points, which is boundary "low"."""
    points = np.round([(x, y + up) for x, y in lower for up in (0, 1)], decimals)
    deck = "*Node\n" + "".join(f"{i}, {x}, {y}\n" for i, (x, y) in enumerate(points, 1)) + "*Element, type=CPS4\n"
    deck += "".join(f"{k}, {k}, {k + 2}, {k + 3}, {k + 1}\n" for k in range(1, len(points) - 2, 2))
    return deck + f"*Nset, nset=low, generate\n1, {len(points)}, 2\n", points


@pytest.mark.parametrize("bend", [3e-4, 1e-2])
def test_a_shallow_arc_keeps_its_nodes(tmp_path, bend):
    """Each of the smaller bends is within the file's three decimals, and their sum is not."""
    deck, points = strip([(10 + 1.01 * k, 20 + 0.3137 * k + bend * k**2) for k in range(20)], 3)
    mesh = read_text(tmp_path, "a.inp", deck)
    assert set(map(tuple, mesh.coordinates.dat.data_ro)) == set(map(tuple, points))
    with pytest.raises(ValueError, match="curved near"):
        Layout(Skeleton(mesh), [sge.Symmetry("low")])


def test_a_step_in_a_layout_on_a_grid_is_kept(tmp_path):
    deck, points = strip([(12.5 * k, 2.9 if 3 < k < 12 else 3.0) for k in range(17)], 1)
    assert set(map(tuple, read_text(tmp_path, "a.inp", deck).coordinates.dat.data_ro)) == set(map(tuple, points))


def test_a_plane_boundary_beside_an_arc(tmp_path):
    deck, points = strip([(10 + 1.01 * k, 20 + 0.3137 * k + 0.02 * max(k - 9, 0) ** 2) for k in range(15)], 3)
    deck = deck.replace("1, 30, 2", "1, 19, 2")
    line = np.unique(facet_corners(read_text(tmp_path, "a.inp", deck), "low").reshape(-1, 2), axis=0)
    assert (line[[0, -1]] == points[[0, 18]]).all()
    assert np.interp(line[:, 0], *points[[0, 18]].T) == pytest.approx(line[:, 1], abs=1e-12)


@pytest.mark.slow
def test_a_body_on_a_rounded_mirror_expands_freely(tmp_path):
    mesh = sge.read_mesh(write_sector(tmp_path / "a.bdf", 2))
    solution = sge.solve(mesh, sge.Material(1.0, 1.0, 0.002), bcs=[sge.Symmetry(1), sge.Floating()], eigenstrain=1e-3)
    points = [(0.04 * np.cos(angle), 0.04 * np.sin(angle)) for angle in (0.31, 0.6, 0.9)]
    assert np.abs(solution.stress_at(points)[:, :2, :2]).max() < 1e-12
