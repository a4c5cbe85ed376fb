"""What the stations of a local event settle together: its timing, a later event, and whether it is there at all."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_high, median_low

from obspy_mlglm.amplitudes.local.highpass import Choice
from obspy_mlglm.amplitudes.local.limits import PEAK_TOLERANCE, Delays, rough_magnitude
from obspy_mlglm.amplitudes.local.record import LocalRecord
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.waveforms.timing.picks import PickTrend, fit_trend

#: The time of an event is judged at this many stations, since a small one shows only at the nearest.
_N_NEAREST_STATIONS = 5
#: It takes this many stations to settle anything by a majority.
_MIN_FOR_VOTE = 3
#: The waves may come this much later at one station than at most.
_STATION_DELAY_S = 1.0
#: Peaks are slow if they fall behind S by more than this fraction of its travel time. Scattering alone does less.
_MIN_SLOW_DELAY_PER_S = 0.4
#: Sites and the radiation pattern rarely make one station's magnitude exceed the others' by more than this.
_MAX_STATION_DIFFERENCE = 0.5
#: It takes this many quiet channels to overrule each signal, and they must be of this many other stations.
_QUIET_PER_SIGNAL = 2
_MIN_QUIET_STATIONS = 2
#: Dead sensors are quiet too. So signals are never overruled if this many stations have one that is this many times
#: as strong as a clear one.
_N_BEYOND_DOUBT = 2
_BEYOND_DOUBT = 2.0

ON_TIME = Delays(least_s=math.inf, most_s=0.0)


@dataclass(eq=False)
class LocalChannel:
    """A channel on its way to a reading.

    Attributes
    ----------
    station : str
        Its station.
    record : LocalRecord
        Its record.
    record_by_picks : LocalRecord or None
        The same, timed by picks that were ignored. It is read if the first shows no signal and it does.
    unlisted_lag_s : float
        How much later an unlisted event comes on it, or infinity if it shows none.
    signal : Choice or None
        The filter through which it shows a signal, if there is one.
    thresholds : dict
        Without a signal, the amplitude that is not exceeded on the trace, by the corner of each filter.
    rejection : Rejection or None
        Why it gives no reading.
    """

    station: str
    record: LocalRecord
    record_by_picks: LocalRecord | None = None
    unlisted_lag_s: float = math.inf
    signal: Choice | None = None
    thresholds: dict[float, float] = field(default_factory=dict)
    rejection: Rejection | None = None


def common_delays(channels: Sequence[LocalChannel]) -> Delays:
    """Find from the first onsets how early and how late the waves may be, as they are after a wrong origin time.

    An onset at one station may be a burst of noise, so it takes half of the nearest stations to move the window.
    """
    if not channels:
        return ON_TIME
    delay_by_station: dict[str, float] = defaultdict(lambda: math.inf)
    for channel in sorted(channels, key=lambda channel: channel.record.timing.arrivals.p_s):
        record = channel.record
        delay_s = math.inf if record.onset_s is None else record.onset_s - record.timing.arrivals.p_s
        delay_by_station[channel.station] = min(delay_by_station[channel.station], delay_s)
    delay_s = median_low(list(delay_by_station.values())[:_N_NEAREST_STATIONS])

    least_s = delay_s if delay_s < 0 else math.inf
    max_error_s = channels[0].record.timing.max_time_error_s
    most_s = min(delay_s if math.isfinite(delay_s) else 0.0, max_error_s) + min(_STATION_DELAY_S, max_error_s)
    return Delays(least_s, most_s, _slow_peaks(channels))


def _slow_peaks(channels: Sequence[LocalChannel]) -> PickTrend:
    """Return the line on which the stations' peaks lie, if they fall further behind S the further they have come.

    Such waves are the event's own, and slow. Those of a later event from the same place keep their lag.
    """
    peaks_by_station = defaultdict(list)
    for channel in channels:
        if channel.record.peak_s is not None:
            peaks_by_station[channel.station].append((channel.record.timing.arrivals.s_s, channel.record.peak_s))
    by_distance = sorted(channels, key=lambda channel: channel.record.timing.arrivals.s_s)
    nearest = list(dict.fromkeys(channel.station for channel in by_distance))[:_MIN_FOR_VOTE]
    if not all(station in peaks_by_station for station in nearest):
        return PickTrend()  # Waves that the nearest stations lack are not this event's.
    trend = fit_trend([min(peaks) for peaks in peaks_by_station.values()], PEAK_TOLERANCE)
    max_error_s = channels[0].record.timing.max_time_error_s
    starts_at_origin = trend.delay_at_zero_s <= max(max_error_s, PEAK_TOLERANCE.constant_s)
    return trend if trend.delay_per_s > _MIN_SLOW_DELAY_PER_S and starts_at_origin else PickTrend()


def common_unlisted_lag_s(channels: Sequence[LocalChannel]) -> float:
    """Return the lag of an unlisted event that most stations show, or infinity if they show none.

    One station may miss such an event if it sets in gradually, or may find it late.
    """
    lag_by_station: dict[str, float] = defaultdict(lambda: math.inf)
    for channel in channels:
        if channel.rejection is None:
            lag_by_station[channel.station] = min(lag_by_station[channel.station], channel.unlisted_lag_s)
    return median_high(lag_by_station.values()) if len(lag_by_station) >= _MIN_FOR_VOTE else math.inf


def are_signals_confirmed(channels: Sequence[LocalChannel]) -> bool:
    """Tell whether the signals are an earthquake's. If far more channels contradict than show them, they are noise.

    Among many records, some burst of noise is likely to pass the threshold. A quiet channel contradicts the clearest
    signal if it would have seen such an event through the same filter, by a margin that grows with that clarity.
    """
    signals = [(channel, channel.signal) for channel in channels if channel.signal is not None]
    if not signals:
        return True
    clear_snr = channels[0].record.clear_snr
    beyond_doubt = {channel.station for channel, signal in signals if signal.snr > _BEYOND_DOUBT * clear_snr}
    if len(beyond_doubt) >= _N_BEYOND_DOUBT:
        return True

    clearest, signal = max(signals, key=lambda item: item[1].snr)
    margin = min(math.log10(signal.snr / clear_snr), _MAX_STATION_DIFFERENCE)
    supported_magnitude = rough_magnitude(signal.amplitude, clearest.record.timing.geometry) - margin
    quiet_stations = []
    for channel in channels:
        thresholds = [value for corner_hz, value in channel.thresholds.items() if corner_hz <= signal.corner_hz]
        if not thresholds:
            continue
        if rough_magnitude(min(thresholds) * signal.loss, channel.record.timing.geometry) < supported_magnitude:
            quiet_stations.append(channel.station)
    is_outvoted = len(quiet_stations) >= _QUIET_PER_SIGNAL * len(signals)
    return not is_outvoted or len(set(quiet_stations) - {clearest.station}) < _MIN_QUIET_STATIONS
