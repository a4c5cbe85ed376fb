"""Resource ids and custom tags."""

from obspy.core.event import Event

from obspy_mlglm.io.events import read_events
from obspy_mlglm.io.formats.quakeml.identifiers import event_names, get_tag, set_tag


def test_every_event_gets_a_name_of_its_own():
    events = [Event(resource_id="smi:agency/1") for _ in range(4)]
    set_tag(events[2], "name", "smi:agency/1#2")
    set_tag(events[3], "name", "quarry")
    assert event_names(events) == ["smi:agency/1", "smi:agency/1#2", "smi:agency/1#2#2", "quarry"]


def test_a_tag_of_another_namespace_is_not_ours():
    event = Event()
    event.extra = {"name": {"namespace": "urn:other", "value": "theirs"}}
    assert get_tag(event, "name") is None


def test_a_file_without_ids_gets_the_same_ones_on_every_reading(saved):
    file = saved("142.5\t37.0\t2021.1\t2\t13\t7.0\t50.0\t14\t7\t45.3\n", "events.zmap")
    first, second = (read_events(file).catalog[0] for _ in range(2))
    assert str(first.resource_id).startswith("smi:local/2021")
    assert (first.resource_id, first.origins[0].resource_id) == (second.resource_id, second.origins[0].resource_id)
