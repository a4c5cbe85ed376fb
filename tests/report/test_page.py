"""The report holds the result, and never costs a run its files."""

import re

import numpy as np
import pandas as pd
import pytest
from lxml import html

import obspy_mlglm as mlglm
from obspy_mlglm.core.reasons import ADVICE
from obspy_mlglm.plot import magnitudes
from obspy_mlglm.report import page as page_module

from helpers.results import demo_result, network_result, page_of, words

TABLE = "event,station,magnitude,status\na,X,4.2,=\na,Y,3.8,=\nb,X,3.0,<\nb,Y,four,=\n"


@pytest.fixture
def measured():
    return demo_result("mb_Lg")


def test_the_report_is_whole_self_contained_and_the_same_each_time(measured, tmp_path):
    text = mlglm.write_report(measured, tmp_path).read_text("utf-8")
    assert mlglm.write_report(measured, tmp_path / "other.html").read_text("utf-8") == text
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


@pytest.mark.usefixtures("no_pictures")
def test_bounds_keep_their_sign_and_rejections_their_reason(tmp_path, mlglm_command):
    (tmp_path / "in.csv").write_text(TABLE)
    assert "report.html" in mlglm_command("network", tmp_path / "in.csv", "--out", tmp_path).stdout
    page = html.fromstring((tmp_path / "report.html").read_text("utf-8"))
    assert "a M 4.00 ± 0.21" in words(page)  # 0.3 over the root of two
    assert "b M < " in words(page)
    assert "X M < 3.00" in words(page)
    assert ADVICE["bad row"] in words(page.get_element_by_id("rejected"))


@pytest.mark.usefixtures("no_pictures")
def test_names_from_files_stay_text(tmp_path):
    name = "</td><b id='x'>\"&{{ 7 * 7 }}</script>"
    readings = {"event": [name, name, "b", "b", "b"], "station": [name, "Y", name, "Y", name], "scale": name}
    readings |= {"magnitude": [4, 4.2, 5, 5.3, 1], "status": [*"====", "rejected"], "reason": name, "note": name}
    result = mlglm.invert_joint(readings | {"region": name}, paths=True, reference_stations=[name])
    page = page_of(result, tmp_path)
    assert not page.xpath("//*[@id = 'x']")
    for section in ("magnitudes", "events", "rejected", "corrections"):
        assert name in words(page.get_element_by_id(section))


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("readings", [{"event": [], "station": []}, {"event": ["a"], "station": ["X\udcff"]}])
def test_nothing_usable(readings, tmp_path):
    table = {name: pd.Series(values, dtype=object) for name, values in readings.items()}
    assert "signals 0" in words(page_of(network_result(table | {"magnitude": np.nan}), tmp_path))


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
    monkeypatch.setattr(page_module, "list_events", lambda *_: 1 / 0)
    warnings, written = run("no_page")
    assert not written
    assert "report.html was not written" in warnings
