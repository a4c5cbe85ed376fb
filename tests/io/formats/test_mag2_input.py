"""The input files of MAG2."""

import pytest

from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.formats.mag2_input import mag2_lines, read_mag2_parameters
from obspy_mlglm.io.formats.nordic import read_nordic_events

from helpers.mag2_files import event_lines, par_text, phase_line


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


def test_a_line_of_weight_4_counts_and_one_that_cannot_be_read_does_not(tmp_path):
    line = phase_line("S01", 100, 50)
    weighted_out = line[:14] + "4" + line[15:]
    unreadable = line[:33] + "  1x0.0" + line[40:]
    (tmp_path / "events.cat").write_text("\n".join(event_lines(0, 10, 2, [weighted_out, unreadable])) + "\n")
    table = mag2_lines(read_nordic_events(tmp_path / "events.cat"), "events.cat")
    assert table.status.tolist() == ["signal", "rejected"]
    assert table.reason_code.tolist() == ["", "bad row"]
    assert table.event[0] == "2020010112000000"
