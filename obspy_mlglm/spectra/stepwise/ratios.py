"""Step 2: the spectral ratios of event pairs, and their medians over the network."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import REJECTED
from obspy_mlglm.core.settings.fields import Number
from obspy_mlglm.core.settings.stepwise import CODA, RatioSettings
from obspy_mlglm.spectra.inputs import POSITIVE, check_unique, checked_table
from obspy_mlglm.spectra.stepwise.model import EPICENTRE, PAIR, StepOptions, StepwiseFindings, with_step
from obspy_mlglm.spectra.stepwise.pairs import SIMILAR
from obspy_mlglm.stats.connectivity import connected_sets
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA

#: The columns that name one value of the network's ratios.
RATIO_KEY = [*PAIR, "phase", "frequency_hz"]


def take_ratios(findings: StepwiseFindings, settings: RatioSettings) -> StepwiseFindings:
    """Divide the spectra of each pair at each station, and take the median over the stations.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 1.
    settings : RatioSettings
        How many stations a frequency needs.

    Returns
    -------
    StepwiseFindings
        With ``station_ratios`` and ``ratios`` added.
    """
    pairs = findings.pairs.loc[findings.pairs["status"] != REJECTED, [*PAIR, "status"]]
    if pairs.empty:
        raise InputError(f"There is no pair of events to take ratios of. {_explain_no_pairs(findings)}")
    station_ratios = _station_ratios(pairs, findings.spectra)
    ratios = _network_medians(station_ratios)
    ratios = ratios[ratios["n_stations"] >= settings.min_stations]
    if ratios.empty:
        raise InputError(
            f"No pair has a frequency at which both events are above the noise at {settings.min_stations} or more "
            "stations. Lower min_stations, or see the reasons in the table of records."
        )

    notes = []
    with_ratio = set(pair_names(ratios))
    without_ratio = [name for name in pair_names(pairs) if name not in with_ratio]
    if without_ratio:
        notes.append(f"no frequency is above the noise at enough stations for {first_few(without_ratio)}.")
    tables = {"station_ratios": station_ratios, "ratios": ratios}
    return with_step(findings, 2, tables, notes=notes, options=StepOptions(min_stations=settings.min_stations))


def ratios_from_table(given: object) -> StepwiseFindings:
    """Check a user's table of spectral ratios, and make of it the findings of step 2."""
    numbers = {"frequency_hz": POSITIVE, "log_ratio": Number(-12, 12)}
    ratios = checked_table(given, "ratios", [*PAIR, "phase"], numbers, optional={"n_stations": Number(1, 1e6)})
    check_unique(ratios, RATIO_KEY, "ratios")
    self_paired = ratios.loc[ratios["larger"] == ratios["smaller"], "larger"]
    if len(self_paired):
        raise InputError(f"The ratios pair the event {self_paired.iloc[0]} with itself. Name two events.")
    ratios = ratios.assign(scatter=np.nan, n_stations=ratios["n_stations"].fillna(1).astype(int))
    ratios = ratios.sort_values(RATIO_KEY)

    members = []
    for number, group in enumerate(linked_groups(ratios), start=1):
        members += [{"event": event, "cluster": f"C{number}"} for event in events_of(group)]
    events = pd.DataFrame(members).reindex(columns=["event", "cluster", "magnitude", *EPICENTRE])
    return with_step(StepwiseFindings(), 2, {"ratios": ratios, "events": events})


def pair_names(table: pd.DataFrame) -> list[str]:
    """Name the pair of each row, for a note."""
    return (table["larger"] + " / " + table["smaller"]).tolist()


def events_of(ratios: pd.DataFrame) -> pd.Index:
    """List the events of some ratios, in the order in which they appear."""
    return pd.Index(pd.unique(ratios[PAIR].to_numpy(object).ravel()))


def linked_groups(ratios: pd.DataFrame) -> list[pd.DataFrame]:
    """Split ratios into the groups that have no event in common."""
    events = events_of(ratios)
    larger = events.get_indexer(pd.Index(ratios["larger"]))
    smaller = events.get_indexer(pd.Index(ratios["smaller"]))
    group_of_event = connected_sets(larger, smaller, events.size)
    return [group for _, group in ratios.groupby(group_of_event[larger])]


def _station_ratios(pairs: pd.DataFrame, spectra: pd.DataFrame) -> pd.DataFrame:
    """Take log10 of the ratio at each station, phase and frequency at which both events are above the noise."""
    key = ["station", "phase", "frequency_hz"]
    amplitudes = spectra[["event", *key, "amplitude_nm_s"]]
    of_larger = amplitudes.rename(columns={"event": "larger", "amplitude_nm_s": "larger_nm_s"})
    of_smaller = amplitudes.rename(columns={"event": "smaller", "amplitude_nm_s": "smaller_nm_s"})
    both = pairs.merge(of_larger, on="larger").merge(of_smaller, on=["smaller", *key])
    both = both[(both["status"] == SIMILAR) | (both["phase"] == CODA)]
    both = both.assign(log_ratio=np.log10(both["larger_nm_s"] / both["smaller_nm_s"]))
    return both[[*PAIR, *key, "log_ratio"]].sort_values([*PAIR, "phase", "station", "frequency_hz"])


def _network_medians(station_ratios: pd.DataFrame) -> pd.DataFrame:
    """Take the median over the stations, and their robust standard deviation about it."""
    median = station_ratios.groupby(RATIO_KEY)["log_ratio"].transform("median")
    deviations = station_ratios.assign(deviation=(station_ratios["log_ratio"] - median).abs())
    ratios = deviations.groupby(RATIO_KEY, as_index=False).agg(
        log_ratio=("log_ratio", "median"), scatter=("deviation", "median"), n_stations=("deviation", "size")
    )
    return ratios.assign(scatter=(MAD_TO_SIGMA * ratios["scatter"]).where(ratios["n_stations"] > 1))


def _explain_no_pairs(findings: StepwiseFindings) -> str:
    """Say why step 1 left no pair."""
    if findings.spectra.empty:
        return f"No record gave a spectrum, most often because of: {findings.records['reason'].mode().iloc[0]}."
    if findings.pairs.empty:
        return "No two events with records are close enough: raise max_separation_km."
    return f"The most frequent reason is: {findings.pairs['reason'].mode().iloc[0]}."
