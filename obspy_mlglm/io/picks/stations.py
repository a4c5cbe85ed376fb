"""The stations that picks name, and when an event's waves are due at each."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import obspy

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import M_PER_KM, distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.access import Header, WaveformsLike, open_waveforms
from obspy_mlglm.waveforms.inventory import Channels, normal_id
from obspy_mlglm.waveforms.timing.geometry import depth_or_default_km
from obspy_mlglm.waveforms.timing.travel_times import first_arrival_s

#: The codes of a network and of a station. The network is "" where a pick names none.
StationKey: TypeAlias = tuple[str, str]

#: The group velocity at which Lg starts.
_LG_KM_S = 3.5


class PickedStations:
    """The stations of a run: those of the inventory, and where that gives no positions, those of the records."""

    def __init__(self, inventory: obspy.Inventory | None, waveforms: WaveformsLike, settings: RecordSettings) -> None:
        """List one channel of each station, which stands for its place."""
        self._settings = settings
        self._metadata = Channels(inventory)
        #: By the code of the station, and then by that of its network.
        self._channels: dict[str, dict[str, Header]] = defaultdict(dict)
        for network in inventory or ():
            for station in network:
                channel_code = f"{station[0].location_code}.{station[0].code}" if station.channels else "."
                seed_id = normal_id(f"{network.code}.{station.code}.{channel_code}")
                start = 0.0 if station.start_date is None else station.start_date.timestamp
                self._channels[station.code].setdefault(network.code, Header(seed_id, start, start))

        listed = [header for networks in self._channels.values() for header in networks.values()]
        has_positions = bool(listed) and all(self._metadata.position(one.seed_id, one.start) for one in listed)
        # Records that are ground motion already need not be in the inventory.
        needs_records = not has_positions or settings.corrected_unit is not None
        # An iterator can be read only once, and the records are still to be measured.
        if needs_records and not isinstance(waveforms, Iterator):
            self._add_records(open_waveforms(waveforms, self._metadata).all_headers())

    def _add_records(self, headers: Iterable[Header]) -> None:
        """Add the stations of the records. SAC's headers have positions."""
        for header in headers:
            network, station, *_ = header.seed_id.split(".")
            if header.position is not None or network not in self._channels[station]:
                self._channels[station][network] = header

    def key_of(self, name: str) -> StationKey | None:
        """Find the station in a name such as STA, NET.STA., NET.STA.LOC.HH or STA.mseed. None is for an unknown one."""
        for spelling in (name, name.upper()):
            first, *others = (part.strip() for part in spelling.split("."))
            if others and self._channels_of((first, others[0])):
                return first, others[0]
            if self._channels_of(("", first)):
                return "", first
        if self._channels:
            return None
        # Nothing tells which stations there are.
        first, *others = name.split(".")
        return (first, others[0]) if others else ("", first)

    def full_key(self, key: StationKey) -> StationKey:
        """Give a station its network, if only one has its code. Two spellings of a station then agree."""
        network, station = key
        networks = list(self._channels.get(station, ()))
        return (networks[0], station) if not network and len(networks) == 1 and networks[0] else key

    def travel_times_s(self, key: StationKey, wave: str, origins: Sequence[Origin]) -> Floats:
        """Predict the travel time of a wave from each origin to a station. It is NaN where that has no position."""
        places = np.array([self._place(key, origin.time) for origin in origins]).reshape(-1, 3)
        latitudes, longitudes, elevations_km = places.T
        distances_km, _ = distance_azimuth(
            [origin.latitude for origin in origins], [origin.longitude for origin in origins], latitudes, longitudes
        )
        times_s = np.full(len(origins), np.nan)
        for index in np.flatnonzero(np.isfinite(distances_km)).tolist():
            distance_km = float(distances_km[index])
            depth_km = depth_or_default_km(origins[index], self._settings)
            elevation_km = float(elevations_km[index])
            if wave == "Lg":
                times_s[index] = math.hypot(distance_km, depth_km + elevation_km) / _LG_KM_S
            else:
                times_s[index] = first_arrival_s(wave, distance_km, depth_km, elevation_km, self._settings)
        return times_s

    def _channels_of(self, key: StationKey) -> list[Header]:
        """List the channels that stand for a station. A pick or a station without a network matches any."""
        network, station = key
        by_network = self._channels.get(station, {})
        return [header for listed, header in by_network.items() if not network or listed in (network, "")]

    def _place(self, key: StationKey, time: float) -> tuple[float, float, float]:
        """Return a station's latitude, longitude and elevation in km at some time, or NaN."""
        for header in self._channels_of(key):
            position = self._metadata.position(header.seed_id, time) or header.position
            if position is not None:
                elevation_m = self._metadata.sensor_elevation_m(header.seed_id, time, header.elevation_m)
                is_elevation_used = self._settings.station_elevation and not math.isnan(elevation_m)
                return *position, elevation_m / M_PER_KM if is_elevation_used else 0.0
        return math.nan, math.nan, math.nan
