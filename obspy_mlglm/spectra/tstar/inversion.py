"""The attenuation factor t* across a network (Gao 1997)."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import REJECTED, as_times
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import OUTLIER_SIGMA, Config, Settings, as_settings
from obspy_mlglm.spectra.inputs import listed
from obspy_mlglm.spectra.tstar.average import average_events
from obspy_mlglm.spectra.tstar.event import EventFit
from obspy_mlglm.spectra.tstar.measure import Record, Survey
from obspy_mlglm.spectra.tstar.onsets import read_onsets
from obspy_mlglm.spectra.tstar.options import ESTIMATE, WEAK, Options
from obspy_mlglm.waveforms.access import open_waveforms
from obspy_mlglm.waveforms.arrivals import earth_model
from obspy_mlglm.waveforms.inventory import Channels, station_of

_SPECTRA = ["event", "station", "frequency_hz", "amplitude", "noise", "fitted", "used"]
_COMMON = ["event", "frequency_hz", "amplitude"]
_STATIONS = ["station", "tstar", "uncertainty", "status", "reason", "n", "site_factor"]
_PLACE = ["station_latitude", "station_longitude"]
_AS_GIVEN = "there is no inventory, so the records are taken as corrected already, or as all having the same response"


@dataclass(frozen=True, repr=False, eq=False)
class TstarResult(Result):
    """The outcome of :func:`estimate_tstar`. t* and its uncertainty are in seconds."""

    _plotted_by = "tstar"

    #: A row for each station. Its status is ``estimate``, ``weak`` or ``rejected``, the last two with a reason.
    stations: pd.DataFrame
    #: A row for each event and channel.
    records: pd.DataFrame
    #: Observed, noise and fitted amplitudes of ground displacement, in nm·s where the response is known.
    spectra: pd.DataFrame
    #: Each event's spectrum where t* is zero and the site factor is one.
    common_spectrum: pd.DataFrame
    method: str
    #: What has a t* of zero: "network mean", a station, or "source" for absolute values.
    relative_to: str
    #: Of a station's t* from event to event, beyond the records' own errors; NaN with one event.
    event_scatter_s: float
    settings: Settings
    _options: dict[str, Any] = field(default_factory=dict)
    _in_nm: bool = True

    def _figures(self) -> dict[str, Any]:
        return {name: value for name, value in super()._figures().items() if value == value}

    def _tables(self) -> dict[str, pd.DataFrame]:
        options = pd.DataFrame({"option": list(self._options), "value": list(map(str, self._options.values()))})
        return super()._tables() | {"options": options}


def estimate_tstar(
    stream: Any,
    onsets: Any,
    *,
    inventory: Any = None,
    method: str = "common_spectrum",
    band_hz: tuple[float, float] = (0.1, 2),
    window_s: float = 12.8,
    site_sd: float = 0.4,
    lead_s: float | None = None,
    taper: float = 0.5,
    noise_s: float | None = None,
    max_shift_s: float | None = None,
    reference: str | None = None,
    snr_cut: float | None = None,
    smoothing_points: int = 2,
    subtract: str = "power",
    tstar_prior: Any = None,
    tstar_sd: float = 0.5,
    source_spectrum: Any = None,
    source_sd: float = 0.1,
    max_misfit: float | None = 1.7,
    max_iterations: int = 150,
    outlier_sigma: float | None = OUTLIER_SIGMA,
    config: Config = None,
) -> TstarResult:
    """Fit A_i(f) = C(f) · R_i · exp(-π f t*_i) to the spectra of one wave at the stations i. t* is in seconds.

    ``stream`` is a Stream, files, a folder or a client. ``onsets`` maps trace ids or stations to times, or is an
    Event, whose P picks or travel times are used. Several events, as a Catalog, a table, or mappings by event,
    give station averages. ``method`` is ``"common_spectrum"`` or ``"spectral_ratio"``.

    - The window starts ``lead_s`` before the onset (half of it, by default), rises until then, and falls over the
      share ``taper`` of the rest. Up to ``noise_s`` before it (four windows) give the noise; 0 stands for none.
      Cross-correlation may move a given onset by ``max_shift_s`` (1 s for the default window); 0 moves none.
    - t* is relative to the mean of the stations, or to the station ``reference``. It is absolute with a
      ``source_spectrum`` of displacement: a function of Hz, or a table with ``frequency_hz`` and ``amplitude``.
    - Points under ``snr_cut`` times the noise are left out: by default 2 for ratios, and none for the inversion.
    - Ratios: spectra are smoothed over ``smoothing_points``, and ``subtract`` the noise's "power" or "amplitude".
    - The inversion's priors: ``site_sd`` for ln R, ``source_sd`` for ln of a given source spectrum, and
      ``tstar_sd`` about ``tstar_prior``, which is t* by station or "spectral_ratio". Records whose misfit is
      ``max_misfit`` times the usual are rejected, step by step.

    >>> import obspy
    >>> f = np.fft.rfftfreq(1000, 0.1)
    >>> pulse = np.exp(-2j * np.pi * f * 61) / (1 + 2j * f) ** 2  # at 61 s
    >>> stream = obspy.Stream()
    >>> for name, tstar in {"A": 0.4, "B": 0.5, "C": 0.7}.items():
    ...     data = np.fft.irfft(pulse * np.exp(-np.pi * f * tstar))
    ...     stream += obspy.Trace(data, {"station": name, "channel": "BHZ", "delta": 0.1})
    >>> onsets = {trace.id: trace.stats.starttime + 60 for trace in stream}
    >>> estimate_tstar(stream, onsets, reference="A").stations[["station", "tstar", "status"]].round(2)
      station  tstar    status
    0       A    0.0  estimate
    1       B    0.1  estimate
    2       C    0.3  estimate
    """
    arguments = locals()
    options = Options(**{item.name: arguments[item.name] for item in dataclasses.fields(Options)})
    settings, events = as_settings(config, outlier_sigma=outlier_sigma), read_onsets(onsets)
    if any(event.times is None for event in events):
        earth_model(settings.earth_model)
    as_given = inventory is None and settings.corrected_unit is None
    channels = Channels(hooks.call("read_inventory", inventory), "nm" if as_given else settings.corrected_unit)
    survey = Survey(open_waveforms(stream, channels), channels, options, settings, [event.source for event in events])
    measured = [survey.measure(event) for event in events]
    records = [record for own, _ in measured for record in own]
    reference = _named_station(reference, records)
    fits = [EventFit(own[0].event, spectra, options, reference) for own, spectra in measured if spectra]
    notes = [*survey.waveforms.problems, *_notes(records, fits, options, as_given, len(events) > 1)]

    table = pd.DataFrame([record.row() for record in records])
    table["onset"] = as_times(table["onset"])
    stations, scatter_s = _stations(table, reference, source_spectrum is not None, settings, notes)
    relative_to = "network mean" if source_spectrum is None else "source"
    if (stations["status"][stations["station"] == reference] == ESTIMATE).any():
        relative_to = str(reference)
    elif reference is not None:
        notes.append(f"the reference {reference} has no estimate, so t* is relative to the network's mean")
    return TstarResult(
        stations,
        table,
        _joined([fit.spectra for fit in fits], _SPECTRA),
        _joined([fit.common for fit in fits], _COMMON),
        method,
        relative_to,
        scatter_s,
        settings,
        {name: _plain(value) for name, value in vars(options).items()},
        not as_given,
        notes=tuple(notes),
    )


def _plain(value: Any) -> Any:
    return "given" if callable(value) or isinstance(value, pd.DataFrame | dict) else value


def _joined(tables: list[pd.DataFrame | None], columns: list[str]) -> pd.DataFrame:
    found = [table for table in tables if table is not None]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=columns)


def _named_station(name: Any, records: list[Record]) -> str | None:
    """The station that a trace id, NET.STA or a bare code stands for."""
    if name is None:
        return None
    name = station_of(name) if str(name).count(".") == 3 else str(name)
    stations = sorted({record.station for record in records if record.station})
    found = [name] if name in stations else [station for station in stations if station.rpartition(".")[2] == name]
    if len(found) != 1:
        raise InputError(f"The reference {name!r} names no one station. Choose from: {listed(found or stations)}.")
    return found[0]


def _notes(records: list[Record], fits: list[EventFit], options: Options, as_given: bool, several: bool) -> list[str]:
    notes = []
    if as_given:
        absolute = "; absolute t* holds only if they are displacement"
        notes.append(_AS_GIVEN + ("; relative t* holds either way" if options.source_spectrum is None else absolute))
    if not options.noise_s:
        notes.append("the records are taken as free of noise; any noise makes t* too small")
    if late := [record.station for record in records if record._holds_s_wave and record.status != REJECTED]:
        notes.append(f"the S wave arrives within the window at {listed(late)}, and spoils t*: shorten window_s")
    for fit in fits:
        own = [*fit.notes, *[f"the spectra are divided by that of {fit.denominator}"] * bool(fit.denominator)]
        notes += [f"{fit.event}: {note}" if several else note for note in own]
    return notes


def _stations(
    records: pd.DataFrame, reference: str | None, absolute: bool, settings: Settings, notes: list[str]
) -> tuple[pd.DataFrame, float]:
    """Each station's best record, or its average over the events. Outliers are rejected in ``records``."""
    good, averages = records["status"] == ESTIMATE, None
    if records["event"][good].nunique() > 1:
        averages = average_events(records[good], reference, absolute, settings.outlier_sigma)
        records.loc[good, "residual"] = averages.residual
        outliers = records.index[good][averages.outlier]
        records.loc[outliers, "status"] = REJECTED
        for row in outliers:
            records.loc[row, "reason"] = f"outlier: {records.loc[row, 'residual']:+.2f} s from the joint fit"
    rank = records["status"].map({ESTIMATE: 0, WEAK: 1, REJECTED: 2}) + records["reason"].str.startswith("second")
    ranked = records.loc[rank.sort_values(kind="stable").index].query("station != ''")
    stations = ranked.drop_duplicates("station").set_index("station").sort_index()
    stations[_PLACE] = ranked.groupby("station")[_PLACE].first()
    counted = ranked[ranked["status"] == ESTIMATE].groupby("station")
    stations["n"] = counted.size().reindex(stations.index, fill_value=0)
    if averages is not None:
        # One event's value is not on the level of the averages.
        stations[["tstar", "uncertainty"]] = averages.stations[["tstar", "uncertainty"]].reindex(stations.index)
        stations["site_factor"] = counted["site_factor"].median()
        stations["status"] = stations["status"].replace(WEAK, REJECTED)
        for group, own in averages.stations.groupby("group"):
            if group > 1 and not absolute:
                notes.append(f"{listed(own.index)} share no event with the other stations, and have their own level")
    if not (stations["status"] == ESTIMATE).any():
        notes.append(f"no station has an estimate; the commonest reason is {records['reason'].mode().iloc[0]}")
    return stations.reset_index()[[*_STATIONS, *_PLACE]], np.nan if averages is None else averages.scatter_s
