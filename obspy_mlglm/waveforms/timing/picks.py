"""Which of an event's picks can be believed, and what they say about the stations that have none.

Automatic picks are often wrong, and a global model is often late or early for a local network. Each checks the other:
a robust line through all of an event's picks corrects the model, and a pick that is far from that line is not used.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.notes import Note, Remark
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry

#: With picks at fewer stations, a wrong one cannot be outvoted.
_MIN_STATIONS = 3
#: Two picks say something about the velocity if their predicted times differ by more than this.
_MIN_SPREAD_S = 0.5
#: The true travel times are between these multiples of the predicted ones, as in a shield and in young sediments.
_MIN_SLOPE = 0.8
_MAX_SLOPE = 4.0
#: The largest S waves have a group velocity of at least this, so a pick of "S" may lie anywhere up to there.
SLOWEST_LG_KM_S = 3.1


class Tolerance(NamedTuple):
    """How far a pick may lie from its expected time: a constant, and a fraction of the travel time up to a limit."""

    constant_s: float
    fraction: float
    max_s: float

    def at(self, travel_time_s: float) -> float:
        """Return the tolerance for some travel time."""
        return min(self.constant_s + self.fraction * abs(travel_time_s), self.max_s)


#: What the crust under one station can do to a travel time that the event's other picks have corrected.
_CLOSE = Tolerance(0.5, 0.1, 5.0)
#: What a wrong model, hypocentre and origin time can do together.
_PLAUSIBLE = Tolerance(2.0, 0.3, 15.0)


@dataclass(frozen=True)
class PickTrend:
    """How much later than predicted an event's waves were picked, as a line against the predicted travel time.

    Attributes
    ----------
    delay_at_zero_s, delay_per_s : float
        The intercept and the slope of the line.
    predicted_range_s : tuple of float or None
        The travel times that the picks span. The delay stays constant outside them. None is for too few picks.
    """

    delay_at_zero_s: float = 0.0
    delay_per_s: float = 0.0
    predicted_range_s: tuple[float, float] | None = None

    @property
    def is_known(self) -> bool:
        """Whether there were enough picks."""
        return self.predicted_range_s is not None

    def corrected_s(self, predicted_s: float) -> float:
        """Add the delay to a predicted travel time."""
        if self.predicted_range_s is None:
            return predicted_s
        first_s, last_s = self.predicted_range_s
        return predicted_s + self.delay_at_zero_s + self.delay_per_s * min(max(predicted_s, first_s), last_s)


def fit_pick_trend(stations: Iterable[SourceStationGeometry], settings: RecordSettings) -> PickTrend:
    """Fit a line to the delays of an event's P and S picks."""
    picked_stations = [geometry for geometry in stations if geometry.picks]
    points = [
        (geometry.travel_time_s(wave, settings), geometry.picks[wave])
        for geometry in picked_stations
        for wave in ("P", "S")
        if wave in geometry.picks
    ]
    points = [point for point in points if math.isfinite(sum(point))]
    return fit_trend(points, _CLOSE) if len(picked_stations) >= _MIN_STATIONS else PickTrend()


def fit_trend(points: Sequence[tuple[float, float]], tolerance: Tolerance) -> PickTrend:
    """Fit a line to pairs of a predicted and an observed time, by the median of the slopes between them (Sen 1968).

    The trend is unknown unless most of the observed times lie within the tolerance of the line.
    """
    if len(points) < _MIN_STATIONS:
        return PickTrend()
    predicted_s, picked_s = np.array(points).T
    spread_s = predicted_s[:, None] - predicted_s
    is_pair = spread_s > _MIN_SPREAD_S
    slopes = (picked_s[:, None] - picked_s)[is_pair] / spread_s[is_pair]
    slope = float(np.clip(np.median(slopes), _MIN_SLOPE, _MAX_SLOPE)) if slopes.size else 1.0
    intercept_s = float(np.median(picked_s - slope * predicted_s))
    trend = PickTrend(intercept_s, slope - 1, (float(predicted_s.min()), float(predicted_s.max())))

    n_close = sum(abs(picked - trend.corrected_s(predicted)) <= tolerance.at(picked) for predicted, picked in points)
    return trend if n_close >= max(_MIN_STATIONS, len(points) / 2) else PickTrend()


@dataclass(frozen=True)
class CheckedPicks:
    """A station's picks, sorted by how well they fit. Each mapping is by wave.

    Attributes
    ----------
    trusted : mapping
        The picks that give the time of their wave.
    plausible : mapping
        Those, and the picks that may be right. A window has to cover them, and their expected times too.
    ignored_residuals_s : mapping
        By how much each of the other picks misses its expected time.
    """

    trusted: Mapping[str, float]
    plausible: Mapping[str, float]
    ignored_residuals_s: Mapping[str, float]

    @property
    def notes(self) -> list[Remark]:
        """A note for each pick that is not used."""
        residuals_s = self.ignored_residuals_s
        return [Note.PICK_IGNORED.remark(wave=wave, residual_s=residuals_s[wave]) for wave in residuals_s]


def check_picks(geometry: SourceStationGeometry, trend: PickTrend, settings: RecordSettings) -> CheckedPicks:
    """Compare a station's picks with the times that the model and the event's other picks lead one to expect."""
    trusted = {}
    plausible = {}
    ignored_residuals_s = {}
    for wave, time_s in geometry.picks.items():
        earliest_s = latest_s = trend.corrected_s(geometry.travel_time_s("P" if wave == "P" else "S", settings))
        if wave != "P":
            latest_s = max(earliest_s, trend.corrected_s(geometry.hypocentral_km / SLOWEST_LG_KM_S))
        residual_s = time_s - min(max(time_s, earliest_s), latest_s)
        if not abs(residual_s) <= _PLAUSIBLE.at(earliest_s):
            ignored_residuals_s[wave] = residual_s
            continue
        plausible[wave] = time_s
        if not trend.is_known or abs(residual_s) <= _CLOSE.at(earliest_s):
            trusted[wave] = time_s

    return CheckedPicks({} if is_p_after_s(trusted) else trusted, plausible, ignored_residuals_s)


def is_p_after_s(picks: Mapping[str, float]) -> bool:
    """Tell whether a station's picks are in an impossible order."""
    return picks.get("P", -math.inf) > min(picks.get("S", math.inf), picks.get("Lg", math.inf))
