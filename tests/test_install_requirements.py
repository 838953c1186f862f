"""An environment is checked against the versions in setup.cfg before anything is installed into it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run_with(folder, name, version, setup_cfg=ROOT / "setup.cfg"):
    """Run the script where a package claims a version, and where pip prints its arguments and lacks "rare"."""
    (folder / f"{name}-{version}.dist-info").mkdir()
    (folder / f"{name}-{version}.dist-info" / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
    (folder / "pip.py").write_text("import sys; print('pip', *sys.argv[1:]); sys.exit('rare' in sys.argv)")
    command = [sys.executable, ROOT / "scripts" / "install-requirements.py", setup_cfg]
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True)


@pytest.mark.parametrize("version", ["2025.4.2", "2026.11.0", "2027.4.0.dev0"])
def test_firedrake_outside_the_range(tmp_path, version):
    result = run_with(tmp_path, "firedrake", version)
    assert result.returncode == 1
    assert f"has firedrake {version}, and" in result.stderr and ">=2026.10.0" in result.stderr


@pytest.mark.parametrize(("version", "is_fit"), [("1.9", False), ("1.10", True), ("1.11.dev0+g12ab", True)])
def test_other_requirements(tmp_path, version, is_fit):
    setup_cfg = tmp_path / "setup.cfg"
    setup_cfg.write_text("[options]\ninstall_requires = absent>=3\n[options.extras_require]\ntest =\n  tool >= 1.10\n")
    result = run_with(tmp_path, "tool", version, setup_cfg)
    assert (result.returncode == 0) == is_fit
    assert ("pip install --quiet absent>=3\n" in result.stderr) == is_fit
    assert (f"has tool {version}, and firedrake-sge needs tool>=1.10" in result.stderr) != is_fit


@pytest.mark.parametrize(("needed", "extra", "status"), [("absent", "rare", 0), ("rare", "absent", 1)])
def test_only_an_extra_may_be_impossible_to_install(tmp_path, needed, extra, status):
    extras = f"all =\n  {extra}\n  other\n  foreign; platform_machine == 'none'"
    (tmp_path / "setup.cfg").write_text(f"[options]\ninstall_requires = {needed}\n[options.extras_require]\n{extras}\n")
    result = run_with(tmp_path, "tool", "1", tmp_path / "setup.cfg")
    assert result.returncode == status and "foreign" not in result.stderr
    for message in ("Going on without rare", "pip install --quiet other\n"):
        assert (message in result.stderr) == (status == 0)
