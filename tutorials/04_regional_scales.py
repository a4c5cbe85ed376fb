# %% [markdown]
# # Calibrate ML and Lg for a region
#
# The default scales assume another region's attenuation. This fits both to the demo's real records. Five events on five
# stations show the steps; a scale to publish needs hundreds of readings.

# %%
import obspy_mlglm as mlglm

stream, inventory, catalog = mlglm.demo_data()
readings = mlglm.measure(stream, inventory, catalog, ["ML", "mb_Lg"])

# %% [markdown]
# ## ML = log A + a log R + b R + c
#
# So few distances cannot tell `a` from `b`, so the spreading `a` keeps its standard value. Richter's definition, that
# 1 mm at 100 km is magnitude 3, sets `c`.

# %%
ml = mlglm.invert_ml_scale(readings[readings.scale == "ML"], a=1.11)
print(f"b = {ml.b:.5f} ± {ml.b_sd:.5f} (southern California: 0.00189), c = {ml.c:.2f}")
print(ml.stations[["station", "correction", "uncertainty"]].round(2))
ml.plot().savefig("ml_curve.png")

# %% [markdown]
# ## mb_Lg and the Q of each path
#
# The size of the events trades off against the loss on the paths, so the inversion needs their mean magnitude.

# %%
lg = mlglm.invert_lg(readings[readings.scale == "mb_Lg"], mean_magnitude=ml.events.magnitude.mean())
print(lg.paths[["station", "q0", "q0_sd", "n_signal"]].round(0))
print(*lg.notes, sep="\n")
lg.plot().savefig("lg_q.png")

# %% [markdown]
# ## Tomorrow's events
#
# A calibration holds the scale and its corrections. Save it, and pass the file to each later run.

# %%
for name, result in (("ML", ml), ("mb_Lg", lg)):
    file = result.calibration.write(f"{name}.json")
    corrected = mlglm.compute_magnitudes(stream, inventory, catalog, name, calibration=file)
    corrected.catalog.write(f"{name}.xml", format="QUAKEML")
    print(corrected.events[["scale", "magnitude", "uncertainty"]].round(2))
