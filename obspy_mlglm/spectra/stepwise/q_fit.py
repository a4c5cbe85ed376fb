"""The attenuation of the paths to one station, fitted together with its site spectrum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.spectra.regional_phases import inflation, log_loss

#: Attenuation is fitted as UNIT_Q0 / Q0, in which the loss is linear. In ln Q0 a larger loss would be favoured
#: only because it makes the paths more alike, and Q would come out a quarter too low where they differ by 20 %.
UNIT_Q0 = 500.0
_LEAST_SPARE = 5
#: A site spectrum may always bend this much, in log10, from one third of an octave to the next.
_LEAST_BEND = 0.04


@dataclass(frozen=True, eq=False)
class Prior:
    #: Of the station's UNIT_Q0 / Q0 and η.
    mean: Floats
    sd: Floats
    #: How much its paths differ in these two, and in their constants.
    path_sd: Floats


@dataclass(frozen=True, eq=False)
class QFit:
    """Each attenuation is a pair: UNIT_Q0 / Q0 and η."""

    station: Floats
    station_sd: Floats
    paths: Floats
    paths_sd: Floats
    #: Of the mean over the paths.
    mean_sd: Floats
    #: The part of that which comes from the terms that all stations share.
    shared_sd: Floats
    constants: Floats
    frequency_hz: Floats
    log_site: Floats
    site_sd: Floats
    n_paths: Floats
    #: What the station says of the terms that all stations share: its normal matrix, and its pull on them.
    shared_normal: Floats
    shared_pull: Floats
    _terms: Floats
    _normal: Floats

    def misfit_with(self, log_widths: Floats) -> float:
        """-2 log likelihood, up to a constant, with the priors of the station's η and of its paths this much wider."""
        logs = np.concatenate([[0], log_widths[:1], np.repeat(log_widths[1:], len(self.paths))])
        normal = self._normal + np.diag(np.pad(np.exp(-2 * logs) - 1, (0, self.log_site.size)))
        score = self._normal @ self._terms
        change = np.linalg.solve(normal, score) - self._terms
        return float(np.linalg.slogdet(normal)[1] + 2 * logs.sum() - score @ change)


def fit_q(
    phase: str, spectra: pd.DataFrame, mixing: Floats, prior: Prior, offsets: Floats, shared_covariance: Floats
) -> QFit:
    """Fit ``reduced`` = site(f) + constant(path) - loss(path, f), where ``path`` counts the paths from 0.

    ``mixing`` is the root of the correlation of the paths' Q. Site cancels between two paths, so two that share one
    Q obey equation 3 of Fisk and Phillips.

    The terms that all stations share are held, and their errors passed on: each column of ``offsets``
    is what one of them adds to the paths, and the last term is the mean of η.
    """
    path, count = spectra["path"].to_numpy(int), len(mixing)
    point, frequencies = pd.factorize(spectra["frequency_hz"].to_numpy(), sort=True)
    columns = ["frequency_hz", "distance_km", "reduced", "scatter"]
    frequency, distance_km, observed, scatter = spectra[columns].to_numpy(float).T
    # The terms: the station's UNIT_Q0 / Q0 and η; by path its departures from these and its constant; the site.
    # All but the site are counted from their priors, in units of those.
    held = 2 + 3 * count
    maps = np.zeros((3, count, held + frequencies.size))
    for kind, root in enumerate([mixing, mixing, np.eye(count)]):
        maps[kind, :, 2 + kind * count : 2 + (kind + 1) * count] = prior.path_sd[kind] * root
    maps[0, :, 0], maps[1, :, 1] = prior.sd
    linear = maps[2][path] + np.eye(maps.shape[2])[held + point]
    to_q, to_eta, priors = maps[0][path], maps[1][path], np.eye(held, maps.shape[2])

    def loss_at_unit(terms: Floats) -> Floats:
        return log_loss(phase, frequency, distance_km, UNIT_Q0, np.clip(prior.mean[1] + to_eta @ terms, -3, 3))

    def loss(terms: Floats) -> Floats:
        return (prior.mean[0] + to_q @ terms) * loss_at_unit(terms)

    def misfit(terms: Floats) -> Floats:
        return np.append((linear @ terms - loss(terms) - observed) / scatter, priors @ terms)

    def slopes(terms: Floats) -> Floats:
        by_term = linear - loss_at_unit(terms)[:, None] * to_q + (loss(terms) * np.log(frequency))[:, None] * to_eta
        return np.vstack([by_term / scatter[:, None], priors])

    solution = least_squares(misfit, np.zeros(maps.shape[2]), slopes, method="lm", ftol=1e-5)
    spare = observed.size - frequencies.size - 2 * (count - 1)
    if spare >= _LEAST_SPARE:
        residuals = solution.fun[: observed.size]
        scatter = scatter * np.sqrt(max(residuals @ residuals / spare * inflation(residuals, path), 0.1))
        priors = np.vstack([priors, _smoothing(frequencies, solution.x, slopes(solution.x))])
        solution = least_squares(misfit, solution.x, slopes, method="lm", ftol=1e-6)

    terms, jacobian, means = solution.x, solution.jac, maps[:2].mean(axis=1)
    normal = jacobian.T @ jacobian
    shared = np.column_stack([offsets[path], loss(terms) * np.log(frequency)]) / scatter[:, None]
    inverse, cross = np.linalg.inv(normal), jacobian[: observed.size].T @ shared
    moves = inverse @ cross
    shared_normal = shared.T @ shared - cross.T @ moves
    moves[1, -1] -= 1 / prior.sd[1]  # the station's η is counted from the mean, and so moves with it
    covariance = inverse + moves @ shared_covariance @ moves.T
    sd = np.sqrt(np.diag(covariance))
    return QFit(
        station=prior.mean + prior.sd * terms[:2],
        station_sd=prior.sd * sd[:2],
        paths=prior.mean + (maps[:2] @ terms).T,
        paths_sd=np.sqrt(((maps[:2] @ covariance) * maps[:2]).sum(axis=2)).T,
        mean_sd=np.sqrt(np.diag(means @ covariance @ means.T)),
        shared_sd=np.sqrt(np.diag(means @ (covariance - inverse) @ means.T).clip(0)),
        constants=maps[2] @ terms,
        frequency_hz=frequencies,
        log_site=terms[held:],
        site_sd=sd[held:],
        n_paths=np.bincount(point),
        shared_normal=shared_normal,
        shared_pull=-shared.T @ misfit(terms)[: observed.size],
        _terms=terms,
        _normal=normal,
    )


def _smoothing(frequency_hz: Floats, terms: Floats, slopes: Floats) -> Floats:
    """The rows that hold the site's second differences to the size on which its paths agree."""
    steps = 10 * np.diff(np.log10(frequency_hz))
    rises = np.diff(np.eye(terms.size)[-frequency_hz.size :], axis=0) / steps[:, None]
    bends = np.diff(rises, axis=0) / np.sqrt((steps[1:] + steps[:-1]) / 2)[:, None]
    chance = np.diag(bends @ np.linalg.solve(slopes.T @ slopes, bends.T))
    roughness = np.average((bends @ terms) ** 2 - chance, weights=1 / chance)
    return bends / np.sqrt(max(roughness, _LEAST_BEND**2))
