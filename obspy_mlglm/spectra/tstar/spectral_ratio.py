"""t* from the slope of spectral ratios (Gao 1997, equation 6)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.readings import ESTIMATE
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.tstar import DEFAULT_RATIO_SNR_CUT, TstarSettings, window_frequencies_hz
from obspy_mlglm.spectra.tstar.event import MIN_POINTS, EventFit, variance_about_baseline
from obspy_mlglm.spectra.tstar.measure import signal_taper


@dataclass(frozen=True, eq=False)
class Ratios:
    """The lines through the spectral ratios, with a row for each record. It is NaN where too few points are left."""

    #: Relative to the denominator, with its standard deviation from the scatter about the line.
    tstar_s: Floats
    uncertainty_s: Floats
    #: The intercept: ln of the site factor, relative to the denominator.
    log_site: Floats
    #: The root mean square of the residuals, in ln.
    misfit: Floats
    #: The frequencies of the smoothed spectra, which may lie between those of the window.
    frequency_hz: Floats
    #: The smoothed spectra of the window and of the noise.
    amplitude: Floats
    noise: Floats
    #: The first less the second. It is NaN where a point is left out.
    signal: Floats
    #: The spectrum by which all are divided.
    denominator: Floats
    #: The record whose spectrum that is, or None if it is the source's.
    denominator_record: int | None


class _Line(NamedTuple):
    """The line through one record's ratios. The fields are those of `Ratios`."""

    tstar_s: float = np.nan
    uncertainty_s: float = np.nan
    log_site: float = np.nan
    misfit: float = np.nan


def fit_by_ratios(fit: EventFit, settings: TstarSettings) -> None:
    """Estimate one event's t* from spectral ratios, and enter the outcome in ``fit``."""
    reference_rows = np.flatnonzero((fit.stations == fit.reference) & fit.has_status(ESTIMATE))
    reference_record = int(reference_rows[0]) if reference_rows.size else None
    ratios = fit_ratios(fit.kept_amplitude(), fit.noise, settings, reference_record, fit.log_source)
    if ratios.denominator_record is not None:
        fit.notes.append(f"the spectra are divided by that of {fit.stations[ratios.denominator_record]}")

    for index in np.flatnonzero(np.isnan(ratios.tstar_s) & fit.has_status(ESTIMATE)):
        detail = f"under {MIN_POINTS} points are {settings.effective_snr_cut:g} times the noise"
        if ratios.denominator_record is not None and ratios.denominator_record != index:
            detail += f" here and at {fit.stations[ratios.denominator_record]}"
        fit.records[index].reject(Reason.NOISE, detail)
    fit.reject_lone_record()
    if not fit.kept().any():
        return

    weights = fit.baseline_weights()
    tstar_s = np.where(fit.kept(), ratios.tstar_s, 0)
    fit.enter_values(
        tstar_s=tstar_s - weights @ tstar_s,
        uncertainty_s=_uncertainty_about_baseline_s(fit, ratios, weights),
        log_site=ratios.log_site,
        misfit=ratios.misfit,
    )
    attenuation = np.exp(-np.pi * ratios.frequency_hz * ratios.tstar_s[:, None])
    fit.enter_spectra(
        ratios.frequency_hz,
        amplitude=ratios.amplitude,
        noise=ratios.noise,
        fitted=ratios.denominator * np.exp(ratios.log_site[:, None]) * attenuation,
        used=np.isfinite(ratios.signal * ratios.denominator),
    )


def _uncertainty_about_baseline_s(fit: EventFit, ratios: Ratios, weights: Floats) -> Floats:
    """Convert the uncertainties of the slopes to those of t* about the mean with these weights."""
    kept = fit.kept()
    slope_sd_s = np.where(kept, ratios.uncertainty_s, 0)
    denominator = ratios.denominator_record
    if denominator is None or weights[denominator] == 1:
        return slope_sd_s

    # Every ratio holds the denominator's error, which the mean takes out of all t* but the denominator's own.
    # That error cannot be seen, and is taken as half the variance of the usual ratio.
    is_numerator = kept & (np.arange(kept.size) != denominator)
    denominator_sd_s = np.median(slope_sd_s[is_numerator]) / np.sqrt(2)
    slope_sd_s[denominator] = denominator_sd_s
    min_record_variance = np.minimum(slope_sd_s, denominator_sd_s) ** 2
    record_variance = np.maximum(slope_sd_s**2 - denominator_sd_s**2, min_record_variance)
    return np.sqrt(variance_about_baseline(record_variance, weights))


def fit_ratios(
    amplitude: Floats,
    noise: Floats,
    settings: TstarSettings,
    reference_record: int | None = None,
    log_source: Floats | None = None,
) -> Ratios:
    """Fit a line to the logarithm of each record's spectral ratio.

    With the smoothed spectra A, less their noise, and the denominator j::

        ln(A_i / A_j) = c_i - π f (t*_i - t*_j)

    Parameters
    ----------
    amplitude, noise : array
        The spectra in nm·s, with a row for each record and a column for each frequency of the window. NaN stands
        for no value.
    settings : TstarSettings
        They give the frequencies, the smoothing, and how the noise is treated.
    reference_record : int, optional
        The row that is the denominator. By default it is the record with the most points above the noise.
    log_source : array, optional
        ln of the source spectrum, which is then the denominator.

    References
    ----------
    Gao (1997), equation 6.
    """
    n_points = settings.smoothing_points
    frequency_hz = _moving_mean(window_frequencies_hz(settings), n_points)
    smooth_amplitude = _moving_mean(amplitude, n_points)
    smooth_noise = _moving_mean(noise, n_points)
    signal = _without_noise(smooth_amplitude, smooth_noise, settings)

    if log_source is not None:
        denominator = _moving_mean(np.exp(log_source), n_points)
    else:
        if reference_record is None:
            reference_record = _clearest_record(signal, smooth_amplitude)
        denominator = signal[reference_record]

    # Neighbouring points share their errors, through the taper and through the smoothing.
    independence = 1 / np.hypot(1 / signal_taper(settings).independence, n_points - 1)
    lines = [_fit_line(frequency_hz, np.log(spectrum / denominator), independence) for spectrum in signal]
    return Ratios(
        tstar_s=np.array([line.tstar_s for line in lines]),
        uncertainty_s=np.array([line.uncertainty_s for line in lines]),
        log_site=np.array([line.log_site for line in lines]),
        misfit=np.array([line.misfit for line in lines]),
        frequency_hz=frequency_hz,
        amplitude=smooth_amplitude,
        noise=smooth_noise,
        signal=signal,
        denominator=denominator,
        denominator_record=reference_record,
    )


def _moving_mean(values: Floats, n_points: int) -> Floats:
    """Average each run of so many neighbouring frequencies."""
    return sliding_window_view(values, n_points, axis=-1).mean(axis=-1)


def _without_noise(amplitude: Floats, noise: Floats, settings: TstarSettings) -> Floats:
    """Subtract the noise, and put NaN where the wave does not stand out of it."""
    if settings.subtract == "amplitude":
        signal = amplitude - noise
    else:
        signal = np.sqrt(np.maximum(amplitude**2 - noise**2, 0))
    # Ratios have a cut also where they only give the inversion its prior.
    snr_cut = DEFAULT_RATIO_SNR_CUT if settings.snr_cut is None else settings.snr_cut
    is_clear = (amplitude >= snr_cut * noise) & (signal > 0)
    return np.where(is_clear, signal, np.nan)


def _clearest_record(signal: Floats, amplitude: Floats) -> int:
    """Find the record with the most points above the noise, and of those the one that holds the least noise."""
    n_points = np.isfinite(signal).sum(axis=1)
    signal_fraction = np.nansum(signal / amplitude, axis=1)
    return int(np.lexsort((signal_fraction, n_points))[-1])


def _fit_line(frequency_hz: Floats, log_ratio: Floats, independence: float) -> _Line:
    """Fit ln ratio = ln R - π f t* by least squares. Each point counts as ``independence`` of one."""
    is_known = np.isfinite(log_ratio)
    # Against this abscissa, the slope is t*.
    x = -np.pi * frequency_hz[is_known]
    y = log_ratio[is_known]
    if x.size < MIN_POINTS:
        return _Line()

    centred_x = x - x.mean()
    x_squares = np.sum(centred_x**2)
    slope = centred_x @ y / x_squares
    intercept = y.mean() - slope * x.mean()
    residual_squares = np.sum((y - intercept - slope * x) ** 2)
    degrees_of_freedom = max(independence * x.size - 2, independence)
    return _Line(
        tstar_s=float(slope),
        uncertainty_s=np.sqrt(residual_squares / degrees_of_freedom / x_squares),
        log_site=float(intercept),
        misfit=np.sqrt(residual_squares / x.size),
    )
