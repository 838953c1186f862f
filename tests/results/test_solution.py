import logging
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import firedrake as fd
import numpy as np
import pytest
from helpers import uniform_function, unit_mesh
from known_fields import Quadratic, holding, random_field, two_regions
from numpy.testing import assert_allclose
from pyadjoint import Tape, continue_annotation, pause_annotation, set_working_tape

import firedrake_sge as sge
from firedrake_sge import progress


def test_reaction_counts_each_held_facet_once():
    mesh, _ = two_regions(unit_mesh(2, 2))
    forces = {(1,): (1, 0), (1, 3): (10, 0), (4,): (100, 5), (): (1000, 0)}
    solution = holding(random_field(mesh), reactions={frozenset(ids): np.array(f, float) for ids, f in forces.items()})
    expected = {"wall": [11, 0], "sides": [110, 5], ("wall", 3): [11, 0], "on_boundary": [1111, 5], 2: [0, 0]}
    assert {where: solution.reaction(where).tolist() for where in expected} == expected
    with pytest.raises(ValueError, match="no boundary 'roof'"):
        solution.reaction("roof")


def test_reaction_of_a_point_support():
    supports = sge.PointSupport((0, 0)), sge.PointSupport([1.0, 0], (None, 0))
    point_reactions = [(supports[0].at, (1, 2)), (supports[1].at, (0, 20))]
    reactions = {frozenset({4}): np.array([300.0, 0])}
    solution = holding(random_field(unit_mesh(2, 2)), reactions=reactions, point_reactions=point_reactions)
    forces = [solution.reaction(where).tolist() for where in (*supports, 3, "on_boundary")]
    assert forces == [[1, 2], [0, 20], [0, 0], [301, 22]]
    with pytest.raises(ValueError, match=r"no PointSupport at \(1.0, 1.0\). It had them at \(0.0, 0.0\), \(1.0"):
        solution.reaction(sge.PointSupport((1, 1)))


def uses(solution, folder):
    """All that depends on the mesh and the displacement."""
    names = ("strain", "stress", "double_stress", "pressure", "von_mises")
    return [
        *(lambda name=name: getattr(solution, name) for name in names),
        lambda: solution.at((0.5, 0.5)),
        lambda: solution.stress_at((0.5, 0.5)),
        lambda: solution.plot(),
        lambda: solution.write(folder / "out.vtu"),
        lambda: solution.save(folder / "out.h5"),
    ]


@pytest.mark.parametrize("changed", ["mesh.coordinates", "solution.u"])
def test_a_changed_mesh_or_displacement_raises_until_it_is_put_back(changed, tmp_path):
    field, point = Quadratic(2), np.array([[0.3, 0.4]])
    solution = holding(field.on(unit_mesh(2, 2)))
    function = solution.u if changed == "solution.u" else solution.mesh.coordinates
    function.dat.data[-1] += 0.1
    for use in uses(solution, tmp_path):
        with pytest.raises(RuntimeError, match=f"{changed} has changed"):
            use()
    assert (solution.energy(), list(tmp_path.iterdir())) == (1.25, [])
    function.dat.data[-1] -= 0.1
    assert_allclose(solution.stress_at(point), field.stress(point))


def test_a_solution_keeps_its_answers_when_the_data_change():
    mesh = unit_mesh(2, 2)
    mu, lmbda, iota = (uniform_function(mesh, value) for value in (1, 0, 0.1))
    load = fd.Constant((1.0, 0.0))
    solution = sge.solve(mesh, sge.Material(mu, lmbda, iota), bcs=[sge.Symmetry((1, 3)), sge.Traction(2, load)])
    # Under its weight the double stress is -iota^2, but in a layer at each end.
    heavy = sge.solve(mesh, sge.Material(mu, lmbda, iota), body_force=(1, 0), bcs=[sge.Symmetry((1, 3))])
    before = fd.assemble(heavy.double_stress[0, 0, 0] * fd.dx)
    for data in (mu, iota):
        data.assign(7.0)
    assert -0.01 < before < -0.007 and fd.assemble(heavy.double_stress[0, 0, 0] * fd.dx) == before
    load.assign((0.0, 3.0))
    assert_allclose(solution.stress_at((0.3, 0.4)), [[1, 0], [0, 0]], atol=1e-9)
    assert fd.assemble(solution.stress[0, 0] * fd.dx) == pytest.approx(1)
    assert_allclose([solution.energy(), *solution.reaction(1)], [0.25, -1, 0], atol=1e-9)


def test_output_leaves_the_adjoints_tape_empty(tmp_path):
    solution = holding(random_field(unit_mesh(2, 2)))
    with set_working_tape(Tape()) as tape:
        continue_annotation()
        try:
            for use in uses(solution, tmp_path):
                use()
            sge.load(tmp_path / "out.h5").stress_at((0.5, 0.5))
        finally:
            pause_annotation()
    assert tape.get_blocks() == []


def test_summary_shows_names_as_text():
    name = "<script>'a' & \"b\"</script>"
    mesh, _ = two_regions(unit_mesh(2, 2), name)
    solution = holding(random_field(mesh))
    rows = {title.text: cell.text for title, cell in ElementTree.fromstring(solution._repr_html_()).iter("tr")}
    assert rows["Regions"] == f"{name}, stiff"
    assert rows["Size"] == f"8 triangles, {5 * 16 + 3 * 8} unknowns"
    assert repr(solution) == f"<Solution: HT, {rows['Size']}, energy 1.25>"
    assert repr(holding(solution.u, error=0.0123, frequency=4e6)).endswith("frequency 4e+06, estimated error 1.23 %>")


@pytest.mark.parametrize(
    ("rank", "seconds", "expected"),
    [
        (0, 0.1, ["100% work"]),
        (0, 75.0, ["100% work", "100% work: done in 75 s"]),
        (1, 75.0, []),
    ],
)
def test_stage_speaks_from_the_first_rank(rank, seconds, expected, caplog, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=iter([0.0, seconds]).__next__))
    with caplog.at_level(logging.INFO, "firedrake_sge"), progress.stage(SimpleNamespace(rank=rank), "100% work"):
        assert caplog.messages == expected[:1]
    assert caplog.messages == expected


def test_messages_show_by_default_once_and_can_be_silenced():
    script = """
import logging
from firedrake_sge.progress import logger
logger.info("shown")
logging.basicConfig(format="own %(message)s")
logger.info("once")
logging.getLogger("firedrake_sge").setLevel(logging.WARNING)
logger.info("silenced")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=300)
    assert (result.stdout, result.stderr.splitlines()[-2:]) == ("", ["firedrake-sge: shown", "own once"])
