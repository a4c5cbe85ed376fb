"""Step 7: how much of what a calibration leaves belongs to the event, the station and the path."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.spectra.regional_phases import log_fall, log_loss, log_spreading
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.paths import PATH, source_corrected
from obspy_mlglm.spectra.stepwise.predict import expected_corner
from obspy_mlglm.stats.normal_equations import indicator


def variance_components(values: Floats, factors: list[Ints]) -> Floats:
    """The standard deviation of each crossed random factor and of the rest, by restricted maximum likelihood.

    NaN for a factor that cannot be told from the mean, from the rest, or from an earlier factor.
    """
    counts = [int(factor.max()) + 1 for factor in factors]
    usable = [
        i
        for i, (factor, count) in enumerate(zip(factors, counts, strict=True))
        if 1 < count < values.size and not any(np.array_equal(factor, earlier) for earlier in factors[:i])
    ]
    sd = np.full(len(factors) + 1, np.nan)
    if not usable or not values.std():
        sd[-1] = values.std(ddof=1) if values.size > 1 else np.nan
        return sd
    design = sparse.hstack([np.ones((values.size, 1)), *(indicator(factors[i], counts[i]) for i in usable)], "csc")
    values, sizes = values - values.mean(), [counts[i] for i in usable]
    normal, score = design.T @ design, design.T @ values

    def profile(log_ratios: Floats) -> tuple[float, float]:
        hold = sparse.diags_array(np.append(0, np.repeat(np.exp(-log_ratios), sizes)))
        factor = splu((normal + hold).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        rest = max(values @ values - score @ factor.solve(score), 1e-300) / (values.size - 1)
        return (values.size - 1) * np.log(rest) + np.log(np.abs(factor.U.diagonal())).sum() + log_ratios @ sizes, rest

    limits = [(-12, 12)] * len(usable)
    best = minimize(lambda x: profile(x)[0], np.zeros(len(usable)), bounds=limits, tol=1e-6, options={"eps": 1e-5}).x
    sd[[*usable, -1]] = np.sqrt(profile(best)[1] * np.append(np.exp(best), 1))
    return sd


def split_variance(result: StepwiseResult) -> pd.DataFrame:
    """The residuals of the records under three models of propagation, each with the source that is predicted."""
    if result.spectra.empty:
        return pd.DataFrame()
    rows = []
    for phase, table in _residuals(result).groupby("phase"):
        for model in ("network", "station", "path"):
            own = table.assign(residual=table[f"by_{model}"]).dropna(subset="residual")
            if own.empty:
                continue
            by_record = own.groupby(["event", "station", "cluster"])["residual"]
            means = by_record.mean().reset_index()
            labels = means["event"], means["station"], means["station"] + "\n" + means["cluster"]
            sd = variance_components(means["residual"].to_numpy(float), [pd.factorize(label)[0] for label in labels])
            row = dict(zip(("event_sd", "station_sd", "path_sd", "record_sd"), sd, strict=True))
            row["frequency_sd"] = np.sqrt(np.mean((own["residual"] - by_record.transform("mean")) ** 2))
            rows.append({"phase": phase, "model": model, **row, "n_records": len(means)})
    return pd.DataFrame(rows)


def _residuals(result: StepwiseResult) -> pd.DataFrame:
    table = source_corrected(result)
    # A new event's corner is not known, so these are given the corner that would be predicted for them.
    sources = result.sources.set_index("event")
    corners = {
        name: expected_corner(result, s.mw, s.event_latitude, s.event_longitude) for name, s in sources.iterrows()
    }
    corner_hz = table["event"].map(corners).astype(float).fillna(table["fitted_corner_hz"])
    frequency = table["frequency_hz"]
    table["log_amplitude"] += log_fall(frequency, corner_hz) - log_fall(frequency, table["fitted_corner_hz"])
    station = ["phase", "station"]
    table = (
        table.merge(result.paths[[*PATH, "fitted_inverse_q0", "fitted_eta", "constant"]], on=PATH)
        .merge(result.sites[[*station, "frequency_hz", "log_site"]], on=[*station, "frequency_hz"])
        .merge(result.stations[[*station, "q0", "eta"]], on=station)
        .merge(result.network[["phase", "q0", "eta", "exponent"]], on="phase", suffixes=("", "_network"))
    )
    parts = []
    for phase, own in table.groupby("phase"):
        where = phase, own["frequency_hz"], own["distance_km"]
        rest = own["log_amplitude"] - log_spreading(own["distance_km"], own["exponent"])
        network = rest + log_loss(*where, own["q0_network"], own["eta_network"])
        residuals = {
            "network": network - network.groupby(own["frequency_hz"]).transform("mean"),
            "station": rest - own["log_site"] + log_loss(*where, own["q0"], own["eta"]),
            "path": rest
            - own["log_site"]
            - own["constant"]
            + log_loss(*where, 1 / own["fitted_inverse_q0"], own["fitted_eta"]),
        }
        parts.append(own[["event", *PATH]].assign(**{f"by_{name}": value for name, value in residuals.items()}))
    return pd.concat(parts)
