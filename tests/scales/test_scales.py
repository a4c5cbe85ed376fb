"""The formulae, against the worked examples of Jih et al. (1993) and the standard of IASPEI (2013)."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning, station_magnitude, station_magnitudes
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.waveforms.arrivals import travel_time

from helpers import PUBLISHED

DEGREE = 111.195
TABLE_2 = pd.read_csv(PUBLISHED / "lg_event_66300.csv")


@pytest.mark.parametrize(
    ("scale", "amplitude_nm", "period_s", "degrees", "constants", "expected", "within"),
    [
        ("mb_Pmax", 7.3, 0.9, 66.483, {}, 4.674, 0.002),
        ("mb", 7.3, 0.9, 66.483, {"table": "veith_clawson"}, 4.674, 0.002),
        ("Ms", 400, 20, 37.609, {}, 4.216, 0.002),
        ("mb_Lg", 0.3, 0.9, 39.246, {"q0": 700, "eta": 0.4, "velocity_km_s": 3.5}, 4.201, 0.004),
        ("PS", 100, None, 78.935, {}, 6.344, 0.02),
    ],
)
def test_examples_of_section_2(scale, amplitude_nm, period_s, degrees, constants, expected, within):
    magnitude = station_magnitude(scale, amplitude_nm, period_s, degrees * DEGREE, **constants)
    assert magnitude == pytest.approx(expected, abs=within)


def test_table_2_with_constants_in_columns_or_from_the_path_set():
    table = TABLE_2.assign(event="66300", scale="mb_Lg").drop(columns="magnitude")
    np.testing.assert_allclose(station_magnitudes(table).magnitude, TABLE_2.magnitude, atol=0.003)
    named = {"scales": {"mb_Lg": {"path_set": "novaya_zemlya"}}}
    from_set = station_magnitudes(table.drop(columns=["q0", "eta"]), config=named)
    np.testing.assert_allclose(from_set.magnitude, TABLE_2.magnitude, atol=0.003)


def test_the_iaspei_formulae():
    # Richter's definition: 1 mm on a Wood-Anderson trace at 100 km is magnitude 3.
    assert station_magnitude("ML", 1e6 / 2080, None, 60, 80) == pytest.approx(3.0, abs=0.002)
    for scale in ("Ms_20", "Ms_BB"):
        assert station_magnitude(scale, 2000, 20, 100 * DEGREE) == pytest.approx(2 + 3.32 + 0.3)
    # Q(40°, 0 km) of Gutenberg and Richter is 6.4.
    for scale in ("mb", "mB_BB"):
        assert station_magnitude(scale, 200, 2, 40 * DEGREE) == pytest.approx(5.4, abs=0.03)
    assert station_magnitude("mb_Pn", 100, 0.5, 1000) == pytest.approx(2 + 3 * 2.42 - 3.95)
    km = np.array([100, 700, 1500])
    standard = 3 + 0.833 * np.log10(km) + 0.4343 * np.pi / (500 * 3.5) * (km - 10) - 0.87
    np.testing.assert_allclose(station_magnitude("mb_Lg", 1000, 1, km, q0=500, eta=0.3), standard, atol=0.012)


@pytest.mark.parametrize(
    "arguments",
    [
        ("mb", 100, 1, 10 * DEGREE),
        ("mb", 100, 4, 40 * DEGREE),
        ("mb_Pa", 100, 1, 99 * DEGREE),
        ("Ms_20", 100, 15, 40 * DEGREE),
        ("Ms_20", 100, 20, 40 * DEGREE, 200),
        ("ML", 100, 1, 3000),
        ("ML", 100, 1, 0, 0),
        ("ML", 0, 1, 100),
        ("ML", -5, 1, 100),
        ("ML", np.ma.array(5.0, mask=True), 1, 100),
    ],
)
def test_no_magnitude_outside_a_scale_s_range(arguments):
    with pytest.warns(MlglmWarning, match="NaN for"):
        assert np.isnan(station_magnitude(*arguments))


def test_a_default_attenuation_is_stated():
    with pytest.warns(MlglmWarning, match="q0 400"):
        station_magnitude("mb_Lg", 100, 1, 500)
    table = {
        "event": "a",
        "station": ["N.A", "N.B"],
        "scale": "mb_Lg",
        "amplitude_nm": 100,
        "period_s": 1,
        "distance_km": 1200,
    }
    some = {"scales": {"mb_Lg": {"q0": {"A": 800}, "eta": 0.4}}}
    readings = station_magnitudes(table, config=some)
    assert list(readings.q0) == [800, 400]
    assert readings.note[0] == "" and "q0 400" in readings.note[1] and "beyond 1000 km" in readings.note[1]
    assert "q0 400" in mlglm.network_magnitudes(readings).note[0]
    assert list(station_magnitudes(readings, config={"scales": {"mb_Lg": {"q0": 700, "eta": 0.4}}}).note) == ["", ""]


def test_a_user_s_own_table_and_scale(tmp_path):
    (tmp_path / "table.csv").write_text("distance_deg,0,100\n20,3.0,3.2\n40,4.0,4.2\n")
    assert station_magnitude("mb", 100, 1, 25 * DEGREE, 50, table=tmp_path / "table.csv") == pytest.approx(5.35)
    own = mlglm.Scale(
        "Mx", lambda amplitude_nm, period_s, distance_km, depth_km, c: np.log10(amplitude_nm) + c, constants={"c": 1.0}
    )
    assert station_magnitude(own, 100, None, 5, c=2) == pytest.approx(4)
    table = {"event": ["a"], "station": "A", "scale": "MLx", "amplitude_nm": 100, "distance_km": 100}
    derived = {"scales": {"MLx": {"like": "ML", "a": 1, "b": 0, "c": -1}}}
    assert station_magnitudes(table, config=derived).magnitude[0] == pytest.approx(3)


def test_mistakes_name_the_choices():
    with pytest.raises(InputError, match="mb_Lg"):
        station_magnitude("mblg", 1, 1, 100)
    with pytest.raises(InputError, match="q0, eta"):
        station_magnitude("mb_Lg", 1, 1, 100, Q=5)
    with pytest.raises(InputError, match="positive"):
        station_magnitude("mb_Lg", 1, 1, 100, q0=-5)


def test_distances_use_geocentric_latitudes():
    # On WGS 84, the geographic latitude of 45° is the geocentric one of 44.8076°.
    assert distance_azimuth(0, 0, 45, 0)[0] / DEGREE == pytest.approx(44.8076, abs=1e-4)


def test_travel_times_agree_with_taup():
    from obspy.taup import TauPyModel

    model, rng = TauPyModel("iasp91"), np.random.default_rng(0)
    for degrees, depth_km in zip(10 ** rng.uniform(-0.5, 1.98, 12), 10 ** rng.uniform(0, 2.8, 12), strict=True):
        for wave, phases in (("P", ["p", "P", "Pn", "Pdiff"]), ("S", ["s", "S", "Sn", "Sdiff"])):
            expected = model.get_travel_times(depth_km, degrees, phases)[0].time
            assert travel_time(wave, degrees, depth_km) == pytest.approx(expected, abs=0.3)
