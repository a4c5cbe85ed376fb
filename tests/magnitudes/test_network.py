"""Network magnitudes."""

import pandas as pd
import pytest

from obspy_mlglm import network_magnitudes

from helpers import PUBLISHED
from helpers.synthetic_readings import network_event, synthetic_network


def test_example_of_section_3():
    """Jih et al. (1993), Table 2."""
    readings = pd.read_csv(PUBLISHED / "lg_event_66300.csv").assign(event="66300")
    for rows, magnitude, error in ((readings, 6.420, 0.034), (readings[readings.status == "signal"], 6.424, 0.037)):
        (event,) = network_magnitudes(rows).itertuples()
        assert event.magnitude == pytest.approx(magnitude, abs=0.001)
        assert event.uncertainty == pytest.approx(error, abs=0.004)


@pytest.mark.parametrize("per_event", [30, 6])
def test_intervals_cover_the_truth(per_event):
    model = synthetic_network(5, 3000, 300, per_event, noise=0.35, clipped=0.09)
    events = network_magnitudes(model.readings)
    covered = (events.magnitude - model.events).abs() < events.half_width_95
    assert 0.93 < covered[events.status == "estimate"].mean() < 0.97


@pytest.mark.parametrize(("value", "status"), [(6.0, "="), (2.5, "="), (2.5, "<"), (6.0, ">")])
def test_a_gross_outlier_is_rejected(value, status):
    good = [4.0, 4.1, 4.2, 4.3]
    assert network_event([*good, value], "====" + status).magnitude == pytest.approx(4.15)
    assert abs(network_event([*good, value], "====" + status, outlier_sigma=None).magnitude - 4.15) > 0.25
    assert abs(network_event([*good, value], "====" + status, config={"outlier_sigma": None}).magnitude - 4.15) > 0.25


def test_the_limit_for_outliers_allows_for_site_effects_however_well_the_others_agree():
    limit = 4 * 0.2
    assert network_event([4.0, 4.0, 4.0, 4.0, 4.0 + limit - 0.01]).n_signal == 5
    assert network_event([4.0, 4.0, 4.0, 4.0, 4.0 + limit + 0.01]).n_signal == 4
