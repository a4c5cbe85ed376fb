"""Running some work on every event: on any executor, and with a checkpoint from which a killed run carries on.

The work is any callable that takes an event's :class:`~obspy_mlglm.waveforms.planner.EventTraces`. For other
processes it must be picklable, and for a checkpoint its outcome must be something that JSON can hold.
"""

import dataclasses
import hashlib
import json
import multiprocessing
import os
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from itertools import islice
from pathlib import Path
from pickle import PickleError
from typing import Any, Generic, Self, TypeAlias, TypeVar

from tqdm import tqdm

from obspy_mlglm.core.errors import InputError, MlglmError
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.version import __version__
from obspy_mlglm.waveforms.access import Header
from obspy_mlglm.waveforms.planner import EventTraces, RecordPlanner

#: What the work gives for one event.
Outcome = TypeVar("Outcome")
Work: TypeAlias = Callable[[EventTraces], Outcome]
#: Events, each with its index among the planner's origins.
_Batch: TypeAlias = list[tuple[int, EventTraces]]

#: Events are sent in batches, so that a run has about this many of them, up to a largest size.
_WANTED_BATCHES = 100
_MAX_BATCH_SIZE = 16
#: This many batches are under way at the start, and two more for each worker that has answered, up to a limit.
_MIN_BATCHES_UNDER_WAY = 2
_MAX_BATCHES_UNDER_WAY = 4096

#: The work that this process has started, by token. Threads and forked processes find it here without any sending.
_LOCAL_WORK: dict[str, Work[Any]] = {}
#: The work that another process has sent here, oldest first. A worker is not told when a run ends, so it keeps a few.
_RECEIVED_WORK: dict[str, Work[Any]] = {}
_MAX_RECEIVED_WORK = 2

#: How a checkpoint's first line names the file.
_CHECKPOINT_LABEL = "obspy-mlglm checkpoint"


class Checkpoint(Generic[Outcome]):
    """The outcomes of finished events, saved as they come. Use it in a ``with`` block.

    The file has a line of JSON with the settings, and then one for each event. A line that a kill cut short is
    dropped. It is working state and not a stored format: another release refuses it.

    Parameters
    ----------
    path : Path
        The file. It is made if it does not exist.
    planner : RecordPlanner
        The run's planner. A file that was saved with other record settings, another inventory or another table of
        picks is refused. Settings that do not bear on measuring, such as those of the inversions, may change.
    method : mapping
        Whatever else the outcomes depend on, as lines of text under the name by which a user is told of a change.
    is_finished : callable
        Tells whether an outcome is final. One that is not, as after a failed request, is not saved.

    Attributes
    ----------
    n_resumed : int
        The number of events that were taken from the file.
    n_unfinished : int
        The number of events that were left out of it, and that the next run will measure again.
    """

    def __init__(
        self,
        path: Path,
        planner: RecordPlanner,
        method: Mapping[str, Iterable[str]],
        is_finished: Callable[[Outcome], bool],
    ) -> None:
        """Note what the outcomes depend on. The file is not opened yet."""
        self.path = path
        self.n_resumed = 0
        self.n_unfinished = 0
        self._is_finished = is_finished
        self._settings = {
            "file": _CHECKPOINT_LABEL,
            "version of obspy-mlglm": __version__,
            **{item.name: getattr(planner.settings, item.name) for item in dataclasses.fields(RecordSettings)},
            # The layers themselves would not fit the first line, and JSON would not give them back as tuples.
            "velocity_model": _digest([repr(planner.settings.velocity_model)]),
            **{name: _digest(lines) for name, lines in method.items()},
            "inventory": _digest(planner.reader.metadata.describe()),
            "picks": _digest(sorted(repr(origin.picks) for origin in planner.origins if origin.has_given_picks)),
        }
        #: By the name of each event, what stands for its origin and picks. An event is the neighbour of many.
        self._origin_digests = {origin.event: _digest([repr(origin)]) for origin in planner.origins}
        #: Where each saved event's line starts in the file, by the event's key.
        self._offsets: dict[str, int] = {}
        #: The checksum of each trace in memory, by its identity. A long trace serves many events.
        self._checksums: dict[int, int] = {}

    def __enter__(self) -> Self:
        """Open the file, and find the events that it holds."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("a+b")
        try:
            self._load()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """Close the file. It stays on the disk."""
        self._file.close()

    def key(self, event: EventTraces) -> str:
        """Return a key that changes with an event's origin, picks, neighbours and records."""
        lines = [repr(event.origin)]
        lines += [self._origin_digests[neighbour.event] for neighbour in event.neighbours]
        lines += [
            f"{header.seed_id} {header.start} {header.end} {self._fingerprint(header)}" for header in event.headers
        ]
        return _digest(lines)

    def saved(self, key: str) -> Outcome | None:
        """Return the saved outcome of an event, or None if it has to be measured."""
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        self.n_resumed += 1
        return json.loads(self._file.readline())["rows"]

    def save(self, key: str, outcome: Outcome) -> None:
        """Save the outcome of an event, if it is final."""
        if self._is_finished(outcome):
            self._append({"key": key, "rows": outcome})
        else:
            self.n_unfinished += 1

    def discard(self) -> None:
        """Delete the file once the results are safe, unless some events have to be measured again."""
        if self.n_unfinished == 0:
            self.path.unlink(missing_ok=True)

    def _load(self) -> None:
        """Index the saved events, and refuse a file that is no checkpoint or that had other settings."""
        self._file.seek(0)
        first_line = self._file.readline(10_000)
        opening = json.dumps({"file": _CHECKPOINT_LABEL}).encode().removesuffix(b"}")
        # A kill may have cut even the first line short.
        if not (first_line.startswith(opening) or opening.startswith(first_line)):
            raise InputError(f"{self.path} is no checkpoint, and would be overwritten. Name another file.")

        saved_settings = _parse_line(first_line)
        end_of_whole_lines = len(first_line)
        if saved_settings:
            for line in self._file:
                saved_event = _parse_line(line)
                if not saved_event:
                    break
                self._offsets[saved_event["key"]] = end_of_whole_lines
                end_of_whole_lines += len(line)

        changed = [name for name, value in self._settings.items() if saved_settings.get(name) != value]
        if not changed:
            self._file.truncate(end_of_whole_lines)
            return
        if self._offsets:
            raise InputError(
                f"{self.path} holds {len(self._offsets)} events of an unfinished run that had other settings: "
                f"{', '.join(changed)}. Go back to those, or start again by deleting that file (--restart)."
            )
        self._file.truncate(0)
        self._append(self._settings)

    def _append(self, content: Mapping[str, object]) -> None:
        """Add a line to the file at once, so that a kill loses at most that line."""
        self._file.write(json.dumps(content).encode() + b"\n")
        self._file.flush()

    def _fingerprint(self, header: Header) -> str:
        """Return text that changes with a trace's samples. A client's samples are taken not to change."""
        if header.file is not None:
            return f"{header.file.path.name} {header.file.size_bytes} {header.file.modified_ns}"
        if header.trace is None:
            return ""
        if id(header.trace) not in self._checksums:
            self._checksums[id(header.trace)] = zlib.crc32(header.trace.data.tobytes())
        return str(self._checksums[id(header.trace)])


def _digest(lines: Iterable[str]) -> str:
    """Return a short hash of some lines of text."""
    digest = hashlib.sha256()
    for line in lines:
        digest.update(line.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:32]


def _parse_line(line: bytes) -> dict[str, Any]:
    """Parse a line of a checkpoint. One that is cut short or damaged gives an empty dict."""
    if not line.endswith(b"\n"):
        return {}
    try:
        return json.loads(line)
    except ValueError:
        return {}


def run_events(
    planner: RecordPlanner,
    work: Work[Outcome],
    *,
    executor: Executor | None = None,
    checkpoint: Checkpoint[Outcome] | None = None,
    log_progress: bool = False,
) -> Iterator[tuple[int, Outcome]]:
    """Do some work on each of a planner's events.

    Parameters
    ----------
    planner : RecordPlanner
        The events and their records.
    work : callable
        Takes an event's traces, and returns its outcome. It is sent to each worker only once.
    executor : concurrent.futures.Executor, optional
        Where the work is done. The default is here, one event after another.
    checkpoint : Checkpoint, optional
        An open checkpoint. The events that it holds are not measured again, and the others are added to it.
    log_progress : bool
        A terminal always shows a progress bar. With this, so does a log file, now and then.

    Yields
    ------
    tuple
        The index of an event in ``planner.origins``, and its outcome. The order is that in which they finish.
    """
    keys: dict[int, str] = {}
    to_measure = []
    with _progress_bar(len(planner.origins), log_progress) as progress:
        for index, origin in enumerate(planner.origins):
            if checkpoint is not None:
                key = checkpoint.key(planner.find(origin))
                outcome = checkpoint.saved(key)
                if outcome is not None:
                    yield index, outcome
                    progress.update()
                    continue
                keys[index] = key
            to_measure.append(index)

        for index, outcome in _outcomes(planner, to_measure, work, executor):
            if checkpoint is not None:
                checkpoint.save(keys.pop(index), outcome)
            yield index, outcome
            progress.update()


def as_executor(executor: Executor | None) -> Executor | None:
    """Check a user's executor. Of a Dask client, whose own futures are of another kind, take its executor."""
    if executor is None:
        return None
    if not hasattr(executor, "submit"):
        raise InputError(f"executor is a {type(executor).__name__}. Give a concurrent.futures executor.")
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    return executor


def leave_with_parent() -> None:
    """End this worker process when its parent is killed. It would otherwise wait for work for ever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent_id = os.getppid()

    def watch() -> None:
        """Wait for the parent to go, and then end the process."""
        while parent.is_alive() and os.getppid() == parent_id:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _progress_bar(n_events: int, log_progress: bool) -> tqdm:
    """Make the progress bar. It appears only after a second, so that short runs print nothing."""
    on_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    return tqdm(
        desc="Measuring",
        total=n_events,
        unit=" events",
        disable=not (on_terminal or log_progress),
        delay=1,
        mininterval=0.2 if on_terminal else 20,
    )


def _outcomes(
    planner: RecordPlanner, indices: list[int], work: Work[Outcome], executor: Executor | None
) -> Iterator[tuple[int, Outcome]]:
    """Do the work on some of the events. Each event's traces are looked up only when its turn comes."""
    if executor is None:
        return ((index, work(planner.find(planner.origins[index]))) for index in indices)
    events = ((index, planner.for_sending(planner.find(planner.origins[index]))) for index in indices)
    batch_size = min(1 + len(planner.origins) // _WANTED_BATCHES, _MAX_BATCH_SIZE)
    return _run_on_executor(work, events, batch_size, executor)


def _run_on_executor(
    work: Work[Outcome], events: Iterator[tuple[int, EventTraces]], batch_size: int, executor: Executor
) -> Iterator[tuple[int, Outcome]]:
    """Yield the outcomes as they come. Only a few batches for each worker are under way, so memory stays bounded."""
    token = uuid.uuid4().hex
    under_way: dict[Future[tuple[str, list[tuple[int, Outcome]] | None]], _Batch] = {}
    workers: set[str] = set()
    _LOCAL_WORK[token] = work
    try:
        while True:
            # An executor does not say how many workers it has, so the queue grows with those that answer.
            queue_length = min(_MIN_BATCHES_UNDER_WAY + 2 * len(workers), _MAX_BATCHES_UNDER_WAY)
            while len(under_way) < queue_length and (batch := list(islice(events, batch_size))):
                under_way[executor.submit(_run_batch, token, None, batch)] = batch
            if not under_way:
                return
            for future in wait(under_way, return_when=FIRST_COMPLETED).done:
                batch = under_way.pop(future)
                worker, outcomes = future.result()
                workers.add(worker)
                if outcomes is None:
                    # The work holds the whole inventory, so it goes only to a worker that turns out to lack it.
                    under_way[executor.submit(_run_batch, token, work, batch)] = batch
                else:
                    yield from outcomes
    except BrokenExecutor as error:
        raise MlglmError(
            f"A worker died, perhaps for lack of memory, and its executor cannot go on: {error}"
        ) from error
    except (AttributeError, PickleError, TypeError) as error:
        if "pickle" not in str(error):
            raise
        raise InputError(f"The waveform source cannot be sent to other processes ({error}). Use threads.") from error
    finally:
        del _LOCAL_WORK[token]
        for future in under_way:
            future.cancel()


def _run_batch(
    token: str, sent_work: Work[Outcome] | None, batch: _Batch
) -> tuple[str, list[tuple[int, Outcome]] | None]:
    """On a worker, return the worker's name and a batch's outcomes. These are None if it needs the work first."""
    if sent_work is not None and token not in _RECEIVED_WORK:
        _RECEIVED_WORK[token] = sent_work
        for old_token in list(_RECEIVED_WORK)[:-_MAX_RECEIVED_WORK]:
            _RECEIVED_WORK.pop(old_token, None)
    work = _LOCAL_WORK.get(token) or _RECEIVED_WORK.get(token) or sent_work
    worker = f"{uuid.getnode()}:{os.getpid()}:{threading.get_ident()}"
    if work is None:
        return worker, None
    return worker, [(index, work(event)) for index, event in batch]
