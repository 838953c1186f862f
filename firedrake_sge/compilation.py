"""Compiles the kernels that a solve is about to need, on all cores, and says so."""

import gc
import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from multiprocessing.connection import wait

import firedrake as fd
import ufl
from mpi4py import MPI

from .hooks import caches, compiler
from .progress import interruptible, logger

Job = Callable[[], object]

_MESSAGE = "Compiling kernels, once for each kind of problem"
# Each worker takes up to half a gigabyte.
_MOST_WORKERS = 8
# The slowest kernels take a minute. A worker that inherited a held lock would never end.
_DEADLINE_SECONDS = 300.0
_ready: set[str] = set()
_unsaid: ContextVar[list[str]] = ContextVar("unsaid")


class _NeedsCompiling(Exception):
    pass


def own(expression: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The same value, for an interpolation that is compiled as the package's other kernels are."""
    return compiler.Mark(1.0) * expression


@contextmanager
def announcing(comm: MPI.Comm) -> Iterator[None]:
    """Say so, once, if anything in the block is compiled. Ctrl-C leaves it as itself. Not collective."""
    token = _unsaid.set([_MESSAGE] if comm.rank == 0 else [])
    try:
        with compiler.watching(_announce), interruptible():
            yield
    finally:
        _unsaid.reset(token)


def _announce() -> None:
    unsaid = _unsaid.get([_MESSAGE])
    while unsaid:
        logger.info(unsaid.pop())


def compile_together(
    comm: MPI.Comm, forms: Sequence[ufl.Form], interpolations: Sequence[ufl.Interpolate] = (),
    spare: Callable[[], Sequence[ufl.Form]] | None = None,
) -> None:  # fmt: skip
    """Fill Firedrake's caches, so that assembling these compiles nothing. Put the costliest first. Collective.

    The `spare` forms join them if there is anything to compile. This only saves time: whatever fails here is compiled
    again when it is assembled, and raises then.
    """
    keys = {form.signature() for form in forms} | set(map(_interpolation_key, interpolations))
    if comm.allreduce(keys <= _ready, MPI.LAND):
        return
    # An interpolation can only be compiled by running it, which under MPI takes all ranks.
    steps: list[Job] = [partial(fd.assemble, interpolation) for interpolation in interpolations if comm.size == 1]
    translations: list[Job] = [partial(caches.translate, form) for form in forms]
    first_jobs = [job for job in translations + steps if comm.allreduce(_compiles(job), MPI.LOR)]

    def builds() -> list[Job]:
        kernels = {kernel.cache_key: kernel for form in forms for kernel in caches.kernels_of(form)}.values()
        missing = [kernel for kernel in kernels if comm.allreduce(not caches.is_built(kernel), MPI.LOR)]
        # Facet kernels, with their two cells, take longest.
        missing.sort(key=lambda kernel: "interior_facet" not in kernel.name)
        return [partial(caches.build, kernel) for kernel in missing]

    if first_jobs or builds():
        if spare:
            return compile_together(comm, [*forms, *spare()], interpolations)
        if comm.rank == 0:
            _announce()
        with compiler.watching(lambda: None):
            _share(comm, first_jobs)
            _share(comm, builds())
    _ready.update(keys)


def _interpolation_key(interpolation: ufl.Interpolate) -> str:
    target, operand = interpolation.argument_slots()
    space = target.function_space()
    return f"{caches.hash_expr(operand)} {space.ufl_element()!r} {space.mesh().ufl_coordinate_element()!r}"


def _compiles(job: Job) -> bool:
    def interrupt() -> None:
        raise _NeedsCompiling

    try:
        with compiler.watching(interrupt):
            job()
    except _NeedsCompiling:
        return True
    return False


def _share(comm: MPI.Comm, jobs: Sequence[Job]) -> None:
    may_fork = comm.size == 1 and len(jobs) > 1 and not multiprocessing.current_process().daemon
    if may_fork and caches.prepare_to_fork() and (cores := len(os.sched_getaffinity(0))) > 1:
        return _fork(jobs, min(cores, _MOST_WORKERS))
    # The ranks of one machine are its cores, and share its disk.
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    for job in jobs[machine.rank :: machine.size]:
        _attempt(job)
    machine.Barrier()
    machine.Free()


def _fork(jobs: Sequence[Job], cores: int) -> None:
    """A fresh process for each job. Forms cannot be pickled, so it has to inherit them."""
    context, waiting = multiprocessing.get_context("fork"), list(jobs)
    running: list[multiprocessing.process.BaseProcess] = []
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                worker = context.Process(target=_work, args=(waiting.pop(0),))
                with warnings.catch_warnings():
                    # MPI keeps a thread, so Python warns of the deadlock that the deadline ends.
                    warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
                    worker.start()
                running.append(worker)
            if not wait([worker.sentinel for worker in running], _DEADLINE_SECONDS):
                logger.info("Compiling side by side has stalled, and goes on in this process")
                return
            running = [worker for worker in running if worker.is_alive()]
    except OSError:
        pass  # No room for another process.
    finally:
        for process in running:
            process.kill()
            process.join()


def _work(job: Job) -> None:
    # The compiler makes millions of small objects, and would spend a sixth of its time looking for cycles.
    gc.disable()
    try:
        job()
    finally:
        # At once, so that nothing of the parent's is flushed or finalised twice.
        os._exit(0)


def _attempt(job: Job) -> None:
    try:
        job()
    except Exception as error:
        logger.debug("A kernel did not compile ahead of its use: %s", error)
