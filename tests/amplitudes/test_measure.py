"""The table of many events, and measuring an event again."""

import obspy
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.amplitudes.measure import Survey
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings

from helpers.synthetic_records import (
    LOCAL_STATION,
    LOCAL_WINDOW,
    ORIGIN,
    burst,
    catalog,
    inventory,
    local_record,
    record,
    wood_anderson,
)


def test_a_trace_far_from_every_event_still_gets_a_row():
    assert (
        "no data"
        in mlglm.measure(local_record(), LOCAL_STATION, catalog(1e6), "ML").set_index("channel").reason["XX.STA..BHE"]
    )


def test_an_event_is_measured_again_with_its_traces():
    stream = obspy.Stream()
    for code, amplitude_nm in (("BHE", 4000), ("BHN", 1000)):
        stream += record(burst(amplitude_nm, 0.25, 30, 12), window=LOCAL_WINDOW, code=code)
    origins = [Origin("a", ORIGIN.timestamp, 0.0, 0.0, 0.0)]
    survey = Survey(stream, inventory(100, ["BHE", "BHN"]), origins, {"ML": mlglm.get_scale("ML")}, RecordSettings())
    east_row, north_row = survey.measure_all().readings.to_dict("records")

    assert len(survey.measure_again("a")) == 2
    [north] = survey.measure_again("a", scale="ML", channel="XX.STA..BHN")
    assert north.agrees_with(north_row) and not north.agrees_with(east_row)
    expected_nm = 1000 * abs(wood_anderson(4))
    assert north.reading.trace_amplitude == pytest.approx(expected_nm, rel=0.02)
    assert north.simulated.trace.data.max() == pytest.approx(expected_nm, rel=0.02)
