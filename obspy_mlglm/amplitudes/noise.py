"""The noise of a record: where it is taken, its amplitude, and the threshold that a signal must exceed.

Noise is measured on the simulated trace, by the same rule as the signal. A wave that follows others, as Lg does,
must also rise out of their coda. What becomes of a signal under the threshold is in ``noise_bound``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from obspy_mlglm.amplitudes.peaks import PeakPairs, find_peak_pairs
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms import simulation
from obspy_mlglm.waveforms.quality import without_spikes
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import PreFilter
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

# These four lengths are in nominal periods of the instrument.
#: Less noise than this is not used.
_MIN_NOISE_PERIODS = 3.0
#: The noise window is as long as the signal window, within these limits.
_SHORT_NOISE_PERIODS = 15.0
LONG_NOISE_PERIODS = 40.0
#: This much of a simulated trace is spoilt where the record starts or ends.
EDGE_PERIODS = 1.0

#: Microseisms come in groups, and a shorter noise window may fall between two. These are the limits of its length,
#: unless the signal window is a short one that starts at an onset.
_SHORT_MICROSEISM_WINDOW_S = 40.0
_LONG_MICROSEISM_WINDOW_S = 60.0

#: The groups of steady noise differ by less than this factor, so that anything larger is an event.
_EVENT_TO_NOISE = 2.5

#: A coda decays, so it takes a smaller ratio to tell a wave from it than from steady noise.
_MIN_RATIO_TO_CODA = 1.3
#: The coda is measured this far from the ends of a segment, on parts that are longer than the second length.
_CODA_EDGE_S = 1.0
_MIN_CODA_PART_S = 1.0
#: The record must cover more than this fraction of the coda window.
_MIN_CODA_COVERAGE = 0.3

#: Simulates the instrument on a gap-free segment of the counts, within a time window.
Simulator: TypeAlias = Callable[[Samples, TimeWindow], Samples]


def make_simulator(
    response: GroundResponse, instrument: Instrument, pre_filter: PreFilter, highpass_hz: float = 0.0
) -> Simulator:
    """Return the function that simulates the instrument on another part of a record, for its noise or its coda."""

    def simulate_part(segment: Samples, within: TimeWindow) -> Samples:
        mended, _ = without_spikes(segment)
        return simulation.simulate(mended, within, response, instrument, pre_filter).trace(highpass_hz)

    return simulate_part


@dataclass(frozen=True, eq=False)
class Noise:
    """A part of the simulated trace that stands for the noise.

    Attributes
    ----------
    trace : Samples
        That part.
    amplitudes : array
        Half the heights of its peak-to-trough pairs, from the smallest to the largest.
    before_p : bool
        False for a part after the first P. It may hold coda, so it can prove a signal but sets no bound.
    min_amplitude : float
        What a longer part shows the noise to be at least, where this one may be too short to show it.
    """

    trace: Samples
    amplitudes: Floats
    before_p: bool = True
    min_amplitude: float = 0.0

    @property
    def rms(self) -> float:
        """The root mean square of the noise."""
        return float(np.sqrt(np.mean(self.trace.data**2)))

    def expected_amplitude(self, rank: int, signal_duration_s: float) -> float:
        """Estimate the amplitude that the noise alone would give in the signal window.

        The largest of n peaks of Gaussian noise grows as sqrt(ln n). With A the amplitude of the n peaks in the
        noise window, and N the number that a longer signal window would hold::

            noise amplitude = A · sqrt(ln(N + 2) / ln(n + 2))

        Parameters
        ----------
        rank : int
            1 where the scale reads the largest amplitude, and 3 where it reads the third largest.
        signal_duration_s : float
            The length of the signal window. One that is shorter than the noise window does not lower the result.

        Returns
        -------
        float
            Half the peak-to-trough height, in the unit of the simulated trace.
        """
        n_peaks = self.amplitudes.size
        if n_peaks < 3:
            # The noise is slow or still, so that it has hardly a whole half cycle.
            return max(float(np.ptp(self.trace.data) / 2), self.min_amplitude)
        # With few peaks, stay within the largest quarter of them.
        usable_rank = min(rank, 1 + n_peaks // 4)
        noise_amplitude = self.amplitudes[-usable_rank]

        noise_duration_s = self.trace.end - self.trace.start
        n_expected = n_peaks * max(signal_duration_s / noise_duration_s, 1)
        growth = math.sqrt(math.log(n_expected + 2) / math.log(n_peaks + 2))
        return max(float(noise_amplitude * growth), self.min_amplitude)


@dataclass(frozen=True)
class Detection:
    """What a signal is compared with. Amplitudes are in the unit of the simulated trace.

    Attributes
    ----------
    background : float
        The larger of the noise amplitude and the coda amplitude. The signal-to-noise ratio is relative to it.
    background_is_coda : bool
        Whether the coda is the larger.
    threshold : float
        What a signal must exceed.
    masking : Masking or None
        The other waves, where they set the threshold.
    """

    background: float
    background_is_coda: bool
    threshold: float
    masking: "Masking | None" = None


class Masking(NamedTuple):
    """Other waves that may be what a window holds: another event's, or a burst of noise. A signal must exceed them."""

    #: In the unit of the simulated trace. It is infinite where no amplitude would tell the two apart.
    amplitude: float
    #: The reason of the upper bound that the reading becomes.
    reason_code: Reason
    reason_detail: str


def detection_threshold(noise_amplitude: float, coda_amplitude: float, min_snr: float) -> Detection:
    """Set the amplitude that a signal must exceed::

        threshold = max(min_snr · noise, min(1.3, min_snr) · coda)

    >>> detection_threshold(noise_amplitude=10.0, coda_amplitude=0.0, min_snr=2.0).threshold
    20.0
    """
    over_noise = min_snr * noise_amplitude
    over_coda = min(_MIN_RATIO_TO_CODA, min_snr) * coda_amplitude
    return Detection(
        background=max(noise_amplitude, coda_amplitude),
        background_is_coda=coda_amplitude > noise_amplitude,
        threshold=max(over_noise, over_coda),
    )


def noise_window(window: PhaseWindow, instrument: Instrument) -> TimeWindow:
    """Return where the noise is wanted: just before the earliest time at which P may arrive."""
    shortest_s = _SHORT_NOISE_PERIODS * instrument.nominal_period_s
    longest_s = LONG_NOISE_PERIODS * instrument.nominal_period_s
    if window.after_onset_s is None:
        shortest_s = max(shortest_s, _SHORT_MICROSEISM_WINDOW_S)
        longest_s = max(longest_s, _LONG_MICROSEISM_WINDOW_S)
    signal_duration_s = window.signal[1] - window.signal[0]
    length_s = min(max(signal_duration_s, shortest_s), longest_s)
    end_s = window.p_search[0]
    return end_s - length_s, end_s


def measure_noise(
    trace: Samples, instrument: Instrument, pairs: PeakPairs | None = None, *, before_p: bool = True
) -> Noise | None:
    """Take a part of a simulated trace as the noise, or return None if it is too short.

    ``pairs`` are the peaks of the whole trace, where they have been found already.
    """
    min_duration_s = _MIN_NOISE_PERIODS * max(instrument.nominal_period_s, 1)
    if trace.data.size < min_duration_s * trace.rate:
        return None
    if pairs is None:
        pairs = find_peak_pairs(trace)
    return Noise(trace, np.sort(pairs.amplitude[pairs.wholly_within((trace.start, trace.end))]), before_p)


def without_earlier_event(noise: Noise, instrument: Instrument, pairs: PeakPairs) -> Noise:
    """Keep only the end of a noise window whose earlier part holds an event, which has since died away."""
    recent_window = (noise.trace.end - _SHORT_NOISE_PERIODS * instrument.nominal_period_s, noise.trace.end)
    recent = measure_noise(noise.trace.cut(recent_window), instrument, pairs)
    if recent is None:
        return noise
    duration_s = noise.trace.end - noise.trace.start
    holds_an_event = noise.expected_amplitude(1, duration_s) > _EVENT_TO_NOISE * recent.expected_amplitude(
        1, duration_s
    )
    return recent if holds_an_event else noise


def noise_before_gap(
    other_segments: Sequence[Samples], window: PhaseWindow, instrument: Instrument, simulate: Simulator
) -> Noise | None:
    """Find the longest noise before P on the segments that a gap parts from the signal."""
    start_s, end_s = noise_window(window, instrument)
    places = [(segment, (start_s - instrument.pad_s, end_s)) for segment in other_segments]
    candidates = _noise_candidates(places, instrument, simulate, before_p=True)
    return max(candidates, key=lambda noise: noise.trace.data.size, default=None)


def noise_at_record_ends(
    segment: Samples, before_s: float, after_s: float, instrument: Instrument, simulate: Simulator
) -> Noise | None:
    """For a record that starts too late, take the quieter of its two ends, which the true noise does not exceed.

    Only the record before ``before_s`` and after ``after_s`` is used, which keeps out the wave that is measured.
    """
    length_s = _SHORT_NOISE_PERIODS * instrument.nominal_period_s
    head = (segment.start, min(segment.start + length_s, before_s))
    tail = (max(segment.end - length_s, after_s), segment.end)
    candidates = _noise_candidates([(segment, head), (segment, tail)], instrument, simulate, before_p=False)
    return min(candidates, key=lambda noise: noise.rms, default=None)


def _noise_candidates(
    places: Sequence[tuple[Samples, TimeWindow]], instrument: Instrument, simulate: Simulator, *, before_p: bool
) -> list[Noise]:
    """Measure the noise at each place, a segment of counts with a time window, that is long enough and not dead."""
    edge_s = EDGE_PERIODS * instrument.nominal_period_s
    min_duration_s = _MIN_NOISE_PERIODS * instrument.nominal_period_s
    candidates = []
    for segment, (start_s, end_s) in places:
        usable = (max(start_s, segment.start + edge_s), min(end_s, segment.end - edge_s))
        if usable[1] - usable[0] < min_duration_s or np.ptp(segment.cut(usable).data) == 0:
            continue
        noise = measure_noise(simulate(segment, usable), instrument, before_p=before_p)
        if noise is not None:
            candidates.append(noise)
    return candidates


def coda_amplitudes(
    coda_window: TimeWindow, segment: Samples, pairs: PeakPairs, other_segments: Sequence[Samples], simulate: Simulator
) -> Floats | None:
    """Return the amplitudes in the coda ahead of a wave, from the smallest, or None if the record lacks that coda.

    ``segment`` holds the wave, and ``pairs`` are the peaks of its simulated trace. Where a gap cuts through the
    coda, the rest of it is on ``other_segments``.
    """
    start_s, end_s = coda_window
    amplitudes = [pairs.amplitude[pairs.within(coda_window)]]
    covered_s = 0.0
    for part in (segment, *other_segments):
        usable = (max(start_s, part.start + _CODA_EDGE_S), min(end_s, part.end - _CODA_EDGE_S))
        if usable[1] - usable[0] <= _MIN_CODA_PART_S:
            continue
        covered_s += usable[1] - usable[0]
        if part is not segment:
            amplitudes.append(find_peak_pairs(simulate(part, usable)).amplitude)
    is_covered = segment.start < start_s or covered_s > _MIN_CODA_COVERAGE * (end_s - start_s)
    return np.sort(np.concatenate(amplitudes)) if is_covered else None
