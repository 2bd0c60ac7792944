"""Runs jobs on a Dask cluster."""

import logging
import os
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from cocval.modelfile.source import MAX_MODEL_FILE_BYTES
from cocval.problems import InputError, Problem
from cocval.runs.cluster_task import Parcel, installed_version, run_parcel, unpack
from cocval.runs.jobs import Job, Outcome
from cocval.runs.named_files import named_files
from cocval.tables.files import MAX_DATA_FILE_BYTES, File, FileStore
from cocval.version import __version__

CONNECT_SECONDS = 3
FIRST_WORKER_SECONDS = 3
NO_WORKER_SECONDS = 20
"""How long a run that has lost all its workers waits for new ones."""
_LARGEST_SHARE = 32
_LARGE_FILE_BYTES = 50_000


@dataclass(frozen=True)
class ClusterRunner:
    address: str

    def __call__(self, jobs: Sequence[Job], store: FileStore, whole: bool) -> Iterator[tuple[int, Outcome]]:
        with _connected(self.address) as client:
            try:
                _require_workers(client, FIRST_WORKER_SECONDS)
                _require_same_version(client)
                yield from _Run(client, jobs, store, whole).outcomes()
            except InputError:
                raise
            except Exception as error:  # Dask reports a lost scheduler in many ways, some as a bare Exception
                reason = f"the run on {self.address} broke off ({_brief(error)})"
                raise _refusal(f"{reason}; check that the scheduler is running and has cocval installed") from None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import dask.config
        import distributed
    except ImportError:
        raise _refusal('this needs cocval[cluster]; in the source folder, run: pip install ".[cluster]"') from None
    make_client: Any = distributed.Client
    # Dask logs tracebacks for what is told below in a line.
    level = logging.root.manager.disable
    logging.disable()
    try:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2 * MAX_DATA_FILE_BYTES}):
            try:
                client = make_client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                remedy = "check that it is running, and write its address as tcp://HOST:8786"
                raise _refusal(f"cannot reach a Dask scheduler at {address} ({_brief(error)}); {remedy}") from None
            try:
                yield client
            finally:
                with suppress(Exception):
                    client.close(timeout=CONNECT_SECONDS)
    finally:
        logging.disable(level)


def _require_workers(client: Any, seconds: float) -> int:
    """The number of the workers' threads."""
    deadline = time.monotonic() + seconds
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise _refusal(f"the scheduler has no workers; start one with: dask worker {client.scheduler.address}")
        time.sleep(0.1)
    return int(threads)


def _require_same_version(client: Any) -> None:
    for worker, version in client.run(installed_version, on_error="return").items():
        # A worker that has just died is no reason to stop.
        if version != __version__ and not isinstance(version, OSError):
            found = f"has cocval {version}" if isinstance(version, str) else f"cannot run cocval ({_brief(version)})"
            raise _refusal(f"the worker {worker} {found}; install cocval {__version__} on the scheduler and workers")


class _Run:
    """Keeps a few shares of the jobs in flight for each thread, so that memory does not grow with the batch."""

    def __init__(self, client: Any, jobs: Sequence[Job], store: FileStore, whole: bool) -> None:
        self.client, self.jobs, self.store, self.whole = client, jobs, store, whole
        self.name = os.urandom(8).hex()
        self.waiting = deque(range(len(jobs)))
        self.flying: dict[Any, list[int]] = {}
        self.landed: SimpleQueue[Any] = SimpleQueue()

    def outcomes(self) -> Iterator[tuple[int, Outcome]]:
        threads, counted = 0, -1e9
        while self.waiting or self.flying:
            if time.monotonic() - counted > 1:
                threads, counted = _require_workers(self.client, NO_WORKER_SECONDS), time.monotonic()
            while self.waiting and len(self.flying) < 3 * threads:
                size = min(max(len(self.waiting) // (6 * threads), 1), _LARGEST_SHARE)
                self._submit([self.waiting.popleft() for _ in range(size)])
            try:
                future = self.landed.get(timeout=1)
            except Empty:
                continue
            yield from self._collect(future)

    def _collect(self, future: Any) -> Iterator[tuple[int, Outcome]]:
        from distributed import KilledWorker

        share = self.flying[future]
        try:
            outcomes = future.result(timeout=NO_WORKER_SECONDS)
        except TimeoutError:
            # The worker died with the result, which is being made again.
            future.add_done_callback(self.landed.put)
            return
        except KilledWorker:
            outcomes = None
        del self.flying[future]
        if outcomes is not None:
            yield from zip(share, outcomes, strict=True)
        elif len(share) == 1:
            reason = "each worker that tried to value this died, perhaps short of memory"
            yield share[0], Outcome.failure(self.jobs[share[0]], reason)
        else:
            for index in share:
                self._submit([index])

    def _submit(self, share: list[int]) -> None:
        jobs = [self.jobs[index] for index in share]
        small, large = {}, []
        for path, file in {path: file for job in jobs for path, file in self._files(job)}.items():
            if isinstance(file, File) and len(file.content) > _LARGE_FILE_BYTES:
                large.append(self._uploaded(path, file))
            else:
                small[path] = file
        future = self.client.submit(run_parcel, Parcel(self.name, jobs, small, self.whole), *large, pure=False)
        self.flying[future] = share
        future.add_done_callback(self.landed.put)

    def _uploaded(self, path: str, file: File) -> Any:
        parcel = Parcel(self.name, (), {path: file}, self.whole)
        return self.store.once((self.name, path, file.sha256), lambda: self.client.submit(unpack, parcel, pure=False))

    def _files(self, job: Job) -> Iterator[tuple[str, File | str]]:
        limits = {Path(job.file): MAX_MODEL_FILE_BYTES}
        with suppress(InputError):  # the worker will find the same fault, and tell it as any other
            limits = dict.fromkeys(named_files(job.source(self.store), self.store), MAX_DATA_FILE_BYTES) | limits
        for path, limit in limits.items():
            try:
                yield path.as_posix(), self.store.file(path, (), limit)
            except InputError as error:
                yield path.as_posix(), error.problems[0].message


def _brief(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


def _refusal(message: str) -> InputError:
    return InputError(Problem(message, file="--scheduler"))
