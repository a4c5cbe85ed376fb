"""The Catalog of a bulletin."""

import obspy
import pytest
from obspy.io.quakeml.core import _validate

from obspy_mlglm import MlglmWarning
from obspy_mlglm.io.events import read_events

from helpers.bulletins import IMS, NEW_NORDIC, OLD_NORDIC


@pytest.mark.parametrize(
    ("content", "count", "picks"), [(OLD_NORDIC, 7, 7), (NEW_NORDIC, 2, 3), (IMS, 3, 3)], ids=["old", "new", "ims"]
)
def test_our_magnitudes_go_into_a_copy_of_the_bulletin(saved, mlglm_command, tmp_path, content, count, picks):
    first, second = tmp_path / "first", tmp_path / "second"
    run = mlglm_command("network", saved(content), "--out", first)
    assert (run.exit_code, "ObsPy cannot" in run.output) == (0, False), run.output
    assert mlglm_command("network", first / "catalog.xml", "--out", second).exit_code == 0
    assert (first / "events.csv").read_text() == (second / "events.csv").read_text()
    for out in (first, second):
        assert _validate(str(out / "catalog.xml"))
        (event,) = obspy.read_events(out / "catalog.xml")
        assert (len(event.amplitudes), len(event.picks)) == (count, picks)
        assert {amplitude.unit for amplitude in event.amplitudes} <= {"m", "m/s", "s"}
        assert {m.amplitude_id for m in event.station_magnitudes} - {None} <= {a.resource_id for a in event.amplitudes}
        assert any(magnitude.creation_info.author == "obspy-mlglm" for magnitude in event.magnitudes)


def test_amplitudes_are_in_si_units(saved):
    (event,) = read_events(saved(NEW_NORDIC)).catalog
    by_unit = {amplitude.unit: amplitude.generic_amplitude for amplitude in event.amplitudes}
    assert by_unit == pytest.approx({"m/s": 62831.9e-9, "m": 12345.6e-9})


def test_an_event_that_obspy_cannot_read_keeps_its_origin_and_amplitudes(saved):
    damaged = IMS.replace("2010/01/01 23:58:30.00", "2010/01/01 23:58:3x.00")  # not the prime origin
    with pytest.warns(MlglmWarning, match="line 2: ObsPy cannot read this event"):
        (event,) = read_events(saved(damaged)).catalog
    assert (event.origins[0].latitude, event.origins[0].depth, len(event.amplitudes)) == (-6.5, 35_000, 3)
