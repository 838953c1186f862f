"""The runs that reproduce the paper and compare elements."""

import csv
import dataclasses

import firedrake as fd
import numpy as np
import pytest

from firedrake_sge.benchmarks import paper
from firedrake_sge.benchmarks.baseline import ARGYRIS, P2, P3
from firedrake_sge.benchmarks.examples import layered_example
from firedrake_sge.benchmarks.meshes import perforated_square
from firedrake_sge.benchmarks.norms import Errors
from firedrake_sge.benchmarks.paper_tables import TABLES, Case
from firedrake_sge.benchmarks.store import Store


def read_rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_table_is_reproduced_and_a_second_run_resumes(tmp_path, capsys):
    arguments = ["4", "--output", str(tmp_path)]
    assert paper.main([*arguments, "--max-n", "8"]) == 0
    assert "kept" not in capsys.readouterr().out
    assert paper.main([*arguments, "--quick"]) == 0
    assert capsys.readouterr().out.count("kept") == 4

    rows = read_rows(tmp_path / "table-4.csv")
    assert [row["verdict"] for row in rows[:5]] == ["ok", "ok", "not run", "not run", "not run"]
    assert [float(row["error"]) for row in rows[:2]] == pytest.approx([1.289, 0.3462], rel=5e-3)
    assert float(rows[1]["rate"]) == pytest.approx(1.90, abs=0.01)
    assert (tmp_path / "table-4.png").stat().st_size > 0


def test_the_coarsest_hole_mesh_is_within_a_few_percent(tmp_path):
    assert paper.main(["hole", "--quick", "--output", str(tmp_path)]) == 0
    errors = [float(row["error %"]) for row in read_rows(tmp_path / "table-hole.csv") if row["error %"]]
    assert len(errors) == 8 and max(errors) < 10


def test_a_wrong_entry_fails_the_run(tmp_path):
    wrong = {field.name: 1.0 for field in dataclasses.fields(Errors)}
    store = Store(tmp_path / "cases")
    store.put(Case(3, 8, 1.0, 1e-6).name, {"errors": wrong})
    assert TABLES[4].rows(store)[0]["verdict"] == "MISS: error"
    assert paper.main(["4", "--max-n", "1", "--output", str(tmp_path)]) == 1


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


@pytest.mark.parametrize(("rival", "penalty"), [(P2, 4), (P3, 12), (ARGYRIS, 40)], ids=["P2", "P3", "Argyris"])
def test_the_rivals_converge_at_full_order_on_the_layered_solution(rival, penalty):
    example, errors = layered_example(2, 0.1), []
    for n in (16, 32):
        mesh = example.uniform_mesh(n)
        u = rival.solve(mesh, 1.0, 0.1, example.body_force(mesh, 0.1), penalty)
        errors.append(fd.assemble(fd.inner(*[fd.grad(u - example.displacement(mesh))] * 2) * fd.dx(degree=12)) ** 0.5)
    assert np.log2(errors[0] / errors[1]) > rival.degree - 0.3
