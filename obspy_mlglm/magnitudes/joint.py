"""Event magnitudes, station terms and path terms in one inversion (Jih et al. 1993, section 4)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.labels import equals
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import ESTIMATOR, OUTLIER_SIGMA, Config, Settings, as_settings
from obspy_mlglm.magnitudes.constants import constants_used
from obspy_mlglm.magnitudes.corrections import PATH_COLUMNS, Calibration, ScaleCalibration, match_stations
from obspy_mlglm.magnitudes.joint_model import (
    design_effect,
    held_out_corrections,
    is_by_scale,
    pose,
)
from obspy_mlglm.magnitudes.joint_tables import (
    Fitted,
    events_table,
    notes_on,
    paths_table,
    pooled,
    pooled_scatter,
    spread_of,
    stations_table,
    with_terms,
)
from obspy_mlglm.magnitudes.network import exclude_blocked_paths
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, complete_regions, make_regions
from obspy_mlglm.magnitudes.selection import (
    NothingToInvert,
    apply_selection,
    nothing_to_invert_message,
    reject_outliers,
)
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels, prepare_readings
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.stats.two_way import level_effects

NO_REGIONS = (
    "Path terms need source regions, and no event has one. Give the column region, "
    "or the setting region_radius_km (--region-radius-km), or region_polygons (--regions)."
)


@dataclass(frozen=True, repr=False, eq=False)
class JointResult(Result):
    """The outcome of :func:`invert_joint`."""

    _plotted_by = "magnitudes"

    events: pd.DataFrame
    stations: pd.DataFrame
    #: Empty without path terms.
    paths: pd.DataFrame
    #: With each row's correction and residual, and the outliers rejected.
    readings: pd.DataFrame
    #: What the selection left out, and why.
    dropped: pd.DataFrame
    #: For each scale, its σ and the scatter between stations before and after correction.
    scales: pd.DataFrame
    #: The scatter of one corrected station magnitude, pooled over the scales.
    sigma: float
    calibration: Calibration
    settings: Settings
    _fits: list[Fitted] = field(default_factory=list)

    @cached_property
    def cross_validation(self) -> pd.DataFrame:
        """For each scale, the scatter between stations on events that the fit has not seen.

        The corrections help where ``scatter_after`` is below ``scatter_before``. This takes five more fits, so it
        is computed when it is first asked for.
        """
        rows = []
        for fitted in self._fits:
            corrections = held_out_corrections(fitted.problem, fitted.keep)
            for scale in fitted.problem.scales:
                own = (self.events["scale"].to_numpy()[fitted.problem.targets] == scale)[fitted.problem.layout.row]
                before, after = pooled_scatter(fitted, own, corrections)
                rows.append((scale, before, after, after < before))
        return pd.DataFrame(rows, columns=["scale", "scatter_before", "scatter_after", "helps"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"cross_validation": self.cross_validation}


def invert_joint(
    readings: Any,
    *,
    paths: bool = False,
    estimator: str = ESTIMATOR,
    outlier_sigma: float | None = OUTLIER_SIGMA,
    config: Config = None,
    **settings: Any,
) -> JointResult:
    """Solve station magnitude = event + station [+ path] + error, with noisy and clipped readings as bounds.

    ``estimator`` is ``"mle"``, ``"ls"`` (least squares on the signals alone) or ``"ils"`` (iterative least
    squares). Further keywords are :class:`Settings`:

    - selection: ``min_distance_km``, ``max_distance_km``, ``min_station_signals``, ``min_event_signals``;
    - the level: ``reference_stations``, ``fixed_magnitudes`` or ``mean_magnitude``;
    - regions, in place of the column ``region``: ``region_polygons``, ``region_radius_km``;
    - ``shared_scales`` and ``path_shrinkage``.

    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]}
    >>> invert_joint(readings).stations[["station", "correction"]].round(2)
      station  correction
    0       X        -0.2
    1       Y         0.2
    """
    chosen = as_settings(config, estimator=estimator, outlier_sigma=outlier_sigma, **settings)
    return solve_joint(prepare_readings(readings, chosen), chosen, paths)


def solve_joint(
    readings: pd.DataFrame, settings: Settings, paths: bool, scales: Mapping[str, Scale] | None = None
) -> JointResult:
    """Invert prepared readings, which are changed in place."""
    regions = _set_regions(readings, settings) if paths else Regions()
    exclude_blocked_paths(readings, settings)
    dropped = apply_selection(readings, settings)
    votes = combine_channels(readings)
    correction, off = np.zeros(votes.event.size), np.zeros(votes.event.size)
    fits, notes = [], []
    for names in _scale_sets(votes, settings):
        problem = pose(readings, votes, names, settings, paths)
        solution, off[problem.votes] = problem.solve_without_outliers()
        if solution is None:
            notes.append(f"{', '.join(names)}: no station and event are tied by a signal, so there are no corrections")
            continue
        fits.append(Fitted(problem, solution, level_effects(solution, problem.layout), off[problem.votes] == 0))
        correction[problem.votes] = problem.corrections(fits[-1].effects)
        _check_level(fits[-1])
        notes += notes_on(fits[-1])
    if not fits:
        raise NothingToInvert(nothing_to_invert_message(readings))
    reject_outliers(readings, votes.per_row(off, 0), "the joint fit")
    readings["correction"] = votes.per_row(correction)
    events = events_table(readings, votes, fits, correction, off == 0, settings)

    stations, path_tables, summary, calibrated = [], [], [], {}
    for fitted in fits:
        fit, inflation = fitted.solution.fit, np.sqrt(design_effect(fitted.problem, fitted.solution))
        for name in fitted.problem.scales:
            own = (votes.events["scale"].to_numpy()[fitted.problem.targets] == name)[fitted.problem.layout.row]
            stations.append(stations_table(fitted, name, own & fitted.keep, inflation))
            path_tables += [paths_table(fitted, name, own & fitted.keep, inflation)] if paths else []
            counts = events["n_signal"].to_numpy() * equals(events["scale"], name)
            scatter = [pooled(events[f"scatter_{when}"].to_numpy(), counts) for when in ("before", "after")]
            summary.append((name, fit.sigma, fit.sigma_raw, fit.dof, *scatter, own.sum(), (own & ~fitted.keep).sum()))
            rows = votes.row[fitted.problem.votes][own & fitted.keep]
            constants, foreign = constants_used(readings, rows, name, settings, (scales or {}).get(name))
            calibrated[name] = ScaleCalibration(
                sigma=fit.sigma,
                constants=constants,
                station_spread=spread_of(fitted.effects.columns, settings.prior_sigma),
                path_spread=spread_of(fitted.effects.cells, 0.0),
                level_sd=fitted.effects.level_sd,
                foreign_magnitudes=foreign,
            )
    names = ["scale", "sigma", "sigma_raw", "dof", "scatter_before", "scatter_after", "n", "n_outliers"]
    by_scale = pd.DataFrame(summary, columns=names)
    station_table = pd.concat(stations, ignore_index=True)
    path_table = pd.concat(path_tables, ignore_index=True) if paths else pd.DataFrame(columns=PATH_COLUMNS)
    return JointResult(
        events=events,
        stations=station_table,
        paths=path_table,
        readings=in_order(readings),
        dropped=dropped,
        scales=by_scale,
        sigma=float(np.sqrt(np.average(by_scale["sigma"] ** 2, weights=by_scale["n"]))),
        calibration=Calibration(calibrated, with_terms(station_table), with_terms(path_table), regions),
        settings=settings,
        _fits=fits,
        notes=tuple(notes),
    )


def _set_regions(readings: pd.DataFrame, settings: Settings) -> Regions:
    regions = make_regions(readings, settings)
    if regions:
        assign_regions(readings, regions)
    complete_regions(readings)
    if "region" not in readings or not readings["region"].to_numpy().any():
        raise InputError(NO_REGIONS)
    return regions


def _scale_sets(votes: StationMagnitudes, settings: Settings) -> list[list[str]]:
    names = list(votes.events["scale"].iloc[np.flatnonzero(np.bincount(votes.event))].unique())
    for name in settings.shared_scales:
        check_choice("scale to share", name, votes.events["scale"].unique())
    shared = [name for name in names if name in settings.shared_scales]
    sets = [[name] for name in names if name not in shared] + [shared] * bool(shared)
    fixed = settings.fixed_magnitudes or {}
    if sum(map(bool, (settings.reference_stations, fixed, settings.mean_magnitude is not None))) > 1:
        raise InputError("Only one of reference_stations, fixed_magnitudes and mean_magnitude can set the level.")
    if is_by_scale(fixed):
        for name in fixed:
            check_choice("scale of fixed_magnitudes", name, names)
    elif len(names) > 1:
        raise InputError(
            f"With several scales, give fixed_magnitudes for each: {{'{names[0]}': {{event: magnitude}}}}."
        )
    if settings.mean_magnitude is not None and len(sets) > 1:
        raise InputError(f"One mean_magnitude cannot hold for all of {', '.join(names)}. Invert one scale at a time.")
    missing = np.array(settings.reference_stations)[
        match_stations(settings.reference_stations, votes.station_names) < 0
    ]
    if missing.size:
        raise InputError(f"The reference station {str(missing[0])!r} is not in the readings. Check its name.")
    return sets


def _check_level(fitted: Fitted) -> None:
    """A level that was asked for and cannot be had must not silently become another."""
    problem, effects = fitted.problem, fitted.effects
    scales = ", ".join(problem.scales)
    if problem.settings.reference_stations and not (problem.layout.reference & (effects.column_part >= 0)).any():
        raise InputError(f"No reference station has a usable signal of {scales}. Choose others.")
    fixed = ~np.isnan(problem.layout.fixed_rows)
    if fixed.any() and not fitted.solution.parts.anchored.any():
        raise InputError(f"No fixed event has a usable signal of {scales}. Choose others.")


why_nothing = nothing_to_invert_message  # ALIAS: use selection.nothing_to_invert_message
