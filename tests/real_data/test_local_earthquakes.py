"""ML of small and near earthquakes on real records, against what others have measured on them."""

import numpy as np
import pandas as pd
import pytest
from local_earthquakes import iceland_differences, new_zealand_differences, run

import obspy_mlglm as mlglm


def test_a_dense_swarm_agrees_with_quakemigrate(data):
    differences = iceland_differences(data)
    assert (differences.abs() < 0.3).sum() >= 22
    assert abs(differences["20140824-000944"]) < 0.3  # An unlisted event of ML 4 follows it.


def test_no_station_reads_the_unlisted_event_of_ml_4_that_follows_one_of_ml_1_3(data):
    folder = data / "iceland-dike"
    last_events = pd.read_csv(folder / "events.csv").tail(7)
    readings = mlglm.measure(folder / "waveforms", folder / "stations", last_events, "ML")
    of_last = readings[(readings.event == "20140824-000944") & (readings.status != "noise")]
    assert of_last.magnitude.count() >= 16 and of_last.magnitude.max() < 2.2


def test_weak_records_follow_an_analyst_but_for_a_factor_at_each_station(data):
    differences = new_zealand_differences(data)
    assert differences.size >= 43  # So many stand out of the noise in a plain reading above 2 Hz.
    assert differences.abs().median() < 0.1


@pytest.mark.filterwarnings("ignore:2 of 30 picks are not used")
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
