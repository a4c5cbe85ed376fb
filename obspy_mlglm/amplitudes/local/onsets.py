"""Where new waves set in on a record: the first of an event, and those of a later event that is not listed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals

#: The envelope holds the largest absolute value in each step of this length.
_STEP_S = 0.1
#: An onset takes up to this long to rise. What lies ahead of that is compared with it, over the second length.
RISE_TIME_S = 0.5
_LOOK_BACK_S = 3.0
#: A wave sets in where the envelope rises by this factor. Gaussian noise and codas almost never do so by chance.
_ONSET_FACTOR = 2.5
#: Anything under this fraction of the largest wave may be the ringing of the filters ahead of that.
_MIN_ONSET_FRACTION = 0.01
#: Waves under this fraction of an event's peak are not taken for another event, whatever their shape.
_MIN_FRACTION_OF_PEAK = 0.8
#: Two events of one sequence have the same time from P to S within this fraction.
_S_MINUS_P_TOLERANCE = 0.25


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

    def next_source_s(self, direct_window: TimeWindow, arrivals: LocalArrivals) -> float:
        """Return when the waves of another source arrive, or infinity if none do.

        The envelope must be that of the upper part of the event's band. Scattered waves and the surface waves of a
        basin may be large and late, but they have lost those frequencies, and a long source builds them up gradually.
        Only a new source brings them back abruptly. Its abrupt onset may be that of P, and its large waves those of S.
        """
        start_s, direct_end_s = direct_window
        s_minus_p_s = arrivals.s_s - arrivals.p_s
        peak_so_far = np.maximum.accumulate(np.where(self.time_s >= start_s, self.amplitude, 0.0))
        is_large = self.amplitude > _MIN_FRACTION_OF_PEAK * peak_so_far
        is_abrupt = self.amplitude > _ONSET_FACTOR * self.ahead
        onset_times_s = self.time_s[1:][is_abrupt[1:] & ~is_abrupt[:-1]]

        for onset_s in onset_times_s[onset_times_s > direct_end_s]:
            until_its_s = (onset_s, arrivals.peak_after_p_at(onset_s))
            if not np.any(is_large & self._within(until_its_s)):
                continue
            # If this is the onset of its S, that of its P may lie among the event's own direct waves.
            misfits_s = np.abs(onset_s - s_minus_p_s - onset_times_s)
            is_its_p = (misfits_s < _S_MINUS_P_TOLERANCE * s_minus_p_s) & (onset_times_s > arrivals.soonest_peak_s)
            return float(onset_times_s[is_its_p].min(initial=onset_s)) - RISE_TIME_S
        return math.inf

    def _within(self, window: TimeWindow) -> Bools:
        """Tell which steps start in a time window."""
        return (self.time_s >= window[0]) & (self.time_s <= window[1])
