"""The steps of a joint inversion, and what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.settings.shared import JointSettings
from obspy_mlglm.magnitudes.calibration import PATH_COLUMNS, Calibration
from obspy_mlglm.magnitudes.diagnostics.findings import DiagnosedFindings, Diagnostics
from obspy_mlglm.magnitudes.events.averages import scatter_of
from obspy_mlglm.magnitudes.joint.events import events_table
from obspy_mlglm.magnitudes.joint.fitting import JointFit, fit_all_scales
from obspy_mlglm.magnitudes.joint.model import (
    JointProblem,
    held_out_corrections,
)
from obspy_mlglm.magnitudes.joint.station_terms import exclude_readings_without_epoch
from obspy_mlglm.magnitudes.joint.tables import (
    calibrate_scales,
    make_calibration,
    paths_table,
    pooled_sd,
    scales_table,
    stations_table,
)
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, complete_regions, make_regions
from obspy_mlglm.magnitudes.selection import (
    apply_selection,
    exclude_blocked_paths,
    reject_outliers,
)
from obspy_mlglm.magnitudes.station import combine_channels
from obspy_mlglm.scales.scale import Scale

NO_REGIONS = (
    "Path terms need source regions, and no event has one. Give the column region, "
    "or the setting region_radius_km (--region-radius-km), or region_polygons (--regions)."
)


@dataclass(frozen=True, repr=False, eq=False)
class JointFindings(DiagnosedFindings):
    """What a joint inversion finds. ``api.inversion.JointResult`` describes the fields and their columns."""

    events: pd.DataFrame
    stations: pd.DataFrame
    paths: pd.DataFrame
    readings: pd.DataFrame
    dropped: pd.DataFrame
    scales: pd.DataFrame
    sigma: float
    calibration: Calibration
    _fits: list[JointFit] = field(default_factory=list)

    @cached_property
    def cross_validation(self) -> pd.DataFrame:
        """The scatter between stations on events that the fit has not seen, before and after correction.

        Every fifth event is held out in turn, and is corrected with the terms of the others. This takes five more
        fits, so it is computed when it is first asked for.

        Returns
        -------
        DataFrame
            A row for each scale, with ``scale``, ``scatter_before`` and ``scatter_after`` (standard deviations, in
            magnitude units) and ``helps``, which is True where the corrections lower the scatter.

        Examples
        --------
        >>> from obspy_mlglm import invert_joint
        >>> magnitudes = [4.2, 3.8, 5.3, 4.8, 3.2, 2.9]
        >>> result = invert_joint({"event": list("aabbcc"), "station": list("XYXYXY"), "magnitude": magnitudes})
        >>> result.cross_validation.round(2)
          scale  scatter_before  scatter_after  helps
        0     M            0.29           0.09   True
        """
        rows = []
        for fit in self._fits:
            problem = fit.problem
            corrected = problem.lower + held_out_corrections(problem, fit.is_kept)
            for scale in problem.scales:
                is_counted = problem.is_of_scale(scale) & fit.is_kept & (problem.lower == problem.upper)
                before = _scatter_within_events(problem.lower, is_counted, problem)
                after = _scatter_within_events(corrected, is_counted, problem)
                rows.append((scale, before, after, after < before))
        return pd.DataFrame(rows, columns=["scale", "scatter_before", "scatter_after", "helps"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, with the cross-validation."""
        return super()._tables() | {"cross_validation": self.cross_validation}


def solve_jointly(
    readings: pd.DataFrame, settings: JointSettings, scales: Mapping[str, Scale] | None = None
) -> JointFindings:
    """Solve station magnitude = event + station [+ path] + error, with noisy and clipped readings as bounds.

    Parameters
    ----------
    readings : DataFrame
        The result of `prepare_readings`. It gets its regions, corrections, residuals and exclusions, in place.
    settings : JointSettings
        The estimator, the selection, the baseline constraint, and whether there are path terms.
    scales : mapping, optional
        The scales that `prepare_readings` was given. The calibration keeps their constants.

    Returns
    -------
    JointFindings

    Raises
    ------
    NothingToInvert
        On no scale does a signal tie a station to an event.

    References
    ----------
    Jih et al. (1993), section 4, equations 15 and 16.
    """
    regions = _set_regions(readings, settings) if settings.paths else Regions()
    exclude_blocked_paths(readings, settings)
    exclude_readings_without_epoch(readings, settings)
    dropped = apply_selection(readings, settings)
    station_magnitudes = combine_channels(readings)

    solved = fit_all_scales(readings, station_magnitudes, settings)
    reject_outliers(readings, station_magnitudes.per_row(solved.outlier_misfit, 0), "the joint fit")
    # The diagnostics fit their own terms. Path terms from the same readings would absorb part of a change of gain.
    uncorrected = readings.copy(deep=False)
    readings["correction"] = station_magnitudes.per_row(solved.correction)
    events = events_table(readings, station_magnitudes, solved, settings)

    stations = stations_table(solved)
    paths = paths_table(solved) if settings.paths else pd.DataFrame(columns=PATH_COLUMNS)
    summary = scales_table(solved, events)
    calibrated_scales = calibrate_scales(solved, readings, station_magnitudes, scales or {})
    return JointFindings(
        events=events,
        stations=stations,
        paths=paths,
        readings=in_order(readings),
        dropped=dropped,
        scales=summary,
        sigma=float(np.sqrt(np.average(summary["sigma"] ** 2, weights=summary["n"]))),
        calibration=make_calibration(solved, calibrated_scales, stations, paths, regions),
        _fits=solved.fits,
        _diagnostics=Diagnostics(uncorrected, stations, settings, scales),
        notes=tuple(solved.notes),
    )


def _set_regions(readings: pd.DataFrame, settings: JointSettings) -> Regions:
    """Give the readings their source regions, in place, and return the areas that the settings define."""
    regions = make_regions(readings, settings)
    if regions:
        assign_regions(readings, regions)
    complete_regions(readings)
    if "region" not in readings or not readings["region"].to_numpy().any():
        raise InputError(NO_REGIONS)
    return regions


def _scatter_within_events(magnitudes: Floats, is_counted: Bools, problem: JointProblem) -> float:
    """Return the standard deviation of these of a problem's station magnitudes about the means of their events."""
    event = problem.layout.row[is_counted]
    n_events = problem.event_rows.size
    return pooled_sd(scatter_of(magnitudes[is_counted], event, n_events), np.bincount(event, minlength=n_events))
