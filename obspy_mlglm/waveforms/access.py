"""One way to get traces, whether they are in a Stream, in files, or behind a client.

Each kind of waveforms lists the headers of its traces by time, and fetches the traces of the channels that are
requested. All times in this module are POSIX seconds.
"""

import copy
import dataclasses
import glob
import os
import time
import warnings
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from http.client import HTTPException
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import numpy as np
import obspy

from obspy_mlglm.core.elevation import sensor_elevation_m
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.textio.files import find_files
from obspy_mlglm.waveforms.inventory import Channels, Position, normal_id
from obspy_mlglm.waveforms.samples import TimeWindow

#: The waits before a request is repeated, after an error that may pass.
RETRY_WAITS_S = (1.0, 2.0, 4.0, 8.0)
#: The errors of an FDSN service that asking again cannot cure. They are known by name, since ObsPy's FDSN package
#: is slow to import.
_PERMANENT_FDSN_ERRORS = (
    "FDSNBadRequest",
    "FDSNUnauthorized",
    "FDSNForbidden",
    "FDSNRequestTooLarge",
    "FDSNInvalidRequest",
    "FDSNNoService",
    "FDSNNotImplemented",
)
#: The usual formats, whose readers are called directly because that is faster than ``obspy.read``.
_FAST_FORMATS = ("MSEED", "SAC")
#: A miniSEED file up to this size is decoded whole. Of a larger one, only the requested time is.
_SMALL_FILE_BYTES = 500_000


class WaveformClient(Protocol):
    """An SDS archive, an FDSN service, or anything else that gives traces as ObsPy's clients do."""

    def get_waveforms(
        self, network: str, station: str, location: str, channel: str, start: obspy.UTCDateTime, end: obspy.UTCDateTime
    ) -> obspy.Stream:
        """Return a channel's traces between two times."""


#: What a user may give as waveforms.
WaveformsLike: TypeAlias = (
    obspy.Stream
    | obspy.Trace
    | WaveformClient
    | str
    | os.PathLike[str]
    | Iterable[obspy.Stream | obspy.Trace | str | os.PathLike[str]]
)


@dataclass(frozen=True)
class WaveformFile:
    """A file of waveforms, as it was when its headers were read."""

    path: Path
    format: str
    #: Whether it may be an archive or compressed. Testing for that takes ObsPy longer than reading a small file does.
    may_be_packed: bool
    size_bytes: int
    modified_ns: int


@dataclass(frozen=True, eq=False)
class Header:
    """What is known of a trace without reading its samples, and where these are."""

    seed_id: str
    start: float
    end: float
    #: The station's position and the channel's dip in degrees, where the trace itself states them, as SAC does.
    position: Position | None = None
    dip: float | None = None
    #: Likewise the height of the sensor above sea level, or NaN.
    elevation_m: float = np.nan
    #: The trace if it is in memory, or its file. A client's trace has neither.
    trace: obspy.Trace | None = None
    file: WaveformFile | None = None

    def trimmed(self, start: float, end: float) -> "Header":
        """Return the same header, holding no more of a trace in memory than its part between two times."""
        if self.trace is None or (start <= self.start and self.end <= end):
            return self
        return dataclasses.replace(self, trace=self.trace.slice(obspy.UTCDateTime(start), obspy.UTCDateTime(end)))


#: By channel, the start and the end that are wanted.
Requests: TypeAlias = Mapping[str, TimeWindow]
#: By channel, traces that cover at least what there is of the request, or why there are none.
Fetched: TypeAlias = Mapping[str, list[obspy.Trace] | Rejection]
Fetch: TypeAlias = Callable[[Requests, Sequence[Header]], Fetched]


class Waveforms(Protocol):
    """What the planner needs of any kind of waveforms."""

    #: The files that could not be read, each with the cause.
    problems: list[str]

    def headers(self, start: float, end: float) -> list[Header]:
        """Return the headers of the traces that may overlap a time window."""

    def all_headers(self) -> list[Header]:
        """Return the headers of all traces, where they can be listed."""

    def fetch(self, requests: Requests, headers: Sequence[Header]) -> Fetched:
        """Get the requested traces. This method is sent to workers, so it must not need the index."""


def open_waveforms(waveforms: WaveformsLike, metadata: Channels) -> Waveforms:
    """Index a Stream, a Trace, a client, or any number of files, globs and folders.

    ``metadata`` tells which channels a client is to be asked for.
    """
    if hasattr(waveforms, "get_waveforms"):
        return ClientWaveforms(cast(WaveformClient, waveforms), metadata)
    if isinstance(waveforms, obspy.Trace | str | os.PathLike):
        waveforms = [waveforms]
    if isinstance(waveforms, Iterable):
        items = list(waveforms)
        if not items:
            raise InputError("There are no waveforms: the Stream or the list is empty.")
        if all(isinstance(item, obspy.Trace | obspy.Stream) for item in items):
            return StreamWaveforms(_all_traces(items))
        if all(isinstance(item, str | os.PathLike) for item in items):
            return FileWaveforms(find_files(items, "waveform"))
    raise InputError(
        f"The waveforms are a {type(waveforms).__name__}. Give a Stream, files, a folder, or an ObsPy client."
    )


def _all_traces(items: Iterable[obspy.Trace | obspy.Stream]) -> list[obspy.Trace]:
    """Put traces, and the traces of streams, into one list."""
    traces = []
    for item in items:
        if isinstance(item, obspy.Trace):
            traces.append(item)
        else:
            traces.extend(item)
    return traces


def _seed_id(trace: obspy.Trace) -> str:
    """Return a trace's id with exactly four codes, even if one of them holds a dot."""
    codes = [trace.stats[name].replace(".", "_") for name in ("network", "station", "location", "channel")]
    return normal_id(".".join(codes))


def _header_of(trace: obspy.Trace, file: WaveformFile | None = None) -> Header:
    """Make the header of a trace that is in a file, or else in memory."""
    stats = trace.stats
    sac = stats.get("sac", {})
    position = None
    if "stla" in sac and "stlo" in sac:
        position = (float(sac["stla"]), float(sac["stlo"]))
    elif "coordinates" in stats:
        position = (float(stats.coordinates["latitude"]), float(stats.coordinates["longitude"]))
    # SAC measures the inclination from the upward vertical, and SEED the dip from the horizontal.
    dip = float(sac["cmpinc"]) - 90 if "cmpinc" in sac else None
    return Header(
        seed_id=_seed_id(trace),
        start=stats.starttime.timestamp,
        end=stats.endtime.timestamp,
        position=position,
        dip=dip,
        elevation_m=_stated_elevation_m(stats),
        trace=trace if file is None else None,
        file=file,
    )


def _stated_elevation_m(stats: obspy.core.Stats) -> float:
    """Return the height of the sensor above sea level as a trace states it, or NaN."""
    sac = stats.get("sac", {})
    if "stel" in sac:
        # rdseed copies these two from the elevation and the depth of the SEED channel.
        return sensor_elevation_m(sac["stel"], sac.get("stdp"))
    coordinates = stats.get("coordinates", {})
    # Those of Inventory.get_coordinates have a depth, and are in m. ObsPy's array tools want an elevation in km.
    if "local_depth" in coordinates:
        return sensor_elevation_m(coordinates.get("elevation"), coordinates["local_depth"])
    return np.nan


def _requested(requests: Requests, headers: Sequence[Header]) -> list[Header]:
    """Return the headers of the traces that overlap the request for their channel."""
    overlapping = []
    for header in headers:
        if header.seed_id in requests:
            start, end = requests[header.seed_id]
            if header.start <= end and header.end >= start:
                overlapping.append(header)
    return overlapping


class _LengthClass(NamedTuple):
    """The headers of traces of like length, sorted by their starts."""

    max_length_s: float
    starts: list[float]
    headers: list[Header]


class _IndexedWaveforms:
    """Headers sorted by time, so that finding an event's traces does not scan the others."""

    def __init__(self, headers: Iterable[Header]) -> None:
        """Sort the headers into classes of length, so that one long trace does not widen every search."""
        self.problems: list[str] = []
        by_max_length = defaultdict(list)
        for header in sorted(headers, key=lambda header: header.start):
            length_s = max(header.end - header.start, 1)
            next_power_of_four = 4.0 ** np.ceil(np.log2(length_s) / 2)
            by_max_length[next_power_of_four].append(header)
        self._classes = [
            _LengthClass(max_length_s, [header.start for header in members], members)
            for max_length_s, members in by_max_length.items()
        ]

    def headers(self, start: float, end: float) -> list[Header]:
        """Return the headers of the traces that overlap a time window."""
        overlapping = []
        for max_length_s, starts, headers in self._classes:
            candidates = headers[bisect_left(starts, start - max_length_s) : bisect_right(starts, end)]
            overlapping += [header for header in candidates if header.end >= start]
        return overlapping

    def all_headers(self) -> list[Header]:
        """Return the headers of all traces."""
        return [header for length_class in self._classes for header in length_class.headers]


class StreamWaveforms(_IndexedWaveforms):
    """Traces that are in memory."""

    def __init__(self, traces: Iterable[obspy.Trace]) -> None:
        """Index the traces."""
        super().__init__(_header_of(trace) for trace in traces)

    @staticmethod
    def fetch(requests: Requests, headers: Sequence[Header]) -> Fetched:
        """Return the requested traces, which their headers hold."""
        traces = defaultdict(list)
        for header in _requested(requests, headers):
            traces[header.seed_id].append(header.trace)
        return traces


class FileWaveforms(_IndexedWaveforms):
    """Files of waveforms. They are indexed by their headers, and an event reads only those that it needs."""

    def __init__(self, paths: Iterable[Path]) -> None:
        """Read the headers of every file. One that cannot be read is skipped, and named in ``problems``."""
        headers = []
        problems = []
        for path in paths:
            try:
                headers += _read_headers(path)
            except TypeError:
                problems.append(f"{path} was skipped: it is in no waveform format that ObsPy reads")
            except Exception as error:  # Each of ObsPy's readers fails in its own way.
                problems.append(f"{path} was skipped: {error}")
        if not headers:
            cause = problems[0] if problems else "The files are empty"
            raise InputError(f"No waveforms could be read. {cause}.")
        super().__init__(headers)
        self.problems = problems

    @staticmethod
    def fetch(requests: Requests, headers: Sequence[Header]) -> Fetched:
        """Read each file that holds a requested trace, once."""
        channels_by_file = defaultdict(set)
        for header in _requested(requests, headers):
            assert header.file is not None
            channels_by_file[header.file].add(header.seed_id)

        traces: dict[str, list[obspy.Trace]] = defaultdict(list)
        rejections: dict[str, Rejection] = {}
        for file, seed_ids in channels_by_file.items():
            try:
                stream = _read_windows(file, [requests[seed_id] for seed_id in seed_ids])
            except Exception as error:
                rejections |= dict.fromkeys(seed_ids, Rejection(Reason.UNREADABLE, f"{file.path.name}: {error}"))
                continue
            for trace in stream:
                seed_id = _seed_id(trace)
                if seed_id in seed_ids:
                    traces[seed_id].append(trace)
        # A channel that is also in a readable file is measured on that.
        return {**rejections, **traces}


def _read_headers(path: Path) -> list[Header]:
    """Read the headers of a file's traces."""
    fast_format = next((name for name in _FAST_FORMATS if _plugin_function(name, "isFormat")(str(path))), None)
    may_be_packed = fast_format is None
    stream = _read_file(path, fast_format, may_be_packed, headonly=True)
    status = path.stat()
    headers = []
    for trace in stream:
        file = WaveformFile(
            path=path.absolute(),
            format=fast_format or trace.stats._format,
            may_be_packed=may_be_packed,
            size_bytes=status.st_size,
            modified_ns=status.st_mtime_ns,
        )
        headers.append(_header_of(trace, file))
    return headers


def _read_windows(file: WaveformFile, windows: Sequence[TimeWindow]) -> obspy.Stream:
    """Read at least the part of a file that covers some time windows."""
    if file.format != "MSEED" or file.size_bytes <= _SMALL_FILE_BYTES:
        return _read_file(file.path, file.format, file.may_be_packed)
    margin_s = 1
    starttime = obspy.UTCDateTime(min(start for start, _ in windows) - margin_s)
    endtime = obspy.UTCDateTime(max(end for _, end in windows) + margin_s)
    return _read_file(file.path, file.format, file.may_be_packed, starttime=starttime, endtime=endtime)


def _read_file(path: Path, file_format: str | None, may_be_packed: bool, **options: object) -> obspy.Stream:
    """Read a file with ObsPy, without its warnings. The options are those of ``obspy.read``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if file_format in _FAST_FORMATS and not may_be_packed:
            return _plugin_function(file_format, "readFormat")(str(path), **options)
        return obspy.read(glob.escape(str(path)), file_format, check_compression=may_be_packed, **options)


@cache
def _plugin_function(file_format: str, name: str) -> Callable[..., Any]:
    """Load a function of one of ObsPy's format plugins, which ``obspy.read`` would look up again for every file."""
    entry_point = next(iter(entry_points(group=f"obspy.plugin.waveform.{file_format}", name=name)))
    return entry_point.load()


class ClientWaveforms:
    """An SDS archive, an FDSN service or the like. The inventory says which channels to ask for."""

    def __init__(self, client: WaveformClient, metadata: Channels) -> None:
        """Keep the client. Nothing is asked of it yet."""
        self.problems: list[str] = []
        # Clients differ in what they offer beyond get_waveforms, so their attributes are tested where they are used.
        self._client: Any = client
        self._metadata = metadata

    def __getstate__(self) -> dict[str, Any]:
        """Prepare for pickling. ObsPy's FDSN client goes without its opener, which cannot be pickled."""
        client = self._client
        credentials = None
        opener = getattr(client, "_url_opener", None)
        if opener is not None and hasattr(client, "set_credentials"):
            managers = [handler.passwd for handler in opener.handlers if hasattr(handler, "passwd")]
            credentials = managers[0].find_user_password(None, client.base_url) if managers else (None, None)
            client = copy.copy(client)
            client._url_opener = None
        return {"client": client, "credentials": credentials, "metadata": self._metadata}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled copy. Setting an FDSN client's credentials gives it a new opener."""
        self._client = state["client"]
        self._metadata = state["metadata"]
        if state["credentials"] is not None:
            self._client.set_credentials(*state["credentials"])

    def headers(self, start: float, end: float) -> list[Header]:
        """Return a header for each channel that the inventory lists as open within a time window."""
        return [Header(seed_id, start, end) for seed_id in self._metadata.active(start, end)]

    def all_headers(self) -> list[Header]:
        """Return nothing, since a client's traces cannot be listed."""
        return []

    def fetch(self, requests: Requests, headers: Sequence[Header]) -> Fetched:
        """Ask the client for the requested traces."""
        received, failures = self._request(requests)
        traces: dict[str, list[obspy.Trace]] = defaultdict(list)
        for trace in received:
            traces[_seed_id(trace)].append(trace)
        no_data = Rejection(Reason.NO_DATA, "the archive has none for this channel and time")
        return {seed_id: traces.get(seed_id) or failures.get(seed_id, no_data) for seed_id in requests}

    def _request(self, requests: Requests) -> tuple[list[obspy.Trace], dict[str, Rejection]]:
        """Return the traces that the client gives, and a rejection for each channel whose request failed."""
        client = self._client
        queries = {
            seed_id: (*seed_id.split("."), obspy.UTCDateTime(start), obspy.UTCDateTime(end))
            for seed_id, (start, end) in requests.items()
        }
        # On a disk, a bulk request is no faster, and one bad file would fail it all.
        if hasattr(client, "get_waveforms_bulk") and not hasattr(client, "sds_root"):
            try:
                return _ask_with_retries(partial(client.get_waveforms_bulk, list(queries.values())), RETRY_WAITS_S), {}
            except Exception as error:
                # After a permanent error, the channels may still be had one by one.
                if _is_temporary(error):
                    return [], dict.fromkeys(queries, _failed_request(error))

        traces = []
        failures = {}
        waits_s: Sequence[float] = RETRY_WAITS_S
        for seed_id, query in queries.items():
            try:
                traces += _ask_with_retries(partial(client.get_waveforms, *query), waits_s)
            except Exception as error:
                failures[seed_id] = _failed_request(error)
                if _is_temporary(error):
                    # All the waits were in vain, so the other channels are asked only once.
                    waits_s = ()
        return traces, failures


def _ask_with_retries(ask: Callable[[], obspy.Stream], waits_s: Sequence[float]) -> list[obspy.Trace]:
    """Make a request, and repeat it after each of the waits for as long as its error may pass."""
    remaining_waits_s = list(waits_s)
    while True:
        try:
            return list(ask())
        except Exception as error:
            if type(error).__name__ == "FDSNNoDataException":
                return []
            if not remaining_waits_s or not _is_temporary(error):
                raise
        time.sleep(remaining_waits_s.pop(0))


def _is_temporary(error: Exception) -> bool:
    """Tell whether the error of a request may pass, as a timeout or an overloaded server does."""
    name = type(error).__name__
    if name.startswith("FDSN"):
        return not name.startswith(_PERMANENT_FDSN_ERRORS)
    return isinstance(error, OSError | HTTPException) and not isinstance(error, FileNotFoundError | PermissionError)


def _failed_request(error: Exception) -> Rejection:
    """Make the rejection of a channel for which the archive gave no answer."""
    first_line = str(error).strip().partition("\n")[0]
    return Rejection(Reason.REQUEST_FAILED, f"{type(error).__name__}: {first_line}")
