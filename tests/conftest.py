import gc
import os
import sys
from pathlib import Path

import pytest

# Most of the time goes into the form compiler, whose millions of small objects set off needless collections.
gc.set_threshold(200_000, 20, 20)


def kernels():
    """Importing Firedrake to ask for its folder would start MPI before pytest starts its workers."""
    root = Path(os.environ.get("FIREDRAKE_CACHE_DIR", Path(sys.prefix) / ".cache"))
    return set(Path(os.environ.get("PYOP2_CACHE_DIR", root / "pyop2")).rglob("*.so"))


AT_THE_START = kernels()


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(
        f"Compiled {len(kernels() - AT_THE_START)} kernels, and found {len(AT_THE_START)} from earlier runs"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole file, whose tests share kernels, and one takes all that share the MPI jobs."""
    for item in items:
        if hasattr(item.module, "on_ranks"):
            item.add_marker(pytest.mark.xdist_group("ranks"))
        elif item.path.stem != "test_notebooks":
            item.add_marker(pytest.mark.xdist_group(item.path.stem.removeprefix("test_")))


@pytest.fixture(scope="session", autouse=True)
def mpi_jobs():
    yield
    if "ranks" in sys.modules:
        sys.modules["ranks"].end_jobs()


@pytest.fixture(scope="session", autouse=True)
def one_kernel_at_a_time(request):
    """pytest's workers fill the cores, so compiling ahead only costs. The tests' own subprocesses still do it."""
    with pytest.MonkeyPatch.context() as patch:
        if hasattr(request.config, "workerinput"):
            patch.setattr("firedrake_sge.compilation._share", lambda comm, jobs: None)
        yield
