"""The tables behind a map are recognised, and their stations are placed."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm.io.maps.data import open_map_tables


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        (["station", "correction"], "stations"),
        (["station", "event", "tstar"], "stations"),
        (["station", "region", "correction"], "paths"),
        (["station", "event", "residual"], "readings"),
        (["quantity", "value"], "grid"),
    ],
)
def test_a_table_is_recognised_by_its_columns(columns, kind):
    table = pd.DataFrame({name: ["1"] for name in columns})
    assert list(open_map_tables(table).tables) == [kind]


def test_only_a_table_that_a_run_wrote_takes_positions_from_the_readings_beside_it(tmp_path):
    (tmp_path / "readings.csv").write_text("event,station,station_latitude,station_longitude\na,A,60,5\nb,A,61,6\n")
    latitudes = []
    for name in ("stations.csv", "other.csv"):
        (tmp_path / name).write_text("station,correction\nA,0.1\n")
        tables = open_map_tables(tmp_path / name)
        latitudes.append(tables.with_positions(tables.get("stations"))["latitude"].item())
    assert latitudes == pytest.approx([61, np.nan], nan_ok=True)
