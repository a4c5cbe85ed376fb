"""The diagnostics of a result, which are computed when they are first asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.shared import StationMagnitudeSettings
from obspy_mlglm.magnitudes.diagnostics.gain import GainChange, GainSearch, find_gain_changes
from obspy_mlglm.magnitudes.diagnostics.notes import notes_on_gain, notes_on_trends
from obspy_mlglm.magnitudes.diagnostics.observations import Observations, observations_by_scale
from obspy_mlglm.magnitudes.diagnostics.tables import gain_changes_table, trends_table
from obspy_mlglm.magnitudes.diagnostics.trends import Trend, find_trends
from obspy_mlglm.scales.hypocentral import is_local
from obspy_mlglm.scales.scale import Scale

# The probability, at most, that a run without faults reports a change of gain, over all its stations and scales, and
# likewise a trend. It holds for Gaussian errors, and is well below 1 in 20 to leave room for others.
_FALSE_ALARM_RATE = 0.01


class ScaleDiagnosis(NamedTuple):
    """What was found on one scale, with what is needed to draw it."""

    observations: Observations
    gain: GainSearch
    trends: list[Trend]


class Diagnosis(NamedTuple):
    """What was found on all scales."""

    by_scale: dict[str, ScaleDiagnosis]
    gain_changes: pd.DataFrame
    trends: pd.DataFrame
    notes: tuple[str, ...]


class Diagnostics:
    """The readings of a result, and their diagnosis. That takes a few more fits, so it waits until it is asked for.

    Parameters
    ----------
    readings : DataFrame
        The readings of the result, with their magnitudes. The column ``correction`` is added, if they have it.
    stations : DataFrame
        The corrections that were solved for or applied. Their epochs are known changes, which are not reported.
    settings : StationMagnitudeSettings
        They say how the distance of each scale is measured.
    scales : mapping, optional
        Scales by name, which take the place of those that the settings define.
    """

    def __init__(
        self,
        readings: pd.DataFrame,
        stations: pd.DataFrame,
        settings: StationMagnitudeSettings,
        scales: Mapping[str, Scale] | None = None,
    ) -> None:
        # The user may drop rows or replace columns of the result's tables before asking.
        self._readings = readings.copy(deep=False)
        self._stations = stations.copy(deep=False)
        self._settings = settings
        self._is_local = {name: is_local(scale) for name, scale in (scales or {}).items()}

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The changes of gain and the trends. A failure becomes a note, since the magnitudes do not depend on them."""
        by_scale = {}
        failures = []
        try:
            all_observations = list(
                observations_by_scale(self._readings, self._stations, self._settings, self._is_local)
            )
        except Exception as error:
            all_observations = []
            failures.append(_failure_note(error))
        for observations in all_observations:
            try:
                by_scale[observations.scale] = _diagnose(observations, _FALSE_ALARM_RATE / len(all_observations))
            except Exception as error:
                failures.append(f"{observations.scale}: {_failure_note(error)}")

        changes: list[tuple[Observations, GainChange]] = []
        trends: list[tuple[Observations, Trend]] = []
        for observations, gain, trends_of_scale in by_scale.values():
            changes += [(observations, change) for change in gain.changes]
            trends += [(observations, trend) for trend in trends_of_scale]
        table_of_changes = gain_changes_table(changes)
        table_of_trends = trends_table(trends)
        local_scales = [observations.scale for observations in all_observations if observations.is_hypocentral]
        notes = [*notes_on_gain(table_of_changes), *notes_on_trends(table_of_trends, local_scales), *failures]
        return Diagnosis(by_scale, table_of_changes, table_of_trends, tuple(notes))


def _diagnose(observations: Observations, false_alarm_rate: float) -> ScaleDiagnosis:
    """Find the changes of gain, and then the trends of what they leave."""
    gain = find_gain_changes(observations, false_alarm_rate)
    return ScaleDiagnosis(observations, gain, find_trends(observations, gain.comparison, false_alarm_rate))


def _failure_note(error: Exception) -> str:
    """Say that the tables are empty because they could not be made, and not because all is well."""
    return f"the diagnostics could not be computed, which changes no result ({type(error).__name__}: {error})"


@dataclass(frozen=True, repr=False, eq=False)
class DiagnosedFindings(Findings):
    """Findings whose tables and notes include the diagnostics of their readings."""

    _diagnostics: Diagnostics = field(kw_only=True)

    @property
    def gain_changes(self) -> pd.DataFrame:
        """The stations whose magnitudes change with time against the others, with the date and the size."""
        return self._diagnostics.diagnosis.gain_changes

    @property
    def trends(self) -> pd.DataFrame:
        """The trends of the station magnitudes with distance, depth and magnitude."""
        return self._diagnostics.diagnosis.trends

    # This takes the place of the field, so that a run whose notes nobody reads does not pay for the diagnostics.
    @property  # type: ignore[misc]
    def notes(self) -> tuple[str, ...]:
        """What a reader of the numbers should know: the notes of the fit, and then those of the diagnostics."""
        further_notes = [note for note in self._diagnostics.diagnosis.notes if note not in self._fit_notes]
        return (*self._fit_notes, *further_notes)

    @notes.setter
    def notes(self, notes: tuple[str, ...]) -> None:
        """Keep what the field ``notes`` is given. Only the constructor gets here, since the class is frozen."""
        vars(self)["notes"] = notes

    @property
    def _fit_notes(self) -> tuple[str, ...]:
        """The notes without those of the diagnostics, which cost nothing to ask for."""
        notes: tuple[str, ...] = vars(self)["notes"]
        return notes

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, with those of the diagnostics."""
        return super()._tables() | {"gain_changes": self.gain_changes, "trends": self.trends}
