"""What measuring needs to know of an event, in a form that is small enough to send to a worker."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from obspy_mlglm.core.errors import Rejection


@dataclass(frozen=True)
class Origin:
    """An event's origin, with its picks. Times are POSIX seconds, and NaN stands for what is not known."""

    event: str
    time: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float = math.nan
    region: str = ""
    #: The catalogue's magnitude. It only tells whether this event can disturb another's record.
    magnitude: float = math.nan
    #: By (network, station), the earliest pick of "P", "S" and "Lg". The network is "" where a pick names none.
    picks: Mapping[tuple[str, str], Mapping[str, float]] = field(default_factory=dict)
    #: Why the event cannot be measured, or None if it can.
    rejection: Rejection | None = None
    #: The running number by which an associator's picks refer to the event, or "". It does not name the event.
    number: str = ""
    #: Whether some of the picks were given beside the events.
    has_given_picks: bool = False

    def picks_at(self, network: str, station: str) -> Mapping[str, float]:
        """Return the pick times at a station, by phase. Picks or records that name no network match any.

        >>> Origin("a", picks={("", "BER"): {"P": 5.0}, ("NS", "BER"): {"S": 9.0}}).picks_at("NS", "BER")
        {'P': 5.0, 'S': 9.0}
        """
        if not network:
            for (_, picked_station), times in self.picks.items():
                if picked_station == station:
                    return times
            return {}
        without_network = self.picks.get(("", station), {})
        with_network = self.picks.get((network, station), {})
        return {**without_network, **with_network}
