"""The event formats that ObsPy gains."""

import io
import subprocess
import sys
from pathlib import Path

import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.io import plugin

from helpers import STORED

READINGS = STORED / "readings.csv"


@pytest.mark.parametrize("opened", [str, Path, lambda path: io.BytesIO(path.read_bytes())])
def test_obspy_reads_a_readings_table(opened):
    event = obspy.read_events(opened(READINGS))[0]
    assert (event.origins[0].latitude, event.origins[0].depth) == (61.588, 15100)
    assert [amplitude.type for amplitude in event.amplitudes] == ["IAML", "IAML", "IAML_below", "IAML_above"]
    assert event.amplitudes[0].generic_amplitude == pytest.approx(1481.9e-9)


def test_obspy_reads_a_spreadsheets_table(tmp_path):
    (tmp_path / "r.txt").write_text("Title\nEvent;Station;Amplitude (nm)\na;A;1,5\n", "utf-16")
    assert obspy.read_events(tmp_path / "r.txt")[0].amplitudes[0].generic_amplitude == pytest.approx(1.5e-9)


def test_obspy_writes_a_readings_table(tmp_path):
    catalog, stream = obspy.read_events(READINGS), io.BytesIO()
    catalog.write(tmp_path / "out.csv", format="MLGLM")
    catalog.write(stream, format="MLGLM")
    assert stream.getvalue() == (tmp_path / "out.csv").read_bytes()
    pd.testing.assert_frame_equal(mlglm.read_readings(tmp_path / "out.csv"), mlglm.read_readings(READINGS))


def test_none_of_obspys_sample_files_is_claimed():
    files = [file for file in Path(obspy.__file__).parent.glob("**/tests/data/**/*") if file.is_file()]
    if not files:
        pytest.skip("ObsPy was installed without its sample files")
    assert [file for file in files if plugin.is_table(file) or plugin.is_control_file(file)] == []


def test_the_questions_never_raise_and_leave_a_stream_in_place(tmp_path):
    stream = io.BytesIO(b"xx\xff\xfe\x00\xd8" + b'"' * 9000)
    stream.seek(2)
    other_tables = map(io.StringIO, ("event,scale,magnitude\na,ML,3\n", "station,scale,correction\nA,ML,0.1\n"))
    for source in (None, 0, b"\x00", "", tmp_path, tmp_path / "none", stream, *other_tables):
        assert (plugin.is_table(source), plugin.is_control_file(source)) == (False, False)
    assert stream.tell() == 2


def test_the_questions_import_nothing_heavy():
    code = f"import sys, obspy_mlglm.io.plugin as p; assert p.is_table({str(READINGS)!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "scipy", "matplotlib"} & set(modules)
