"""Resource ids and custom tags in QuakeML."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import cache
from pathlib import Path

from obspy import Catalog, UTCDateTime
from obspy.core.event import Event, Origin, ResourceIdentifier
from obspy.core.util import AttribDict

#: The namespace of the custom tags. Its last part is their format version.
NAMESPACE = "urn:x-obspy-mlglm:1"
#: The ids of all that this package adds to a Catalog start so.
PREFIX = "smi:local/mlglm"
CATALOG_ID = f"{PREFIX}/catalog"
#: The filter ids of an amplitude that was read without a high-pass, and with one. The corner in Hz follows the second.
_NO_FILTER_ID = f"{PREFIX}/filter/none"
_HIGHPASS_ID = f"{PREFIX}/filter/highpass_hz="

#: ObsPy gives an object that has no id a random one of this form.
_UUID = re.compile(r"(smi:local/)?(?P<uuid>[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})")
#: A longer name, or one with other characters, is cut to its end and gets a digest. These lengths are in users' ids.
_MAX_ID_PART_LENGTH = 60
_KEPT_LENGTH = 30
_DIGEST_LENGTH = 12


def id_part(text: str) -> str:
    """Turn a name into text that an id may hold. Where it has to be changed, a digest keeps different names apart.

    >>> id_part("NS.BER"), id_part("a b") == id_part("a/b")
    ('NS.BER', False)
    """
    safe_text = re.sub(r"[^A-Za-z0-9_.\-]", "_", text)
    if safe_text == text and 0 < len(text) <= _MAX_ID_PART_LENGTH:
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return f"{safe_text[-_KEPT_LENGTH:]}-{digest[:_DIGEST_LENGTH]}"


def filter_id(highpass_hz: float | None) -> str | None:
    """Name the filter of an amplitude by its corner, which is 0 for no filter. One that is not known has no id.

    >>> filter_id(0.8), highpass_hz_of(filter_id(0.8)), highpass_hz_of(filter_id(0))
    ('smi:local/mlglm/filter/highpass_hz=0.8', 0.8, 0.0)
    """
    if highpass_hz is None or highpass_hz < 0:
        return None
    return f"{_HIGHPASS_ID}{highpass_hz!r}" if highpass_hz else _NO_FILTER_ID


def highpass_hz_of(identifier: ResourceIdentifier | str | None) -> float | None:
    """Read the corner in one of our filter ids. Any other id gives None."""
    text = str(identifier)
    if text == _NO_FILTER_ID:
        return 0.0
    try:
        corner_hz = float(text.removeprefix(_HIGHPASS_ID))
    except ValueError:
        return None
    return corner_hz if text.startswith(_HIGHPASS_ID) and 0 < corner_hz < math.inf else None


def get_tag(item: AttribDict, name: str) -> str | None:
    """Return the text of one of this package's custom tags, or None if the object does not have it."""
    tag = getattr(item, "extra", {}).get(name)
    if tag is None or tag.get("namespace") != NAMESPACE:
        return None
    # A tag with other tags inside it is none that we wrote.
    return tag["value"] if isinstance(tag["value"], str) else None


def set_tag(item: AttribDict, name: str, value: str) -> None:
    """Give an object one of this package's custom tags, in place."""
    if not hasattr(item, "extra"):
        item.extra = AttribDict()
    item.extra[name] = {"namespace": NAMESPACE, "value": value}


def preferred_origin(event: Event) -> Origin | None:
    """Return the preferred origin, else the first, else None."""
    for origin in event.origins:
        if origin.resource_id == event.preferred_origin_id:
            return origin
    return event.origins[0] if event.origins else None


def event_names(catalog: Catalog | Iterable[Event]) -> list[str]:
    """List each event's name in the tables: the one that it had in a table of events, or else its resource id."""
    names = [get_tag(event, "name") or str(event.resource_id).strip() for event in catalog]
    return number_repeats(names, "#")


def number_repeats(names: Iterable[str], separator: str) -> list[str]:
    """Make names unique, by numbering each from its second occurrence on.

    >>> number_repeats(["a", "b", "a", "a#2"], "#")
    ['a', 'b', 'a#2', 'a#2#2']
    """
    unique_names: dict[str, None] = {}
    counts = Counter[str]()
    for name in names:
        unique_name = name
        counts[name] = max(counts[name], 1)
        while unique_name in unique_names:
            counts[name] += 1
            unique_name = f"{name}{separator}{counts[name]}"
        unique_names[unique_name] = None
    return list(unique_names)


def name_by_time(time: datetime | UTCDateTime) -> str:
    """Name an event by its origin time, to a hundredth of a second."""
    return time.strftime("%Y%m%dT%H%M%S.%f")[:-4]


def stabilise_ids(catalog: Catalog, file: Path) -> None:
    """Replace the random ids that a reader made up by ones that are the same on every reading, in place."""

    @cache
    def uuids_in_file() -> set[str]:
        return {match["uuid"] for match in _UUID.finditer(file.read_bytes().decode("latin-1"))}

    def is_made_up(identifier: ResourceIdentifier) -> bool:
        match = _UUID.fullmatch(str(identifier))
        return match is not None and match["uuid"] not in uuids_in_file()

    if is_made_up(catalog.resource_id):
        catalog.resource_id = ResourceIdentifier(CATALOG_ID)
    stems = []
    for event in catalog:
        times = [origin.time for origin in event.origins if origin.time is not None]
        stems.append(name_by_time(times[0]) if times else id_part(file.name))
    for event, stem in zip(catalog, number_repeats(stems, "-"), strict=True):
        renumber_ids(event, f"smi:local/{stem}", is_made_up)


def renumber_ids(event: Event, event_id: str, is_made_up: Callable[[ResourceIdentifier], bool]) -> None:
    """Replace an event's made-up ids, and the references to them, by ``event_id`` and a number, in place."""
    new_ids = {str(event.resource_id): event_id}
    for item, field in list(_id_fields(event)):
        if is_made_up(item[field]):
            new_id = new_ids.setdefault(str(item[field]), f"{event_id}/{len(new_ids)}")
            item[field] = ResourceIdentifier(new_id)
    event.scope_resource_ids()


def has_uuid(identifier: ResourceIdentifier) -> bool:
    """Tell whether some part of an id is random."""
    return bool(_UUID.search(str(identifier)))


def _id_fields(item: AttribDict) -> Iterator[tuple[AttribDict, str]]:
    """Go through every id and reference in an object and in those within it, each as an object and a field's name."""
    for field, value in vars(item).items():
        if isinstance(value, ResourceIdentifier):
            yield item, field
        children = value if isinstance(value, list) else [value]
        for child in children:
            if isinstance(child, AttribDict) and field != "extra":
                yield from _id_fields(child)
