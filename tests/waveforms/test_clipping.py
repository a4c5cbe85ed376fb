"""What counts as clipped, and what does not."""

import numpy as np
import obspy
import pytest
from scipy.signal import butter, decimate, lfilter

from obspy_mlglm.waveforms.clipping import clipped_times
from obspy_mlglm.waveforms.quality import assemble, has_glitch, without_spikes
from obspy_mlglm.waveforms.samples import Samples

from helpers.synthetic_records import LOCAL_WINDOW, burst, local_record, read_ml, record


def test_a_limit_with_noise_on_top_is_clipping():
    stream = local_record(rate=20)
    limit = 0.1 * np.abs(stream[0].data).max()
    stream[0].data = np.clip(stream[0].data, -limit, limit).round() + np.random.default_rng(0).integers(-3, 4, 4000)
    assert read_ml(stream).status == "clipped"


@pytest.mark.parametrize("rate", [20, 40, 100])
def test_a_clean_sine_is_not_clipped(rate):
    for period_s in (0.15, 0.2, 0.25, 0.31, 0.4, 0.5, 0.73, 1.0, 2.0):
        for amplitude_nm, noise_nm in ((15, 0.1), (5000, 0), (5000, 2)):
            stream = record(
                burst(amplitude_nm, period_s, 28, 22, 3), window=LOCAL_WINDOW, code="BHE", rate=rate, noise_nm=noise_nm
            )
            assert read_ml(stream).status == "signal", (period_s, amplitude_nm, noise_nm)


def test_a_quiet_record_of_a_few_counts_is_noise():
    for seed in range(10):
        assert read_ml(record(window=LOCAL_WINDOW, code="BHE", noise_nm=0.15, seed=seed)).status == "noise"


def test_a_recorder_s_own_limit_can_be_given():
    top = float(np.abs(local_record()[0].data).max())
    assert read_ml(local_record(), full_scale_counts=top).status == "clipped"
    wide = local_record(gain=8e6 / top)
    assert (read_ml(wide).status, read_ml(wide, full_scale_counts=2**31).status) == ("clipped", "signal")


@pytest.mark.parametrize("sags", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_single_flat_top_far_below_full_scale_is_clipping(sign, sags):
    time = np.arange(-10, 10, 1 / 400)
    motion = 4e6 * np.exp(-((time / 3) ** 2)) * np.cos(2 * np.pi * time / 4)
    noise = np.random.default_rng(0).normal(0, 30, 2000)

    def recorded(voltage):
        if sags:
            voltage = lfilter(*butter(1, 0.003, "highpass", fs=400), voltage)
        return Samples(np.rint(sign * decimate(voltage, 4, ftype="fir") + noise), -10, 100)

    assert not clipped_times(recorded(motion), None).times.size
    times = clipped_times(recorded(np.minimum(motion, 3.2e6)), None).times
    # The motion is above the limit within 0.4 s of its peak.
    assert times.size > 60 and np.abs(times).max() < 0.6


def test_a_steady_sine_is_not_clipped_however_it_is_sampled():
    rng = np.random.default_rng(0)
    index = np.arange(2000)
    envelope = 1e4 * np.clip(np.minimum(index - 200, 1900 - index) / 200, 0, 1)
    for samples_per_cycle in [*np.arange(3, 30, 0.5), 19.99, 40, 50, 100]:
        for phase in (0, np.pi / samples_per_cycle, rng.uniform(0, 6)):
            for noise in (0, 1, 30):
                sine = envelope * np.sin(2 * np.pi * index / samples_per_cycle + phase)
                counts = np.rint(sine + rng.normal(0, noise, index.size))
                assert not clipped_times(Samples(counts, 0, 100), None).times.size, (samples_per_cycle, phase, noise)


@pytest.mark.parametrize("detrend", ["demean", "linear"])
@pytest.mark.parametrize(("taper", "factor", "dtype"), [(0, 1, "f8"), (0.05, 1, "f8"), (0.05, 0.37, "f4")])
def test_a_processed_record_of_a_few_counts_has_no_flaw(detrend, taper, factor, dtype):
    rng = np.random.default_rng(0)
    time = np.arange(-30, 30, 0.01)
    for peak, noise, frequency_hz in [(6, 0, 0.5), (2, 0.1, 2), (6, 0.3, 2), (20, 0.1, 8), (60, 1, 0.5)]:
        wave = peak * np.exp(-((time / 1.5) ** 2)) * np.cos(2 * np.pi * frequency_hz * time)
        trace = obspy.Trace(np.rint(5000 + wave + rng.normal(0, noise, time.size)), {"sampling_rate": 100})
        trace.detrend(detrend).taper(taper)
        trace.data = (factor * trace.data).astype(dtype)
        samples = assemble([trace], 0, (0, 50))
        assert samples.quantum == pytest.approx(factor, rel=0.05)
        assert not np.isnan(samples.data).any()
        assert not without_spikes(samples)[1].size
        assert not has_glitch(samples, 2)
        assert not clipped_times(samples, None).times.size
