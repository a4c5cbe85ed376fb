"""ML of small and near earthquakes on real records, against what others have measured on them."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm


def run(folder, *, with_picks=False, **changes):
    """Compute ML on a data set. ``changes`` are those of the scale."""
    return mlglm.compute_magnitudes(
        folder / "waveforms",
        folder / "stations",
        folder / "events.csv",
        "ML",
        picks=folder / "picks.csv" if with_picks else None,
        config={"scales": {"ML": changes}},
    )


def test_a_dense_swarm_agrees_with_quakemigrate(data):
    folder = data / "iceland-dike"
    ours = run(folder, a=1.2534, b=0.0032, c=-2.2786).events.query("status == 'estimate'").set_index("event")
    theirs = pd.read_csv(folder / "events.csv").set_index("event").published_magnitude
    difference = (ours.magnitude - theirs).dropna()
    assert (difference.abs() < 0.3).sum() >= 22
    assert abs(difference["20140824-000944"]) < 0.3  # An unlisted event of ML 4 follows it.


def test_weak_records_follow_an_analyst_but_for_a_factor_at_each_station(data):
    folder = data / "nz-samba"
    ours = run(folder, with_picks=True, components="vertical").readings.query("status == 'signal'")
    ours = ours.assign(station=ours.station.str.split(".").str[-1])
    both = ours.merge(pd.read_csv(folder / "analyst_readings.csv"), on=["event", "station"])
    log_ratio = np.log10(both.amplitude_nm_x / both.amplitude_nm_y)
    assert len(both) >= 43  # So many stand out of the noise in a plain reading above 2 Hz.
    assert (log_ratio - log_ratio.groupby(both.station).transform("median")).abs().median() < 0.1


@pytest.mark.parametrize("with_picks", [True, False])
def test_cuts_of_seven_seconds_give_what_a_plain_reading_does(data, with_picks):
    event = run(data / "preston-new-road", with_picks=with_picks).events.iloc[0]
    assert event.n_signal >= 10
    assert event.magnitude == pytest.approx(3.3, abs=0.1)


def test_geophone_records_give_what_a_plain_reading_does(data):
    result = run(data / "kj-geothermal")
    np.testing.assert_allclose(result.events.magnitude, [0.45, 0.88, 1.29, 1.34, 0.82], atol=0.15)
    signals = result.readings.query("status == 'signal'")
    assert (signals.time > signals.origin_time).all()
