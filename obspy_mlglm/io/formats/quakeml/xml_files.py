"""Files of QuakeML and of SeisComP XML. What ObsPy's readers would drop is first put where they will find it."""

import io
import warnings
from pathlib import Path
from typing import TypeAlias

import obspy
from lxml import etree
from obspy.core.event import Event
from obspy.core.event.header import EventType

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.formats.quakeml.identifiers import set_tag
from obspy_mlglm.textio.encoding import read_bytes

Element: TypeAlias = etree._Element

#: This is in everything that is added to SeisComP XML only to get it through ObsPy, and is taken out afterwards.
_PLACEHOLDER = "mlglm-mark"


def is_xml(head: str) -> bool:
    """Tell from the start of a file whether it is XML."""
    return head.lstrip().startswith(("<?xml", "<!", "<q:", "<quakeml", "<seiscomp", "<ns"))


def read_xml_events(file: Path) -> obspy.Catalog:
    """Read a file of QuakeML or of SeisComP XML, or raise an InputError."""
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True)
    try:
        root = etree.fromstring(read_bytes(file), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: the XML is damaged or cut short. Export it again.") from error

    kind = root.tag.rpartition("}")[2]
    if kind == "quakeml":
        _drop_unknown_event_types(root)
        return _read_with_obspy(root, "QUAKEML", file)
    if kind != "seiscomp":
        raise InputError(f"{file} is XML of the kind {kind}. Give QuakeML or SeisComP XML.")

    _refer_to_origins(root)
    _add_placeholders(root)
    # ObsPy's name for this format depends on its version, so it is left to detect it.
    catalog = _read_with_obspy(root, None, file)
    for event in catalog:
        _remove_placeholders(event)
    return catalog


def _read_with_obspy(root: Element, obspy_format: str | None, file: Path) -> obspy.Catalog:
    """Give the mended XML to ObsPy."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_events(io.BytesIO(etree.tostring(root)), obspy_format)
    except Exception as error:  # ObsPy's readers fail in many ways.
        raise InputError(f"{file} cannot be read as a catalogue: {error}") from error


def _drop_unknown_event_types(root: Element) -> None:
    """Remove the event types that are not in the standard, in place, since ObsPy would leave out the whole event."""
    standard_types = (*EventType.keys(), "null")
    for event_type in root.findall("{*}eventParameters/{*}event/{*}type"):
        if (event_type.text or "").replace("_", " ").lower() not in standard_types:
            event_type.getparent().remove(event_type)


def _seiscomp_elements(root: Element, name: str) -> list[Element]:
    """List the events, the origins or the amplitudes of SeisComP XML, which lie side by side."""
    return root.findall(f"{{*}}EventParameters/{{*}}{name}")


def _refer_to_origins(root: Element) -> None:
    """Make each event list its preferred origin, in place, since ObsPy keeps only the origins that an event lists."""
    events = _seiscomp_elements(root, "event")
    for event in events:
        listed_ids = {reference.text for reference in event.findall("{*}originReference")}
        wanted_ids = {event.findtext("{*}preferredOriginID")} - {None}
        if len(events) == 1 and not listed_ids and not wanted_ids:
            wanted_ids = {origin.get("publicID") for origin in _seiscomp_elements(root, "origin")} - {None}
        for origin_id in sorted(wanted_ids - listed_ids):
            _add_child(event, "originReference", origin_id)


def _add_placeholders(root: Element) -> None:
    """Add, in place, what makes ObsPy keep every amplitude and its unit.

    ObsPy keeps only the amplitudes of station magnitudes, so each other amplitude gets an empty station magnitude.
    It keeps only SI units, so each unit is copied into a comment.
    """
    ids_with_magnitude: set[str | None] = set()
    origin_of_pick = {}
    for origin in _seiscomp_elements(root, "origin"):
        ids_with_magnitude.update(link.text for link in origin.findall("{*}stationMagnitude/{*}amplitudeID"))
        origin_of_pick.update({link.text: origin for link in origin.findall("{*}arrival/{*}pickID")})

    for position, amplitude in enumerate(_seiscomp_elements(root, "amplitude")):
        amplitude_id = amplitude.get("publicID")
        origin = origin_of_pick.get(amplitude.findtext("{*}pickID"))
        if amplitude_id not in ids_with_magnitude and origin is not None:
            magnitude = _add_child(origin, "stationMagnitude")
            magnitude.set("publicID", f"smi:local/{_PLACEHOLDER}/{position}")
            _add_child(magnitude, "amplitudeID", amplitude_id)
        unit = (amplitude.findtext("{*}unit") or "").strip()
        if unit:
            comment = _add_child(amplitude, "comment")
            _add_child(comment, "text", f"{_PLACEHOLDER} {unit}")


def _add_child(parent: Element, name: str, text: str | None = None) -> Element:
    """Append an element in its parent's namespace, and return it."""
    child = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))
    child.text = text
    return child


def _remove_placeholders(event: Event) -> None:
    """Take out what :func:`_add_placeholders` added, in place. A unit that QuakeML does not allow becomes a tag."""
    event.station_magnitudes = [
        magnitude for magnitude in event.station_magnitudes if _PLACEHOLDER not in str(magnitude.resource_id)
    ]
    # An amplitude comes once for each origin whose station magnitudes use it.
    amplitude_by_id = {str(amplitude.resource_id): amplitude for amplitude in event.amplitudes}
    event.amplitudes = list(amplitude_by_id.values())
    for amplitude in event.amplitudes:
        unit_comments = [comment for comment in amplitude.comments if (comment.text or "").startswith(_PLACEHOLDER)]
        amplitude.comments = [comment for comment in amplitude.comments if comment not in unit_comments]
        if unit_comments and amplitude.unit == "other":
            set_tag(amplitude, "unit", unit_comments[0].text.removeprefix(_PLACEHOLDER).strip())
