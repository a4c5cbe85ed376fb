"""Applying a scale's rule to a simulated trace, and deciding between a value and a bound."""

import math
from dataclasses import replace

import numpy as np

from obspy_mlglm.amplitudes.clipping_bound import lower_bound
from obspy_mlglm.amplitudes.noise import Detection, detection_threshold
from obspy_mlglm.amplitudes.noise_bound import upper_bound
from obspy_mlglm.amplitudes.peaks import find_first_motion
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.reading import Reading, ScaleReader
from obspy_mlglm.core.arrays import Ints
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import NOISE
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.scale import Scale

#: Half cycles under this fraction of a wave are its fringe, and are not read even if they alone have a valid period.
_MIN_FRACTION_OF_WAVE = 0.1
#: Waves that may be another event's may as well be the event's own, so a bound right at them would pull its
#: magnitude down. It is set this many times higher.
_OVERLAP_BOUND_FACTOR = 3.0
#: A pre-filter that starts this many times higher than the instrument's band is that of a short-period sensor.
_SHORT_PERIOD_SENSOR_FACTOR = 1.5
#: A clipped record's onset is that of its counts, on which a slow first peak may not show. So the first peak is
#: looked for from this long before it.
_CLIPPED_ONSET_LEAD_S = 0.5


def read_amplitude(simulated: SimulatedTrace, scale: Scale, min_snr: float) -> Reading:
    """Read a scale's amplitude on a simulated trace.

    Parameters
    ----------
    simulated : SimulatedTrace
        The trace of the scale's instrument, in the scale's window.
    scale : Scale
        A scale that has a measurement procedure. Its rule is the largest or the third largest peak-to-trough
        amplitude, the first peak, or the first peak-to-trough amplitude.
    min_snr : float
        A signal must be more than this many times the noise amplitude.

    Returns
    -------
    Reading
        A signal, an upper bound if none stands out of the noise, or a lower bound if the record is clipped.

    Raises
    ------
    Rejection
        If the trace gives neither a value nor a bound.

    References
    ----------
    IASPEI (2013); Jih et al. (1993).
    """
    reader = _make_reader(simulated, scale, min_snr)
    pairs = simulated.peak_pairs
    in_window = pairs.within(simulated.signal_window)
    if not in_window.size:
        return upper_bound(reader, None)

    largest = pairs.ranked(in_window, reader.rank)
    lacks_its_onset = simulated.window.after_onset_s is not None and simulated.onset_s is None
    if lacks_its_onset or pairs.amplitude[largest] <= reader.detection.threshold:
        return upper_bound(reader, largest)
    if reader.recipe.rule in ("first_peak", "first_swing"):
        return _read_first_motion(reader, largest)
    return _read_largest(reader, in_window, largest)


def _make_reader(simulated: SimulatedTrace, scale: Scale, min_snr: float) -> ScaleReader:
    """Measure the noise and the coda by the scale's own rule, and set the threshold from them."""
    recipe = scale.recipe
    assert recipe is not None
    rank = 3 if recipe.rule == "third_largest" else 1
    detection = detect(simulated, rank, min_snr)
    assert simulated.noise is not None
    return ScaleReader(
        simulated=simulated, scale=scale, recipe=recipe, rank=rank, noise=simulated.noise, detection=detection
    )


def detect(simulated: SimulatedTrace, rank: int, min_snr: float) -> Detection:
    """Find what the amplitude of some rank must exceed to be a signal: the noise, a coda, and other events' waves."""
    noise = simulated.noise
    coda = simulated.coda_amplitudes
    if noise is None:
        raise Rejection(Reason.NO_NOISE_WINDOW, "the record is too short to tell a signal from the noise")
    if coda is None:
        raise Rejection(Reason.NO_NOISE_WINDOW, "the record lacks the coda ahead of the window")

    start_s, end_s = simulated.signal_window
    noise_amplitude = noise.expected_amplitude(rank, signal_duration_s=end_s - start_s)
    coda_amplitude = 0.0
    # The coda of a clipped record may be clipped too, and then no wave could rise above it.
    if coda.size and not simulated.is_clipped():
        coda_amplitude = float(coda[-min(rank, coda.size)])
    detection = detection_threshold(noise_amplitude, coda_amplitude, min_snr)

    masking = simulated.masking
    pairs = simulated.peak_pairs
    in_window = pairs.within(simulated.signal_window)
    if masking is None or not in_window.size:
        return detection
    masking_amplitude = masking.amplitude
    if math.isinf(masking_amplitude):
        masking_amplitude = float(pairs.amplitude[pairs.ranked(in_window, rank)])
        if masking.reason_code == Reason.OVERLAP:
            masking_amplitude *= _OVERLAP_BOUND_FACTOR
    if masking_amplitude <= detection.threshold:
        return detection
    return replace(detection, threshold=masking_amplitude, masking=masking)


def _read_largest(reader: ScaleReader, in_window: Ints, largest: int) -> Reading:
    """Read the largest, or the third largest, of the peak pairs that have a valid period.

    ``largest`` is the pair of that rank among those of any period.
    """
    pairs = reader.simulated.peak_pairs
    valid = reader.of_valid_period(pairs, in_window)
    reading = None
    if valid.size >= reader.rank:
        chosen = pairs.ranked(valid, reader.rank)
        min_amplitude = max(reader.detection.threshold, _MIN_FRACTION_OF_WAVE * pairs.amplitude[largest])
        if pairs.amplitude[chosen] > min_amplitude:
            reading = reader.read_pair(chosen)
    if reader.simulated.is_clipped():
        return lower_bound(reader, reading)
    if reading is None:
        raise _wrong_period(reader)
    return reading


def _read_first_motion(reader: ScaleReader, largest: int) -> Reading:
    """Read the first peak of P, or its first peak-to-trough amplitude."""
    simulated = reader.simulated
    pairs = simulated.peak_pairs
    assert simulated.onset_s is not None
    if not reader.noise.before_p:
        raise Rejection(Reason.NO_NOISE_WINDOW, "the first motion cannot be told without the record before it")

    start_s, end_s = simulated.signal_window
    if simulated.clipping.times.size:
        # The correction spreads the harm of a clipped peak back over the first ones, most where it raises slow waves.
        lowest_passed_hz = simulated.pre_filter.corners_hz[1]
        if lowest_passed_hz > _SHORT_PERIOD_SENSOR_FACTOR * reader.recipe.instrument.band_hz[0]:
            raise _unclear_on_clipped_record()
        start_s -= _CLIPPED_ONSET_LEAD_S
    motion = find_first_motion(pairs, (start_s, end_s), reader.detection.threshold, reader.noise.rms)
    if motion is None:
        return upper_bound(reader, largest)

    first = motion.pair
    shortfall = motion.unambiguous_peak / float(abs(pairs.peak[first]))
    is_ambiguous = shortfall > 1
    if is_ambiguous and simulated.is_clipped():
        raise _unclear_on_clipped_record()

    has_valid_period = reader.of_valid_period(pairs, np.array([first])).size > 0
    reading = reader.read_pair(first) if has_valid_period else None
    # Clipping matters only up to the end of what is read.
    last_read_s = pairs.crossing_time_s[first] if reader.recipe.rule == "first_peak" else pairs.peak_time_s[first + 1]
    if simulated.is_clipped(until_s=last_read_s):
        return lower_bound(reader, reading)
    if reading is None:
        raise _wrong_period(reader)
    if not is_ambiguous:
        return reading

    # As under any noise, the bound is the smallest amplitude that would have been read as a signal.
    return replace(
        reading,
        status=NOISE,
        reason_code=Reason.UNCLEAR_FIRST_MOTION,
        reason_detail="a smaller peak may be hidden",
        amplitude_nm=reading.amplitude_nm * shortfall,
        trace_amplitude=reading.trace_amplitude * shortfall,
        points=(),
    )


def _unclear_on_clipped_record() -> Rejection:
    """Make the rejection of a first motion that clipping may have changed."""
    return Rejection(Reason.UNCLEAR_FIRST_MOTION, "it cannot be told on this clipped record")


def _wrong_period(reader: ScaleReader) -> Rejection:
    """Make the rejection of a wave that stands out, but not at the scale's periods."""
    min_period_s, max_period_s = reader.period_range_s
    return Rejection(Reason.WRONG_PERIOD, f"the swings that stand out are not of {min_period_s:g}-{max_period_s:g} s")
