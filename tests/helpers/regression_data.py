"""Published and synthetic data for the censored regression and for yield curves."""

import numpy as np
import pandas as pd

from helpers import PUBLISHED

#: From Lynnes and Baumstark (1991), as Jih et al. (1993, section 7) list them.
RATIOS = PUBLISHED / "pg_lg_ratio_vs_depth.csv"
#: The explosions of Jih et al. (1993), section 5.
YIELDS = PUBLISHED / "semipalatinsk_yields.csv"


def ratios():
    """Return the depths, and the lower and the upper limits of log(Pg/Lg)."""
    table = pd.read_csv(RATIOS)
    return table["depth_km"], table["log_pg_lg"], table["log_pg_lg"].where(table["status"] == "signal", np.inf)


def synthetic_explosions(rng, n, bounded_fraction=0.0):
    """Draw magnitude = 4.4 + 0.77 log yield ± 0.06, with errors of 10 % and 0.03. Returns the true yields too."""
    true_kt = 10 ** rng.uniform(0.3, 2.4, n)
    stated_kt = true_kt * rng.normal(1, 0.1, n)
    ranges = np.select([stated_kt < 20, stated_kt < 150], ["<20", "20-150 kt"], ">150")
    columns = {
        "yield_kt": np.where(rng.random(n) < bounded_fraction, ranges, stated_kt.astype(str)),
        "yield_sd": stated_kt / 10,
        "magnitude": 4.4 + 0.77 * np.log10(true_kt) + rng.normal(0, np.hypot(0.06, 0.03), n),
        "magnitude_sd": 0.03,
    }
    return pd.DataFrame(columns), true_kt
