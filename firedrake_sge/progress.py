"""Progress messages, from one rank, through :mod:`logging`.

Silence them with ``logging.getLogger("firedrake_sge").setLevel(logging.WARNING)``.
"""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

_LONG_STAGE_SECONDS = 2.0

logger = logging.getLogger("firedrake_sge")


class _FallbackHandler(logging.Handler):
    """Prints messages until the application sets up a handler of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if logging.getLogger().handlers or len(logger.handlers) > 1:
            return
        # Notebooks paint stderr red, which reads as a failure. Scripts keep stdout for their own results.
        stream = sys.stdout if "ipykernel" in sys.modules and record.levelno < logging.WARNING else sys.stderr
        try:
            print(f"firedrake-sge: {record.getMessage()}", file=stream, flush=True)
        except Exception:
            self.handleError(record)


logger.addHandler(_FallbackHandler())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


@contextmanager
def stage(comm: MPI.Comm, message: str) -> Iterator[None]:
    """Announce a piece of work on rank 0 of `comm`, and report its time if it was long. Not collective."""
    if comm.rank == 0:
        logger.info("%s", message)
    start = time.perf_counter()
    yield
    seconds = time.perf_counter() - start
    if comm.rank == 0 and seconds >= _LONG_STAGE_SECONDS:
        logger.info("%s: done in %.0f s", message, seconds)
