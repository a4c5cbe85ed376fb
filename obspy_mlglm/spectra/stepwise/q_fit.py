"""The attenuation of the paths to one station, fitted together with its site spectrum.

An *attenuation* here is an array whose last axis has two values: ``REFERENCE_Q0 / Q0`` and η.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.spectra.regional_phases import log_loss, variance_inflation
from obspy_mlglm.spectra.stepwise.spreading import MIN_DEGREES_OF_FREEDOM, MIN_VARIANCE_SCALE
from obspy_mlglm.spectra.third_octaves import BANDS_PER_DECADE

#: Attenuation is fitted as REFERENCE_Q0 / Q0, in which the loss is linear. In ln Q0 a larger loss would be favoured
#: only because it makes the paths more alike, and Q would come out a quarter too low where they differ by 20 %.
REFERENCE_Q0 = 500.0

#: A site spectrum may always have second differences of this size, in log10, from one third octave to the next.
_MIN_SITE_CURVATURE = 0.04
#: A trial step beyond this η would overflow the loss.
_MAX_ABS_ETA = 3


@dataclass(frozen=True, eq=False)
class Prior:
    """What is expected of a station before its spectra are seen."""

    #: The mean and the standard deviation of the station's attenuation.
    mean: Floats
    sd: Floats
    #: The standard deviations among its paths: of the two values of their attenuation, and of their log10 constants.
    path_sd: Floats


@dataclass(frozen=True, eq=False)
class QFit:
    """The attenuation and the site spectrum of one station."""

    #: The attenuation about which the station's paths scatter.
    station: Floats
    station_sd: Floats
    #: The attenuation of each path.
    paths: Floats
    paths_sd: Floats
    #: The error of ``mean``, and the part of it that comes from the terms that all stations share.
    mean_sd: Floats
    shared_sd: Floats
    #: The log10 constant of each path.
    constants: Floats
    #: The site spectrum, with the number of paths at each frequency.
    frequency_hz: Floats
    log_site: Floats
    site_sd: Floats
    n_paths: Ints
    #: The station's part of the normal equations for a change of the shared terms.
    shared_normal: Floats
    shared_right_side: Floats
    #: The solution and its normal matrix, in the order that :class:`_StationModel` describes.
    parameters: Floats
    normal: Floats

    @property
    def mean(self) -> Floats:
        """The mean attenuation of the station's paths."""
        return self.paths.mean(axis=0)

    def misfit_with_wider_priors(self, log_factors: Floats) -> float:
        """Return -2 ln of the marginal likelihood, up to a constant, had the priors been wider.

        ``log_factors`` are the natural logarithms of four factors: on the prior standard deviation of the station's η,
        and on the three of ``Prior.path_sd``. The model is linearised about this fit.
        """
        by_parameter = np.concatenate([[0], log_factors[:1], np.repeat(log_factors[1:], len(self.paths))])
        change_of_precision = np.pad(np.exp(-2 * by_parameter) - 1, (0, self.log_site.size))
        new_normal = self.normal + np.diag(change_of_precision)
        right_side = self.normal @ self.parameters
        change_of_parameters = np.linalg.solve(new_normal, right_side) - self.parameters
        return float(np.linalg.slogdet(new_normal)[1] + 2 * by_parameter.sum() - right_side @ change_of_parameters)


class _StationModel:
    """The weighted residuals of one station's spectra and of its priors, as a function of the parameters.

    The parameters are, in this order: the station's attenuation; for each path its departure from the station's
    ``REFERENCE_Q0 / Q0``; the same for η; each path's constant; and the log10 site spectrum. All but the site spectrum
    are counted from their prior means, in units of their prior standard deviations.
    """

    def __init__(self, phase: str, spectra: pd.DataFrame, path_correlation: Floats, prior: Prior) -> None:
        """Prepare the arrays that do not depend on the parameters. The arguments are those of :func:`fit_q`."""
        self.phase = phase
        self.prior = prior
        self.path_index = spectra["path"].to_numpy(int)
        self.frequency_index, self.site_frequency_hz = pd.factorize(spectra["frequency_hz"].to_numpy(), sort=True)
        columns = ["frequency_hz", "distance_km", "reduced", "scatter"]
        self.frequency_hz, self.distance_km, self.observed, self.scatter = spectra[columns].to_numpy(float).T

        n_paths = len(path_correlation)
        self.n_with_prior = 2 + 3 * n_paths
        self.n_parameters = self.n_with_prior + self.site_frequency_hz.size
        correlation_root = np.linalg.cholesky(path_correlation)
        #: Three matrices, which turn the parameters into each path's REFERENCE_Q0 / Q0, its η and its constant.
        self.to_paths = np.zeros((3, n_paths, self.n_parameters))
        for quantity, root in enumerate([correlation_root, correlation_root, np.eye(n_paths)]):
            first = 2 + quantity * n_paths
            self.to_paths[quantity, :, first : first + n_paths] = prior.path_sd[quantity] * root
        self.to_paths[0, :, 0] = prior.sd[0]
        self.to_paths[1, :, 1] = prior.sd[1]

        # The same for each row of the spectra.
        self._to_inverse_q = self.to_paths[0][self.path_index]
        self._to_eta = self.to_paths[1][self.path_index]
        to_site = np.eye(self.n_parameters)[self.n_with_prior + self.frequency_index]
        self._to_constant_and_site = self.to_paths[2][self.path_index] + to_site
        self.prior_rows = np.eye(self.n_with_prior, self.n_parameters)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of data beyond those that the site spectrum and the differences between paths take up."""
        n_paths = self.to_paths.shape[1]
        return self.observed.size - self.site_frequency_hz.size - 2 * (n_paths - 1)

    def residuals(self, parameters: Floats) -> Floats:
        """Return the weighted residuals of the spectra, followed by those of the priors."""
        modelled = self._to_constant_and_site @ parameters - self._loss(parameters)
        return np.append((modelled - self.observed) / self.scatter, self.prior_rows @ parameters)

    def jacobian(self, parameters: Floats) -> Floats:
        """Return the derivatives of the residuals by the parameters."""
        through_q = self._reference_loss(parameters)[:, None] * self._to_inverse_q
        through_eta = self.derivative_by_eta(parameters)[:, None] * self._to_eta
        of_spectra = self._to_constant_and_site - through_q + through_eta
        return np.vstack([of_spectra / self.scatter[:, None], self.prior_rows])

    def derivative_by_eta(self, parameters: Floats) -> Floats:
        """Return the derivative of each modelled log10 amplitude by its path's η."""
        return self._loss(parameters) * np.log(self.frequency_hz)

    def rescale_errors(self, residuals: Floats) -> None:
        """Scale the stated errors of the spectra to the size of their residuals."""
        residuals = residuals[: self.observed.size]
        variance = residuals @ residuals / self.degrees_of_freedom * variance_inflation(residuals, self.path_index)
        self.scatter = self.scatter * np.sqrt(max(float(variance), MIN_VARIANCE_SCALE))

    def smooth_site(self, parameters: Floats) -> None:
        """Add a prior that holds the second differences of the site spectrum to the size on which the paths agree."""
        spacing_in_bands = BANDS_PER_DECADE * np.diff(np.log10(self.site_frequency_hz))
        to_site = np.eye(self.n_parameters)[self.n_with_prior :]
        to_slope = np.diff(to_site, axis=0) / spacing_in_bands[:, None]
        to_curvature = np.diff(to_slope, axis=0) / np.sqrt((spacing_in_bands[1:] + spacing_in_bands[:-1]) / 2)[:, None]

        jacobian = self.jacobian(parameters)
        error_variance = np.diag(to_curvature @ np.linalg.solve(jacobian.T @ jacobian, to_curvature.T))
        true_variance = np.average((to_curvature @ parameters) ** 2 - error_variance, weights=1 / error_variance)
        curvature_sd = np.sqrt(np.maximum(true_variance, _MIN_SITE_CURVATURE**2))
        self.prior_rows = np.vstack([self.prior_rows, to_curvature / curvature_sd])

    def _reference_loss(self, parameters: Floats) -> Floats:
        """Return the log10 loss that each row would have with its path's η and with ``REFERENCE_Q0``."""
        eta = np.clip(self.prior.mean[1] + self._to_eta @ parameters, -_MAX_ABS_ETA, _MAX_ABS_ETA)
        return log_loss(self.phase, self.frequency_hz, self.distance_km, REFERENCE_Q0, eta)

    def _loss(self, parameters: Floats) -> Floats:
        """Return the log10 loss of each row."""
        return (self.prior.mean[0] + self._to_inverse_q @ parameters) * self._reference_loss(parameters)


def fit_q(
    phase: str,
    spectra: pd.DataFrame,
    path_correlation: Floats,
    prior: Prior,
    shared_design: Floats,
    shared_covariance: Floats,
) -> QFit:
    """Fit the Q of each path to a station, and the station's site spectrum::

        reduced(path, f) = site(f) + constant(path) - π f^(1-η) r / (Q0 v ln 10)

    The site cancels between two paths, so two that have one Q obey equation 3 of Fisk and Phillips. The terms that all
    stations share are held, and their errors are passed on.

    Parameters
    ----------
    phase : {"Pn", "Sn", "Lg"}
        It gives the group velocity v.
    spectra : DataFrame
        With ``path``, which counts the paths from 0, ``frequency_hz``, ``distance_km``, ``scatter`` and ``reduced``.
        That is the log10 amplitude less source, spreading and the cluster's term.
    path_correlation : array
        The prior correlation between the attenuations of the paths.
    prior : Prior
        The priors of the station and of its paths.
    shared_design : array
        By path, what one unit of each shared term adds to its log10 amplitudes. The last shared term, which is the
        mean η of all stations, has no column.
    shared_covariance : array
        The covariance of the shared terms.

    Returns
    -------
    QFit
    """
    model = _StationModel(phase, spectra, path_correlation, prior)
    solution = least_squares(model.residuals, np.zeros(model.n_parameters), model.jacobian, method="lm", ftol=1e-5)
    if model.degrees_of_freedom >= MIN_DEGREES_OF_FREEDOM:
        model.rescale_errors(solution.fun)
        model.smooth_site(solution.x)
        solution = least_squares(model.residuals, solution.x, model.jacobian, method="lm", ftol=1e-6)
    return _with_errors(model, solution.x, np.asarray(solution.jac), shared_design, shared_covariance)


def _with_errors(
    model: _StationModel, parameters: Floats, jacobian: Floats, shared_design: Floats, shared_covariance: Floats
) -> QFit:
    """Convert a solution to attenuations and a site spectrum, with errors that include those of the shared terms."""
    prior = model.prior
    n_data = model.observed.size
    normal = jacobian.T @ jacobian
    inverse_normal = np.linalg.inv(normal)

    shared_jacobian = np.column_stack([shared_design[model.path_index], model.derivative_by_eta(parameters)])
    shared_jacobian /= model.scatter[:, None]
    cross_normal = jacobian[:n_data].T @ shared_jacobian
    # How much each parameter falls when a shared term rises by one.
    sensitivity = inverse_normal @ cross_normal
    shared_normal = shared_jacobian.T @ shared_jacobian - cross_normal.T @ sensitivity
    # The station's η is counted from the mean η, and so moves with it.
    sensitivity[1, -1] -= 1 / prior.sd[1]
    covariance = inverse_normal + sensitivity @ shared_covariance @ sensitivity.T
    sd = np.sqrt(np.diag(covariance))

    to_attenuations = model.to_paths[:2]
    to_mean = to_attenuations.mean(axis=1)
    return QFit(
        station=prior.mean + prior.sd * parameters[:2],
        station_sd=prior.sd * sd[:2],
        paths=prior.mean + (to_attenuations @ parameters).T,
        paths_sd=np.sqrt(((to_attenuations @ covariance) * to_attenuations).sum(axis=2)).T,
        mean_sd=np.sqrt(np.diag(to_mean @ covariance @ to_mean.T)),
        shared_sd=np.sqrt(np.diag(to_mean @ (covariance - inverse_normal) @ to_mean.T).clip(0)),
        constants=model.to_paths[2] @ parameters,
        frequency_hz=model.site_frequency_hz,
        log_site=parameters[model.n_with_prior :],
        site_sd=sd[model.n_with_prior :],
        n_paths=np.bincount(model.frequency_index),
        shared_normal=shared_normal,
        shared_right_side=-shared_jacobian.T @ model.residuals(parameters)[:n_data],
        parameters=parameters,
        normal=normal,
    )
