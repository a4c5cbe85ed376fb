"""Finished events, saved as they come, so that a run that was killed can carry on.

The file has a line of JSON with the settings, then one for each event. A line that a kill cut short is dropped.
It is working state and not a stored format: another release refuses it.
"""

import dataclasses
import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from obspy_mlglm.amplitudes.event import Job, Row, Task
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.version import __version__
from obspy_mlglm.waveforms.access import File
from obspy_mlglm.waveforms.clients import REQUEST_FAILED

#: The settings on which a reading depends. Those of the inversions may change between two starts.
_MEASURING = (
    "min_snr",
    "onset_search_s",
    "use_picks",
    "earth_model",
    "default_depth_km",
    "corrected_unit",
    "full_scale_counts",
)
_MARK = "obspy-mlglm checkpoint"


def _digest(parts: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:32]


class Checkpoint:
    """Use it in a ``with`` block."""

    def __init__(self, path: Path, job: Job, scales: Mapping[str, Scale]) -> None:
        self.path = path
        #: Events that were taken from the file, and events that are left out of it because a request failed.
        self.resumed = self.unfinished = 0
        self._settings = {
            "file": _MARK,
            "version of obspy-mlglm": __version__,
            **{name: getattr(job.settings, name) for name in _MEASURING},
            "scales": _digest(repr((scale, scale.recipe)) for scale in scales.values()),
            "inventory": _digest(job.channels.describe()),
        }
        self._offsets: dict[str, int] = {}
        self._sums: dict[int, int] = {}

    def __enter__(self) -> "Checkpoint":
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("a+b")
        try:
            self._load()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _load(self) -> None:
        self._file.seek(0)
        first = self._file.readline(10_000)
        opening = json.dumps({"file": _MARK}).encode()[:-1]
        if first[: len(opening)] != opening[: len(first)]:
            raise InputError(f"{self.path} is no checkpoint, and would be overwritten. Name another file.")
        settings, end = _parsed(first), len(first)
        while settings is not None and (line := self._file.readline()) and (saved := _parsed(line)):
            self._offsets[saved["key"]], end = end, end + len(line)
        changed = [name for name, value in self._settings.items() if (settings or {}).get(name) != value]
        if changed and self._offsets:
            raise InputError(
                f"{self.path} holds {len(self._offsets)} events of an unfinished run that had other settings: "
                f"{', '.join(changed)}. Go back to those, or start again by deleting that file (--restart)."
            )
        self._file.truncate(0 if changed else end)
        if changed:
            self._append(self._settings)

    def _append(self, content: Any) -> None:
        self._file.write(json.dumps(content).encode() + b"\n")
        self._file.flush()

    def key(self, task: Task) -> str:
        """Changes with the event's origin, picks, neighbours and records, so that it is then measured again."""
        others = (repr(dataclasses.replace(other, picks={})) for other in task.others)
        traces = (f"{h.seed_id} {h.start} {h.end} {self._content(h.place)}" for h in task.headers)
        return _digest([repr(task.source), *others, *traces])

    def _content(self, place: Any) -> Any:
        if isinstance(place, File):
            return place.path.name, place.size, place.modified_ns
        if place is not None and id(place) not in self._sums:
            self._sums[id(place)] = zlib.crc32(place.data.tobytes())
        return self._sums.get(id(place))

    def finish(self) -> None:
        """Delete the file once its results are safe, unless some requests have to be made again."""
        if not self.unfinished:
            self.path.unlink(missing_ok=True)

    def saved(self, key: str) -> list[Row] | None:
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        self.resumed += 1
        return json.loads(self._file.readline())["rows"]

    def save(self, key: str, rows: list[Row]) -> None:
        if any(row["reason"].startswith(REQUEST_FAILED) for row in rows):
            self.unfinished += 1
        else:
            self._append({"key": key, "rows": rows})


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line) if line.endswith(b"\n") else None
    except ValueError:
        return None
