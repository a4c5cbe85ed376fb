"""The outcome of an ML inversion: its constants and tables, its calibration, and what its reader should know."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.ml import tables
from obspy_mlglm.calibration.ml.curves import B_INDEX, Nodes, Segments
from obspy_mlglm.calibration.ml.model import MlSolution
from obspy_mlglm.calibration.ml.scale import STANDARD_ML, resolved_scale, scale_changes
from obspy_mlglm.calibration.ml.selection import components_of
from obspy_mlglm.calibration.ml.trials import recovery_test, scan_over_a
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.readings import in_order, usable
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings
from obspy_mlglm.magnitudes.calibration import Calibration, ScaleCalibration
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.magnitudes.epochs import epoch_labels
from obspy_mlglm.magnitudes.joint.model import notes_on_fit
from obspy_mlglm.magnitudes.joint.station_terms import faulty_stations_table, has_only_outliers, notes_on_terms
from obspy_mlglm.magnitudes.joint.weights import notes_on_weights, spread_of_terms
from obspy_mlglm.magnitudes.selection import reject_outliers
from obspy_mlglm.magnitudes.station import StationMagnitudes
from obspy_mlglm.scales.hypocentral import ELEVATION_KEY, has_elevations, lacks_elevation, uses_elevation

# In magnitude units. A curve that is more uncertain than this is no better than the standard one.
_MAX_USEFUL_CURVE_SD = 0.2

#: The settings of this method alone, which are the rows of options.csv. Those that others share are in settings.toml.
ML_SCALE_OPTIONS = (
    *("scale", "segments_km", "a", "b", "station_terms", "nodes_km", "smoothing", "roughness"),
    *("reference_distance_km", "reference_amplitude_mm", "reference_magnitude"),
    *("components", "ignore_stations", "ignore_channels", "max_period_s", "min_velocity_km_s", "max_amplitude_ratio"),
    *("min_span_km", "require_decay", "scan_a", "recovery_trials", "seed"),
)


@dataclass(frozen=True, repr=False, eq=False)
class MlScaleFindings(Findings):
    """A solved ML scale. The public class ``MlScaleResult`` describes each field."""

    a: float
    a_sd: float
    b: float
    b_sd: float
    c: float
    c_sd: float
    sigma: float
    smoothing: float
    events: pd.DataFrame
    stations: pd.DataFrame
    readings: pd.DataFrame
    curve: pd.DataFrame
    segments: pd.DataFrame
    scan: pd.DataFrame
    cross_validation: pd.DataFrame
    recovery: pd.DataFrame
    calibration: Calibration
    _options: MlScaleSettings

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, and one more of the options with which the scale was solved."""
        rows = [(name, str(getattr(self._options, name))) for name in ML_SCALE_OPTIONS]
        return super()._tables() | {"options": pd.DataFrame(rows, columns=["option", "value"])}

    def _figures(self) -> dict[str, Any]:
        """Return the single numbers, without those that this shape of curve does not have."""
        return {name: value for name, value in super()._figures().items() if not np.isnan(value)}


def collect_findings(
    readings: pd.DataFrame, observations: StationMagnitudes, solution: MlSolution, outlier_misfit: Floats
) -> MlScaleFindings:
    """Tabulate a solution, and run the checks that its settings ask for.

    ``outlier_misfit`` has the misfit of each observation that the fit dropped, and zero for the others. The readings
    are changed in place. The table of cross-validation is left empty, for the caller to fill.
    """
    curve = solution.problem.curve
    settings = solution.problem.settings
    is_kept = outlier_misfit == 0
    reject_outliers(readings, observations.per_row(outlier_misfit, 0), "the fitted scale")
    tables.update_readings(readings, observations, solution)
    events = tables.event_table(readings, observations, solution, is_kept)
    stations = tables.station_table(solution, is_kept)
    terms = solution.problem.station_terms
    is_faulty = has_only_outliers(terms, solution.problem.station, is_kept)
    curve_table = tables.curve_table(solution)

    components, component_notes = _components_for_new_events(readings, settings)
    with_elevation, elevation_notes = _elevation_for_new_events(readings, settings)
    notes = (
        *component_notes,
        *elevation_notes,
        *_notes_on_network(solution, stations),
        *notes_on_terms(terms, is_faulty, solution.problem.is_reference_station),
        *notes_on_weights(solution.weights, terms),
        *notes_on_fit(int(np.count_nonzero(~is_kept)), solution.fit.dof, solution.fit.sigma),
        *_notes_on_curve(solution, curve_table),
    )
    values = dict(zip(curve.names, solution.parameters.value.tolist(), strict=True))
    sds = dict(zip(curve.names, solution.parameters.sd.tolist(), strict=True))
    station_names = list(terms.labels()) if settings.station_terms else []
    return MlScaleFindings(
        a=values.get("a", np.nan),
        a_sd=sds.get("a", np.nan),
        b=values.get("b", np.nan),
        b_sd=sds.get("b", np.nan),
        c=values.get("c", np.nan),
        c_sd=sds.get("c", np.nan),
        sigma=solution.fit.sigma,
        smoothing=curve.smoothing if isinstance(curve, Nodes) else np.nan,
        events=events,
        stations=stations,
        readings=in_order(readings),
        curve=curve_table,
        segments=tables.segment_table(solution),
        scan=scan_over_a(solution, settings.scan_a),
        cross_validation=pd.DataFrame(),
        recovery=recovery_test(solution, station_names, settings.recovery_trials, settings.seed),
        calibration=_calibration(solution, stations, is_faulty, components, with_elevation),
        _options=settings,
        notes=notes,
    )


def _components_for_new_events(readings: pd.DataFrame, settings: MlScaleSettings) -> tuple[str | None, list[str]]:
    """Find the components on which new events must be measured, or None if that is unknown. Also returns any note."""
    components_read = set(components_of(readings)[usable(readings)]) - {""}
    if len(components_read) > 1:
        return "all", ["vertical and horizontal readings are mixed, though they differ. Consider components"]
    if components_read:
        return components_read.pop(), []
    if settings.components is not None:
        return settings.components, []
    procedure = resolved_scale(settings).recipe
    assert procedure is not None
    assumed = procedure.components
    return None, [
        f"the readings name no component, so the calibration takes them as {assumed}. If not, give components"
    ]


def _elevation_for_new_events(readings: pd.DataFrame, settings: MlScaleSettings) -> tuple[bool, list[str]]:
    """Tell whether the distances of new events must include the elevations. Also returns any note."""
    if not uses_elevation(settings.scale, settings):
        return False, []
    is_used = usable(readings)
    with_elevation = has_elevations(readings, np.flatnonzero(is_used))
    is_missing = lacks_elevation(readings)[is_used]
    if is_missing.all() or not is_missing.any():
        return with_elevation, []
    stations = first_few(readings["station"][is_used][is_missing])
    applied = "with" if with_elevation else "without"
    return with_elevation, [f"readings of {stations} have no elevation. The calibration applies {applied} elevations"]


def _calibration(
    solution: MlSolution, stations: pd.DataFrame, is_faulty: Bools, components: str | None, with_elevation: bool
) -> Calibration:
    """Make the calibration that gives new events their magnitudes on this scale."""
    problem = solution.problem
    corrected_stations = stations[stations["correction"].notna()].reset_index(drop=True)
    # What all magnitudes on this scale share is the error of the mean of F(R) + S.
    mean_row = sparse.csr_array(problem.design[solution.used].mean(axis=0).reshape(1, -1))
    scale = ScaleCalibration(
        sigma=solution.fit.sigma,
        constants=_constants(solution, components),
        station_spread=_spread_of_corrections(solution),
        level_sd=float(solution.estimate(mean_row).sd[0]),
        station_elevation=with_elevation,
    )
    faulty_stations = faulty_stations_table(problem.station_terms, is_faulty, problem.settings.scale)
    return Calibration({problem.settings.scale: scale}, corrected_stations, faulty_stations=faulty_stations)


def _constants(solution: MlSolution, components: str | None) -> dict[str, Any]:
    """Write the entry of the setting ``scales`` that defines the new scale."""
    # The settings of the measurement, such as a filter, belong to the scale too. Earlier constants do not.
    changes = scale_changes(solution.problem.settings)
    constants = {name: plain(value) for name, value in changes.items() if name not in STANDARD_ML.constants}
    constants.pop(ELEVATION_KEY, None)
    if components is not None:
        constants["components"] = components
    constants |= solution.problem.curve.constants(solution.parameters.value)
    near_km, far_km = tables.valid_range(solution)
    constants["hypocentral_km"] = [near_km, far_km]
    constants["distance_km"] = [0.0, far_km]
    return constants


def _spread_of_corrections(solution: MlSolution) -> float:
    """Estimate the error of leaving a new station uncorrected. Without station terms, σ already includes it."""
    problem = solution.problem
    if not problem.settings.station_terms:
        return 0.0
    return spread_of_terms(solution.stations.value, solution.weights, problem.station_terms, problem.settings)


def _notes_on_network(solution: MlSolution, stations: pd.DataFrame) -> list[str]:
    """Say where the readings do not tie all the stations together."""
    notes = []
    if solution.parts.count > 1:
        notes.append(
            f"the network is disconnected: {solution.parts.count} groups share the curve but no station. "
            "The corrections of each sum to zero on their own; see the column group"
        )
    uncorrected = epoch_labels(stations[stations["correction"].isna() & (stations["n"] > 0)])
    if uncorrected:
        notes.append(
            f"{len(uncorrected)} stations get no correction, having bounds on one side only: {first_few(uncorrected)}"
        )
    return notes


def _notes_on_curve(solution: MlSolution, curve_table: pd.DataFrame) -> list[str]:
    """Say where the curve is extrapolated, poorly determined or unphysical."""
    problem = solution.problem
    notes = []
    if problem.reference is not None and problem.settings.mean_magnitude is None:
        reference_km = problem.reference.distance_km
        near_km, far_km = tables.valid_range(solution)
        if not near_km <= reference_km <= far_km:
            notes.append(
                f"the level is set at {reference_km:g} km, outside the signals' {near_km:g}-{far_km:g} km, "
                "so it rests on an extrapolation. Give a reference_distance_km among them"
            )
    worst = curve_table.iloc[int(curve_table["uncertainty"].argmax())]
    if worst["uncertainty"] > _MAX_USEFUL_CURVE_SD:
        notes.append(
            f"the curve is poorly determined: ± {worst['uncertainty']:.2f} at {worst['hypocentral_km']:.4g} km. "
            "Add events, or solve for fewer terms"
        )
    if isinstance(problem.curve, Segments) and solution.parameters.value[B_INDEX] < 0:
        notes.append("b is negative, which no attenuation can be: it trades off against a. Consider holding b")
    return notes
