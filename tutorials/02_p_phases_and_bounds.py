# %% [markdown]
# # Pa, Pb and Pmax, and why bounds matter
#
# The records here are **synthetic**: an explosion's P wave at 24 stations, 40° away, of which some are noisy.

# %%
import numpy as np
import obspy

import obspy_mlglm as mlglm

rng = np.random.default_rng(1)
origin = obspy.UTCDateTime(2020, 1, 1)
events = [{"event": "test", "time": str(origin), "latitude": 0.0, "longitude": 0.0, "depth_km": 0.0}]
time = np.arange(380, 540, 1 / 40)
sizes_nm = 60 * 10 ** rng.normal(0, 0.3, 24)  # site effects make the stations differ


def records(noise_nm):
    """Ground displacement in nm. P comes 2 s later than predicted, and grows over its first cycles."""
    age = np.maximum(time - 458.3, 0)
    wave = (0.3 + age) * np.exp(-((age / 1.8) ** 2)) * np.sin(2 * np.pi * age) * (1 - np.exp(-10 * age))
    stream = obspy.Stream()
    for number, size in enumerate(sizes_nm):
        header = {"station": f"S{number:02d}", "channel": "BHZ", "sampling_rate": 40, "starttime": origin + time[0]}
        noise = obspy.Trace(rng.normal(size=time.size), header).filter("bandpass", freqmin=0.3, freqmax=2)
        noise.data = size * wave + noise_nm * noise.data / noise.std()
        noise.stats.sac = {"stla": 0.0, "stlo": 40.0}
        stream += noise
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
quiet = mlglm.compute_magnitudes(records(0.2), None, events, scales, config=corrected)
print(quiet.events[["scale", "magnitude", "uncertainty", "n_signal", "n_noise"]].round(2))
quiet.plot("record", event="test", station="S00", scale="mb_Pa").savefig("pa.png")

# %% [markdown]
# ## The same event in noise
#
# A station that sees no signal still says that the amplitude was under its noise. That is an upper bound. Pa is the
# smallest of the three, so it is the first to become one.

# %%
noisy = mlglm.compute_magnitudes(records(12), None, events, scales, config=corrected)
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
