"""The records of one local event together: how late its waves are, whether it is there, and what filters cost it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import mean, median_high, median_low

import numpy as np

from obspy_mlglm.amplitudes.local.highpass import Choice, choose_for_bound, choose_for_signal, thresholds_of
from obspy_mlglm.amplitudes.local.limits import PEAK_TOLERANCE, Delays, rough_magnitude
from obspy_mlglm.amplitudes.local.loss import loss_of_unseen_event
from obspy_mlglm.amplitudes.local.record import LocalRecord
from obspy_mlglm.amplitudes.local.window import CLEAR_FACTOR
from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.planner import as_rejection
from obspy_mlglm.waveforms.timing.picks import PickTrend, fit_trend

#: With more channels than this, a trace is computed a second time and not kept, which saves memory.
_MAX_KEPT_TRACES = 100
#: The time of an event is judged at this many stations, since a small one shows only at the nearest.
_N_NEAREST_STATIONS = 5
#: It takes this many stations to settle anything by a majority.
_MIN_FOR_VOTE = 3
#: The waves may come this much later at one station than at most.
_STATION_DELAY_S = 1.0
#: Peaks are slow if they fall behind S by more than this fraction of its travel time. Scattering alone does less.
_MIN_SLOW_DELAY_PER_S = 0.4
#: The loss of an event's bounds is taken from this many of its clearest records, at this quantile.
_N_FOR_LOSS = 6
_LOSS_QUANTILE = 0.75
#: Sites and the radiation pattern rarely make one station's magnitude exceed the others' by more than this.
_MAX_STATION_DIFFERENCE = 0.5
#: It takes this many quiet stations to overrule each station that has a signal.
_QUIET_PER_SIGNAL = 2
#: Dead sensors are quiet too. So signals are never overruled if this many stations have one that is this many times
#: as strong as a clear one.
_N_BEYOND_DOUBT = 2
_BEYOND_DOUBT = 2.0

_ON_TIME = Delays(least_s=math.inf, most_s=0.0)
_NOT_CONFIRMED = Masking(math.inf, Reason.NOISE, "most stations that would have seen these waves are quiet")
_NO_SIGNAL = Masking(math.inf, Reason.NOISE, "no signal stands out of the noise")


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
    signal: Choice | None = None
    thresholds: dict[float, float] = field(default_factory=dict)
    rejection: Rejection | None = None


def simulate_event(channels: Sequence[LocalChannel]) -> Iterator[SimulatedTrace | Rejection]:
    """Choose each channel's filter and windows, and give its trace or why it has none, in the order of the channels."""
    delays = _delays(channels)
    lag_by_station: dict[str, float] = defaultdict(lambda: math.inf)
    for channel in channels:
        try:
            channel.record.place_window(delays)
            lag_by_station[channel.station] = min(lag_by_station[channel.station], channel.record.unlisted_lag_s)
        except Exception as error:
            channel.rejection = as_rejection(error)
        if len(channels) > _MAX_KEPT_TRACES:
            channel.record.forget_traces()
    # One station may miss an unlisted event that sets in gradually, or find it late. The lag that most show counts.
    unlisted_lag_s = median_high(lag_by_station.values()) if len(lag_by_station) >= _MIN_FOR_VOTE else math.inf

    for channel in channels:
        if channel.rejection is not None:
            continue
        try:
            _look_for_signal(channel, unlisted_lag_s)
        except Exception as error:
            channel.rejection = as_rejection(error)
        if channel.signal is not None and len(channels) <= _MAX_KEPT_TRACES:
            channel.record.forget_traces(except_hz=channel.signal.corner_hz)
        else:
            channel.record.forget_traces()

    usable = [channel for channel in channels if channel.rejection is None]
    is_confirmed = _is_confirmed(usable)
    loss = _EventLoss(usable if is_confirmed else [])
    for channel in channels:
        try:
            yield channel.rejection or _final_trace(channel, loss, is_confirmed)
        except Exception as error:
            yield as_rejection(error)
        channel.record.forget_traces()


def _delays(channels: Sequence[LocalChannel]) -> Delays:
    """Find from the first onsets how early and how late the waves may be, as they are after a wrong origin time.

    An onset at one station may be a burst of noise, so it takes half of the nearest stations to move the window.
    """
    if not channels:
        return _ON_TIME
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


def _look_for_signal(channel: LocalChannel, unlisted_lag_s: float) -> None:
    """Try a channel through the filters, and keep its signal or else its thresholds."""
    record = channel.record
    record.keep_clear_of_later_events(unlisted_lag_s)
    channel.signal = choose_for_signal(record)
    if channel.signal is None and channel.record_by_picks is not None:
        channel.record_by_picks.place_window(_ON_TIME)
        channel.record_by_picks.keep_clear_of_later_events(math.inf)
        channel.signal = choose_for_signal(channel.record_by_picks)
        if channel.signal is not None:
            channel.record = channel.record_by_picks
    if channel.signal is None:
        channel.thresholds = thresholds_of(record)


class _EventLoss:
    """What a high-pass takes off an event's waves, by the stations that see them. Call it with a corner in Hz."""

    def __init__(self, channels: Sequence[LocalChannel]) -> None:
        """Keep the clearest signals."""
        signals = [(channel.record, channel.signal) for channel in channels if channel.signal is not None]
        self._signals = sorted(signals, key=lambda item: (item[1].corner_hz, -item[1].snr))[:_N_FOR_LOSS]
        self._loss_by_corner: dict[float, float] = {0.0: 1.0}

    def of(self, record: LocalRecord, corner_hz: float) -> float:
        """Return the loss for a record on which the event is not seen."""
        if not self._signals:
            return loss_of_unseen_event(record.recipe.instrument, corner_hz)
        if corner_hz not in self._loss_by_corner:
            losses = [self._loss_on(record, signal, corner_hz) for record, signal in self._signals]
            self._loss_by_corner[corner_hz] = float(np.quantile(losses, _LOSS_QUANTILE))
        return self._loss_by_corner[corner_hz]

    @staticmethod
    def _loss_on(record: LocalRecord, signal: Choice, corner_hz: float) -> float:
        """Return the loss on a record that has a signal. A lower corner than its own loses no more than that."""
        if corner_hz <= signal.corner_hz:
            return min(signal.loss, loss_of_unseen_event(record.recipe.instrument, corner_hz))
        window = record.trial(signal.corner_hz).simulated.signal_window
        filtered = record.trial(corner_hz).simulated.peak_pairs.largest(window)
        return max(signal.amplitude / max(filtered.amplitude, 1e-300), 1.0)


def _bound_of(channel: LocalChannel, loss: _EventLoss) -> Choice:
    """Choose the filter of a channel without a signal."""
    return choose_for_bound(channel.thresholds, lambda corner_hz: loss.of(channel.record, corner_hz))


def _is_confirmed(channels: Sequence[LocalChannel]) -> bool:
    """Tell whether the signals are an earthquake's. If far more stations contradict than show them, they are noise.

    Among many records, some burst of noise is likely to pass the threshold. A quiet station contradicts the clearest
    signal if it would have seen such an event through the same filter, by a margin that grows with that clarity.
    """
    signals = [(channel, channel.signal) for channel in channels if channel.signal is not None]
    if not signals:
        return True
    clear_snr = CLEAR_FACTOR * channels[0].record.settings.min_snr
    beyond_doubt = {channel.station for channel, signal in signals if signal.snr > _BEYOND_DOUBT * clear_snr}
    if len(beyond_doubt) >= _N_BEYOND_DOUBT:
        return True

    clearest, signal = max(signals, key=lambda item: item[1].snr)
    margin = min(math.log10(signal.snr / clear_snr), _MAX_STATION_DIFFERENCE)
    supported_magnitude = rough_magnitude(signal.amplitude, clearest.record.timing.geometry) - margin
    stations_with_signal = {channel.station for channel, _ in signals}
    bounds_by_station = defaultdict(list)
    for channel in channels:
        thresholds = [value for corner_hz, value in channel.thresholds.items() if corner_hz <= signal.corner_hz]
        if thresholds and channel.station not in stations_with_signal:
            bound = rough_magnitude(min(thresholds) * signal.loss, channel.record.timing.geometry)
            bounds_by_station[channel.station].append(bound)
    n_contradicting = sum(mean(bounds) < supported_magnitude for bounds in bounds_by_station.values())
    return n_contradicting < _QUIET_PER_SIGNAL * len(stations_with_signal)


def _final_trace(channel: LocalChannel, loss: _EventLoss, is_confirmed: bool) -> SimulatedTrace:
    """Return a channel's trace through its chosen filter, with that filter's loss."""
    choice = channel.signal or _bound_of(channel, loss)
    trial = channel.record.trial(choice.corner_hz)
    simulated = channel.record.checked(trial)
    if simulated.is_clipped():
        # Its reading is a lower bound, which a loss cannot make untrue.
        return simulated
    masking = simulated.masking
    if channel.signal is None and trial.is_signal:
        masking = _NO_SIGNAL
    elif channel.signal is not None and not is_confirmed:
        masking = _NOT_CONFIRMED
    return replace(simulated, highpass_loss=choice.loss, masking=masking)
