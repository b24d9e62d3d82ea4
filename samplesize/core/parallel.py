"""Running tasks on any executor, with results in order and only a few in flight."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Workers:
    """`progress` is called with the tasks done and the tasks in all."""

    jobs: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None

    def run(
        self, tasks: Iterable[Callable[[], T]], total: int, *, processes: bool = False
    ) -> Iterator[T]:
        """Threads suit tasks that spend their time inside NumPy; `processes` suits the rest."""
        jobs = min(self.jobs or _cores(), max(total, 1))
        if self.executor:
            results = _in_order(self.executor, tasks, 4 * (self.jobs or 64))
        elif jobs == 1:
            results = (task() for task in tasks)
        else:
            results = _on_own_pool(tasks, jobs, processes)
        for done, result in enumerate(results, 1):
            if self.progress:
                self.progress(done, total)
            yield result


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(executor: Executor, tasks: Iterable[Callable[[], T]], window: int) -> Iterator[T]:
    pending: deque[Future[T]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _on_own_pool(tasks: Iterable[Callable[[], T]], jobs: int, processes: bool) -> Iterator[T]:
    with _process_pool(jobs) if processes else ThreadPoolExecutor(jobs) as pool:
        yield from _in_order(pool, tasks, 4 * jobs)


@contextmanager
def _process_pool(jobs: int) -> Iterator[Executor]:
    # Unlike the standard library's pool, loky's needs no __main__ guard in the user's script.
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    deaf = (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(
        jobs, initializer=signal.signal, initargs=deaf, env=one_thread
    ) as pool:
        yield pool
