"""An inventory, indexed by channel and time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obspy_mlglm.core.errors import InputError, Rejection
from obspy_mlglm.waveforms.response import GroundResponse, declared_response, ground_response, ground_unit, input_unit

# SEED instrument codes of what is not translation: pressure, rotation, mass position, weather and the like.
_OTHER_SENSORS = set("ABCDEFIJKMOQRSTUW")
_RESP_FILE_ELEVATION = 123456.0  # ObsPy's mark of made-up coordinates

_STAGE_FIELDS = ("input_units", "stage_gain", "stage_gain_frequency", "normalization_factor", "poles", "zeros")

Position = tuple[float, float]


def normal_id(seed_id: str) -> str:
    """A SEED id in which an empty location is always written as nothing."""
    return seed_id.replace(".--.", "..").replace(".__.", "..").replace(" ", "")


def station_of(seed_id: str) -> str:
    """``NET.STA``, or the bare code where there is no network."""
    network, station, *_ = seed_id.split(".")
    return f"{network}.{station}" if network else station


@dataclass(eq=False)
class Epoch:
    start: float
    end: float
    position: Position | None
    dip: float | None = None
    sampling_rate: float = 0.0
    response: Any = None
    _evaluated: dict[float, GroundResponse | str] = field(default_factory=dict)

    def ground_response(self, sampling_rate: float) -> GroundResponse:
        # A record that was upsampled holds nothing above the Nyquist frequency of its channel.
        rate = min(sampling_rate, self.sampling_rate or sampling_rate)
        if rate not in self._evaluated:
            try:
                self._evaluated[rate] = ground_response(self.response, rate)
            except Rejection as rejection:
                self._evaluated[rate] = str(rejection)
        result = self._evaluated[rate]
        if isinstance(result, str):
            raise Rejection(result)
        return result


def _epoch(item: Any, **more: Any) -> Epoch:
    known = item.latitude is not None and item.longitude is not None and item.elevation != _RESP_FILE_ELEVATION
    position = (float(item.latitude), float(item.longitude)) if known else None
    return Epoch(
        item.start_date.timestamp if item.start_date is not None else -np.inf,
        item.end_date.timestamp if item.end_date is not None else np.inf,
        None if position == (0, 0) else position,
        **more,
    )


class Channels:
    """Positions, orientations and responses. With ``corrected_unit``, the records need no response."""

    def __init__(self, inventory: Any, corrected_unit: str | None = None) -> None:
        self.unit = ground_unit(corrected_unit)
        if corrected_unit is not None and self.unit is None:
            raise InputError(f"corrected_unit is {corrected_unit!r}. Give a unit such as m, nm, m/s, nm/s or m/s**2.")
        self._declared: dict[float, GroundResponse] = {}
        self._channels: dict[str, list[Epoch]] = defaultdict(list)
        self._stations: dict[str, list[Epoch]] = defaultdict(list)
        self._by_code: dict[str, set[str]] = defaultdict(set)
        for network in inventory or ():
            for station in network:
                self._stations[f"{network.code}.{station.code}"].append(_epoch(station))
                self._by_code[station.code].add(network.code)
                for channel in station:
                    seed_id = normal_id(f"{network.code}.{station.code}.{channel.location_code}.{channel.code}")
                    rate = float(channel.sample_rate or 0)
                    self._channels[seed_id].append(
                        _epoch(channel, dip=channel.dip, sampling_rate=rate, response=channel.response)
                    )

    def describe(self) -> Iterator[str]:
        """Text that changes when a position, an orientation or a response does."""
        for name, epochs in sorted({**self._stations, **self._channels}.items()):
            for epoch in epochs:
                yield f"{name} {epoch.start} {epoch.end} {epoch.position} {epoch.dip} {epoch.sampling_rate}"
                for stage in getattr(epoch.response, "response_stages", ()):
                    yield repr([getattr(stage, key, None) for key in _STAGE_FIELDS])
                yield repr(getattr(getattr(epoch.response, "instrument_sensitivity", None), "value", None))

    def active(self, start: float, end: float) -> list[str]:
        """The channels that were open within this time."""
        return sorted(seed_id for seed_id in self._channels if self._epochs(seed_id, start, end))

    def _listed_as(self, seed_id: str) -> str:
        """A record or an inventory with no network code matches, where only one station has its code."""
        network, station, rest = seed_id.split(".", 2)
        networks = self._by_code.get(station, set())
        if network not in networks and len(networks) == 1 and (not network or "" in networks):
            network = next(iter(networks))
        return f"{network}.{station}.{rest}"

    def _epochs(self, seed_id: str, start: float, end: float) -> list[Epoch]:
        listed = self._channels.get(self._listed_as(seed_id), ())
        return [epoch for epoch in listed if epoch.start <= end and start < epoch.end]

    def position(self, seed_id: str, time: float) -> Position | None:
        """Of the channel at that time, or else of its station at the nearest time."""
        station = self._stations.get(self._listed_as(seed_id).rsplit(".", 2)[0], [])
        nearest = sorted(station, key=lambda epoch: max(epoch.start - time, time - epoch.end))
        return next((e.position for e in (*self._epochs(seed_id, time, time), *nearest) if e.position), None)

    def twin(self, seed_id: str, time: float) -> str | None:
        """For a channel that is listed without a position, the same channel under another network's code.

        RESP files have no coordinates, and shared stations have several codes. None unless the twins agree.
        """
        if not self._epochs(seed_id, time, time):
            return None
        _, station, rest = seed_id.split(".", 2)
        twins = [f"{network}.{station}.{rest}" for network in sorted(self._by_code[station])]
        placed = {twin: epoch.position for twin in twins for epoch in self._epochs(twin, time, time) if epoch.position}
        return next(iter(placed)) if placed and np.ptp(list(placed.values()), axis=0).max() < 0.01 else None

    def knows(self, seed_id: str) -> bool:
        """Whether the channel has a response, or needs none."""
        return self.unit is not None or self._listed_as(seed_id) in self._channels

    def component(self, seed_id: str, time: float, header_dip: float | None = None) -> str | None:
        """ "vertical", "horizontal" or "unknown"; None for a channel that does not record ground translation."""
        code = seed_id.rpartition(".")[2].upper()
        epochs = self._epochs(seed_id, time, time)
        if len(code) == 3 and code[1] in _OTHER_SENSORS:
            measures_motion = any(e.response is not None and ground_unit(input_unit(e.response)) for e in epochs)
            if code[1] == "M" or not measures_motion:
                return None
        # Wrong dips are common in metadata, so the letters that state an orientation come first.
        if code.endswith("Z") or (code[1:2] == "Z" and not code.endswith(("N", "E"))):  # also SEISAN's "SZL"
            return "vertical"
        if code.endswith(("N", "E", "R", "T")):
            return "horizontal"
        dip = next((epoch.dip for epoch in epochs if epoch.dip is not None), header_dip)
        if dip is not None:
            return "vertical" if abs(dip) > 80 else "horizontal" if abs(dip) < 10 else "unknown"
        return "horizontal" if code.endswith(("1", "2")) else "unknown"

    def check_listed(self, seed_id: str, start: float, end: float) -> list[Epoch]:
        """The channel's epochs within this time; a Rejection where it needs one and has none."""
        epochs = self._epochs(seed_id, start, end)
        if not epochs and self.unit is None:
            if self.knows(seed_id):
                raise Rejection("no response: the inventory has no epoch of the channel at that time")
            raise Rejection("no response: the channel is not in the inventory")
        return epochs

    def response(self, seed_id: str, start: float, end: float, sampling_rate: float) -> GroundResponse:
        """The one response that holds from ``start`` to ``end``, or a Rejection."""
        if self.unit is not None:
            if sampling_rate not in self._declared:
                self._declared[sampling_rate] = declared_response(self.unit, sampling_rate)
            return self._declared[sampling_rate]
        epochs = self.check_listed(seed_id, start, end)
        # An inventory is often merged from files of which only some were fetched with responses.
        described = [e for e in epochs if e.response is not None and e.response.response_stages] or epochs
        first, *others = (epoch.ground_response(sampling_rate) for epoch in described)
        if not all(first.agrees_with(other) for other in others):
            raise Rejection("bad response: epochs that disagree overlap at the time of the record")
        return first
