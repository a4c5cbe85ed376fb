"""A whole t* measurement: the spectra of each event, a fit to each event, and a value for each station."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import obspy
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import ESTIMATE, REJECTED, as_times, station_code
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.tstar import COMMON_SPECTRUM, TstarSettings
from obspy_mlglm.spectra.tstar.average import Averages, average_events
from obspy_mlglm.spectra.tstar.event import EventFit
from obspy_mlglm.spectra.tstar.measure import EventSpectra, SpectrumSurvey, is_trace_id
from obspy_mlglm.spectra.tstar.multi_step import fit_by_common_spectrum
from obspy_mlglm.spectra.tstar.onsets import Arrivals
from obspy_mlglm.spectra.tstar.records import WEAK, Record
from obspy_mlglm.spectra.tstar.spectral_ratio import fit_by_ratios
from obspy_mlglm.waveforms.access import WaveformsLike
from obspy_mlglm.waveforms.inventory import VERTICAL, station_of

#: Given the name of an event, this returns ln of its source spectrum at the frequencies of the window.
LogSource: TypeAlias = Callable[[str], Floats | None]

#: What ``relative_to`` says, unless it names a station.
NETWORK_MEAN = "network mean"
SOURCE = "source"

_POSITION_COLUMNS = ["station_latitude", "station_longitude"]
_STATION_COLUMNS = ["station", "tstar", "uncertainty", "status", "reason", "reason_code", "n", "site_factor"]
_SPECTRA_COLUMNS = ["event", "station", "frequency_hz", "amplitude", "noise", "fitted", "used"]
_COMMON_SPECTRUM_COLUMNS = ["event", "frequency_hz", "amplitude"]
#: A station's row shows the first of its records in this order.
_STATUS_RANK = {ESTIMATE: 0, WEAK: 1, REJECTED: 2}


@dataclass(frozen=True, repr=False, eq=False)
class TstarFindings(Findings):
    """The tables and figures of a t* measurement. ``api.tstar.TstarResult`` describes them."""

    stations: pd.DataFrame
    records: pd.DataFrame
    spectra: pd.DataFrame
    common_spectrum: pd.DataFrame
    method: str
    relative_to: str
    event_scatter_s: float
    #: For the plots: whether the amplitudes are in nm·s, and the ratio to the noise at which a point is a signal.
    _in_nm: bool
    _min_snr: float

    def _figures(self) -> dict[str, Any]:
        """Return the single figures, without the scatter between events where there is only one."""
        figures = super()._figures()
        if math.isnan(self.event_scatter_s):
            del figures["event_scatter_s"]
        return figures


def find_tstar(
    waveforms: WaveformsLike,
    inventory: obspy.Inventory | None,
    events: Sequence[Arrivals],
    log_source: LogSource | None,
    settings: TstarSettings,
) -> TstarFindings:
    """Measure t* at each station, from the records of one event or of several.

    Parameters
    ----------
    waveforms : Stream, Trace, paths or client
        The records.
    inventory : obspy.Inventory or None
        Their responses. Without it, the records are taken as they are.
    events : sequence of Arrivals
        The events, with their onsets.
    log_source : callable or None
        The source spectra, with which t* is absolute.
    settings : TstarSettings
        The method and its settings.
    """
    absolute = log_source is not None
    if absolute and settings.reference is not None:
        raise InputError("With a source spectrum t* is absolute. Leave out the reference station.")

    survey = SpectrumSurvey(waveforms, inventory, [event.origin for event in events], settings)
    measured = [survey.measure(event) for event in events]
    records = [record for event in measured for record in event.records]
    reference = _reference_station(settings.reference, records)
    fits = [_fit_event(event, reference, log_source, settings) for event in measured if event.spectra]

    record_table = pd.DataFrame([vars(record) for record in records])
    record_table["onset"] = as_times(record_table["onset"])
    averages = _average_over_events(record_table, reference, absolute, settings.outlier_sigma)
    station_table = _station_table(record_table, averages)
    relative_to = _baseline_name(station_table, reference, absolute)

    notes = survey.planner.notes_on_unused_input(VERTICAL)
    notes += _notes_on_records(measured, survey.planner.uncorrected, absolute, settings)
    for fit in fits:
        prefix = f"{fit.event}: " if len(events) > 1 else ""
        notes += [prefix + note for note in fit.notes]
    if averages is not None and not absolute:
        notes += _notes_on_separate_groups(averages)
    if not (station_table["status"] == ESTIMATE).any():
        notes.append(f"no station has an estimate; the commonest reason is {record_table['reason'].mode().iloc[0]}")
    if reference is not None and relative_to != reference:
        notes.append(f"the reference {reference} has no estimate, so t* is relative to the network's mean")

    return TstarFindings(
        stations=station_table,
        records=record_table,
        spectra=_joined([fit.spectra for fit in fits], _SPECTRA_COLUMNS),
        common_spectrum=_joined([fit.common_spectrum for fit in fits], _COMMON_SPECTRUM_COLUMNS),
        method=settings.method,
        relative_to=relative_to,
        event_scatter_s=math.nan if averages is None else averages.scatter_s,
        _in_nm=not survey.planner.uncorrected,
        _min_snr=settings.min_snr,
        notes=tuple(notes),
    )


def _reference_station(name: str | None, records: Sequence[Record]) -> str | None:
    """Find the station that a trace id, NET.STA or a bare code stands for, or raise an InputError."""
    if name is None:
        return None
    if is_trace_id(name):
        name = station_of(name)
    stations = sorted({record.station for record in records if record.station})
    if name in stations:
        return name
    with_that_code = [station for station in stations if station_code(station) == name]
    if len(with_that_code) != 1:
        choices = first_few(with_that_code or stations)
        raise InputError(f"The reference {name!r} names no one station. Choose from: {choices}.")
    return with_that_code[0]


def _fit_event(
    measured: EventSpectra, reference: str | None, log_source: LogSource | None, settings: TstarSettings
) -> EventFit:
    """Estimate the t* of one event by the chosen method, which fills in its records."""
    fit = EventFit(measured, reference, None if log_source is None else log_source(measured.event))
    fit.reject_dead_sensors()
    fit.reject_lone_record()
    if not fit.kept().any():
        return fit
    if settings.method == COMMON_SPECTRUM:
        fit_by_common_spectrum(fit, settings)
    else:
        fit_by_ratios(fit, settings)
    return fit


def _average_over_events(
    records: pd.DataFrame, reference: str | None, absolute: bool, outlier_sigma: float | None
) -> Averages | None:
    """Average the estimates if several events have any. Enter the residuals and the outliers in ``records``."""
    is_estimate = records["status"] == ESTIMATE
    estimates = records[is_estimate]
    if estimates["event"].nunique() < 2:
        return None
    averages = average_events(estimates, reference=reference, absolute=absolute, outlier_sigma=outlier_sigma)
    records.loc[is_estimate, "residual"] = averages.residual_s
    for row in estimates.index[averages.is_outlier]:
        rejection = Rejection(Reason.OUTLIER, f"{records['residual'][row]:+.2f} s from the joint fit")
        cells = {"status": REJECTED, **rejection.cells}
        records.loc[row, list(cells)] = list(cells.values())
    return averages


def _station_table(records: pd.DataFrame, averages: Averages | None) -> pd.DataFrame:
    """Make a row for each station: that of its best record, with its average over the events if there is one."""
    # A second sensor comes last, since its reason does not say why the station has no value.
    rank = records["status"].map(_STATUS_RANK) + (records["reason_code"] == Reason.SECOND_SENSOR)
    best_first = records.loc[rank.sort_values(kind="stable").index]
    best_first = best_first[best_first["station"] != ""]

    stations = best_first.drop_duplicates("station").set_index("station").sort_index()
    stations[_POSITION_COLUMNS] = best_first.groupby("station")[_POSITION_COLUMNS].first()
    estimates = best_first[best_first["status"] == ESTIMATE].groupby("station")
    stations["n"] = estimates.size().reindex(stations.index, fill_value=0)
    if averages is not None:
        stations[["tstar", "uncertainty"]] = averages.stations[["tstar", "uncertainty"]].reindex(stations.index)
        stations["site_factor"] = estimates["site_factor"].median()
        # A weak record has its event's baseline and not that of the averages, so it gives the station no value.
        stations["status"] = stations["status"].replace(WEAK, REJECTED)
    return stations.reset_index()[[*_STATION_COLUMNS, *_POSITION_COLUMNS]]


def _baseline_name(stations: pd.DataFrame, reference: str | None, absolute: bool) -> str:
    """Name what has a t* of zero."""
    if absolute:
        return SOURCE
    with_estimate = stations["station"][stations["status"] == ESTIMATE]
    if reference is not None and (with_estimate == reference).any():
        return reference
    return NETWORK_MEAN


def _notes_on_records(
    measured: Sequence[EventSpectra], uncorrected: bool, absolute: bool, settings: TstarSettings
) -> list[str]:
    """Say what was assumed of the records, and which windows hold the S wave."""
    notes = []
    if uncorrected:
        effect = "absolute t* holds only if they are displacement" if absolute else "relative t* holds either way"
        notes.append(
            "there is no inventory, so the records are taken as corrected already, or as all having the same "
            f"response; {effect}"
        )
    if settings.effective_noise_s == 0:
        notes.append("the records are taken as free of noise; any noise makes t* too small")
    with_s_wave = [record.station for event in measured for record in event.with_s_wave if record.status != REJECTED]
    if with_s_wave:
        stations = first_few(with_s_wave)
        notes.append(f"the S wave arrives within the window at {stations}, and spoils t*: shorten window_s")
    return notes


def _notes_on_separate_groups(averages: Averages) -> list[str]:
    """Name the stations that no event ties to the largest group."""
    apart = averages.stations[averages.stations["group"] > 1]
    return [
        f"{first_few(group.index)} share no event with the other stations, and have their own level"
        for _, group in apart.groupby("group")
    ]


def _joined(tables: Sequence[pd.DataFrame | None], columns: list[str]) -> pd.DataFrame:
    """Join the tables of the events that have one. If none has, return an empty table with these columns."""
    present = [table for table in tables if table is not None]
    if not present:
        return pd.DataFrame(columns=columns)
    return pd.concat(present, ignore_index=True)
