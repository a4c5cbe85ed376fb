"""Running batches of events on any executor, with the job sent to each worker only when it lacks it."""

import multiprocessing
import os
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pickle import PickleError
from typing import Any

from obspy_mlglm.amplitudes.event import Job, Row, Task, measure_event
from obspy_mlglm.core.errors import InputError, MlglmError

#: Tasks, each with its place among the events.
Batch = list[tuple[int, Task]]
Done = list[tuple[int, list[Row]]]

#: The jobs that this process holds, by token. Threads and forked processes find theirs here without any sending.
_JOBS: dict[str, Job] = {}
#: Those that were sent here by another process, oldest first. A worker is not told when a job ends.
_RECEIVED: dict[str, Job] = {}
_MOST_RECEIVED = 2
_LEAST_IN_FLIGHT, _MOST_IN_FLIGHT = 2, 4096


def leave_with_parent() -> None:
    """End this worker process when its parent is killed. It would otherwise wait for work for ever."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        while parent.is_alive() and os.getppid() == started_by:
            time.sleep(1)
        os._exit(1)

    started_by = os.getppid()
    threading.Thread(target=watch, daemon=True).start()


def measure_batch(job: Job, batch: Batch) -> Done:
    return [(place, measure_event(job, task)) for place, task in batch]


def _work(token: str, job: Job | None, batch: Batch) -> tuple[str, Done | None]:
    """Which worker this is, and the batch's rows; None where it needs the job first."""
    if job is not None and token not in _RECEIVED:
        _RECEIVED[token] = job
        for old in list(_RECEIVED)[:-_MOST_RECEIVED]:
            _RECEIVED.pop(old, None)
    job = _JOBS.get(token) or _RECEIVED.get(token) or job
    return f"{uuid.getnode()}:{os.getpid()}:{threading.get_ident()}", None if job is None else measure_batch(job, batch)


def run_batches(job: Job, batches: Iterable[Batch], executor: Executor) -> Iterator[Done]:
    """The results as they come. Only a few batches for each worker are under way, so memory stays bounded."""
    token, waiting = uuid.uuid4().hex, iter(batches)
    running: dict[Future[Any], Batch] = {}
    workers: set[str] = set()
    _JOBS[token] = job
    try:
        while True:
            # An executor does not say how many workers it has, so the queue grows with those that answer.
            while len(running) < min(_LEAST_IN_FLIGHT + 2 * len(workers), _MOST_IN_FLIGHT):
                batch = next(waiting, None)
                if batch is None:
                    break
                running[executor.submit(_work, token, None, batch)] = batch
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                batch, (worker, done) = running.pop(future), future.result()
                workers.add(worker)
                if done is None:
                    running[executor.submit(_work, token, job, batch)] = batch
                else:
                    yield done
    except BrokenExecutor as error:
        raise MlglmError(
            f"A worker died, perhaps for lack of memory, and its executor cannot go on: {error}"
        ) from error
    except (AttributeError, PickleError, TypeError) as error:
        if "pickle" not in str(error):
            raise
        raise InputError(f"The waveform source cannot be sent to other processes ({error}). Use threads.") from error
    finally:
        del _JOBS[token]
        for future in running:
            future.cancel()
