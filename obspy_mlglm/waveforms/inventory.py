"""An inventory, indexed by channel and time: positions, orientations and responses. Times are POSIX seconds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import obspy
from obspy.core.inventory import Channel, Response, Station

from obspy_mlglm.core.elevation import sensor_elevation_m
from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.response import GroundResponse, declared_response, ground_response, ground_unit, input_unit

#: A latitude and a longitude, in degrees.
Position: TypeAlias = tuple[float, float]

#: The components of ground motion that a channel may record.
VERTICAL = "vertical"
HORIZONTAL = "horizontal"
UNKNOWN = "unknown"

#: SEED's instrument codes for what is not translation: pressure, rotation, mass position, weather and the like.
_OTHER_INSTRUMENT_CODES = frozenset("ABCDEFIJKMOQRSTUW")
_MASS_POSITION_CODE = "M"
#: A channel whose dip is within this of the vertical or of the horizontal counts as such.
_MAX_TILT_DEG = 10
#: ObsPy gives this elevation to the made-up coordinates of a RESP file.
_RESP_FILE_ELEVATION = 123456.0
#: Stations of one code in several networks are the same if their coordinates agree within this, about 1 km.
_SAME_PLACE_DEG = 0.01
#: The values of a response stage by which a checkpoint notices that the inventory has changed.
_STAGE_FIELDS = ("input_units", "stage_gain", "stage_gain_frequency", "normalization_factor", "poles", "zeros")


def normal_id(seed_id: str) -> str:
    """Return a SEED id in which an empty location code is written as nothing.

    >>> normal_id("GR.FUR.--.BHZ")
    'GR.FUR..BHZ'
    """
    return seed_id.replace(".--.", "..").replace(".__.", "..").replace(" ", "")


def station_of(seed_id: str) -> str:
    """Return a channel's station as ``NET.STA``, or as the bare code where there is no network."""
    network, station, *_ = seed_id.split(".")
    return f"{network}.{station}" if network else station


@dataclass(eq=False)
class Epoch:
    """A time during which a station or a channel did not change."""

    start: float
    end: float
    position: Position | None
    #: That of a channel's sensor, or of the ground at a station. It is NaN where it is not known.
    elevation_m: float = np.nan
    dip: float | None = None
    #: In Hz, or zero where the inventory gives none.
    sampling_rate: float = 0.0
    response: Response | None = None
    #: By sampling rate, the evaluated response, or why there is none. Evaluating it takes longer than measuring.
    _evaluated: dict[float, GroundResponse | Rejection] = field(default_factory=dict)

    def ground_response(self, sampling_rate: float) -> GroundResponse:
        """Return the response for a record of this sampling rate, or raise a Rejection if it cannot be used."""
        # A record that was upsampled holds nothing above the Nyquist frequency of its channel.
        rate = min(sampling_rate, self.sampling_rate or sampling_rate)
        if rate not in self._evaluated:
            try:
                self._evaluated[rate] = ground_response(self.response, rate)
            except Rejection as rejection:
                self._evaluated[rate] = Rejection(rejection.code, rejection.detail)
        evaluated = self._evaluated[rate]
        if isinstance(evaluated, Rejection):
            # Only copies are stored and raised, since a raised exception keeps its frames and the records in them.
            raise Rejection(evaluated.code, evaluated.detail)
        return evaluated


def _epoch_of(item: Station | Channel, station: Station) -> Epoch:
    """Convert ObsPy's epoch of a station, or of one of its channels."""
    epoch = Epoch(
        start=-np.inf if item.start_date is None else item.start_date.timestamp,
        end=np.inf if item.end_date is None else item.end_date.timestamp,
        position=_position_of(item),
    )
    # Where the position is made up, so is the elevation.
    if epoch.position is not None or _position_of(station) is not None:
        depth_m = item.depth if isinstance(item, Channel) else None
        epoch.elevation_m = sensor_elevation_m(item.elevation, depth_m, station.elevation)
    if isinstance(item, Channel):
        epoch.dip = item.dip
        epoch.sampling_rate = float(item.sample_rate or 0)
        epoch.response = item.response
    return epoch


def _position_of(item: Station | Channel) -> Position | None:
    """Return the position of a station or of a channel, unless it is missing or a placeholder."""
    if item.latitude is None or item.longitude is None or item.elevation == _RESP_FILE_ELEVATION:
        return None
    position = (float(item.latitude), float(item.longitude))
    return None if position == (0, 0) else position


class Channels:
    """The positions, orientations and responses of an inventory's channels.

    Parameters
    ----------
    inventory : obspy.Inventory or None
        The stations.
    corrected_unit : str, optional
        The unit of records that are ground motion already, such as "nm/s". These need no response.
    """

    def __init__(self, inventory: obspy.Inventory | None, corrected_unit: str | None = None) -> None:
        """Index the epochs of the stations and of the channels by their ids."""
        self._declared_unit = ground_unit(corrected_unit)
        if corrected_unit is not None and self._declared_unit is None:
            raise InputError(f"corrected_unit is {corrected_unit!r}. Give a unit such as m, nm, m/s, nm/s or m/s**2.")
        self._declared_responses: dict[float, GroundResponse] = {}
        self._channel_epochs: dict[str, list[Epoch]] = defaultdict(list)
        self._station_epochs: dict[str, list[Epoch]] = defaultdict(list)
        self._networks_by_station_code: dict[str, set[str]] = defaultdict(set)
        for network in inventory or ():
            for station in network:
                self._station_epochs[f"{network.code}.{station.code}"].append(_epoch_of(station, station))
                self._networks_by_station_code[station.code].add(network.code)
                for channel in station:
                    seed_id = normal_id(f"{network.code}.{station.code}.{channel.location_code}.{channel.code}")
                    self._channel_epochs[seed_id].append(_epoch_of(channel, station))

    @property
    def are_counts(self) -> bool:
        """Whether the records are taken to be counts, and not ground motion in a declared unit."""
        return self._declared_unit is None

    def describe(self) -> Iterator[str]:
        """Yield lines of text that change whenever a position, an elevation, an orientation or a response does."""
        for name, epochs in sorted({**self._station_epochs, **self._channel_epochs}.items()):
            for epoch in epochs:
                yield f"{name} {epoch.start} {epoch.end} {epoch.position} {epoch.dip} {epoch.sampling_rate}"
                yield repr(epoch.elevation_m)
                for stage in getattr(epoch.response, "response_stages", ()):
                    yield repr([getattr(stage, name, None) for name in _STAGE_FIELDS])
                sensitivity = getattr(epoch.response, "instrument_sensitivity", None)
                yield repr(getattr(sensitivity, "value", None))

    def active(self, start: float, end: float) -> list[str]:
        """Return the ids of the channels that were open between two times."""
        return sorted(seed_id for seed_id in self._channel_epochs if self._epochs(seed_id, start, end))

    def knows(self, seed_id: str) -> bool:
        """Tell whether a channel is listed at any time, or needs no response."""
        return self._declared_unit is not None or self._listed_id(seed_id) in self._channel_epochs

    def position(self, seed_id: str, time: float) -> Position | None:
        """Return the position of a channel at some time, or else that of its station at the nearest time."""
        for epoch in self._epochs(seed_id, time, time):
            if epoch.position is not None:
                return epoch.position
        for epoch in self._nearest_station_epochs(seed_id, time):
            if epoch.position is not None:
                return epoch.position
        return None

    def sensor_elevation_m(self, seed_id: str, time: float, header_elevation_m: float = np.nan) -> float:
        """Return the height of a channel's sensor above sea level, or NaN if it is not known.

        The channel's own epoch comes first, and then ``header_elevation_m``, which the trace itself states. The
        station's elevation comes after these, since it knows of no borehole. The last resort is the channel's twin.
        """
        elevation_m = _first_elevation_m(epoch.elevation_m for epoch in self._epochs(seed_id, time, time))
        if np.isnan(elevation_m):
            station_elevations_m = [epoch.elevation_m for epoch in self._nearest_station_epochs(seed_id, time)]
            elevation_m = _first_elevation_m([header_elevation_m, *station_elevations_m])
        if np.isnan(elevation_m) and self.position(seed_id, time) is None:
            twin = self.twin(seed_id, time)
            if twin is not None:
                return self.sensor_elevation_m(twin, time)
        return elevation_m

    def twin(self, seed_id: str, time: float) -> str | None:
        """For a channel that is listed without a position, find the same channel under another network's code.

        RESP files have no coordinates, and shared stations have several codes. There is no answer unless all the
        twins that have a position agree on it.
        """
        if not self._epochs(seed_id, time, time):
            return None
        _, station, location_and_channel = seed_id.split(".", 2)
        positions = {}
        for network in sorted(self._networks_by_station_code[station]):
            twin = f"{network}.{station}.{location_and_channel}"
            for epoch in self._epochs(twin, time, time):
                if epoch.position is not None:
                    positions[twin] = epoch.position
        if not positions:
            return None
        spread_deg = np.ptp(list(positions.values()), axis=0).max()
        return next(iter(positions)) if spread_deg < _SAME_PLACE_DEG else None

    def component(self, seed_id: str, time: float, header_dip: float | None = None) -> str | None:
        """Return "vertical", "horizontal" or "unknown", or None for a channel that records no ground translation.

        ``header_dip`` is the dip that the trace itself states, in degrees. The inventory's comes before it.
        """
        code = seed_id.rpartition(".")[2].upper()
        epochs = self._epochs(seed_id, time, time)
        if not _records_translation(code, epochs):
            return None
        # Wrong dips are common in metadata, so the letters that state an orientation come first.
        if code.endswith(("N", "E")):
            return HORIZONTAL
        # SEISAN's codes, such as SZL, have the orientation in second place.
        if code.endswith("Z") or code[1:2] == "Z":
            return VERTICAL
        if code.endswith(("R", "T")):
            return HORIZONTAL

        dip = next((epoch.dip for epoch in epochs if epoch.dip is not None), header_dip)
        if dip is None:
            return HORIZONTAL if code.endswith(("1", "2")) else UNKNOWN
        if abs(dip) > 90 - _MAX_TILT_DEG:
            return VERTICAL
        if abs(dip) < _MAX_TILT_DEG:
            return HORIZONTAL
        return UNKNOWN

    def check_listed(self, seed_id: str, start: float, end: float) -> list[Epoch]:
        """Return a channel's epochs between two times, or raise a Rejection if it needs one and has none."""
        epochs = self._epochs(seed_id, start, end)
        if epochs or self._declared_unit is not None:
            return epochs
        if self.knows(seed_id):
            raise Rejection(Reason.NO_RESPONSE, "the inventory has no epoch of the channel at that time")
        raise Rejection(Reason.NO_RESPONSE, "the channel is not in the inventory")

    def response(self, seed_id: str, start: float, end: float, sampling_rate: float) -> GroundResponse:
        """Return the one response that holds between two times, or raise a Rejection."""
        if self._declared_unit is not None:
            if sampling_rate not in self._declared_responses:
                self._declared_responses[sampling_rate] = declared_response(self._declared_unit, sampling_rate)
            return self._declared_responses[sampling_rate]

        epochs = self.check_listed(seed_id, start, end)
        # An inventory is often merged from files of which only some were fetched with responses.
        with_stages = [epoch for epoch in epochs if epoch.response is not None and epoch.response.response_stages]
        first, *others = [epoch.ground_response(sampling_rate) for epoch in with_stages or epochs]
        if not all(first.agrees_with(other) for other in others):
            raise Rejection(Reason.BAD_RESPONSE, "epochs that disagree overlap at the time of the record")
        return first

    def _listed_id(self, seed_id: str) -> str:
        """Return the id under which a channel is listed.

        A record or an inventory without a network code matches, provided that only one station has its code.
        """
        network, station, location_and_channel = seed_id.split(".", 2)
        networks = self._networks_by_station_code.get(station, set())
        if len(networks) == 1 and (not network or "" in networks):
            [network] = networks
        return f"{network}.{station}.{location_and_channel}"

    def _nearest_station_epochs(self, seed_id: str, time: float) -> list[Epoch]:
        """Return all epochs of a channel's station, the nearest in time first."""
        station_id = self._listed_id(seed_id).rsplit(".", 2)[0]
        station_epochs = self._station_epochs.get(station_id, [])
        return sorted(station_epochs, key=lambda epoch: max(epoch.start - time, time - epoch.end))

    def _epochs(self, seed_id: str, start: float, end: float) -> list[Epoch]:
        """Return a channel's epochs that overlap the time between ``start`` and ``end``."""
        epochs = self._channel_epochs.get(self._listed_id(seed_id), ())
        return [epoch for epoch in epochs if epoch.start <= end and start < epoch.end]


def _first_elevation_m(elevations_m: Iterable[float]) -> float:
    """Choose the first elevation that is known. Zero comes last, since it is often written for lack of a value."""
    known_m = [elevation_m for elevation_m in elevations_m if not np.isnan(elevation_m)]
    return min(known_m, key=lambda elevation_m: elevation_m == 0, default=np.nan)


def _records_translation(channel_code: str, epochs: list[Epoch]) -> bool:
    """Tell whether a channel records ground translation. Its response can overrule an unusual code."""
    if len(channel_code) != 3 or channel_code[1] not in _OTHER_INSTRUMENT_CODES:
        return True
    if channel_code[1] == _MASS_POSITION_CODE:
        return False
    return any(epoch.response is not None and ground_unit(input_unit(epoch.response)) for epoch in epochs)
