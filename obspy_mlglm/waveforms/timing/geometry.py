"""Where a station lies from an event."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.travel_times import first_arrival_s


@dataclass(frozen=True)
class SourceStationGeometry:
    """Where a station lies from an event, and what was picked there.

    Attributes
    ----------
    distance_km : float
        The epicentral distance.
    depth_km : float
        The depth of the source.
    picks : mapping
        The picked times of "P", "S" and "Lg", where there are any, in seconds after the origin.
    elevation_km : float
        The height of the sensor above sea level. It is zero where it is not known, or is not to be used.
    """

    distance_km: float
    depth_km: float
    picks: Mapping[str, float] = field(default_factory=dict)
    elevation_km: float = 0.0

    @property
    def hypocentral_km(self) -> float:
        """The straight distance from the source to the sensor."""
        return math.hypot(self.distance_km, self.depth_km + self.elevation_km)

    def travel_time_s(self, wave: str, settings: RecordSettings) -> float:
        """Predict the travel time of the first "P", "S" or "PP". It is NaN where the model has no such wave."""
        return first_arrival_s(wave, self.distance_km, self.depth_km, self.elevation_km, settings)


def depth_or_default_km(origin: Origin, settings: RecordSettings) -> float:
    """Return the depth of an origin, or the default depth if it has none."""
    return settings.default_depth_km if math.isnan(origin.depth_km) else origin.depth_km


def picked_travel_times_s(origin: Origin, seed_id: str) -> dict[str, float]:
    """Return an event's picks at a channel's station, in seconds after the origin."""
    network, station, *_ = seed_id.split(".")
    return {wave: time - origin.time for wave, time in origin.picks_at(network, station).items()}
