"""One record of a local event, simulated once and then tried through one high-pass at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from obspy_mlglm.amplitudes.amplitude import detect
from obspy_mlglm.amplitudes.local import noise as local_noise
from obspy_mlglm.amplitudes.local.limits import MAX_GROWTH_S, Delays, window_limits
from obspy_mlglm.amplitudes.local.onsets import RISE_TIME_S, Envelope
from obspy_mlglm.amplitudes.local.segment import LocalCounts
from obspy_mlglm.amplitudes.local.window import fit_window
from obspy_mlglm.amplitudes.noise import Noise, noise_at_record_ends, noise_before_gap
from obspy_mlglm.amplitudes.peaks import Peak, PeakPairs, find_peak_pairs
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.scale import Recipe
from obspy_mlglm.waveforms.planner import RawRecord
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import design_pre_filter, simulate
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
    return timing.arrivals.earliest_p_s - local_noise.LEAD_S, timing.arrivals.end_s + MAX_GROWTH_S


class LocalRecord:
    """A record of a local event. Call :meth:`place_window` before asking for a trial.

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
    onset_s : float or None
        When the first waves set in that are not a listed neighbour's, if any do at about the event's time.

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
        start_s, end_s = _simulated_window(timing)
        self._counts = LocalCounts(record.samples, timing.arrivals, end_s, recipe.instrument, settings)

        max_hz = _CLIPPED_TOP_HZ if self._counts.is_clipped_by_event else math.inf
        self.pre_filter = design_pre_filter(recipe.instrument, record.response, recipe.filter_hz, max_hz)
        segment = self._counts.segment
        window = (max(start_s, segment.start + _EDGE_S), end_s)
        self._spectrum = simulate(segment, window, record.response, recipe.instrument, self.pre_filter)
        self._traces: dict[float, Samples] = {}
        self._trials: dict[float, Trial] = {}
        self.onset_s = self._find_first_onset_s()

    def trace(self, corner_hz: float) -> Samples:
        """Return the simulated trace through a high-pass, or without any for a corner of zero."""
        if corner_hz not in self._traces:
            self._traces[corner_hz] = self._spectrum.trace(corner_hz)
        return self._traces[corner_hz]

    def forget_traces(self) -> None:
        """Free the memory of the traces and the trials. They are computed again when they are needed."""
        self._traces.clear()
        self._trials.clear()

    def place_window(self, delays: Delays) -> None:
        """Set the limits of the windows, for waves that may be early or late by these times."""
        self._limits = window_limits(self.timing, self._counts, self.trace(0.0), self.onset_s, delays)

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

    def _find_first_onset_s(self) -> float | None:
        """Look for the first waves at about the event's time, on the high frequencies, where they are sharpest."""
        arrivals = self.timing.arrivals
        time_error_s = self.timing.max_time_error_s
        search = (arrivals.earliest_p_s - time_error_s, arrivals.usual_peak_s + time_error_s)
        of_neighbours = [
            (neighbour.arrivals.earliest_p_s, neighbour.arrivals.usual_peak_s) for neighbour in self.timing.neighbours
        ]
        return Envelope.of(self.trace(local_noise.SLOW_HZ)).first_onset_s(search, excluded=of_neighbours)

    @cached_property
    def _next_source_s(self) -> float:
        """When the waves of another source arrive, judged above the dominant frequency of the direct waves."""
        direct_window = (self._limits.start_s, self._limits.direct_end_s)
        direct = find_peak_pairs(self.trace(local_noise.SLOW_HZ).cut(direct_window)).largest(direct_window)
        dominant_hz = 1 / direct.period_s if direct.period_s else local_noise.SLOW_HZ
        envelope = Envelope.of(self._spectrum.trace(round(dominant_hz, 1)))
        return envelope.next_source_s(direct_window, self.timing.arrivals)

    def _make_trial(self, corner_hz: float) -> Trial:
        """Filter the trace, and find its noise, its signal window and its threshold."""
        trace = self.trace(corner_hz)
        pairs = find_peak_pairs(trace)
        limits = self._limits
        noise = self._noise(corner_hz, pairs)
        if noise is None:
            raise Rejection(Reason.NO_NOISE_WINDOW, "the record is too short to tell a signal from the noise")
        noise_before_s = self._decayed_noise(noise, trace, pairs)
        if noise_before_s is not None:
            noise = noise_before_s
            limits = replace(limits, start_s=noise.trace.end, coda=None)
        direct_noise_amplitude = noise.expected_amplitude(1, limits.direct_end_s - limits.start_s)
        fitted = fit_window(
            pairs,
            limits,
            self.timing,
            threshold=self.settings.min_snr * direct_noise_amplitude,
            is_horizontal=self._is_horizontal,
            next_source_s=lambda: self._next_source_s,
        )
        signal_window = _of_whole_pairs(fitted.window, trace, pairs)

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
            notes=[Note.LATER_EVENT.remark()] if fitted.precedes_unlisted_event else [],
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

    def _decayed_noise(self, noise: Noise, trace: Samples, pairs: PeakPairs) -> Noise | None:
        """Return the noise just before S if it is lower than that before P, as the coda of a listed event is."""
        if not self._follows_listed_event or not noise.before_p:
            return None
        end_s = max(self._limits.start_s, self.timing.arrivals.earliest_s_s)
        return local_noise.decayed_noise(noise, trace, pairs, end_s)

    @property
    def _follows_listed_event(self) -> bool:
        """Whether the waves of an earlier event may not have died away."""
        return any(neighbour.lag_s < 0 for neighbour in self.timing.neighbours)

    def _noise(self, corner_hz: float, pairs: PeakPairs) -> Noise | None:
        """Measure the noise just before P, or else beyond a gap, or else at the quieter end of the record."""
        trace = self.trace(corner_hz)
        slow_amplitude = 0.0
        if corner_hz < local_noise.SLOW_HZ:
            fast_part = self.trace(local_noise.SLOW_HZ)
            slow_amplitude = local_noise.slow_noise_amplitude(trace, fast_part, self._limits.noise_end_s)
        arrivals = self.timing.arrivals
        window = local_noise.noise_window(self._limits.noise_end_s, arrivals.usual_peak_s - arrivals.p_s)
        noise = local_noise.recent_noise(trace, pairs, window, slow_amplitude)
        if noise is not None:
            if trace.start > arrivals.p_s and noise.trace.end > arrivals.earliest_s_s - RISE_TIME_S:
                # The onset at which it ends is that of S, and it holds the coda of P.
                return replace(noise, before_p=False)
            noise = local_noise.as_long_as(noise, trace, pairs, self._limits.direct_end_s - self._limits.start_s)
            return noise if self._follows_listed_event else local_noise.without_lull(noise, trace)

        instrument = self.recipe.instrument

        def simulate_elsewhere(segment: Samples, within: TimeWindow) -> Samples:
            mended, _ = without_spikes(segment)
            return simulate(mended, within, self._response, instrument, self.pre_filter).trace(corner_hz)

        noise = noise_before_gap(self._counts.other_segments, self._counts.planned, instrument, simulate_elsewhere)
        if noise is not None:
            return noise
        before_s = arrivals.earliest_s_s
        return noise_at_record_ends(
            self._counts.segment, before_s, self._limits.direct_end_s, instrument, simulate_elsewhere
        )


def _of_whole_pairs(window: TimeWindow, trace: Samples, pairs: PeakPairs) -> TimeWindow:
    """Cut a window to the trace, and end it at its last peak, so that no pair that is read reaches beyond it."""
    start_s = max(window[0], trace.start)
    end_s = min(window[1], trace.end)
    inside = pairs.wholly_within(window)
    if inside.size:
        end_s = float(pairs.peak_time_s[inside[-1] + 1])
    return start_s, end_s
