"""Readings and magnitudes as a Catalog."""

import io
import re

import numpy as np
import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers import STORED
from helpers.quakeml_files import as_xml
from helpers.synthetic_records import FAR_KM, P_TIME, burst, catalog, inventory, record

NEAR = inventory(100, ["BHE"])


@pytest.fixture(scope="module")
def result(demo):
    return mlglm.compute_magnitudes(*demo, ["ML", "mb_Lg"], joint=True)


def test_the_demo_against_an_independent_measurement(result):
    events = result.events.groupby("scale").magnitude
    np.testing.assert_allclose(events.get_group("ML"), [4.1, 4.95, 5.45, 4.3, 5.05], atol=0.06)
    lg = result.readings.query("scale == 'mb_Lg' and distance_km > 100")
    assert (lg.status == "signal").mean() >= 0.8


def test_lg_of_the_standard_periods_against_an_independent_measurement(demo):
    # The independent measurement knew of no blocked paths, so none is excluded here.
    strict = {"scales": {"mb_Lg": {"filter_hz": None, "swing_period_s": (0.7, 1.3)}}, "outlier_sigma": None}
    events = mlglm.compute_magnitudes(*demo, "mb_Lg", config=strict).events
    np.testing.assert_allclose(events.magnitude, [4.3, 4.95, 5.25, 4.2, 5.05], atol=0.15)


def test_the_catalogue_is_valid_linked_and_the_same_on_every_run(demo, result):
    untouched = mlglm.demo_data()
    assert demo[0] == untouched[0] and demo[1].networks == untouched[1].networks and demo[2] == untouched[2]
    assert as_xml(result.catalog) == as_xml(mlglm.compute_magnitudes(*demo, ["ML", "mb_Lg"], joint=True).catalog)
    event, row = result.catalog[0], result.readings.iloc[0]
    assert event.preferred_magnitude_id == demo[2][0].preferred_magnitude_id
    magnitude = next(m for m in event.magnitudes if "mlglm" in str(m.resource_id) and m.magnitude_type == "ML")
    errors = magnitude.mag_errors
    half_width = result.events.half_width_95[0]
    limits = (errors.lower_uncertainty, errors.upper_uncertainty, errors.confidence_level)
    assert limits == pytest.approx((half_width, half_width, 95), abs=1e-6)
    assert (magnitude.mag, magnitude.mag_errors.uncertainty) == pytest.approx(
        tuple(result.events.iloc[0, 2:4]), abs=1e-6
    )
    assert magnitude.station_count == 5 and 180 < magnitude.azimuthal_gap < 360
    assert sum(c.weight for c in magnitude.station_magnitude_contributions) == pytest.approx(5)
    station = magnitude.station_magnitude_contributions[0].station_magnitude_id.get_referred_object()
    amplitude = station.amplitude_id.get_referred_object()
    assert station.mag == pytest.approx(row.magnitude + row.correction, abs=1e-6)
    assert (amplitude.generic_amplitude, amplitude.unit) == (pytest.approx(row.amplitude_nm * 1e-9), "m")
    assert amplitude.pick_id.get_referred_object().phase_hint == amplitude.type == "IAML"


def test_a_second_run_replaces_only_its_own_objects(demo, result):
    stored = obspy.read_events(io.BytesIO(as_xml(result.catalog)))
    again = mlglm.compute_magnitudes(*demo[:2], stored, "ML", config={"preferred_scale": "ML"}).catalog
    as_xml(again)
    for old, new in zip(stored, again, strict=True):
        for name in ("amplitudes", "picks", "station_magnitudes", "magnitudes"):
            assert len(old[name]) == len(new[name])
        assert str(new.preferred_magnitude().resource_id).endswith("ML/magnitude")


def test_a_velocity_amplitude_is_in_metres_a_second():
    stream = record(burst(2000, 4, P_TIME, 60), window=(200, 700))
    (amplitude,) = mlglm.compute_magnitudes(stream, inventory(FAR_KM), catalog(), "mB_BB").catalog[0].amplitudes
    assert (amplitude.unit, amplitude.type) == ("m/s", "IVmB_BB")
    assert amplitude.generic_amplitude == pytest.approx(2000e-9 * 2 * np.pi / 4, rel=0.02)


def test_bounds_are_harmless_to_other_programs():
    result = mlglm.compute_magnitudes(record(window=(-60, 140), code="BHE"), NEAR, catalog(), "ML")
    (event,) = obspy.read_events(io.BytesIO(as_xml(result.catalog)))
    assert result.events.status[0] == "upper_bound" and "is below" in event.comments[-1].text
    assert "95 % confidence" in event.comments[-1].text
    assert not event.magnitudes and not event.station_magnitudes and not event.picks
    assert [(a.evaluation_status, a.type, a.magnitude_hint) for a in event.amplitudes] == [
        ("rejected", "IAML_below", None)
    ]


def test_any_names_give_valid_quakeml():
    names = ["2020-01-01 00:00:00", "2020-01-01_00_00_00", "Ærø <1> & \x01", "x" * 400]
    readings = pd.DataFrame({"event": names, "station": "a long name/with#signs", "scale": "M" * 50, "magnitude": 4.0})
    readings = readings.assign(origin_time="2020-01-01", event_latitude=1.0, event_longitude=2.0)
    readings.loc[0, "event_latitude"] = np.nan
    as_xml(mlglm.to_catalog(readings, mlglm.network_magnitudes(readings)))


def test_the_tags_have_only_the_columns_of_their_format_version():
    readings = mlglm.read_readings(STORED / "v2/readings.csv")
    only_bounds = readings.query("status == 'noise'")
    for table in (readings, only_bounds):
        text = as_xml(mlglm.to_catalog(table, mlglm.network_magnitudes(table))).decode()
        assert "urn:x-obspy-mlglm:1" in text and '"reason"' in text
        assert not re.search("reason_code|note_codes|before_fit", text)
    assert ":summary>" in text


def test_a_scale_is_written_as_the_one_that_it_is_like():
    readings = {"event": "a", "station": "A", "scale": ["ML_local", "mB_local"], "amplitude_nm": 1000, "period_s": 4}
    config = {"scales": {"ML_local": {"like": "ML"}, "mB_local": {"like": "mB_BB"}}}
    amplitudes = mlglm.to_catalog(readings, config=config)[0].amplitudes
    assert [(amplitude.type, amplitude.unit) for amplitude in amplitudes] == [("IAML", "m"), ("IVmB_BB", "m/s")]
    assert [amplitude.generic_amplitude for amplitude in amplitudes] == pytest.approx([1e-6, 1e-6 * 2 * np.pi / 4])


def test_the_high_pass_and_the_elevation_come_back(tmp_path):
    table = {"event": "a", "station": list("ABC"), "scale": "ML", "amplitude_nm": 100.0, "distance_km": 5.0}
    table |= {"highpass_hz": [0.8, 0, np.nan], "elevation_m": [2000, -124.5, np.nan]}
    catalog = mlglm.to_catalog(mlglm.station_magnitudes(table))
    catalog.write(tmp_path / "tagged.xml", format="QUAKEML", validate=True)
    readings = mlglm.read_readings(tmp_path / "tagged.xml")
    for name in ("highpass_hz", "elevation_m"):
        np.testing.assert_array_equal(readings[name], table[name])

    for amplitude in catalog[0].amplitudes:
        del amplitude.extra
    catalog.write(tmp_path / "untagged.xml", format="QUAKEML")
    np.testing.assert_array_equal(mlglm.read_readings(tmp_path / "untagged.xml").highpass_hz, table["highpass_hz"])
