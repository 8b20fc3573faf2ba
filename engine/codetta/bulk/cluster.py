"""Spreads batches of files over Dask workers, and hands the outcomes back in order."""

import contextlib
import itertools
import logging
import os
import sys
import tempfile
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from importlib.machinery import ModuleSpec
from typing import Any

from codetta.bulk.task import Outcome
from codetta.errors import CodettaError
from codetta.extras import MissingExtraError, need
from codetta.source import Input

Work = Callable[[Sequence[str]], list[Outcome]]

_BATCH = 8  # files at most: Dask takes about as long over a task as the reader over a file
_AHEAD = 3  # batches in flight for each thread of the cluster
_BATCH_BYTES, _IN_FLIGHT_BYTES = 2**22, 2**28  # of members that travel with their bytes; then no more are added
_POLL_SECONDS = 5  # without an outcome, after which the workers are counted again
_LOOPBACK = "127.0.0.1"
# Ctrl-C reaches the workers too, and each would print a traceback. The run ends them itself.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextlib.contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of the scheduler, or else of new local workers. It does not become Dask's default client."""
    distributed = need("distributed")
    with contextlib.ExitStack() as stack:
        target = scheduler or stack.enter_context(_local_cluster(workers or 1))
        try:
            client = distributed.Client(target, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CodettaError(f"cannot connect to the Dask scheduler {scheduler}: {error}") from None
        with client:
            yield client


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    distributed = need("distributed")
    # Each server has a second port for HTTP, even without a dashboard, and older Dask opens it on all interfaces
    # unless it is given an address. LocalCluster cannot give the workers one without starting their dashboards.
    local = {"host": _LOOPBACK, "protocol": "tcp://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    worker = {
        "nthreads": 1,
        "memory_limit": 0,  # Dask would count the pages of mapped files
        "preload": [_IGNORE_INTERRUPT],
        "silence_logs": logging.CRITICAL,
    }
    with (
        _settings.in_force(),
        distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": local | {"port": 0}},
            workers={number: {"cls": distributed.Nanny, "options": local | worker} for number in range(workers)},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


class _Settings:
    """What local workers need changed in the whole process. Of runs in several threads, the last one undoes it."""

    def __init__(self) -> None:
        self._lock, self._runs, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        try:
            with self._lock:
                self._runs += 1
                if self._runs == 1:
                    self._apply()
            yield
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs:
                    self._undo.close()

    def _apply(self) -> None:
        config, enter = need("dask").config, self._undo.enter_context
        scratch = enter(tempfile.TemporaryDirectory(prefix="codetta-", ignore_cleanup_errors=True))
        no_pages: dict[str, list[str]] = {f"distributed.{server}.http.routes": [] for server in ("scheduler", "worker")}
        enter(config.set({**no_pages, "temporary-directory": scratch}))
        enter(_without_main_script())
        # Dask sets these in our environment whenever it starts a worker, which inherits them.
        inherited = {"PYTHONHASHSEED", *config.get("distributed.nanny.pre-spawn-environ")}
        self._undo.callback(_restore_variables, inherited, dict(os.environ))


_settings = _Settings()


def _restore_variables(names: set[str], before: dict[str, str]) -> None:
    """Also Dask's own, whose names differ by release. What other threads have set meanwhile stays."""
    for name in names | {name for name in os.environ if name.lstrip("_").startswith("DASK_")}:
        if name in before:
            os.environ[name] = before[name]
        else:
            os.environ.pop(name, None)


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """A new process would run the user's script again, of which it needs nothing. Under this name it does not."""
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextlib.contextmanager
def _connection() -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError) as error:
        raise CodettaError(f"the Dask scheduler was lost, or cancelled the work: {error}") from None


def _size(batch: list[str]) -> int:
    return sum(len(content.data) for each in batch if isinstance(each, Input) for content in each.loaded.values())


class Dispatcher:
    """Only a few batches are in flight or waiting to be taken, so memory does not grow with their number."""

    def __init__(self, client: Any, work: Work, tell: Callable[[str], None]) -> None:
        self.client, self.work, self.tell = client, work, tell
        self.in_flight: deque[tuple[list[str], Any]] = deque()
        self.sent, self.threads = 0, 1

    def outcomes(self, paths: Iterator[str], total: Callable[[], int | None]) -> Iterator[Outcome]:
        """`total` is the number of paths, once that is known."""
        for turn in itertools.count():
            if turn % 32 == 0:
                self._count_threads()  # workers may have joined
            self._fill(paths, total)
            if not self.in_flight:
                return
            yield from self._next()

    @_connection()
    def _count_threads(self) -> None:
        before, self.threads = self.threads, sum(self.client.nthreads().values())
        if before and not self.threads:
            self.tell("The Dask scheduler has no workers; waiting for one.")

    def _fill(self, paths: Iterator[str], total: Callable[[], int | None]) -> None:
        room, held = _AHEAD * max(self.threads, 1), sum(_size(batch) for batch, _ in self.in_flight)
        while len(self.in_flight) < room and held < _IN_FLIGHT_BYTES:
            most = _BATCH if (count := total()) is None else max(1, min(_BATCH, (count - self.sent) // room))
            batch: list[str] = []
            while len(batch) < most and _size(batch) < _BATCH_BYTES and (path := next(paths, None)) is not None:
                batch.append(path)
            if not batch:
                return
            self.sent, held = self.sent + len(batch), held + _size(batch)
            self.in_flight.append((batch, self._submit(batch)))

    @_connection()
    def _submit(self, batch: list[str]) -> Any:
        # Dask advises to scatter large data, but that would be lost with its worker.
        is_large = _size(batch) > _BATCH_BYTES
        with warnings.catch_warnings(action="ignore", category=UserWarning) if is_large else contextlib.nullcontext():
            return self.client.submit(partial(self.work, batch), key=f"codetta-{uuid.uuid4().hex}")

    @_connection()
    def _next(self) -> list[Outcome]:
        batch, future = self.in_flight.popleft()
        if (outcomes := self._result(future)) is not None:
            return outcomes
        # Dask blames every batch that a dying worker held. Try the files one by one, with nothing else under way.
        for _, other in self.in_flight:
            self._result(other)
        died = [Outcome("failed", "every worker that tried to read it died")]
        return [outcome for path in batch for outcome in self._result(self._submit([path])) or died]

    def _result(self, future: Any) -> list[Outcome] | None:
        """None if Dask gave up after several workers died."""
        while True:
            try:
                outcomes: list[Outcome] = future.result(timeout=None if future.done() else _POLL_SECONDS)
            except TimeoutError:
                self._count_threads()
            except need("distributed").KilledWorker:
                return None
            except MissingExtraError as error:
                raise MissingExtraError(f"on a worker, {error}", name=error.name) from None
            except (ImportError, RuntimeError) as error:
                raise CodettaError(f"the Dask cluster cannot run codetta; is it installed there? {error}") from None
            else:
                return outcomes
