"""What a user gives to t* besides the records: onsets, source spectra and prior values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import obspy
import pandas as pd
from obspy.core.event import Event

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import as_text, require
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.fields import Number
from obspy_mlglm.core.settings.tstar import PRIOR_TSTAR_S
from obspy_mlglm.io.events import EventsLike, read_events
from obspy_mlglm.spectra.inputs import TableLike, check_unique, checked_table, is_table
from obspy_mlglm.spectra.tstar.onsets import Arrivals
from obspy_mlglm.textio.dates import parse_times
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.tables import read_table
from obspy_mlglm.waveforms.inventory import normal_id

#: Times by trace id, NET.STA or station code. A time is anything that makes a UTCDateTime.
TimesByName: TypeAlias = Mapping[Any, Any]
#: Onsets of one event, those of several by name or in a list, a table of onsets, or events with origins or picks.
OnsetsLike: TypeAlias = TimesByName | Sequence[TimesByName] | pd.Series | pd.DataFrame | EventsLike
#: A function of the frequency in Hz, or a table with frequency_hz and amplitude.
OneSpectrumLike: TypeAlias = Callable[[float], complex] | TableLike
#: One source spectrum for all events, or one for each by its name.
SourceSpectrumLike: TypeAlias = OneSpectrumLike | Mapping[str, OneSpectrumLike]

#: The name of an event whose onsets come without one.
_UNNAMED_EVENT = "event"
_FIRST_P_PHASES = ("p", "P", "Pn", "Pg", "Pb", "Pdiff")
#: Only the shape of a source spectrum counts, so its amplitudes may be in any unit.
_SOURCE_COLUMNS = {"frequency_hz": Number(0, 1e6), "amplitude": Number(1e-300, 1e300)}
#: A table of a source spectrum may end this fraction short of the band, as one with rounded frequencies does.
_COVERAGE_TOLERANCE = 0.001


def read_onsets(onsets: OnsetsLike) -> list[Arrivals]:
    """Turn any form of the argument ``onsets`` into a list of events.

    >>> [event] = read_onsets({"XX.A": "1970-01-01T00:01:00", "XX.B": "soon"})
    >>> event.origin.event, event.times
    ('event', {'XX.A': 60.0, 'XX.B': nan})
    """
    times_by_event = _times_by_event(onsets)
    if times_by_event is None:
        return _arrivals_of_events(onsets)
    if not times_by_event:
        raise InputError("There are no onsets. Give an Event, or a time for each trace id.")
    return [_arrivals_at_times(str(event), times) for event, times in times_by_event.items()]


def _times_by_event(onsets: OnsetsLike) -> Mapping[Any, TimesByName] | None:
    """Bring given times into one form, by event and then by name. Return None if ``onsets`` holds events instead."""
    if isinstance(onsets, pd.DataFrame):
        return _times_of_table(onsets) if "station" in onsets or "channel" in onsets else None
    if isinstance(onsets, list | tuple) and onsets and all(map(_holds_times, onsets)):
        return dict(enumerate(onsets, 1))
    times = onsets.to_dict() if isinstance(onsets, pd.Series) else onsets
    if not _holds_times(times):
        return None
    is_by_event = all(isinstance(value, Mapping) for value in times.values())
    return times if is_by_event else {_UNNAMED_EVENT: times}


def _holds_times(given: object) -> TypeGuard[TimesByName]:
    """Tell a mapping of onsets from an Event and from the columns of a table of origins, which are mappings too."""
    return isinstance(given, Mapping) and not isinstance(given, Event) and "latitude" not in given


def _times_of_table(table: pd.DataFrame) -> dict[str, TimesByName]:
    """Group a table's onsets by event. A row is named by its trace id if it has one, and else by its station."""
    require(table, ["time"], "onsets")
    blank = pd.Series("", table.index, dtype=object)
    events, stations, channels = (as_text(table.get(column, blank)) for column in ("event", "station", "channel"))
    times_by_event: dict[str, dict[str, Any]] = {}
    for event, station, channel, time in zip(events, stations, channels, table["time"], strict=True):
        name = channel if "." in channel or not station else station
        times = times_by_event.setdefault(event or _UNNAMED_EVENT, {})
        first_time = times.setdefault(name, time)
        # A missing time differs from itself.
        if first_time is not time and first_time != time:
            raise InputError(f"The onsets give {name} two times for one event. Keep one, or add the column event.")
    return dict(times_by_event)


def _arrivals_of_events(events: EventsLike) -> list[Arrivals]:
    """Read events. An Event object without a usable origin is measured at its P picks, if it has any."""
    origins = read_events(events).origins
    event_objects = [events] if isinstance(events, Event) else events
    if not isinstance(event_objects, obspy.Catalog | list | tuple):
        return [Arrivals(origin) for origin in origins]

    arrivals = []
    for origin, event in zip(origins, event_objects, strict=True):
        picks = {} if origin.rejection is None else _first_p_picks(event)
        arrivals.append(_arrivals_at_times(origin.event, picks) if picks else Arrivals(origin))
    return arrivals


def _first_p_picks(event: Event) -> dict[str, obspy.UTCDateTime]:
    """Return the earliest P pick of each station. A row of a table of events has none."""
    times: dict[str, obspy.UTCDateTime] = {}
    for pick in getattr(event, "picks", ()):
        is_complete = pick.time is not None and pick.waveform_id
        if is_complete and pick.phase_hint in _FIRST_P_PHASES and pick.evaluation_status != "rejected":
            station = f"{pick.waveform_id.network_code or ''}.{pick.waveform_id.station_code}".lstrip(".")
            times[station] = min(times.get(station, pick.time), pick.time)
    return times


def _arrivals_at_times(event: str, times: TimesByName) -> Arrivals:
    """Make an event of given onsets. It has no epicentre, and their median stands for its time."""
    posix_times = {normal_id(str(name)): _posix_time(time) for name, time in times.items()}
    readable = [time for time in posix_times.values() if np.isfinite(time)]
    if not readable:
        rejection = Rejection(Reason.BAD_EVENT, "it has no onset that is a UTCDateTime or an ISO 8601 time")
        return Arrivals(Origin(event, rejection=rejection))
    return Arrivals(Origin(event, time=float(np.median(readable))), posix_times)


def _posix_time(time: object) -> float:
    """Convert a time to POSIX seconds, or to NaN if it cannot be read."""
    if isinstance(time, np.datetime64 | pd.Timestamp):
        time = str(time)
    try:
        return obspy.UTCDateTime(time).timestamp
    except Exception:  # ObsPy raises many kinds
        return np.nan


def read_onsets_file(path: PathName) -> pd.DataFrame:
    """Read a table of onsets, with the columns ``station`` or ``channel``, ``time``, and optionally ``event``."""
    table = read_table(path, "onsets")
    name_column = "channel" if "channel" in table else "station"
    require(table, [name_column, "time"], f"onsets in {path}")
    return table.assign(time=parse_times(table["time"], lambda row: f"{path}, line {table.index[row]}"))


def read_prior_file(path: PathName) -> dict[str, float]:
    """Read prior t* in s by station from a table with the columns ``station`` and ``tstar``, leaving out blanks."""
    table = checked_table(path, "prior values", ["station"], {}, optional={"tstar": PRIOR_TSTAR_S})
    check_unique(table, ["station"], "prior values")
    known = table.dropna()
    return dict(zip(known["station"], known["tstar"], strict=True))


def log_source_spectrum(given: SourceSpectrumLike, event: str, frequency_hz: Floats) -> Floats | None:
    """Return ln of an event's source spectrum at these frequencies, or None if the event is listed with None.

    >>> table = pd.DataFrame({"frequency_hz": [0.1, 10], "amplitude": [100, 0.01]})
    >>> np.exp(log_source_spectrum(table, "a", np.array([0.5, 1, 2]))).round(3)
    array([4.  , 1.  , 0.25])
    """
    if isinstance(given, Mapping):
        if event not in given:
            raise InputError(f"source_spectrum has none for the event {event}. Give one for each event.")
        given = given[event]
    if given is None:
        return None
    if is_table(given):
        return _interpolated_log_spectrum(given, event, frequency_hz)
    if not callable(given):
        raise InputError(
            f"source_spectrum is a {type(given).__name__}. Give a function of the frequency in Hz, or a table "
            "with the columns frequency_hz and amplitude."
        )
    # A user's function may take only one number at a time.
    amplitude = np.abs([given(one_frequency_hz) for one_frequency_hz in frequency_hz])
    if amplitude.shape != frequency_hz.shape or not np.all(np.isfinite(amplitude) & (amplitude > 0)):
        raise InputError("source_spectrum must give one amplitude above zero for each frequency of the band.")
    return np.log(amplitude)


def _interpolated_log_spectrum(given: TableLike, event: str, frequency_hz: Floats) -> Floats:
    """Interpolate the table of a spectrum along straight lines in ln amplitude against ln frequency."""
    table = checked_table(given, "source amplitudes", [], _SOURCE_COLUMNS).sort_values("frequency_hz")
    table = table[table["frequency_hz"] > 0]
    listed_hz = table["frequency_hz"].to_numpy()
    low_hz = frequency_hz[0]
    high_hz = frequency_hz[-1]
    reaches_low = (listed_hz <= (1 + _COVERAGE_TOLERANCE) * low_hz).any()
    reaches_high = (listed_hz >= (1 - _COVERAGE_TOLERANCE) * high_hz).any()
    if not (reaches_low and reaches_high):
        raise InputError(
            f"The source spectrum of {event} does not cover {low_hz:.3g} to {high_hz:.3g} Hz. "
            "Extend it, or narrow band_hz."
        )
    if not table["frequency_hz"].is_unique:
        raise InputError("The source spectrum lists a frequency twice. Give the spectrum of one event.")
    return np.interp(np.log(frequency_hz), np.log(listed_hz), np.log(table["amplitude"].to_numpy()))
