"""Agencies' amplitudes, checked against their magnitudes."""

import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning

from helpers.bulletins import LIKE_ML, event_with, rows


def test_metres_on_a_wood_anderson_trace_are_told_by_the_station_magnitude():
    """Richter's definition: 1 mm on the trace at 100 km is ML 3."""
    at_gain_1, on_trace = ({"type": "AML", "unit": "m", "generic_amplitude": value} for value in (1e-3 / 2080, 1e-3))
    plain = mlglm.station_magnitudes(event_with(at_gain_1, station_magnitude=("ML", 3.2)))
    with pytest.warns(MlglmWarning, match="Wood-Anderson"):
        traced = mlglm.station_magnitudes(event_with(on_trace, station_magnitude=("ML", 3.2)))
    assert [plain.magnitude[0], traced.magnitude[0]] == pytest.approx([3, 3], abs=0.002)


def test_station_magnitudes_stand_in_for_amplitudes_that_cannot_be_used():
    amplitude = {"type": "AMB", "unit": "m", "generic_amplitude": 1e-7, "period": 1}
    no_distance = event_with(amplitude, station_magnitude=("mb", 5.6), degrees=None)
    no_formula = event_with(amplitude | {"type": "AMN"}, station_magnitude=("MN", 5.6))
    assert rows(mlglm.station_magnitudes([no_distance, no_formula]), "station", "scale", "status", "magnitude") == [
        ("XX.S0", "mb", "signal", 5.6),
        ("XX.S0", "MN", "signal", 5.6),
    ]
    wrong_unit = event_with(amplitude | {"generic_amplitude": 100}, station_magnitude=("mb", 5.6), degrees=40)
    with pytest.warns(MlglmWarning, match="not used"):
        assert mlglm.station_magnitudes(wrong_unit).magnitude[0] == 5.6


@pytest.mark.filterwarnings("ignore:.*isc_stalist")
def test_neics_station_magnitudes_come_back_from_its_amplitudes(data):
    readings = mlglm.read_readings(data / "neic-mb-ms/usb000s5tp.xml", inventory=data / "isc-stations/isc_stalist")
    assert readings.scale.value_counts().to_dict() == {"Ms_20": 789, "mb": 132}
    computed = mlglm.station_magnitudes(readings)[readings.magnitude.isna()].query("status == 'signal'")
    offset = (computed.magnitude - computed.reported_magnitude).abs()
    assert len(offset) > 850
    assert ((offset <= 0.01).groupby(computed.scale).mean() >= 0.95).all()
    assert offset.max() < 0.1  # some codes are other stations in the ISC's list


#: By Richter's definition, 1 mm on the Wood-Anderson trace at 100 km is magnitude 3.
ON_THE_TRACE = {"type": "AML", "unit": "m", "generic_amplitude": 1e-3}


def test_metres_on_the_trace_are_told_on_a_scale_like_ml_too():
    config = {"scales": {"ML_local": {"like": "ML", "c": {"*": -2.09}}}, "amplitude_types": {"AML": "ML_local"}}
    with pytest.warns(MlglmWarning, match="ML_local [+]3.1 off .* Wood-Anderson"):
        readings = mlglm.station_magnitudes(event_with(ON_THE_TRACE, station_magnitude=("ML", 3.2)), config=config)
    assert readings.magnitude[0] == pytest.approx(3, abs=0.002)
    assert "wood-anderson trace" in readings.note_codes[0]


def test_metres_on_a_scale_that_is_defined_only_later_need_their_gain():
    event = event_with(ON_THE_TRACE, station_magnitude=("ML", 3.2))
    unsettled = mlglm.read_readings(event, amplitude_types={"AML": "ML_local"})
    with pytest.warns(MlglmWarning, match="Wood-Anderson trace or at gain 1"):
        unclear = mlglm.station_magnitudes(unsettled, config=LIKE_ML)
    assert rows(unclear, "status", "reason_code") == [("rejected", "no unit")]
    clear = mlglm.read_readings(event, amplitude_types={"AML": "ML_local"}, units={"AML": "m@2080"})
    assert mlglm.station_magnitudes(clear, config=LIKE_ML).magnitude[0] == pytest.approx(3, abs=0.002)


def test_the_reported_magnitude_stands_in_for_a_missing_period_on_a_scale_like_mb():
    event = event_with(
        {"type": "AMB", "unit": "m", "generic_amplitude": 1e-7}, station_magnitude=("mb", 5.6), degrees=40
    )
    config = {"scales": {"mb_local": {"like": "mb"}}, "amplitude_types": {"AMB": "mb_local"}}
    readings = mlglm.read_readings(event, config=config)
    assert rows(readings, "scale", "magnitude", "note_codes") == [("mb_local", 5.6, "reported magnitude")]


def test_a_listed_position_that_alone_disagrees_with_the_bulletin_is_forgotten():
    event = event_with(*[{"type": "IAML", "generic_amplitude": 480.8}] * 6, station_magnitude=("ML", 3.0), degrees=None)
    stations = pd.DataFrame({"station": [f"XX.S{i}" for i in range(6)], "latitude": 0, "longitude": [0.9] * 5 + [5]})
    readings = mlglm.read_readings(event, inventory=stations)
    assert readings.distance_km.isna().tolist() == [False] * 5 + [True]
    assert readings.note_codes[5] == "position misfit; reported magnitude"
