"""One record of a local event, simulated once and then tried through one high-pass at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from obspy_mlglm.amplitudes.amplitude import detect
from obspy_mlglm.amplitudes.local.limits import MAX_GROWTH_S, Delays, WindowLimits, window_limits
from obspy_mlglm.amplitudes.local.noise import LEAD_S, SLOW_HZ, decayed_noise, noise_before_event
from obspy_mlglm.amplitudes.local.onsets import find_unlisted_event, first_look
from obspy_mlglm.amplitudes.local.segment import LocalCounts
from obspy_mlglm.amplitudes.local.window import CLEAR_FACTOR, fit_window, of_whole_pairs, without_filtered_p
from obspy_mlglm.amplitudes.noise import Noise, make_simulator, noise_at_record_ends, noise_before_gap
from obspy_mlglm.amplitudes.peaks import Peak, PeakPairs, find_peak_pairs
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.scale import Recipe
from obspy_mlglm.waveforms.planner import RawRecord
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import TraceSpectrum, design_pre_filter, simulate
from obspy_mlglm.waveforms.timing.local_arrivals import LocalArrivals
from obspy_mlglm.waveforms.timing.station_timing import StationTiming

#: This much of a simulated trace is spoilt where the record starts.
_EDGE_S = 0.2
#: A clipped record is read no higher than this, since its sharp corners hold frequencies that the ground never made.
_CLIPPED_TOP_HZ = 30.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A record through one high-pass. Amplitudes are those of the filtered trace.

    Attributes
    ----------
    simulated : SimulatedTrace
        The trace with its windows. Its loss is not yet known.
    peak : Peak
        The largest amplitude in its signal window.
    noise_amplitude : float
        What the noise alone would give there.
    threshold : float
        What a signal must exceed.
    """

    simulated: SimulatedTrace
    peak: Peak
    noise_amplitude: float
    threshold: float

    @property
    def corner_hz(self) -> float:
        """The corner of the high-pass, or zero if there is none."""
        return self.simulated.highpass_hz

    @property
    def snr(self) -> float:
        """The ratio of the largest amplitude to the noise."""
        return self.peak.amplitude / max(self.noise_amplitude, 1e-300)

    @property
    def is_signal(self) -> bool:
        """Whether the largest amplitude stands out of the noise, and of other events' waves."""
        return self.peak.amplitude > self.threshold


def needed_window(timing: StationTiming, recipe: Recipe) -> TimeWindow:
    """Return the part of the record to ask for."""
    start_s, end_s = _simulated_window(timing)
    return start_s - recipe.instrument.pad_s, end_s + recipe.instrument.pad_s


def _simulated_window(timing: StationTiming) -> TimeWindow:
    """Return the part of the trace that holds the noise and the longest signal window."""
    return timing.arrivals.earliest_p_s - LEAD_S, timing.arrivals.end_s + MAX_GROWTH_S


class LocalRecord:
    """A record of a local event. Call :meth:`place_window` and :meth:`keep_clear_of_later_events` before a trial.

    Parameters
    ----------
    record : RawRecord
        The counts over :func:`needed_window`, and their response.
    timing : StationTiming
        When the waves of the event and of its neighbours pass the station.
    recipe : Recipe
        The measurement procedure.
    settings : RecordSettings
        They give the least ratio of a signal to the noise, and the limit of the digitiser.
    is_horizontal : bool
        Whether the channel is.

    Attributes
    ----------
    onset_s, peak_s : float or None
        When the first waves set in, and when the largest come. See ``onsets.FirstLook``.

    Raises
    ------
    Rejection
        If the record does not cover S, does not move, or is from an unsuitable sensor.
    """

    def __init__(
        self, record: RawRecord, timing: StationTiming, recipe: Recipe, settings: RecordSettings, *, is_horizontal: bool
    ) -> None:
        """Check the counts, simulate the instrument, and look for the first onset."""
        self.timing = timing
        self.recipe = recipe
        self.settings = settings
        self._is_horizontal = is_horizontal
        self._response = record.response
        self.pre_filter = design_pre_filter(recipe.instrument, record.response, recipe.filter_hz)
        _, end_s = _simulated_window(timing)
        self._counts = LocalCounts(record.samples, timing.arrivals, end_s, recipe.instrument, settings)
        if self._counts.is_clipped_by_event:
            self.pre_filter = design_pre_filter(recipe.instrument, record.response, recipe.filter_hz, _CLIPPED_TOP_HZ)
        self._spectrum = self._simulate(self._counts.segment)
        self._precedes_unlisted_event = False
        self._traces: dict[float, Samples] = {}
        self._trials: dict[float, Trial] = {}
        self.onset_s, self.peak_s = first_look(self._spectrum, timing)

    @property
    def clear_snr(self) -> float:
        """The ratio to the noise from which a signal is clear."""
        return CLEAR_FACTOR * self.settings.min_snr

    def trace(self, corner_hz: float) -> Samples:
        """Return the simulated trace through a high-pass, or without any for a corner of zero."""
        if corner_hz not in self._traces:
            self._traces[corner_hz] = self._spectrum.trace(corner_hz)
        return self._traces[corner_hz]

    def forget_traces(self, except_hz: float | None = None) -> None:
        """Free the memory of the traces and the trials, but for one corner's. They are computed again if need be."""
        self._traces = {corner_hz: trace for corner_hz, trace in self._traces.items() if corner_hz == except_hz}
        self._trials = {corner_hz: trial for corner_hz, trial in self._trials.items() if corner_hz == except_hz}

    def place_window(self, delays: Delays) -> None:
        """Set the limits of the windows, for waves that may be early or late by these times."""
        self._limits = window_limits(self.timing, self._counts, self.trace(0.0), self.onset_s, delays)

    @property
    def unlisted_lag_s(self) -> float:
        """How much later an unlisted event is whose waves are the largest of the record, or else infinity."""
        if self.peak_s is None or self.peak_s <= self._limits.direct_end_s or self._unlisted_event is None:
            return math.inf
        return self._unlisted_event.p_s - self.timing.arrivals.p_s

    def keep_clear_of_later_events(self, unlisted_lag_s: float) -> None:
        """Allow for an unlisted event that most stations see at some lag, and for any far larger event."""
        arrivals = self.timing.arrivals
        if math.isfinite(unlisted_lag_s) and not self._counts.is_clipped_by_event:
            expected = arrivals.shifted(unlisted_lag_s)
            found = self._unlisted_event
            if found is None or found.earliest_p_s > expected.p_s:
                self._unlisted_event = expected
            # Its place is not known, so any waves after the usual time of the peak may be its first.
            direct_end_s = min(self._limits.direct_end_s, arrivals.usual_peak_s)
            self._limits = replace(self._limits, direct_end_s=direct_end_s, end_s=direct_end_s)
            self._precedes_unlisted_event = True
        self._leave_out_far_larger_event()

    def trial(self, corner_hz: float) -> Trial:
        """Fit the window and measure the noise on the trace through one high-pass."""
        if corner_hz not in self._trials:
            self._trials[corner_hz] = self._make_trial(corner_hz)
        return self._trials[corner_hz]

    def checked(self, trial: Trial) -> SimulatedTrace:
        """Check the chosen trial's window for glitches and an early end, or raise a Rejection."""
        simulated = trial.simulated
        notes = self._counts.check_window(simulated, trial.threshold, is_signal=trial.is_signal)
        if simulated.noise is not None and not simulated.noise.before_p:
            notes.append(Note.NO_PRE_EVENT_NOISE.remark())
        return replace(simulated, notes=[*notes, *simulated.notes])

    def _simulate(self, segment: Samples) -> TraceSpectrum:
        """Simulate the instrument on the counts."""
        start_s, end_s = _simulated_window(self.timing)
        window = (max(start_s, segment.start + _EDGE_S), end_s)
        return simulate(segment, window, self._response, self.recipe.instrument, self.pre_filter)

    def _leave_out_far_larger_event(self) -> None:
        """Simulate the record again without a later event that is so large that the filters would ring ahead of it.

        The record is cut before that event's P. A cut through its waves would ring more than they do.
        """
        larger_s = self._counts.far_larger_waves_s(self._limits.direct_end_s)
        if math.isinf(larger_s):
            return
        later = [neighbour.arrivals for neighbour in self.timing.later_neighbours]
        unlisted = self._unlisted_event
        if unlisted is not None:
            later.append(unlisted)
        its_p_s = max((theirs.earliest_p_s for theirs in later if theirs.earliest_p_s < larger_s), default=-math.inf)
        if its_p_s < self.timing.arrivals.usual_peak_s:
            return
        self._precedes_unlisted_event |= unlisted is not None and unlisted.earliest_p_s == its_p_s < self._limits.end_s
        segment = self._counts.segment
        self._spectrum = self._simulate(segment.cut((segment.start, its_p_s)))
        # What the cut leaves is slow, and could pass for the late waves of a basin.
        self._limits = replace(self._limits, end_s=self._limits.direct_end_s)
        self.forget_traces()

    @cached_property
    def _unlisted_event(self) -> LocalArrivals | None:
        """The arrivals of a later event that is not listed. Few records need them, so they are found when asked for."""
        if self._counts.is_clipped_by_event:
            return None
        direct_window = (self._limits.start_s, self._limits.direct_end_s)
        return find_unlisted_event(self._spectrum, direct_window, self.timing)

    def _make_trial(self, corner_hz: float) -> Trial:
        """Filter the trace, and find its noise, its signal window and its threshold."""
        trace = self.trace(corner_hz)
        pairs = find_peak_pairs(trace).without_ripples()
        noise, limits = self._noise_and_limits(corner_hz, pairs)
        threshold = self.settings.min_snr * noise.expected_amplitude(1, limits.direct_end_s - limits.start_s)
        if corner_hz >= SLOW_HZ:
            limits = without_filtered_p(pairs, limits, threshold)
        fitted = fit_window(
            pairs,
            limits,
            self.timing,
            threshold=threshold,
            is_horizontal=self._is_horizontal,
            unlisted_event=lambda: self._unlisted_event,
        )
        signal_window = of_whole_pairs(fitted.window, trace, pairs)
        if not trace.cut(signal_window).data.size:
            raise Rejection(Reason.OVERLAP, "the waves of other events leave no part of the record to this one")

        precedes_unlisted_event = fitted.precedes_unlisted_event or self._precedes_unlisted_event
        coda_amplitudes = np.zeros(0)
        if limits.coda is not None:
            coda_amplitudes = np.sort(pairs.amplitude[pairs.within(limits.coda)])
        simulated = SimulatedTrace(
            counts=self._counts.segment,
            response=self._response,
            pre_filter=self.pre_filter,
            trace=trace,
            peak_pairs=pairs,
            window=replace(self._counts.planned, coda=limits.coda),
            signal_window=signal_window,
            onset_s=self.onset_s,
            noise=noise,
            coda_amplitudes=coda_amplitudes,
            clipping=self._counts.clipping,
            notes=[Note.LATER_EVENT.remark()] if precedes_unlisted_event else [],
            highpass_hz=corner_hz,
            masking=fitted.masking,
            neighbours=self.timing.neighbours,
        )
        return Trial(
            simulated=simulated,
            peak=pairs.largest(fitted.window),
            noise_amplitude=noise.expected_amplitude(1, signal_window[1] - signal_window[0]),
            threshold=detect(simulated, 1, self.settings.min_snr).threshold,
        )

    def _noise_and_limits(self, corner_hz: float, pairs: PeakPairs) -> tuple[Noise, WindowLimits]:
        """Measure the noise through one high-pass. Where it is taken just before S, the window starts there."""
        trace = self.trace(corner_hz)
        limits = self._limits
        fast_part = self.trace(SLOW_HZ) if corner_hz < SLOW_HZ else None
        direct_duration_s = limits.direct_end_s - limits.start_s
        noise = noise_before_event(trace, pairs, fast_part, self.timing, limits.noise_end_s, direct_duration_s)
        if noise is None:
            return self._noise_elsewhere(corner_hz), limits
        if noise.before_p and self.timing.follows_listed_event:
            noise_before_s = decayed_noise(noise, trace, pairs, limits.earliest_s_s)
            if noise_before_s is not None:
                return noise_before_s, replace(limits, start_s=limits.earliest_s_s, coda=None)
        return noise, limits

    def _noise_elsewhere(self, corner_hz: float) -> Noise:
        """For a segment that starts too late, find the noise beyond a gap, or else at the quieter end of the record."""
        counts = self._counts
        instrument = self.recipe.instrument
        simulate_part = make_simulator(self._response, instrument, self.pre_filter, corner_hz)
        noise = noise_before_gap(counts.other_segments, counts.planned, instrument, simulate_part)
        if noise is None:
            before_s = self.timing.arrivals.earliest_s_s
            noise = noise_at_record_ends(counts.segment, before_s, self._limits.direct_end_s, instrument, simulate_part)
        if noise is None:
            raise Rejection(Reason.NO_NOISE_WINDOW, "the record is too short to tell a signal from the noise")
        return noise
