"""Onsets for t*: from what the user gives, and refined by cross-correlation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import obspy
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfilt

from obspy_mlglm import hooks
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.readings import as_text, require
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.spectra.tstar.options import Options
from obspy_mlglm.waveforms.arrivals import find_onset
from obspy_mlglm.waveforms.inventory import normal_id
from obspy_mlglm.waveforms.samples import Samples

#: A record that is less like the others keeps its own onset: noise would decide its shift.
_LEAST_CORRELATION = 0.7
#: A reversed record must fit this much better than half a cycle's shift does.
_REVERSED = 0.85
_ONE_EVENT = "event"


@dataclass(frozen=True)
class Arrivals:
    """An event, and unless they are to come from its origin, its onsets in POSIX seconds by channel or station."""

    source: Origin
    times: Mapping[str, float] | None = None


def read_onsets(onsets: Any) -> list[Arrivals]:
    if isinstance(onsets, pd.Series):
        onsets = onsets.to_dict()
    if isinstance(onsets, pd.DataFrame) and {"station", "channel"} & set(onsets):
        onsets = _from_table(onsets)
    if isinstance(onsets, list | tuple) and onsets and all(_is_times(one) for one in onsets):
        onsets = {str(number): one for number, one in enumerate(onsets, 1)}
    if _is_times(onsets):
        if not onsets:
            raise InputError("There are no onsets. Give an Event, or a time for each trace id.")
        several = all(isinstance(value, Mapping) for value in onsets.values())
        return [_given(str(name), times) for name, times in (onsets if several else {_ONE_EVENT: onsets}).items()]
    sources = hooks.call("read_sources", onsets)
    events = [onsets] if isinstance(onsets, obspy.core.event.Event) else onsets
    if not isinstance(events, obspy.Catalog | list | tuple):
        return list(map(Arrivals, sources))
    picks = [_p_picks(event) if source.fault else {} for source, event in zip(sources, events, strict=True)]
    return [_given(one.event, own) if own else Arrivals(one) for one, own in zip(sources, picks, strict=True)]


def _is_times(given: Any) -> bool:
    return isinstance(given, Mapping) and not isinstance(given, obspy.core.event.Event) and "latitude" not in given


def _p_picks(event: Any) -> dict[str, Any]:
    """Of an event that has no origin to go by."""
    times: dict[str, Any] = {}
    for pick in getattr(event, "picks", ()):
        first_p = (pick.phase_hint or "") in ("p", "P", "Pn", "Pg", "Pb", "Pdiff")
        if first_p and pick.time is not None and pick.waveform_id and pick.evaluation_status != "rejected":
            name = f"{pick.waveform_id.network_code or ''}.{pick.waveform_id.station_code}".lstrip(".")
            times[name] = min(times.get(name, pick.time), pick.time)
    return times


def _from_table(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    require(table, ["time"], "onsets")
    blank = pd.Series("", table.index, dtype=object)
    events, stations, channels = (as_text(table.get(name, blank)) for name in ("event", "station", "channel"))
    onsets: dict[str, dict[str, Any]] = {}
    for event, station, channel, time in zip(events, stations, channels, table["time"], strict=True):
        name, own = channel if "." in channel else station or channel, onsets.setdefault(event or _ONE_EVENT, {})
        if own.setdefault(name, time) is not time and own[name] != time:
            raise InputError(f"The onsets give {name} two times for one event. Keep one, or add the column event.")
    return onsets


def _given(event: str, times: Mapping[Any, Any]) -> Arrivals:
    seconds = {normal_id(str(name)): _seconds(time) for name, time in times.items()}
    known = [time for time in seconds.values() if np.isfinite(time)]
    if not known:
        return Arrivals(
            Origin(
                event,
                rejection=Rejection(Reason.BAD_EVENT, "it has no onset that is a UTCDateTime or an ISO 8601 time"),
            )
        )
    return Arrivals(Origin(event, float(np.median(known))), seconds)


def _seconds(time: Any) -> float:
    try:
        return obspy.UTCDateTime(str(time) if isinstance(time, np.datetime64 | pd.Timestamp) else time).timestamp
    except Exception:  # ObsPy raises many kinds
        return np.nan


def refine_onsets(
    velocities: Sequence[Samples], onsets: Floats, predicted: Bools, search_s: float, options: Options
) -> tuple[Floats, Floats]:
    """Better onsets, and each record's correlation with the stack of the others.

    Correlation lines the records up, and the picks, or else the onsets seen on the records, say where the
    line-up starts. A predicted onset may move by ``search_s``, a given one by ``max_shift_s``.
    """
    if not options.max_shift_s:
        return onsets, np.full(onsets.size, np.nan)
    traces = [Samples(sosfilt(_sections(v.rate, options.band_hz), v.data), v.start, v.rate) for v in velocities]
    own = onsets.copy()
    for i in np.flatnonzero(predicted):
        found = find_onset(traces[i], (onsets[i] - search_s, onsets[i] + search_s), options.window_s / 4, 2.0)
        own[i] = found if found is not None and found <= onsets[i] + search_s else np.nan
    seen = np.isfinite(own)
    delay = np.median((own - onsets)[seen & predicted]) if (seen & predicted).any() else 0.0
    centres = onsets + delay * predicted
    own = np.where(seen, own, centres)
    if onsets.size < 2:
        return own, np.full(onsets.size, np.nan)
    aligned, correlation = _line_up(traces, centres, own, np.where(predicted, search_s, options.max_shift_s), options)
    alike = np.abs(correlation) >= _LEAST_CORRELATION
    anchors = alike & ~predicted if (alike & ~predicted).any() else alike & seen
    if anchors.any():
        aligned -= np.median((aligned - own)[anchors])
    return np.where(alike, aligned, own), correlation


@cache
def _sections(rate: float, band_hz: tuple[float, float]) -> Floats:
    """A filter for the upper three octaves of the band, which leaves out most of the microseism."""
    high = min(0.75 * band_hz[1], 0.4 * rate)
    return butter(2, (min(max(band_hz[0], band_hz[1] / 8), high / 2), high), "band", fs=rate, output="sos")


def _line_up(
    traces: list[Samples], centres: Floats, first_guess: Floats, reach_s: Floats, options: Options
) -> tuple[Floats, Floats]:
    step_s, length_s = 1 / (16 * options.band_hz[1]), options.window_s - options.lead_s
    reach, size = int(reach_s.max() / step_s), int(0.9 * length_s / step_s) + 2
    lags = step_s * np.arange(-reach, reach + 1)
    times = step_s * np.arange(-reach, reach + size) - 0.2 * length_s
    data = np.array(
        [
            np.interp(centre + times, trace.start + np.arange(trace.data.size) / trace.rate, trace.data, 0, 0)
            for trace, centre in zip(traces, centres, strict=True)
        ]
    )
    cuts, rows = sliding_window_view(data, size, axis=1), np.arange(len(traces))
    norm = np.sqrt(np.einsum("ilk,ilk->il", cuts, cuts)) + 1e-300
    best = np.abs(lags - (first_guess - centres)[:, None]).argmin(axis=1)
    weight = np.ones(rows.size)
    for _ in range(5):
        shares = cuts[rows, best] * (weight / norm[rows, best])[:, None]
        others = shares.sum(axis=0) - shares
        others /= np.linalg.norm(others, axis=1, keepdims=True) + 1e-300
        likeness = np.einsum("ilk,ik->il", cuts, others) / norm
        merit = np.where(np.abs(lags) <= reach_s[:, None], np.maximum(likeness, -_REVERSED * likeness), -1)
        # One record stays put, or two would only change places.
        held = np.abs(likeness[rows, best]).argmax()
        best = np.where(rows == held, best, merit.argmax(axis=1))
        weight = likeness[rows, best] ** 3
        weight[held] = max(abs(weight[held]), 1e-6)
    return centres + lags[best], likeness[rows, best]
