"""Every notebook runs as a script. Each asserts its own results."""

import subprocess
import sys
from pathlib import Path

import jupytext
import matplotlib.image
import pytest

from firedrake_sge.benchmarks.processes import job_environment

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.py"))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_draws(notebook, tmp_path):
    assert {cell.cell_type for cell in jupytext.read(notebook).cells} == {"markdown", "code"}

    result = subprocess.run(
        [sys.executable, notebook],
        cwd=tmp_path,
        env=job_environment() | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr

    assert [path.name for path in tmp_path.iterdir()] == ["results"]
    pictures = list(tmp_path.rglob("*.png"))
    assert pictures
    for picture in pictures:
        assert matplotlib.image.imread(picture)[..., :3].std() > 0.02, f"{picture.name} is blank"
