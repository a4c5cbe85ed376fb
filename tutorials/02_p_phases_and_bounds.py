# %% [markdown]
# # Pa, Pb and Pmax, and why bounds matter
#
# The records here are **synthetic**: an explosion's P wave at 24 stations, 40° away, of which some are noisy.

# %%
import numpy as np
import obspy

import obspy_mlglm as mlglm

N_STATIONS = 24
DISTANCE_DEG = 40.0
SAMPLING_RATE_HZ = 40
ONSET_S = 458.3  # 2 s later than predicted
MEDIAN_AMPLITUDE_NM = 60
SITE_SD = 0.3  # in log10: site effects make the stations differ

rng = np.random.default_rng(1)
origin_time = obspy.UTCDateTime(2020, 1, 1)
events = [{"event": "test", "time": str(origin_time), "latitude": 0.0, "longitude": 0.0, "depth_km": 0.0}]
time_s = np.arange(380, 540, 1 / SAMPLING_RATE_HZ)
amplitudes_nm = MEDIAN_AMPLITUDE_NM * 10 ** rng.normal(0, SITE_SD, N_STATIONS)


def p_wave():
    """Make a wave of 1 Hz that grows over its first cycles, and then dies away."""
    since_onset_s = np.maximum(time_s - ONSET_S, 0)
    envelope = (0.3 + since_onset_s) * np.exp(-((since_onset_s / 1.8) ** 2))
    smooth_start = 1 - np.exp(-10 * since_onset_s)
    return envelope * np.sin(2 * np.pi * since_onset_s) * smooth_start


def records(noise_nm):
    """Make each station's ground displacement in nm, with noise of this standard deviation."""
    start = origin_time + time_s[0]
    stream = obspy.Stream()
    for number, amplitude_nm in enumerate(amplitudes_nm):
        header = {"station": f"S{number:02d}", "channel": "BHZ", "sampling_rate": SAMPLING_RATE_HZ, "starttime": start}
        header["sac"] = {"stla": 0.0, "stlo": DISTANCE_DEG}
        noise = obspy.Trace(rng.normal(size=time_s.size), header)
        noise.filter("bandpass", freqmin=0.3, freqmax=2)
        displacement_nm = amplitude_nm * p_wave() + noise_nm * noise.data / noise.std()
        stream += obspy.Trace(displacement_nm, header)
    return stream


# %% [markdown]
# ## Three amplitudes of one wave
#
# Pa runs from zero to the first peak. Pb is half the drop from there to the first trough, and Pmax half the largest
# peak-to-trough amplitude of the first 5 s. The reflection from the surface above an explosion affects Pa least. These
# records are ground motion already, so they need no inventory.

# %%
corrected = {"corrected_unit": "nm"}
scales = ["mb_Pa", "mb_Pb", "mb_Pmax"]
quiet = mlglm.compute_magnitudes(records(noise_nm=0.2), None, events, scales, config=corrected)
print(quiet.events[["scale", "magnitude", "uncertainty", "n_signal", "n_noise"]].round(2))
quiet.plot("record", event="test", station="S00", scale="mb_Pa").savefig("pa.png")

# %% [markdown]
# ## The same event in noise
#
# A station that sees no signal still says that the amplitude was under its noise. That is an upper bound. Pa is the
# smallest of the three, so it is the first to become one.

# %%
noisy = mlglm.compute_magnitudes(records(noise_nm=12), None, events, scales, config=corrected)
print(noisy.events[["scale", "status", "magnitude", "n_signal", "n_noise"]].round(2))
noisy.plot("record", event="test", station="S03", scale="mb_Pmax").savefig("upper_bound.png")

# %% [markdown]
# The stations that detect the event are those that read high, so their mean is too large. The bounds pull the
# estimate back.

# %%
pmax = noisy.readings[noisy.readings.scale == "mb_Pmax"]
print(f"without noise:       {quiet.events.magnitude[2]:.2f}")
print(f"mean of detections:  {mlglm.network_magnitudes(pmax, average='mean').magnitude[0]:.2f}")
print(f"with the bounds:     {mlglm.network_magnitudes(pmax).magnitude[0]:.2f}")
