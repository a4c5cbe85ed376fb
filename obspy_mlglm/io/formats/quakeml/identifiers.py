"""Resource ids and custom tags in QuakeML."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from obspy.core.event import ResourceIdentifier
from obspy.core.util import AttribDict

#: The namespace of the custom tags. Its last part is their format version.
NAMESPACE = "urn:x-obspy-mlglm:1"
PREFIX = "smi:local/mlglm"
_UUID = re.compile(r"(smi:local/)?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def id_part(text: str) -> str:
    """Text that an id may hold. Where it had to be changed, a digest keeps different texts apart."""
    safe = re.sub(r"[^A-Za-z0-9_.\-]", "_", text)
    if safe == text and 0 < len(text) <= 60:
        return text
    return f"{safe[-30:]}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:12]}"


def own_tag(item: Any, name: str) -> str | None:
    tag = getattr(item, "extra", {}).get(name)
    return tag["value"] if tag is not None and tag.get("namespace") == NAMESPACE else None


def set_tag(item: Any, name: str, value: str) -> None:
    if not hasattr(item, "extra"):
        item.extra = AttribDict()
    item.extra[name] = {"namespace": NAMESPACE, "value": value}


def origin_of(event: Any) -> Any:
    """The preferred origin, else the first, else None."""
    preferred = [origin for origin in event.origins if origin.resource_id == event.preferred_origin_id]
    return next(iter(preferred or event.origins), None)


def event_names(catalog: Any) -> list[str]:
    """Each event's name in the tables: the one that it had in a table of events, or else its resource id."""
    names, seen = [], Counter[str]()
    for event in catalog:
        name = own_tag(event, "name") or str(event.resource_id).strip()
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names


def stabilise_ids(catalog: Any, file: Path) -> None:
    """Replace the random ids that a reader made up by ones that are the same on every reading, in place."""
    in_file: set[str] | None = None
    seen = Counter[str]()

    def made_up(identifier: Any) -> bool:
        nonlocal in_file
        if not _UUID.fullmatch(str(identifier)):
            return False
        if in_file is None:
            in_file = {match[0][-36:] for match in _UUID.finditer(file.read_bytes().decode("latin-1"))}
        return str(identifier)[-36:] not in in_file

    if made_up(catalog.resource_id):
        catalog.resource_id = ResourceIdentifier(f"{PREFIX}/catalog")
    for event in catalog:
        time = next((origin.time for origin in event.origins if origin.time is not None), None)
        stem = time.strftime("%Y%m%dT%H%M%S.%f")[:-4] if time else id_part(file.name)
        seen[stem] += 1
        renumber(event, f"smi:local/{stem}" + (f"-{seen[stem]}" if seen[stem] > 1 else ""), made_up)


def renumber(event: Any, base: str, made_up: Callable[[Any], bool]) -> None:
    """Replace an event's made-up ids, and the references to them, by ``base`` and a number, in place."""
    new = {str(event.resource_id): base}
    for item, name in list(_id_fields(event)):
        if made_up(item[name]):
            item[name] = ResourceIdentifier(new.setdefault(str(item[name]), f"{base}/{len(new)}"))
    event.scope_resource_ids()


def has_uuid(identifier: Any) -> bool:
    return bool(_UUID.search(str(identifier)))


def _id_fields(item: Any) -> Iterator[tuple[Any, str]]:
    for name, value in vars(item).items():
        if isinstance(value, ResourceIdentifier):
            yield item, name
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, AttribDict) and name != "extra":
                yield from _id_fields(child)
