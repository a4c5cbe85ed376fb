"""The upper bound on a signal that is lost in noise: the smallest amplitude that would have been read as a signal.

The likelihood of the network magnitude takes a bound as "the true amplitude is below this". A bound at the noise
amplitude itself would be too low, since a signal somewhat above the noise is not detected either.
"""

import numpy as np

from obspy_mlglm.amplitudes.reading import MIN_FILTER_GAIN, Reading, ScaleReader
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import NOISE
from obspy_mlglm.core.reasons import Reason

#: Motion of this many times the threshold is a wave, and a bound under it would be false.
_CLEAR_WAVE_FACTOR = 3
#: The period of the noise is used for a bound only within this factor of the instrument's nominal period.
_MAX_PERIOD_FACTOR = 1.5
#: P stands out where its third largest amplitude is this many times the bound on Lg.
_BLOCKED_PATH_FACTOR = 1.2


def upper_bound(reader: ScaleReader, largest_pair: int | None) -> Reading:
    """Bound the amplitude of a wave that does not stand out of the noise.

    On the simulated trace::

        bound = max(threshold, largest amplitude in the signal window)

    where the threshold is ``min_snr`` times the noise amplitude, or a smaller multiple of the coda ahead if that is
    more (see ``noise.detection_threshold``). The bound is converted to nm at the period that makes it the safest.

    Parameters
    ----------
    reader : ScaleReader
        The trace, the scale and the threshold.
    largest_pair : int or None
        The peak pair that the scale's rule chooses in the signal window, or None if it holds none.

    Returns
    -------
    Reading
        A reading of the status "noise".

    Raises
    ------
    Rejection
        If the record does not show that the wave is small.
    """
    simulated = reader.simulated
    pairs = simulated.peak_pairs
    if largest_pair is None:
        seen_amplitude = 0.0
        seen_period_s = None
        time_s = sum(simulated.signal_window) / 2
    else:
        seen_amplitude = float(pairs.amplitude[largest_pair])
        seen_period_s = float(pairs.period_s[largest_pair])
        time_s = float(pairs.crossing_time_s[largest_pair])

    bound = max(reader.detection.threshold, seen_amplitude)
    _check_that_bound_holds(reader, bound)
    period_s = _safest_period_s(reader, bound, seen_period_s)
    reason_code, reason_detail = _reason(reader, bound)
    return Reading(
        status=NOISE,
        reason_code=reason_code,
        reason_detail=reason_detail,
        amplitude_nm=reader.in_nm(bound, period_s),
        period_s=period_s,
        time_s=time_s,
        snr=seen_amplitude / reader.detection.background,
        trace_amplitude=bound,
    )


def _check_that_bound_holds(reader: ScaleReader, bound: float) -> None:
    """Raise a Rejection where no signal stands out for some other cause than its being small."""
    simulated = reader.simulated
    detection = reader.detection
    if not reader.noise.before_p and not detection.background_is_coda:
        raise Rejection(
            Reason.NO_NOISE_WINDOW, "the record starts too late, and no signal stands out of the rest of it"
        )
    if simulated.is_clipped():
        raise Rejection(Reason.CLIPPED_NOISE, "the record is clipped, yet no signal stands out")
    if reader.recipe.window == "first_p":
        pairs = simulated.peak_pairs
        later_amplitudes = pairs.amplitude[pairs.within((simulated.signal_window[1], simulated.trace.end))]
        if later_amplitudes.max(initial=0) > _CLEAR_WAVE_FACTOR * detection.threshold:
            raise Rejection(Reason.NO_ONSET, "a wave comes only after the window; check the clock and the origin time")
    if not detection.threshold > 0:
        raise Rejection(Reason.DEAD_CHANNEL, "the record has neither signal nor noise")
    half_range = np.ptp(simulated.trace.cut(simulated.signal_window).data) / 2
    if half_range > _CLEAR_WAVE_FACTOR * bound:
        raise Rejection(Reason.WRONG_PERIOD, "the window holds a wave, but too few of its swings")


def _safest_period_s(reader: ScaleReader, bound: float, seen_period_s: float | None) -> float:
    """Choose a period for the hidden signal: the usual one or the record's, whichever gives the higher bound."""
    min_period_s, max_period_s = reader.period_range_s
    usual_s = min(max(reader.recipe.instrument.nominal_period_s, min_period_s), max_period_s)
    candidates_s = [usual_s]
    if seen_period_s is not None:
        shortest_s = max(usual_s / _MAX_PERIOD_FACTOR, min_period_s)
        longest_s = min(usual_s * _MAX_PERIOD_FACTOR, max_period_s)
        candidates_s.append(min(max(seen_period_s, shortest_s), longest_s))

    pre_filter = reader.simulated.pre_filter
    passed_s = [period_s for period_s in candidates_s if pre_filter.gain(np.array(1 / period_s)) >= MIN_FILTER_GAIN]
    if not passed_s:
        raise Rejection(Reason.WRONG_PERIOD, f"no signal stands out, and the filter does not pass {usual_s:g} s")
    return max(passed_s, key=lambda period_s: reader.magnitude_argument(reader.in_nm(bound, period_s), period_s))


def _reason(reader: ScaleReader, bound: float) -> tuple[Reason, str]:
    """Say why the wave is not seen."""
    masking = reader.detection.masking
    if masking is not None:
        return masking.reason_code, masking.reason_detail
    window = reader.simulated.window
    if reader.recipe.window == "lg" and window.coda is not None:
        # Lg is the largest wave of a continental path, so where P can be read and Lg cannot, it did not get through.
        pairs = reader.simulated.peak_pairs
        of_p = pairs.within((window.p_search[0], window.coda[0]))
        if of_p.size and pairs.amplitude[pairs.ranked(of_p, 3)] > _BLOCKED_PATH_FACTOR * bound:
            return Reason.BLOCKED_PATH, "P stands out, and Lg does not"
    if reader.detection.background_is_coda:
        return Reason.NOISE, "no signal stands out of the coda ahead"
    return Reason.NOISE, "no signal stands out of the noise"
