"""Each format against files from other writers, and against the node orders of its specification."""

import gzip
import itertools
import sys

import h5py
import meshio
import numpy as np
import pytest
from mesh_helpers import assert_measures, cell_count, measures, read_text, refused, refused_text, write_bar, write_ring
from mesh_samples import COMSOL, NAMED, NETGEN, NUMBERED, VTU, XDMF
from scipy.io import netcdf_file
from scipy.spatial import KDTree
from vtkmodules.util import numpy_support
from vtkmodules.vtkCommonCore import vtkBitArray, vtkStringArray, vtkVariantArray
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOLegacy import vtkDataSetWriter, vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import firedrake_sge as sge
from firedrake_sge.mesh import coordinates_differ_from_plex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("shape", "incomplete"),
    [
        *itertools.product(["quadrilaterals", "prisms", "hexahedra"], [0, 1]),
        *itertools.product(["triangles", "tetrahedra", "mixed"], [1]),
    ],
)
def test_second_order_cells_as_gmsh_exports_them(tmp_path, shape, incomplete):
    options = {"SecondOrderIncomplete": incomplete, "BdfFieldFormat": 2, "SaveElementTagType": 2}
    expected = sge.read_mesh(write_ring(tmp_path / "a.msh", shape, 0.7, **options), curved=True).coordinates.dat.data_ro
    extensions = [".med", ".vtk", *[".bdf", ".inp"] * incomplete]
    if shape in ("triangles", "tetrahedra"):
        extensions.append(".mesh")
    elif shape == "hexahedra" and not incomplete:
        extensions.append(".inp")
        with pytest.warns(UserWarning, match="by their corners"):
            assert measures(sge.read_mesh(write_ring(tmp_path / "a.mesh", shape)))[0] == pytest.approx(2.356, rel=1e-2)
    elif shape == "quadrilaterals" and not incomplete:
        extensions.append(".bdf")
    elif shape == "mixed":  # Gmsh exports no pyramids of 14 nodes, and reorders those of 13 for MED only
        extensions = [".med"]
    for extension in extensions:
        mesh = sge.read_mesh(write_ring(tmp_path / f"a{extension}", shape, 0.7, **options), curved=True)
        actual = mesh.coordinates.dat.data_ro
        assert len(actual) == len(expected), extension
        assert KDTree(1 + expected).query(1 + actual)[0].max() < 1e-6, extension


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", ["a.med", "a.bdf", "a.mesh", "a.vtk", "binary.vtk"])
def test_groups_as_gmsh_exports_them(tmp_path, d, name):
    options = {"SaveElementTagType": 2, "Binary": name == "binary.vtk", "SaveAll": name == "a.vtk"}
    keys = ["left", "right", "bottom", "glue", "soft", "stiff"] if name == "a.med" else [1, 2, 3, 4, 1, 2]
    # Both cells at the inner surface count it.
    boundaries, regions = dict(zip(keys, [1, 1, 3, 2], strict=False)), dict(zip(keys[4:], [1, 2], strict=True))
    assert_measures(sge.read_mesh(write_bar(tmp_path / name, d, **options)), 3, boundaries, regions, rel=1e-6)


def with_cell_array(data, name, values):
    array = numpy_support.numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    data.GetCellData().AddArray(array)
    return data


def vtk_write(writer, data, path, **settings):
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


def test_every_way_in_which_vtk_writes_a_grid(tmp_path):
    reader = vtkUnstructuredGridReader()
    reader.SetFileName(str(write_bar(tmp_path / "bar.vtk", 3)))
    reader.Update()
    grid = reader.GetOutput()
    with_cell_array(grid, "a stress", np.ones((grid.GetNumberOfCells(), 6), np.float32))
    grid.GetPoints().GetData().GetRange(-1)  # this makes it write METADATA
    expected = 3, {1: 1, 2: 1, 3: 3, 4: 2}, {1: 1, 2: 2}
    for kind, version in itertools.product((1, 2), (42, 51)):
        path = vtk_write(vtkDataSetWriter(), grid, tmp_path / "a.vtk", FileType=kind, FileVersion=version)
        assert_measures(sge.read_mesh(path), *expected)
    modes = [(0, 0), (1, 0), (2, 0), (2, 1)]
    for (mode, is_encoded), compressor, (header, order) in itertools.product(modes, (0, 1, 3), [(32, 0), (64, 1)]):
        settings = {"DataMode": mode, "EncodeAppendedData": is_encoded, "CompressorType": compressor, "BlockSize": 1024}
        settings |= {"HeaderType": header, "ByteOrder": order}
        assert_measures(
            sge.read_mesh(vtk_write(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "a.vtu", **settings)), *expected
        )
    refused(vtk_write(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "a.vtu", CompressorType=2), "packed by vtkLZ4")


@pytest.mark.parametrize("sizes", [(4, 3, 1), (4, 3, 2)])
def test_a_vtk_image_with_regions_from_zero(tmp_path, sizes):
    image = vtkImageData()
    image.SetDimensions(sizes)
    image.SetSpacing(0.5, 2, 1)
    image.SetOrigin(7, 0, 0)
    with_cell_array(image, "phase", np.int32([0, 1, 1, 0, 1, 1]))
    mesh = sge.read_mesh(vtk_write(vtkDataSetWriter(), image, tmp_path / "a.vtk"))
    assert_measures(mesh, 6, {}, {1: 4, sge.ids(mesh, 0)[0]: 2})
    assert mesh.coordinates.dat.data_ro.min(axis=0)[0] == 7
    with pytest.warns(UserWarning, match="any of its cell arrays 'phase', 'grain'"):
        sge.read_mesh(vtk_write(vtkDataSetWriter(), with_cell_array(image, "grain", np.arange(6)), tmp_path / "a.vtk"))
    huge = (tmp_path / "a.vtk").read_text().replace("DIMENSIONS 4 3", "DIMENSIONS 40000 30000")
    refused_text(tmp_path, "a.vtk", huge, "the limit is")


@pytest.mark.parametrize("kind", [1, 2])
def test_vtk_arrays_that_are_not_needed(tmp_path, kind):
    image = vtkImageData()
    image.SetDimensions(4, 4, 1)
    words = ["", "POINTS 3 float", "7", "a" * 70, "b" * 20_000, "two\nlines", "é", " ", "METADATA"]
    for array, values in [(vtkStringArray(), words), (vtkBitArray(), [1, 0, 1] * 3), (vtkVariantArray(), range(9))]:
        array.SetName(array.GetClassName())
        for value in values:
            array.InsertNextValue(value)
        image.GetCellData().AddArray(array)
        image.GetFieldData().AddArray(array)
    with_cell_array(image, "phase", np.int32([1] * 4 + [2] * 5))
    path = vtk_write(vtkDataSetWriter(), image, tmp_path / "a.vtk", FileType=kind)
    assert_measures(sge.read_mesh(path), 9, {}, {1: 4, 2: 5})
    path.write_bytes(path.read_bytes()[:5000])
    refused(path, "cut short")


def test_vtk_pieces_in_files_of_their_own(tmp_path):
    head, first, second = VTU.split("<Piece")
    (tmp_path / "0.vtu").write_text(f"{head}<Piece{first}</UnstructuredGrid></VTKFile>")
    (tmp_path / "1.vtu").write_text(f"{head}<Piece{second}")
    text = '<VTKFile><PUnstructuredGrid><Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>'
    assert read_text(tmp_path, "a.pvtu", text).num_vertices() == 6
    refused_text(tmp_path, "a.pvtu", text.replace("1.vtu", "a.pvtu"), "not an UnstructuredGrid")
    refused_text(tmp_path, "a.vtu", VTU.replace("9 3", "42 3"), "type 42")


@pytest.mark.parametrize("data_format", ["XML", "HDF", "Binary"])
def test_xdmf_as_meshio_writes_it(tmp_path, data_format):
    source = meshio.read(write_bar(tmp_path / "bar.msh"), "gmsh")
    mesh = meshio.Mesh(source.points, source.cells, cell_data={"name_to_read": source.cell_data["gmsh:physical"]})
    mesh.write(tmp_path / "a.xdmf", data_format=data_format)
    assert_measures(sge.read_mesh(tmp_path / "a.xdmf"), 3, {1: 1, 2: 1, 3: 3, 4: 2}, {1: 1, 2: 2})


def test_xdmf_series_in_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(np.array([(0.0, 0), (2, 0), (0, 1)]), [("triangle", np.array([(0, 1, 2)]))])
        for time in range(3):
            writer.write_data(time, cell_data={"zone": [np.array([4 + time])]})
    assert_measures(sge.read_mesh("a.xdmf"), 1, {}, {4: 1})


def test_xdmf_with_untyped_tags_a_grid_of_points_and_other_arrays(tmp_path):
    assert_measures(read_text(tmp_path, "a.xdmf", XDMF.replace(' NumberType="Int"', "")), *NUMBERED)
    shared = XDMF[XDMF.index("<xi:include") :].partition("\n")[0]
    apart = XDMF.replace("</Geometry>", f'</Geometry></Grid><Grid Name="cells">{shared}')
    assert_measures(read_text(tmp_path, "a.xdmf", apart), *NUMBERED)
    for item in ('NumberType="String">a b c', 'ItemType="Function" Function="2 * $0">'):
        other = f'<Attribute Name="g" Center="Cell"><DataItem Dimensions="3" {item}</DataItem></Attribute></Grid>'
        assert_measures(read_text(tmp_path, "a.xdmf", XDMF.replace("</Grid>", other, 1)), *NUMBERED)


def test_whole_numbers_that_are_stored_as_reals(tmp_path):
    text = VTU.replace('"Int32" Name="zone"', '"Float64" Name="zone"')
    with pytest.warns(UserWarning, match="'zone' may hold the numbers of groups"):
        assert_measures(read_text(tmp_path, "a.vtu", text), 3, {}, {})
    assert_measures(read_text(tmp_path, "a.vtu", text.replace("zone", "material")), *NUMBERED)


def test_xdmf_that_refers_to_itself_or_expands(tmp_path):
    refused_text(tmp_path, "a.xdmf", XDMF.replace("[@Name='mesh']/Geometry", "/*"), "leads back to itself")
    entities = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
    text = XDMF.replace("[]>", f'[<!ENTITY e0 "0 ">{entities}]>').replace(">0 3<", ">&e12;<")
    refused_text(tmp_path, "a.xdmf", text, "expand past the limit")


def test_med_groups_of_nodes_and_several_meshes(tmp_path):
    points = np.array([(0.0, 0), (2, 0), (2, 1), (0, 1)])
    mesh = meshio.Mesh(points, [("quad", np.array([(0, 1, 2, 3)]))], point_data={"point_tags": np.array([1, 2, 0, 3])})
    mesh.point_tags = {1: ["held", "low"], 2: ["low"], 3: ["held"]}
    mesh.write(tmp_path / "a.med")
    assert_measures(sge.read_mesh(tmp_path / "a.med"), 2, {"held": 1, "low": 2}, {})
    with h5py.File(tmp_path / "a.med", "r+") as file:
        file.copy("ENS_MAA/mesh", "ENS_MAA/other")
    refused(tmp_path / "a.med", "2 meshes: 'mesh', 'other'")


def test_netgen_older_segments_packing_and_periodic_sides(tmp_path):
    older = NETGEN.replace("gi3\n1\n 4 1 -1 -1 0 1 0", "gi2\n1\n 1 0 4 1 -1 -1 1 0 3 0 3 1")
    (tmp_path / "a.vol.gz").write_bytes(gzip.compress(older.encode()))
    assert_measures(sge.read_mesh(tmp_path / "a.vol.gz"), *NAMED)
    periodic = NETGEN.replace("materials", "identifications\n2\n1 3 1\n4 6 1\nidentificationtypes\n1\n 2\nmaterials")
    with pytest.warns(UserWarning, match="periodic=True"):
        read_text(tmp_path, "a.vol", periodic)


def test_comsol_versions(tmp_path):
    geometry = "8 # version\n2 # sdim\n1\n3 # entities per dimension\n6\n7\n2\n6 # number of mesh vertices\n"
    newer = COMSOL.replace(COMSOL[COMSOL.index("4 # version") : COMSOL.index("0 0\n1 0\n")], geometry)
    assert_measures(read_text(tmp_path, "a.mphtxt", newer.replace("4 left", "7 côté #1")), 3, {"côté #1": 1}, NAMED[2])
    older = "0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n2\n2\n3\n1\n0 0\n2 0\n0 1\n2\n"
    older += "3 edg\n2\n1\n1 2\n2\n1\n0 1\n1\n0\n1\n1 0\n3 tri\n3\n1\n1 2 3\n3\n0\n1\n1\n0\n"
    assert_measures(read_text(tmp_path, "a.mphtxt", older), 1, {1: 2}, {1: 1})
    refused_text(tmp_path, "a.mphtxt", COMSOL.replace("4 Mesh", "5 Geom2"), "Export the mesh")


# Which points of the grid {0, 1, 2}³ each element has.
COMSOL_SHAPES = {
    "tri2": lambda x, y, z: z == 0 and x + y <= 2,
    "quad2": lambda x, y, z: z == 0,
    "tet2": lambda x, y, z: x + y + z <= 2,
    "prism2": lambda x, y, z: x + y <= 2,
    "pyr2": lambda x, y, z: max(x, y) + z <= 2,
    "hex2": lambda x, y, z: True,
}


@pytest.mark.parametrize("name", COMSOL_SHAPES)
def test_comsol_nodes_go_along_x_then_y_then_z(tmp_path, name):
    grid = [point[::-1] for point in itertools.product(range(3), repeat=3) if COMSOL_SHAPES[name](*point[::-1])]
    points = "".join(f"{x} {y} {z}\n" for x, y, z in sorted(grid, key=lambda point: 1 in point))
    text = f"0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n4\n3\n{len(grid)}\n0\n{points}1\n"
    text += f"{len(name)} {name}\n{len(grid)}\n1\n{' '.join(map(str, range(len(grid))))}\n0\n"
    mesh = read_text(tmp_path, "a.mphtxt", text, curved=True)
    assert len(mesh.coordinates.dat.data_ro) == len(grid) and not coordinates_differ_from_plex(mesh)


def write_exodus(path, points, element_type, side_count):
    """One element, with a side set for each side, and in 2D its first edge as a node set. .g gives netCDF-4."""
    tables = {f"coord{axis}": column for axis, column in zip("xyz", np.array(points, float).T, strict=False)}
    tables |= {"connect1": np.int32([range(1, len(points) + 1)]), "eb_prop1": np.int32([30])}
    tables |= {"eb_names": np.frombuffer(b"steel\0junk", "S1")[None], "ss_prop1": np.int32(range(1, side_count + 1))}
    if not np.ptp(points, axis=0)[2:].any():
        tables |= {"ns_prop1": np.int32([8]), "node_ns1": np.int32([1, 2])}
    for side in range(1, side_count + 1):
        tables |= {f"elem_ss{side}": np.int32([1]), f"side_ss{side}": np.int32([side + 2 * ("SHELL" in element_type)])}
    if path.suffix == ".g":
        with h5py.File(path, "w") as file:
            file.update(tables)
            file["connect1"].attrs["elem_type"] = np.bytes_(element_type)
        return path
    with netcdf_file(path, "w", version=2) as file:
        for name, table in tables.items():
            for axis, size in enumerate(table.shape):
                file.createDimension(f"{name}_{axis}", size)
            file.createVariable(name, table.dtype, [f"{name}_{axis}" for axis in range(table.ndim)])[:] = table
        file.variables["connect1"].elem_type = element_type
    return path


TRAPEZIUM, RIGHT_TRIANGLE = [(0, 0), (6, 0), (3, 4), (0, 4)], [(0, 0), (4, 0), (0, 3)]
EXODUS = {
    "tri3": (RIGHT_TRIANGLE, 6, [4, 5, 3]),
    "SHELL4": ([(x, y, 1) for x, y in TRAPEZIUM], 18, [6, 5, 3, 4]),
    "TETRA": ([(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)], 1, [1.5, 3.5, 3, 1]),
    "PYRAMID5": ([(0, 0, 0), (4, 0, 0), (4, 9, 0), (0, 9, 0), (0, 0, 3)], 36, [6, 22.5, 2 * 90**0.5, 13.5, 36]),
    "WEDGE": ([(x, y, z) for z in (0, 3) for x, y in RIGHT_TRIANGLE], 18, [12, 15, 9, 6, 6]),
    "HEX8": ([(x, y, z) for z in (0, 2) for x, y in TRAPEZIUM], 36, [12, 10, 6, 8, 18, 18]),
}


@pytest.mark.parametrize("file_name", ["a.e", "a.g"])
@pytest.mark.parametrize("name", EXODUS)
def test_exodus_sides(tmp_path, name, file_name):
    points, size, areas = EXODUS[name]
    mesh = sge.read_mesh(write_exodus(tmp_path / file_name, points, name, len(areas)))
    boundaries = {"node set 8": areas[0]} if mesh.geometric_dimension == 2 else dict(enumerate(areas, 1))
    assert_measures(mesh, size, boundaries, {"steel": size})
    assert sge.ids(mesh, "steel") == (30,) and [sge.ids(mesh, k) for k in (2, 3)] == [(2,), (3,)]


def test_exodus_hexahedron_of_second_order(tmp_path):
    base = np.array([(0, 0), (2, 0), (2, 2), (0, 2)])
    sides = (base + np.roll(base, -1, axis=0)) // 2
    points = [(x, y, z) for ring, z in [(base, 0), (base, 2), (sides, 0), (base, 1), (sides, 2)] for x, y in ring]
    points += [(1, 1, 1), (1, 1, 0), (1, 1, 2), (0, 1, 1), (2, 1, 1), (1, 0, 1), (1, 2, 1)]
    for count in (20, 27):
        mesh = sge.read_mesh(write_exodus(tmp_path / "a.e", points[:count], f"HEX{count}", 6), curved=True)
        assert cell_count(mesh) == 6 and not coordinates_differ_from_plex(mesh)


def test_exodus_faults(tmp_path, monkeypatch):
    path = write_exodus(tmp_path / "a.e", RIGHT_TRIANGLE, "TRI", 3)
    assert measures(sge.read_mesh(path))[0] == 6
    whole = path.read_bytes()
    for length in range(5, len(whole) - 4, 37):
        path.write_bytes(whole[:length])
        refused(path, "cut short")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    path.write_bytes(b"CDF\5" + whole[4:])
    refused(path, "needs the Python package netCDF4")
    refused(write_exodus(path, RIGHT_TRIANGLE, "TRI", 4), "side 4 of triangles")
