"""mb_Lg, against Table 2 of Jih et al. (1993)."""

import numpy as np
import pandas as pd

from obspy_mlglm import station_magnitudes

from helpers import PUBLISHED

TABLE_2 = pd.read_csv(PUBLISHED / "lg_event_66300.csv")


def test_table_2_with_constants_in_columns_or_from_the_path_set():
    table = TABLE_2.assign(event="66300", scale="mb_Lg").drop(columns="magnitude")
    np.testing.assert_allclose(station_magnitudes(table).magnitude, TABLE_2.magnitude, atol=0.003)
    named = {"scales": {"mb_Lg": {"path_set": "novaya_zemlya"}}}
    from_set = station_magnitudes(table.drop(columns=["q0", "eta"]), config=named)
    np.testing.assert_allclose(from_set.magnitude, TABLE_2.magnitude, atol=0.003)
