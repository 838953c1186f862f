"""How much memory the ranks can still take, and giving it back."""

import ctypes
import gc
import resource
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil
from mpi4py import MPI

# Solving for this many takes far longer than a collection.
_UNKNOWNS_WORTH_A_COLLECTION = 100_000
_uncollected_solves: list[int] = []


class _Version(NamedTuple):
    """Where control groups keep their limit, and the entries of memory.stat that cannot be reclaimed."""

    mount: str
    limit: str
    used: tuple[str, ...]


_V1 = _Version("sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem"))
_V2 = _Version("sys/fs/cgroup", "memory.max", ("anon", "shmem"))


def available(comm: MPI.Comm) -> float:
    """The bytes that the ranks can still take together, if each takes the same share."""
    rooms = {"machine": psutil.virtual_memory().available} | group_rooms()
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    sharers = Counter(name for names in node.allgather(list(rooms)) for name in names)
    node.Free()
    share = min(room / sharers[name] for name, room in rooms.items())
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        share = min(share, limit - psutil.Process().memory_info().vms)
    return max(comm.allreduce(share, MPI.MIN), 0) * comm.size


def collect_cycles(unknowns: int) -> None:
    """Before a solve of that size. Firedrake's cycles hold the fields of earlier ones, and Python seldom looks."""
    if sum(_uncollected_solves) > _UNKNOWNS_WORTH_A_COLLECTION:
        _uncollected_solves.clear()
        gc.collect()
    _uncollected_solves.append(unknowns)


def return_free_memory() -> None:
    """glibc keeps the gaps that freed matrices leave in its heap, and they add up over many solves."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def group_rooms(root: Path = Path("/")) -> dict[str, int]:
    """What each control group around this process has left. A container or a batch job is killed at these limits."""
    rooms = {}
    for version, folder in _groups(root):
        try:
            limit = int((folder / version.limit).read_text())
        except (OSError, ValueError):
            continue  # No such group here, or "max".
        usage = dict(line.split()[:2] for line in _lines(folder / "memory.stat"))
        rooms[str(folder)] = limit - sum(int(usage.get(entry, 0)) for entry in version.used)
    return rooms


def _groups(root: Path) -> Iterator[tuple[_Version, Path]]:
    """In a container the mount may itself be the group that the host's path names, so the mounts always count."""
    yield from ((version, root / version.mount) for version in (_V1, _V2))
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            version, group = _V1 if controllers else _V2, PurePosixPath(path.lstrip("/"))
            yield from ((version, root / version.mount / around) for around in (group, *group.parents))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []
