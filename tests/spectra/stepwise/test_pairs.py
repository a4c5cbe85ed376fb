"""Step 1: which events are paired."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, find_event_pairs, fit_source_ratios, source_ratios
from obspy_mlglm.spectra.stepwise.pairs import correlate
from obspy_mlglm.waveforms.samples import Samples

from helpers.synthetic_clusters import CLUSTERS, STATIONS, make_world, one_cluster


def test_pairs_go_by_distance_size_and_likeness():
    cluster = one_cluster()
    stream, inventory, events = cluster.inputs
    unlike = make_world(2, CLUSTERS[1:2], STATIONS[:3], (3.9,))
    for trace in unlike.stream:
        trace.stats.starttime -= 86400
    unlike_event = unlike.events.assign(event="other", time=unlike.events["time"] - pd.Timedelta(days=1))
    result = find_event_pairs(stream + unlike.stream, inventory, pd.concat([events, unlike_event]))
    pairs = result.pairs.set_index(["larger", "smaller"])
    assert pairs.loc[[("E0", "E1"), ("E0", "E2"), ("E0", "other")], "status"].tolist() == ["similar"] * 2 + [
        "coda_only"
    ]
    assert pairs.loc[("E1", "E2"), "reason"].startswith("same size")
    assert set(source_ratios(result).ratios.query("smaller == 'other'")["phase"]) == {"coda"}
    with pytest.raises(InputError, match="raise max_separation_km"):
        source_ratios(find_event_pairs(stream, inventory, events, max_separation_km=0.01, phases="Lg"))


def test_without_magnitudes_the_spectra_tell_the_larger_event():
    cluster = one_cluster()
    stream, inventory, events = cluster.inputs
    result = fit_source_ratios(find_event_pairs(stream, inventory, events.drop(columns="magnitude")[::-1]))
    sources = result.sources.set_index("event").loc[events["event"]]
    assert set(result.ratios["larger"]) == {"E0"}
    assert sources["corner_hz"].to_numpy() == pytest.approx(events["corner_hz"].to_numpy(), rel=0.1)
    assert sources["stress_drop_mpa"].isna().all()


def test_a_delayed_copy_correlates_fully_unless_the_delay_is_too_long():
    pulse = np.exp(-(((np.arange(2000) - 500) / 5) ** 2))
    trace = Samples(pulse, 0.0, 10.0)
    assert correlate(trace, Samples(3 * np.roll(pulse, 90), 0.0, 10.0)) == pytest.approx(1)
    assert correlate(trace, Samples(np.roll(pulse, 150), 0.0, 10.0)) < 0.01
    assert np.isnan(correlate(trace, Samples(pulse, 100.0, 10.0)))
