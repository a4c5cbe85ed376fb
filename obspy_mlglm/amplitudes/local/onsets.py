"""Where new waves set in on a record: the first of an event, and those of a later event that is not listed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.waveforms.samples import Samples, TimeWindow

#: The envelope holds the largest absolute value in each step of this length.
_STEP_S = 0.1
#: An onset takes up to this long to rise. What lies ahead of that is compared with it, over the second length.
RISE_TIME_S = 0.5
_LOOK_BACK_S = 3.0
#: A wave sets in where the envelope rises by this factor. Gaussian noise and codas almost never do so by chance.
_ONSET_FACTOR = 2.5
#: Anything under this fraction of the largest wave may be the ringing of the filters ahead of that.
_MIN_ONSET_FRACTION = 0.01
#: An event has died away where its envelope has stayed under this fraction of its peak for the whole look-back.
_DECAYED_FRACTION = 1 / 3
#: Waves under this fraction of an event's peak are not taken for another event, whatever their shape.
_MIN_FRACTION_OF_PEAK = 0.8


@dataclass(frozen=True, eq=False)
class Envelope:
    """The envelope of a trace, and its largest value over the few seconds ahead of each step.

    Attributes
    ----------
    time_s : array
        The start of each step.
    amplitude : array
        The largest absolute value of the trace in it.
    ahead : array
        The largest amplitude of the look-back. It is infinite where the trace starts too late to show any.
    """

    time_s: Floats
    amplitude: Floats
    ahead: Floats

    @classmethod
    def of(cls, trace: Samples) -> "Envelope":
        """Compute the envelope of a trace."""
        n_per_step = max(round(_STEP_S * trace.rate), 1)
        step_s = n_per_step / trace.rate
        starts = np.arange(0, trace.data.size, n_per_step)
        amplitude = np.maximum.reduceat(np.abs(trace.data), starts)

        n_rise = max(round(RISE_TIME_S / step_s), 1)
        n_look_back = max(round(_LOOK_BACK_S / step_s), 1)
        delayed = np.concatenate([np.zeros(n_look_back + n_rise - 1), amplitude])
        ahead = sliding_window_view(delayed, n_look_back)[: amplitude.size].max(axis=1)
        ahead[: 2 * n_rise] = np.inf
        return cls(trace.start + starts / trace.rate, amplitude, ahead)

    def first_onset_s(self, search: TimeWindow, excluded: Iterable[TimeWindow] = ()) -> float | None:
        """Return the first time in a window at which a wave sets in, leaving out some parts of that window."""
        is_searched = self._within(search)
        min_amplitude = _MIN_ONSET_FRACTION * self.amplitude[is_searched].max(initial=0.0)
        is_onset = is_searched & (self.amplitude > np.maximum(_ONSET_FACTOR * self.ahead, min_amplitude))
        for window in excluded:
            is_onset &= ~self._within(window)
        return float(self.time_s[is_onset.argmax()]) if is_onset.any() else None

    def next_source_s(self, event_start_s: float, search_start_s: float) -> float:
        """Return when the waves of another source arrive, or infinity if none do.

        The envelope must be that of the upper part of the event's band. Scattered waves and the surface waves of a
        basin may be large and late, but they have lost those frequencies, and a long source builds them up gradually.
        Only a new source brings them back abruptly, or after they have died away.
        """
        of_event = np.where(self.time_s >= event_start_s, self.amplitude, 0.0)
        peak_so_far = np.maximum.accumulate(of_event)
        is_large = self.amplitude > _MIN_FRACTION_OF_PEAK * peak_so_far
        is_abrupt = self.amplitude > _ONSET_FACTOR * self.ahead
        has_decayed = np.logical_or.accumulate(
            (self.time_s >= search_start_s) & (self.ahead < _DECAYED_FRACTION * peak_so_far) & ~is_large
        )
        is_new = (self.time_s >= search_start_s) & is_large & (is_abrupt | has_decayed)
        return float(self.time_s[is_new.argmax()]) - RISE_TIME_S if is_new.any() else math.inf

    def _within(self, window: TimeWindow) -> Bools:
        """Tell which steps start in a time window."""
        return (self.time_s >= window[0]) & (self.time_s <= window[1])
