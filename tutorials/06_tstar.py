# %% [markdown]
# # t* across a network
#
# Attenuation tilts a spectrum by exp(-π f t*). Stations that record one distant P wave share its source, so the
# differences in tilt give their relative t*. The records here are **synthetic**: twelve stations with known t*
# and site factors, of which one stands on a resonant basin and one has a wrong gain.

# %%
import numpy as np
import obspy
import pandas as pd

import obspy_mlglm as mlglm

STATIONS = [f"XX.S{number:02}" for number in range(12)]
TRUE_TSTAR_S = pd.Series(np.linspace(0.4, 0.95, len(STATIONS)), STATIONS)
CORNER_HZ = 0.8
BASIN_STATION = "XX.S03"
BASIN_RESONANCE_HZ = 1.0
BASIN_DAMPING = 0.125  # as a fraction of critical damping
WRONG_GAIN_STATION = "XX.S08"
GAIN_ERROR = 600

N_SAMPLES = 2400
SAMPLE_INTERVAL_S = 0.05
ONSET_S = 80  # after the start of a record
MAX_PICK_ERROR_S = 0.6
NOISE_FRACTION = 0.02  # of the wave's peak

rng = np.random.default_rng(0)
site_factors = pd.Series(rng.lognormal(0, 0.3, len(STATIONS)), STATIONS)
site_factors[WRONG_GAIN_STATION] /= GAIN_ERROR


def brune(frequency_hz):
    """Give the spectrum of Brune's source, with a plateau of 1."""
    return 1 / (1 + 1j * frequency_hz / CORNER_HZ) ** 2


def basin_response(frequency_hz):
    """Give the response of a basin, which adds a damped resonance to the wave."""
    ratio = frequency_hz / BASIN_RESONANCE_HZ
    return 1 + 1j * ratio / (1 - ratio**2 + 2j * BASIN_DAMPING * ratio)


def p_wave(station):
    """Make a station's record of the P wave, with noise."""
    frequency_hz = np.fft.rfftfreq(N_SAMPLES, SAMPLE_INTERVAL_S)
    attenuation = np.exp(-np.pi * frequency_hz * TRUE_TSTAR_S[station])
    delay = np.exp(-2j * np.pi * frequency_hz * ONSET_S)
    spectrum = brune(frequency_hz) * site_factors[station] * attenuation * delay
    if station == BASIN_STATION:
        spectrum *= basin_response(frequency_hz)
    wave = np.fft.irfft(spectrum)
    noise = NOISE_FRACTION * wave.max() * rng.normal(size=N_SAMPLES)
    return wave + noise


def earthquake(start):
    """Make the records of one earthquake, and picks that miss the onset a little."""
    stream = obspy.Stream()
    picks = {}
    for station in STATIONS:
        network, code = station.split(".")
        header = {"network": network, "station": code, "channel": "BHZ", "delta": SAMPLE_INTERVAL_S, "starttime": start}
        trace = obspy.Trace(p_wave(station), header)
        stream += trace
        pick_error_s = rng.uniform(-MAX_PICK_ERROR_S, MAX_PICK_ERROR_S)
        picks[trace.id] = start + ONSET_S + pick_error_s
    return stream, picks


stream, picks = earthquake(obspy.UTCDateTime(2020, 1, 1))

# %% [markdown]
# ## The common spectrum
#
# With real records, pass an Event in place of the picks, and `inventory=`. The resonance is rejected, and the
# wrong gain goes into the site factor, not into t*.

# %%
result = mlglm.estimate_tstar(stream, picks, reference="XX.S00")
table = result.stations.set_index("station")
table["true"] = TRUE_TSTAR_S - TRUE_TSTAR_S["XX.S00"]
print(table[["true", "tstar", "uncertainty", "site_factor", "status", "reason"]].round(3).to_string())
print(result)
result.plot().savefig("tstar_stations.png")
result.plot("spectra", stations=["XX.S00", BASIN_STATION, "XX.S11"]).savefig("tstar_spectra.png")

# %% [markdown]
# ## Spectral ratios
#
# These leave out the noisy points, and depend on the record by which the others are divided.

# %%
error_s = table["tstar"] - TRUE_TSTAR_S
print(f"Common spectrum: error {error_s.std():.3f} s")
for reference in ("XX.S00", "XX.S11"):
    ratios = mlglm.estimate_tstar(stream, picks, method="spectral_ratio", reference=reference)
    error_s = ratios.stations.set_index("station")["tstar"] - TRUE_TSTAR_S
    print(f"Ratios to {reference}: error {error_s.drop(BASIN_STATION).std():.3f} s")

# %% [markdown]
# ## Absolute t*, and several events
#
# A known source spectrum makes t* absolute. Only its shape matters. Onsets by event, or a Catalog, give station
# averages.

# %%
onsets = {"first": picks}
for day, name in ((2, "second"), (3, "third")):
    new_stream, new_picks = earthquake(obspy.UTCDateTime(2020, 1, day))
    stream += new_stream
    onsets[name] = new_picks
averages = mlglm.estimate_tstar(stream, onsets, source_spectrum=brune)
table = averages.stations.assign(true=TRUE_TSTAR_S.to_numpy())
print(table[["station", "true", "tstar", "uncertainty", "n"]].round(3))
averages.write("tstar")
