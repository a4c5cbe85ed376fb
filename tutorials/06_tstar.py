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

rng = np.random.default_rng(0)
TRUE_TSTAR = pd.Series(np.linspace(0.4, 0.95, 12), [f"XX.S{n:02}" for n in range(12)])
SITES = TRUE_TSTAR * 0 + rng.lognormal(0, 0.3, 12)
SITES["XX.S08"] /= 600
f = np.fft.rfftfreq(2400, 0.05)


def brune(frequency_hz):
    return 1 / (1 + 1j * frequency_hz / 0.8) ** 2


def earthquake(start, noise=0.02):
    """Records with a P wave 80 s after their start, and picks that are up to 0.6 s off."""
    stream, picks = obspy.Stream(), {}
    for name, tstar in TRUE_TSTAR.items():
        basin = 1 + (name == "XX.S03") * 1j * f / (1 - f**2 + 0.25j * f)
        data = np.fft.irfft(brune(f) * SITES[name] * basin * np.exp(-np.pi * f * (tstar + 2j * 80)))
        data += noise * data.max() * rng.normal(size=data.size)
        header = {"network": "XX", "station": name[3:], "channel": "BHZ", "delta": 0.05, "starttime": start}
        stream += obspy.Trace(data, header)
        picks[stream[-1].id] = start + 80 + rng.uniform(-0.6, 0.6)
    return stream, picks


stream, picks = earthquake(obspy.UTCDateTime(2020, 1, 1))

# %% [markdown]
# ## The common spectrum
#
# With real records, pass an Event in place of the picks, and `inventory=`. The resonance is rejected, and the
# wrong gain goes into the site factor, not into t*.

# %%
result = mlglm.estimate_tstar(stream, picks, reference="XX.S00")
table = result.stations.set_index("station").assign(true=TRUE_TSTAR - TRUE_TSTAR["XX.S00"])
print(table[["true", "tstar", "uncertainty", "site_factor", "status", "reason"]].round(3).to_string())
print(result)
result.plot().savefig("tstar_stations.png")
result.plot("spectra", stations=["XX.S00", "XX.S03", "XX.S11"]).savefig("tstar_spectra.png")

# %% [markdown]
# ## Spectral ratios
#
# These leave out the noisy points, and depend on the record by which the others are divided.

# %%
print(f"Common spectrum: error {(table['tstar'] - TRUE_TSTAR).std():.3f} s")
for reference in ("XX.S00", "XX.S11"):
    ratios = mlglm.estimate_tstar(stream, picks, method="spectral_ratio", reference=reference)
    error = ratios.stations.set_index("station")["tstar"] - TRUE_TSTAR
    print(f"Ratios to {reference}: error {error.drop('XX.S03').std():.3f} s")

# %% [markdown]
# ## Absolute t*, and several events
#
# A known source spectrum makes t* absolute. Only its shape matters. Onsets by event, or a Catalog, give station
# averages.

# %%
onsets = {"first": picks}
for day, name in ((2, "second"), (3, "third")):
    more, onsets[name] = earthquake(obspy.UTCDateTime(2020, 1, day))
    stream += more
averages = mlglm.estimate_tstar(stream, onsets, source_spectrum=brune)
print(averages.stations.assign(true=TRUE_TSTAR.to_numpy())[["station", "true", "tstar", "uncertainty", "n"]].round(3))
averages.write("tstar")
