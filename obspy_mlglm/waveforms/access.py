"""One way to get samples, from a Stream, from files, or from a client."""

import glob
import os
import warnings
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import obspy

from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.textio.files import find_files
from obspy_mlglm.waveforms.clients import for_sending, request
from obspy_mlglm.waveforms.inventory import Channels, Position, normal_id

#: By channel, the start and the end that are wanted, in POSIX seconds.
Requests = Mapping[str, tuple[float, float]]
_SMALL_FILE_BYTES = 500_000


@dataclass(frozen=True, eq=False)
class Header:
    """What is known of a trace without its samples."""

    seed_id: str
    start: float
    end: float
    #: From a SAC header.
    position: Position | None = None
    dip: float | None = None
    #: The trace itself, or its File.
    place: Any = None


#: By channel, traces that cover at least what there is of the request, or why there are none.
Fetched = Mapping[str, list[Any] | Rejection]
Fetch = Callable[[Requests, Sequence[Header]], Fetched]


class Waveforms(Protocol):
    #: Files that could not be read, each with the reason.
    problems: list[str]

    def headers(self, start: float, end: float) -> list[Header]:
        """The traces that may overlap this span."""

    def everything(self) -> list[Header]:
        """All traces, where they can be listed."""

    def fetch(self, requests: Requests, headers: Sequence[Header]) -> Fetched:
        """This is sent to workers, so it must not need the index."""


def open_waveforms(waveforms: Any, channels: Channels) -> Waveforms:
    """The source behind a Stream, a Trace, a client, or any number of files, globs and folders."""
    if isinstance(waveforms, obspy.Trace):
        waveforms = [waveforms]
    if hasattr(waveforms, "get_waveforms"):
        return ClientWaveforms(waveforms, channels)
    if isinstance(waveforms, str | os.PathLike):
        waveforms = [waveforms]
    if isinstance(waveforms, Iterable):
        items = list(waveforms)
        if not items:
            raise InputError("There are no waveforms: the Stream or the list is empty.")
        if all(isinstance(item, obspy.Trace | obspy.Stream) for item in items):
            return StreamWaveforms([t for item in items for t in ([item] if isinstance(item, obspy.Trace) else item)])
        if all(isinstance(item, str | os.PathLike) for item in items):
            return FileWaveforms(find_files(items, "waveform"))
    raise InputError(
        f"The waveforms are a {type(waveforms).__name__}. Give a Stream, files, a folder, or an ObsPy client."
    )


def header_of(trace: Any, place: Any) -> Header:
    stats, sac = trace.stats, trace.stats.get("sac", {})
    position = (float(sac["stla"]), float(sac["stlo"])) if "stla" in sac and "stlo" in sac else None
    if position is None and "coordinates" in stats:
        position = float(stats.coordinates["latitude"]), float(stats.coordinates["longitude"])
    dip = float(sac["cmpinc"]) - 90 if "cmpinc" in sac else None
    return Header(trace_id(trace), stats.starttime.timestamp, stats.endtime.timestamp, position, dip, place)


def trace_id(trace: Any) -> str:
    codes = (trace.stats[name].replace(".", "_") for name in ("network", "station", "location", "channel"))
    return normal_id(".".join(codes))


class _Indexed:
    """Headers sorted by time, so that finding an event's traces does not scan the others."""

    def __init__(self, headers: Iterable[Header]) -> None:
        self.problems: list[str] = []
        # Traces of like length share a shelf, so that one long trace does not widen every search.
        shelves = defaultdict(list)
        for header in sorted(headers, key=lambda header: header.start):
            shelves[4.0 ** np.ceil(np.log2(max(header.end - header.start, 1)) / 2)].append(header)
        self._shelves = [(longest, [h.start for h in shelf], shelf) for longest, shelf in shelves.items()]

    def headers(self, start: float, end: float) -> list[Header]:
        return [
            header
            for longest, starts, shelf in self._shelves
            for header in shelf[bisect_left(starts, start - longest) : bisect_right(starts, end)]
            if header.end >= start
        ]

    def everything(self) -> list[Header]:
        return [header for _, _, shelf in self._shelves for header in shelf]


def _wanted(requests: Requests, headers: Sequence[Header]) -> list[Header]:
    spans = ((header, requests.get(header.seed_id)) for header in headers)
    return [header for header, span in spans if span and header.start <= span[1] and header.end >= span[0]]


class StreamWaveforms(_Indexed):
    def __init__(self, traces: list[Any]) -> None:
        super().__init__(header_of(trace, trace) for trace in traces)

    @staticmethod
    def fetch(requests: Requests, headers: Sequence[Header]) -> Fetched:
        found = defaultdict(list)
        for header in _wanted(requests, headers):
            found[header.seed_id].append(header.place)
        return found


@dataclass(frozen=True)
class File:
    path: Path
    format: str
    #: An archive or a compressed file. Testing for that takes ObsPy longer than reading a small file does.
    packed: bool
    size: int
    modified_ns: int


def _read(path: Path, form: str | None, packed: bool, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if form in ("MSEED", "SAC") and not packed:
            return _reader(form)(str(path), **options)
        return obspy.read(glob.escape(str(path)), form, check_compression=packed, **options)


@cache
def _reader(form: str, function: str = "readFormat") -> Any:
    """A function of one of ObsPy's format plugins, which ``obspy.read`` would look up again for every file."""
    return next(iter(entry_points(group=f"obspy.plugin.waveform.{form}", name=function))).load()


def _index(path: Path) -> list[Header]:
    form = next((form for form in ("MSEED", "SAC") if _reader(form, "isFormat")(str(path))), None)
    packed = form is None
    traces, status = _read(path, form, packed, headonly=True), path.stat()
    return [
        header_of(trace, File(path.absolute(), form or trace.stats._format, packed, status.st_size, status.st_mtime_ns))
        for trace in traces
    ]


class FileWaveforms(_Indexed):
    """Files are indexed by their headers, and an event reads only those that it needs."""

    def __init__(self, files: list[Path]) -> None:
        headers, problems = [], []
        for path in files:
            try:
                headers += _index(path)
            except Exception as error:  # each of ObsPy's readers fails in its own way
                why = "it is in no waveform format that ObsPy reads" if isinstance(error, TypeError) else error
                problems.append(f"{path} was skipped: {why}")
        if not headers:
            raise InputError(f"No waveforms could be read. {problems[0] if problems else 'The files are empty'}.")
        super().__init__(headers)
        self.problems = problems

    @staticmethod
    def fetch(requests: Requests, headers: Sequence[Header]) -> Fetched:
        by_file = defaultdict(set)
        for header in _wanted(requests, headers):
            by_file[header.place].add(header.seed_id)
        found: dict[str, list[Any]] = defaultdict(list)
        failed: dict[str, list[Any] | Rejection] = {}
        for file, seed_ids in by_file.items():
            span = {}
            if file.format == "MSEED" and file.size > _SMALL_FILE_BYTES:  # only these records are then decoded
                span["starttime"] = obspy.UTCDateTime(min(requests[seed_id][0] for seed_id in seed_ids) - 1)
                span["endtime"] = obspy.UTCDateTime(max(requests[seed_id][1] for seed_id in seed_ids) + 1)
            try:
                for trace in _read(file.path, file.format, file.packed, **span):
                    if (seed_id := trace_id(trace)) in seed_ids:
                        found[seed_id].append(trace)
            except Exception as error:
                failed |= dict.fromkeys(seed_ids, Rejection(f"unreadable: {file.path.name}: {error}"))
        return {**failed, **found}


class ClientWaveforms:
    """An SDS archive, an FDSN service or the like. The inventory says which channels to ask for."""

    def __init__(self, client: Any, channels: Channels) -> None:
        self.problems: list[str] = []
        self._client, self._channels = client, channels

    def __getstate__(self) -> tuple[Any, ...]:
        return *for_sending(self._client), self._channels

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._client, credentials, self._channels = state
        if credentials is not None:
            self._client.set_credentials(*credentials)

    def headers(self, start: float, end: float) -> list[Header]:
        return [Header(seed_id, start, end) for seed_id in self._channels.active(start, end)]

    def everything(self) -> list[Header]:
        return []

    def fetch(self, requests: Requests, headers: Sequence[Header]) -> Fetched:
        traces, failures = request(self._client, requests)
        found: dict[str, list[Any]] = defaultdict(list)
        for trace in traces:
            found[trace_id(trace)].append(trace)
        nothing = Rejection("no data: the archive has none for this channel and time")
        return {seed_id: found.get(seed_id) or failures.get(seed_id, nothing) for seed_id in requests}
