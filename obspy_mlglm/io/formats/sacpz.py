"""SAC pole-zero files, with the comment headers of rdseed, the IRIS web service, ObsPy or NEIC's server.

ObsPy writes this format but cannot read it into an Inventory.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import obspy
from obspy.core.inventory import Channel, Network, PolesZerosResponseStage, Response, Station

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.textio.encoding import decode_head
from obspy_mlglm.waveforms.response import ground_unit

_LARGEST_BYTES = 200_000_000
_KEYWORD = re.compile(r"^[ \t]*(ZEROS|POLES)[ \t]+\d+", re.IGNORECASE | re.MULTILINE)
_HEADERS = {
    "network": "NETWORK",
    "station": "STATION",
    "location": "LOCATION",
    "channel": "CHANNEL|COMPONENT",
    "start": "START|EFFECTIVE",
    "end": "ENDDATE|END",
    "latitude": "LATITUDE|LAT-SEED",
    "longitude": "LONGITUDE|LONG-SEED",
    "rate": "SAMPLE RATE|RATE",
    "unit": "INPUT UNIT",
}
_HEADER = re.compile(
    r"\*\s*(?:" + "|".join(f"(?P<{key}>{words})" for key, words in _HEADERS.items()) + r")"
    r"(?![\w(-])\s*(?:\([^)]*\))?\s*:?\s*(?P<value>.*)",
    re.IGNORECASE,
)
_FILE_NAME = re.compile(
    r"SAC_?PZs?_(?P<network>\w*?)_(?P<station>[^_]+)_(?P<channel>[^_]{3})(?:_(?P<location>[^_.]*))?"
)


@dataclass
class _Block:
    line: int
    header: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None


def is_pole_zero_file(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_KEYWORD.search(decode_head(file.read(8192)))) and path.stat().st_size < _LARGEST_BYTES


def read_pole_zero_file(path: Path) -> Any:
    """An Inventory of the file's responses. They are to displacement, in m unless the header says otherwise."""
    return obspy.Inventory([_network(block, path) for block in _blocks(path)])


def _blocks(path: Path) -> list[_Block]:
    blocks, listing = [_Block(1)], ""
    for number, line in enumerate(map(str.strip, decode_head(path.read_bytes()).split("\n")), 1):
        words, block = line.strip("\x1a").upper().split(), blocks[-1]
        header = _HEADER.match(line)
        repeated = words and (words[0] in block.counts or (words[0] == "CONSTANT" and block.constant is not None))
        if repeated or (header and block.counts):
            blocks.append(block := _Block(number))
        if header:
            block.header.setdefault(next(key for key in _HEADERS if header[key]), header["value"].strip())
        if not words or line.startswith(("*", "#")):
            continue
        try:
            if words[0] in block.roots:
                listing, block.counts[words[0]] = words[0], int(words[1])
            elif words[0] == "CONSTANT":
                block.constant = float(words[1].replace("D", "E"))
            else:
                real, imaginary = (float(word.replace("D", "E")) for word in words)
                block.roots[listing].append(complex(real, imaginary))
        except (IndexError, KeyError, ValueError) as error:
            raise InputError(f"{path}, line {number}: {line[:60]!r} is no part of a pole-zero listing.") from error
    return [block for block in blocks if block.counts]


def _network(block: _Block, path: Path) -> Any:
    place = f"{path}, line {block.line}"
    named = _FILE_NAME.match(path.name)
    header = ({key: value or "" for key, value in named.groupdict().items()} if named else {}) | block.header
    if not header.get("station") or not header.get("channel"):
        raise InputError(f"{place}: no comment header names the channel. Add lines such as '* STATION : ANMO'.")
    # SAC lets zeros at the origin go unlisted. Anything else that is missing means a file that was cut short.
    unlisted = block.counts.get("ZEROS", 0) - len(block.roots["ZEROS"])
    whole = 0 <= unlisted < 100 and block.counts.get("POLES") == len(block.roots["POLES"]) and "ZEROS" in block.counts
    if not whole or not block.constant:
        raise InputError(f"{place}: the listing needs ZEROS, POLES and CONSTANT, with as many values as it counts.")
    unit = header.get("unit") or "M"
    if ground_unit(unit) is not None and ground_unit(unit).derivative:  # type: ignore[union-attr]
        raise InputError(
            f"{place}: the input unit is {unit}, but SAC pole-zero files are to displacement, and writers differ "
            "on which of the two they mean. Set INPUT UNIT to M or NM if the listing is to displacement."
        )
    stage = PolesZerosResponseStage(
        1, 1.0, 1.0, unit, "COUNTS", "LAPLACE (RADIANS/SECOND)", 1.0,
        block.roots["ZEROS"] + [0j] * unlisted, block.roots["POLES"], normalization_factor=block.constant,
    )  # fmt: skip
    try:
        latitude, longitude, rate = (
            float((header.get(key) or "0").split()[0].replace("None", "0")) for key in ("latitude", "longitude", "rate")
        )
        start, end = (_time(header.get(key, "")) for key in ("start", "end"))
        location = header.get("location", "").strip("-_? ")
        channel = Channel(
            header["channel"].split()[0], location, latitude, longitude, 0, 0,
            sample_rate=rate or None, start_date=start, end_date=end, response=Response(response_stages=[stage]),
        )  # fmt: skip
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: the header has a date or a coordinate that cannot be read ({error}).") from error
    station = Station(header["station"].split()[0], latitude, longitude, 0, [channel], start_date=start, end_date=end)
    return Network(header.get("network", ""), [station])


def _time(text: str) -> Any:
    return obspy.UTCDateTime(text.replace("/", "-").replace(" ", "T")) if text[:1].isdigit() else None
