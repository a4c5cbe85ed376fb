"""Step 3: corner frequencies, moments, stress drops and their scaling, from spectral ratios."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import ESTIMATE, LOWER_BOUND, NONE, UPPER_BOUND
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.stepwise import MOMENT_MAGNITUDE, SourceSettings
from obspy_mlglm.spectra.brune import MIN_FREQUENCIES, BruneFit, Ratios, fit_brune
from obspy_mlglm.spectra.inputs import POSITIVE, check_unique, checked_table
from obspy_mlglm.spectra.regional_phases import LOG_MOMENT_PER_MW, log_moment, stress_drop_mpa
from obspy_mlglm.spectra.stepwise.model import EPICENTRE, PAIR, StepOptions, StepwiseFindings, with_step
from obspy_mlglm.spectra.stepwise.pairs import known_magnitudes
from obspy_mlglm.spectra.stepwise.ratios import RATIO_KEY, events_of, linked_groups, pair_names
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model
from obspy_mlglm.stats.solver import fit_censored

#: The phase of a pair's fit to all its phases, and the cluster of the scaling law of all events.
JOINT = "joint"
ALL_CLUSTERS = "all"

#: A misfit above this, in log10, is more than Brune's model leaves on earthquakes.
_MAX_USUAL_MISFIT = 0.15
#: The ratios of P and of S waves of earthquakes agree better than this, in log10.
_MAX_PHASE_DIFFERENCE = 0.1
#: Stations that agree better than this, in log10, earn no more weight.
_MIN_RATIO_SCATTER = 0.04
#: How much events of one size differ in log10 stress drop, where too few are there to tell.
_PRIOR_STRESS_SCATTER = 0.3
#: No log10 stress drop is taken to be known better than this.
_MIN_STRESS_ERROR = 0.01
#: The exponent ψ of the scaling law needs this range of moments, in log10.
_MIN_MOMENT_RANGE = 0.7

_SCALING_COLUMNS = [
    *("cluster", "log_moment", "stress_drop_mpa", "stress_drop_log_sd"),
    *("psi", "psi_sd", "scatter", "n_events", *EPICENTRE),
]


def fit_sources(findings: StepwiseFindings, settings: SourceSettings) -> StepwiseFindings:
    """Fit Brune's model to each pair, and to all pairs of each cluster at once, and scale stress drop with moment.

    Parameters
    ----------
    findings : StepwiseFindings
        With the tables of step 2.
    settings : SourceSettings
        The shear velocity, and the magnitudes that replace the catalogue's.

    Returns
    -------
    StepwiseFindings
        With ``pair_fits``, ``sources`` and ``scaling`` added.
    """
    events = findings.events.set_index("event")
    given_mw = known_magnitudes(settings, events.index.tolist())
    known_mw = pd.Series(dict(zip(events.index, events["magnitude"], strict=True)) | given_mw, dtype=float)

    all_ratios = _with_station_columns(findings)
    is_wide = all_ratios.groupby(PAIR)["frequency_hz"].transform("nunique") >= MIN_FREQUENCIES
    ratios = all_ratios[is_wide]
    if ratios.empty:
        raise InputError(f"No pair has a ratio at {MIN_FREQUENCIES} or more frequencies. Widen the band.")

    pair_fits = _fit_pairs(ratios, known_mw, settings.shear_km_s)
    groups = [_fit_group(group, known_mw, settings.shear_km_s) for group in linked_groups(ratios)]
    sources = pd.concat(groups, ignore_index=True).join(events[["cluster", *EPICENTRE]], on="event")
    catalogue_order = events.index.get_indexer(pd.Index(sources["event"])).argsort()
    sources = sources.iloc[catalogue_order]
    return with_step(
        findings,
        3,
        {"pair_fits": pair_fits, "sources": sources, "scaling": _scaling_table(sources)},
        notes=[*_notes(sources, all_ratios[~is_wide], given_mw), *_phase_notes(ratios)],
        options=StepOptions(shear_km_s=settings.shear_km_s, magnitudes=given_mw),
    )


def sources_from_table(findings: StepwiseFindings, given: object) -> StepwiseFindings:
    """Check a user's table of sources, and put it in the place of step 3."""
    sources = checked_table(given, "sources", ["event"], {"mw": MOMENT_MAGNITUDE, "corner_hz": POSITIVE})
    check_unique(sources, ["event"], "sources")
    sources = sources.merge(findings.events[["event", "cluster", *EPICENTRE]], on="event")
    if sources.empty:
        raise InputError(f"The sources name none of the events, which are {first_few(findings.events['event'])}.")
    sources = sources.assign(
        # An event without a pair is a cluster by itself, and a given source holds at every frequency.
        cluster=sources["cluster"].where(sources["cluster"] != "", sources["event"]),
        fitted_corner_hz=sources["corner_hz"],
        min_hz=POSITIVE.minimum,
        max_hz=POSITIVE.maximum,
    )
    return with_step(findings, 3, {"sources": sources}, notes=["the sources were given."])


def mean_epicentre(events: pd.DataFrame) -> dict[str, float]:
    """Average the epicentres of some events, also across the date line."""
    directions = np.exp(1j * np.radians(events["event_longitude"].to_numpy(float)))
    return {
        "event_latitude": float(events["event_latitude"].mean()),
        "event_longitude": float(np.angle(directions.mean(), deg=True)),
    }


def _with_station_columns(findings: StepwiseFindings) -> pd.DataFrame:
    """Sort the network's ratios, and add a column for each station with its own."""
    ratios = findings.ratios.set_index(RATIO_KEY).sort_index()
    if len(findings.station_ratios):
        ratios = ratios.join(findings.station_ratios.pivot(index=RATIO_KEY, columns="station", values="log_ratio"))
    return ratios.reset_index()


def _fit(ratios: pd.DataFrame) -> BruneFit:
    """Weight linked ratios and fit them. The events are numbered as :func:`events_of` lists them."""
    events = events_of(ratios)
    by_station = ratios.drop(columns=[*RATIO_KEY, "log_ratio", "scatter", "n_stations"]).to_numpy(float)
    labels = ratios[[*PAIR, "phase"]].to_numpy(object)
    starts_new_spectrum = np.append(False, (labels[1:] != labels[:-1]).any(axis=1))
    spectrum = np.cumsum(starts_new_spectrum)
    # A phase on which the stations disagree counts for less. One that a single station has counts as the worst.
    variance = (ratios["scatter"] ** 2).groupby(spectrum).transform("mean").to_numpy(float)
    variance = np.where(np.isnan(variance), np.nanmax(variance, initial=0), variance)
    return fit_brune(
        Ratios(
            larger=events.get_indexer(pd.Index(labels[:, 0])),
            smaller=events.get_indexer(pd.Index(labels[:, 1])),
            frequency_hz=ratios["frequency_hz"].to_numpy(float),
            log_ratio=ratios["log_ratio"].to_numpy(float),
            weight=ratios["n_stations"].to_numpy(float) / (variance + _MIN_RATIO_SCATTER**2),
            spectrum=spectrum,
            by_station=by_station[:, np.isfinite(by_station).any(axis=0)],
        )
    )


def _fit_pairs(ratios: pd.DataFrame, known_mw: pd.Series, shear_km_s: float) -> pd.DataFrame:
    """Fit each pair, phase by phase and with all its phases together."""
    rows = []
    for (larger, smaller), of_pair in ratios.groupby(PAIR):
        for phase, of_phase in [*of_pair.groupby("phase"), (JOINT, of_pair)]:
            if len(of_phase) >= MIN_FREQUENCIES:
                fitted = _fit_pair(of_phase, known_mw[str(larger)], shear_km_s)
                rows.append({"larger": larger, "smaller": smaller, "phase": phase, **fitted})
    return pd.DataFrame(rows)


def _fit_pair(ratios: pd.DataFrame, larger_mw: float, shear_km_s: float) -> dict[str, object]:
    """Fit the ratios of one pair, and return its cells of ``pair_fits``. Event 0 is the larger."""
    fit = _fit(ratios)
    fitted_log_ratio = -fit.log_moment[1]
    row: dict[str, object] = {
        "log_moment_ratio": np.nan,
        "log_moment_ratio_sd": np.nan,
        "moment_ratio_status": NONE,
        "smaller_mw": np.nan,
    }
    stress_mpa = np.full(2, np.nan)
    if fit.has_plateau[0]:
        mw = larger_mw + fit.log_moment / LOG_MOMENT_PER_MW
        stress_mpa = stress_drop_mpa(mw, fit.corner_hz, shear_km_s)
        row["log_moment_ratio"] = fitted_log_ratio
        row["log_moment_ratio_sd"] = fit.moment_log_sd(reference=0)[1]
        row["moment_ratio_status"] = ESTIMATE
        row["smaller_mw"] = mw[1]
    elif fit.status[0] == UPPER_BOUND:
        # Without the larger event's plateau, the moment ratio is only known to exceed the lowest frequency's ratio.
        row["log_moment_ratio"] = ratios["log_ratio"][ratios["frequency_hz"] == fit.min_hz[0]].median()
        row["moment_ratio_status"] = LOWER_BOUND

    for event, role in enumerate(PAIR):
        row[f"{role}_corner_hz"] = fit.corner_hz[event]
        row[f"{role}_corner_log_sd"] = fit.corner_log_sd[event]
        row[f"{role}_status"] = fit.status[event]
        row[f"{role}_stress_drop_mpa"] = stress_mpa[event]
    return row | {
        "min_hz": fit.min_hz[0],
        "max_hz": fit.max_hz[0],
        "rms": fit.rms,
        "fitted_log_level": fitted_log_ratio,
        "fitted_larger_hz": 10 ** fit.log_corner[0],
        "fitted_smaller_hz": 10 ** fit.log_corner[1],
    }


def _fit_group(ratios: pd.DataFrame, known_mw: pd.Series, shear_km_s: float) -> pd.DataFrame:
    """Fit the events of linked pairs together.

    The moments are tied to the largest event that has both a known magnitude and its plateau in the band.
    """
    events = events_of(ratios)
    fit = _fit(ratios)
    given_mw = known_mw[events].to_numpy(float)
    can_be_reference = fit.has_plateau & np.isfinite(given_mw)
    reference = int(np.argmax(np.where(can_be_reference, given_mw, -np.inf)))
    has_moment = fit.has_plateau & can_be_reference.any()
    mw = given_mw[reference] + (fit.log_moment - fit.log_moment[reference]) / LOG_MOMENT_PER_MW
    mw = np.where(has_moment, mw, np.nan)
    reason = np.select(
        [np.array(fit.status) == NONE, ~fit.has_plateau, ~has_moment],
        ["the ratios do not resolve its corner", "its corner is below the band", "no event of its pairs has an Mw"],
        default="",
    )
    return pd.DataFrame(
        {
            "event": events,
            "mw": mw,
            "mw_sd": np.where(has_moment, fit.moment_log_sd(reference) / LOG_MOMENT_PER_MW, np.nan),
            "fixed": can_be_reference & (np.arange(events.size) == reference),
            "corner_hz": fit.corner_hz,
            "corner_log_sd": fit.corner_log_sd,
            "status": fit.status,
            "stress_drop_mpa": stress_drop_mpa(mw, fit.corner_hz, shear_km_s),
            "stress_drop_log_sd": np.where(has_moment, fit.stress_log_sd(reference), np.nan),
            "reason": reason,
            "reason_code": np.where(has_moment, "", Reason.NO_MOMENT.value),
            "min_hz": fit.min_hz,
            "max_hz": fit.max_hz,
            "rms": fit.rms,
            "fitted_corner_hz": 10**fit.log_corner,
        }
    )


def _scaling_table(sources: pd.DataFrame) -> pd.DataFrame:
    """Fit the scaling law to each cluster that has an estimate of a stress drop, and last to all events."""
    sources = sources[sources["stress_drop_mpa"].notna()]
    rows = []
    for cluster, members in sources.groupby("cluster", sort=False):
        if (members["status"] == ESTIMATE).any():
            rows.append({"cluster": cluster, **_fit_scaling_law(members), **mean_epicentre(members)})
    if (sources["status"] == ESTIMATE).any():
        rows.append({"cluster": ALL_CLUSTERS, **_fit_scaling_law(sources)})
    return pd.DataFrame(rows, columns=_SCALING_COLUMNS)


def _fit_scaling_law(sources: pd.DataFrame) -> dict[str, float]:
    """Fit log10 Δσ = log10 Δσ0 + ψ (log10 M0 - its mean), counting lower bounds of the stress drop as such."""
    is_estimate = (sources["status"] == ESTIMATE).to_numpy()
    log_moments = log_moment(sources["mw"].to_numpy(float))
    mean_log_moment = float(log_moments[is_estimate].mean())
    log_stress = np.log10(sources["stress_drop_mpa"].to_numpy(float))
    values = Censored(log_stress, np.where(is_estimate, log_stress, np.inf))

    has_slope = np.ptp(log_moments[is_estimate]) >= _MIN_MOMENT_RANGE
    columns = [np.ones(log_moments.size)]
    if has_slope:
        columns.append(log_moments - mean_log_moment)
    model = Model.build(np.column_stack(columns))

    rms_error = float(np.sqrt((sources["stress_drop_log_sd"][is_estimate] ** 2).mean()))
    measuring_error = max(rms_error, _MIN_STRESS_ERROR)
    try:
        fit = fit_censored(values, model, prior_sigma=float(np.hypot(_PRIOR_STRESS_SCATTER, measuring_error)))
        if fit.sigma < measuring_error:
            fit = fit_censored(values, model, sigma=measuring_error)
    except ConvergenceError:
        fit = fit_censored(values, model, sigma=_PRIOR_STRESS_SCATTER)
    sd = np.sqrt(fit.covariance.coefficient_variance)
    # The corners of a cluster err together, so their error averages out only between clusters.
    common_error = measuring_error / np.sqrt(sources["cluster"].nunique())
    return {
        "log_moment": mean_log_moment,
        "stress_drop_mpa": 10 ** fit.coefficients[0],
        "stress_drop_log_sd": np.hypot(sd[0], common_error),
        "psi": fit.coefficients[1] if has_slope else np.nan,
        "psi_sd": sd[1] if has_slope else np.nan,
        "scatter": fit.sigma,
        "n_events": len(sources),
    }


def _notes(sources: pd.DataFrame, narrow_ratios: pd.DataFrame, given_mw: dict[str, float]) -> list[str]:
    """Say what the sources rest on, and which could not be fitted well or at all."""
    notes = ["Brune's model is for earthquakes. For explosions its corners and stress drops only describe the curve."]
    from_catalogue = [event for event in sources["event"][sources["fixed"]] if event not in given_mw]
    if from_catalogue:
        names = first_few(from_catalogue)
        notes.append(f"the magnitudes of {names} were taken as Mw, and set the moments of their clusters.")
    if len(narrow_ratios):
        names = first_few(pair_names(narrow_ratios))
        notes.append(f"fewer than {MIN_FREQUENCIES} frequencies, so no fit, for {names}.")
    for reason, without_moment in sources[sources["reason_code"] != ""].groupby("reason"):
        notes.append(f"no moment or stress drop for {first_few(without_moment['event'])}: {reason}.")
    poorly_fitted = sources.loc[sources["rms"] > _MAX_USUAL_MISFIT, "cluster"]
    if len(poorly_fitted):
        notes.append(
            f"the model misses the ratios of {first_few(poorly_fitted)} by more than {_MAX_USUAL_MISFIT} in log10. "
            "Look at their plots."
        )
    return notes


def _phase_notes(ratios: pd.DataFrame) -> list[str]:
    """Name the pairs whose ratios of Pn and Lg differ."""
    by_phase = ratios.pivot(index=[*PAIR, "frequency_hz"], columns="phase", values="log_ratio")
    if "Pn" not in by_phase or "Lg" not in by_phase:
        return []
    difference = (by_phase["Pn"] - by_phase["Lg"]).groupby(PAIR).mean().abs()
    differing = difference[difference > _MAX_PHASE_DIFFERENCE]
    if differing.empty:
        return []
    names = first_few(" / ".join(pair) for pair in differing.index)
    return [f"Pn and Lg give different ratios for {names}, as explosions do. Prefer the fits by phase."]
