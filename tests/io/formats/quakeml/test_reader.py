"""The readings in a Catalog."""

import io
import re

import obspy
import pytest
from obspy.core import event as quakeml

import obspy_mlglm as mlglm
from obspy_mlglm import MlglmWarning

from helpers import STORED
from helpers.bulletins import OLD_NORDIC, event_with, rows


def test_a_nordic_catalogue_that_obspy_has_read(saved):
    catalog = obspy.read_events(io.BytesIO(OLD_NORDIC.replace("\u00a0", " ").encode("latin-1")), format="NORDIC")
    before = catalog.copy()
    readings = mlglm.read_readings(catalog).query("status == 'signal'")
    assert rows(readings, "scale", "amplitude_nm") == [("ML", 1481.9), ("ML", 101000), ("Ms_20", 1454.7), ("mb", 213.1)]
    assert catalog == before


@pytest.mark.parametrize(("kind", "value"), [("AML", 481), ("ML", 4.8e-7), ("mb", 4.8e-7)])
def test_an_uncertain_unit_is_asked_for(kind, value):
    event = event_with({"type": kind, "generic_amplitude": value})
    with pytest.warns(MlglmWarning, match=f"--unit {kind}=UNIT"):
        assert mlglm.read_readings(event).status[0] == "rejected"
    assert mlglm.read_readings(event, units={kind: "m"}).amplitude_nm[0] == pytest.approx(value * 1e9)


def test_an_arrival_of_another_origin_is_moved_to_the_preferred_one():
    event = event_with({"type": "IAML", "generic_amplitude": 1}, degrees=3)
    event.origins.append(quakeml.Origin(time=obspy.UTCDateTime(0), latitude=0, longitude=1, depth=7000))
    event.preferred_origin_id = event.origins[1].resource_id
    assert rows(mlglm.read_readings(event), "distance_km", "depth_km") == [(222.4, 7)]


def test_bounds_outlive_a_program_that_drops_our_tags(tmp_path):
    text = re.sub(r"<(\w+):reading>.*?</\1:reading>", "", (STORED / "catalog.xml").read_text("utf-8"))
    (tmp_path / "stripped.xml").write_text(text, "utf-8")
    readings = mlglm.read_readings(tmp_path / "stripped.xml")
    assert "reading>" not in text
    assert readings.status.tolist()[:4] == ["signal", "signal", "noise", "clipped"]
    assert readings.amplitude_nm.tolist()[:4] == pytest.approx([1481.9, 1243.7, 900, 300])
