"""Catalogues in and out."""

import io
from collections import Counter

import numpy as np
import obspy
import pandas as pd
import pytest
from lxml import etree
from obspy.core.event import Event, Magnitude, Origin
from obspy.io.quakeml.core import _validate

import obspy_mlglm as mlglm

from helpers.synthetic_records import FAR_KM, ORIGIN, P_TIME, burst, catalog, inventory, record

WAVE = burst(3000, 0.25, 30, 12)
NEAR = inventory(100, ["BHE"])


def as_xml(events):
    """The file's bytes, once it is known to be valid, with unique ids and no link that leads nowhere."""
    file = io.BytesIO()
    events.write(file, format="QUAKEML")
    assert _validate(io.BytesIO(file.getvalue()), verbose=True)
    root = etree.fromstring(file.getvalue())
    ids = Counter(root.xpath("//@publicID | //@id"))
    assert max(ids.values()) == 1
    links = {"amplitudeID", "pickID", "originID", "stationMagnitudeID", "preferredMagnitudeID"}
    assert {item.text for item in root.iter() if etree.QName(item).localname in links} <= set(ids)
    return file.getvalue()


@pytest.fixture(scope="module")
def result(demo):
    return mlglm.compute_magnitudes(*demo, ["ML", "mb_Lg"], joint=True)


def test_the_demo_against_an_independent_measurement(result):
    events = result.events.groupby("scale").magnitude
    np.testing.assert_allclose(events.get_group("ML"), [4.1, 4.95, 5.45, 4.3, 5.05], atol=0.06)
    lg = result.readings.query("scale == 'mb_Lg' and distance_km > 100")
    assert (lg.status == "signal").mean() >= 0.8


def test_lg_of_the_standard_periods_against_an_independent_measurement(demo):
    # The independent measurement knew of no blocked paths, so none is set aside here.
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
    stream = record(burst(2000, 4, P_TIME, 60), span=(200, 700))
    (amplitude,) = mlglm.compute_magnitudes(stream, inventory(FAR_KM), catalog(), "mB_BB").catalog[0].amplitudes
    assert (amplitude.unit, amplitude.type) == ("m/s", "IVmB_BB")
    assert amplitude.generic_amplitude == pytest.approx(2000e-9 * 2 * np.pi / 4, rel=0.02)


def test_bounds_are_harmless_to_other_programs():
    result = mlglm.compute_magnitudes(record(span=(-60, 140), code="BHE"), NEAR, catalog(), "ML")
    (event,) = obspy.read_events(io.BytesIO(as_xml(result.catalog)))
    assert result.events.status[0] == "upper_bound" and "is below" in event.comments[-1].text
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


def test_each_kind_of_origin_gets_its_answer():
    def origin(longitude=0.0, depth=0.0):
        return Origin(time=ORIGIN, latitude=0, longitude=longitude, depth=depth)

    second = origin()
    events = [
        Event(origins=[origin(-3), second], preferred_origin_id=second.resource_id),
        Event(origins=[origin(), origin(-3)], magnitudes=[Magnitude(mag=9.0)]),
        Event(origins=[origin(depth=None)]),
        Event(origins=[origin(depth=-1500)]),
        Event(),
        catalog(picks=[("P", 31), ("S", 18)])[0],
    ]
    result = mlglm.compute_magnitudes(record(WAVE, span=(-60, 140), code="BHE"), NEAR, events, "ML")
    readings = result.readings
    assert list(readings.status) == ["signal"] * 4 + ["rejected"] * 2
    np.testing.assert_allclose(readings.distance_km[:4], 100)
    assert list(readings.depth_km[:4]) == [0, 0, 10, -1.5] and "default depth of 10 km" in result.events.note[2]
    assert "no origin" in readings.reason[4] and "later than the S" in readings.reason[5]
    assert len(result.catalog) == 6
    as_xml(result.catalog)


def test_picks_move_the_window_of_ml():
    stream = record(burst(3000, 0.25, 60, 8), span=(-60, 140), code="BHE")
    assert mlglm.measure(stream, NEAR, catalog(), "ML").status[0] == "noise"
    assert mlglm.measure(stream, NEAR, catalog(picks=[("P", 45), ("S", 60)]), "ML").status[0] == "signal"
