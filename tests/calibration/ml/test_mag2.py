"""The replacement of MAG2, against its manual and on catalogues with a known scale."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers.mag2_files import catalogue, counts, mag2, magnitudes, term
from helpers.synthetic_ml import bent


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def norway(data, mlglm_command, tmp_path):
    def run(*options):
        folder = data / "seisan-mag2-norway"
        files = [folder / "mag2nor.cat", "--par", folder / "mag2.par", "--stations", folder / "STATION0.HYP"]
        done = mlglm_command("mag2", *files, "--out", tmp_path, "--no-report", *options)
        assert done.exit_code == 0, done.output
        return (tmp_path / "mag2.out").read_text()

    return run


def test_the_manuals_example_with_mag2s_own_numbers(norway):
    text = norway("--original", "--no-velocity-rule", "--min-range-ratio", 0)
    assert counts(text) == [69, 23, 600]
    printed = {"a1": 0.84717, "b": 0.00061, "c": 0.31807, "c1": -1.43679, "c2": 0.25756, "c3": 0.25756}
    assert {name: term(text, name) for name in printed} == pytest.approx(printed, abs=5e-5)
    assert [term(text, name, 1) for name in ("a1", "a2", "b")] == pytest.approx([0.39844, 0.001, 0.00136], abs=2e-5)
    for line in (
        " Reference distance  =    100.0000    ",
        "Station #    1 STAV  -0.120  +/- 0.2612   58.935    5.702",
        "Station #    2 BLS5  -0.044  +/- 0.2204   59.423    6.456",
        "Station #    3 ODD1  -0.085  +/- 0.2125   59.912    6.628",
        " Average site term:   0.00",
        "  Event #     1 2002051922484590  ML =  1.95 +/- 0.438",
        "  Event #     2 2002052614481700  ML =  1.68 +/- 0.577",
        "  Event #     3 2002063023341400  ML =  1.86 +/- 0.491",
    ):
        assert line in text.split("\n")


def test_the_manuals_example_mended(norway):
    text = norway("--no-velocity-rule", "--min-range-ratio", 0)
    assert (term(text, "a1"), term(text, "a1", 1)) == pytest.approx((0.847, 0.092), abs=5e-4)
    assert magnitudes(text)[0] == 2.27


def test_the_shipped_parameter_file(norway):
    text = norway()
    assert counts(text) == [57, 23, 509]
    assert (term(text, "a1"), term(text, "c1")) == pytest.approx((0.8480, -1.4412), abs=1e-4)
    assert term(text, "b") == 0.00063


def test_segments_join_unless_mag2s_numbers_are_asked_for():
    truth, lines = catalogue(bent)
    keywords = {"SCALE DISTANCE": [70.0, 140.0]}

    def jump(text):
        return (term(text, "a2") - term(text, "a1")) * np.log10(70) + term(text, "c2") - term(text, "c1")

    text = mag2(lines, keywords)
    assert [term(text, f"a{k}") for k in (1, 2, 3)] == pytest.approx([1.3, 0.3, 0.9], abs=0.01)
    assert jump(text) == pytest.approx(0, abs=1e-4)

    # MAG2's model by plain least squares: a column for each segment, zero outside it.
    table, text = truth.readings, mag2(lines, keywords, "--original")
    r_km = np.hypot(table.distance_km.round(1), table.depth_km.round(1)).to_numpy()
    slopes = np.log10(r_km / 100)[:, None] * np.column_stack([r_km <= 70, (r_km > 70) & (r_km <= 140), r_km > 140])
    design = np.column_stack([slopes, r_km - 100, pd.get_dummies(table[["event", "station"]], dtype=float)])
    expected = -np.linalg.lstsq(design, np.log10(table.amplitude_nm), rcond=None)[0][:4]
    assert [term(text, name) for name in ("a1", "a2", "a3", "b")] == pytest.approx(expected, abs=2e-4)
    assert abs(jump(text)) > 0.02


def test_components_count_once_unless_mag2s_numbers_are_asked_for():
    lines = catalogue(sigma=0.2)[1]
    both = [copy for line in lines for copy in ([line, line.replace("SZ", "SN")] if "IAML" in line else [line])]
    single, double = (term(mag2(version), "a1", 1) for version in (lines, both))
    assert double == single
    single, double = (term(mag2(version, {}, "--original"), "a1", 1) for version in (lines, both))
    assert double == pytest.approx(single / np.sqrt(2), rel=1e-3)


def test_fixed_terms_the_reference_and_the_range_of_a():
    lines = catalogue()[1]
    reference = {"REFERENCE DISTANCE": [17.0], "REFERENCE AMPLITUDE": [10.0], "REFERENCE MAGNITUDE": [3.0]}
    text = mag2(lines, {"FIX SCALE A": [1.11, 0, 0], "FIX SCALE B": [0.00189], **reference})
    assert [term(text, name) for name in ("a1", "b", "c1")] == pytest.approx([1.11, 0.00189, -2.07986], abs=2e-5)
    assert term(mag2(lines, {"RANGE A": [0.9, 1.5, 0.1]}), "a1") == 1.2
    rows = [line.split()[1:] for line in Path("mag2_range_a.out").read_text().splitlines() if "values" in line]
    assert len(rows) == 7
    assert np.array(rows, float)[:, 2].argmin() == 3
    assert term(mag2(lines, {"RANGE A": [0.9, 1.5, 0.1]}, "--original"), "a1") == 1.5


def test_synthetic_amplitudes():
    truth, lines = catalogue(sigma=0.2)
    text = mag2(lines, {"SYNTHETIC": [1], "FIX SCALE A": [0.9], "FIX SCALE B": [0.003]})
    assert (term(text, "a1"), term(text, "b")) == (0.9, 0.003)
    assert magnitudes(text) == pytest.approx(truth.magnitudes.round(1))
    assert not Path("mag2_scale").exists()
    text = mag2(lines, {"SYNTHETIC": [1], "NOISE": [0.3]})
    assert 0 < abs(term(text, "a1") - 1.1) < 3 * term(text, "a1", 1)


def test_an_empty_selection_says_why():
    assert "because ORIENTATION leaves it out" in mag2(catalogue()[1], {"ORIENTATION": [1]})


def test_mag2s_own_synthetic_scale():
    # SEISAN's MAG2 has these two numbers built in.
    text = mag2(catalogue()[1], {"SYNTHETIC": [1]}, "--original")
    assert (term(text, "a1"), term(text, "b")) == (1.1, 0.00189)
