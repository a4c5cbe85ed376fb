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

STRESS_DROP_MPA, Q0, ETA = 3.0, 400.0, 0.45
CLUSTERS = [(0, 0), (0, 3), (0, 6), (3, 3)]
STATIONS = {"WEST": (0, -2), "EAST": (0, 8.5), "NORTH": (5, 3), "BASIN": (-2.5, 3)}
rng = np.random.default_rng(0)
seconds, f = np.arange(-80, 420, 0.04), np.fft.rfftfreq(12500, 0.04)


def displacement_m(mw, km, station, scattering):
    """Brune's source, times spreading, attenuation and site, on a train of scattered waves."""
    moment = 10 ** (1.5 * mw + 9.1)
    corner_hz = 0.4906 * 3500 * (1e6 * STRESS_DROP_MPA / moment) ** (1 / 3)
    source = 2 * 0.63 * moment / (4 * np.pi * 2700 * 3500**3) / (1 + 1j * f / corner_hz) ** 2
    path = np.exp(-np.pi * f ** (1 - ETA) * km / (Q0 * 3.5)) / (1000 * np.sqrt(100 * km))
    site = 1 + 2 * np.exp(-((f - 2) ** 2)) * (station == "BASIN")
    envelope = np.interp(seconds, [km / 3.55, km / 3.45, km / 3.05], [0, 1, 0])
    train = np.fft.rfft(scattering * envelope) / np.linalg.norm(envelope)
    return np.fft.irfft(source * path * site * train) / 0.04 + 1e-11 * rng.normal(size=seconds.size)


stream, rows = obspy.Stream(), []
for place in CLUSTERS:
    scattering = {station: rng.normal(size=seconds.size) for station in STATIONS}
    for mw in (5.2, 4.5, 3.9):
        origin = obspy.UTCDateTime(2020, 1, 1 + len(rows))
        rows.append((f"E{len(rows)}", str(origin), *place, 10, mw))
        for station, (latitude, longitude) in STATIONS.items():
            km = 111.195 * locations2degrees(*place, latitude, longitude)
            header = {"station": station, "channel": "BHZ", "delta": 0.04, "starttime": origin + seconds[0]}
            header["sac"] = {"stla": latitude, "stlo": longitude}
            stream += obspy.Trace(displacement_m(mw, km, station, scattering[station]), header)
events = pd.DataFrame(rows, columns=["event", "time", "latitude", "longitude", "depth_km", "magnitude"])

# %% [markdown]
# ## Pairs, ratios and sources
#
# The last event is kept back, to try the calibration on. These records are ground motion already; raw ones need
# an inventory in place of `None` and the `config`.

# %%
pairs = mlglm.find_event_pairs(stream, None, events[:-1], phases=["Lg"], config={"corrected_unit": "m"})
print(pairs.pairs[["larger", "smaller", "cluster", "status", "correlation"]].round(2))

sources = mlglm.fit_source_ratios(mlglm.source_ratios(pairs))
print(sources.sources[["event", "mw", "corner_hz", "status", "stress_drop_mpa"]].round(2))
sources.plot("ratio").savefig("pairs_ratio.png")
sources.plot("corners").savefig("pairs_corners.png")

# %% [markdown]
# ## Spreading, Q and site
#
# Each step takes the result of the one before. `calibrate_stepwise` runs those that are left.

# %%
result = mlglm.calibrate_stepwise(mlglm.fit_spreading(sources, exponents={"Lg": 0.5}))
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
plateau = corrected.spectra.query("frequency_hz < 0.8")["moment_n_m"].median()
print(f"Mw from the corrected spectra: {(np.log10(plateau) - 9.1) / 1.5:.2f} (true: 3.9)")
corrected.plot().savefig("pairs_corrected.png")
print(saved.calibration.scales["mb_Lg"].constants)
