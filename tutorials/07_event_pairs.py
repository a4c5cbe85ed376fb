# %% [markdown]
# # Source, Q and site from pairs of earthquakes
#
# The stepwise calibration of Fisk and Phillips takes a spectrum apart one factor at a time. It needs clusters of
# similar earthquakes, so the records here are **synthetic**: Lg from four clusters at four stations, with a known
# stress drop, Q and site resonance.

# %%
import numpy as np
import obspy
import pandas as pd
from obspy.geodetics import locations2degrees

import obspy_mlglm as mlglm

# The true values, which the calibration should find.
STRESS_DROP_MPA = 3.0
Q0 = 400.0
ETA = 0.45
BASIN_RESONANCE_HZ = 2.0
BASIN_WIDTH_HZ = 1.0
BASIN_AMPLIFICATION = 3.0

# Positions are latitude and longitude, in degrees. Each cluster has an event of each magnitude.
CLUSTERS = [(0, 0), (0, 3), (0, 6), (3, 3)]
STATIONS = {"WEST": (0, -2), "EAST": (0, 8.5), "NORTH": (5, 3), "BASIN": (-2.5, 3)}
MAGNITUDES = (5.2, 4.5, 3.9)
DEPTH_KM = 10

DENSITY_KG_M3 = 2700
SHEAR_M_S = 3500
BRUNE_CONSTANT = 0.4906
RADIATION = 0.63  # the mean radiation pattern of S waves
FREE_SURFACE = 2
CROSSOVER_KM = 100  # from here on, Lg spreads as the root of the distance
LG_KM_S = 3.5
ENVELOPE_KM_S = np.array([3.55, 3.45, 3.05])  # the group velocities of the start, the peak and the end of Lg
NOISE_M = 1e-11
SAMPLE_INTERVAL_S = 0.04
KM_PER_DEGREE = 111.195
M_PER_KM = 1000
PA_PER_MPA = 1e6

rng = np.random.default_rng(0)
time_s = np.arange(-80, 420, SAMPLE_INTERVAL_S)
frequency_hz = np.fft.rfftfreq(time_s.size, SAMPLE_INTERVAL_S)


def source_spectrum(mw):
    """Give Brune's spectrum of displacement times distance, in m² s."""
    moment_n_m = 10 ** (1.5 * mw + 9.1)
    stress_drop_pa = PA_PER_MPA * STRESS_DROP_MPA
    corner_hz = BRUNE_CONSTANT * SHEAR_M_S * (stress_drop_pa / moment_n_m) ** (1 / 3)
    plateau = FREE_SURFACE * RADIATION * moment_n_m / (4 * np.pi * DENSITY_KG_M3 * SHEAR_M_S**3)
    return plateau / (1 + 1j * frequency_hz / corner_hz) ** 2


def path_spectrum(distance_km):
    """Give the spreading and the attenuation of Lg, in 1/m."""
    spreading_per_m = 1 / (M_PER_KM * np.sqrt(CROSSOVER_KM * distance_km))
    attenuation = np.exp(-np.pi * frequency_hz ** (1 - ETA) * distance_km / (Q0 * LG_KM_S))
    return spreading_per_m * attenuation


def site_spectrum(station):
    """Give a station's amplification, which is flat except on the basin."""
    if station != "BASIN":
        return np.ones(frequency_hz.size)
    resonance = np.exp(-(((frequency_hz - BASIN_RESONANCE_HZ) / BASIN_WIDTH_HZ) ** 2))
    return 1 + (BASIN_AMPLIFICATION - 1) * resonance


def displacement_m(mw, distance_km, station, scattering):
    """Put source, path and site on a train of scattered waves, and add noise."""
    envelope = np.interp(time_s, distance_km / ENVELOPE_KM_S, [0, 1, 0])
    wave_train = np.fft.rfft(scattering * envelope) / np.linalg.norm(envelope)
    spectrum_m_s = source_spectrum(mw) * path_spectrum(distance_km) * site_spectrum(station) * wave_train
    signal_m = np.fft.irfft(spectrum_m_s) / SAMPLE_INTERVAL_S
    noise_m = NOISE_M * rng.normal(size=time_s.size)
    return signal_m + noise_m


stream = obspy.Stream()
rows = []
for epicentre in CLUSTERS:
    # The events of a cluster share their paths, and so their scattered waves.
    scattering = {station: rng.normal(size=time_s.size) for station in STATIONS}
    for mw in MAGNITUDES:
        number = len(rows)
        origin_time = obspy.UTCDateTime(2020, 1, 1 + number)
        rows.append((f"E{number}", str(origin_time), *epicentre, DEPTH_KM, mw))
        start = origin_time + time_s[0]
        for station, (latitude, longitude) in STATIONS.items():
            distance_km = KM_PER_DEGREE * locations2degrees(*epicentre, latitude, longitude)
            header = {"station": station, "channel": "BHZ", "delta": SAMPLE_INTERVAL_S, "starttime": start}
            header["sac"] = {"stla": latitude, "stlo": longitude}
            samples_m = displacement_m(mw, distance_km, station, scattering[station])
            stream += obspy.Trace(samples_m, header)
events = pd.DataFrame(rows, columns=["event", "time", "latitude", "longitude", "depth_km", "magnitude"])

# %% [markdown]
# ## Pairs, ratios and sources
#
# The last event is kept back, to try the calibration on. These records are ground motion already; raw ones need
# an inventory in place of `None` and the `config`.

# %%
pairs = mlglm.find_event_pairs(stream, None, events[:-1], phases=["Lg"], config={"corrected_unit": "m"})
print(pairs.pairs[["larger", "smaller", "cluster", "status", "correlation"]].round(2))

ratios = mlglm.source_ratios(pairs)
sources = mlglm.fit_source_ratios(ratios)
print(sources.sources[["event", "mw", "corner_hz", "status", "stress_drop_mpa"]].round(2))
sources.plot("ratio").savefig("pairs_ratio.png")
sources.plot("corners").savefig("pairs_corners.png")

# %% [markdown]
# ## Spreading, Q and site
#
# Each step takes the result of the one before. `calibrate_stepwise` runs those that are left.

# %%
spreading = mlglm.fit_spreading(sources, exponents={"Lg": 0.5})
result = mlglm.calibrate_stepwise(spreading)
print(f"True: Q0 {Q0:.0f}, η {ETA}")
print(result.stations[["station", "method", "q0", "q0_sd", "eta", "eta_sd"]].round(2))
print(result.variance.round(3))
for kind in ("spectra", "q", "sites"):
    result.plot(kind).savefig(f"pairs_{kind}.png")

# %% [markdown]
# ## A new event
#
# Save the calibration, read it again, and apply it. Its Q0 and η go to mb_Lg with `calibration=result`.

# %%
result.write("stepwise")
saved = mlglm.read_stepwise("stepwise")
print(saved.predict("BASIN", mw=3.9, latitude=3, longitude=3).round(2))

corrected = saved.correct(stream, None, events[-1:])
plateau_n_m = corrected.spectra.query("frequency_hz < 0.8")["moment_n_m"].median()
corrected_mw = (np.log10(plateau_n_m) - 9.1) / 1.5
print(f"Mw from the corrected spectra: {corrected_mw:.2f} (true: 3.9)")
corrected.plot().savefig("pairs_corrected.png")
print(saved.calibration.scales["mb_Lg"].constants)
