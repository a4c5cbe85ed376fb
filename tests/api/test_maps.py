"""plot_map opens and checks its arguments."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import plot_map

from helpers.maps import CORRECTIONS
from helpers.maps import offline as offline


def test_several_inputs_are_headed_by_their_paths_or_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CORRECTIONS.to_csv("terms.csv", index=False)
    figure = plot_map(["terms.csv", CORRECTIONS], projection="linear", names=False)
    assert [ax.get_title() for ax in figure.axes] == ["terms.csv\nstation corrections", "(2)\nstation corrections"]


@pytest.mark.parametrize(
    "keywords", [{"centre": (50,)}, {"centre": "Oslo"}, {"radius_deg": 181}, {"limit": -1}, {"extent": (0, 9, 9, 0)}]
)
def test_an_impossible_area_or_limit_is_named(keywords):
    (name,) = keywords
    with pytest.raises(mlglm.InputError, match=f"The map's {name} is"):
        plot_map(CORRECTIONS, projection="linear", **keywords)


def test_warnings_point_at_the_caller():
    table = CORRECTIONS.assign(status=["signal", "weak", "signal"], latitude=[30, 0, np.nan])
    with pytest.warns(mlglm.MlglmWarning) as caught:
        plot_map(table, centre=(0, 0), radius_deg=20, names=False)
    assert [warning.filename for warning in caught] == [__file__] * 3
