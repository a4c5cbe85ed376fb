"""Responses in any unit, and responses that cannot be trusted."""

import copy

import numpy as np
import pytest
from obspy.core.inventory import Response

import obspy_mlglm as mlglm
from obspy_mlglm.waveforms.response import ground_response, ground_unit

from helpers.synthetic_records import (
    LOCAL_STATION,
    assert_rejected,
    catalog,
    flawless_ml,
    inventory,
    local_record,
    read_ml,
    response,
)


@pytest.mark.parametrize(
    ("sensor", "unit", "per_si_unit"),
    [
        ("broadband", "nm/s", 1e9),
        ("broadband", "UM/S", 1e6),
        ("broadband", "µm/s", 1e6),
        ("accelerometer", "M/S**2", 1),
        ("accelerometer", "NM/SEC**2", 1e9),
        ("accelerometer", "CM/SEC**2", 100),
    ],
)
def test_the_unit_of_a_response_does_not_matter(sensor, unit, per_si_unit):
    stations = inventory(100, ["BHE"], response=response(sensor, unit, per_si_unit))
    assert read_ml(local_record(sensor=sensor), stations).magnitude == pytest.approx(flawless_ml(), abs=0.005)


def test_a_faulty_response_stops_only_its_channel():
    contradicted = response()
    contradicted.instrument_sensitivity.value *= 30
    responses = {
        "NONE": None,
        "BARE": Response(instrument_sensitivity=response().instrument_sensitivity),
        "CONTRA": contradicted,
    }
    stream, stations = local_record() + local_record(station="ABSENT"), copy.deepcopy(LOCAL_STATION)
    for name, faulty in responses.items():
        stream += local_record(station=name)
        stations += inventory(100, ["BHE"], name, response=faulty)
    readings = mlglm.measure(stream, stations, catalog(), "ML").set_index("station")
    assert readings.magnitude["XX.STA"] == pytest.approx(flawless_ml())
    assert readings.drop("XX.STA").reason.str.contains("response").sum() == 4


@pytest.mark.parametrize(("ratio", "is_accepted"), [(0.88, False), (0.90, True), (1.11, True), (1.13, False)])
def test_stages_may_differ_from_the_stated_sensitivity_by_12_percent(ratio, is_accepted):
    """The limit is that of docs/measuring.md, and holds for the ratio and for its inverse."""
    mismatched = response()
    mismatched.instrument_sensitivity.value /= ratio
    reading = read_ml(local_record(), inventory(100, ["BHE"], response=mismatched))
    if is_accepted:
        assert reading.magnitude == pytest.approx(flawless_ml())  # The stages count, and not the sensitivity.
    else:
        assert_rejected(reading, f"bad response: its stages give {ratio} times")


@pytest.mark.parametrize(("unit", "si_units"), [("g", 9.80665), ("Gal", 0.01), ("mm/s", 1e-3), ("microns", 1e-6)])
def test_units_have_their_si_values(unit, si_units):
    assert ground_unit(unit).nm == pytest.approx(si_units * 1e9)


def test_gain_and_phase_are_those_of_evalresp():
    geophone = response("geophone")
    frequency_hz = np.array([0.3, 1.0, 2.7, 11.0])
    counts_per_m = geophone.get_evalresp_response_for_frequencies(frequency_hz, output="DISP")
    np.testing.assert_allclose(ground_response(geophone, 100)(frequency_hz), counts_per_m * 1e-9, rtol=1e-3)


@pytest.mark.parametrize("magnitude_difference", [-0.0055, -0.0045, 0.0045, 0.0055])
def test_overlapping_epochs_must_give_one_magnitude_to_two_decimals(magnitude_difference):
    stations = inventory(100, ["BHE"]) + inventory(100, ["BHE"], response=response(gain=10**magnitude_difference))
    reading = read_ml(local_record(), stations)
    if round(magnitude_difference, 2) == 0:
        assert reading.magnitude == pytest.approx(flawless_ml(), abs=0.005)
    else:
        assert_rejected(reading, "bad response: epochs that disagree")
