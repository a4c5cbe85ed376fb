"""Files of QuakeML and SeisComP XML."""

import io

import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.events import read_events

from helpers.bulletins import LIKE_ML, event_with, rows, seiscomp


def test_seiscomp_units_and_links(saved):
    amplitudes = [("MLv", 2.08, ""), ("ML", 2.08, "<unit>mm</unit>"), ("mb", 50, "<unit>nm</unit>"), ("mB", 628.32, "")]
    readings = mlglm.read_readings(saved(seiscomp(amplitudes)))
    assert rows(readings, "scale", "amplitude_nm", "distance_km", "depth_km") == [
        ("ML", 1000, 111.2, 5),
        ("ML", 1000, 111.2, 5),
        ("mb", 50, 111.2, 5),
        ("mB_BB", 100, 111.2, 5),
    ]


def test_seiscomps_millimetres_are_not_taken_for_ground_motion(saved):
    with pytest.warns(MlglmWarning, match="--unit mb_Lg=UNIT"):
        assert mlglm.read_readings(saved(seiscomp([("mb_Lg", 2, "<unit>mm</unit>")]))).status[0] == "rejected"


@pytest.mark.parametrize("read", [mlglm.read_readings, read_events])
def test_seiscomp_without_an_origin_is_no_empty_success(saved, read):
    with pytest.raises(InputError, match="no event with an origin"):
        read(saved(seiscomp([("ML", 1, "")], "<originReference>elsewhere</originReference>")))


def test_an_event_of_an_unknown_type_is_not_lost(saved):
    event, stream = event_with({"type": "IAML", "generic_amplitude": 5}), io.BytesIO()
    event.event_type = "quarry blast"
    obspy.Catalog([event]).write(stream, "QUAKEML")
    assert mlglm.read_readings(saved(stream.getvalue().decode().replace("quarry blast", "quarry"))).amplitude_nm[0] == 5


def test_seiscomps_millimetres_are_on_the_trace_for_a_scale_like_ml(saved):
    file = saved(seiscomp([("MLr", 2.08, "<unit>mm</unit>")]))
    readings = mlglm.read_readings(file, amplitude_types={"MLr": "ML_local"}, config=LIKE_ML)
    assert rows(readings, "scale", "status", "amplitude_nm") == [("ML_local", "signal", 1000)]
