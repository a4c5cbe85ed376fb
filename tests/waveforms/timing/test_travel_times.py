"""Travel times, against TauP itself and against straight rays."""

import numpy as np
import pytest

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import KM_PER_DEGREE
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.travel_times import first_arrival_s, travel_time


def test_travel_times_agree_with_taup():
    from obspy.taup import TauPyModel

    model, rng = TauPyModel("iasp91"), np.random.default_rng(0)
    for degrees, depth_km in zip(10 ** rng.uniform(-0.5, 1.98, 12), 10 ** rng.uniform(0, 2.8, 12), strict=True):
        for wave, phases in (("P", ["p", "P", "Pn", "Pdiff"]), ("S", ["s", "S", "Sn", "Sdiff"])):
            expected = model.get_travel_times(depth_km, degrees, phases)[0].time
            assert travel_time(wave, degrees, depth_km) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("model_name", ["iasp91", "prem"])
def test_times_near_the_source_agree_with_taup(model_name):
    from obspy.taup import TauPyModel

    model, rng = TauPyModel(model_name), np.random.default_rng(1)
    settings = RecordSettings(earth_model=model_name)
    for distance_km, depth_km in 10 ** rng.uniform(-0.5, 1.8, (5, 2)):
        for wave in "PS":
            expected = model.get_travel_times(depth_km, distance_km / KM_PER_DEGREE, [wave.lower(), wave])[0].time
            assert first_arrival_s(wave, distance_km, depth_km, 0, settings) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("depth_km, elevation_km", [(1, 2), (-1, 2), (2, -2), (7, 3), (3, -1)])
def test_the_ray_runs_from_the_source_to_the_sensor(depth_km, elevation_km):
    """The upper crust of iasp91 has 5.8 and 3.36 km/s."""
    length_km = np.hypot(0.4, depth_km + elevation_km)
    times_s = [first_arrival_s(wave, 0.4, depth_km, elevation_km, RecordSettings()) for wave in "PS"]
    assert times_s == pytest.approx([length_km / 5.8, length_km / 3.36], abs=1e-4)


@pytest.mark.parametrize(
    "given, vp, vs",
    [
        ({"p_velocity_km_s": 4, "s_velocity_km_s": 2}, 4, 2),
        ({"p_velocity_km_s": 3.464}, 3.464, 2),
        ({"s_velocity_km_s": 2}, 3.464, 2),
        ({"velocity_model": [[0, 3.464]]}, 3.464, 2),
    ],
)
def test_constant_velocities(given, vp, vs):
    times_s = [first_arrival_s(wave, 12, 4, 1, RecordSettings(**given)) for wave in "PS"]
    assert times_s == pytest.approx([13 / vp, 13 / vs], rel=1e-4)


def test_local_velocities_leave_distant_waves_to_the_earth_model():
    crust = RecordSettings(p_velocity_km_s=6)
    with_mantle = RecordSettings(velocity_model=[[0, 6], [30, 8]])
    pn_s = 600 / 8 + 2 * 30 * np.sqrt(1 / 36 - 1 / 64)
    assert first_arrival_s("P", 600, 0, 0, with_mantle) == pytest.approx(pn_s)
    for settings, distance_km, depth_km in [(crust, 600, 0), (with_mantle, 5000, 0), (with_mantle, 50, 600)]:
        expected_s = travel_time("P", distance_km / KM_PER_DEGREE, depth_km)
        assert first_arrival_s("P", distance_km, depth_km, 0, settings) == expected_s


@pytest.mark.parametrize(
    "given, message",
    [
        ({"p_velocity_km_s": 5800}, "from 0.02 to 14"),
        ({"p_velocity_km_s": 3.4, "s_velocity_km_s": 5.8}, "too high"),
        ({"p_velocity_km_s": 6, "velocity_model": [[0, 6]]}, "not both"),
        ({"velocity_model": [[5, 6], [0, 5]]}, "layer 2: the depth"),
        ({"velocity_model": [0, 6, 3.5]}, "a list of layers"),
        ({"velocity_model": []}, "a list of layers"),
    ],
)
def test_impossible_velocities_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        RecordSettings(**given).group(RecordSettings)
