"""SAC pole-zero files, with the comment headers of rdseed, the IRIS web service, ObsPy or NEIC's server.

ObsPy writes this format but cannot read it into an Inventory. A file holds one listing for each channel epoch::

    * STATION : ANMO
    * CHANNEL : BHZ
    ZEROS 3
    POLES 2
    -4.44  4.44
    -4.44 -4.44
    CONSTANT 4.0e+08
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import obspy
from obspy.core.inventory import Channel, Network, PolesZerosResponseStage, Response, Station

from obspy_mlglm.core.elevation import burial_depth_m, sensor_elevation_m
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.signatures import fortran_float
from obspy_mlglm.textio.encoding import decode_head
from obspy_mlglm.waveforms.response import ground_unit

#: A larger file is something else, and is not read into memory to find out.
_MAX_FILE_BYTES = 200_000_000
#: The first keyword is looked for in this many bytes, which hold any comment header.
_HEAD_BYTES = 8192
#: No instrument has this many zeros at the origin, so such a count is an error in the file.
_MAX_UNLISTED_ZEROS = 100
#: A message quotes this many characters of a line.
_MAX_QUOTED_LENGTH = 60
_DOS_END_OF_FILE = "\x1a"

_ROOTS_KEYWORD = re.compile(r"^[ \t]*(ZEROS|POLES)[ \t]+\d+", re.IGNORECASE | re.MULTILINE)
#: The fields of the comment header, with the labels that the different writers give them.
_HEADER_LABELS = {
    "network": "NETWORK",
    "station": "STATION",
    "location": "LOCATION",
    "channel": "CHANNEL|COMPONENT",
    "start": "START|EFFECTIVE",
    "end": "ENDDATE|END",
    "latitude": "LATITUDE|LAT-SEED",
    "longitude": "LONGITUDE|LONG-SEED",
    "elevation": "ELEVATION|ELEV-SEED",
    "depth": "DEPTH",
    "sampling_rate": "SAMPLE RATE|RATE",
    "unit": "INPUT UNIT",
}
_ANY_LABEL = "|".join(f"(?P<{name}>{labels})" for name, labels in _HEADER_LABELS.items())
#: A line such as "* STATION (KSTNM): ANMO".
_HEADER_LINE = re.compile(
    rf"\*\s*(?:{_ANY_LABEL})"
    r"(?![\w(-])"  # not the start of a longer label
    r"\s*(?:\([^)]*\))?"  # the name of SAC's header variable
    r"\s*:?\s*(?P<value>.*)",
    re.IGNORECASE,
)
#: rdseed's name for a file, such as SAC_PZs_IU_ANMO_BHZ_00_2002.323.
_FILE_NAME = re.compile(
    r"SAC_?PZs?_(?P<network>\w*?)_(?P<station>[^_]+)_(?P<channel>[^_]{3})(?:_(?P<location>[^_.]*))?"
)


@dataclass
class _Listing:
    """The response of one channel epoch, as the file lists it."""

    #: The line on which it starts, counted from 1.
    line_number: int
    #: The text of each field of the comment header.
    header: dict[str, str] = field(default_factory=dict)
    #: The numbers that follow the keywords ZEROS and POLES.
    counts: dict[str, int] = field(default_factory=dict)
    #: The values that are listed under those keywords, in rad/s.
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None

    def has_keyword(self, word: str) -> bool:
        """Tell whether a word is a keyword that this listing has had already."""
        if word == "CONSTANT":
            return self.constant is not None
        return word in self.counts


def is_pole_zero_file(path: Path) -> bool:
    """Tell whether a file has the keyword ZEROS or POLES, with a count, near its start."""
    with path.open("rb") as stream:
        head = decode_head(stream.read(_HEAD_BYTES))
    return _ROOTS_KEYWORD.search(head) is not None and path.stat().st_size < _MAX_FILE_BYTES


def read_pole_zero_file(path: Path) -> obspy.Inventory:
    """Read the responses in a SAC pole-zero file.

    With the zeros z and the poles p in rad/s, the response at the frequency f is::

        H(s) = CONSTANT * prod(s - z) / prod(s - p),    s = 2 pi i f

    It is in counts per m of ground displacement, unless the header names another unit of length.

    Parameters
    ----------
    path : path
        The file. Its comment headers name the channels, or else its name does, as rdseed writes it.

    Returns
    -------
    obspy.Inventory
        One network, with one station and one channel, for each listing.

    Raises
    ------
    InputError
        If a listing is incomplete, names no channel, or is to velocity or acceleration.
    """
    networks = [_make_network(listing, path) for listing in _read_listings(path)]
    return obspy.Inventory(networks)


def _read_listings(path: Path) -> list[_Listing]:
    """Split a file into its listings."""
    listings = [_Listing(line_number=1)]
    roots_keyword = ""
    lines = [line.strip() for line in decode_head(path.read_bytes()).split("\n")]
    for line_number, line in enumerate(lines, 1):
        words = line.strip(_DOS_END_OF_FILE).upper().split()
        if not words:
            continue
        header_line = _HEADER_LINE.match(line)
        # Nothing marks the end of a listing. The next starts with a header, or with a keyword that comes again.
        if (header_line and listings[-1].counts) or listings[-1].has_keyword(words[0]):
            listings.append(_Listing(line_number))
        listing = listings[-1]

        if header_line:
            field_name = next(name for name in _HEADER_LABELS if header_line[name])
            listing.header.setdefault(field_name, header_line["value"].strip())
        if line.startswith(("*", "#")):
            continue
        try:
            if words[0] in ("ZEROS", "POLES"):
                roots_keyword = words[0]
                listing.counts[roots_keyword] = int(words[1])
            elif words[0] == "CONSTANT":
                listing.constant = fortran_float(words[1])
            else:
                real, imaginary = map(fortran_float, words)
                listing.roots[roots_keyword].append(complex(real, imaginary))
        except (IndexError, KeyError, ValueError) as error:
            raise InputError(
                f"{path}, line {line_number}: {line[:_MAX_QUOTED_LENGTH]!r} is no part of a pole-zero listing."
            ) from error
    return [listing for listing in listings if listing.counts]


def _make_network(listing: _Listing, path: Path) -> Network:
    """Make the network that holds a listing's station and channel."""
    place = f"{path}, line {listing.line_number}"
    header = _codes_in_file_name(path) | listing.header
    if not header.get("station") or not header.get("channel"):
        raise InputError(f"{place}: no comment header names the channel. Add lines such as '* STATION : ANMO'.")
    response = _make_response(listing, header.get("unit") or "M", place)
    elevation_m, depth_m = _elevation_and_depth_m(header)

    try:
        latitude = _header_number(header, "latitude")
        longitude = _header_number(header, "longitude")
        sampling_rate_hz = _header_number(header, "sampling_rate")
        start_time = _header_time(header, "start")
        end_time = _header_time(header, "end")
        channel = Channel(
            code=header["channel"].split()[0],
            # Writers spell an empty location code as --, __ or ??.
            location_code=header.get("location", "").strip("-_? "),
            latitude=latitude,
            longitude=longitude,
            elevation=elevation_m,
            depth=depth_m,
            sample_rate=sampling_rate_hz or None,
            start_date=start_time,
            end_date=end_time,
            response=response,
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: the header has a date or a coordinate that cannot be read ({error}).") from error
    station = Station(
        code=header["station"].split()[0],
        latitude=latitude,
        longitude=longitude,
        elevation=elevation_m + depth_m,
        channels=[channel],
        start_date=start_time,
        end_date=end_time,
    )
    return Network(code=header.get("network", ""), stations=[station])


def _codes_in_file_name(path: Path) -> dict[str, str]:
    """Return the network, station, channel and location codes in a file's name, if rdseed named it."""
    codes = _FILE_NAME.match(path.name)
    return codes.groupdict(default="") if codes else {}


def _make_response(listing: _Listing, input_unit: str, place: str) -> Response:
    """Make the response of a listing, after checking that it is whole and is to displacement."""
    # SAC lets zeros at the origin go unlisted. Anything else that is missing means a file that was cut short.
    n_unlisted_zeros = listing.counts.get("ZEROS", 0) - len(listing.roots["ZEROS"])
    has_all_zeros = "ZEROS" in listing.counts and 0 <= n_unlisted_zeros < _MAX_UNLISTED_ZEROS
    has_all_poles = listing.counts.get("POLES") == len(listing.roots["POLES"])
    if not (has_all_zeros and has_all_poles and listing.constant):
        raise InputError(f"{place}: the listing needs ZEROS, POLES and CONSTANT, with as many values as it counts.")

    unit = ground_unit(input_unit)
    if unit is not None and unit.derivative > 0:
        raise InputError(
            f"{place}: the input unit is {input_unit}, but SAC pole-zero files are to displacement, and writers "
            "differ on which of the two they mean. Set INPUT UNIT to M or NM if the listing is to displacement."
        )

    # CONSTANT holds the whole gain, so the stage's gain is 1 and its two frequencies are arbitrary.
    stage = PolesZerosResponseStage(
        stage_sequence_number=1,
        stage_gain=1.0,
        stage_gain_frequency=1.0,
        input_units=input_unit,
        output_units="COUNTS",
        pz_transfer_function_type="LAPLACE (RADIANS/SECOND)",
        normalization_frequency=1.0,
        zeros=listing.roots["ZEROS"] + [0j] * n_unlisted_zeros,
        poles=listing.roots["POLES"],
        normalization_factor=listing.constant,
    )
    return Response(response_stages=[stage])


def _header_number(header: dict[str, str], name: str) -> float:
    """Read the number at the start of a header field, or return 0 where the header gives none."""
    words = header.get(name, "").split()
    # ObsPy writes None for a value that it does not know.
    if not words or words[0] == "None":
        return 0.0
    return float(words[0])


def _elevation_and_depth_m(header: dict[str, str]) -> tuple[float, float]:
    """Read the elevation of the sensor and its depth, which the writers copy from the SEED channel.

    An Inventory needs numbers, so each is 0 where the header has none. A response is not lost for such a field.
    """
    numbers = {}
    for name in ("elevation", "depth"):
        try:
            numbers[name] = _header_number(header, name)
        except ValueError:
            numbers[name] = 0.0
    elevation_m = sensor_elevation_m(numbers["elevation"], numbers["depth"])
    if math.isnan(elevation_m):
        return 0.0, 0.0
    return elevation_m, burial_depth_m(numbers["depth"])


def _header_time(header: dict[str, str], name: str) -> obspy.UTCDateTime | None:
    """Read the time in a header field, or return None where the field is missing or holds words."""
    text = header.get(name, "")
    if not text[:1].isdigit():
        return None
    return obspy.UTCDateTime(text.replace("/", "-").replace(" ", "T"))
