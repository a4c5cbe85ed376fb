"""By how much a high-pass has lowered the amplitude of a local event.

The peak of a wave train goes with the root of its energy (Boore 2003). So with E the energy around the peak::

    loss = sqrt(E without the filter / E with it)

The energy below the corner is summed over the bands between the lower corners. Where noise fills a band, its energy
comes from the band above: below the corner frequency of a source, its displacement spectrum is flat (Brune 1970).
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from obspy_mlglm.amplitudes.local.noise import SLOW_HZ
from obspy_mlglm.amplitudes.local.record import LocalRecord, Trial
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.simulation import highpass_gain

#: The energy is summed over this time on each side of the peak, or over this many periods if that is longer.
_HALF_WINDOW_S = 1.0
_HALF_WINDOW_PERIODS = 2.0
#: The most that the power of a spectrum is taken to fall from one band to the next, which is twice as steep as ω⁻².
_MAX_FALL_OFF = 40.0
#: An event that no station sees is taken to be as poor in high frequencies as a source of this corner frequency.
_UNSEEN_CORNER_FREQUENCY_HZ = 1.5
#: The model spectra are summed over these frequencies.
_FREQUENCY_HZ = np.geomspace(0.05, 500, 400)


def loss_of_signal(record: LocalRecord, trial: Trial, corners_hz: Sequence[float]) -> float:
    """Estimate the factor by which a trial's filter has lowered a signal, from the record's own spectrum.

    ``corners_hz`` rise from zero, and hold the trial's corner and two above it.
    """
    index = corners_hz.index(trial.corner_hz)
    noise = trial.simulated.noise
    if index == 0 or noise is None:
        return 1.0
    half_window_s = max(_HALF_WINDOW_S, _HALF_WINDOW_PERIODS * trial.peak.period_s)
    around_peak = (trial.peak.time_s - half_window_s, trial.peak.time_s + half_window_s)
    traces = [record.trace(corner_hz) for corner_hz in corners_hz[: index + 3]]
    power = np.array([_mean_square(trace, around_peak) for trace in traces])
    noise_power = np.array([_mean_square(trace, (noise.trace.start, noise.trace.end)) for trace in traces])
    passed_power = power[index] - noise_power[index]
    if passed_power <= 0:
        return 1.0

    # Band k lies between the corners k and k + 1.
    band_power = -np.diff(power)
    band_noise_power = np.maximum(-np.diff(noise_power), 0.0)
    flat_band_power = -np.diff([_model_power(record.recipe.instrument, corner_hz) for corner_hz in corners_hz])
    signal_power = max(band_power[index] - band_noise_power[index], 0.0)
    fall_off = 1.0
    if trial.corner_hz >= SLOW_HZ:
        # The corner may lie above that of the source, where the spectrum is not yet flat.
        power_above = max(band_power[index + 1] - band_noise_power[index + 1], band_noise_power[index + 1], 1e-300)
        fall_off = (signal_power / flat_band_power[index]) / (power_above / flat_band_power[index + 1])
        fall_off = min(max(fall_off, 1.0), _MAX_FALL_OFF)
    lost_power = 0.0
    for band in reversed(range(index)):
        fall_off = math.sqrt(fall_off)
        expected = fall_off * signal_power * flat_band_power[band] / flat_band_power[band + 1]
        measured = band_power[band] - band_noise_power[band]
        # Each is weighted by the inverse of its variance. The expected power is uncertain by about its own size, and
        # the measured one by that of the noise.
        weight = expected**2 / max(expected**2 + band_noise_power[band] ** 2, 1e-300)
        signal_power = max(min(weight * measured + (1 - weight) * expected, band_power[band]), 0.0)
        lost_power += signal_power
    loss = math.sqrt(1 + lost_power / passed_power)

    # Whatever the spectrum, the signal is at least what a lower corner shows beyond its noise.
    lower_trials = [record.trial(corner_hz) for corner_hz in corners_hz[:index]]
    min_amplitude = max(
        lower.peak.amplitude - record.settings.min_snr * lower.noise_amplitude for lower in lower_trials
    )
    return max(loss, min_amplitude / trial.peak.amplitude)


def loss_of_unseen_event(instrument: Instrument, corner_hz: float) -> float:
    """Return a cautious loss for an event whose spectrum is not known, so that a bound on it holds.

    >>> from obspy_mlglm.scales.instruments import WOOD_ANDERSON
    >>> [round(loss_of_unseen_event(WOOD_ANDERSON, corner_hz), 1) for corner_hz in (0, 0.8, 2)]
    [1.0, 1.0, 1.6]
    """
    unfiltered = _model_power(instrument, 0.0, _UNSEEN_CORNER_FREQUENCY_HZ)
    return math.sqrt(unfiltered / _model_power(instrument, corner_hz, _UNSEEN_CORNER_FREQUENCY_HZ))


def _mean_square(trace: Samples, window: TimeWindow) -> float:
    """Return the power of a trace in a time window, or zero if it does not reach that."""
    values = trace.cut(window).data
    return float(values @ values) / max(values.size, 1)


@cache
def _model_power(instrument: Instrument, corner_hz: float, source_corner_hz: float = math.inf) -> float:
    """Sum the power that an ω² source gives on an instrument and through a high-pass, up to a constant factor."""
    displacement = 1 / (1 + (_FREQUENCY_HZ / source_corner_hz) ** 2)
    amplitude = displacement * np.abs(instrument.response(_FREQUENCY_HZ)) * highpass_gain(_FREQUENCY_HZ, corner_hz)
    return float(amplitude**2 @ np.gradient(_FREQUENCY_HZ))
