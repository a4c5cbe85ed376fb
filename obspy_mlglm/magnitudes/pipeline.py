"""From a table of readings to the magnitudes of a whole run, as network averages or by a joint inversion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from obspy_mlglm.core.errors import check_choice, warn
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.settings.shared import JointSettings, NetworkSettings, PipelineSettings
from obspy_mlglm.magnitudes.calibration import PATH_COLUMNS, STATION_COLUMNS, Calibration
from obspy_mlglm.magnitudes.diagnostics.findings import DiagnosedFindings, Diagnostics
from obspy_mlglm.magnitudes.joint.inversion import JointFindings, solve_jointly
from obspy_mlglm.magnitudes.network import solve_network
from obspy_mlglm.magnitudes.selection import NothingToInvert
from obspy_mlglm.magnitudes.station import prepare_readings
from obspy_mlglm.scales.scale import Scale

# No earthquake has reached this, so a larger station magnitude comes from a wrong unit or response.
_MAX_PLAUSIBLE_MAGNITUDE = 10


@dataclass(frozen=True, repr=False, eq=False)
class MagnitudeFindings(DiagnosedFindings):
    """The station and event magnitudes of a run."""

    events: pd.DataFrame
    readings: pd.DataFrame
    #: The corrections that were solved for or applied. They are empty without any.
    stations: pd.DataFrame
    paths: pd.DataFrame
    calibration: Calibration | None
    #: The joint inversion with its diagnostics, where there was one.
    joint: JointFindings | None

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, with the further ones of the joint inversion."""
        if self.joint is None:
            return super()._tables()
        return self.joint._tables() | super()._tables()

    def _figures(self) -> dict[str, Any]:
        """Return the single numbers of the joint inversion. Network magnitudes have none."""
        if self.joint is None:
            return {}
        return self.joint._figures()


def solve_magnitudes(
    readings: pd.DataFrame,
    settings: PipelineSettings,
    *,
    calibration: Calibration | None = None,
    scales: Mapping[str, Scale] | None = None,
    fall_back_on_network: bool = False,
) -> MagnitudeFindings:
    """Compute the station and event magnitudes of readings, whether they were just measured or read from a file.

    Parameters
    ----------
    readings : DataFrame
        The readings. They are not changed.
    settings : PipelineSettings
        With ``joint`` or ``paths`` the events come from a joint inversion, and otherwise from network averages.
    calibration : Calibration, optional
        The corrections to add before averaging. Its constants must be in the settings already: see
        `constants.with_calibration`.
    scales : mapping, optional
        Scales by name, which take the place of those that the settings define.
    fall_back_on_network : bool, default False
        Where there is nothing to invert, warn and take network averages, in place of raising NothingToInvert.
        Readings that took hours to measure are worth having for their reasons alone.

    Returns
    -------
    MagnitudeFindings

    Examples
    --------
    >>> readings = pd.DataFrame({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]})
    >>> solve_magnitudes(readings, PipelineSettings(joint=True)).stations["correction"].round(2).tolist()
    [-0.2, 0.2]
    """
    table = prepare_readings(readings, settings, scales, calibration)
    if settings.preferred_scale is not None:
        check_choice("preferred_scale", settings.preferred_scale, list(table["scale"].unique()))

    notes = []
    joint = None
    if settings.joint or settings.paths:
        try:
            joint = solve_jointly(table, settings.group(JointSettings), scales)
        except NothingToInvert as error:
            if not fall_back_on_network:
                raise
            notes.append(str(error))
            warn(str(error))
    if (table["magnitude"] > _MAX_PLAUSIBLE_MAGNITUDE).any():
        notes.append(f"some station magnitudes are above {_MAX_PLAUSIBLE_MAGNITUDE}: check the units and the responses")

    if joint is not None:
        return MagnitudeFindings(
            events=joint.events,
            readings=joint.readings,
            stations=joint.stations,
            paths=joint.paths,
            calibration=joint.calibration,
            joint=joint,
            _diagnostics=joint._diagnostics,
            notes=(*notes, *joint._fit_notes),
        )
    events = solve_network(table, settings.group(NetworkSettings), calibration)
    stations = pd.DataFrame(columns=STATION_COLUMNS) if calibration is None else calibration.stations
    return MagnitudeFindings(
        events=events,
        readings=in_order(table),
        stations=stations,
        paths=pd.DataFrame(columns=PATH_COLUMNS) if calibration is None else calibration.paths,
        calibration=calibration,
        joint=None,
        _diagnostics=Diagnostics(table, stations, settings, scales),
        notes=tuple(notes),
    )
