"""Where on a record a wave is looked for. Times are seconds after the origin."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.geometry import KM_PER_DEGREE, distance_azimuth
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.waveforms.arrivals import travel_time
from obspy_mlglm.waveforms.inventory import Position
from obspy_mlglm.waveforms.samples import Span

FIRST_P_S = 5.0
_PICK_SLACK_S = 1.0
_LEAST_P_TRAIN_S = 20.0
_LEAST_LG_S = 5.0
_PG_KM_S = 6.0


@dataclass(frozen=True)
class Ray:
    """From an event to a station."""

    distance_km: float
    depth_km: float
    #: Of "P", "S" and "Lg".
    picks: Mapping[str, float] = field(default_factory=dict)

    @property
    def hypocentral_km(self) -> float:
        return math.hypot(self.distance_km, self.depth_km)

    def predicted(self, wave: str, settings: Settings) -> float:
        return travel_time(wave, self.distance_km / KM_PER_DEGREE, self.depth_km, settings.earth_model)


@dataclass(frozen=True)
class Window:
    #: Where swings are read.
    signal: Span
    #: What a record must cover. Beyond it the record may end, if the wave has died down.
    core: Span
    #: Where the first P may start. The noise is taken before it.
    p_search: Span
    #: The window is this long and starts at the onset, which has to be found within ``p_search``.
    after_onset_s: float | None = None
    #: The coda of earlier waves, out of which this one must rise.
    coda: Span | None = None
    #: A gap before the core rejects the reading too.
    whole: bool = False
    #: How much later than predicted the picked P is.
    delay_s: float = 0.0


def make_window(kind: str, ray: Ray, settings: Settings) -> Window:
    """The window of one of ``definition.WINDOWS``. A P pick moves the waves that have no pick of their own."""
    picks, predicted = ray.picks, ray.predicted("P", settings)
    if picks.get("P", -math.inf) > min(picks.get("S", math.inf), picks.get("Lg", math.inf)):
        raise Rejection("bad pick: the P pick is later than the S pick")
    if math.isnan(predicted):
        raise Rejection(f"out of range: the model {settings.earth_model} has no P wave at this distance")
    p = picks.get("P", predicted)
    delay = p - predicted
    if abs(delay) > 60 + 0.2 * predicted:
        raise Rejection(f"bad pick: the P pick is {delay:+.0f} s from its predicted time")
    slack = min(_PICK_SLACK_S, settings.onset_search_s) if "P" in picks else settings.onset_search_s
    search, path_km = (p - slack, p + slack), ray.hypocentral_km

    if kind in ("first_p", "pn"):
        # Pg follows Pn, and is larger.
        length = FIRST_P_S if kind == "first_p" else min(max(path_km / _PG_KM_S - predicted, 1.5), 4.0)
        span = (search[0], search[1] + length)
        return Window(span, span, search, after_onset_s=length, whole=True, delay_s=delay)
    if kind == "p_train":
        to_pp = ray.predicted("PP", settings) - predicted
        # A deep source has no PP at short distances.
        end = p + (max(to_pp, _LEAST_P_TRAIN_S) if to_pp > 0 else 60 + ray.depth_km / 4)
        return Window((search[0], end), (search[0], p + _LEAST_P_TRAIN_S), search, whole=True, delay_s=delay)
    if kind == "surface":
        start = ray.distance_km / 4.0 + delay
        end, core_end = (max(ray.distance_km / speed + delay, start + 60) for speed in (2.5, 2.9))
        return Window((start, end), (start, core_end), search, delay_s=delay)

    s_predicted = ray.predicted("S", settings)
    s = picks.get("S", s_predicted + delay)
    if max(abs(picks.get(wave, s_predicted) - s_predicted) for wave in ("S", "Lg")) > 60 + 0.5 * s_predicted:
        raise Rejection("bad pick: the S pick is far from its predicted time")
    if kind == "local":
        late = max(s, picks.get("Lg", s))
        end, core_end = max(late, path_km / 2.8 + delay) + 15, max(late, path_km / 3.1 + delay) + 3
        return Window((search[0], end), (max(s - 2, search[1] - slack), core_end), search, delay_s=delay)

    start = path_km / 3.6 + delay
    if "Lg" in picks or ("S" in picks and s_predicted > path_km / 3.6 - 1):  # near the source the first S is Lg
        start = picks.get("Lg", s) - 0.5
    span = (start, start + max(path_km / 3.2 - path_km / 3.6, _LEAST_LG_S))
    # The margin keeps out an Lg that comes early.
    coda_end = start - max(0.05 * path_km / 3.6, 1.5)
    coda = (max(coda_end - (span[1] - span[0]), (p + coda_end) / 2), coda_end)
    return Window(span, span, search, coda=coda, whole=True, delay_s=delay)


#: Origins that are closer in time are taken for one event, listed twice.
_SAME_EVENT_S = 2.0
#: Waves that are smaller by this much, in log10, do not disturb a reading.
_NEGLIGIBLE = 1.0
_REGIONAL_KM = 2000.0


def clear_of_others(
    window: Window,
    long_period: bool,
    source: Origin,
    ray: Ray,
    others: Iterable[Origin],
    station: Position,
    settings: Settings,
) -> Window:
    """The window, ended before another event's waves; a Rejection where these reach its core."""
    for other in others:
        lag = other.time - source.time
        if abs(lag) <= _SAME_EVENT_S:
            continue
        distance = float(distance_azimuth(other.latitude, other.longitude, *station)[0])
        other_ray = Ray(distance, settings.default_depth_km if math.isnan(other.depth_km) else other.depth_km)
        larger = other.magnitude - source.magnitude
        excess = (0.0 if math.isnan(larger) else larger) + _loss(ray, long_period) - _loss(other_ray, long_period)
        if excess < -_NEGLIGIBLE:
            continue
        for start, end in _strong_motion(other_ray, long_period, settings):
            if start + lag < window.core[1] and end + lag > window.signal[0]:
                raise Rejection(f"overlap: the waves of event {other.event} arrive in the window")
            if window.core[1] <= start + lag < window.signal[1]:
                window = dataclasses.replace(window, signal=(window.signal[0], start + lag))
    return window


def _loss(ray: Ray, long_period: bool) -> float:
    """Roughly how amplitudes fall with distance: as Ms, or as ML, which meets teleseismic mb at 1,000 km."""
    km = max(ray.hypocentral_km, 1.0)
    return 1.66 * math.log10(km) if long_period else 1.11 * math.log10(min(km, 1000)) + 0.00189 * min(km, 1000)


def _strong_motion(ray: Ray, long_period: bool, settings: Settings) -> list[Span]:
    """When an event's large waves pass. Its coda afterwards counts as noise."""
    if long_period:
        return [(ray.distance_km / 4.0, ray.distance_km / 2.5)]
    p = ray.predicted("P", settings)
    if ray.distance_km > _REGIONAL_KM:
        return [(p, p + 30)]
    return [(p, ray.hypocentral_km / 3.0 + 3)]
