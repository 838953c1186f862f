"""CPU times that can be set against each other on a shared machine."""

import gc
import time
from collections.abc import Callable, Sequence


def least_seconds(jobs: Sequence[Callable[..., object]], rounds: int, *makers: Callable[[], object]) -> list[float]:
    """Each job's least CPU time. The jobs take turns, so that a change in the machine's load meets them all.

    The `makers` give each run new arguments, and are not timed.
    """

    def seconds(job: Callable[..., object]) -> float:
        arguments = [make() for make in makers]
        gc.collect()  # So that no job pays for another's garbage.
        start = time.process_time()
        job(*arguments)
        return time.process_time() - start

    runs = [[seconds(job) for job in jobs] for _ in range(rounds)]
    return [min(times) for times in zip(*runs, strict=True)]
