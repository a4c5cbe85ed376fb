"""One event's t* by the common spectrum, rejecting records that misfit step by step (Gao 1997, "Discussion")."""

from collections.abc import Mapping

import numpy as np

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import ESTIMATE, station_code
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.tstar import TstarSettings, window_frequencies_hz
from obspy_mlglm.spectra.tstar.common_spectrum import FREE_SD, Posterior, Priors, invert_common_spectrum
from obspy_mlglm.spectra.tstar.event import MIN_POINTS, EventFit, variance_about_baseline
from obspy_mlglm.spectra.tstar.measure import signal_taper
from obspy_mlglm.spectra.tstar.records import WEAK
from obspy_mlglm.spectra.tstar.spectral_ratio import fit_ratios
from obspy_mlglm.stats.groups.medians import MAD_TO_SIGMA

#: A step rejects only records whose misfit is at least this fraction of the worst, which drags the others along.
_MIN_FRACTION_OF_WORST = 0.7
#: ln of the likelihood ratio at which a wave counts as seen.
_MIN_EVIDENCE = 4.0
#: A site factor that is this many standard deviations from the others is taken for a wrong gain.
_WRONG_GAIN_SIGMAS = 4.0
#: The prior of the site factors is called too tight if so many of them scatter this many times as far as it allows.
_MIN_SITES_FOR_SCATTER = 6
_MAX_SITE_SCATTER_SIGMAS = 2.0


def fit_by_common_spectrum(fit: EventFit, settings: TstarSettings) -> None:
    """Estimate one event's t* by the Bayesian inversion, and enter the outcome in ``fit``."""
    snr_cut = settings.effective_snr_cut or 0
    used = fit.amplitude >= snr_cut * fit.noise
    for index in np.flatnonzero((used.sum(axis=1) < MIN_POINTS) & fit.has_status(ESTIMATE)):
        fit.records[index].reject(Reason.NOISE, f"under {MIN_POINTS} points are {snr_cut:g} times the noise")
    fit.reject_lone_record()
    if not fit.kept().any():
        return

    frequency_hz = window_frequencies_hz(settings)
    used_amplitude = np.where(used, fit.amplitude, np.nan)
    prior_tstar_s = _prior_tstar_s(fit, settings)

    def invert(kept: Bools, site_sd: Floats) -> Posterior:
        """Invert the spectra of some records, each with its prior of the site factor."""
        priors = Priors(
            site_sd=site_sd,
            tstar_s=prior_tstar_s[kept],
            tstar_sd_s=settings.tstar_sd,
            log_source=fit.log_source,
            source_sd=settings.source_sd,
        )
        return invert_common_spectrum(
            frequency_hz,
            used_amplitude[kept],
            fit.noise[kept],
            independence=signal_taper(settings).independence,
            priors=priors,
            max_iterations=settings.max_iterations,
        )

    # A record that is rejected keeps the misfit and the fitted spectrum of its last step.
    fitted = np.full(fit.amplitude.shape, np.nan)
    misfit = np.full(len(fit.records), np.nan)
    step = 1
    while True:
        kept = fit.kept()
        # Records are judged with free site factors, so that a wrong gain is no misfit.
        free_sites = invert(kept, np.full(kept.sum(), FREE_SD))
        fitted[kept] = free_sites.fitted
        misfit[kept] = free_sites.misfit / max(np.median(free_sites.misfit), 1)
        misfitting = misfitting_records(np.where(kept, misfit, 0), settings.max_misfit)
        if not misfitting:
            break
        for row in misfitting:
            detail = f"{misfit[row]:.1f} times the usual in step {step}, as from a site resonance"
            fit.records[row].reject(Reason.MISFIT, detail)
        step += 1

    has_wrong_gain = _find_wrong_gains(fit, free_sites, settings.site_sd)
    posterior = invert(kept, np.where(has_wrong_gain, FREE_SD, settings.site_sd))
    fitted[kept] = posterior.fitted
    if not posterior.converged:
        fit.notes.append("the inversion did not converge: raise max_iterations")
    for index in np.flatnonzero(kept)[free_sites.evidence < _MIN_EVIDENCE]:
        fit.records[index].mark_weak()

    _enter_posterior(fit, posterior, misfit, settings.tstar_sd)
    common = fit.enter_spectra(frequency_hz, amplitude=fit.amplitude, noise=fit.noise, fitted=fitted, used=used)
    common["scattered_share"] = posterior.scattered_fraction


def _prior_tstar_s(fit: EventFit, settings: TstarSettings) -> Floats:
    """Return each record's prior t* about that of the network, which is left free. It is zero where none is given."""
    given = settings.tstar_prior
    all_equal = np.zeros(len(fit.records))
    if given is None:
        return all_equal
    if isinstance(given, Mapping):
        prior_s = np.array([_value_of_station(given, station) for station in fit.stations])
    else:
        prior_s = fit_ratios(fit.kept_amplitude(), fit.noise, settings).tstar_s
    if np.isnan(prior_s).all():
        fit.notes.append("tstar_prior has a value for none of the stations")
        return all_equal
    return np.nan_to_num(prior_s - np.nanmedian(prior_s))


def _value_of_station(values: Mapping[str, float], station: str) -> float:
    """Look up a station as NET.STA, or else by its bare code. Return NaN if it is not there."""
    if station in values:
        return values[station]
    return values.get(station_code(station), np.nan)


def misfitting_records(misfit: Floats, max_misfit: float | None) -> list[int]:
    """Choose the records that one step rejects, the worst first. A record that is rejected already has a misfit of 0.

    A majority of all the records, and at least two, must be left to show that the others are wrong.

    >>> misfitting_records(np.array([1.0, 3.0, 2.0, 1.1, 0.9]), max_misfit=1.7)
    [1]
    """
    if max_misfit is None:
        return []
    min_kept = max(misfit.size // 2 + 1, 2)
    max_rejected = max(int(np.count_nonzero(misfit)) - min_kept, 0)
    limit = max(max_misfit, _MIN_FRACTION_OF_WORST * misfit.max())
    candidates = np.argsort(-misfit)[:max_rejected]
    return [int(index) for index in candidates if misfit[index] > limit]


def _find_wrong_gains(fit: EventFit, free_sites: Posterior, site_sd: float) -> Bools:
    """Tell which kept records have a site factor so far from its prior that the prior would turn it into t*.

    Notes name these records, and say if the prior is too tight for the network as a whole.
    """
    is_seen = free_sites.evidence >= _MIN_EVIDENCE
    trusted_log_site = free_sites.log_site[is_seen] if is_seen.any() else free_sites.log_site
    log_site = free_sites.log_site - np.median(trusted_log_site)
    sigmas = np.abs(log_site) / np.sqrt(site_sd**2 + free_sites.log_site_variance)
    if log_site.size == 2:
        # The median lies halfway between the two, and half their difference has 1 / √2 of the error of each.
        sigmas *= np.sqrt(2)
    has_wrong_gain = sigmas > _WRONG_GAIN_SIGMAS

    stations = fit.stations[fit.kept()]
    named = [f"{stations[index]} ({np.exp(log_site[index]):.2g})" for index in np.flatnonzero(has_wrong_gain & is_seen)]
    if named:
        fit.notes.append(
            f"site factors far outside their prior, as from a wrong gain, are left free: {first_few(named)}"
        )
    has_enough_sites = np.count_nonzero(is_seen) >= _MIN_SITES_FOR_SCATTER
    if has_enough_sites and MAD_TO_SIGMA * np.median(sigmas[is_seen]) > _MAX_SITE_SCATTER_SIGMAS:
        scatter = MAD_TO_SIGMA * np.median(np.abs(log_site[is_seen]))
        fit.notes.append(f"the site factors scatter by {scatter:.2f} in ln, and site_sd is {site_sd:g}: raise it")
    return has_wrong_gain


def _enter_posterior(fit: EventFit, posterior: Posterior, misfit: Floats, tstar_sd_s: float) -> None:
    """Refer t* and its errors to the baseline, or to the source where that is known, and enter them in the records."""
    kept = fit.kept()
    weights = fit.baseline_weights()[kept]
    tstar_s = posterior.tstar_s - weights @ posterior.tstar_s
    loadings = posterior.tstar_loadings - weights @ posterior.tstar_loadings
    if fit.log_source is not None:
        tstar_s = tstar_s + posterior.shared_tstar_s
        loadings = loadings + posterior.shared_tstar_loadings
    variance = variance_about_baseline(posterior.tstar_variance, weights) + (loadings**2).sum(axis=1)

    # A dead sensor looks the same as strong attenuation, so a weak record's t* is no surer than its prior.
    min_uncertainty_s = np.where(fit.has_status(WEAK)[kept], tstar_sd_s, 0)
    uncertainty_s = np.maximum(np.sqrt(variance), min_uncertainty_s)
    fit.enter_values(
        tstar_s=_for_all_records(tstar_s, kept),
        uncertainty_s=_for_all_records(uncertainty_s, kept),
        log_site=_for_all_records(posterior.log_site, kept),
        misfit=misfit,
    )


def _for_all_records(values: Floats, kept: Bools) -> Floats:
    """Spread the values of the kept records over all records, with NaN for the others."""
    spread = np.full(kept.size, np.nan)
    spread[kept] = values
    return spread
