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
    new = mlglm.compute_magnitudes(stream, inventory, catalog[4], "ML", calibration=calibration).events.iloc[0]
    print(f"calibration {calibration}: ML {new.magnitude:.2f} ± {new.uncertainty:.2f}")

# %% [markdown]
# ## Path terms
#
# A station may read high for one source region and low for another. These readings are **synthetic**: two regions,
# eight stations, and a noise level that turns the smallest readings into upper bounds.

# %%
rng = np.random.default_rng(0)
table = pd.MultiIndex.from_product([range(80), list("ABCDEFGH")], names=["event", "station"]).to_frame(index=False)
table["region"] = np.where(table.event < 40, "north", "south")
path = 0.2 * np.where(table.region == "north", 1, -1) * table.station.map({"A": 1, "B": -1}).fillna(0)
true = rng.normal(4.5, 0.4, 80)[table.event] + path + rng.normal(0, 0.15, len(table))
table = table.assign(scale="mb", magnitude=np.maximum(true, 4.1), status=np.where(true < 4.1, "noise", "signal"))

with_paths = mlglm.invert_joint(table, paths=True)
print(with_paths.paths.pivot(index="region", columns="station", values="correction").round(2))
print(with_paths.events.status.value_counts())
