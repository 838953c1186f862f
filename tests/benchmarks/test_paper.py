"""The run that reproduces the paper."""

import csv
import dataclasses

import firedrake as fd
import numpy as np
import pytest

from firedrake_sge.benchmarks.meshes import perforated_square
from firedrake_sge.benchmarks.norms import Errors
from firedrake_sge.benchmarks.paper import run as paper
from firedrake_sge.benchmarks.paper.store import Store
from firedrake_sge.benchmarks.paper.tables import TABLES, Case


def read_rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_table_in_the_plane_is_reproduced(tmp_path):
    assert paper.main(["4", "--max-n", "16", "--output", str(tmp_path)]) == 0
    assert sum(row["verdict"] == "ok" for row in read_rows(tmp_path / "table-4.csv")) == 8


def computed(folder, tables, *options):
    """The rows of the entries that were run."""
    paper.main([*map(str, tables), *options, "--output", str(folder)])
    rows = [row for table in tables for row in read_rows(folder / f"table-{table}.csv")]
    return [row for row in rows if row["verdict"] != "not run"]


@pytest.mark.parametrize(("tables", "n", "entries"), [((1, 2, 4), 8, 16), ((3, 5), 2, 12)])
def test_the_coarsest_entries_of_every_table(tmp_path, tables, n, entries):
    rows = computed(tmp_path, tables, "--max-n", str(n), "--solver-3d", "direct")
    assert [row["verdict"] for row in rows] == ["ok"] * entries


def test_the_coarsest_plates_with_a_hole(tmp_path):
    """They depend on how the gap at the hole is meshed, so the paper's own errors are no reference yet."""
    rows = computed(tmp_path, ["hole"], "--max-n", "32")
    coarse, fine = ([float(row["error %"]) for row in rows if float(row["h/R"]) == h] for h in (1, 0.5))
    assert len(coarse) == len(fine) == 8 and max(coarse) < 10 and max(fine) < max(coarse) / 2


@pytest.mark.slow
@pytest.mark.headline
@pytest.mark.parametrize(
    ("tables", "entries", "most", "usual", "worst"), [((1, 4), 60, 59, 0.25, 0.85), ((3, 5), 48, 39, 1.5, 5.8)],
    ids=["2D", "3D"],
)  # fmt: skip
def test_the_readmes_figures_on_the_finest_meshes(tmp_path, tables, entries, most, usual, worst):
    deviations = sorted(abs(float(row["deviation %"])) for row in computed(tmp_path, tables))
    assert len(deviations) == entries and deviations[most - 1] <= usual and deviations[-1] <= worst


@pytest.mark.slow
def test_paper_quick_resumes_and_reproduces_every_table(tmp_path, capsys):
    assert paper.main(["4", "--max-n", "8", "--output", str(tmp_path)]) == 0
    assert "kept" not in capsys.readouterr().out
    assert paper.main(["--quick", "--output", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("kept") == 4

    tables = {name: read_rows(tmp_path / f"table-{name}.csv") for name in (1, 2, 3, 4, 5, "hole")}
    assert [sum(row["verdict"] == "ok" for row in tables[k]) for k in range(1, 6)] == [16, 8, 8, 8, 4]
    assert {row["solver"] for k in (3, 5) for row in tables[k]} == {"hybrid", ""}
    assert [row["verdict"] for row in tables[4][:5]] == ["ok", "ok", "not run", "not run", "not run"]
    assert [float(row["error"]) for row in tables[4][:2]] == pytest.approx([1.289, 0.3462], rel=5e-3)
    assert float(tables[4][1]["rate"]) == pytest.approx(1.90, abs=0.01)
    at_hole = [float(row["error %"]) for row in tables["hole"] if row["error %"]]
    assert len(at_hole) == 8 and max(at_hole) < 10
    assert len([path for path in tmp_path.glob("*.png") if path.stat().st_size]) == 7


def test_a_wrong_entry_fails_the_run(tmp_path):
    wrong = {field.name: 1.0 for field in dataclasses.fields(Errors)}
    store = Store(tmp_path / "cases")
    store.put(Case(3, 8, 1.0, 1e-6).name, {"errors": wrong})
    assert TABLES[4].rows(store)[0]["verdict"] == "MISS: error"
    assert paper.main(["4", "--max-n", "1", "--output", str(tmp_path)]) == 1


@pytest.mark.parametrize(
    "coarse, fine, verdict",
    [(1, 1, "ok"), (1.1, 1.1, "MISS: error"), (1.1, 1, "MISS: rate"), (1, 1.1, "MISS: error and rate")],
)
def test_the_finest_entry_names_each_of_its_misses(tmp_path, coarse, fine, verdict):
    store, zeros = Store(tmp_path), {field.name: 0.0 for field in dataclasses.fields(Errors)}
    store.put(Case(3, 64, 1.0, 1e-6).name, {"errors": {**zeros, "grad": coarse * 0.02204}})
    store.put(Case(3, 128, 1.0, 1e-6).name, {"errors": {**zeros, "grad": fine * 0.005513}})
    assert TABLES[4].rows(store)[4]["verdict"] == verdict


def test_an_unknown_table_is_refused(capsys):
    with pytest.raises(SystemExit):
        paper.main(["6"])
    assert "choose from 1, 2, 3, 4, 5, hole" in capsys.readouterr().err


def test_results_are_dropped_when_the_code_changes(tmp_path):
    code = tmp_path / "package" / "element.py"
    code.parent.mkdir()
    code.write_text("degree = 2")
    Store(tmp_path, code.parent).put("case", {"error": 0.5})
    assert Store(tmp_path, code.parent).get("case") == {"error": 0.5}
    code.write_text("degree = 3")
    assert Store(tmp_path, code.parent).get("case") is None


@pytest.mark.parametrize("spacing", [1, 0.25])
def test_the_hole_is_a_polygon_of_apothem_one(spacing):
    mesh, half_side = perforated_square(spacing), np.tan(np.pi / 64)
    assert fd.assemble(1 * fd.dx(mesh)) == pytest.approx(16**2 - 64 * half_side)
    assert fd.assemble(1 * fd.ds(1, domain=mesh)) == pytest.approx(64)
    assert fd.assemble(1 * fd.ds(2, domain=mesh)) == pytest.approx(128 * half_side)
