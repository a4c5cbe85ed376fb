"""SEISAN's Nordic format."""

import math
from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.io.events import read_events
from obspy_mlglm.io.formats.nordic import read_nordic_events

from helpers.bulletins import NEW_NORDIC, OLD_NORDIC, rows

SAMPLES = Path(obspy.__file__).parent / "io"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_old_nordic_layout(saved, encoding):
    readings = mlglm.read_readings(saved(OLD_NORDIC, encoding=encoding))
    assert rows(readings, "station", "scale", "status", "amplitude_nm", "distance_km") == [
        ("FOO", "ML", "signal", 1481.9, 82.2),
        ("SUE", "ML", "signal", 101000, 90),
        ("HYA", "ML", "signal", 60.5, 151),
        ("KBS", "Ms_20", "signal", 1454.7, 5723),
        ("KBS", "mb", "signal", 213.1, 5723),
        ("BER", "M", "rejected", 57.6, 53.8),
    ]
    assert readings.time.dt.day.tolist() == [25, 26, 26, 26, 26, 25]
    assert set(rows(readings, "event", "event_latitude", "depth_km")) == {("19960625T235932.90", 61.6, 15.1)}


def test_new_nordic_layout_and_a_folder_of_files(saved, tmp_path):
    readings = mlglm.read_readings(saved(NEW_NORDIC, "new"))
    assert rows(readings, "channel", "scale", "amplitude_nm", "period_s", "distance_km") == [
        ("XX.AAA.10.BHZ", "mB_BB", 30000, 3, 6000),
        ("XX.BBB..LHZ", "Ms_20", 12345.6, 18, 8000),
    ]
    saved(OLD_NORDIC, "old")
    saved(OLD_NORDIC[:-45], "torn")
    with pytest.warns(MlglmWarning, match="skipped.*torn"):
        assert mlglm.read_readings(tmp_path).groupby("event").size().tolist() == [6, 2]


def test_nordic_events_with_accents_counted_in_bytes(saved):
    (origin,) = read_events(saved(OLD_NORDIC.replace("Ålesund   ", "Ålesund"))).origins
    assert (origin.event, origin.latitude, origin.depth_km) == ("19960625T235932.90", 61.588, 15.1)
    assert origin.picks_at("NS", "FOO") == {"P": obspy.UTCDateTime("1996-06-25T23:59:46.12").timestamp}


def test_a_bad_line_or_event_does_not_stop_the_rest(saved, mlglm_command, tmp_path):
    file = saved(OLD_NORDIC.replace("1481.9", "14x1.9") + NEW_NORDIC.replace("2021 0213", "2021 1313") + NEW_NORDIC)
    with pytest.warns(MlglmWarning, match="line 6: the amplitude is '14x1.9'"):
        readings = mlglm.read_readings(file)
    assert readings.reason[6].startswith("bad row: line 13:")
    assert (readings.status == "signal").sum() == 6
    assert mlglm_command("network", file, "--out", tmp_path / "out").exit_code == 0


def test_obspys_nordic_catalogue_has_the_amplitudes_that_obspy_finds():
    file = SAMPLES / "nordic/tests/data/03-0345-23L.S202101"
    if not file.exists():
        pytest.skip("ObsPy was installed without its sample files")
    expected = [a.generic_amplitude * 1e9 for a in obspy.read_events(file)[0].amplitudes if a.type == "AML"]
    assert mlglm.read_readings(file).query("scale == 'ML'").amplitude_nm.tolist() == pytest.approx(expected)


def test_every_ml_line_of_the_norwegian_catalogue(data):
    folder = data / "seisan-mag2-norway"
    lines = [
        line for line in (folder / "mag2nor.cat").read_text("latin-1").splitlines() if line[79:80].strip() in ("", "4")
    ]
    lines = [line for line in lines if line[10:14].strip() in ("AML", "AMPL", "IAML", "S") and line[33:40].strip()]
    readings = mlglm.read_readings(folder / "mag2nor.cat", inventory=folder / "STATION0.HYP").query("scale == 'ML'")
    assert len(lines) == 775
    assert readings.amplitude_nm.tolist() == [float(line[33:40]) for line in lines]
    on_line = np.array([float(line[70:75].strip() or "nan") for line in lines])
    np.testing.assert_array_equal(readings.distance_km[np.isfinite(on_line)], on_line[np.isfinite(on_line)])


def test_the_five_amplitudes_of_the_2021_s_file(data):
    readings = mlglm.read_readings(data / "seisan-readings/sfiles/13-1407-10D.S202102")
    assert readings.scale.tolist() == ["mb", "mB_BB", "mb", "Ms_BB", "Ms_20"]
    expected = [4039.5, 92682.4 * 3.2 / math.tau, 1596.3, 23538.0 * 18 / math.tau, 65747.8]
    assert readings.amplitude_nm.tolist() == pytest.approx(expected)
    assert readings.distance_km.tolist() == [6768, 6768, 8470, 8470, 8470]
    # The analyst's mB, MS and Ms in the file's header.
    assert mlglm.station_magnitudes(readings).magnitude[[1, 3, 4]].tolist() == pytest.approx([8.1, 7.0, 7.0], abs=0.1)


def test_a_line_says_why_it_cannot_be_used(saved):
    (event,) = read_nordic_events(saved(OLD_NORDIC.replace("IAML  ", "IAML4 ").replace("10.1e4", "10.1x4")))
    assert [line.rejection.code for line in event.amplitudes[:2]] == [Reason.LEFT_OUT, Reason.BAD_ROW]
    assert event.rejection is None and event.amplitudes[2].rejection is None
