"""Step 3: corner frequencies, moments, stress drops and their scaling, from spectral ratios."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from obspy_mlglm.core.errors import ConvergenceError, InputError
from obspy_mlglm.spectra.brune import (
    ESTIMATE,
    LEAST_POINTS,
    LOWER_BOUND,
    NONE,
    UPPER_BOUND,
    BruneFit,
    Ratios,
    fit_brune,
)
from obspy_mlglm.spectra.inputs import (
    POSITIVE,
    check_unique,
    checked_table,
    listed,
    moment_magnitudes,
    number,
)
from obspy_mlglm.spectra.regional_phases import SHEAR_KM_S, log_moment, stress_drop_mpa
from obspy_mlglm.spectra.stepwise.model import StepwiseResult
from obspy_mlglm.spectra.stepwise.ratios import PAIR, POINT, source_ratios
from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model
from obspy_mlglm.stats.solver import fit_censored

JOINT, ALL = "joint", "all"
#: A misfit above this, in log10, is more than Brune's model leaves on earthquakes.
_POOR_FIT = 0.15
#: How much events of one size differ in log10 stress drop, where too few are there to tell.
_STRESS_SCATTER = 0.3
#: ψ needs moments that span this much, in log10.
_LEAST_MOMENT_SPAN = 0.7
#: P and S ratios of earthquakes agree better than this, in log10.
_PHASES_APART = 0.1
#: Stations that agree better than this, in log10, earn no more weight.
_LEAST_RATIO_SCATTER = 0.04
_EXPLOSIONS = "Brune's model is for earthquakes. For explosions its corners and stress drops only describe the curve."
_PLACE = ["event_latitude", "event_longitude"]


def fit_source_ratios(ratios: Any, *, magnitudes: Any = None, shear_km_s: float = SHEAR_KM_S) -> StepwiseResult:
    """Step 3: fit A1/A2 = M1 [1 + (f/fc2)²] / (M2 [1 + (f/fc1)²]), with the larger moment fixed.

    Adds ``pair_fits`` for each pair and phase and for its phases jointly; ``sources``, from all pairs of a cluster
    at once; and ``scaling``, the law Δσ ∝ M0^ψ. A corner outside the usable band is a bound.

    :param ratios: an earlier step's result, or a table with ``larger, smaller, phase, frequency_hz, log_ratio``.
    :param magnitudes: Mw by event, in place of the catalogue's.
    :param shear_km_s: the shear velocity at the sources, for the stress drop.

    >>> f = np.geomspace(0.3, 10, 16)
    >>> ratio = np.log10(100 * (1 + (f / 4) ** 2) / (1 + (f / 0.8) ** 2))
    >>> table = pd.DataFrame({"larger": "A", "smaller": "B", "phase": "Lg", "frequency_hz": f, "log_ratio": ratio})
    >>> fit_source_ratios(table, magnitudes={"A": 5}).sources[["event", "mw", "corner_hz"]].round(2)
      event    mw  corner_hz
    0     A  5.00        0.8
    1     B  3.67        4.0
    """
    result = _with_ratios(ratios)
    shear_km_s = number("shear_km_s", shear_km_s, (0.5, 8))
    events = result.events.set_index("event")
    given = moment_magnitudes(magnitudes, events.index)
    known = pd.Series({**events["magnitude"].to_dict(), **given}, dtype=float)
    table = result.ratios.set_index(POINT).sort_index()
    if len(result.station_ratios):
        table = table.join(result.station_ratios.pivot(index=POINT, columns="station", values="log_ratio"))
    table = table.reset_index()
    enough = table.groupby(PAIR)["frequency_hz"].transform("nunique") >= LEAST_POINTS
    narrow, table = table[~enough], table[enough]
    if table.empty:
        raise InputError(f"No pair has a ratio at {LEAST_POINTS} or more frequencies. Widen the band.")
    pair_fits = pd.DataFrame(_pair_fits(table, known, shear_km_s))
    sources = pd.concat([_group_sources(group, known, shear_km_s) for group in _linked(table)], ignore_index=True)
    sources = sources.join(events[["cluster", *_PLACE]], on="event")
    sources = sources.iloc[events.index.get_indexer(sources["event"]).argsort()]
    notes = [*_notes(sources, narrow, given), *_phase_notes(table)]
    options = {"shear_km_s": shear_km_s, "magnitudes": given}
    return result._after(3, notes, options, pair_fits=pair_fits, sources=sources, scaling=_scaling(sources))


def _with_ratios(given: Any) -> StepwiseResult:
    if isinstance(given, StepwiseResult):
        return given if len(given.ratios) else source_ratios(given)
    numbers = {"frequency_hz": POSITIVE, "log_ratio": (-12, 12)}
    table = checked_table(given, "ratios", [*PAIR, "phase"], numbers, {"n_stations": (1, 1e6)})
    check_unique(table, POINT, "ratios")
    for name in table.loc[table["larger"] == table["smaller"], "larger"]:
        raise InputError(f"The ratios pair the event {name} with itself. Name two events.")
    table = table.assign(scatter=np.nan, n_stations=table["n_stations"].fillna(1).astype(int)).sort_values(POINT)
    members = [(name, f"C{i}") for i, group in enumerate(_linked(table), 1) for name in _members(group)]
    events = pd.DataFrame(members, columns=["event", "cluster"])
    return StepwiseResult()._after(
        2, (), {}, ratios=table, events=events.reindex(columns=[*events, "magnitude", *_PLACE])
    )


def _members(table: pd.DataFrame) -> pd.Index:
    return pd.Index(pd.unique(table[PAIR].to_numpy(object).ravel()))


def _linked(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The ratios, split into groups that share no event."""
    names = _members(table)
    larger, smaller = (names.get_indexer(table[side]) for side in PAIR)
    links = sparse.coo_array((np.ones(larger.size), (larger, smaller)), shape=(names.size, names.size))
    return [group for _, group in table.groupby(connected_components(links, directed=False)[1][larger])]


def _fit(table: pd.DataFrame) -> tuple[pd.Index, BruneFit]:
    names = _members(table)
    by_station = table.drop(columns=[*POINT, "log_ratio", "scatter", "n_stations"]).to_numpy(float)
    label = table[[*PAIR, "phase"]].to_numpy(object)
    series = np.cumsum(np.append(False, (label[1:] != label[:-1]).any(axis=1)))
    # A phase on which the stations disagree counts for less. One that a single station has counts as the worst.
    variance = (table["scatter"] ** 2).groupby(series).transform("mean").to_numpy(float)
    variance = np.where(np.isnan(variance), np.nanmax(variance, initial=0), variance)
    ratios = Ratios(
        names.get_indexer(label[:, 0]),
        names.get_indexer(label[:, 1]),
        table["frequency_hz"].to_numpy(float),
        table["log_ratio"].to_numpy(float),
        table["n_stations"].to_numpy(float) / (variance + _LEAST_RATIO_SCATTER**2),
        series,
        by_station[:, np.isfinite(by_station).any(axis=0)],
    )
    return names, fit_brune(ratios)


def _pair_fits(table: pd.DataFrame, known: pd.Series, shear_km_s: float) -> Iterator[dict[str, Any]]:
    for (larger, smaller), pair in table.groupby(PAIR):
        for phase, own in [*pair.groupby("phase"), (JOINT, pair)]:
            if len(own) < LEAST_POINTS:
                continue
            fit = _fit(own)[1]
            mw = known[larger] + fit.log_moment / 1.5
            # Without the larger event's plateau, the ratio at low frequency is only known to be higher still.
            status = ESTIMATE if fit.status[0] in (ESTIMATE, LOWER_BOUND) else NONE
            level = -fit.log_moment[1]
            if fit.status[0] == UPPER_BOUND:
                status, level = LOWER_BOUND, own.loc[own["frequency_hz"] == fit.min_hz[0], "log_ratio"].median()
            level = np.nan if status == NONE else level
            row = {"larger": larger, "smaller": smaller, "phase": phase, "log_moment_ratio": level}
            row["log_moment_ratio_sd"] = fit.moment_sd(0)[1] if status == ESTIMATE else np.nan
            row |= {"moment_ratio_status": status, "smaller_mw": mw[1] if status == ESTIMATE else np.nan}
            stress = stress_drop_mpa(mw, fit.corner_hz, shear_km_s) if status == ESTIMATE else np.full(2, np.nan)
            for i, side in enumerate(PAIR):
                row[f"{side}_corner_hz"], row[f"{side}_corner_log_sd"] = fit.corner_hz[i], fit.corner_log_sd[i]
                row[f"{side}_status"], row[f"{side}_stress_drop_mpa"] = fit.status[i], stress[i]
            yield row | {
                "min_hz": fit.min_hz[0],
                "max_hz": fit.max_hz[0],
                "rms": fit.rms,
                "fitted_log_level": -fit.log_moment[1],
                "fitted_larger_hz": 10 ** fit.log_corner[0],
                "fitted_smaller_hz": 10 ** fit.log_corner[1],
            }


def _group_sources(table: pd.DataFrame, known: pd.Series, shear_km_s: float) -> pd.DataFrame:
    """The events of linked pairs. The largest that has a magnitude, and its plateau in the band, sets the level."""
    names, fit = _fit(table)
    given = known[names].to_numpy(float)
    plateau = np.isin(fit.status, (ESTIMATE, LOWER_BOUND))
    fit_to_hold = plateau & np.isfinite(given)
    fixed = int(np.argmax(np.where(fit_to_hold, given, -np.inf)))
    mw = given[fixed] + (fit.log_moment - fit.log_moment[fixed]) / 1.5
    mw = np.where(plateau & fit_to_hold.any(), mw, np.nan)
    reason = np.select(
        [np.array(fit.status) == NONE, ~plateau, np.isnan(mw)],
        ["the ratios do not resolve its corner", "its corner is below the band", "no event of its pairs has an Mw"],
        "",
    )
    return pd.DataFrame(
        {
            "event": names,
            "mw": mw,
            "mw_sd": fit.moment_sd(fixed) / 1.5 + 0 * mw,
            "fixed": fit_to_hold & (np.arange(names.size) == fixed),
            "corner_hz": fit.corner_hz,
            "corner_log_sd": fit.corner_log_sd,
            "status": fit.status,
            "stress_drop_mpa": stress_drop_mpa(mw, fit.corner_hz, shear_km_s),
            "stress_drop_log_sd": fit.stress_log_sd(fixed) + 0 * mw,
            "reason": reason,
            "min_hz": fit.min_hz,
            "max_hz": fit.max_hz,
            "rms": fit.rms,
            "fitted_corner_hz": 10**fit.log_corner,
        }
    )


def _scaling(sources: pd.DataFrame) -> pd.DataFrame:
    """The stress drop of each cluster, and of all events, at their mean moment."""
    sources = sources[sources["stress_drop_mpa"].notna()]
    rows = []
    for name, own in [*sources.groupby("cluster", sort=False), (ALL, sources)]:
        if (own["status"] == ESTIMATE).any():
            rows.append({"cluster": name, **_law(own), **({} if name == ALL else centre(own))})
    columns = ["cluster", "log_moment", "stress_drop_mpa", "stress_drop_log_sd", "psi", "psi_sd", "scatter", "n_events"]
    return pd.DataFrame(rows, columns=[*columns, *_PLACE])


def centre(events: pd.DataFrame) -> dict[str, float]:
    """The mean epicentre, also across the date line."""
    longitude = np.angle(np.exp(1j * np.radians(events["event_longitude"].to_numpy(float))).mean(), deg=True)
    return {"event_latitude": float(events["event_latitude"].mean()), "event_longitude": float(longitude)}


def _law(sources: pd.DataFrame) -> dict[str, float]:
    exact = (sources["status"] == ESTIMATE).to_numpy()
    size, stress = log_moment(sources["mw"].to_numpy(float)), np.log10(sources["stress_drop_mpa"].to_numpy(float))
    sloped = np.ptp(size[exact]) >= _LEAST_MOMENT_SPAN
    reference = float(size[exact].mean())
    values = Censored(stress, np.where(exact, stress, np.inf))
    model = Model.build(np.column_stack([np.ones(size.size), size - reference][: 1 + sloped]))
    error = max(float(np.sqrt(np.mean(sources["stress_drop_log_sd"][exact] ** 2))), 0.01)
    try:
        fit = fit_censored(values, model, prior_sigma=float(np.hypot(_STRESS_SCATTER, error)))
        if fit.sigma < error:
            fit = fit_censored(values, model, sigma=error)
    except ConvergenceError:
        fit = fit_censored(values, model, sigma=_STRESS_SCATTER)
    sd = np.sqrt(fit.covariance.coefficient_variance)
    return {
        "log_moment": reference,
        "stress_drop_mpa": 10 ** fit.coefficients[0],
        # The corners of a cluster err together, so their error does not average out.
        "stress_drop_log_sd": np.hypot(sd[0], error / np.sqrt(sources["cluster"].nunique())),
        "psi": fit.coefficients[1] if sloped else np.nan,
        "psi_sd": sd[1] if sloped else np.nan,
        "scatter": fit.sigma,
        "n_events": len(sources),
    }


def _notes(sources: pd.DataFrame, narrow: pd.DataFrame, given: dict[str, float]) -> Iterator[str]:
    yield _EXPLOSIONS
    if assumed := [name for name in sources.loc[sources["fixed"], "event"] if name not in given]:
        yield f"the magnitudes of {listed(assumed)} were taken as Mw, and set the moments of their clusters."
    if len(narrow):
        names = narrow["larger"] + " / " + narrow["smaller"]
        yield f"fewer than {LEAST_POINTS} frequencies, so no fit, for {listed(names)}."
    for reason, own in sources[sources["reason"] != ""].groupby("reason"):
        yield f"no moment or stress drop for {listed(own['event'])}: {reason}."
    if len(poor := sources.loc[sources["rms"] > _POOR_FIT, "cluster"]):
        yield f"the model misses the ratios of {listed(poor)} by more than {_POOR_FIT} in log10. Look at their plots."


def _phase_notes(ratios: pd.DataFrame) -> Iterator[str]:
    by_phase = ratios.pivot(index=[*PAIR, "frequency_hz"], columns="phase", values="log_ratio")
    if "Pn" in by_phase and "Lg" in by_phase:
        apart = (by_phase["Pn"] - by_phase["Lg"]).groupby(PAIR).mean().abs()
        if names := [" / ".join(pair) for pair in apart.index[apart > _PHASES_APART]]:
            yield f"Pn and Lg give different ratios for {listed(names)}, as explosions do. Prefer the fits by phase."
