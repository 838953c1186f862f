"""Runs a test's function on several ranks. MPI starts once for each number of ranks, and this file is its job."""

import contextlib
import io
import os
import socket
import subprocess
import sys
import tempfile
import traceback
from multiprocessing.connection import Client, Connection, wait
from pathlib import Path

from firedrake_sge.benchmarks.processes import job_environment

SECONDS_TO_START, SECONDS_TO_ANSWER = 120, 900
_jobs = {}


class Job:
    def __init__(self, ranks):
        self._folder = tempfile.TemporaryDirectory()
        address, self._log = (Path(self._folder.name) / name for name in ("socket", "log"))
        environment = job_environment() | {"MPLBACKEND": "agg", "PYTHONPATH": os.pathsep.join(sys.path)}
        # Ranks that spin or are pinned to a core crawl on a busy machine. These need no network.
        environment |= {"OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_btl": "^tcp"}
        command = ["mpiexec", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]
        with socket.create_server(str(address), family=socket.AF_UNIX) as server, self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*command, sys.executable, "-m", "mpi4py", __file__, address],
                env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
            )  # fmt: skip
            server.settimeout(SECONDS_TO_START)
            try:
                connections = [Connection(server.accept()[0].detach()) for _ in range(ranks)]
            except TimeoutError:
                self._fail("The ranks did not start")
        self._connections = sorted(connections, key=Connection.recv)

    def run(self, *request):
        for connection in self._connections:
            connection.send(request)
        answers = {}
        while waiting := [connection for connection in self._connections if connection not in answers]:
            for connection in wait(waiting, SECONDS_TO_ANSWER) or self._fail("The ranks wait for one another"):
                try:
                    failure, *answers[connection] = connection.recv()
                except (EOFError, OSError):
                    failure = "A rank has died"
                if failure:
                    self._fail(failure)
        return [answers[connection] for connection in self._connections]

    def _fail(self, reason):
        """The other ranks may never return."""
        self._process.terminate()
        self._process.wait()
        raise AssertionError(f"{reason}\n{self._log.read_text()[-3000:]}")

    def end(self):
        """The ranks must also be able to finish, which PETSc can prevent."""
        for connection in self._connections:
            connection.close()
        try:
            if self._process.wait(SECONDS_TO_START):
                self._fail("The ranks did not end cleanly")
        except subprocess.TimeoutExpired:
            self._fail("The ranks did not end")
        self._folder.cleanup()


def on_ranks(ranks, function, *arguments, cwd=None, with_messages=False):
    """What a module's function returns on each rank; `with_messages`, also what all of them wrote to stderr."""
    job = _jobs.pop(ranks, None) or Job(ranks)
    results, messages = zip(*job.run(function, arguments, cwd or Path.cwd()), strict=True)
    _jobs[ranks] = job
    return (list(results), "".join(messages)) if with_messages else list(results)


def end_jobs():
    while _jobs:
        _jobs.popitem()[1].end()


def serve(address):
    from firedrake.petsc import PETSc

    # PETSc hangs at exit unless all ranks have a queue of dropped objects, and that goes with the last object.
    lasting = PETSc.Vec().create(PETSc.COMM_WORLD)
    lasting.incRef()
    PETSc.garbage_cleanup(lasting.comm)
    # An idle rank sleeps on its own connection, where it would spin in a broadcast.
    connection = Client(address)
    connection.send(lasting.comm.rank)
    while True:
        try:
            function, arguments, folder = connection.recv()
        except EOFError:
            return
        try:
            with contextlib.chdir(folder), contextlib.redirect_stderr(io.StringIO()) as messages:
                result = function(*arguments)
            connection.send((None, result, messages.getvalue()))
        except BaseException:
            connection.send((traceback.format_exc(), None, None))


if __name__ == "__main__":
    serve(sys.argv[1])
