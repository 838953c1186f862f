"""What holds for every text format: any encoding, line end and letter case, and no silent cut."""

import codecs
import contextlib
import re
import warnings

import meshio
import numpy as np
import pytest
from mesh_helpers import assert_measures, measures
from mesh_samples import SAMPLES

import firedrake_sge as sge
from firedrake_sge.mesh.contents import MeshFileError
from firedrake_sge.mesh.preparation import prepare

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ENCODINGS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "converted twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "byte order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "blanks at line ends": lambda text: text.replace("\n", "  \n").encode() + b"\n\n",
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_encodings_and_line_ends(tmp_path, name):
    text, expected = SAMPLES[name]
    for encode in ENCODINGS.values():
        (tmp_path / name).write_bytes(encode(text))
        assert_measures(sge.read_mesh(tmp_path / name), *expected)


@pytest.mark.parametrize("name", ["a.inp", "a.bdf", "a.cdb", "a.mphtxt", "a.vol", "a.mesh", "a.vtk"])
def test_text_that_was_copied_from_a_terminal_or_a_web_page(tmp_path, name):
    text, expected = SAMPLES[name]
    for copy in (text.replace(" ", "\xa0"), re.sub("(?m)^.+", "\x1b[1;32m\\g<0>\x1b[0m", text)):
        (tmp_path / name).write_bytes(copy.encode())
        assert_measures(sge.read_mesh(tmp_path / name), *expected)


@pytest.mark.parametrize("case", [str.upper, str.lower])
@pytest.mark.parametrize("name", SAMPLES)
def test_letter_case(tmp_path, name, case):
    text, (size, *tables) = SAMPLES[name]
    (tmp_path / case(name)).write_text(case(text))
    renamed = [{case(key) if isinstance(key, str) else key: value for key, value in one.items()} for one in tables]
    assert_measures(sge.read_mesh(tmp_path / case(name)), size, *renamed)


@pytest.mark.parametrize("name", [name for name in SAMPLES if not name.endswith(".dat")])
def test_a_file_that_is_cut_anywhere_never_loses_cells_silently(tmp_path, name):
    text = SAMPLES[name][0]
    for length in range(1, len(text), 3):
        (tmp_path / name).write_text(text[:length])
        notes = []
        with contextlib.suppress(MeshFileError):
            assert len(prepare(tmp_path / name, 1, False, False, notes).cells) == 4 or "cut short" in notes[0]


@pytest.mark.parametrize("name", SAMPLES)
def test_any_number_may_be_wrong(tmp_path, name):
    """The result is a mesh or a clear error, without a hang or a large allocation."""
    text, rng, refusals = SAMPLES[name][0], np.random.default_rng(0), 0
    numbers = list(re.finditer(r"\d+", text))
    for index in rng.integers(len(numbers), size=80):
        wrong = rng.choice(["0", "-1", "7", "99999999999", "1e99", "", "x"])
        (tmp_path / name).write_text(text[: numbers[index].start()] + wrong + text[numbers[index].end() :])
        try:
            prepare(tmp_path / name, 1, False, False, [])
        except MeshFileError as error:
            assert "MemoryError" not in str(error)
            refusals += 1
    assert refusals > 10


UNCHECKED = [
    ".avs",
    ".dat",
    ".f3grid",
    ".mdpa",
    ".node",
    ".obj",
    ".off",
    ".ply",
    ".post",
    ".stl",
    ".su2",
    ".ugrid",
    ".xml",
]


@pytest.mark.parametrize("extension", UNCHECKED)
def test_unchecked_formats_warn_and_take_any_encoding(tmp_path, extension):
    points, path = np.array([(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)], float), tmp_path / f"a{extension}"
    is_solid = extension not in (".obj", ".off", ".ply", ".stl")
    cells = [("tetra", np.int32([(0, 1, 2, 3)]))] if is_solid else [("triangle", np.int32([(0, 1, 2)]))]
    options = {"binary": False} if extension in (".ply", ".stl", ".f3grid") else {}
    meshio.write(path, meshio.Mesh(points[: 3 + is_solid], cells), **options)
    text = re.sub(r"np\.\w+\((.*?)\)", r"\1", path.read_text())  # meshio writes NumPy's repr in some
    for way in ("plain", "windows", "old mac", "utf-16"):
        path.write_bytes(ENCODINGS[way](text))
        with pytest.warns(UserWarning, match="read by meshio, and has not been checked"):
            assert measures(sge.read_mesh(path))[0] == pytest.approx(1)
    for length in range(1, len(text), 5):
        path.write_text(text[:length])
        with contextlib.suppress(MeshFileError), warnings.catch_warnings(action="ignore"):
            assert len(prepare(path, 1, False, False, []).cells) == 1
