"""One executor for all per-photo work: this process, local processes, or a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from cracktrace.errors import InputError, import_extra
from cracktrace.work.cache import Cache
from cracktrace.work.digest import digest
from cracktrace.work.memory import reuse_memory
from cracktrace.work.threads import cores, limit_threads, meanwhile

T = TypeVar("T")
Progress = Callable[[str, int, int], None]  # the stage, how many of its items are done, and how many there are


def _attempt(
    function: Callable[..., T], arguments: tuple[Any, ...], threads: int | None, modules: Sequence[str] = ()
) -> T | InputError:
    """One bad photo must not cost the others, whatever goes wrong with it."""
    if threads:
        limit_threads(threads)
    try:
        # Our matrices are small, and threaded sums would differ in their last digits with the number of jobs.
        with threadpool_limits(1):
            if modules:  # a core is idle while a photo is decoded
                meanwhile(partial(_load, modules))
            return function(*arguments)
    except InputError as error:
        return error
    except MemoryError:
        return InputError("there was not enough memory. Try --jobs 1.")
    except Exception as error:
        if os.environ.get("CRACKTRACE_DEBUG"):
            raise
        return InputError(f"a fault in cracktrace ({type(error).__name__}: {error}). CRACKTRACE_DEBUG=1 shows where.")


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _outcome(future: "Future[T | InputError]") -> T | InputError:
    """Return a task's result. One that Dask has given up on fails its photo, and no other."""
    if type(future.exception()).__name__ == "KilledWorker":
        return InputError("every worker of the cluster that took it up died, most likely for lack of memory")
    return future.result()


class Workers:
    """With `may_share`, a helper process may be used even for one job. Local processes get the `environment`."""

    def __init__(
        self,
        cache: Cache,
        jobs: int,
        progress: Progress | None = None,
        scheduler: str | None = None,
        may_share: bool = False,
        environment: dict[str, str] | None = None,
    ) -> None:
        self.cache, self._jobs, self._scheduler, self._environment = cache, jobs, scheduler, environment
        self.progress: Progress = progress or (lambda stage, done, total: None)
        self._executors: dict[bool, Executor] = {}
        self._resources, self._has_helper = ExitStack(), False
        self._may_share, self.needed_later = may_share, list[str]()  # modules, imported during the first task

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _executor(self, remote: bool) -> Executor:
        if remote not in self._executors:
            if remote:
                distributed = import_extra("distributed", "cluster", "--scheduler")
                try:
                    client = self._resources.enter_context(distributed.Client(self._scheduler, timeout=10))
                except (OSError, ValueError) as error:
                    raise InputError(f"{self._scheduler}: no Dask scheduler answers there ({error})") from error
                self._executors[remote] = client.get_executor(pure=False)
            else:
                # Unlike the standard library's pool, this does not run the user's script again in each process.
                from loky import ProcessPoolExecutor

                pool = self._executors[remote] = ProcessPoolExecutor(
                    self._jobs, timeout=60, initializer=reuse_memory, env=self._environment
                )
                self._resources.callback(pool.shutdown, kill_workers=True)
        return self._executors[remote]

    def start_helper(self, *modules: str) -> None:
        """Have a process import these, and take what is put `aside` from now on, if the job may have a second core.

        Call it once the photos are examined: loky replaces a process that outgrows its size after its first task.
        """
        if self._may_share and cores() > 1:
            self._has_helper = True
            with suppress(BrokenExecutor):
                self._executor(remote=False).submit(_load, modules)

    def aside(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Return what gives a function's result. A helper process, if there is one, works it out meanwhile."""
        here = partial(function, *arguments)
        try:
            future = self._executor(remote=False).submit(here) if self._has_helper else None
        except BrokenExecutor:
            return here
        return lambda: here() if future is None or future.exception() else future.result()

    def stream(
        self, stage: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], remote: bool = False
    ) -> Iterator[tuple[int, T | InputError]]:
        """Each task's index and result, as they finish. Only `remote` work may go to the cluster."""
        remote = remote and self._scheduler is not None
        if not tasks:
            return
        self.progress(stage, 0, len(tasks))
        if not remote and (self._jobs == 1 or len(tasks) == 1):
            for index, task in enumerate(tasks):
                modules, self.needed_later = self.needed_later, []
                yield index, _attempt(function, task, None, modules)
                self.progress(stage, index + 1, len(tasks))
            return
        executor, threads = self._executor(remote), 1 if remote else max(1, cores() // self._jobs)
        waiting, running, done = enumerate(tasks), dict[Future[T | InputError], int](), 0
        try:
            while done < len(tasks):
                for index, task in islice(waiting, (512 if remote else 2 * self._jobs) - len(running)):
                    running[executor.submit(_attempt, function, task, threads)] = index
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), _outcome(future)
                    done += 1
                    self.progress(stage, done, len(tasks))
        except BrokenExecutor as error:
            raise InputError(
                "a worker process was killed, most likely for lack of memory. Finished photos are kept: "
                "run again with --jobs 1."
            ) from error

    def map(
        self, stage: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], remote: bool = True
    ) -> list[T | InputError]:
        """Each task's result, or its error. What has been done before is taken from the cache."""
        keys = [digest(function.__qualname__, task) for task in tasks]
        results = [self.cache.get(key) for key in keys]
        missing = [index for index, result in enumerate(results) if result is None]
        for place, result in self.stream(stage, function, [tasks[index] for index in missing], remote):
            index = missing[place]
            results[index] = result if isinstance(result, InputError) else self.cache.put(keys[index], result)
        return results
