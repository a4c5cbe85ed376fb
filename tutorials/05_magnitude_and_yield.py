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
for magnitude_sd in (0.03, 0.15):
    low, high = curve.interval(6.048, magnitude_sd)
    print(f"6.048 ± {magnitude_sd}: {curve.estimate(6.048):.0f} kt, 95 % within {low:.0f}-{high:.0f} kt")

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
print(f"In Nevada, 6.048 would be {nevada.estimate(6.048):.0f} kt")

# %% [markdown]
# ## Any straight line with censored values
#
# These data are synthetic: a line of slope 1, whose values above 0.6 are clipped. Dropping the clipped values
# flattens the line. As lower bounds, they give it back.

# %%
rng = np.random.default_rng(0)
x = rng.uniform(0, 1, 120)
y = x + rng.normal(0, 0.25, x.size)
fit = mlglm.censored_regression(x, np.minimum(y, 0.6), np.where(y > 0.6, np.inf, y))
print(f"Synthetic slope of 1: {fit.slope:.2f} ± {fit.slope_sd:.2f} with the bounds, {fit.exact_slope:.2f} without")
fit.plot().savefig("censored_line.png")
