"""The page lists the most notable events, and each one's readings in order."""

import re

import pytest

from obspy_mlglm.report import events

from helpers.results import ONE_EVENT, network_result, page_of, words
from helpers.synthetic_readings import synthetic_network

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_a_large_result_keeps_the_notable_events_and_says_what_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MAX_MAGNITUDES", 100)
    monkeypatch.setattr(events, "MAX_READINGS", 120)
    readings = synthetic_network(0, n_events=500, noise=0, clipped=0).readings
    readings.loc[readings["event"] == "E0400", "magnitude"] += 3
    readings.loc[12 * 450, "magnitude"] -= 3
    page = page_of(network_result(readings), tmp_path)
    assert len(page.xpath("//*[@id = 'magnitudes']//tbody/tr")) == 100
    assert {"E0400", "E0450"} <= set(page.xpath("//summary/b/text()"))
    assert re.search(r"lists 100 of the 500 events.*events\.csv.*for 10 of the 500 events.*readings\.csv", words(page))


def test_readings_are_listed_by_distance_and_bounds_have_their_signs():
    listing = events.list_events(network_result(ONE_EVENT), fetch_seismograms=None)
    (event,) = listing.details
    column = [column.heading for column in listing.reading_columns].index("Magnitude")
    assert [row.cells[0] for row in event.rows] == ["N.E", "N.A", "N.B", "N.C", "N.D"]
    assert [row.cells[column] for row in event.rows] == [">\xa03.80", "4.10", "4.30", "4.50", "<\xa04.90"]
    assert listing.n_by_status == {"signal": 3, "noise": 1, "clipped": 1, "rejected": 0}
