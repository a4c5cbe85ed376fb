"""Records with a known t*, after the experiment of Gao (1997)."""

import numpy as np
import obspy
import pytest
from gao_experiment import START, make_records

both_methods = pytest.mark.parametrize("method", ["common_spectrum", "spectral_ratio"])


def records(noise=0.01, seed=0, **true_values):
    """Make the records of one event and their onsets. The keywords are those of ``make_records``."""
    return make_records(noise, np.random.default_rng(seed), **true_values)


def events(*recorded, noise=0.005):
    """Make events a day apart, each from its t* by record and the slice of the records that there are."""
    rng = np.random.default_rng(0)
    stream = obspy.Stream()
    onsets = {}
    for day, (tstar, present) in enumerate(recorded):
        event_stream, times = make_records(noise, rng, tstar, start=START + 86400 * day)
        stream += event_stream[present]
        onsets[f"E{day}"] = {trace.id: times[trace.id] for trace in event_stream[present]}
    return stream, onsets


def by_station(result):
    """Index a result's stations by name."""
    return result.stations.set_index("station")
