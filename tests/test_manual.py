"""The examples of the README and the manual run, from the checkout and from an installed copy."""

import logging
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from firedrake_sge.benchmarks.processes import job_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The closed form's stress concentration factor at iota = R / 10.
CONCENTRATION = 2.8721


def examples(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_pages_examples_run_as_pasted(page, tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    # An example changes the level, and this puts it back afterwards.
    caplog.set_level(logging.INFO, "firedrake_sge")
    exec(compile(examples(page), page.name, "exec"), {})
    if page.name == "README.md":
        assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(CONCENTRATION, rel=0.002)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_the_readme(route, tmp_path):
    def run(*command, **environment):
        return subprocess.check_output(command, cwd=tmp_path, env=job_environment() | environment, text=True)

    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "firedrake_sge", source / "firedrake_sge", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "setup.cfg", "pyproject.toml"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        (requirement,) = (source / "dist").glob("*.whl")
    else:
        git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "Copy"]):
            run(*git, *arguments)
        requirement = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, requirement)

    script = examples(PAGES[0]) + "print(sge.__file__)"
    *_, factor, location = run(sys.executable, "-c", script, PYTHONPATH=str(site)).splitlines()
    assert Path(location).is_relative_to(site)
    assert float(factor) == pytest.approx(CONCENTRATION, rel=0.002)
    assert list((site / "firedrake_sge" / "benchmarks" / "data").glob("*.csv"))
