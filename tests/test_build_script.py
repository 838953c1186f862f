"""The build scripts' bookkeeping, with stand-ins for the tools that they call."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"
STEPS = ["create_venv", "download_petsc", "configure_petsc", "compile_petsc", "install_bindings", "install_firedrake"]


def write_program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def prefix(tmp_path):
    """A build that stopped before Firedrake itself."""
    (tmp_path / "env" / "stamps").mkdir(parents=True)
    for step in STEPS[:-1]:
        (tmp_path / "env" / "stamps" / step).touch()
    return tmp_path / "env"


@pytest.fixture
def run(tmp_path, prefix):
    """Runs a script in the prefix's parent folder, with no active Firedrake and a Python that does `behaviour`."""
    tools = {
        "apt-get": "exit 1",
        "dpkg-query": "printf installed",
        "make": "exit 0",
        "tar": 'mkdir -p "${2%.tar.gz}"',
        "python3": "exit 1",
    }
    for name, body in tools.items():
        write_program(tmp_path / "tools" / name, body)
    write_program(prefix / "venv" / "bin" / "python3", "exit 0")

    def run(behaviour, script, *arguments, **variables):
        write_program(prefix / "venv" / "bin" / "python", behaviour)
        environment = {"PATH": f"{tmp_path / 'tools'}:{os.environ['PATH']}", "HOME": str(tmp_path)} | variables
        command = [SCRIPTS / script, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=50)

    return run


def stamp_as_released(prefix):
    for stamp in (STEPS[-1], "complete"):
        (prefix / "stamps" / stamp).touch()


def test_a_failure_names_the_log_and_the_next_call_resumes(run, prefix):
    failed = run("echo disk full; exit 1", "in-env", "echo", "ran", SGE_ENV=prefix)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "disk full" in failed.stderr and f"The whole log is {prefix}/build.log" in failed.stderr
    assert not (prefix / "stamps" / "complete").exists()

    resumed = run("exit 0", "build-firedrake", prefix)
    assert resumed.returncode == 0 and resumed.stderr.count("done earlier") == len(STEPS) - 1
    assert (prefix / "stamps" / "complete").exists()


@pytest.mark.parametrize("package", ["petsc4py", "h5py"])
def test_either_binding_can_fail_their_step(run, prefix, package):
    (prefix / "stamps" / "install_bindings").unlink()
    failed = run(f'case "$*" in *{package}*) exit 1;; esac', "build-firedrake", prefix)
    assert failed.returncode == 1 and "Could not build petsc4py and h5py" in failed.stderr
    assert not (prefix / "stamps" / "install_bindings").exists()


def test_an_environment_of_the_first_release_gains_slepc_once(run, prefix):
    stamp_as_released(prefix)
    calls = prefix / "calls"
    for _ in range(2):
        assert run(f'echo "$@" >>{calls}', "in-env", "echo", "ran", SGE_ENV=prefix).stdout == "ran\n"
    requested = [word for word in calls.read_text().split() if "==" in word]
    assert requested == ["slepc==3.26.0", "slepc4py==3.26.0"]


def test_commands_still_run_if_slepc_cannot_be_built(run, prefix):
    stamp_as_released(prefix)
    result = run("echo no network; exit 1", "in-env", "echo", "ran", SGE_ENV=prefix)
    assert (result.returncode, result.stdout) == (0, "ran\n")
    assert "no network" in result.stderr and "without SLEPc" in result.stderr


def test_a_relative_folder_survives_changes_of_folder(run, prefix):
    result = run("exit 0", "in-env", shutil.which("env"), SGE_ENV="env")
    variables = dict(line.split("=", 1) for line in result.stdout.splitlines())
    assert (prefix / "stamps" / "install_slepc4py").exists()
    assert variables["PETSC_DIR"] == str(prefix / "petsc")
    assert variables["PYOP2_CACHE_DIR"] == str(prefix / "kernels" / "pyop2")

    (prefix / "stamps" / "compile_slepc").unlink()
    (prefix / "stamps" / "install_slepc4py").unlink()
    assert run("exit 0", "build-firedrake", "env").returncode == 0


def test_a_python_that_is_too_old_is_refused_before_anything_is_built(run, tmp_path):
    write_program(tmp_path / "old", 'echo "Python 3.10.4"; [ "$1" = --version ]')
    result = run("exit 0", "build-firedrake", tmp_path / "new", SGE_PYTHON=tmp_path / "old")
    assert result.returncode == 1 and "needs Python 3.11 or later" in result.stderr and "3.10.4" in result.stderr
    assert not (tmp_path / "new").exists()


INSTALLER = """echo "$0 $*" >>"$HOME/calls"
mkdir -p "$4/bin" "$4/share/openmpi"
echo compiler=x86_64-conda-linux-gnu-cc | tee "$4/share/openmpi/mpicc-wrapper-data.txt" \\
    >"$4/share/openmpi/mpicxx-wrapper-data.txt"
printf '#!/bin/sh\\n[ ! -e "$HOME/broken" ]\\n' | tee "$4/bin/python" >"$4/bin/python3"
chmod +x "$4"/bin/*"""


@pytest.fixture
def in_env(tmp_path):
    """Runs `env` through in-env, with only the plain tools on PATH, and returns the variables and the messages."""
    plain = "bash sh env dirname cat mkdir rm sed tee chmod uname sleep tail cut touch flock"
    for name in plain.split():
        (tmp_path / "bin").mkdir(exist_ok=True)
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))

    def in_env(**variables):
        environment = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path), "SGE_ENV": "built"} | variables
        command = [SCRIPTS / "in-env", "env"]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=50)
        return dict(line.split("=", 1) for line in result.stdout.splitlines()), result.stderr

    return in_env


@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
def test_an_installer_on_path_gives_conda_forges_petsc_and_the_build_resumes(in_env, tmp_path, installer):
    write_program(tmp_path / "bin" / installer, INSTALLER)
    (tmp_path / "broken").touch()
    variables, messages = in_env()
    assert not variables and "Could not build petsc4py and h5py" in messages and "ParMETIS" in messages

    (tmp_path / "broken").unlink()
    (tmp_path / "bin" / installer).unlink()
    variables, messages = in_env()
    environment = tmp_path / "built" / "conda" / "env"
    assert messages.count("done earlier") == 1 and "[4/4]" in messages
    assert variables["PETSC_DIR"] == variables["SLEPC_DIR"] == str(environment)
    assert (environment / "share" / "openmpi" / "mpicc-wrapper-data.txt").read_text() == "compiler=gcc\n"
    (call,) = (tmp_path / "calls").read_text().splitlines()
    assert "--override-channels --channel conda-forge" in call and "gcc=14" in call
    assert in_env()[1] == ""


def test_the_build_from_source_is_taken_without_an_installer_or_on_request(in_env, tmp_path):
    assert "the build from source needs Debian" in in_env()[1]
    assert "needs micromamba, mamba or conda" in in_env(SGE_BUILD="conda")[1]
    write_program(tmp_path / "bin" / "conda", INSTALLER)
    for variables in ({"SGE_BUILD": "source"}, {}):
        assert "the build from source needs Debian" in in_env(**variables)[1]
    assert "must be conda or source" in in_env(SGE_BUILD="pip")[1]
    assert not (tmp_path / "calls").exists()


def test_an_environment_of_an_earlier_release_is_used_as_it_is(in_env, tmp_path):
    write_program(tmp_path / "bin" / "conda", INSTALLER)
    write_program(tmp_path / "built" / "venv" / "bin" / "python3", "exit 0")
    (tmp_path / "built" / "stamps").mkdir()
    for stamp in (*STEPS, "complete", "compile_slepc", "install_slepc4py"):
        (tmp_path / "built" / "stamps" / stamp).touch()
    variables, messages = in_env()
    assert (variables["PETSC_DIR"], messages) == (str(tmp_path / "built" / "petsc"), "")


def test_only_a_package_counts_as_an_active_firedrake(in_env, tmp_path):
    write_program(tmp_path / "bin" / "python3", f'[ "$1" != -c ] || exec {sys.executable} -S "$@"')
    (tmp_path / "firedrake").mkdir()
    assert "Firedrake is not installed" in in_env()[1]
    (tmp_path / "firedrake" / "__init__.py").touch()
    variables, messages = in_env()
    assert "PYTHONPATH" in variables and "PETSC_DIR" not in variables and not messages


@pytest.mark.parametrize(
    ("version", "flags", "warns"),
    [("15.2.0", "", True), ("15.2.0", "-fno-tree-vectorize", False), ("14.15.0", "", False)],
)
def test_users_of_gcc_15_are_told_to_guard_their_own_kernels(in_env, tmp_path, version, flags, warns):
    write_program(tmp_path / "bin" / "python3", "exit 0")
    write_program(tmp_path / "bin" / "mpicc", f'echo "gcc (Ubuntu {version}-4) {version}"')
    variables, messages = in_env(PYOP2_CFLAGS=flags)
    assert ("GCC 15 miscompiles" in messages) == warns and variables["PYOP2_CFLAGS"] == flags
