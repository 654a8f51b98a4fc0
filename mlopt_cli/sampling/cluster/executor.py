"""Runs chunks on the workers of a Dask cluster, which may die, join late or lag."""

import asyncio
import contextlib
import pickle
import queue
import statistics
import time
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

from mlopt_cli.errors import MloptError
from mlopt_cli.models.base import Model
from mlopt_cli.sampling.cluster import worker as cluster_worker
from mlopt_cli.sampling.cluster.roster import Roster, Worker
from mlopt_cli.sampling.executor import Chunk, Finished

_SECONDS_BETWEEN_LOOKS = 0.05
# A chunk lags once it has taken this many times the usual time, and this many seconds.
_LAG_FACTOR, _LAG_SECONDS = 4.0, 2.0
_MOST_COPIES = 3
_MOST_LOSSES = 8


@dataclass(eq=False)
class _Job:
    """A chunk that is not finished. Its copies give the same result, so the first one counts."""

    chunk: Chunk
    copies: list["_Copy"] = field(default_factory=list)
    losses: int = 0


@dataclass(eq=False)
class _Copy:
    job: _Job
    worker: Worker
    future: Any
    sent: float


class DaskExecutor:
    """It deals the chunks out itself, one to each free thread of a worker that holds the model.

    Dask would queue them where the model already is, and never repeats a task that is merely slow.
    """

    chunk_seconds = 0.5

    def __init__(self, roster: Roster, most: int | None, resources: contextlib.ExitStack) -> None:
        self._roster = roster
        self._most = most or 2**31
        self._resources = resources
        self._under_way: set[_Copy] = set()
        self._replies: queue.SimpleQueue[tuple[_Copy, object]] = queue.SimpleQueue()
        self._seconds_per_run: deque[float] = deque(maxlen=64)

    @property
    def workers(self) -> int:
        return min(self._most, sum(worker.threads for worker in self._roster.workers.values()))

    def await_workers(self) -> None:
        while not any(worker.approved for worker in self._roster.workers.values()):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            self._roster.refresh()

    def run(self, model: Model, chunks: Iterator[Chunk]) -> Generator[Finished, None, None]:
        jobs: dict[_Job, None] = {}  # a set that keeps its order
        more = True
        while True:
            self._roster.refresh()
            for copy in [copy for copy in self._under_way if copy.worker.gone]:
                self._retire(copy, lost=True)
            more = self._deal(model, chunks, jobs) and more
            if not more and not jobs:
                return
            for copy, reply in self._collect():
                if copy.job not in jobs:
                    continue
                if not isinstance(reply, Finished):
                    raise _error(copy.worker, reply)
                del jobs[copy.job]
                self._seconds_per_run.append(reply.seconds / len(copy.job.chunk.seeds))
                yield reply

    def close(self) -> None:
        with self._resources:
            self._roster.close()
            for copy in list(self._under_way):
                self._retire(copy)

    def _deal(self, model: Model, chunks: Iterator[Chunk], jobs: dict[_Job, None]) -> bool:
        """Fill the free threads: with lost chunks, new ones, and then copies of those that lag.

        Returns False if it found that there are no new chunks.
        """
        free = _free_threads(self._roster.ready_for(model))
        lost = [job for job in jobs if not job.copies]
        room = self._most - len(jobs)
        while free and (lost or room > 0):
            if lost:
                job = lost.pop()
            elif chunk := next(chunks, None):
                job, room = _Job(chunk), room - 1
                jobs[job] = None
            else:
                self._copy_laggards(model, jobs, free)
                return False
            self._send(model, job, free.pop(0))
        self._copy_laggards(model, jobs, free)
        return True

    def _copy_laggards(self, model: Model, jobs: dict[_Job, None], free: list[Worker]) -> None:
        if not free or not self._seconds_per_run:
            return
        usual, now = statistics.median(self._seconds_per_run), time.monotonic()
        for job in jobs:
            patience = max(_LAG_SECONDS, _LAG_FACTOR * usual * len(job.chunk.seeds))
            if 0 < len(job.copies) < _MOST_COPIES and now > job.copies[-1].sent + patience:
                tried = {copy.worker for copy in job.copies}
                if worker := next((w for w in free if w not in tried), None):
                    free.remove(worker)
                    self._send(model, job, worker)

    def _send(self, model: Model, job: _Job, worker: Worker) -> None:
        if job.losses >= _MOST_LOSSES:
            raise MloptError(
                f"{job.losses} workers died while running the same simulations; look at their "
                "logs, and give them more memory or a longer walltime"
            )
        guest = worker.guests[model]
        future = self._roster.submit(
            worker, cluster_worker.simulate, guest, pickle.dumps(job.chunk)
        )
        copy = _Copy(job, worker, future, time.monotonic())
        job.copies.append(copy)
        worker.busy += 1
        self._under_way.add(copy)
        asyncio.run_coroutine_threadsafe(self._fetch(copy), self._roster.client.loop.asyncio_loop)

    async def _fetch(self, copy: _Copy) -> None:
        """On the client's event loop, so that a worker that never delivers holds nobody up."""
        try:
            reply = pickle.loads(await copy.future)
        except (Exception, asyncio.CancelledError) as error:
            reply = error
        self._replies.put((copy, reply))

    def _collect(self) -> list[tuple[_Copy, object]]:
        """Wait a moment for a reply, and give all that have come: failures last, so that what
        has finished is kept."""
        try:
            replies = [self._replies.get(timeout=_SECONDS_BETWEEN_LOOKS)]
        except queue.Empty:
            return []
        replies += [self._replies.get() for _ in range(self._replies.qsize())]
        replies = [(copy, reply) for copy, reply in replies if copy in self._under_way]
        for copy, reply in replies:
            self._retire(copy, lost=_is_loss(reply))
        kept = [(copy, reply) for copy, reply in replies if not _is_loss(reply)]
        return sorted(kept, key=lambda pair: not isinstance(pair[1], Finished))

    def _retire(self, copy: _Copy, lost: bool = False) -> None:
        copy.job.losses += lost
        self._under_way.remove(copy)
        copy.job.copies.remove(copy)
        copy.worker.busy -= 1
        copy.future.release()


def _free_threads(workers: list[Worker]) -> list[Worker]:
    """A worker once for each free thread, in an order that evens out their loads."""
    threads = [(load, w) for w in workers for load in range(w.busy, w.threads)]
    return [worker for _, worker in sorted(threads, key=lambda thread: thread[0])]


def _error(worker: Worker, reply: object) -> MloptError:
    if isinstance(reply, MloptError):
        return reply
    return MloptError(f"the worker at {worker.address} failed: {reply!r}")


def _is_loss(reply: object) -> bool:
    """Whether Dask gave a task up, as opposed to the task having failed."""
    return type(reply).__name__ in ("KilledWorker", "CancelledError", "FutureCancelledError")
