"""From one channel's counts to the trace of a standard instrument, with its signal window, its noise and its flaws.

Times are seconds after the origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from obspy_mlglm.amplitudes.noise import (
    EDGE_PERIODS,
    LONG_NOISE_PERIODS,
    Masking,
    Noise,
    coda_amplitudes,
    make_simulator,
    measure_noise,
    noise_at_record_ends,
    noise_before_gap,
    noise_window,
    without_earlier_event,
)
from obspy_mlglm.amplitudes.peaks import PeakPairs, find_peak_pairs
from obspy_mlglm.amplitudes.record_checks import (
    RINGING_S,
    check_alive,
    check_coverage,
    check_glitches,
    find_clipping,
    fitted_to_record,
    notes_on_spikes,
    segment_with_core,
)
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.notes import Note, Remark
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.scales.scale import Recipe
from obspy_mlglm.waveforms.clipping import Clipping
from obspy_mlglm.waveforms.planner import RawRecord
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import PreFilter, design_pre_filter, simulate
from obspy_mlglm.waveforms.timing.onset import find_onset
from obspy_mlglm.waveforms.timing.station_timing import Neighbour
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: The trace goes on for this many nominal periods after the signal window, so that its last half cycles are whole.
TAIL_PERIODS = 3
#: After a window that starts at an onset, a wave that comes too late is looked for for this long.
_LATE_WAVE_SEARCH_S = 20.0
#: An onset may be this much later than the time window in which it is expected.
_ONSET_TOLERANCE_S = 0.5
#: Noise that is taken up to an onset ends this many nominal periods before it.
_NOISE_MARGIN_PERIODS = 0.5


@dataclass(frozen=True, eq=False)
class SimulatedTrace:
    """A record as a standard instrument would have written it, and all that is needed to read it.

    Attributes
    ----------
    counts : Samples
        The gap-free segment of the record that holds the wave, without its spikes.
    response : GroundResponse
        The channel's response.
    pre_filter : PreFilter
        The band in which the response was removed.
    trace : Samples
        The simulated trace, from the noise window until a little after the signal window.
    peak_pairs : PeakPairs
        Its peaks and peak-to-trough amplitudes.
    window : PhaseWindow
        The windows as they were planned.
    signal_window : tuple of float
        Where the wave is read, after its onset and the ends of the record have been taken into account.
    onset_s : float or None
        The onset of P, where one was looked for and found.
    noise : Noise or None
        None where the record is too short to show any.
    coda_amplitudes : array or None
        The amplitudes in the coda ahead of the window, from the smallest. There are none for a window without a
        coda, and this is None where the record lacks it.
    clipping : Clipping
        The clipped samples in and around the signal window.
    notes : list of Remark
        What a reader of the row should know about the record.
    highpass_hz : float
        The corner of the high-pass that the trace has passed, or zero if there is none.
    highpass_loss : float
        The factor by which that filter has lowered the amplitude.
    masking : Masking or None
        Waves other than the event's that may be what the signal window holds.
    neighbours : sequence of Neighbour
        The listed events whose waves pass the station at about this time.
    """

    counts: Samples
    response: GroundResponse
    pre_filter: PreFilter
    trace: Samples
    peak_pairs: PeakPairs
    window: PhaseWindow
    signal_window: TimeWindow
    onset_s: float | None
    noise: Noise | None
    coda_amplitudes: Floats | None
    clipping: Clipping
    notes: list[Remark]
    highpass_hz: float = 0.0
    highpass_loss: float = 1.0
    masking: Masking | None = None
    neighbours: Sequence[Neighbour] = ()

    def is_clipped(self, until_s: float | None = None) -> bool:
        """Tell whether clipping affects the signal window, or its part up to some time."""
        times_s = self.clipping.times
        if not times_s.size:
            return False
        start_s, end_s = self.signal_window
        if until_s is not None:
            end_s = until_s
        return bool(np.any((times_s >= start_s - RINGING_S) & (times_s <= end_s)))


def needed_window(window: PhaseWindow, instrument: Instrument, until_s: float) -> TimeWindow:
    """Return the part of the record to ask for. Its end can stand in for the noise, where its start is missing."""
    noise_start_s, _ = noise_window(window, instrument)
    tail_s = max(instrument.pad_s, LONG_NOISE_PERIODS * instrument.nominal_period_s)
    return noise_start_s - instrument.pad_s, until_s + tail_s


def preprocess(
    record: RawRecord,
    window: PhaseWindow,
    recipe: Recipe,
    settings: RecordSettings,
    *,
    until_s: float,
) -> SimulatedTrace:
    """Check a record, simulate a standard instrument on it, and find its signal window and its noise.

    Parameters
    ----------
    record : RawRecord
        The counts over :func:`needed_window`, and their response.
    window : PhaseWindow
        Where the wave is expected.
    recipe : Recipe
        The measurement procedure, with its instrument and any further band-pass.
    settings : RecordSettings
        They give the limit of the digitiser, and the ratio to the noise at which an onset is believed.
    until_s : float
        How long the trace is to go on: to the end of the signal window, or beyond it.

    Raises
    ------
    Rejection
        If the record cannot give a reading of this window.
    """
    response = record.response
    instrument = recipe.instrument
    pre_filter = design_pre_filter(instrument, response, recipe.filter_hz)
    simulate_elsewhere = make_simulator(response, instrument, pre_filter)

    # Choose and check the counts.
    segments = record.samples.segments()
    chosen = segment_with_core(segments, window)
    other_segments = [segment for segment in segments if segment is not chosen]
    counts, spike_times_s = without_spikes(chosen)
    check_alive(counts, window)
    end_s = window.signal[1] + TAIL_PERIODS * instrument.nominal_period_s
    clipping = find_clipping(counts, (window.signal[0], end_s), instrument, settings)
    check_glitches(counts, (window.signal[0], end_s), instrument, clipping)

    # Simulate the instrument from the noise window on.
    wanted_noise = noise_window(window, instrument)
    end_s = max(end_s, until_s)
    if window.after_onset_s is not None:
        end_s += _LATE_WAVE_SEARCH_S
    trace = simulate(counts, (wanted_noise[0], end_s), response, instrument, pre_filter).trace()
    pairs = find_peak_pairs(trace)
    settled = trace.cut((counts.start + EDGE_PERIODS * instrument.nominal_period_s, trace.end))
    noise = measure_noise(settled.cut(wanted_noise), instrument, pairs)
    if noise is not None and window.coda is not None:
        noise = without_earlier_event(noise, instrument, pairs)

    # Find the onset where the window starts at it, or where a record that starts late may have noise up to it.
    onset_s = None
    may_gain_noise = noise is None and settled.start < window.p_search[1]
    if window.after_onset_s is not None or may_gain_noise:
        onset_s = _find_onset_of_p(counts, settled, clipping, window, settings.min_snr)
    if onset_s is not None:
        noise_end_s = onset_s - _NOISE_MARGIN_PERIODS * instrument.nominal_period_s
        noise = measure_noise(settled.cut((wanted_noise[0], noise_end_s)), instrument, pairs)

    # Fit the signal window to the onset and to the record.
    wanted_signal, core = _windows_from_onset(window, onset_s)
    check_coverage(counts, segments, wanted_signal, core, window.gap_free)
    signal_window, notes = fitted_to_record(wanted_signal, counts, pairs)
    notes += notes_on_spikes(spike_times_s, signal_window)

    # Look further for the noise if need be, and measure the coda.
    if noise is None:
        noise = noise_before_gap(other_segments, window, instrument, simulate_elsewhere)
    if noise is None:
        noise = noise_at_record_ends(counts, window.core[0], signal_window[1], instrument, simulate_elsewhere)
    if noise is not None and not noise.before_p:
        notes.append(Note.NO_PRE_EVENT_NOISE.remark())
    coda: Floats | None = np.zeros(0)
    if window.coda is not None:
        coda = coda_amplitudes(window.coda, counts, pairs, other_segments, simulate_elsewhere)

    return SimulatedTrace(
        counts=counts,
        response=response,
        pre_filter=pre_filter,
        trace=trace,
        peak_pairs=pairs,
        window=window,
        signal_window=signal_window,
        onset_s=onset_s,
        noise=noise,
        coda_amplitudes=coda,
        clipping=clipping,
        notes=notes,
    )


def _find_onset_of_p(
    counts: Samples, trace: Samples, clipping: Clipping, window: PhaseWindow, min_snr: float
) -> float | None:
    """Find the onset on the simulated trace, or on the counts if they are clipped."""
    # Correcting a clipped record makes it ring ahead of its onset.
    searched = counts.cut((trace.start, trace.end)).centred() if clipping.times.size else trace
    return find_onset(searched, window.p_search, window.after_onset_s or 0.0, min_snr)


def _windows_from_onset(window: PhaseWindow, onset_s: float | None) -> tuple[TimeWindow, TimeWindow]:
    """Return the signal window and its core, both starting no earlier than an onset that was found."""
    if onset_s is None:
        return window.signal, window.core
    if window.after_onset_s is None:
        return (onset_s, window.signal[1]), (max(onset_s, window.core[0]), window.core[1])
    if onset_s > window.p_search[1] + _ONSET_TOLERANCE_S:
        delay_s = onset_s - sum(window.p_search) / 2
        raise Rejection(Reason.NO_ONSET, f"the first wave comes {delay_s:.0f} s after the time of P")
    signal = (onset_s, onset_s + window.after_onset_s)
    return signal, signal
