import json
import os
import pickle
import resource
import shutil

import firedrake as fd
import h5py
import numpy as np
import pytest
from helpers import distorted_mesh, unit_mesh
from known_fields import Crystal, bent, holding, random_field, two_regions
from numpy.testing import assert_allclose

from firedrake_sge import PointSupport
from firedrake_sge.mesh import boundary_names, region_names
from firedrake_sge.results.solution import load


@pytest.mark.parametrize("d", [2, 3])
def test_loaded_solution_answers_as_the_saved_one(d, tmp_path):
    mesh, mu = two_regions(distorted_mesh(d, 2), 'a/b <"é">')
    reactions = {frozenset({1}): np.arange(d) + 0.1, frozenset({3}): np.ones(d) / 3}
    saved = holding(random_field(mesh), mu, reactions=reactions)
    saved.save(tmp_path / "out.h5")
    load(tmp_path / "out.h5").save(tmp_path / "out.h5")
    loaded = load(tmp_path / "out.h5")
    points = np.random.default_rng(0).uniform(size=(100, d))
    for method in ("at", "stress_at"):
        expected = getattr(saved, method)(points)
        assert_allclose(getattr(loaded, method)(points), expected, atol=1e-10 * abs(expected).max())
    assert loaded.u.ufl_element() == saved.u.ufl_element()
    assert (loaded.energy(), loaded.iterations, repr(loaded)) == (saved.energy(), saved.iterations, repr(saved))
    for where in ("wall", "sides", 3, "on_boundary"):
        assert (loaded.reaction(where) == saved.reaction(where)).all()
    assert (region_names(loaded.mesh), boundary_names(loaded.mesh)) == (region_names(mesh), boundary_names(mesh))
    assert fd.assemble(1 * fd.dx(2, domain=loaded.mesh)) == pytest.approx(fd.assemble(1 * fd.dx(2, domain=mesh)))


MESHES = {
    "curved": lambda: bent(unit_mesh(2, 3)),
    "curved 3D": lambda: bent(unit_mesh(3, 2)),
    "periodic": lambda: fd.PeriodicUnitSquareMesh(3, 4),
}


@pytest.mark.parametrize(
    ("shape", "element"), [("curved", "P2"), ("curved 3D", "P4"), ("periodic", "P3"), ("periodic", "HT")]
)
def test_each_element_mesh_and_field_survives(shape, element, tmp_path):
    mesh = MESHES[shape]()
    d = mesh.geometric_dimension
    totals = {"error": 0.02, "history": [(10, 0.3), (40, 0.02)], "frequency": 3.5}
    totals["point_reactions"] = [((0.1, 1 / 3), np.arange(d) / 7)]
    saved = holding(random_field(mesh, element=element), fields=Crystal(d).fields(mesh) | {"error": 0.1}, **totals)
    saved.save(tmp_path / "out.h5")
    loaded = load(tmp_path / "out.h5")
    points = np.random.default_rng(0).uniform(0.15, 0.85, size=(100, d)) + (shape == "periodic")
    for method in ("at", "stress_at"):
        expected = getattr(saved, method)(points)
        assert_allclose(getattr(loaded, method)(points), expected, atol=1e-10 * abs(expected).max())
    for name in ("a", "gradient_stiffness", "error"):
        assert (loaded._response.fields[name].dat.data_ro == saved._response.fields[name].dat.data_ro).all()
    assert loaded.u.ufl_element() == saved.u.ufl_element()
    assert (loaded.error, loaded.history, repr(loaded)) == (0.02, totals["history"], repr(saved))
    assert (loaded.reaction(PointSupport((0.1, 1 / 3))) == np.arange(d) / 7).all()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "original.h5"
    holding(random_field(unit_mesh(2, 2))).save(path)
    return path


@pytest.fixture
def saved(original, tmp_path):
    return shutil.copy(original, tmp_path / "saved.h5")


def test_failed_save_leaves_the_old_file(saved, monkeypatch):
    before, save_function = saved.read_bytes(), fd.CheckpointFile.save_function

    def fill_the_disk(*args, **kwargs):
        save_function(*args, **kwargs)
        raise OSError("No space left on device")

    monkeypatch.setattr(fd.CheckpointFile, "save_function", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        holding(random_field(unit_mesh(2, 3))).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(not hasattr(os, "posix_fallocate"), reason="space cannot be claimed on this system")
def test_lack_of_room_is_a_plain_error(saved):
    solution, limits = holding(random_field(unit_mesh(2, 2))), resource.getrlimit(resource.RLIMIT_FSIZE)
    solution.save(saved)
    before = saved.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - 1, limits[1]))
    try:
        with pytest.raises(OSError, match="saved.h5' needs up to"):
            solution.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before


def test_later_version(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["firedrake_sge"] = json.dumps({"version": 99})
    with pytest.raises(ValueError, match="saved.h5.*format version 99.*upgrade"):
        load(saved)


def test_a_field_of_a_later_release(tmp_path):
    holding(random_field(unit_mesh(2, 1)), fields={"charge": 1.0}).save(tmp_path / "later.h5")
    with pytest.raises(ValueError, match="later.h5.*does not know its field 'charge'.*upgrade"):
        load(tmp_path / "later.h5")


def test_files_of_other_kinds(tmp_path):
    path = tmp_path / "other.h5"
    with pytest.raises(FileNotFoundError, match="other.h5"):
        load(path)
    for text in ("", "$MeshFormat"):
        path.write_text(text)
        with pytest.raises(ValueError, match="other.h5.*not an HDF5 file"):
            load(path)
    with fd.CheckpointFile(str(path), "w") as file:
        file.save_mesh(unit_mesh(2, 1))
    with pytest.raises(ValueError, match="other.h5.*another kind"):
        load(path)


def test_file_cut_short(saved):
    saved.write_bytes(saved.read_bytes()[:-2000])
    with pytest.raises(ValueError, match="saved.h5.*cut short"):
        load(saved)


def find(file, matches):
    return file.visititems(lambda name, item: item if matches(name, item) else None)


@pytest.mark.parametrize("array", ["/u/u", "strata/2/cones"])
def test_damaged_array(saved, array):
    with h5py.File(saved, "r+") as file:
        find(file, lambda name, _: name.endswith(array))[0] += 1000
    with pytest.raises(ValueError, match="saved.h5.*checksum"):
        load(saved)


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize(
    "attribute",
    [
        "firedrake_mesh_name_topology_name_map",
        "firedrake_function_name_function_space_name_map",
        "firedrake_coordinate_element_repr",
        "firedrake_ufl_element_repr",
    ],
)
def test_code_in_a_file_is_not_run(saved, attribute):
    marker = saved.parent / "marker"
    with h5py.File(saved, "r+") as file:
        group = find(file, lambda _, item: attribute in item.attrs)
        if attribute.endswith("_repr"):
            group.attrs[attribute] = f"FiniteElement(__import__('os').mkdir({str(marker)!r}))"
        else:
            group.attrs[attribute] = np.void(pickle.dumps(MakesFolder(marker)))
    with pytest.raises(ValueError, match="saved.h5.*(not plain data|Lagrange element)"):
        load(saved)
    assert not marker.exists()
