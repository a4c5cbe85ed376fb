"""Readings from any file that holds them."""

from typing import Any

import pandas as pd

from obspy_mlglm.io.tables import read_table
from obspy_mlglm.readings import as_readings


def read_readings(path: Any, *, inventory: Any = None) -> pd.DataFrame:
    """The readings table of a file."""
    return as_readings(read_table(path, "readings"))
