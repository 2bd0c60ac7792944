"""Runs jobs on this machine: in this process while they are quick, and else on worker processes."""

import gc
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cocval.problems import InputError, Problem
from cocval.runs.jobs import Job, Outcome, evaluate, use_one_blas_thread
from cocval.solvers.solution import Progress, available_cores
from cocval.tables.files import FileStore

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_WORTH_A_POOL = {"fork": 0.3, "spawn": 2.5}
"""The seconds of work left that pay for starting processes in each way."""
_PATIENCE = 0.05
_LARGEST_SHARE = 16
_MOST_ON_WINDOWS = 60
"""Windows waits on at most 63 handles at once."""
_MOST_FALSE_STARTS = 3


class _Lengthy(BaseException):
    """Stops a valuation that turns out to be long. It passes through the handlers of failures."""


def _impatient() -> Progress:
    first: list[float] = []

    def hear(stage: str, done: int, total: int) -> None:
        first[:] = first or [time.perf_counter()]
        if time.perf_counter() - first[0] > _PATIENCE:
            raise _Lengthy

    return hear


def start_method() -> str:
    """A fork inherits the imports and the parsed files, but is safe only on Linux and without other threads."""
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"


@dataclass(frozen=True)
class LocalRunner:
    cores: int | None = None

    def __call__(self, jobs: Sequence[Job], store: FileStore, whole: bool) -> Iterator[tuple[int, Outcome]]:
        cores, waiting = self.cores or available_cores(), deque(range(len(jobs)))
        restore = use_one_blas_thread()
        try:
            if cores > 1:
                yield from _while_quick(jobs, waiting, store, whole)
            processes = min(cores, len(waiting), _MOST_ON_WINDOWS if os.name == "nt" else cores)
            if processes > 1:
                yield from _Pool(_Work(jobs, store, whole, cores // processes), waiting, processes).run()
            for index in waiting:
                yield index, evaluate(jobs[index], store, whole, cores)
        finally:
            restore()


def _while_quick(
    jobs: Sequence[Job], waiting: deque[int], store: FileStore, whole: bool
) -> Iterator[tuple[int, Outcome]]:
    """Takes jobs from `waiting` until the rest are worth a pool."""
    done, spent = 0, 0.0
    while waiting:
        started = time.perf_counter()
        try:
            outcome = evaluate(jobs[waiting[0]], store, whole, 1, _impatient())
        except _Lengthy:
            return
        took = time.perf_counter() - started
        yield waiting.popleft(), outcome
        # The first job pays for imports and files, so it says little of the others.
        done, spent = done + 1, spent + took if done else 0.0
        worth = _WORTH_A_POOL[start_method()]
        if took > max(worth, 1) or (done > 2 and spent / (done - 1) * len(waiting) > worth):
            return


@dataclass(frozen=True)
class _Work:
    jobs: Sequence[Job]
    store: FileStore
    whole: bool
    threads: int


@dataclass
class _Worker:
    process: Any
    share: deque[int] = field(default_factory=deque)
    """The jobs that it has not answered. It is working on the first."""
    started: bool = False


class _Pool:
    """Each worker has a pipe of its own, so the death of one harms no other, and tells which job it had."""

    def __init__(self, work: _Work, waiting: deque[int], size: int) -> None:
        self.work, self.waiting, self.size = work, waiting, size
        self.workers: dict[Connection, _Worker] = {}
        self.false_starts = 0

    def run(self) -> Iterator[tuple[int, Outcome]]:
        from multiprocessing.connection import wait

        try:
            while self.waiting or any(worker.share for worker in self.workers.values()):
                while self.waiting and len(self.workers) < self.size:
                    self._start()
                ready = wait(list(self.workers))
                for pipe in [pipe for pipe in self.workers if pipe in ready]:
                    yield from self._hear(pipe)
                for pipe, worker in self.workers.items():
                    self._supply(pipe, worker)
        finally:
            for pipe, worker in self.workers.items():
                worker.process.kill()
                worker.process.join()
                pipe.close()

    def _start(self) -> None:
        import multiprocessing

        context: Any = multiprocessing.get_context(start_method())
        try:
            ours, theirs = context.Pipe()
            with theirs:
                process = context.Process(target=_serve, args=(theirs, self.work), daemon=True)
                process.start()
        except OSError as error:
            raise _cannot_start(error.strerror) from None
        self.workers[ours] = _Worker(process)

    def _supply(self, pipe: "Connection", worker: _Worker) -> None:
        """Sends the next share before the worker runs out, if there is plenty. Shares shrink towards the end."""
        size = min(len(self.waiting) // (4 * self.size), _LARGEST_SHARE)
        if worker.started and self.waiting and len(worker.share) <= size // 2:
            share = [self.waiting.popleft() for _ in range(max(size, 1))]
            worker.share += share
            with suppress(OSError):  # a dead worker is noticed when its pipe is read
                pipe.send(share)

    def _hear(self, pipe: "Connection") -> Iterator[tuple[int, Outcome]]:
        worker = self.workers[pipe]
        try:
            outcome = pipe.recv()
        except (EOFError, OSError):
            yield from self._bury(pipe)
            return
        if worker.started:
            yield worker.share.popleft(), outcome
        worker.started = True

    def _bury(self, pipe: "Connection") -> Iterator[tuple[int, Outcome]]:
        worker = self.workers.pop(pipe)
        pipe.close()
        worker.process.join()
        self.false_starts += not worker.started
        if self.false_starts >= _MOST_FALSE_STARTS:
            raise _cannot_start(f"exit code {worker.process.exitcode}")
        if worker.share:
            index = worker.share.popleft()
            self.waiting.extendleft(reversed(worker.share))
            reason = f"the process that valued this died (exit code {worker.process.exitcode}), perhaps short of memory"
            yield index, Outcome.failure(self.work.jobs[index], f"{reason}; try again with fewer --jobs")


def _cannot_start(reason: str | None) -> InputError:
    return InputError(Problem(f"worker processes cannot start ({reason}); write --jobs 1", file="--jobs"))


def _serve(pipe: "Connection", work: _Work) -> None:
    # Ctrl-C reaches every process of a terminal; the parent ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    use_one_blas_thread()
    # The collector would touch, and so copy, all that a fork shares with its parent.
    gc.freeze()
    with suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            for index in pipe.recv():
                pipe.send(evaluate(work.jobs[index], work.store, work.whole, work.threads))


def _end_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)
