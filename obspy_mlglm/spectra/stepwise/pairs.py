"""Step 1: pairs and clusters of events that are close and whose waveforms are alike."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, unit_vectors
from obspy_mlglm.core.settings import Config
from obspy_mlglm.spectra.inputs import band, listed, moment_magnitudes, number
from obspy_mlglm.spectra.regional_phases import CODA, PHASES
from obspy_mlglm.spectra.stepwise.measure import BAND_HZ, Measured, measure_records
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.waveforms.samples import Samples

#: Origin times and epicentres are off by a few seconds of travel.
_MOST_LAG_S = 10.0
_LEAST_OVERLAP = 0.7
#: Each event is divided into this many larger ones at most, as in figure 8 of Fisk and Phillips.
_MASTERS = 3
SIMILAR, CODA_ONLY, REJECTED = "similar", "coda_only", "rejected"


def find_event_pairs(
    waveforms: Any,
    inventory: Any,
    events: Any,
    *,
    magnitudes: Any = None,
    max_separation_km: float = 25.0,
    min_magnitude_difference: float = 0.5,
    min_correlation: float = 0.5,
    correlation_band_hz: tuple[float, float] = (0.3, 1.5),
    phases: Sequence[str] = PHASES,
    band_hz: tuple[float, float] = BAND_HZ,
    config: Config = None,
) -> StepwiseResult:
    """Step 1: measure the spectra of the vertical records, and find the pairs of events to take ratios of.

    Gives ``records``, ``spectra``, ``events`` with their clusters, and ``pairs``. A pair's status is ``similar``,
    ``coda_only`` where the events are close but their waveforms differ, or ``rejected`` with the reason.
    ``waveforms``, ``inventory``, ``events`` and ``config`` are as for :func:`measure`.

    :param magnitudes: Mw by event, as a mapping or a table, in place of the catalogue's magnitudes.
    :param max_separation_km: between the epicentres of a pair.
    :param min_magnitude_difference: between the events of a pair. Without magnitudes, the spectra tell it.
    :param min_correlation: of the waveforms from P to the end of Lg, as the median over the stations.
    :param correlation_band_hz: in which they are compared. It should lie below the larger events' corners.
    :param phases: any of Pn, Sn, Lg and coda.
    :param band_hz: the most that is used of any record.
    """
    options: dict[str, Any] = {
        "max_separation_km": number("max_separation_km", max_separation_km, (0, 1000)),
        "min_magnitude_difference": number("min_magnitude_difference", min_magnitude_difference, (0, 10)),
        "min_correlation": number("min_correlation", min_correlation, (0, 1)),
        "correlation_band_hz": band("correlation_band_hz", correlation_band_hz),
    }
    measured = measure_records(
        waveforms, inventory, events, phases, band_hz, config, correlation_band_hz=options["correlation_band_hz"]
    )
    table = measured.events
    given = moment_magnitudes(magnitudes, table["event"])
    table["magnitude"] = table["event"].map(given).astype(float).fillna(table["magnitude"])
    pairs = _candidates(measured, options["max_separation_km"])
    alike = pairs["correlation"] >= options["min_correlation"]
    has_coda = table["event"].isin(measured.spectra.loc[measured.spectra["phase"] == CODA, "event"]).to_numpy()
    linked = alike | (has_coda[pairs["first"]] & has_coda[pairs["second"]])
    table["cluster"] = _clusters(table, pairs[linked], 2 * options["max_separation_km"])
    pairs = _judged(pairs, table, alike, linked, options["min_magnitude_difference"])
    paired = table["event"].isin(pairs.loc[pairs["status"] != REJECTED, ["larger", "smaller"]].to_numpy().ravel())
    table.loc[~paired & (table["reason"] == ""), "reason"] = "no pair: no event nearby is alike and of another size"
    notes = [*measured.notes, *_notes(table, pairs)]
    tables = {"records": measured.records, "spectra": measured.spectra, "events": table, "pairs": pairs}
    return StepwiseResult()._after(1, notes, measured.options | options, **tables)


def _places_km(events: pd.DataFrame) -> Floats:
    return EARTH_RADIUS_KM * unit_vectors(events["event_latitude"].to_numpy(), events["event_longitude"].to_numpy())


def _candidates(measured: Measured, max_separation_km: float) -> pd.DataFrame:
    """The events that are close enough, by their places in the table, with how alike they are."""
    events = measured.events
    sound, places = np.flatnonzero(events["reason"] == ""), _places_km(events)
    close = cKDTree(places[sound]).query_pairs(max_separation_km + 1e-6, output_type="ndarray")
    first, second = sound[close[np.lexsort(close.T[::-1])]].T
    names, magnitude = events["event"].to_numpy(object), events["magnitude"].to_numpy(float)
    difference, correlation, count = magnitude[first] - magnitude[second], [], []
    levels = measured.spectra.set_index(["station", "phase", "frequency_hz"]).groupby("event")["amplitude_nm_s"]
    for i, (one, other) in enumerate(zip(names[first], names[second], strict=True)):
        ours, theirs = measured.traces.get(one, {}), measured.traces.get(other, {})
        values = np.array([correlate(ours[station], theirs[station]) for station in ours if station in theirs])
        values = values[np.isfinite(values)]
        correlation.append(np.median(values) if values.size else np.nan)
        count.append(values.size)
        if np.isnan(difference[i]):
            difference[i] = _size_difference(levels.get_group(one), levels.get_group(other))
    return pd.DataFrame(
        {
            "first": np.where(difference < 0, second, first),
            "second": np.where(difference < 0, first, second),
            "separation_km": np.linalg.norm(places[first] - places[second], axis=1),
            "magnitude_difference": np.abs(difference),
            "correlation": np.array(correlation, float),
            "n_stations": np.array(count, int),
        }
    )


def _size_difference(one: pd.Series, other: pd.Series) -> float:
    """In Mw, from the ratio at the three lowest frequencies."""
    ratio = np.log10(one / other).dropna()
    return float(ratio.groupby("frequency_hz").median().iloc[:3].mean() / 1.5) if len(ratio) else np.nan


def correlate(one: Samples, other: Samples) -> float:
    """The largest correlation coefficient over the time that both have; NaN where that is too little."""
    span = max(one.start, other.start), min(one.end, other.end)
    if span[1] - span[0] < _LEAST_OVERLAP * min(one.end - one.start, other.end - other.start):
        return np.nan
    a, b, lags = one.cut(span).data, other.cut(span).data, round(_MOST_LAG_S * one.rate)
    size = fft.next_fast_len(max(a.size, b.size) + 2 * lags, real=True)
    products = np.roll(fft.irfft(fft.rfft(a, size) * fft.rfft(b, size).conj(), size), lags)[: 2 * lags + 1]
    return float(products.max() / max(np.sqrt((a @ a) * (b @ b)), 1e-300))


def _clusters(events: pd.DataFrame, links: pd.DataFrame, diameter_km: float) -> list[str]:
    """Linked events, named C1, C2 and so on. A chain along a fault is cut, since a cluster must share its paths."""
    graph = sparse.coo_array((np.ones(len(links)), (links["first"], links["second"])), shape=(len(events),) * 2)
    group, places = connected_components(graph, directed=False)[1], _places_km(events)
    part: Ints = np.zeros(len(events), int)
    for label in np.flatnonzero(np.bincount(group) > 2):
        part[group == label] = fcluster(linkage(places[group == label], "complete"), diameter_km, "distance")
    codes = pd.factorize(group * (len(events) + 1) + part)[0]
    shared = np.bincount(codes) > 1
    return [f"C{np.count_nonzero(shared[: code + 1])}" if shared[code] else "" for code in codes]


def _judged(pairs: pd.DataFrame, events: pd.DataFrame, alike: Any, linked: Any, least: float) -> pd.DataFrame:
    first, second = (events.iloc[pairs[side]].reset_index(drop=True) for side in ("first", "second"))
    faults = {
        "no common record: no station has both events": pairs["magnitude_difference"].isna()
        | (~linked & (pairs["n_stations"] == 0)),
        "unlike: the waveforms correlate less than min_correlation": ~linked,
        "same size: the magnitudes differ by less than min_magnitude_difference": pairs["magnitude_difference"]
        < least - 1e-9,
        "apart: the events are in different clusters": (first["cluster"] != second["cluster"])
        | (first["cluster"] == ""),
    }
    pairs = pairs.assign(
        larger=first["event"],
        smaller=second["event"],
        cluster=first["cluster"].where(first["cluster"] == second["cluster"], ""),
        status=np.where(alike, SIMILAR, CODA_ONLY),
        reason=np.select([fault.to_numpy(bool) for fault in faults.values()], list(faults), "").astype(object),
    )
    ranked = pairs[pairs["reason"] == ""].sort_values(["status", "magnitude_difference"], ascending=False)
    spare = ranked.index[ranked.groupby("smaller").cumcount() >= _MASTERS]
    pairs.loc[spare, "reason"] = f"not needed: the smaller event has {_MASTERS} better partners"
    pairs.loc[pairs["reason"] != "", "status"] = REJECTED
    measures = ["separation_km", "magnitude_difference", "correlation", "n_stations"]
    return pairs[["larger", "smaller", "cluster", "status", "reason", *measures]]


def _notes(events: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[str]:
    for kind, own in events[events["reason"] != ""].groupby(events["reason"].str.partition(":")[0]):
        yield f"{kind} for {listed(own['event'])}. The table of events says why."
    if count := int((pairs["status"] == CODA_ONLY).sum()):
        yield f"only the coda is used of {count} pair{'s' * (count > 1)} whose waveforms differ."
