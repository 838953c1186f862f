"""A name in a file becomes a boundary or a region, or a warning says why it does not."""

import h5py
import meshio
import numpy as np
import pytest
from mesh_helpers import assert_measures, measures, read_text, write_bar
from mesh_samples import ABAQUS, ANSYS, COMSOL, GMSH, NAMED, NASTRAN, NETGEN, NUMBERED, VTK

import firedrake_sge as sge

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("spelling", [f'"{"left":<80}"', '" left\0\0"', '"left" sideset', "left"])
def test_gmsh_names_with_padding_or_a_suffix(tmp_path, spelling):
    mesh = read_text(tmp_path, "a.msh", GMSH.replace('"left"', spelling))
    assert_measures(mesh, *NAMED)
    assert sge.ids(mesh, "left") == sge.ids(mesh, f"{'left':<80}") == (5,)


def test_padded_names_in_other_formats(tmp_path):
    text = VTK.replace("POINTS", "FIELD FieldData 1\nleft%20%20 1 2 int\n5 1\nPOINTS")
    assert_measures(read_text(tmp_path, "a.vtk", text), 3, {"left": 1}, NUMBERED[2])
    assert_measures(read_text(tmp_path, "a.inp", ABAQUS.replace("=left", '="left  "')), *NAMED)


WITHOUT_ELEMENTS = {
    "a.msh": GMSH.replace('3\n1 5 "left"', '4\n1 9 "lost"\n1 5 "left"'),
    "a.inp": ABAQUS.replace("*End Assembly", "*Elset, elset=lost\n*Elset, elset=_own\n*End Assembly"),
    "surface.inp": ABAQUS.replace("*End Assembly", "*Surface, name=lost\nPlate-1.99, S1\n*End Assembly"),
    "a.cdb": ANSYS.replace("FINISH", "CMBLOCK,lost,ELEM,1\n(8i10)\n        99\nFINISH"),
    "a.vol": NETGEN.replace("1\n1\tleft", "3\n1\tleft\n2\tlost\n3\tdefault"),
    "a.mphtxt": COMSOL.replace("4 # number of types", "5\n3 obj") + "0 0 1\n9 Selection\n0\n4 lost\n5 mesh1\n1\n1\n9\n",
}


@pytest.mark.parametrize("name", WITHOUT_ELEMENTS)
def test_names_without_elements(tmp_path, name):
    with pytest.warns(UserWarning, match="its groups 'lost' have no elements"):
        assert_measures(read_text(tmp_path, name, WITHOUT_ELEMENTS[name]), *NAMED)


def test_names_without_elements_in_med_and_exodus(tmp_path):
    points, cells = np.array([(0.0, 0), (4, 0), (0, 3)]), np.array([(0, 1, 2)])
    mesh = meshio.Mesh(points, [("triangle", cells)], cell_data={"cell_tags": [np.array([-1])]})
    mesh.cell_tags = {-1: ["sheet"], -2: ["lost"]}
    mesh.write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.g", "w") as file:
        file.update(coord=points.T, connect1=cells + 1, eb_prop1=[1], ss_prop1=[2])
        file.update(eb_names=np.frombuffer(b"sheet", "S1")[None], ss_names=np.frombuffer(b"lost", "S1")[None])
        file["connect1"].attrs["elem_type"] = "TRI3"
    for name in ("a.med", "a.g"):
        with pytest.warns(UserWarning, match="its groups 'lost' have no elements"):
            assert_measures(sge.read_mesh(tmp_path / name), 6, {}, {"sheet": 6})


def test_gmsh_saves_all_elements_of_version_2_in_no_group(tmp_path):
    with pytest.warns(UserWarning, match="'left', 'right', .*'stiff' have no elements.*Mesh.SaveAll"):
        assert_measures(sge.read_mesh(write_bar(tmp_path / "a.msh", MshFileVersion=2.2, SaveAll=1)), 3, {}, {})


def test_sets_that_give_no_boundary(tmp_path):
    def add_corner(model, within):
        model.addPhysicalGroup(0, within(0, 3, 3, 0), name="tip")

    with pytest.warns(UserWarning, match="sets 'tip' give no boundary"):
        assert measures(sge.read_mesh(write_bar(tmp_path / "a.msh", extra=add_corner)))[0] == pytest.approx(3)
    inner = ABAQUS.replace("*End Assembly", "*Nset, nset=seam, instance=Plate-1\n2, 5\n*End Assembly")
    with pytest.warns(UserWarning, match="sets 'seam' give no boundary"):
        assert_measures(read_text(tmp_path, "a.inp", inner), *NAMED)
    with pytest.warns(UserWarning, match="sets 'set 8' give no boundary"):
        assert_measures(read_text(tmp_path, "a.bdf", NASTRAN.replace("ENDDATA", "SET3,8,GRID,3\nENDDATA")), *NUMBERED)


@pytest.mark.parametrize(
    ("d", "saved", "lost"), [(3, 2, "volumes 1, 2"), (3, 3, "volumes 2"), (2, 2, "surfaces 2")], ids=str
)
def test_gmsh_bodies_that_are_in_no_group(tmp_path, d, saved, lost):
    def add_one(model, _):
        tags = [tag for _, tag in model.getEntitiesInBoundingBox(-1, -1, -1, 1.1, 2, 2 if saved == 3 else 0.1, saved)]
        model.addPhysicalGroup(saved, tags, name="kept")

    with pytest.warns(UserWarning, match=f"its {lost} have no cells"):
        mesh = sge.read_mesh(write_bar(tmp_path / "a.msh", d, groups=False, extra=add_one))
    assert_measures(mesh, 1, {}, {"kept": 1})
