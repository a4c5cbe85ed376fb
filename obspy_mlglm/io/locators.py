"""The tables of events that PyOcto and QuakeMigrate write, whose columns have names of their own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.readings import as_text
from obspy_mlglm.textio.encoding import read_head
from obspy_mlglm.textio.headers import find_header, usual_name
from obspy_mlglm.textio.values import as_floats

#: The columns that show each program's table, and our names for its columns.
_PYOCTO_LAYOUT = {"idx", "x", "y", "z", "picks", "depth"}
_PYOCTO_NAMES = {"idx": "event", "depth": "depth_km"}
_QUAKEMIGRATE_LAYOUT = {"dt", "x", "y", "coa"}
_QUAKEMIGRATE_NAMES = {"dt": "time", "x": "longitude", "y": "latitude", "ml": "magnitude"}
_QUAKEMIGRATE_SUFFIX = ".event"

#: QuakeMigrate's depths are in the unit of its grid, which its files do not state. Where most lie outside the first
#: range they are in m, since no earthquake does in km. Within the second they are taken as km.
_POSSIBLE_KM = (-10, 800)
_USUAL_KM = (-10, 100)


def quakemigrate_event_files(files: Sequence[Path]) -> list[Path]:
    """Return those of some files that are QuakeMigrate's, with one event each."""
    with_suffix = [file for file in files if file.suffix == _QUAKEMIGRATE_SUFFIX]
    headers = (find_header(read_head(file).split("\n")) for file in with_suffix)
    has_layout = any(header is not None and set(header.names) >= _QUAKEMIGRATE_LAYOUT for header in headers)
    return with_suffix if has_layout else []


def with_locators_columns(cells: pd.DataFrame, title: str) -> pd.DataFrame:
    """Give our names to the columns of either program's table, unless it has these too. Others stay as they are."""
    given_names = {usual_name(str(name)): name for name in cells.columns}
    has_depth = "depth_km" in given_names or "depth_m" in given_names
    if set(given_names) >= _PYOCTO_LAYOUT and not has_depth:
        our_names = _PYOCTO_NAMES
    elif set(given_names) >= _QUAKEMIGRATE_LAYOUT:
        our_names = dict(_QUAKEMIGRATE_NAMES)
        if "z" in given_names and not has_depth:
            our_names["z"] = _name_of_depth(cells[given_names["z"]], title)
    else:
        return cells
    new_names = {
        given_names[theirs]: ours
        for theirs, ours in our_names.items()
        if theirs in given_names and ours not in given_names
    }
    return cells.rename(columns=new_names)


def _name_of_depth(column: pd.Series, title: str) -> str:
    """Tell from QuakeMigrate's depths whether they are ``depth_m`` or ``depth_km``."""
    depths, _ = as_floats(as_text(column))
    known_depths = depths[np.isfinite(depths)]
    median_depth = np.median(known_depths) if known_depths.size else 0.0
    if not _POSSIBLE_KM[0] <= median_depth <= _POSSIBLE_KM[1]:
        return "depth_m"
    if not _USUAL_KM[0] <= median_depth <= _USUAL_KM[1]:
        raise InputError(f"The {title} have a column Z, which may be in m or in km. Name it depth_m or depth_km.")
    warn(f"QuakeMigrate does not state the unit of Z. In the {title} it is taken as km; if it is m, name it depth_m.")
    return "depth_km"
