"""What measuring needs to know of an event, in a form that is small enough to send to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """An event's origin. Times are POSIX seconds."""

    event: str
    time: float = float("nan")
    latitude: float = float("nan")
    longitude: float = float("nan")
    #: NaN where the origin has none.
    depth_km: float = float("nan")
    region: str = ""
    #: The catalogue's magnitude, NaN if none. It only tells whether this event can disturb another's record.
    magnitude: float = float("nan")
    #: By (network, station), the earliest pick of "P", "S" and "Lg". The network is "" where a pick names none.
    picks: Mapping[tuple[str, str], Mapping[str, float]] = field(default_factory=dict)
    #: Why the event cannot be measured; empty if it can.
    fault: str = ""

    def picks_at(self, network: str, station: str) -> Mapping[str, float]:
        if not network:
            return next((times for (_, code), times in self.picks.items() if code == station), {})
        return {**self.picks.get(("", station), {}), **self.picks.get((network, station), {})}
