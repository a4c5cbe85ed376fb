"""From a view of a record to a reading: a signal, or a bound where it is noisy or clipped."""

import math
from dataclasses import dataclass, replace

import numpy as np

from obspy_mlglm.amplitudes.peaks import Swings, find_swings, first_motion
from obspy_mlglm.amplitudes.preprocess import View
from obspy_mlglm.core.arrays import Ints
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import BLOCKED, CLIPPED, NOISE, SIGNAL
from obspy_mlglm.scales.scale import Recipe, Scale

#: Swings that the pre-filter lets through more weakly are not read.
_LEAST_GAIN = 0.1
#: A coda decays, so it takes less to tell a wave from it than from steady noise.
_OVER_CODA = 1.3
_MOST_SNR = 1e6
#: Swings under this share of a wave are its fringe, and are not read even where they alone have a valid period.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Reading:
    status: str
    reason: str
    amplitude_nm: float
    period_s: float
    #: Seconds after the origin.
    time: float
    snr: float
    #: For plots: the amplitude on the simulated trace, and the time and the value at the ends of what was read.
    on_trace: float
    points: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class _Levels:
    """Amplitudes on the simulated trace."""

    #: The larger of the noise before P and the coda ahead of the window.
    noise: float
    from_coda: bool
    #: What a signal must exceed.
    threshold: float


def read_amplitude(view: View, scale: Scale, min_snr: float) -> Reading:
    """Apply the scale's rule to a view. Raises a Rejection where it gives neither a value nor a bound."""
    recipe, swings = scale.recipe, view.swings
    assert recipe is not None
    if view.noise is None:
        raise Rejection("no noise window: the record is too short to tell a signal from the noise")
    rank = 3 if recipe.rule == "third_largest" else 1
    noise, coda = view.noise.level(rank, view.signal[1] - view.signal[0]), _coda_level(view, rank)
    if _is_clipped(view, view.signal[1]):  # then the coda may be clipped too, and no wave can rise above it
        coda = 0.0
    levels = _Levels(max(noise, coda), coda > noise, max(min_snr * noise, min(_OVER_CODA, min_snr) * coda))
    inside = swings.within(view.signal)
    largest = swings.ranked(inside, rank) if inside.size else None
    no_onset = view.window.after_onset_s and view.onset is None
    if largest is None or swings.amplitude[largest] <= levels.threshold or no_onset:
        return _under_the_noise(view, scale, largest, levels)
    if recipe.rule in ("first_peak", "first_swing"):
        return _first_motion(view, scale, largest, levels)

    fitting = _of_valid_period(swings, inside, scale, view)
    reading = None
    if fitting.size >= rank:
        swing = swings.ranked(fitting, rank)
        if swings.amplitude[swing] > max(levels.threshold, _LEAST_SHARE * swings.amplitude[largest]):
            reading = _reading(view, recipe, swings, swing, levels)
    if _is_clipped(view, view.signal[1]):
        return _lower_bound(view, scale, reading, rank, levels)
    if reading is None:
        raise _wrong_period(scale)
    return reading


def _reading(view: View, recipe: Recipe, swings: Swings, swing: int, levels: _Levels) -> Reading:
    assert view.noise is not None
    size, time, period = swings.amplitude[swing], swings.time[swing], float(swings.period_s[swing])
    points = tuple(zip(swings.peak_time[swing : swing + 2], swings.peak[swing : swing + 2], strict=True))
    if recipe.rule == "first_peak":
        size, time = abs(swings.peak[swing]), swings.peak_time[swing]
        points = ((time, 0.0), points[0])
    snr = min(size / max(levels.noise, 1e-300), _MOST_SNR) if view.noise.before_p else math.nan
    return Reading(SIGNAL, "", _in_nm(size, period, recipe, view), period, float(time), snr, float(size), points)


def _first_motion(view: View, scale: Scale, largest: int, levels: _Levels) -> Reading:
    assert scale.recipe is not None and view.noise is not None and view.onset is not None
    if not view.noise.before_p:
        raise Rejection("no noise window: the first motion cannot be told without the record before it")
    # The correction spreads the harm of a clipped peak back over the first swings, most where it raises slow waves.
    if view.clipped.size and view.band.corners_hz[1] > 1.5 * scale.recipe.instrument.band_hz[0]:
        raise Rejection("unclear first motion: it cannot be told on this clipped record")
    swings = view.swings
    # A clipped record's onset is that of its counts, on which a slow first peak may not show.
    span = (view.signal[0] - 0.5 * bool(view.clipped.size), view.signal[1])
    swing, sure_size = first_motion(swings, span, levels.threshold, view.noise.rms)
    if swing is None:
        return _under_the_noise(view, scale, largest, levels)
    shortfall = sure_size / abs(swings.peak[swing])
    if shortfall > 1 and _is_clipped(view, view.signal[1]):
        raise Rejection("unclear first motion: it cannot be told on this clipped record")
    valid = _of_valid_period(swings, np.array([swing]), scale, view).size
    reading = _reading(view, scale.recipe, swings, swing, levels) if valid else None
    if _is_clipped(view, swings.time[swing] if scale.recipe.rule == "first_peak" else swings.peak_time[swing + 1]):
        return _lower_bound(view, scale, reading, 1, levels)
    if reading is None:
        raise _wrong_period(scale)
    if shortfall <= 1:
        return reading
    # As under any noise, the bound is the least that would have been read as a signal.
    amplitude, on_trace = reading.amplitude_nm * shortfall, reading.on_trace * shortfall
    return replace(
        reading,
        status=NOISE,
        reason="unclear first motion: a smaller peak may be hidden",
        amplitude_nm=amplitude,
        on_trace=on_trace,
        points=(),
    )


def _lower_bound(view: View, scale: Scale, simulated: Reading | None, rank: int, levels: _Levels) -> Reading:
    """The smaller of the simulated reading and that of the counts themselves, over the sensor's gain at their period.

    Correcting a clipped record for its response can make swings that the ground never made.
    """
    recipe = scale.recipe
    assert recipe is not None
    raw = find_swings(view.counts.cut((view.signal[0] - recipe.instrument.pad_s / 4, view.trace.end)).centred())
    # A flat peak has no one time, so the period is taken from the zero crossings on either side.
    raw = replace(raw, period_s=2 * np.gradient(raw.time) if raw.time.size > 1 else raw.period_s)
    fitting = _of_valid_period(raw, raw.within(view.signal), scale, view)
    if fitting.size < rank:
        raise Rejection("clipped: the record is clipped by waves of other periods than the scale's")
    large = fitting[raw.amplitude[fitting] >= raw.amplitude[raw.ranked(fitting, rank)] / 2]
    frequency = 1 / raw.period_s[large]
    gain = np.abs(recipe.instrument.response(frequency) * view.band.gain(frequency) / view.response(frequency))
    # Of a first swing, only one end need have reached the limit.
    sizes = raw.amplitude[large] * gain / (2 if recipe.rule == "first_swing" else 1)
    # The middle one, since a wrong period can make any of them far too large.
    chosen = np.argsort(-sizes)[min(max(rank - 1, large.size // 2), large.size - 1)]
    size, period, time = float(sizes[chosen]), float(1 / frequency[chosen]), float(raw.time[large[chosen]])
    snr = size / max(levels.noise, size / _MOST_SNR)
    options = [Reading(SIGNAL, "", _in_nm(size, period, recipe, view), period, time, snr, size, ())]
    options += [simulated] if simulated is not None else []
    safest = min(options, key=lambda reading: reading.amplitude_nm / (reading.period_s if scale.period_s else 1))
    if recipe.window == "lg":  # a short period would raise the correction for attenuation, and the bound with it
        safest = replace(safest, period_s=min(max(safest.period_s, 1.3), _periods(scale)[1]))
    return replace(safest, status=CLIPPED, reason=f"clipped: {view.clipping}")


def _of_valid_period(swings: Swings, among: Ints, scale: Scale, view: View) -> Ints:
    low, high = _periods(scale)
    period = swings.period_s[among]
    return among[(period >= low) & (period <= high) & (view.band.gain(1 / period) >= _LEAST_GAIN)]


def _wrong_period(scale: Scale) -> Rejection:
    return Rejection("wrong period: the swings that stand out are not of {:g}-{:g} s".format(*_periods(scale)))


def _periods(scale: Scale) -> tuple[float, float]:
    assert scale.recipe is not None
    low, high = scale.recipe.swing_period_s or (0.0, math.inf)
    valid = scale.period_s or (0.0, math.inf)
    return max(low, valid[0]), min(high, valid[1])


def _coda_level(view: View, rank: int) -> float:
    if view.coda is None:
        raise Rejection("no noise window: the record lacks the coda ahead of the window")
    return float(view.coda[-min(rank, view.coda.size)]) if view.coda.size else 0.0


def _is_clipped(view: View, until: float) -> bool:
    # The instrument rings on for a moment after a clipped peak.
    return bool(view.clipped.size and np.any((view.clipped >= view.signal[0] - 1) & (view.clipped <= until)))


def _in_nm(size: float, period_s: float, recipe: Recipe, view: View) -> float:
    """Take the gain of the pre-filter out of a trace amplitude, and that of the instrument where it is not kept."""
    frequency = np.array(1 / period_s)
    gain = 1.0 if recipe.trace_amplitude else abs(recipe.instrument.response(frequency))
    return float(size / (gain * view.band.gain(frequency)))


def _under_the_noise(view: View, scale: Scale, swing: int | None, levels: _Levels) -> Reading:
    """The upper bound: the least amplitude that would have been read as a signal."""
    recipe, swings = scale.recipe, view.swings
    assert recipe is not None and view.noise is not None
    if not view.noise.before_p and not levels.from_coda:
        raise Rejection("no noise window: the record starts too late, and no signal stands out of the rest of it")
    if _is_clipped(view, view.signal[1]):
        raise Rejection("clipped noise: the record is clipped, yet no signal stands out")
    later = swings.amplitude[swings.within((view.signal[1], view.trace.end))]
    if view.window.after_onset_s and recipe.window == "first_p" and later.max(initial=0) > 3 * levels.threshold:
        raise Rejection("no onset: a wave comes only after the window; check the clock and the origin time")
    if not levels.threshold > 0:
        raise Rejection("dead channel: the record has neither signal nor noise")
    size = 0.0 if swing is None else float(swings.amplitude[swing])
    if np.ptp(view.trace.cut(view.signal).data) / 2 > 3 * max(levels.threshold, size):
        raise Rejection("wrong period: the window holds a wave, but too few of its swings")
    # The hidden signal has no period. Of the usual one and the record's, take that which gives the safer bound.
    low, high = _periods(scale)
    usual = min(max(recipe.instrument.nominal_period_s, low), high)
    seen = usual if swing is None else min(max(swings.period_s[swing], usual / 1.5, low), usual * 1.5, high)
    periods = [period for period in (usual, float(seen)) if view.band.gain(np.array(1 / period)) >= _LEAST_GAIN]
    if not periods:
        raise Rejection(f"wrong period: no signal stands out, and the filter does not pass {usual:g} s")
    bound = max(levels.threshold, size)
    period = max(periods, key=lambda period: _in_nm(bound, period, recipe, view) / (period if scale.period_s else 1))
    time = sum(view.signal) / 2 if swing is None else float(swings.time[swing])
    reason = f"noise: no signal stands out of {'the coda ahead' if levels.from_coda else 'the noise'}"
    if view.window.coda is not None:
        # Lg is the largest wave of a continental path, so where P could be read and Lg not, it did not get through.
        earlier = swings.within((view.window.p_search[0], view.window.coda[0]))
        if earlier.size and swings.amplitude[swings.ranked(earlier, 3)] > 1.2 * bound:
            reason = f"{BLOCKED}: P stands out, and Lg does not"
    return Reading(NOISE, reason, _in_nm(bound, period, recipe, view), period, time, size / levels.noise, bound, ())
