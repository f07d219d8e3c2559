"""Running jobs on all cores, or on a Dask cluster. Results come in the order of the jobs."""

import importlib.metadata
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

from config.errors import InputError
from studies.backtest import Progress

Result = TypeVar("Result")
Job = Callable[[Progress], Result]  # must pickle; tells its argument of the rows it has done

POLL_S = 0.2
CONNECT_S = 10

_rows_done: Any = None  # in a worker process, the count that all workers share


class Workers(Protocol):
    def run(
        self, jobs: Sequence[Job[Result]], rows_each: int, advance: Progress
    ) -> list[Result]: ...


class Cores:
    """Its processes start when first needed, and serve every run until `close`."""

    def __init__(self, count: int | None = None) -> None:
        allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        self.count = count or allowed or os.cpu_count() or 1
        self._open = ExitStack()
        self._pool: tuple[ProcessPoolExecutor, Any] | None = None

    def run(self, jobs: Sequence[Job[Result]], rows_each: int, advance: Progress) -> list[Result]:
        if min(self.count, len(jobs)) <= 1:
            return [job(advance) for job in jobs]
        pool, rows_done = self._pool = self._pool or self._start()
        shown = rows_done.value
        with ExitStack() as on_failure:
            on_failure.callback(self.close)  # which ends the other jobs too
            futures = [pool.submit(_run_counted, job) for job in jobs]
            while True:
                done, pending = wait(futures, POLL_S, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                rows = rows_done.value
                advance(rows - shown)
                shown = rows
                if not pending:
                    on_failure.pop_all()
                    return [future.result() for future in futures]

    def close(self) -> None:
        self._pool = None
        self._open.close()

    def _start(self) -> tuple[ProcessPoolExecutor, Any]:
        context = multiprocessing.get_context("spawn")  # a fork would copy the bar's thread's locks
        rows_done = context.Value("q")
        lifeline, held_end = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(self.count, context, _start_worker, (rows_done, lifeline))
        self._open.enter_context(pool)
        self._open.enter_context(held_end)
        return pool, rows_done


def _start_worker(rows_done: Any, lifeline: Connection) -> None:
    """The worker ends as soon as its parent lets go of the lifeline, however that comes about."""
    global _rows_done
    _rows_done = rows_done
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_counted(job: Job[Result]) -> Result:
    def count(rows: int) -> None:
        with _rows_done.get_lock():
            _rows_done.value += rows

    return job(count)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def run(self, jobs: Sequence[Job[Result]], rows_each: int, advance: Progress) -> list[Result]:
        futures = [self._client.submit(_run_unwatched, job, pure=False) for job in jobs]
        shown = 0
        while shown < len(futures):
            time.sleep(POLL_S)
            done = sum(future.done() for future in futures)
            advance((done - shown) * rows_each)
            shown = done
        return [future.result() for future in futures]


def _run_unwatched(job: Job[Result]) -> Result:
    return job(lambda rows: None)


@contextmanager
def open_workers(scheduler: str | None, cores: int | None = None) -> Iterator[Workers]:
    """The Dask cluster at this address, or else this machine's cores."""
    if scheduler is None:
        with closing(Cores(cores)) as workers:
            yield workers
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install Windkeel with its extra `studies`, "
            "as in: pip install '.[studies]'"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there; "
            "give the address that `dask scheduler` printed, as in tcp://HOST:8786"
        ) from None
    with client:
        _check_workers(client, scheduler)
        yield Cluster(client)


def _check_workers(client: Any, scheduler: str) -> None:
    """Another version would give other results, and say nothing."""
    try:
        client.wait_for_workers(1, timeout=CONNECT_S)
    except TimeoutError:
        raise InputError(
            f"--scheduler {scheduler}: it has no workers; start some with `dask worker`"
        ) from None
    ours = importlib.metadata.version("windkeel")
    theirs = client.run(importlib.metadata.version, "windkeel", on_error="return")
    for worker, version in theirs.items():
        if version != ours:
            raise InputError(
                f"--scheduler {scheduler}: the worker {worker} lacks Windkeel {ours}; "
                "install that version on the scheduler and on every worker"
            )
