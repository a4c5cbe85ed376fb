"""Travel times against TauP itself, and onsets of known time."""

import numpy as np
import pytest
from obspy.taup import TauPyModel

from obspy_mlglm.waveforms.samples import Samples
from obspy_mlglm.waveforms.timing.onset import find_onset
from obspy_mlglm.waveforms.timing.travel_times import travel_time


@pytest.mark.parametrize(("distance_deg", "depth_km"), [(0.37, 7), (4.2, 12), (63.1, 12)])
def test_interpolated_travel_times_are_those_of_taup(distance_deg, depth_km):
    model = TauPyModel("iasp91")
    for wave, phases in (("P", "ttp"), ("S", "tts")):
        expected_s = model.get_travel_times(depth_km, distance_deg, [phases])[0].time
        assert travel_time(wave, distance_deg, depth_km) == pytest.approx(expected_s, abs=0.15)


def test_the_onset_is_that_of_the_first_wave_and_not_of_the_largest():
    time_s = np.arange(0, 30, 0.025)
    noise = np.random.default_rng(0).normal(size=time_s.size)
    waves = (100 * (time_s > 15) + 900 * (time_s > 18)) * np.sin(4 * np.pi * time_s)
    assert find_onset(Samples(noise + waves, 0.0, 40.0), (12, 20), 5, min_snr=2) == pytest.approx(15, abs=0.06)
    assert find_onset(Samples(noise, 0.0, 40.0), (12, 20), 5, min_snr=2) is None


def test_ringing_under_a_hundredth_of_the_wave_does_not_advance_its_onset():
    """A digitiser's zero-phase filter rings at the Nyquist frequency ahead of a sharp onset."""
    rate_hz = 40.0
    age_s = np.arange(-600, 600) / rate_hz
    wave = (age_s >= 0) * np.exp(-age_s / 5) * np.cos(4 * np.pi * age_s)
    ringing = 0.0099 * ((age_s >= -0.2) & (age_s < 0)) * np.cos(np.pi * rate_hz * age_s)
    # The onset is looked for on the slope, so these two are made the slope of the trace.
    trace = Samples(np.cumsum(wave + ringing), 0.0, rate_hz)
    assert find_onset(trace, (12, 20), 5, min_snr=2) == pytest.approx(15, abs=0.06)
