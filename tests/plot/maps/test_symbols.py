"""The symbols of a map and of its legend are to scale."""

import pytest

from obspy_mlglm import plot_map

from helpers.maps import CORRECTIONS
from helpers.maps import offline as offline


def test_the_legend_is_to_scale():
    legend = plot_map(CORRECTIONS, limit=0.4, names=False).legends[0]
    for handle, text in zip(legend.legend_handles, legend.texts, strict=True):
        value = float(text.get_text().replace("−", "-"))
        assert (handle.get_marker(), handle.get_markersize()) == (
            "+" if value > 0 else "o",
            pytest.approx(50 * abs(value)),
        )


def test_stations_are_named_by_their_codes_unless_that_is_declined():
    table = CORRECTIONS.assign(station=["NO.AAA", "NO.BBB", "CCC"])
    for names, expected in ((None, {"AAA", "BBB", "CCC"}), (False, set())):
        ax = plot_map(table, projection="linear", names=names).axes[0]
        assert {text.get_text() for text in ax.texts} == expected
