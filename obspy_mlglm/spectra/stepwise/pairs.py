"""Step 1: pairs and clusters of events that are close together and whose waveforms are alike."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from scipy import fft
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.stepwise import CODA, KnownMomentSettings, PairSettings
from obspy_mlglm.spectra.regional_phases import LOG_MOMENT_PER_MW
from obspy_mlglm.spectra.stepwise.measure import MeasuredSpectra
from obspy_mlglm.spectra.stepwise.model import PAIR, StepOptions, StepwiseFindings, with_step
from obspy_mlglm.stats.connectivity import connected_sets
from obspy_mlglm.waveforms.samples import Samples

#: The statuses of a pair that is used.
SIMILAR = "similar"
CODA_ONLY = "coda_only"

#: Errors of origin times and epicentres amount to a few seconds of travel.
_MAX_LAG_S = 10.0
#: Two traces are compared if they have this fraction of the shorter one in common.
_MIN_OVERLAP = 0.7
#: An event is paired with this many larger ones at most, like the master events in figure 8 of Fisk and Phillips.
_MAX_LARGER_PARTNERS = 3
#: Without magnitudes, the ratio at this many of the lowest frequencies stands for the ratio of the moments.
_N_PLATEAU_FREQUENCIES = 3
#: Rounding must not exclude a pair that is exactly at a limit.
_SEPARATION_TOLERANCE_KM = 1e-6
_MAGNITUDE_TOLERANCE = 1e-9


def pair_events(measured: MeasuredSpectra, settings: PairSettings) -> StepwiseFindings:
    """Find the pairs of events whose spectral ratios are free of path and site, and group them into clusters.

    Parameters
    ----------
    measured : MeasuredSpectra
        The spectra, with the traces to correlate.
    settings : PairSettings
        The limits on a pair, and the magnitudes that replace the catalogue's.

    Returns
    -------
    StepwiseFindings
        With ``records``, ``spectra``, ``events`` and ``pairs``.
    """
    events = measured.events.copy()
    magnitudes = known_magnitudes(settings, events["event"].tolist())
    events["magnitude"] = events["event"].map(magnitudes).astype(float).fillna(events["magnitude"])

    candidates = _close_pairs(events, measured, settings.max_separation_km)
    candidates["is_similar"] = candidates["correlation"] >= settings.min_correlation
    # The coda does not depend on the mechanism, so it links events whose waveforms differ.
    has_coda = events["event"].isin(measured.spectra.loc[measured.spectra["phase"] == CODA, "event"]).to_numpy()
    both_have_coda = has_coda[candidates["larger_row"]] & has_coda[candidates["smaller_row"]]
    candidates["is_linked"] = candidates["is_similar"] | both_have_coda
    links = candidates[candidates["is_linked"]]
    events["cluster"] = _cluster_names(events, links, max_diameter_km=2 * settings.max_separation_km)
    pairs = _pairs_table(candidates, events, settings.min_magnitude_difference)

    is_paired = events["event"].isin(pairs.loc[pairs["status"] != REJECTED, PAIR].to_numpy().ravel())
    no_pair = Rejection(Reason.NO_PAIR, "no event nearby is alike and of another size")
    _give_reason(events, ~is_paired.to_numpy(), no_pair)

    options = measured.options | StepOptions(
        max_separation_km=settings.max_separation_km,
        min_magnitude_difference=settings.min_magnitude_difference,
        min_correlation=settings.min_correlation,
        correlation_band_hz=settings.correlation_band_hz,
    )
    tables = {"records": measured.records, "spectra": measured.spectra, "events": events, "pairs": pairs}
    return with_step(StepwiseFindings(), 1, tables, notes=[*measured.notes, *_notes(events, pairs)], options=options)


def known_magnitudes(settings: KnownMomentSettings, events: Collection[str]) -> dict[str, float]:
    """Return the Mw that the user gave by event, or raise an InputError if they name none of these events."""
    magnitudes = dict(settings.magnitudes or {})
    if magnitudes and magnitudes.keys().isdisjoint(events):
        raise InputError(f"The magnitudes name none of the events, which have names such as {next(iter(events))}.")
    return magnitudes


def correlate(one: Samples, other: Samples) -> float:
    """Find the largest correlation coefficient over the time that two traces share. It is NaN if that is too short."""
    start_s = max(one.start, other.start)
    end_s = min(one.end, other.end)
    if end_s - start_s < _MIN_OVERLAP * min(one.end - one.start, other.end - other.start):
        return np.nan
    first = one.cut((start_s, end_s)).data
    second = other.cut((start_s, end_s)).data
    max_lag = round(_MAX_LAG_S * one.rate)
    n_fft = fft.next_fast_len(max(first.size, second.size) + 2 * max_lag, real=True)
    circular = fft.irfft(fft.rfft(first, n_fft) * fft.rfft(second, n_fft).conj(), n_fft)
    within_max_lag = np.roll(circular, max_lag)[: 2 * max_lag + 1]
    norm = np.sqrt((first @ first) * (second @ second))
    return float(within_max_lag.max() / max(norm, 1e-300))


def _cartesian_km(events: pd.DataFrame) -> Floats:
    """Return the epicentres as points in space, between which short distances are straight lines."""
    return EARTH_RADIUS_KM * unit_vectors(events["event_latitude"].to_numpy(), events["event_longitude"].to_numpy())


def _close_pairs(events: pd.DataFrame, measured: MeasuredSpectra, max_separation_km: float) -> pd.DataFrame:
    """List the pairs of events that are close enough, by their rows in ``events``, with how alike they are."""
    usable_rows = np.flatnonzero(events["reason_code"] == "")
    points_km = _cartesian_km(events)
    tree = KDTree(points_km[usable_rows])
    close = tree.query_pairs(max_separation_km + _SEPARATION_TOLERANCE_KM, output_type="ndarray")
    in_order = close[np.lexsort((close[:, 1], close[:, 0]))]
    first_rows, second_rows = usable_rows[in_order].T

    names = events["event"].to_numpy(object)
    magnitudes = events["magnitude"].to_numpy(float)
    difference = magnitudes[first_rows] - magnitudes[second_rows]
    correlation = np.full(difference.size, np.nan)
    n_stations = np.zeros(difference.size, int)
    amplitudes = measured.spectra.set_index(["station", "phase", "frequency_hz"]).groupby("event")["amplitude_nm_s"]
    for pair, (first, second) in enumerate(zip(names[first_rows], names[second_rows], strict=True)):
        by_station = _station_correlations(measured.traces.get(first, {}), measured.traces.get(second, {}))
        n_stations[pair] = by_station.size
        if by_station.size:
            correlation[pair] = np.median(by_station)
        if np.isnan(difference[pair]):
            difference[pair] = _magnitude_difference(amplitudes.get_group(first), amplitudes.get_group(second))

    second_is_larger = difference < 0
    return pd.DataFrame(
        {
            "larger_row": np.where(second_is_larger, second_rows, first_rows),
            "smaller_row": np.where(second_is_larger, first_rows, second_rows),
            "separation_km": np.linalg.norm(points_km[first_rows] - points_km[second_rows], axis=1),
            "magnitude_difference": np.abs(difference),
            "correlation": correlation,
            "n_stations": n_stations,
        }
    )


def _station_correlations(first: Mapping[str, Samples], second: Mapping[str, Samples]) -> Floats:
    """Correlate the traces of two events at each station that has enough of both."""
    values = np.array([correlate(first[station], second[station]) for station in first if station in second])
    return values[np.isfinite(values)]


def _magnitude_difference(first: pd.Series, second: pd.Series) -> float:
    """Estimate the difference in Mw from two events' amplitudes, indexed by station, phase and frequency."""
    log_ratio = (first / second).dropna().apply(np.log10)
    if log_ratio.empty:
        return np.nan
    by_frequency = log_ratio.groupby("frequency_hz").median()
    return float(by_frequency.iloc[:_N_PLATEAU_FREQUENCIES].mean() / LOG_MOMENT_PER_MW)


def _cluster_names(events: pd.DataFrame, links: pd.DataFrame, max_diameter_km: float) -> list[str]:
    """Name each event's cluster of linked events C1, C2 and so on. An event that is alone gets a blank."""
    n_events = len(events)
    group = connected_sets(links["larger_row"].to_numpy(), links["smaller_row"].to_numpy(), n_events)

    # A chain of events along a fault is cut into parts, since the events of a cluster must share their paths.
    points_km = _cartesian_km(events)
    part = np.zeros(n_events, int)
    for large_group in np.flatnonzero(np.bincount(group) > 2):
        members = group == large_group
        part[members] = fcluster(linkage(points_km[members], "complete"), max_diameter_km, "distance")

    cluster, _ = pd.factorize(group * (n_events + 1) + part)
    has_several = np.bincount(cluster) > 1
    number = np.cumsum(has_several)
    return [f"C{number[index]}" if has_several[index] else "" for index in cluster]


def _pairs_table(candidates: pd.DataFrame, events: pd.DataFrame, min_magnitude_difference: float) -> pd.DataFrame:
    """Give each close pair its status, and the first reason that rules it out."""
    larger = events.iloc[candidates["larger_row"].to_numpy()].reset_index(drop=True)
    smaller = events.iloc[candidates["smaller_row"].to_numpy()].reset_index(drop=True)
    pairs = candidates.assign(
        larger=larger["event"],
        smaller=smaller["event"],
        cluster=larger["cluster"].where(larger["cluster"] == smaller["cluster"], ""),
        status=np.where(candidates["is_similar"], SIMILAR, CODA_ONLY),
        reason="",
        reason_code="",
    )

    def reject(rows: pd.Series, code: Reason, detail: str) -> None:
        """Reject those of these pairs that are still in use."""
        _give_reason(pairs, rows.to_numpy(bool), Rejection(code, detail))

    difference = pairs["magnitude_difference"]
    is_unlinked = ~pairs["is_linked"]
    has_no_common_record = difference.isna() | (is_unlinked & (pairs["n_stations"] == 0))
    is_same_size = difference < min_magnitude_difference - _MAGNITUDE_TOLERANCE
    reject(has_no_common_record, Reason.NO_COMMON_RECORD, "no station has both events")
    reject(is_unlinked, Reason.UNLIKE, "the waveforms correlate less than min_correlation")
    reject(is_same_size, Reason.SAME_SIZE, "the magnitudes differ by less than min_magnitude_difference")
    reject(pairs["cluster"] == "", Reason.APART, "the events are in different clusters")

    # The best partners are similar ones, and of those the largest.
    best_first = pairs[pairs["reason_code"] == ""].sort_values(["is_similar", "magnitude_difference"], ascending=False)
    rank = best_first.groupby("smaller").cumcount().reindex(pairs.index, fill_value=0)
    is_surplus = rank >= _MAX_LARGER_PARTNERS
    reject(is_surplus, Reason.NOT_NEEDED, f"the smaller event has {_MAX_LARGER_PARTNERS} better partners")

    pairs.loc[pairs["reason_code"] != "", "status"] = REJECTED
    measures = ["separation_km", "magnitude_difference", "correlation", "n_stations"]
    return pairs[[*PAIR, "cluster", "status", "reason", "reason_code", *measures]]


def _give_reason(table: pd.DataFrame, rows: Bools, rejection: Rejection) -> None:
    """Give a reason, in place, to those of these rows that have none yet."""
    new_rows = rows & (table["reason_code"] == "").to_numpy()
    for column, text in rejection.cells.items():
        table.loc[new_rows, column] = text


def _notes(events: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    """Name the events that are not used, and count the pairs of which only the coda is."""
    notes = []
    for code, unused in events[events["reason_code"] != ""].groupby("reason_code"):
        notes.append(f"{code} for {first_few(unused['event'])}. The table of events says why.")
    n_coda_only = int((pairs["status"] == CODA_ONLY).sum())
    if n_coda_only:
        noun = "pair" if n_coda_only == 1 else "pairs"
        notes.append(f"only the coda is used of {n_coda_only} {noun} whose waveforms differ.")
    return notes
