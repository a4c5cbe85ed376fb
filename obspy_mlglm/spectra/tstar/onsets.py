"""Onsets for t*, refined by cross-correlation so that every window holds the same part of the wave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfilt

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.tstar import TstarSettings
from obspy_mlglm.waveforms.samples import Samples
from obspy_mlglm.waveforms.timing.onset import find_onset

#: A record that is less like the others keeps its own onset: noise would decide its shift.
_MIN_CORRELATION = 0.7
#: A negative correlation counts for this fraction, so a reversed record must fit better than half a cycle's shift.
_REVERSED_FRACTION = 0.85
#: The records are stacked and shifted this many times.
_N_PASSES = 5
#: A record weighs in the stack by this power of its correlation. An odd power turns a reversed record over.
_STACK_WEIGHT_POWER = 3

#: Records are compared at this many samples for each cycle of the band's highest frequency.
_SAMPLES_PER_CYCLE = 16
#: The part that is compared starts before the onset and has this length, as fractions of the window after the onset.
_COMPARED_LEAD_FRACTION = 0.2
_COMPARED_LENGTH_FRACTION = 0.9

#: The filter passes the upper three octaves of the band, which leaves out most of the microseism. Its upper corner
#: stays under these fractions of the band's top and of the sampling rate.
_FILTER_OCTAVES = 3
_FILTER_TOP_FRACTION = 0.75
_FILTER_RATE_FRACTION = 0.4
_FILTER_ORDER = 2

#: A wave shows its onset if, within this fraction of the window, it rises to this many times what comes before.
_ONSET_WINDOW_FRACTION = 0.25
_ONSET_MIN_SNR = 2.0


@dataclass(frozen=True)
class Arrivals:
    """An event, and where its onsets come from."""

    #: With given onsets it has no epicentre, and its time is their median.
    origin: Origin
    #: The given onsets in POSIX seconds, by trace id, NET.STA or station code. NaN is one that could not be read.
    #: None leaves the onsets to the origin's picks and travel times.
    times: Mapping[str, float] | None = None


class Alignment(NamedTuple):
    """The onsets of an event's records, and how alike the records are there."""

    onset_s: Floats
    #: Each record's correlation with the stack of the others. It is NaN where the records were not compared.
    correlation: Floats


def refine_onsets(
    velocities: Sequence[Samples], onset_s: Floats, is_predicted: Bools, settings: TstarSettings
) -> Alignment:
    """Improve the onsets of one event's records.

    Correlation aligns the records with each other. The picks, or else the onsets that are seen on the records, say
    where the aligned wave starts.

    Parameters
    ----------
    velocities : sequence of Samples
        The ground velocity of each record.
    onset_s : array
        Their onsets so far, in seconds after the origin.
    is_predicted : array of bool
        Whether each onset is a travel time, which may move by ``onset_search_s``. The others were picked or given,
        and may move by ``max_shift_s``.
    settings : TstarSettings
        They give these limits, the band and the window.
    """
    not_compared = np.full(onset_s.size, np.nan)
    if settings.effective_max_shift_s == 0:
        return Alignment(onset_s, not_compared)
    traces = [_band_passed(velocity, settings.band_hz) for velocity in velocities]

    observed_s = onset_s.copy()
    for index in np.flatnonzero(is_predicted):
        observed_s[index] = _observed_onset_s(traces[index], onset_s[index], settings)
    is_observed = np.isfinite(observed_s)

    # An error of the origin delays all predicted times alike, also those at which no onset is seen.
    delays_s = (observed_s - onset_s)[is_observed & is_predicted]
    common_delay_s = np.median(delays_s) if delays_s.size else 0.0
    expected_s = np.where(is_predicted, onset_s + common_delay_s, onset_s)
    single_record_s = np.where(is_observed, observed_s, expected_s)
    if onset_s.size < 2:
        return Alignment(single_record_s, not_compared)

    max_shift_s = np.where(is_predicted, settings.onset_search_s, settings.effective_max_shift_s)
    aligned_s, correlation = _align(traces, expected_s, single_record_s, max_shift_s, settings)
    is_alike = np.abs(correlation) >= _MIN_CORRELATION
    sets_start = is_alike & ~is_predicted
    if not sets_start.any():
        sets_start = is_alike & is_observed
    if sets_start.any():
        aligned_s = aligned_s - np.median((aligned_s - single_record_s)[sets_start])
    return Alignment(np.where(is_alike, aligned_s, single_record_s), correlation)


def _band_passed(velocity: Samples, band_hz: tuple[float, float]) -> Samples:
    """Filter a record to the part of the band in which onsets are clearest."""
    filtered = sosfilt(_filter_sections(velocity.rate, band_hz), velocity.data)
    return Samples(filtered, velocity.start, velocity.rate)


@cache
def _filter_sections(rate: float, band_hz: tuple[float, float]) -> Floats:
    """Design the causal band-pass filter for a sampling rate. It is at least an octave wide."""
    bottom_hz, top_hz = band_hz
    high_hz = min(_FILTER_TOP_FRACTION * top_hz, _FILTER_RATE_FRACTION * rate)
    low_hz = min(max(bottom_hz, top_hz / 2**_FILTER_OCTAVES), high_hz / 2)
    return butter(_FILTER_ORDER, (low_hz, high_hz), "bandpass", fs=rate, output="sos")


def _observed_onset_s(trace: Samples, predicted_s: float, settings: TstarSettings) -> float:
    """Return the onset that a record shows near its predicted time, or NaN if it shows none."""
    earliest_s = predicted_s - settings.onset_search_s
    latest_s = predicted_s + settings.onset_search_s
    onset_s = find_onset(trace, (earliest_s, latest_s), _ONSET_WINDOW_FRACTION * settings.window_s, _ONSET_MIN_SNR)
    if onset_s is None or onset_s > latest_s:
        return np.nan
    return onset_s


def _align(
    traces: Sequence[Samples], expected_s: Floats, first_guess_s: Floats, max_shift_s: Floats, settings: TstarSettings
) -> Alignment:
    """Shift each record to where it is most like the stack of the others, within ``max_shift_s`` of ``expected_s``."""
    lag_s, shifted = _shifted_waveforms(traces, expected_s, max_shift_s.max(), settings)
    # The tiny terms keep a silent record from being divided by zero.
    norm = np.sqrt(np.einsum("ilk,ilk->il", shifted, shifted)) + 1e-300
    is_allowed = np.abs(lag_s) <= max_shift_s[:, None]
    records = np.arange(len(traces))

    best_lag: Ints = np.abs(lag_s - (first_guess_s - expected_s)[:, None]).argmin(axis=1)
    weight = np.ones(records.size)
    for _ in range(_N_PASSES):
        contributions = shifted[records, best_lag] * (weight / norm[records, best_lag])[:, None]
        stack_of_others = contributions.sum(axis=0) - contributions
        stack_of_others /= np.linalg.norm(stack_of_others, axis=1, keepdims=True) + 1e-300
        correlation = np.einsum("ilk,ik->il", shifted, stack_of_others) / norm
        similarity = np.where(is_allowed, np.maximum(correlation, -_REVERSED_FRACTION * correlation), -1)

        # The record that is most like the others stays put, or two records would only change places.
        held = np.abs(correlation[records, best_lag]).argmax()
        best_lag = np.where(records == held, best_lag, similarity.argmax(axis=1))
        weight = correlation[records, best_lag] ** _STACK_WEIGHT_POWER
        # It also sets the polarity of the stack.
        weight[held] = max(abs(weight[held]), 1e-6)
    return Alignment(expected_s + lag_s[best_lag], correlation[records, best_lag])


def _shifted_waveforms(
    traces: Sequence[Samples], expected_s: Floats, max_shift_s: float, settings: TstarSettings
) -> tuple[Floats, Floats]:
    """Resample the records alike. Return the trial lags, and the compared part by record, lag and sample."""
    step_s = 1 / (_SAMPLES_PER_CYCLE * settings.band_hz[1])
    after_onset_s = settings.window_s - settings.effective_lead_s
    n_compared = int(_COMPARED_LENGTH_FRACTION * after_onset_s / step_s) + 2
    max_lag = int(max_shift_s / step_s)
    lag_s = step_s * np.arange(-max_lag, max_lag + 1, dtype=np.float64)
    time_from_onset_s = step_s * np.arange(-max_lag, max_lag + n_compared) - _COMPARED_LEAD_FRACTION * after_onset_s

    resampled = []
    for trace, onset_s in zip(traces, expected_s, strict=True):
        trace_time_s = trace.start + np.arange(trace.data.size) / trace.rate
        resampled.append(np.interp(onset_s + time_from_onset_s, trace_time_s, trace.data, left=0, right=0))
    return lag_s, sliding_window_view(np.array(resampled), n_compared, axis=1)
