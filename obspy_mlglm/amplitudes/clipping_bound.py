"""The lower bound on a signal whose record is clipped."""

from dataclasses import replace

import numpy as np

from obspy_mlglm.amplitudes.peaks import PeakPairs, find_peak_pairs
from obspy_mlglm.amplitudes.preprocess import TAIL_PERIODS
from obspy_mlglm.amplitudes.reading import MAX_SNR, Reading, ScaleReader
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import CLIPPED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.samples import Samples

#: A bound on Lg is stated at no shorter a period, which would raise the correction for attenuation and the bound.
_MIN_LG_PERIOD_S = 1.3
#: A median that has less than this fraction of the range on one side lies at the limit, and is no baseline.
_MIN_SIDE_FRACTION = 0.1


def lower_bound(reader: ScaleReader, simulated_reading: Reading | None) -> Reading:
    """Bound the amplitude of a clipped wave from below.

    Correcting a clipped record for its response can make peaks that the ground never made. The bound is therefore
    the smaller of the reading on the simulated trace and a reading on the counts themselves.

    Parameters
    ----------
    reader : ScaleReader
        The trace and the scale.
    simulated_reading : Reading or None
        What the scale reads on the simulated trace, if anything.

    Returns
    -------
    Reading
        A reading of the status "clipped".

    Raises
    ------
    Rejection
        If the counts have too few half cycles of the scale's periods.
    """
    candidates = [_read_counts(reader)]
    if simulated_reading is not None:
        candidates.append(simulated_reading)
    safest = min(candidates, key=lambda reading: reader.magnitude_argument(reading.amplitude_nm, reading.period_s))

    period_s = safest.period_s
    if reader.recipe.window == "lg":
        _, max_period_s = reader.period_range_s
        period_s = min(max(period_s, _MIN_LG_PERIOD_S), max_period_s)
    return replace(
        safest,
        status=CLIPPED,
        reason_code=Reason.CLIPPED,
        reason_detail=reader.simulated.clipping.description,
        period_s=period_s,
    )


def _read_counts(reader: ScaleReader) -> Reading:
    """Read the large half cycles of the counts, each divided by the sensor's gain at its period."""
    simulated = reader.simulated
    pairs = _peak_pairs_of_counts(reader)
    valid = reader.of_valid_period(pairs, pairs.within(simulated.signal_window))
    if valid.size < reader.rank:
        raise Rejection(Reason.CLIPPED, "the record is clipped by waves of other periods than the scale's")
    ranked_amplitude = pairs.amplitude[pairs.ranked(valid, reader.rank)]
    large = valid[pairs.amplitude[valid] >= ranked_amplitude / 2]

    frequency_hz = 1 / pairs.period_s[large]
    trace_per_nm = reader.recipe.instrument.response(frequency_hz) * simulated.pre_filter.gain(frequency_hz)
    trace_amplitudes = pairs.amplitude[large] * np.abs(trace_per_nm / simulated.response(frequency_hz))
    if reader.recipe.rule == "first_swing":
        # Only one of the first two peaks need have reached the limit.
        trace_amplitudes = trace_amplitudes / 2

    # The middle one is taken, since a wrong period can make any of them far too large.
    largest_first = np.argsort(-trace_amplitudes)
    chosen = largest_first[min(max(reader.rank - 1, large.size // 2), large.size - 1)]
    trace_amplitude = float(trace_amplitudes[chosen])
    period_s = float(1 / frequency_hz[chosen])
    return Reading(
        status=CLIPPED,
        amplitude_nm=reader.in_nm(trace_amplitude, period_s),
        period_s=period_s,
        time_s=float(pairs.crossing_time_s[large[chosen]]),
        snr=trace_amplitude / max(reader.detection.background, trace_amplitude / MAX_SNR),
        trace_amplitude=trace_amplitude,
    )


def _peak_pairs_of_counts(reader: ScaleReader) -> PeakPairs:
    """Find the peaks of the counts, from shortly before the signal window on."""
    simulated = reader.simulated
    instrument = reader.recipe.instrument
    start_s, end_s = simulated.signal_window[0], simulated.trace.end
    if reader.recipe.window == "local":
        # This window starts right at P, and its trace runs on far beyond it.
        start_s = min(start_s, simulated.window.p_search[0])
        end_s = simulated.signal_window[1] + TAIL_PERIODS * instrument.nominal_period_s
    counts = simulated.counts.cut((start_s - instrument.pad_s / 4, end_s))
    pairs = find_peak_pairs(_about_baseline(counts))
    if pairs.crossing_time_s.size < 2:
        return pairs
    # A flat peak has no one time, so the period is taken from the zero crossings on either side.
    return replace(pairs, period_s=2 * np.gradient(pairs.crossing_time_s))


def _about_baseline(counts: Samples) -> Samples:
    """Take the median off the counts, or their first value if they lie at their limit for half the time."""
    centred = counts.centred()
    lowest, highest = centred.data.min(), centred.data.max()
    if min(highest, -lowest) > _MIN_SIDE_FRACTION * (highest - lowest):
        return centred
    return replace(counts, data=counts.data - counts.data[0])
