# %% [markdown]
# # Magnitude and yield
#
# Calibrate body-wave magnitude against explosive yield, estimate yields with intervals, compare two test sites,
# and fit a line to censored values.

# %%
import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

# %% [markdown]
# ## Calibrate a curve
#
# The built-in Semipalatinsk curve carries its 19 explosions: the yields of Bocharov et al. (1989), taken as
# good to 10 %, and the magnitudes of Jih et al. (1993). Fitting them again gives the published slope of 0.764.

# %%
table = mlglm.yield_curve("semipalatinsk").explosions[["event", "yield_kt", "yield_sd", "magnitude", "magnitude_sd"]]
curve = mlglm.calibrate_yield(table, seed=0)
print(curve)
curve.plot().savefig("yield_curve.png")
curve.plot("terms").savefig("yield_terms.png")

# %% [markdown]
# `slope_sd` is the report's error: how far the stated errors alone move the line. The explosions scatter more
# than that, so `slope_total_sd` is the one to quote.
#
# ## Estimate a yield
#
# The Joint Verification Experiment of 1988 had mb_Pmax 6.048, and measured 115-122 kt on site. The interval is
# wide because explosions of one yield differ in magnitude. A poorly known magnitude widens it further.

# %%
JVE_MAGNITUDE = 6.048

yield_kt = curve.estimate(JVE_MAGNITUDE)
for magnitude_sd in (0.03, 0.15):
    low_kt, high_kt = curve.interval(JVE_MAGNITUDE, magnitude_sd)
    print(f"{JVE_MAGNITUDE} ± {magnitude_sd}: {yield_kt:.0f} kt, 95 % within {low_kt:.0f}-{high_kt:.0f} kt")

# %% [markdown]
# ## Yields that were announced as ranges
#
# Write them as they were announced. These eight are from Table 3 of the report.

# %%
ranges = pd.DataFrame(
    {
        "event": ["650115B", "661019D", "661218M", "670226D", "670916M", "680619B", "690531M", "710619M"],
        "yield_kt": ["100-150 kt", "20-150 kt", "20-150 kt", "20-150 kt", "<20", "<20", "<20", "<20"],
        "magnitude": [5.90, 5.61, 5.88, 5.93, 5.21, 5.30, 5.14, 5.42],
        "magnitude_sd": 0.025,
    }
)
with_ranges = mlglm.calibrate_yield(pd.concat([table, ranges]))
print(f"With the ranges: slope {with_ranges.slope:.3f} ± {with_ranges.slope_total_sd:.3f}")
with_ranges.plot().savefig("yield_ranges.png")

# %% [markdown]
# ## A curve belongs to its site
#
# The mantle under Nevada absorbs more, so the same yield reads 0.35-0.40 lower there.

# %%
nevada = mlglm.yield_curve("nevada")
print(curve.bias(nevada).round(2))
print(f"In Nevada, {JVE_MAGNITUDE} would be {nevada.estimate(JVE_MAGNITUDE):.0f} kt")

# %% [markdown]
# ## Any straight line with censored values
#
# These data are synthetic: a line of slope 1, whose values above 0.6 are clipped. Dropping the clipped values
# flattens the line. As lower bounds, they give it back.

# %%
CLIPPED_ABOVE = 0.6

rng = np.random.default_rng(0)
x = rng.uniform(0, 1, 120)
y = x + rng.normal(0, 0.25, x.size)
lower = np.minimum(y, CLIPPED_ABOVE)
upper = np.where(y > CLIPPED_ABOVE, np.inf, y)
fit = mlglm.censored_regression(x, lower, upper)
print(f"Synthetic slope of 1: {fit.slope:.2f} ± {fit.slope_sd:.2f} with the bounds, {fit.exact_slope:.2f} without")
fit.plot().savefig("censored_line.png")
