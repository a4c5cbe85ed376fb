"""The replacement of MAG2, against its manual and on catalogues with a planted scale."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.formats.mag2_input import read_mag2_parameters

from helpers.synthetic_ml import bent, plain, plant_ml

TITLES = " STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7"


def phase_line(station, amplitude_nm, distance_km, component="SZ", phase="IAML", period_s=0.3, velocity_km_s=3.5):
    minute, second = divmod(distance_km / velocity_km_s, 60)
    amplitude = f"{amplitude_nm:.6f}"[:7]
    start = f" {station:5s}{component}  {phase:4s}    12{int(minute):2d}{second:6.2f}     {amplitude}{period_s:5.2f}"
    return f"{start:70s}{distance_km:5.1f}  10 "


def event_lines(day, depth_km, magnitude, phases):
    header = f" 2020 {1 + day // 28:2d}{1 + day % 28:2d} 1200  0.0 L  60.000   5.000{depth_km:5.1f}  BER  8 0.5"
    return [f"{header}{magnitude:4.1f}LBER".ljust(79) + "1", TITLES, *phases, " " * 80]


def catalogue(shape=plain, sigma=0.0):
    planted, lines = plant_ml(4, shape, n_events=30, n_stations=10, sigma=sigma, noise=0, clipped=0), []
    for day, (_, own) in enumerate(planted.readings.groupby("event")):
        phases = [phase_line(row.station[3:], row.amplitude_nm, row.distance_km) for row in own.itertuples()]
        lines += event_lines(day, own.depth_km.iloc[0], planted.magnitudes[day], phases)
    return planted, lines


def par_text(keywords):
    rows = {"DISTANCES": (0.0, 600.0), "MIN DISTANCERANGE RATIO": (0.0,), **keywords}
    return "".join(f"{word:40s}{''.join(f'{value!s:10s}' for value in values)}\n" for word, values in rows.items())


@pytest.fixture
def mag2(mlglm_command, tmp_path, monkeypatch):
    """Run in a folder with MAG2's usual files, and return the text of mag2.out."""
    monkeypatch.chdir(tmp_path)
    stations = [f"  S{i:02d} 60{i:2d}.00N  530.00W 1{i:02d}" for i in range(10)]
    Path("STATION0.HYP").write_text("\n".join(["RESET TEST(76)=1.11", "", *stations, "", "  6.2  0.0", ""]))

    def run(lines, keywords=None, *options):
        Path("events.cat").write_text("\n".join(lines) + "\n")
        Path("mag2.par").write_text(par_text(keywords or {}))
        done = mlglm_command("mag2", "events.cat", "--no-report", *options)
        return Path("mag2.out").read_text() if done.exit_code == 0 else done.output

    return run


def term(text, name, column=0):
    return float(re.findall(rf" {name} = *(\S+)(?: \+/- *(\S+))?", text)[-1][column])


def counts(text):
    return [int(count) for count in re.findall(r"Total number of \w+: +(\d+)", text)]


def listed(text, start, column):
    return np.array([float(line[column].split()[0]) for line in text.split("\n") if line.startswith(start)])


def magnitudes(text):
    return listed(text, "  Event #", slice(38, None))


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


def test_a_planted_scale_and_every_file(mag2):
    planted, lines = catalogue()
    text = mag2(lines)
    assert counts(text) == [30, 10, 240]
    assert (term(text, "a1"), term(text, "b")) == pytest.approx((1.2, 0.0015), rel=0.01)
    assert magnitudes(text) == pytest.approx(planted.magnitudes, abs=0.01)
    files = {path.stem.removeprefix("mag2_"): path.read_text().splitlines() for path in Path().glob("mag2_*.out")}
    assert {name: len(content) for name, content in files.items()} == {
        **{"amp_obs": 240, "amp_dis": 270, "paths": 720, "events_read": 30, "events_used": len(lines)},
        **{"evxy": 30, "statxy": 10, "stat_list": 10, "station_hyp": 22},
    }
    assert files["events_used"] == lines
    first = planted.readings.iloc[0]
    index, r_km = int(first.station[4:]), np.hypot(first.distance_km, first.depth_km)
    assert [float(word) for word in files["amp_dis"][0].split()] == pytest.approx([first.amplitude_nm, r_km], rel=1e-3)
    assert files["amp_obs"][0][18:] == f"{first.station[3:]}   SZ  0.30 IAML        1   3.50"
    assert [float(word) for word in files["paths"][1].split()] == pytest.approx([60 + index / 60, -5.5])
    assert files["station_hyp"][12][:33] == f"  S{index:02d} 60{index:2d}.00N  530.00W 1{index:02d}      "
    assert float(files["station_hyp"][12][33:38]) == pytest.approx(planted.corrections[index], abs=0.006)
    assert Path("mag2_scale/calibration.json").exists()


def test_each_rule_leaves_out_its_reading(mag2):
    good = [phase_line(f"S{i:02d}", 900 / (i + 1), 20 * (i + 1), phase="AML") for i in range(5)]
    bad = {
        "phase": phase_line("S05", 9, 200, phase="IAmb"),
        "amplitude is not": phase_line("S05", 0, 200),
        "period": phase_line("S05", 9, 200, period_s=5),
        "no distance": phase_line("S00", 9, 200)[:70].ljust(80),
        "DISTANCES": phase_line("S05", 9, 601),
        "velocity": phase_line("S05", 9, 200, velocity_km_s=0.9),
        "ORIENTATION": phase_line("S05", 9, 200, "SN"),
        "IGNORE STAT": phase_line("GONE", 9, 200),
        "IGNORE COMP": phase_line("S05", 9, 200, "LZ"),
        "10 times": phase_line("S05", 2000, 200, phase="AML"),
        "same station": phase_line("S01", 9, 200, "BZ"),
    }
    events = {
        "fewer than 3": good[:2],
        "spans under 30": [phase_line(f"S{i:02d}", 99 - i, 100 + i) for i in range(3)],
        "do not fall": [phase_line(f"S{i:02d}", 9 + i, 100 + 50 * i) for i in range(3)],
    }
    lines = event_lines(0, 10, 2, [*good, *bad.values()]) + event_lines(0, 10, 2, good[:3])
    for day, phases in enumerate(events.values(), 1):
        lines += event_lines(day, 10, 2, phases)
    keywords = {"ORIENTATION": [2], "IGNORE STAT": ["GONE"], "IGNORE COMP": ["LZ"], "FIX SITE": [1]}
    text = mag2(lines, keywords | {"MINIMUM NUMBER OF OBS/EVENT": [3], "MIN DISTANCERANGE RATIO": [0.05]})
    assert counts(text) == [1, 5, 5]
    assert not listed(text, "Station #", slice(21, None)).any()
    expected = [*bad, *["duplicate"] * 3, *(why for why, phases in events.items() for _ in phases)]
    for why, reason in zip(expected, pd.read_csv("mag2_scale/readings.csv").reason[5:], strict=True):
        assert why in reason


def test_segments_join_unless_mag2s_numbers_are_asked_for(mag2):
    planted, lines = catalogue(bent)
    keywords = {"SCALE DISTANCE": [70.0, 140.0]}

    def jump(text):
        return (term(text, "a2") - term(text, "a1")) * np.log10(70) + term(text, "c2") - term(text, "c1")

    text = mag2(lines, keywords)
    assert [term(text, f"a{k}") for k in (1, 2, 3)] == pytest.approx([1.3, 0.3, 0.9], abs=0.01)
    assert jump(text) == pytest.approx(0, abs=1e-4)

    # MAG2's model by plain least squares: a column for each segment, zero outside it.
    table, text = planted.readings, mag2(lines, keywords, "--original")
    r_km = np.hypot(table.distance_km.round(1), table.depth_km.round(1)).to_numpy()
    slopes = np.log10(r_km / 100)[:, None] * np.column_stack([r_km <= 70, (r_km > 70) & (r_km <= 140), r_km > 140])
    design = np.column_stack([slopes, r_km - 100, pd.get_dummies(table[["event", "station"]], dtype=float)])
    expected = -np.linalg.lstsq(design, np.log10(table.amplitude_nm), rcond=None)[0][:4]
    assert [term(text, name) for name in ("a1", "a2", "a3", "b")] == pytest.approx(expected, abs=2e-4)
    assert abs(jump(text)) > 0.02


def test_components_share_one_vote_unless_mag2s_numbers_are_asked_for(mag2):
    lines = catalogue(sigma=0.2)[1]
    both = [copy for line in lines for copy in ([line, line.replace("SZ", "SN")] if "IAML" in line else [line])]
    single, double = (term(mag2(own), "a1", 1) for own in (lines, both))
    assert double == single
    single, double = (term(mag2(own, {}, "--original"), "a1", 1) for own in (lines, both))
    assert double == pytest.approx(single / np.sqrt(2), rel=1e-3)


def test_fixed_terms_the_reference_and_the_range_of_a(mag2):
    lines = catalogue()[1]
    reference = {"REFERENCE DISTANCE": [17.0], "REFERENCE AMPLITUDE": [10.0], "REFERENCE MAGNITUDE": [3.0]}
    text = mag2(lines, {"FIX SCALE A": [1.11, 0, 0], "FIX SCALE B": [0.00189], **reference})
    assert [term(text, name) for name in ("a1", "b", "c1")] == pytest.approx([1.11, 0.00189, -2.07986], abs=2e-5)
    assert term(mag2(lines, {"RANGE A": [0.9, 1.5, 0.1]}), "a1") == 1.2
    rows = [line.split()[1:] for line in Path("mag2_range_a.out").read_text().splitlines() if "values" in line]
    assert len(rows) == 7
    assert np.array(rows, float)[:, 2].argmin() == 3
    assert term(mag2(lines, {"RANGE A": [0.9, 1.5, 0.1]}, "--original"), "a1") == 1.5


def test_synthetic_amplitudes(mag2):
    planted, lines = catalogue(sigma=0.2)
    text = mag2(lines, {"SYNTHETIC": [1], "FIX SCALE A": [0.9], "FIX SCALE B": [0.003]})
    assert (term(text, "a1"), term(text, "b")) == (0.9, 0.003)
    assert magnitudes(text) == pytest.approx(planted.magnitudes.round(1))
    assert not Path("mag2_scale").exists()
    text = mag2(lines, {"SYNTHETIC": [1], "NOISE": [0.3]})
    assert 0 < abs(term(text, "a1") - 1.1) < 3 * term(text, "a1", 1)


def test_an_empty_selection_says_why(mag2):
    assert "because ORIENTATION leaves it out" in mag2(catalogue()[1], {"ORIENTATION": [1]})


def test_parameter_file_as_people_type_it(tmp_path):
    path = tmp_path / "mag2.par"
    typed = "DISTANCES\t5 800 # km\r\nMINIMUM NUMBER OF OBS/EVEN 4\r\n RANGE A 1 2 .1\r\nIGNORE STAT BER\r\n"
    path.write_text(typed + f"{'IGNORE STAT':40s}SNART\n{'FIX SCALE A':50s}0.5\nBOOTSTRAP 3\n", newline="")
    with pytest.warns(MlglmWarning, match="line 7: 'BOOTSTRAP 3' is no keyword"):
        found = read_mag2_parameters(path)
    assert (found.distances_km, found.min_readings, found.range_a) == ((5, 800), 4, ())
    assert (found.ignore_stations, found.a, found.min_range_ratio) == (("BER", "SNART"), (None, 0.5, None), 0.5)


@pytest.mark.parametrize(
    "keywords",
    [
        {"DISTANCES": [500, 100]},
        {"FIX SCALE B": ["0,002"]},
        {"ORIENTATION": [3]},
        {"INVERSION TYPE": [2]},
        {"SCALE DISTANCE": [200, 100]},
        {"RANGE A": [1.5, 0.5, 0.1]},
        {"NOISE": [1.5]},
        {"REFERENCE AMPLITUDE": [0]},
    ],
)
def test_bad_parameters_are_named_with_their_line(keywords, tmp_path):
    (tmp_path / "mag2.par").write_text(par_text(keywords))
    with pytest.raises(InputError, match=rf"line \d: {next(iter(keywords))}"):
        read_mag2_parameters(tmp_path / "mag2.par")
