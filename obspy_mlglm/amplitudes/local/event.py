"""The steps from the records of one local event to their traces, each through its own filter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from obspy_mlglm.amplitudes.local.agreement import (
    ON_TIME,
    LocalChannel,
    are_signals_confirmed,
    common_delays,
    common_unlisted_lag_s,
)
from obspy_mlglm.amplitudes.local.highpass import Choice, choose_for_bound, choose_for_signal, thresholds_of
from obspy_mlglm.amplitudes.local.loss import loss_of_unseen_event
from obspy_mlglm.amplitudes.local.record import LocalRecord
from obspy_mlglm.amplitudes.noise import Masking
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.planner import as_rejection

#: With more channels than this, a trace is computed a second time and not kept, which saves memory.
_MAX_KEPT_TRACES = 100
#: The loss of an event's bounds is the largest on this many of its clearest records, since sites differ.
_N_FOR_LOSS = 6

_NOT_CONFIRMED = Masking(math.inf, Reason.NOISE, "most stations that would have seen these waves are quiet")
_NO_SIGNAL = Masking(math.inf, Reason.NOISE, "no signal stands out of the noise")


def simulate_event(channels: Sequence[LocalChannel]) -> Iterator[SimulatedTrace | Rejection]:
    """Choose each channel's filter and windows, and give its trace or why it has none, in the order of the channels."""
    delays = common_delays(channels)
    for channel in channels:
        try:
            channel.record.place_window(delays)
            channel.unlisted_lag_s = channel.record.unlisted_lag_s
        except Exception as error:
            channel.rejection = as_rejection(error)
        if len(channels) > _MAX_KEPT_TRACES:
            channel.record.forget_traces()

    unlisted_lag_s = common_unlisted_lag_s(channels)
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
    is_confirmed = are_signals_confirmed(usable)
    loss = _EventLoss(usable if is_confirmed else [])
    for channel in channels:
        try:
            yield channel.rejection or _final_trace(channel, loss, is_confirmed)
        except Exception as error:
            yield as_rejection(error)
        channel.record.forget_traces()


def _look_for_signal(channel: LocalChannel, unlisted_lag_s: float) -> None:
    """Try a channel through the filters, and keep its signal or else its thresholds."""
    record = channel.record
    record.keep_clear_of_later_events(unlisted_lag_s)
    channel.signal = choose_for_signal(record)
    if channel.signal is None and channel.record_by_picks is not None:
        channel.record_by_picks.place_window(ON_TIME)
        channel.record_by_picks.keep_clear_of_later_events(math.inf)
        channel.signal = choose_for_signal(channel.record_by_picks)
        if channel.signal is not None:
            channel.record = channel.record_by_picks
    if channel.signal is None:
        channel.thresholds = thresholds_of(record)


class _EventLoss:
    """What a high-pass takes off an event's waves, by the stations that see them."""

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
            self._loss_by_corner[corner_hz] = max(losses)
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
