"""A Catalog from a file in any format, through ObsPy's readers, with what those lose made good."""

import glob
import io
import math
import re
import warnings
from collections import defaultdict
from pathlib import Path

import obspy
from obspy.core.event import Amplitude, Catalog, Event, Origin, WaveformStreamID

from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.geometry import M_PER_KM
from obspy_mlglm.io.amplitude_types import NM_PER_M
from obspy_mlglm.io.formats import ims, nordic
from obspy_mlglm.io.formats.bulletin import AmplitudeLine, BulletinEvent
from obspy_mlglm.io.formats.quakeml.identifiers import (
    CATALOG_ID,
    has_uuid,
    id_part,
    preferred_origin,
    renumber_ids,
    set_tag,
    stabilise_ids,
)
from obspy_mlglm.io.formats.quakeml.xml_files import is_xml, read_xml_events
from obspy_mlglm.textio.encoding import checked_file, read_head
from obspy_mlglm.textio.files import PathName

_SI_UNITS = {"nm": "m", "nm/s": "m/s"}

#: ObsPy needs a Nordic event's line of titles, but looks in it only for the word AIN.
_NORDIC_TITLES = f"{'':57}AINAIN".ljust(nordic.TYPE_COLUMN) + nordic.TITLES_TYPE
_IMS_FIRST_LINES = ["DATA_TYPE BULLETIN IMS1.0:short", "Bulletin"]
#: The start of an origin line or of a phase line in IMS1.0. Such a line has at least 40 characters.
_IMS_LINE_OF_VALUES = re.compile(r"\d{4}/|\S.{5}[ \d.]{12} ")
_MIN_IMS_LINE_LENGTH = 40


class UnknownFormatError(InputError):
    """A file is in none of ObsPy's event formats."""


def read_catalog(path: PathName) -> Catalog:
    """Read a file in any of ObsPy's event formats, with the same ids on every reading."""
    file = checked_file(path, "events")
    head = read_head(file)
    if nordic.is_nordic(head):
        return bulletin_catalog(nordic.read_nordic_events(file), "nordic", file)
    if ims.is_ims(head):
        return bulletin_catalog(ims.read_ims_events(file), "ims", file)
    catalog = read_xml_events(file) if is_xml(head) else _read_other_format(file)
    stabilise_ids(catalog, file)
    return catalog


def _read_other_format(file: Path) -> Catalog:
    """Let ObsPy detect and read a format that needs no mending."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_events(glob.escape(str(file)))
    except InputError:  # ObsPy has handed the file to this package's plugin.
        raise
    except Exception as error:  # Each of ObsPy's readers fails in its own way.
        if isinstance(error, TypeError) and "Unknown format" in str(error):
            raise UnknownFormatError(f"{file} is in no event format that ObsPy reads, or it is cut short.") from error
        raise InputError(f"{file} cannot be read as a catalogue: {error}") from error


def bulletin_catalog(events: list[BulletinEvent], file_format: str, file: PathName) -> Catalog:
    """Make the Catalog of a Nordic or IMS1.0 bulletin, with every amplitude in SI units and under its reading's id.

    ObsPy is given one event at a time, so that one that it cannot read does not stop the rest.
    """
    read_with_obspy = _read_nordic_event if file_format == "nordic" else _read_ims_event
    catalog = Catalog(resource_id=CATALOG_ID)
    unread_lines = []
    for parsed in events:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                event = read_with_obspy(parsed)
        except Exception:  # Each of ObsPy's readers fails in its own way.
            event = _event_with_origin_only(parsed)
            unread_lines.append(parsed.line)
        renumber_ids(event, f"smi:local/{id_part(parsed.name)}", has_uuid)
        set_tag(event, "name", parsed.name)
        _mend_amplitudes(event, parsed)
        _make_valid_quakeml(event)
        event.scope_resource_ids()
        catalog.append(event)
    if unread_lines:
        warn(
            f"{file}, line {unread_lines[0]}: ObsPy cannot read this event, so the catalogue has only its origin "
            f"and amplitudes. Such events: {len(unread_lines)}."
        )
    return catalog


def _read_nordic_event(parsed: BulletinEvent) -> Event:
    """Give ObsPy one Nordic event, with the line types that it needs."""
    hypocentre_line = parsed.lines[0][: nordic.TYPE_COLUMN] + nordic.HYPOCENTRE_TYPE
    lines = [hypocentre_line, *parsed.lines[1:]]
    if not any(line[nordic.TYPE_COLUMN] == nordic.TITLES_TYPE for line in lines):
        lines.insert(1, _NORDIC_TITLES)
    text = "\n".join(lines) + "\n"
    (event,) = obspy.read_events(io.BytesIO(text.encode()), format="NORDIC", encoding="utf-8")
    return event


def _read_ims_event(parsed: BulletinEvent) -> Event:
    """Give ObsPy one IMS1.0 event as a bulletin of its own, and give its station magnitudes their types."""
    lines = list(parsed.lines)
    prime_index = ims.prime_origin_index(parsed)
    # Without a prime origin, ObsPy skips the phases.
    if prime_index is not None and not any("(#PRIME" in line for line in lines):
        lines.insert(prime_index + 1, " (#PRIME)")
    text = "\n".join([*_IMS_FIRST_LINES, *map(_with_protected_end, lines), "STOP"])
    (event,) = obspy.read_events(io.BytesIO(text.encode()), format="IMS10BULLETIN")

    # ObsPy makes no station magnitude of a value of 0.
    lines_with_magnitude = [line for line in parsed.amplitudes if line.magnitude and not math.isnan(line.magnitude)]
    if len(lines_with_magnitude) == len(event.station_magnitudes):
        for magnitude, line in zip(event.station_magnitudes, lines_with_magnitude, strict=True):
            magnitude.station_magnitude_type = line.magnitude_type or None
    return event


def _with_protected_end(line: str) -> str:
    """Put a point after the blanks that end a short IMS1.0 line. ObsPy would strip them, and index past its end."""
    is_short = _MIN_IMS_LINE_LENGTH <= len(line.rstrip()) < ims.ARRIVAL_ID_COLUMN
    if is_short and _IMS_LINE_OF_VALUES.match(line):
        return line + "."
    return line


def _event_with_origin_only(parsed: BulletinEvent) -> Event:
    """Make an event without ObsPy's reader. It has the prime origin, if that is valid."""
    event = Event()
    has_epicentre = abs(parsed.latitude) <= 90 and math.isfinite(parsed.longitude)
    if parsed.time is not None and has_epicentre and parsed.rejection is None:
        depth_m = parsed.depth_km * M_PER_KM
        origin = Origin(
            time=obspy.UTCDateTime(parsed.time),
            latitude=parsed.latitude,
            longitude=parsed.longitude,
            depth=depth_m if math.isfinite(depth_m) else None,
        )
        event.origins.append(origin)
    return event


def _mend_amplitudes(event: Event, parsed: BulletinEvent) -> None:
    """Give the event an Amplitude for each amplitude line, with its id, type, period and SI unit, in place."""
    unmatched = _amplitudes_by_station_and_value(event)
    new_ids = {}
    for position, line in enumerate(parsed.amplitudes):
        if not line.amplitude > 0:
            continue
        matches = unmatched[_matching_key(line.station, line.amplitude)]
        if matches:
            amplitude = matches.pop(0)
        else:
            amplitude = _new_amplitude(line)
            event.amplitudes.append(amplitude)
        new_ids[str(amplitude.resource_id)] = parsed.amplitude_id(position)
        amplitude.resource_id = parsed.amplitude_id(position)
        amplitude.generic_amplitude = line.amplitude / NM_PER_M
        amplitude.unit = _SI_UNITS[line.unit]
        amplitude.period = line.period_s if line.period_s > 0 else None
        amplitude.type = line.phase or None
        amplitude.magnitude_hint = line.scale
    for magnitude in event.station_magnitudes:
        magnitude.amplitude_id = new_ids.get(str(magnitude.amplitude_id), magnitude.amplitude_id)


def _amplitudes_by_station_and_value(event: Event) -> defaultdict[tuple[str, str], list[Amplitude]]:
    """Index the amplitudes that ObsPy has read. It has converted some to metres, and left the others as they stood."""
    amplitudes = defaultdict(list)
    for amplitude in event.amplitudes:
        if amplitude.category == "duration" or amplitude.generic_amplitude is None:
            continue
        value_on_line = amplitude.generic_amplitude
        if amplitude.unit == "m":
            value_on_line = amplitude.generic_amplitude * NM_PER_M
        amplitudes[_matching_key(amplitude.waveform_id.station_code, value_on_line)].append(amplitude)
    return amplitudes


def _matching_key(station: str, value: float) -> tuple[str, str]:
    """Make the key by which a line finds its Amplitude. Six digits hide the rounding error of ObsPy's conversion."""
    return station, f"{value:.6g}"


def _new_amplitude(line: AmplitudeLine) -> Amplitude:
    """Start the Amplitude of a line that ObsPy has dropped."""
    stream = WaveformStreamID(line.network, line.station, line.location, line.component or None)
    time = None if line.time is None else obspy.UTCDateTime(line.time)
    return Amplitude(waveform_id=stream, scaling_time=time)


def _make_valid_quakeml(event: Event) -> None:
    """Remove or fill in, in place, what a bulletin may lack and QuakeML demands."""
    _drop_origins_without_epicentre(event)
    _drop_picks_without_time(event)
    for item in (*event.picks, *event.amplitudes, *event.station_magnitudes):
        if item.waveform_id is not None:
            item.waveform_id.network_code = item.waveform_id.network_code or ""


def _drop_origins_without_epicentre(event: Event) -> None:
    """Remove such origins, except the preferred one. In Nordic files they only carry another agency's magnitude."""
    preferred = preferred_origin(event)
    dropped_ids = set()
    for origin in event.origins:
        if origin is not preferred and (origin.latitude is None or origin.longitude is None):
            dropped_ids.add(str(origin.resource_id))
    event.origins = [origin for origin in event.origins if str(origin.resource_id) not in dropped_ids]
    for magnitude in event.magnitudes:
        if str(magnitude.origin_id) in dropped_ids:
            magnitude.origin_id = None


def _drop_picks_without_time(event: Event) -> None:
    """Remove such picks, with their arrivals and the references to them."""
    dropped_ids = {str(pick.resource_id) for pick in event.picks if pick.time is None}
    event.picks = [pick for pick in event.picks if pick.time is not None]
    for origin in event.origins:
        origin.arrivals = [arrival for arrival in origin.arrivals if str(arrival.pick_id) not in dropped_ids]
    for amplitude in event.amplitudes:
        if str(amplitude.pick_id) in dropped_ids:
            amplitude.pick_id = None
