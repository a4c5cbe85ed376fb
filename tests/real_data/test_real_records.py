"""Real records, against analysts and published magnitudes. docs/validation.md names the data."""

from functools import cache

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate
from real_records import analyst, balapan, inputs
from yellowstone_censoring import biases

import obspy_mlglm as mlglm

ALL_COMPONENTS = {"scales": {"ML": {"components": "all"}}}


def run(folder, scales, **options):
    """Compute the magnitudes of a data set."""
    return mlglm.compute_magnitudes(*inputs(folder), scales, **options)


@cache
def explosions(data):
    """Measure the first P of the nuclear explosions that the Norwegian network recorded."""
    return mlglm.measure(*inputs(data / "nnsn-explosions"), ["mb_Pa", "mb_Pb", "mb_Pmax"])


def test_amplitudes_agree_with_the_analyst(data):
    readings = analyst(data)
    assert (readings.status == "signal").all() and readings.same_peak.sum() >= 8
    same, other = readings[readings.same_peak], readings[~readings.same_peak]
    assert (same.log_ratio.abs() < same.scale.map({"mb": 0.05, "ML": 0.15, "mB_BB": 0.1})).all()
    # Another peak is read only where it is as large as the analyst's.
    assert other.log_ratio.between(-0.05, 0.2).all()


def test_balapan_against_the_report(data):
    """Jih et al. (1993), Tables 10, 4 and 3."""
    figures = balapan(explosions(data))
    assert figures["records with Pa"] > 30 and figures["events"] >= 10
    assert (figures["Pb - Pa"], figures["Pmax - Pa"]) == pytest.approx((0.27, 0.49), abs=0.1)
    assert 0.3 < figures["offset"] < 0.6 and figures["deviation"] <= 0.10
    assert figures["scatter after"] <= figures["scatter before"] / 2


def test_a_wrong_response_is_an_outlier(data):
    readings = mlglm.invert_joint(explosions(data).query("scale == 'mb_Pmax'")).readings.set_index(["event", "channel"])
    assert readings.reason["USS19882580400", "NS.KTK1.00.SHZ"].startswith("outlier")


def test_explosion_records_that_clip_or_lack_a_response_are_listed(data):
    folder = data / "nnsn-explosions"
    readings = explosions(data).query("scale == 'mb_Pmax'").set_index(["event", "channel"])
    stations = obspy.read_inventory(str(folder / "stations" / "*"))
    epochs = {}
    for network in stations:
        for station in network:
            for channel in station:
                seed_id = f"{network.code}.{station.code}.{channel.location_code}.{channel.code}"
                epochs.setdefault(seed_id, []).append(channel)
    for event in (folder / "waveforms").iterdir():
        for trace in obspy.read(str(event / "*")).select(channel="*Z"):
            row = readings.loc[event.name, trace.id]
            if not any(channel.is_active(trace.stats.starttime) for channel in epochs.get(trace.id, ())):
                assert row.reason.startswith(("no response", "out of range"))
            elif row.status in ("signal", "clipped"):
                time = obspy.UTCDateTime(row.time)
                assert (np.abs(trace.slice(time - 2, time + 3).data).max() >= 2047) == (row.status == "clipped")
    assert readings.status["USS19873610305", "NS.BLS3.00.SHZ"] == "clipped"


def test_the_17_hawaiian_traces_at_full_scale_are_clipped(data):
    readings = run(data / "hawaii-2019-clipped", "ML", config=ALL_COMPONENTS).readings
    assert readings.status.value_counts().to_dict() == {"clipped": 17, "signal": 1}
    assert readings.query("status == 'signal'").channel.item() == "HV.HOVE..HHN"


def test_a_blocked_path_does_not_drag_mb_lg_down(data):
    result = run(data / "dprk-regional", "mb_Lg")
    majo = result.readings.station == "IU.MAJO"
    assert result.readings.reason[majo].str.contains("blocked path").sum() == 3
    np.testing.assert_allclose(result.events.magnitude, result.readings[~majo].groupby("event").magnitude.mean())


@pytest.mark.parametrize(
    ("name", "scale", "stations", "published", "within"),
    [
        ("izu-2012-socal", "mb", 13, 6.2, 0.3),
        ("elsalvador-2012-seus", "mb", 21, 6.0, 0.3),
        # Against Mw 7.3. The earthquake was slow, and its Ms is lower.
        ("elsalvador-2012-seus", "Ms_BB", 21, 7.3, 0.5),
        ("mtcarmel-2008", "mb_Lg", 9, None, None),
    ],
)
def test_data_sets_run_from_their_files(data, tmp_path, mlglm_command, name, scale, stations, published, within):
    files = [("--waveforms", "waveforms"), ("--inventory", "stations"), ("--events", "events.csv")]
    options = [word for flag, file in files for word in (flag, data / name / file)]
    assert mlglm_command("run", *options, "--scale", scale, "--no-report", "--out", tmp_path).exit_code == 0
    assert _validate(str(tmp_path / "catalog.xml"))
    (magnitude,) = obspy.read_events(tmp_path / "catalog.xml")[0].magnitudes
    assert magnitude.station_count == stations
    assert published is None or magnitude.mag == pytest.approx(published, abs=within)


def test_bounds_remove_most_of_the_bias_of_small_events(data):
    # At one noise amplitude the real readings miss this mark: see docs/validation.md.
    for row in biases(data).query("noise == 'one magnitude' or readings == 'Gaussian'").itertuples():
        assert abs(row.joint) < row.mean_of_detections / 3
