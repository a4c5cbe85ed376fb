"""Network magnitudes."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean

from obspy_mlglm import InputError, network_magnitudes

from helpers import PUBLISHED
from helpers.synthetic_readings import plain_em, plant


def table(magnitudes, statuses=None, **more):
    columns = {"event": "a", "station": [f"S{i}" for i in range(len(magnitudes))], "magnitude": magnitudes}
    return pd.DataFrame(columns | {"status": list(statuses or "=" * len(magnitudes))} | more)


def one(*arguments, **options):
    (event,) = network_magnitudes(table(*arguments), **options).itertuples()
    return event


def test_example_of_section_3():
    """Jih et al. (1993), Table 2."""
    readings = pd.read_csv(PUBLISHED / "lg_event_66300.csv").assign(event="66300")
    for rows, magnitude, error in ((readings, 6.420, 0.034), (readings[readings.status == "signal"], 6.424, 0.037)):
        (event,) = network_magnitudes(rows).itertuples()
        assert event.magnitude == pytest.approx(magnitude, abs=0.001)
        assert event.uncertainty == pytest.approx(error, abs=0.004)


def test_each_event_agrees_with_plain_em():
    readings = plant(3, n_events=25, n_stations=14).readings
    events = network_magnitudes(readings, outlier_sigma=None).set_index("event").query("n_signal >= 3")
    assert len(events) > 20
    for name, rows in readings[readings.event.isin(events.index)].groupby("event"):
        fitted, _ = plain_em(np.ones((len(rows), 1)), rows.magnitude.to_numpy(), rows.status.to_numpy())
        assert events.magnitude[name] == pytest.approx(fitted[0], abs=1e-4)


@pytest.mark.parametrize("per_event", [30, 6])
def test_intervals_cover_the_truth(per_event):
    model = plant(5, 3000, 300, per_event, noise=0.35, clipped=0.09)
    events = network_magnitudes(model.readings)
    covered = (events.magnitude - model.events).abs() < events.half_width_95
    assert 0.93 < covered[events.status == "estimate"].mean() < 0.97


def test_the_plain_averages():
    values = [4.0, 4.1, 4.15, 4.3, 4.35, 4.7]
    for average, expected in (("mean", np.mean), ("median", np.median), ("trimmed_mean", lambda x: trim_mean(x, 0.2))):
        assert one([*values, 3.9], "======<", average=average).magnitude == pytest.approx(expected(values))
    assert one(values, average="mean").uncertainty == pytest.approx(np.std(values, ddof=1) / np.sqrt(6))


def test_few_stations_use_the_stated_prior():
    assert (one([4.2]).magnitude, one([4.2]).uncertainty) == pytest.approx((4.2, 0.3))
    assert one([4.2, 4.21]).uncertainty == pytest.approx(0.3 / np.sqrt(2))
    assert "0.3" in one([4.2]).note
    assert one([4.0, 6.0]).uncertainty == pytest.approx(1.0)
    assert one([4.2, 4.2, 4.2, 4.0], "===>").uncertainty > 0.02


def test_bounds_alone():
    assert (one([4.5, 4.1], "<<").status, one([4.5, 4.1], "<<").magnitude) == ("upper_bound", 4.1)
    assert (one([4.5, 4.1], ">>").status, one([4.5, 4.1], ">>").magnitude) == ("lower_bound", 4.5)
    between = one([7.0, 3.0], "<>")
    assert between.magnitude == pytest.approx(5) and 1 < between.uncertainty < 1.3
    nothing = network_magnitudes(table([4.0], ["rejected"], reason="gap: in the window")).iloc[0]
    assert nothing.status == "none" and np.isnan(nothing.magnitude) and "gap" in nothing.note


def test_useless_bounds_do_not_shrink_the_error():
    plain, padded = one([4.0, 4.2, 4.4, 4.3]), one([4.0, 4.2, 4.4, 4.3, *[15.0] * 20], "====" + "<" * 20)
    assert (padded.magnitude, padded.uncertainty) == pytest.approx((plain.magnitude, plain.uncertainty), abs=1e-5)


@pytest.mark.parametrize(("value", "status"), [(6.0, "="), (2.5, "="), (2.5, "<"), (6.0, ">")])
def test_a_gross_outlier_is_rejected(value, status):
    good = [4.0, 4.1, 4.2, 4.3]
    assert one([*good, value], "====" + status).magnitude == pytest.approx(4.15)
    assert abs(one([*good, value], "====" + status, outlier_sigma=None).magnitude - 4.15) > 0.25
    assert abs(one([*good, value], "====" + status, config={"outlier_sigma": None}).magnitude - 4.15) > 0.25


def test_one_station_one_vote():
    channels = ["N.A..HHE", "N.A..HHN", "N.A.10.HNE", "N.A.10.HNN", "N.B..HHE"]
    readings = table([4.0, 4.2, 4.3, 4.3, 5.0], channel=channels, station=["N.A"] * 4 + ["N.B"])
    assert network_magnitudes(readings)[["magnitude", "n_signal"]].iloc[0].tolist() == pytest.approx([4.6, 2])
    readings["status"] = list(">>===")
    assert network_magnitudes(readings).magnitude[0] == pytest.approx(4.65)
    clipped = network_magnitudes(readings[:2].assign(status=list("=>"))).iloc[0]
    assert (clipped.status, clipped.magnitude) == ("lower_bound", pytest.approx(4.1))


def test_bad_rows_and_odd_names_stop_nothing():
    readings = table(["4.0", "four", np.inf, 4.4, 4.1], "====?", event="007", station=["NA", "B", "C", "D", "E"])
    before = readings.copy()
    (event,) = network_magnitudes(readings).itertuples()
    assert (event.event, event.n_signal, event.magnitude) == ("007", 2, pytest.approx(4.2))
    pd.testing.assert_frame_equal(readings, before)
    assert network_magnitudes(readings[:0]).empty
    with pytest.raises(InputError, match="station"):
        network_magnitudes(readings.drop(columns="station"))


@pytest.mark.parametrize("seed", range(3))
def test_order_shift_and_mirror(seed):
    readings = plant(seed, per_event=5).readings
    events = network_magnitudes(readings).set_index("event")
    mirrored = readings.sample(frac=1, random_state=seed).replace({"status": {"noise": "clipped", "clipped": "noise"}})
    other = network_magnitudes(mirrored.assign(magnitude=3 - mirrored.magnitude)).set_index("event").loc[events.index]
    np.testing.assert_allclose(3 - other.magnitude, events.magnitude, atol=1e-6)
    np.testing.assert_allclose(other.uncertainty, events.uncertainty, atol=1e-5)


def test_a_dataframe_is_read_as_its_file_would_be():
    readings = {
        "Event": "a",
        "network": list("ABC"),
        "Station": "X",
        "Scale": ["ML", "ml", "Ml"],
        "Status": list("==<"),
    }
    (event,) = network_magnitudes(readings | {"magnitude": [4.0, 4.2, 5.0]}).itertuples()
    assert (event.scale, event.n_signal, event.n_noise) == ("ML", 2, 1)
