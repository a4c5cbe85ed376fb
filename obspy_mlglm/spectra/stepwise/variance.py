"""Step 7: how much of the residual of a calibration belongs to the event, the station and the path."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.spectra.regional_phases import log_falloff, log_loss, log_spreading
from obspy_mlglm.spectra.stepwise.model import EPICENTRE, PATH, StepwiseFindings
from obspy_mlglm.spectra.stepwise.paths import source_corrected
from obspy_mlglm.spectra.stepwise.predict import expected_corner_hz
from obspy_mlglm.stats.normal_equations import indicator

#: The models of propagation: one Q for the network, each station's Q and site, and each path's Q.
_MODELS = ("network", "station", "path")
#: The variance of a factor over that of the remainder is sought within this natural logarithm of 1.
_MAX_LOG_VARIANCE_RATIO = 12.0


def split_variance(findings: StepwiseFindings) -> pd.DataFrame:
    """Split the log10 residuals of the records among event, station, path, record and frequency.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 6.

    Returns
    -------
    DataFrame
        A row of standard deviations for each phase and model of propagation. It is empty without measured spectra.
    """
    if findings.spectra.empty:
        return pd.DataFrame()
    rows = []
    for phase, spectra in _spectra_with_calibration(findings).groupby("phase"):
        residuals = _residuals(str(phase), spectra)
        for model in _MODELS:
            table = spectra[["event", "station", "cluster"]].assign(residual=residuals[model]).dropna(subset="residual")
            if len(table):
                rows.append({"phase": phase, "model": model, **_standard_deviations(table)})
    return pd.DataFrame(rows)


def variance_components(values: Floats, factors: list[Ints]) -> Floats:
    """Estimate the standard deviations of crossed random factors, by restricted maximum likelihood.

    The model is ``value = mean + Σ effect of each factor + remainder``, with independent Gaussian effects.

    Parameters
    ----------
    values : array
        The observations.
    factors : list of arrays
        For each factor, the number of each observation's group, counted from 0.

    Returns
    -------
    array
        The standard deviation of each factor, and last that of the remainder. It is NaN for a factor that cannot be
        told from the mean, from the remainder, or from an earlier factor.
    """
    n_values = values.size
    sd = np.full(len(factors) + 1, np.nan)
    estimable = _estimable_factors(factors, n_values)
    if not estimable or not values.std():
        if n_values > 1:
            sd[-1] = values.std(ddof=1)
        return sd

    n_groups = [int(factors[index].max()) + 1 for index in estimable]
    effects = [indicator(factors[index], size) for index, size in zip(estimable, n_groups, strict=True)]
    design = sparse.hstack([sparse.csr_array(np.ones((n_values, 1))), *effects], format="csc")
    centred = values - values.mean()
    normal = design.T @ design
    right_side = design.T @ centred

    def profile(log_variance_ratios: Floats) -> tuple[float, float]:
        """Return -2 ln of the restricted likelihood, and the variance of the remainder that minimises it."""
        prior_precision = sparse.diags_array(np.append(0, np.repeat(np.exp(-log_variance_ratios), n_groups)))
        # The matrix is positive definite, so it needs no pivoting, which would spoil the symmetric ordering.
        lu = splu((normal + prior_precision).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        remainder_variance = max(centred @ centred - right_side @ lu.solve(right_side), 1e-300) / (n_values - 1)
        log_determinant = np.log(np.abs(lu.U.diagonal())).sum()
        misfit = (n_values - 1) * np.log(remainder_variance) + log_determinant + log_variance_ratios @ n_groups
        return misfit, remainder_variance

    def negative_log_likelihood(log_variance_ratios: Floats) -> float:
        """Return the value to minimise."""
        return profile(log_variance_ratios)[0]

    best = minimize(
        negative_log_likelihood,
        np.zeros(len(estimable)),
        bounds=[(-_MAX_LOG_VARIANCE_RATIO, _MAX_LOG_VARIANCE_RATIO)] * len(estimable),
        tol=1e-6,
        options={"eps": 1e-5},
    )
    _, remainder_variance = profile(best.x)
    sd[estimable] = np.sqrt(remainder_variance * np.exp(best.x))
    sd[-1] = np.sqrt(remainder_variance)
    return sd


def _estimable_factors(factors: list[Ints], n_values: int) -> list[int]:
    """List the factors that have several groups but not one for each value, and that repeat no earlier factor."""
    estimable = []
    for index, factor in enumerate(factors):
        n_groups = factor.max() + 1
        is_repeated = any(np.array_equal(factor, earlier) for earlier in factors[:index])
        if 1 < n_groups < n_values and not is_repeated:
            estimable.append(index)
    return estimable


def _spectra_with_calibration(findings: StepwiseFindings) -> pd.DataFrame:
    """Correct the spectra for the sources that would be predicted, and join the calibration's terms to each row."""
    spectra = source_corrected(findings)
    # The corner of a new event is not known, so these events too are given the corner that the scaling law predicts.
    sources = findings.sources[["event", "mw", *EPICENTRE]].itertuples(index=False, name=None)
    corners_hz = {event: expected_corner_hz(findings, mw, *epicentre) for event, mw, *epicentre in sources}
    frequency_hz, fitted_hz = spectra[["frequency_hz", "fitted_corner_hz"]].to_numpy(float).T
    predicted_hz = spectra["event"].map(corners_hz).to_numpy(float)
    predicted_hz = np.where(np.isnan(predicted_hz), fitted_hz, predicted_hz)
    spectra["log_amplitude"] += log_falloff(frequency_hz, predicted_hz) - log_falloff(frequency_hz, fitted_hz)

    station = ["phase", "station"]
    return (
        spectra.merge(findings.paths[[*PATH, "fitted_inverse_q0", "fitted_eta", "constant"]], on=PATH)
        .merge(findings.sites[[*station, "frequency_hz", "log_site"]], on=[*station, "frequency_hz"])
        .merge(findings.stations[[*station, "q0", "eta"]], on=station)
        .merge(findings.network[["phase", "q0", "eta", "exponent"]], on="phase", suffixes=("", "_network"))
    )


def _residuals(phase: str, spectra: pd.DataFrame) -> dict[str, pd.Series]:
    """Compute the log10 residuals of one phase under each model of propagation."""
    frequency_hz, distance_km, exponent = spectra[["frequency_hz", "distance_km", "exponent"]].to_numpy(float).T

    def loss(q0: pd.Series, eta: pd.Series) -> Floats:
        """Return the log10 loss of each row with this Q."""
        return log_loss(phase, frequency_hz, distance_km, q0.to_numpy(float), eta.to_numpy(float))

    without_spreading = spectra["log_amplitude"] - log_spreading(distance_km, exponent)
    without_site = without_spreading - spectra["log_site"]
    with_network_q = without_spreading + loss(spectra["q0_network"], spectra["eta_network"])
    # The network has one site spectrum for all its stations.
    mean_site = with_network_q.groupby(spectra["frequency_hz"]).transform("mean")
    return {
        "network": with_network_q - mean_site,
        "station": without_site + loss(spectra["q0"], spectra["eta"]),
        "path": without_site - spectra["constant"] + loss(1 / spectra["fitted_inverse_q0"], spectra["fitted_eta"]),
    }


def _standard_deviations(residuals: pd.DataFrame) -> dict[str, float]:
    """Split the records' mean residuals among event, station, path and record. The rest belongs to frequency."""
    by_record = residuals.groupby(["event", "station", "cluster"])["residual"]
    records = by_record.mean().reset_index()
    path_labels = records["station"] + "\n" + records["cluster"]
    factors = [pd.factorize(labels)[0] for labels in (records["event"], records["station"], path_labels)]
    event_sd, station_sd, path_sd, record_sd = variance_components(records["residual"].to_numpy(float), factors)
    within_record = residuals["residual"] - by_record.transform("mean")
    return {
        "event_sd": event_sd,
        "station_sd": station_sd,
        "path_sd": path_sd,
        "record_sd": record_sd,
        "frequency_sd": np.sqrt((within_record**2).mean()),
        "n_records": len(records),
    }
