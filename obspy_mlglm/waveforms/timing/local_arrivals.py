"""When the waves of a local or regional event pass a station, with the uncertainty of those times."""

import math
from dataclasses import astuple, dataclass

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.picks import SLOWEST_LG_KM_S, CheckedPicks, PickTrend

#: A wave may come earlier than expected by this long, and by this fraction of its travel time.
_EARLY_S = 0.3
_EARLY_FRACTION = 0.1
#: Where no pick tells, S may be late by this fraction of its travel time, up to a limit. Most models are too fast
#: near the surface.
_LATE_FRACTION = 0.2
_MAX_LATE_S = 2.0
#: The largest amplitude comes no sooner than the first, and at most sites within the second, of these after S.
_MIN_RISE_S = 0.5
_USUAL_RISE_S = 1.3
#: The time from P to S is at most this many times what the model gives.
_MAX_S_MINUS_P_FACTOR = 1.5
#: The slowest waves that count, such as those of a basin, have passed a while after this group velocity.
_SLOWEST_KM_S = 2.8
_TAIL_S = 15.0


@dataclass(frozen=True)
class LocalArrivals:
    """The times of one event's waves at one station, in their usual order and in seconds after an origin.

    Attributes
    ----------
    earliest_p_s, p_s : float
        The earliest and the likeliest time of P.
    earliest_s_s, s_s : float
        The same for S.
    soonest_peak_s : float
        Before this, the largest of S and Lg cannot be taken to have passed.
    usual_peak_s : float
        By this time it has passed at most sites.
    end_s : float
        By this time it has passed at any site.
    """

    earliest_p_s: float
    p_s: float
    earliest_s_s: float
    s_s: float
    soonest_peak_s: float
    usual_peak_s: float
    end_s: float

    def peak_after_p_at(self, onset_s: float) -> float:
        """Return the time by which S has peaked, for an event at this distance whose P sets in at some time."""
        return onset_s + _MAX_S_MINUS_P_FACTOR * (self.s_s - self.p_s) + _USUAL_RISE_S

    def shifted(self, lag_s: float) -> "LocalArrivals":
        """Return the same arrivals some time later."""
        return LocalArrivals(*(time_s + lag_s for time_s in astuple(self)))


def early_margin_s(travel_time_s: float, settings: RecordSettings) -> float:
    """Return how much earlier than expected a wave may come."""
    return min(_EARLY_S + _EARLY_FRACTION * abs(travel_time_s), settings.onset_search_s)


def local_arrivals(
    geometry: SourceStationGeometry, trend: PickTrend, picks: CheckedPicks, settings: RecordSettings
) -> LocalArrivals:
    """Place an event's waves by the model, the trend of all its picks, and the station's own picks.

    A pick widens the range of times and never narrows it, so that a wrong pick cannot move a window off the waves.

    Raises
    ------
    Rejection
        If the model has no P or no S at this distance.
    """
    predicted_p_s = geometry.travel_time_s("P", settings)
    predicted_s_s = geometry.travel_time_s("S", settings)
    if math.isnan(predicted_p_s + predicted_s_s):
        raise Rejection(Reason.OUT_OF_RANGE, "the velocity model has no P or no S wave at this distance")
    expected_p_s = trend.corrected_s(predicted_p_s)
    expected_s_s = trend.corrected_s(predicted_s_s)

    p_s = picks.trusted.get("P", expected_p_s)
    # A station's P delay, as from its clock, also moves the waves that have no pick.
    p_delay_s = p_s - expected_p_s
    s_s = picks.trusted.get("S", expected_s_s + p_delay_s)
    lg_s = trend.corrected_s(geometry.hypocentral_km / SLOWEST_LG_KM_S)
    shear_picks_s = [time_s for wave, time_s in picks.plausible.items() if wave != "P"]
    latest_s_s = max(expected_s_s, s_s, lg_s + max(p_delay_s, 0), *shear_picks_s)
    if not trend.is_known and "S" not in picks.trusted:
        latest_s_s += min(_LATE_FRACTION * predicted_s_s, _MAX_LATE_S)

    earliest_p_s = expected_p_s - early_margin_s(predicted_p_s, settings)
    slowest_s = trend.corrected_s(geometry.hypocentral_km / _SLOWEST_KM_S) + max(p_delay_s, 0)
    return LocalArrivals(
        earliest_p_s=min([earliest_p_s, *(time_s - _EARLY_S for time_s in picks.plausible.values())]),
        p_s=p_s,
        earliest_s_s=min(expected_s_s, s_s) - early_margin_s(predicted_s_s, settings),
        s_s=s_s,
        soonest_peak_s=max(s_s, lg_s + min(p_delay_s, 0)) + _MIN_RISE_S,
        usual_peak_s=latest_s_s + _USUAL_RISE_S,
        end_s=max([slowest_s, s_s, *shear_picks_s]) + _TAIL_S,
    )
