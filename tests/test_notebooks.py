"""Every notebook runs in a Jupyter kernel and shows pictures. Each asserts its own results."""

import base64
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import matplotlib.image
import numpy as np
import pytest

from firedrake_sge.benchmarks.processes import job_environment

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.py"))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_draws(notebook, tmp_path):
    executed, folder = tmp_path / "executed.ipynb", tmp_path / "work"
    folder.mkdir()
    command = [sys.executable, "-m", "jupytext", notebook, "--execute", "--run-path", folder, "--output", executed]
    environment = {name: value for name, value in job_environment().items() if name != "MPLBACKEND"}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

    cells = jupytext.read(executed).cells
    assert {cell.cell_type for cell in cells} == {"markdown", "code"}
    assert [path.name for path in folder.iterdir()] == ["results"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    shown = [io.BytesIO(base64.b64decode(data["image/png"])) for data in outputs if "image/png" in data]
    saved = list(folder.rglob("*.png"))
    assert len(shown) >= len(saved) > 0
    for picture in shown + saved:
        colours = matplotlib.image.imread(picture)[..., :3]
        # Empty axes are black on white, and so is a drawing of a mesh, but that has far more ink.
        assert (np.ptp(colours, axis=2) > 0.1).mean() > 1e-3 or colours.mean() < 0.94, f"{picture} is blank"


def test_make_keeps_a_notebook_that_was_edited(tmp_path):
    (tmp_path / "notebooks").mkdir()
    source = Path(shutil.copy(NOTEBOOKS[0], tmp_path / "notebooks"))
    made = source.with_suffix(".ipynb")
    command = ["make", "--file", ROOT / "Makefile", "IN_ENV=", made.relative_to(tmp_path)]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert [cell.source for cell in jupytext.read(made).cells] == [cell.source for cell in jupytext.read(source).cells]

    made.write_text("edited")
    os.utime(made, (0, 0))
    subprocess.run(command, cwd=tmp_path, check=True)
    assert made.read_text() == "edited"
