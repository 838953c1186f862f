"""The build script's bookkeeping, with stand-ins for the tools that it calls."""

import os
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts" / "build-firedrake"
STEPS = ["create_venv", "download_petsc", "configure_petsc", "compile_petsc", "install_bindings", "install_firedrake"]


def write_program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def build(tmp_path):
    """Runs the script on a build that stopped before its last step, with a Python that does `behaviour`."""
    write_program(tmp_path / "tools" / "apt-get", "exit 1")
    write_program(tmp_path / "tools" / "dpkg-query", "printf installed")
    (tmp_path / "stamps").mkdir()
    for step in STEPS[:-1]:
        (tmp_path / "stamps" / step).touch()

    def run(behaviour):
        write_program(tmp_path / "venv" / "bin" / "python", behaviour)
        environment = {"PATH": f"{tmp_path / 'tools'}:{os.environ['PATH']}"}
        return subprocess.run([SCRIPT, tmp_path], env=environment, capture_output=True, text=True, timeout=50)

    return run


def test_a_failure_names_the_log_and_the_next_call_resumes(build, tmp_path):
    failed = build("echo disk full; exit 1")
    assert failed.returncode == 1
    assert "disk full" in failed.stderr and f"The whole log is {tmp_path}/build.log" in failed.stderr
    assert not (tmp_path / "stamps" / "complete").exists()

    resumed = build("exit 0")
    assert resumed.returncode == 0 and resumed.stderr.count("done earlier") == len(STEPS) - 1
    assert (tmp_path / "stamps" / "complete").exists()
