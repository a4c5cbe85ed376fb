"""The report holds the result, keeps to its bounds, and never costs a run its files."""

import re

import numpy as np
import pandas as pd
import pytest
from lxml import html

import obspy_mlglm as mlglm
from obspy_mlglm.api.magnitudes import solve
from obspy_mlglm.api.report import write_report
from obspy_mlglm.core.reasons import ADVICE
from obspy_mlglm.plot import magnitudes
from obspy_mlglm.report import events as report_magnitudes
from obspy_mlglm.report import page as report
from obspy_mlglm.report import seismograms as report_records

from helpers.synthetic_readings import plant

TABLE = "event,station,magnitude,status\na,X,4.2,=\na,Y,3.8,=\nb,X,3.0,<\nb,Y,four,=\n"


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(report, "draw_pictures", lambda result, plots: [])


@pytest.fixture(scope="module")
def measured(demo):
    return mlglm.compute_magnitudes(*demo, "mb_Lg", joint=True)


def page_of(result, folder):
    return html.fromstring(write_report(result, folder).read_text("utf-8"))


def network(readings):
    return solve(pd.DataFrame(readings), mlglm.Settings())


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def test_the_report_is_whole_self_contained_and_the_same_each_time(measured, tmp_path):
    text = write_report(measured, tmp_path).read_text("utf-8")
    assert write_report(measured, tmp_path / "other.html").read_text("utf-8") == text
    page = html.fromstring(text)
    assert page.xpath("//section/@id") == ["magnitudes", "events", "rejected", "corrections", "plots", "settings"]
    for link in page.xpath("//@href | //@src"):
        assert link.startswith("data:") or page.xpath("//*[@id = $name]", name=link[1:])
    assert not re.search(r"https?:|url\(|@import", text)
    assert len(page.xpath("//img")) >= 5
    assert not page.xpath("//*[@class = 'left-out']")
    assert len(page.xpath("//div[@class = 'record']")) == (measured.readings["status"] != "rejected").sum()
    for row in measured.events.itertuples():
        assert f"{row.event} mb_Lg {row.magnitude:.2f} ± {row.uncertainty:.2f}" in words(page)
    assert ADVICE["out of range"] in words(page)
    assert "min_snr = 2.0" in words(page)


def test_a_drawn_record_loses_no_peak():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        data = rng.normal(size=rng.integers(10, 20_000))
        kept = report_records.indices_of_extremes(data)
        assert {data.argmin(), data.argmax()} <= set(kept)
        assert kept.size <= 800


@pytest.mark.usefixtures("no_pictures")
class TestText:
    def test_bounds_keep_their_sign_and_rejections_their_reason(self, tmp_path, mlglm_command):
        (tmp_path / "in.csv").write_text(TABLE)
        assert "report.html" in mlglm_command("network", tmp_path / "in.csv", "--out", tmp_path).stdout
        page = html.fromstring((tmp_path / "report.html").read_text("utf-8"))
        assert "a M 4.00 ± 0.21" in words(page)  # 0.3 over the root of two
        assert "b M < " in words(page)
        assert "X M < 3.00" in words(page)
        assert ADVICE["bad row"] in words(page.get_element_by_id("rejected"))

    def test_names_from_files_stay_text(self, tmp_path):
        name = "</td><b id='x'>\"&{{ 7 * 7 }}</script>"
        readings = {"event": [name, name, "b", "b", "b"], "station": [name, "Y", name, "Y", name], "scale": name}
        readings |= {"magnitude": [4, 4.2, 5, 5.3, 1], "status": [*"====", "rejected"], "reason": name, "note": name}
        result = mlglm.invert_joint(readings | {"region": name}, paths=True, reference_stations=[name])
        page = page_of(result, tmp_path)
        assert not page.xpath("//*[@id = 'x']")
        for section in ("magnitudes", "events", "rejected", "corrections"):
            assert name in words(page.get_element_by_id(section))

    @pytest.mark.parametrize("readings", [{"event": [], "station": []}, {"event": ["a"], "station": ["X\udcff"]}])
    def test_nothing_usable(self, readings, tmp_path):
        table = {name: pd.Series(values, dtype=object) for name, values in readings.items()}
        assert "signals 0" in words(page_of(network(table | {"magnitude": np.nan}), tmp_path))

    def test_a_large_result_keeps_the_notable_events_and_says_what_is_left_out(self, tmp_path, monkeypatch):
        monkeypatch.setattr(report_magnitudes, "MAX_MAGNITUDES", 100)
        monkeypatch.setattr(report_magnitudes, "MAX_READINGS", 120)
        readings = plant(0, n_events=500, noise=0, clipped=0).readings
        readings.loc[readings["event"] == "E0400", "magnitude"] += 3
        readings.loc[12 * 450, "magnitude"] -= 3
        page = page_of(network(readings), tmp_path)
        assert len(page.xpath("//*[@id = 'magnitudes']//tbody/tr")) == 100
        assert {"E0400", "E0450"} <= set(page.xpath("//summary/b/text()"))
        assert re.search(
            r"lists 100 of the 500 events.*events\.csv.*for 10 of the 500 events.*readings\.csv", words(page)
        )

    def test_the_records_are_bounded(self, measured, tmp_path, monkeypatch):
        monkeypatch.setattr(report_records, "MAX_RECORDS", 7)
        page = page_of(measured, tmp_path)
        assert len(page.xpath("//div[@class = 'record']")) == 7
        assert "Only 7 records are drawn" in words(page)

    def test_records_that_have_gone_are_said_to_have(self, demo, tmp_path):
        demo[0].select(station="TNS").write(tmp_path / "records.mseed")
        result = mlglm.compute_magnitudes(tmp_path / "records.mseed", *demo[1:], "mb_Lg")
        (tmp_path / "records.mseed").unlink()
        with pytest.warns(mlglm.MlglmWarning, match="missing from the report"):
            page = page_of(result, tmp_path)
        assert not page.xpath("//svg")
        assert "changed or gone" in words(page)


def test_other_results_get_their_figures_tables_and_plots(tmp_path):
    values = [1, 3, 5.1, np.nan, 9, 10.9]
    with pytest.warns(mlglm.MlglmWarning):
        result = mlglm.censored_regression(range(6), values, values)
    page = page_of(result, tmp_path)
    assert f"slope {result.slope:.5g}" in words(page)
    assert len(page.xpath("//img")) == 1
    assert "neither a number nor a bound" in words(page.get_element_by_id("rejected"))


def test_failures_cost_no_other_file(tmp_path, monkeypatch, mlglm_command):
    (tmp_path / "in.csv").write_text(TABLE)

    def run(out, *options):
        done = mlglm_command("network", tmp_path / "in.csv", "--out", tmp_path / out, *options)
        assert done.exit_code == 0
        assert (tmp_path / out / "events.csv").is_file()
        return done.stderr, (tmp_path / out / "report.html").is_file()

    assert not run("off", "--no-report")[1]
    monkeypatch.setattr(magnitudes, "draw_values", lambda *_, **__: 1 / 0)
    warnings, written = run("no_plot")
    assert written
    assert "'events' could not be drawn" in warnings
    monkeypatch.setattr(report, "list_events", lambda *_: 1 / 0)
    warnings, written = run("no_page")
    assert not written
    assert "report.html was not written" in warnings
