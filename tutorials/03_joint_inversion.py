# %% [markdown]
# # Joint inversion, then corrections on a new event
#
# Some stations always read high. Solving for events and stations together finds out by how much. The records are the
# five real earthquakes of the demo: four calibrate the stations, and the fifth is the new event.

# %%
import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

stream, inventory, catalog = mlglm.demo_data()
readings = mlglm.measure(stream, inventory, catalog[:4], "ML")
result = mlglm.invert_joint(readings)
print(result.stations[["station", "correction", "uncertainty", "n"]].round(2))
result.plot("stations").savefig("station_terms.png")

# %% [markdown]
# A correction is added to a station magnitude, so FUR, which reads high, gets a negative one.
#
# ## Do the corrections help?
#
# The scatter of the events that were fitted always falls. What counts is the scatter of events that the fit has not
# seen.

# %%
print(result.cross_validation.round(2))

# %% [markdown]
# ## A new event

# %%
result.calibration.write("calibration.json")
for calibration in (None, "calibration.json"):
    new = mlglm.compute_magnitudes(stream, inventory, catalog[4], "ML", calibration=calibration)
    event = new.events.iloc[0]
    print(f"calibration {calibration}: ML {event.magnitude:.2f} ± {event.uncertainty:.2f}")

# %% [markdown]
# ## Path terms
#
# A station may read high for one source region and low for another. These readings are **synthetic**: two regions,
# eight stations, and a noise level that turns the smallest readings into upper bounds.

# %%
N_EVENTS = 80
PATH_TERM = 0.2
READING_SD = 0.15
NOISE_MAGNITUDE = 4.1

rng = np.random.default_rng(0)
every_pair = pd.MultiIndex.from_product([range(N_EVENTS), list("ABCDEFGH")], names=["event", "station"])
table = every_pair.to_frame(index=False)
table["region"] = np.where(table.event < N_EVENTS / 2, "north", "south")

# A reads high for the north and low for the south, and B does the opposite.
path_from_north = table.station.map({"A": PATH_TERM, "B": -PATH_TERM}).fillna(0)
path_term = np.where(table.region == "north", path_from_north, -path_from_north)
event_magnitudes = rng.normal(4.5, 0.4, N_EVENTS)
scatter = rng.normal(0, READING_SD, len(table))
true_magnitude = event_magnitudes[table.event] + path_term + scatter

table["scale"] = "mb"
table["magnitude"] = np.maximum(true_magnitude, NOISE_MAGNITUDE)
table["status"] = np.where(true_magnitude < NOISE_MAGNITUDE, "noise", "signal")

with_paths = mlglm.invert_joint(table, paths=True)
print(with_paths.paths.pivot(index="region", columns="station", values="correction").round(2))
print(with_paths.events.status.value_counts())
