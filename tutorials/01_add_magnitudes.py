# %% [markdown]
# # Add magnitudes to an ObsPy script
#
# You have a Stream of raw counts, an Inventory with responses, and a Catalog. Here they are five real earthquakes on
# the German Regional Seismic Network, from Qopen's example files.

# %%
import obspy_mlglm as mlglm

stream, inventory, catalog = mlglm.demo_data()
result = mlglm.compute_magnitudes(stream, inventory, catalog, scales=["ML", "mb_Lg"])
print(result.events[["scale", "magnitude", "uncertainty", "n_signal", "note"]].round(2).to_string())

# %% [markdown]
# The notes say that both scales used a default attenuation. Tutorial 4 calibrates a region's own.
#
# ## Look before you trust
#
# Every channel has a row in `result.readings`, with a reason where it was not used.

# %%
readings = result.readings
print(readings[readings.status != "signal"][["channel", "scale", "distance_km", "reason"]].to_string())

event = result.events.event[0]
result.plot("record", event=event, channel="GR.CLZ..HHZ", scale="mb_Lg").savefig("record.png")
result.plot("distance", event=event, scale="ML").savefig("station_magnitudes.png")

# %% [markdown]
# ## Back to ObsPy
#
# `result.catalog` is a copy of your Catalog with amplitudes, station magnitudes and magnitudes added. The preferred
# magnitude changes only if you ask, as this run does. It also sets the attenuation of Lg.

# %%
config = {"preferred_scale": "ML", "scales": {"mb_Lg": {"q0": 450, "eta": 0.5}}}
result = mlglm.compute_magnitudes(stream, inventory, catalog, ["ML", "mb_Lg"], config=config)
print(result.catalog)
result.catalog.write("with_magnitudes.xml", format="QUAKEML")

# %% [markdown]
# `result.write` saves the tables, the QuakeML and the settings.

# %%
print([file.name for file in result.write("magnitudes")])
