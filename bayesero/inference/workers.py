"""Independent tasks in local processes or on a Dask cluster. A failure costs its own task and no other."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import loky

from bayesero.core.errors import DataError, check_whole
from bayesero.engine.memory import PROCESS, capacity


@dataclass(frozen=True)
class Failure:
    message: str


def _attempt(task: Callable[[], Any]) -> Any:
    try:
        return task()
    except Exception as error:
        return Failure(str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}")


@dataclass(frozen=True)
class Workers:
    """`processes` local ones, by default one for each core; or those of a Dask `client`."""

    processes: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.processes is not None:
            check_whole("workers", self.processes, 1)
        if self.client is not None and self.processes is not None:
            raise DataError("Give workers= for local processes, or client= for Dask, but not both.")
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise DataError(
                'client= takes a Dask Client. To install Dask, run pip install ".[dask]" in your checkout '
                "of bayesero."
            )

    def count(self, tasks: int) -> int:
        return min(self.processes or loky.cpu_count(), tasks)

    def within_memory(self, each: int) -> "Workers":
        """No more local processes than have room for a task of `each` bytes. Results do not depend on it."""
        if self.client is not None:
            return self
        return replace(self, processes=self.count(max((capacity() - PROCESS) // (PROCESS + each), 1)))

    def here(self, tasks: int) -> bool:
        """Whether the tasks run in this process, one after another."""
        return self.client is None and self.count(tasks) <= 1

    def run[K](self, tasks: Mapping[K, Callable[[], Any]]) -> Generator[tuple[K, Any]]:
        """Each task's key with its result or `Failure`, as they finish."""
        if self.here(len(tasks)):
            return ((key, _attempt(task)) for key, task in tasks.items())
        if self.client is not None:
            return _on_cluster(tasks, self.client)
        return _in_processes(tasks, self.count(len(tasks)))


def _in_processes[K](tasks: Mapping[K, Callable[[], Any]], processes: int) -> Generator[tuple[K, Any]]:
    """A process that dies takes its pool down. The tasks then running are each retried alone."""
    waiting = dict(tasks)
    while waiting:
        for key, result in _one_pool(waiting.copy(), processes):
            del waiting[key]
            yield key, result
        for key in list(waiting)[:processes]:
            died = key, Failure("Its process died, perhaps for lack of memory.")
            yield from list(_one_pool({key: waiting.pop(key)}, 1)) or [died]


def _one_pool[K](tasks: Mapping[K, Callable[[], Any]], processes: int) -> Generator[tuple[K, Any]]:
    # Unlike multiprocessing, loky does not run the user's script again in each process.
    pool = loky.ProcessPoolExecutor(processes)
    try:
        futures = {pool.submit(_attempt, task): key for key, task in tasks.items()}
        for future in as_completed(futures):
            key, error = futures.pop(future), future.exception()
            if not isinstance(error, loky.BrokenProcessPool):
                yield key, Failure(f"{type(error).__name__}: {error}") if error else future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _on_cluster[K](tasks: Mapping[K, Callable[[], Any]], client: Any) -> Generator[tuple[K, Any]]:
    """Dask itself gives a dead worker's tasks to the others."""
    import distributed

    futures = {client.submit(partial(_attempt, task), pure=False): key for key, task in tasks.items()}
    try:
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = Failure(f"{type(error).__name__}: {error}")
            yield futures.pop(future), result
            future.release()
    finally:
        client.cancel(list(futures))
