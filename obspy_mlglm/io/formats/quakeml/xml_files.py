"""QuakeML and SeisComP XML. What ObsPy would drop is first put where it will find it."""

import io
import warnings
from pathlib import Path
from typing import Any

import obspy
from lxml import etree
from obspy.core.event.header import EventType

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.formats.quakeml.identifiers import set_tag
from obspy_mlglm.textio.encoding import read_bytes

_MARK = "mlglm-mark"


def is_xml(head: str) -> bool:
    return head.lstrip().startswith(("<?xml", "<!", "<q:", "<quakeml", "<seiscomp", "<ns"))


def read_xml_events(file: Path) -> Any:
    try:
        root = etree.fromstring(read_bytes(file), etree.XMLParser(resolve_entities=False, remove_comments=True))
    except etree.XMLSyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: the XML is damaged or cut short. Export it again.") from error
    name = etree.QName(root).localname
    if name not in ("quakeml", "seiscomp"):
        raise InputError(f"{file} is XML of the kind {name}. Give QuakeML or SeisComP XML.")
    if name == "seiscomp":
        _link_seiscomp(root)
    else:
        _drop_unknown_event_types(root)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            catalog = obspy.read_events(io.BytesIO(etree.tostring(root)), "QUAKEML" if name == "quakeml" else None)
    except Exception as error:  # ObsPy's readers fail in many ways
        raise InputError(f"{file} cannot be read as a catalogue: {error}") from error
    for event in catalog if name == "seiscomp" else ():
        _remove_marks(event)
    return catalog


def _drop_unknown_event_types(root: Any) -> None:
    """ObsPy leaves out a whole event whose type is not in the standard."""
    for kind in root.findall("{*}eventParameters/{*}event/{*}type"):
        if (kind.text or "").replace("_", " ").lower() not in (*EventType.keys(), "null"):
            kind.getparent().remove(kind)


def _link_seiscomp(root: Any) -> None:
    """ObsPy keeps only the origins that an event lists, the amplitudes of station magnitudes, and SI units."""
    events, origins, amplitudes = (
        root.findall(f"{{*}}EventParameters/{{*}}{n}") for n in ("event", "origin", "amplitude")
    )
    for event in events:
        listed = {reference.text for reference in event.findall("{*}originReference")}
        wanted = {event.findtext("{*}preferredOriginID")} - {None}
        if len(events) == 1 and not listed | wanted:
            wanted = {origin.get("publicID") for origin in origins}
        for name in sorted(wanted - listed):
            _add(event, "originReference", name)
    linked = {link.text for origin in origins for link in origin.findall("{*}stationMagnitude/{*}amplitudeID")}
    origin_of_pick = {link.text: origin for origin in origins for link in origin.findall("{*}arrival/{*}pickID")}
    for place, amplitude in enumerate(amplitudes):
        origin = origin_of_pick.get(amplitude.findtext("{*}pickID"))
        if amplitude.get("publicID") not in linked and origin is not None:
            magnitude = _add(origin, "stationMagnitude")
            magnitude.set("publicID", f"smi:local/{_MARK}/{place}")
            _add(magnitude, "amplitudeID", amplitude.get("publicID"))
        if unit := (amplitude.findtext("{*}unit") or "").strip():
            _add(_add(amplitude, "comment"), "text", f"{_MARK} {unit}")


def _add(parent: Any, name: str, text: str | None = None) -> Any:
    child = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))
    child.text = text
    return child


def _remove_marks(event: Any) -> None:
    event.station_magnitudes = [item for item in event.station_magnitudes if _MARK not in str(item.resource_id)]
    # An amplitude comes once for each origin whose station magnitudes use it.
    event.amplitudes = list({str(amplitude.resource_id): amplitude for amplitude in event.amplitudes}.values())
    for amplitude in event.amplitudes:
        marks = [comment for comment in amplitude.comments if (comment.text or "").startswith(_MARK)]
        amplitude.comments = [comment for comment in amplitude.comments if comment not in marks]
        if marks and amplitude.unit == "other":
            set_tag(amplitude, "unit", marks[0].text.removeprefix(_MARK).strip())
