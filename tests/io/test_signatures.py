"""How the formats of the plugin are told from all others."""

import pytest

from obspy_mlglm.io.signatures import is_readings_table, parse_control


@pytest.mark.parametrize(
    ("number", "estimator", "paths"), [(0, "ls", False), (2, "ils", False), (3, "ls", True), (4, "mle", True)]
)
def test_the_parameters_of_a_control_file(number, estimator, paths):
    control = parse_control(f"out\nlabel\n# estimator\n{number}\n7\n1 2.0D1, 95\n1\nan event\n")
    assert control.options == {"estimator": estimator, "paths": paths, "min_station_signals": 7}
    assert (control.window_deg, control.event_lines) == ((20, 95), [(8, "an event")])


def test_a_table_needs_an_event_a_station_and_a_value():
    heads = ["Evid,Sta,Mag\n1,A,2\n", "event,station,amplitude\n1,A,2\n", "<event,station,magnitude\n", ""]
    assert [is_readings_table(head) for head in heads] == [True, False, False, False]
