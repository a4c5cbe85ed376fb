"""Catalogues from files, through ObsPy's readers, with what those lose made good."""

import glob
import io
import math
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import obspy
from obspy.core import event as quakeml

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.io.formats import ims, nordic
from obspy_mlglm.io.formats.bulletin import BulletinEvent, amplitude_id
from obspy_mlglm.io.formats.quakeml.identifiers import (
    PREFIX,
    has_uuid,
    id_part,
    origin_of,
    renumber,
    set_tag,
    stabilise_ids,
)
from obspy_mlglm.io.formats.quakeml.xml_files import is_xml, read_xml_events
from obspy_mlglm.textio.encoding import read_head, sized_file
from obspy_mlglm.textio.files import PathName

_IMS_HEAD = ["DATA_TYPE BULLETIN IMS1.0:short", "Bulletin"]


class UnknownFormat(InputError):
    """A file is in none of ObsPy's event formats."""


def read_catalog(path: PathName) -> Any:
    """A Catalog from a file in any of ObsPy's formats, with the same ids on every reading."""
    file = sized_file(path, "events")
    head = read_head(file)
    if nordic.is_nordic(head):
        return catalog_of(nordic.read_nordic_events(file), "nordic", file)
    if ims.is_ims(head):
        return catalog_of(ims.read_ims_events(file), "ims", file)
    catalog = read_xml_events(file) if is_xml(head) else _read_other(file)
    stabilise_ids(catalog, file)
    return catalog


def _read_other(file: Path) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_events(glob.escape(str(file)))
    except InputError:
        raise
    except Exception as error:  # each of ObsPy's readers fails in its own way
        if isinstance(error, TypeError) and "Unknown format" in str(error):
            raise UnknownFormat(f"{file} is in no event format that ObsPy reads, or it is cut short.") from error
        raise InputError(f"{file} cannot be read as a catalogue: {error}") from error


def catalog_of(events: list[BulletinEvent], kind: str, file: PathName) -> Any:
    """The Catalog of a Nordic or IMS1.0 bulletin, with every amplitude in SI units and under its readings' id.

    ObsPy is given one event at a time, so that one that it cannot read does not stop the rest.
    """
    catalog, failed = obspy.Catalog(resource_id=f"{PREFIX}/catalog"), []
    for parsed in events:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                event = _nordic_event(parsed) if kind == "nordic" else _ims_event(parsed)
        except Exception:  # as above
            event = _bare_event(parsed)
            failed.append(parsed.line)
        renumber(event, f"smi:local/{id_part(parsed.name)}", has_uuid)
        set_tag(event, "name", parsed.name)
        _mend_amplitudes(event, parsed)
        _mend_for_quakeml(event)
        event.scope_resource_ids()
        catalog.append(event)
    if failed:
        message = f"{file}, line {failed[0]}: ObsPy cannot read this event, so the catalogue has only its origin"
        warnings.warn(f"{message} and amplitudes. Such events: {len(failed)}.", MlglmWarning, stacklevel=2)
    return catalog


def _nordic_event(parsed: BulletinEvent) -> Any:
    lines = [parsed.lines[0][:79] + "1", *parsed.lines[1:], ""]
    if not any(line[79:80] == "7" for line in lines):  # ObsPy needs this line, and looks only for the word AIN
        lines.insert(1, f"{'':57}AINAIN{'':16}7")
    (event,) = obspy.read_events(io.BytesIO("\n".join(lines).encode()), format="NORDIC", encoding="utf-8")
    return event


def _ims_event(parsed: BulletinEvent) -> Any:
    lines, prime = list(parsed.lines), ims.prime_origin(parsed)
    if prime is not None and not any("(#PRIME" in line for line in lines):  # else ObsPy skips the phases
        lines.insert(prime + 1, " (#PRIME)")
    # ObsPy strips each line and then indexes past the end of a short one. A remark has no such columns.
    lines = [
        line + "." if line.strip() and len(line.rstrip()) in range(40, 114) and _is_row(line) else line
        for line in lines
    ]
    text = "\n".join([*_IMS_HEAD, *lines, "STOP"])
    (event,) = obspy.read_events(io.BytesIO(text.encode()), format="IMS10BULLETIN")
    types = [line.magnitude_type for line in parsed.amplitudes if line.magnitude and not math.isnan(line.magnitude)]
    if len(types) == len(event.station_magnitudes):
        for magnitude, name in zip(event.station_magnitudes, types, strict=True):
            magnitude.station_magnitude_type = name or None
    return event


def _is_row(line: str) -> bool:
    return bool(re.match(r"\d{4}/|\S.{5}[ \d.]{12} ", line))


def _bare_event(parsed: BulletinEvent) -> Any:
    event = quakeml.Event()
    if parsed.time and not parsed.fault and abs(parsed.latitude) <= 90 and math.isfinite(parsed.longitude):
        depth = None if math.isnan(parsed.depth_km) else parsed.depth_km * 1000
        time = obspy.UTCDateTime(parsed.time)
        event.origins.append(
            quakeml.Origin(time=time, latitude=parsed.latitude, longitude=parsed.longitude, depth=depth)
        )
    return event


def _mend_amplitudes(event: Any, parsed: BulletinEvent) -> None:
    read = defaultdict(list)
    for amplitude in event.amplitudes:
        if amplitude.category != "duration":
            value = amplitude.generic_amplitude * (1e9 if amplitude.unit == "m" else 1)
            read[amplitude.waveform_id.station_code, f"{value:.6g}"].append(amplitude)
    new_ids = {}
    for place, line in enumerate(parsed.amplitudes):
        if not line.amplitude > 0:
            continue
        if alike := read[line.station, f"{line.amplitude:.6g}"]:
            amplitude = alike.pop(0)
        else:
            stream = quakeml.WaveformStreamID(line.network, line.station, line.location, line.component or None)
            amplitude = quakeml.Amplitude(waveform_id=stream, scaling_time=line.time and obspy.UTCDateTime(line.time))
            event.amplitudes.append(amplitude)
        new_ids[str(amplitude.resource_id)] = amplitude.resource_id = amplitude_id(parsed, place)
        amplitude.generic_amplitude, amplitude.unit = line.amplitude / 1e9, line.unit.replace("nm", "m")
        amplitude.period = line.period_s if line.period_s > 0 else None
        amplitude.type, amplitude.magnitude_hint = line.phase or None, line.scale
    for magnitude in event.station_magnitudes:
        magnitude.amplitude_id = new_ids.get(str(magnitude.amplitude_id), magnitude.amplitude_id)


def _mend_for_quakeml(event: Any) -> None:
    """QuakeML has no pick without a time, no origin without an epicentre, and no stream without a network code."""
    # In Nordic files such origins only carry another agency's magnitude.
    unplaced = {
        str(o.resource_id) for o in event.origins if None in (o.latitude, o.longitude) and o is not origin_of(event)
    }
    event.origins = [origin for origin in event.origins if str(origin.resource_id) not in unplaced]
    for magnitude in event.magnitudes:
        magnitude.origin_id = None if str(magnitude.origin_id) in unplaced else magnitude.origin_id
    timeless = {str(pick.resource_id) for pick in event.picks if pick.time is None}
    event.picks = [pick for pick in event.picks if pick.time is not None]
    for origin in event.origins:
        origin.arrivals = [arrival for arrival in origin.arrivals if str(arrival.pick_id) not in timeless]
    for amplitude in event.amplitudes:
        amplitude.pick_id = None if str(amplitude.pick_id) in timeless else amplitude.pick_id
    for item in (*event.picks, *event.amplitudes, *event.station_magnitudes):
        if item.waveform_id is not None:
            item.waveform_id.network_code = item.waveform_id.network_code or ""
