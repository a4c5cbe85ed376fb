"""The records of the report keep their peaks and their limits, and say what is missing."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.report import seismograms

from helpers import synthetic_local as local
from helpers.results import demo_result, page_of, words
from helpers.synthetic_records import inventory

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def measured():
    return demo_result("mb_Lg")


def test_a_drawn_record_loses_no_peak():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        data = rng.normal(size=rng.integers(10, 20_000))
        kept = seismograms.indices_of_extremes(data)
        assert {data.argmin(), data.argmax()} <= set(kept)
        assert kept.size <= 800


def test_the_records_are_bounded(measured, tmp_path, monkeypatch):
    monkeypatch.setattr(seismograms, "MAX_RECORDS", 7)
    page = page_of(measured, tmp_path)
    assert len(page.xpath("//div[@class = 'record']")) == 7
    assert "Only 7 records are drawn" in words(page)


def test_records_that_have_gone_are_said_to_have(demo, tmp_path):
    demo[0].select(station="TNS").write(tmp_path / "records.mseed")
    result = mlglm.compute_magnitudes(tmp_path / "records.mseed", *demo[1:], "mb_Lg")
    (tmp_path / "records.mseed").unlink()
    with pytest.warns(mlglm.MlglmWarning, match="missing from the report"):
        page = page_of(result, tmp_path)
    assert not page.xpath("//svg")
    assert "changed or gone" in words(page)


def events_with_one_reading(n_events, **cells):
    row = {"channel": "N.A..HHZ", "scale": "ML", "reason_code": "", "amplitude_nm": 1.0} | cells
    return [(f"E{number}", pd.DataFrame(row, index=[number])) for number in range(n_events)]


def no_answer(event, *, scale=None, channel=None):
    raise OSError("no answer")


def test_a_server_that_has_stopped_answering_is_asked_three_times():
    records = seismograms.draw_records(events_with_one_reading(10), no_answer)
    assert [record.error for record in records.by_row.values()] == ["The record could not be read again: no answer"] * 3
    assert records.some_left_out


@pytest.mark.parametrize(("code", "n_asked"), [("gap", 0), ("bad response", 0), ("wrong period", 1)])
def test_the_code_of_a_rejection_decides_whether_its_record_is_asked_for(code, n_asked):
    events = events_with_one_reading(1, reason_code=code, reason="in other words", amplitude_nm=np.nan)
    assert len(seismograms.draw_records(events, no_answer).by_row) == n_asked


def test_a_record_shows_its_filter_and_the_arrivals_of_its_neighbours(tmp_path):
    motion = local.earthquake(40, 10) + local.earthquake(40, 10, lag_s=6, seed=1) + local.background()
    listed = local.events(0, 6).assign(event=["first", "<b>second</b>"])
    result = mlglm.compute_magnitudes(local.recorded(motion), inventory(10, ["HHE"]), listed, "ML")
    text = words(page_of(result, tmp_path))
    assert f"high-pass at {result.readings.highpass_hz[0]:g} Hz" in text
    # P and S travel at 5.8 and 3.36 km/s.
    assert "P of <b>second</b> at 7.7 s; S of <b>second</b> at 9.0 s" in text
