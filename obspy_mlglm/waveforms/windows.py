"""Where on a record a wave is looked for. Times are seconds after the origin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from obspy_mlglm.errors import Rejection
from obspy_mlglm.geometry import KM_PER_DEGREE
from obspy_mlglm.settings import Settings
from obspy_mlglm.waveforms.record import Span
from obspy_mlglm.waveforms.traveltimes import travel_time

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
