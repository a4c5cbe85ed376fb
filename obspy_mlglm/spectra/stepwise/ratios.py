"""Step 2: the spectral ratios of event pairs, and their medians over the network."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.spectra.inputs import listed, number
from obspy_mlglm.spectra.regional_phases import CODA
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.stats.outliers import MAD_TO_SIGMA

PAIR = ["larger", "smaller"]
POINT = [*PAIR, "phase", "frequency_hz"]


def source_ratios(pairs: StepwiseResult, *, min_stations: int = 1) -> StepwiseResult:
    """Step 2: log10 A_larger(f) / A_smaller(f) of each pair and phase, as the median over the stations.

    Path and site cancel. A frequency counts at a station where both events are above the noise. Adds
    ``station_ratios``, and ``ratios`` with ``log_ratio``, the stations' ``scatter`` about it, and ``n_stations``.

    :param pairs: the result of :func:`find_event_pairs`.
    :param min_stations: leave out frequencies that fewer stations have.
    """
    if not isinstance(pairs, StepwiseResult) or pairs.records.empty:
        raise InputError("source_ratios takes the result of find_event_pairs.")
    min_stations = int(number("min_stations", min_stations, (1, 10_000)))
    used = pairs.pairs.loc[pairs.pairs["status"] != "rejected", [*PAIR, "status"]]
    if used.empty:
        raise InputError(f"There is no pair of events to take ratios of. {_why_none(pairs)}")
    key = ["station", "phase", "frequency_hz"]
    spectra = pairs.spectra[["event", *key, "amplitude_nm_s", "scatter"]]
    both = used.merge(spectra.rename(columns={"event": "larger"}), on="larger").merge(
        spectra.rename(columns={"event": "smaller"}), on=["smaller", *key], suffixes=("", "_smaller")
    )
    both = both[(both["status"] == "similar") | (both["phase"] == CODA)]
    both = both.assign(log_ratio=np.log10(both["amplitude_nm_s"] / both["amplitude_nm_s_smaller"]))
    by_station = both[[*PAIR, *key, "log_ratio"]].sort_values([*PAIR, "phase", "station", "frequency_hz"])
    ratios = _network_medians(by_station)
    ratios = ratios[ratios["n_stations"] >= min_stations]
    if ratios.empty:
        raise InputError(
            f"No pair has a frequency at which both events are above the noise at {min_stations} or more stations. "
            "Lower min_stations, or see the reasons in the table of records."
        )
    found = set(zip(ratios["larger"], ratios["smaller"], strict=True))
    lost = [f"{a} / {b}" for a, b in zip(used["larger"], used["smaller"], strict=True) if (a, b) not in found]
    notes = [f"no frequency is above the noise at enough stations for {listed(lost)}."] if lost else []
    return pairs._after(2, notes, {"min_stations": min_stations}, station_ratios=by_station, ratios=ratios)


def _network_medians(by_station: pd.DataFrame) -> pd.DataFrame:
    away = (by_station["log_ratio"] - by_station.groupby(POINT)["log_ratio"].transform("median")).abs()
    groups = by_station.assign(away=away).groupby(POINT, as_index=False)
    ratios = groups.agg(log_ratio=("log_ratio", "median"), scatter=("away", "median"), n_stations=("away", "size"))
    return ratios.assign(scatter=(MAD_TO_SIGMA * ratios["scatter"]).where(ratios["n_stations"] > 1))


def _why_none(result: StepwiseResult) -> str:
    if result.spectra.empty:
        return f"No record gave a spectrum, most often because of: {result.records['reason'].mode().iloc[0]}."
    if result.pairs.empty:
        return "No two events with records are close enough: raise max_separation_km."
    return f"The most frequent reason is: {result.pairs['reason'].mode().iloc[0]}."
