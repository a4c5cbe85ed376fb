"""One record of a local event, simulated once and then tried through one high-pass at a time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from obspy_mlglm.amplitudes.amplitude import detect
from obspy_mlglm.amplitudes.local import noise as local_noise
from obspy_mlglm.amplitudes.local.onsets import RISE_TIME_S, Envelope
from obspy_mlglm.amplitudes.local.window import WindowLimits, fit_window, start_after_neighbours
from obspy_mlglm.amplitudes.noise import Noise, noise_at_record_ends, noise_before_gap
from obspy_mlglm.amplitudes.peaks import Peak, PeakPairs, find_peak_pairs
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.record_checks import (
    check_alive,
    check_coverage,
    check_glitches,
    find_clipping,
    has_died_down,
    is_growing,
    segment_with_core,
)
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.local import STANDARD_C
from obspy_mlglm.scales.scale import Recipe
from obspy_mlglm.waveforms.planner import RawRecord
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import design_pre_filter, simulate
from obspy_mlglm.waveforms.timing.neighbours import log_decay
from obspy_mlglm.waveforms.timing.station_timing import StationTiming
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: This much of a simulated trace is spoilt where the record starts.
_EDGE_S = 0.2
#: After a late P, the peak of S comes within this many times the predicted time between the two, and this long.
_MAX_S_MINUS_P_FACTOR = 1.5
_S_RISE_S = 1.0
#: The strong shaking near a source of this magnitude lasts a second, and ten times as long for each two units more.
_ONE_SECOND_MAGNITUDE = 4.0
#: The window grows for that by no more than this.
_MAX_GROWTH_S = 15.0
#: The late waves of an event are taken to stay within this much of its direct waves.
_NEAR_LIMIT_FRACTION = 0.2
#: A signal window is checked for clipping until this long after its end, so that its last half cycles are whole.
_TAIL_S = 0.5
#: A record that lacks less than this of the longest window is whole.
_MIN_MISSING_S = 0.5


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
    return timing.arrivals.earliest_p_s - local_noise.LEAD_S, timing.arrivals.end_s + _MAX_GROWTH_S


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
        self.pre_filter = design_pre_filter(recipe.instrument, record.response, recipe.filter_hz)

        arrivals = timing.arrivals
        self._planned = PhaseWindow(
            signal=(arrivals.earliest_p_s, arrivals.end_s),
            core=(max(arrivals.earliest_s_s, arrivals.p_s), arrivals.soonest_peak_s),
            p_search=(arrivals.earliest_p_s, arrivals.earliest_s_s),
        )
        segments = record.samples.segments()
        chosen = segment_with_core(segments, self._planned)
        self._other_segments = [segment for segment in segments if segment is not chosen]
        self._counts, self._spike_times_s = without_spikes(chosen)
        check_alive(self._counts, self._planned)
        check_coverage(
            self._counts, segments, (arrivals.earliest_p_s, arrivals.usual_peak_s), self._planned.core, gap_free=False
        )

        window = _simulated_window(timing)
        window = (max(window[0], self._counts.start + _EDGE_S), window[1])
        self._spectrum = simulate(self._counts, window, record.response, recipe.instrument, self.pre_filter)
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

    def place_window(self, earliest_delay_s: float, latest_delay_s: float) -> None:
        """Set the limits of the signal window, for waves that may be early or late by these times."""
        arrivals = self.timing.arrivals
        self._noise_end_s = min(arrivals.earliest_p_s, arrivals.p_s + earliest_delay_s - RISE_TIME_S)
        trace_start_s, _ = self._spectrum.window
        starts_late = self._noise_end_s - trace_start_s < local_noise.RECENT_S
        if starts_late and self.onset_s is not None and self.onset_s < arrivals.soonest_peak_s:
            # Every bit of noise counts on a short record, so it is taken right up to the onset.
            self._noise_end_s = max(self._noise_end_s, self.onset_s - RISE_TIME_S / 2)
        start_s, coda = start_after_neighbours(self.timing, self._noise_end_s)

        latest_p_s = min(arrivals.p_s + latest_delay_s, math.inf if self.onset_s is None else self.onset_s)
        latest_peak_s = latest_p_s + _MAX_S_MINUS_P_FACTOR * (arrivals.s_s - arrivals.p_s) + _S_RISE_S
        direct_end_s = min(max(arrivals.usual_peak_s, latest_peak_s), arrivals.end_s)
        growth_s = self._duration_of_source_s((start_s, direct_end_s))
        direct_end_s += growth_s
        end_s = arrivals.end_s + growth_s
        self._clipping = find_clipping(self._counts, (start_s, end_s + _TAIL_S), self.recipe.instrument, self.settings)
        if self._clipping.times.size and self._nears_its_limit((start_s, direct_end_s), end_s):
            # Clipping makes sharp onsets of its own, so the record cannot tell where another event begins.
            direct_end_s = end_s = arrivals.end_s
        self._limits = WindowLimits(start_s, direct_end_s, end_s, coda)

    def trial(self, corner_hz: float) -> Trial:
        """Fit the window and measure the noise on the trace through one high-pass."""
        if corner_hz not in self._trials:
            self._trials[corner_hz] = self._make_trial(corner_hz)
        return self._trials[corner_hz]

    def checked(self, trial: Trial) -> SimulatedTrace:
        """Check the chosen trial's window for glitches and an early end, or raise a Rejection."""
        simulated = trial.simulated
        start_s, end_s = simulated.signal_window
        notes = self._notes_on_early_end(trial)
        check_glitches(self._counts, (start_s, end_s + _TAIL_S), self.recipe.instrument, self._clipping)
        if np.any((self._spike_times_s >= start_s) & (self._spike_times_s <= end_s)):
            notes.append(Note.SPIKE_REMOVED.remark())
        if simulated.noise is not None and not simulated.noise.before_p:
            notes.append(Note.NO_PRE_EVENT_NOISE.remark())
        return replace(simulated, notes=[*notes, *simulated.notes])

    def magnitude(self, amplitude_nm: float) -> float:
        """Convert an amplitude to ML by the standard curve, which is good enough to compare stations and sizes."""
        return math.log10(max(amplitude_nm, 1e-300)) + log_decay(self.timing.geometry) + STANDARD_C

    def _notes_on_early_end(self, trial: Trial) -> list[Remark]:
        """Say if the record ends before a signal's window does, and raise a Rejection if it may lack the peak."""
        record_end_s = self._counts.end
        missing_s = self._limits.end_s - record_end_s
        if missing_s < _MIN_MISSING_S:
            return []
        pairs = trial.simulated.peak_pairs
        if (
            trial.is_signal
            and pairs.largest((trial.simulated.signal_window[1], record_end_s)).amplitude > trial.peak.amplitude
        ):
            return []  # The event's waves have given way to another's.
        rest_of_record = (self._limits.start_s, record_end_s)
        ends_early = Note.RECORD_ENDS_EARLY.remark(missing_s=missing_s)
        if trial.is_signal and has_died_down(pairs, rest_of_record):
            return [ends_early]

        is_covered = record_end_s >= self.timing.arrivals.usual_peak_s
        is_still_growing = trial.is_signal and is_growing(pairs, rest_of_record)
        if not is_covered or is_still_growing:
            if any(segment.start > record_end_s for segment in self._other_segments):
                raise Rejection(Reason.GAP, "the record has a gap in the window")
            raise Rejection(Reason.SHORT_RECORD, "it ends inside the window, before the waves have died down")
        return [ends_early, Note.NOT_DIED_DOWN.remark()] if trial.is_signal else []

    def _find_first_onset_s(self) -> float | None:
        """Look for the first waves at about the event's time, on the high frequencies, where they are sharpest."""
        arrivals = self.timing.arrivals
        time_error_s = self.timing.max_time_error_s
        search = (arrivals.earliest_p_s - time_error_s, arrivals.usual_peak_s + time_error_s)
        of_neighbours = [
            (neighbour.arrivals.earliest_p_s, neighbour.arrivals.usual_peak_s) for neighbour in self.timing.neighbours
        ]
        return Envelope.of(self.trace(local_noise.SLOW_HZ)).first_onset_s(search, excluded=of_neighbours)

    def _duration_of_source_s(self, direct_window: TimeWindow) -> float:
        """Estimate from the size of the direct waves for how long the source goes on."""
        amplitude_nm = float(np.abs(self.trace(0.0).cut(direct_window).data).max(initial=0.0))
        return min(10 ** ((self.magnitude(amplitude_nm) - _ONE_SECOND_MAGNITUDE) / 2), _MAX_GROWTH_S)

    def _nears_its_limit(self, direct_window: TimeWindow, end_s: float) -> bool:
        """Tell whether the direct waves are so near the limit of a clipped record that the event's own may reach it."""
        direct_range = np.ptp(self._counts.cut(direct_window).data)
        whole_range = np.ptp(self._counts.cut((direct_window[0], end_s)).data)
        return bool(direct_range > _NEAR_LIMIT_FRACTION * whole_range)

    @cached_property
    def _next_source_s(self) -> float:
        """When the waves of another source arrive, judged above the dominant frequency of the direct waves."""
        direct_window = (self._limits.start_s, self._limits.direct_end_s)
        direct = find_peak_pairs(self.trace(local_noise.SLOW_HZ).cut(direct_window)).largest(direct_window)
        dominant_hz = 1 / direct.period_s if direct.period_s else local_noise.SLOW_HZ
        envelope = Envelope.of(self._spectrum.trace(round(dominant_hz, 1)))
        return envelope.next_source_s(*direct_window)

    def _make_trial(self, corner_hz: float) -> Trial:
        """Filter the trace, and find its noise, its signal window and its threshold."""
        trace = self.trace(corner_hz)
        pairs = find_peak_pairs(trace)
        limits = self._limits
        noise = self._noise(corner_hz, pairs)
        if noise is None:
            raise Rejection(Reason.NO_NOISE_WINDOW, "the record is too short to tell a signal from the noise")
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
            counts=self._counts,
            response=self._response,
            pre_filter=self.pre_filter,
            trace=trace,
            peak_pairs=pairs,
            window=replace(self._planned, coda=limits.coda),
            signal_window=signal_window,
            onset_s=self.onset_s,
            noise=noise,
            coda_amplitudes=coda_amplitudes,
            clipping=self._clipping,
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

    def _noise(self, corner_hz: float, pairs: PeakPairs) -> Noise | None:
        """Measure the noise just before P, or else beyond a gap, or else at the quieter end of the record."""
        trace = self.trace(corner_hz)
        slow_amplitude = 0.0
        if corner_hz < local_noise.SLOW_HZ:
            fast_part = self.trace(local_noise.SLOW_HZ)
            slow_amplitude = local_noise.slow_noise_amplitude(trace, fast_part, self._noise_end_s)
        arrivals = self.timing.arrivals
        window = local_noise.noise_window(self._noise_end_s, arrivals.usual_peak_s - arrivals.p_s)
        noise = local_noise.recent_noise(trace, pairs, window, slow_amplitude)
        if noise is not None:
            follows_listed_event = any(neighbour.lag_s < 0 for neighbour in self.timing.neighbours)
            return noise if follows_listed_event else local_noise.without_lull(noise, trace)

        instrument = self.recipe.instrument

        def simulate_elsewhere(segment: Samples, within: TimeWindow) -> Samples:
            mended, _ = without_spikes(segment)
            return simulate(mended, within, self._response, instrument, self.pre_filter).trace(corner_hz)

        noise = noise_before_gap(self._other_segments, self._planned, instrument, simulate_elsewhere)
        if noise is not None:
            return noise
        before_s = arrivals.earliest_s_s
        return noise_at_record_ends(self._counts, before_s, self._limits.direct_end_s, instrument, simulate_elsewhere)


def _of_whole_pairs(window: TimeWindow, trace: Samples, pairs: PeakPairs) -> TimeWindow:
    """Cut a window to the trace, and end it at its last peak, so that no pair that is read reaches beyond it."""
    start_s = max(window[0], trace.start)
    end_s = min(window[1], trace.end)
    inside = pairs.wholly_within(window)
    if inside.size:
        end_s = float(pairs.peak_time_s[inside[-1] + 1])
    return start_s, end_s
