"""The settings of measuring and of magnitudes, which the other methods share in part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.epochs import StationEpochs
from obspy_mlglm.core.settings.fields import (
    AUTO,
    Choice,
    Flag,
    Names,
    Number,
    NumberOrAuto,
    SettingsGroup,
    Table,
    Text,
    WholeNumber,
    setting,
)
from obspy_mlglm.core.settings.velocities import VELOCITY_KM_S, Layers, VelocityModel, velocity_ratio_error

AVERAGES = ("mle", "mean", "median", "trimmed_mean")
ESTIMATORS = ("mle", "ls", "ils")
QUAKEML_FORMS = ("auto", "single", "per_event", "none")
#: The settings that give local velocities.
VELOCITY_SETTINGS = ("velocity_model", "p_velocity_km_s", "s_velocity_km_s")
READINGS_FORMATS = ("csv", "quakeml", "seiscomp", "nordic", "ims", "mlglm93", "emils")


class _ScaleTables(Table):
    """A table of changes for each scale. The scales themselves check the names and the values."""

    def describe(self) -> str:
        return "a table for each scale"

    def convert(self, name: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping) or not all(isinstance(changes, Mapping) for changes in value.values()):
            raise InputError('The setting scales needs a table for each scale, such as {"mb_Lg": {"q0": 600}}.')
        return dict(value)


@dataclass(frozen=True, kw_only=True)
class NoiseSettings(SettingsGroup):
    """What tells a signal from an upper bound."""

    title: ClassVar[str] = "Measuring"

    min_snr: float = setting(2.0, Number(1, 100), "Below this ratio to the noise, a reading is an upper bound.")


@dataclass(frozen=True, kw_only=True)
class DepthSettings(SettingsGroup):
    """What gives the vertical distance from a source to a sensor."""

    title: ClassVar[str] = "Measuring"

    default_depth_km: float = setting(10.0, Number(-10, 800), "The depth of an origin that has none.")
    station_elevation: bool = setting(
        True, Flag(), "Include the elevation of the sensor, less any borehole, in the hypocentral distance."
    )


@dataclass(frozen=True, kw_only=True)
class RecordSettings(DepthSettings, NoiseSettings):
    """How records are found, corrected and checked, for amplitudes and for spectra."""

    title: ClassVar[str] = "Measuring"

    onset_search_s: float = setting(5.0, Number(0.5, 30), "How far from its predicted time the P onset is looked for.")
    use_picks: bool = setting(True, Flag(), "Set windows by the event's picks, where it has them.")
    earth_model: str = setting("iasp91", Text(), "The TauP model for travel times, where no local velocities apply.")
    velocity_model: str | Layers | None = setting(
        None, VelocityModel(), "A local model for travel times: the top in km, Vp and perhaps Vs of each layer."
    )
    p_velocity_km_s: float | None = setting(
        None, VELOCITY_KM_S, "A constant P velocity for local travel times. Alone, it gives S by Vp/Vs = 1.73."
    )
    s_velocity_km_s: float | None = setting(
        None, VELOCITY_KM_S, "A constant S velocity for local travel times. Alone, it gives P by Vp/Vs = 1.73."
    )
    corrected_unit: str | None = setting(
        None, Text(), "The records are ground motion already, in this unit, such as m, nm/s or m/s**2."
    )
    full_scale_counts: float | None = setting(
        None, Number(1, 2**40), "Counts at which the recorders clip, in place of the 12, 16 and 24-bit limits."
    )

    def _check_together(self) -> None:
        super()._check_together()
        has_constant_velocity = self.p_velocity_km_s is not None or self.s_velocity_km_s is not None
        if self.velocity_model is not None and has_constant_velocity:
            raise InputError("Give either velocity_model, or p_velocity_km_s and s_velocity_km_s, but not both.")
        if error := velocity_ratio_error(self.p_velocity_km_s, self.s_velocity_km_s):
            raise InputError(f"p_velocity_km_s and s_velocity_km_s do not fit together: {error}.")


@dataclass(frozen=True, kw_only=True)
class StationMagnitudeSettings(DepthSettings):
    """How an amplitude becomes a station magnitude."""

    title: ClassVar[str] = "Magnitudes"

    scales: Mapping[str, Mapping[str, Any]] = setting(
        {}, _ScaleTables(), "By the name of a scale, its changed constants and ranges. With like, a new scale."
    )
    check_horizontals: bool = setting(
        True, Flag(), "Exclude one of two horizontals whose magnitudes differ by more than 0.9, as a dead one's does."
    )


@dataclass(frozen=True, kw_only=True)
class ReadingSettings(StationMagnitudeSettings, NoiseSettings):
    """How a file of readings is understood. The scales that the user has defined tell how to check its units."""

    title: ClassVar[str] = "Files of readings"

    format: str | None = setting(
        None, Choice(READINGS_FORMATS, any_case=True), "The format of the file of readings, if it is not detected."
    )
    columns: Mapping[str, str] | None = setting(
        None, Table(str), "A table's name for a column, such as station=Net+Sta.", flag="--column", metavar="OURS=YOURS"
    )
    units: Mapping[str, str] | None = setting(
        None,
        Table(str),
        "A unit, such as amplitude=mm@2080, distance=deg or AMN=m.",
        flag="--unit",
        metavar="NAME=UNIT",
    )
    amplitude_types: Mapping[str, str] | None = setting(
        None,
        Table(str),
        "The scale of a bulletin's type of amplitude, or none.",
        flag="--amplitude-type",
        metavar="TYPE=SCALE",
    )
    default_scale: str | None = setting(None, Text(), "The scale of rows that name none.", metavar="NAME")
    use_control_file: bool = setting(
        True, Flag(), "A 1993 control file sets estimator, paths and min_station_signals, where no option does."
    )


@dataclass(frozen=True, kw_only=True)
class OutlierSettings(SettingsGroup):
    """When a fit rejects a reading."""

    title: ClassVar[str] = "Magnitudes"

    outlier_sigma: float | None = setting(
        4.0, Number(1, 1000), "Reject readings that are this many robust σ off.", optional=True
    )


@dataclass(frozen=True, kw_only=True)
class FitSettings(OutlierSettings, StationMagnitudeSettings):
    """What every fit to station magnitudes needs."""

    title: ClassVar[str] = "Magnitudes"

    prior_sigma: float = setting(
        0.3, Number(0.001, 10), "The scatter of a station magnitude that is expected before the readings are seen."
    )


@dataclass(frozen=True, kw_only=True)
class EventScatterSettings(SettingsGroup):
    """How far an event's σ is its own, and how far it is that of the other events."""

    title: ClassVar[str] = "Magnitudes"

    prior_weight: float | Literal["auto"] = setting(
        AUTO,
        NumberOrAuto(0, 10**6),
        "The degrees of freedom of the pooled σ in an event's σ. With 0, the errors are those of the 1993 report.",
    )


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(EventScatterSettings, FitSettings):
    """The settings of network magnitudes."""

    title: ClassVar[str] = "Magnitudes"

    average: str = setting("mle", Choice(AVERAGES), "How station magnitudes make a network magnitude.")
    calibration_file: str | None = setting(
        None, Text(), "Apply this calibration.json.", flag="--calibration", metavar="FILE"
    )


@dataclass(frozen=True, kw_only=True)
class SelectionSettings(SettingsGroup):
    """Which readings an inversion uses."""

    title: ClassVar[str] = "Inversions"

    min_distance_km: float | None = setting(None, Number(0, 21_000), "Leave nearer readings out of a joint inversion.")
    max_distance_km: float | None = setting(None, Number(0, 21_000), "Leave farther readings out of a joint inversion.")
    min_station_signals: int = setting(0, WholeNumber(0, 10**9), "Leave out stations with fewer signals.")
    min_event_signals: int = setting(0, WholeNumber(0, 10**9), "Leave out events with fewer signals.")


@dataclass(frozen=True, kw_only=True)
class KnownMagnitudeSettings(SettingsGroup):
    """Magnitudes that are known from elsewhere, which give an inversion its baseline."""

    title: ClassVar[str] = "Inversions"

    fixed_magnitudes: Mapping[str, Any] | None = setting(
        None,
        Table(),
        "Known magnitudes by event, which set the level. With several scales, a table for each.",
        flag="--fix",
        metavar="EVENT=MAGNITUDE",
    )
    mean_magnitude: float | None = setting(
        None, Number(-30, 30), "The mean that the event magnitudes must have, which sets the level."
    )


@dataclass(frozen=True, kw_only=True)
class StationTermSettings(KnownMagnitudeSettings, SelectionSettings, FitSettings):
    """What every inversion for event magnitudes and station terms needs."""

    title: ClassVar[str] = "Inversions"

    estimator: str = setting("mle", Choice(ESTIMATORS), "The estimator of the joint inversion.")
    reference_stations: Sequence[str] = setting(
        (), Names(), "The stations whose corrections sum to zero.", flag="--reference-station"
    )
    station_epochs: Mapping[str, Sequence[str]] | None = setting(
        None,
        StationEpochs(),
        "By station, the dates in UTC at which a new epoch starts, with a correction of its own.",
        flag="--station-epoch",
    )


@dataclass(frozen=True, kw_only=True)
class RegionSettings(SettingsGroup):
    """How epicentres are grouped into source regions."""

    title: ClassVar[str] = "Inversions"

    region_polygons: Mapping[str, Any] | None = setting(
        None, Table(), "Source regions by name, each a list of [longitude, latitude] corners."
    )
    region_radius_km: float | None = setting(
        None, Number(0, 20_000), "Make source regions by clustering the epicentres within this radius."
    )


@dataclass(frozen=True, kw_only=True)
class JointSettings(RegionSettings, EventScatterSettings, StationTermSettings):
    """The settings of the joint inversion for events, stations and paths."""

    title: ClassVar[str] = "Inversions"

    paths: bool = setting(False, Flag(), "Solve for path corrections too. This needs source regions.")
    shared_scales: Sequence[str] = setting(
        (), Names(), "Scales that share their station and path terms.", flag="--share"
    )
    path_shrinkage: float | Literal["auto"] = setting(
        AUTO, NumberOrAuto(0, 10**6), "Draw each path term towards zero, as if by this many further readings."
    )


@dataclass(frozen=True, kw_only=True)
class PipelineSettings(JointSettings, NetworkSettings, RecordSettings):
    """The settings of a whole run, from waveforms to QuakeML."""

    title: ClassVar[str] = "A whole run"

    measured_scales: Sequence[str] = setting(
        (), Names(), "The scales that the commands read from the records.", flag="--scale"
    )
    joint: bool = setting(False, Flag(), "Solve for event magnitudes and station corrections together.")
    preferred_scale: str | None = setting(None, Text(), "Make this scale's magnitude each event's preferred one.")
    quakeml: str = setting(
        "auto",
        Choice(QUAKEML_FORMS),
        "QuakeML as one catalog.xml, as a file for each event, or not at all. auto is single up to 200,000 readings.",
    )


@dataclass(frozen=True, kw_only=True)
class SeedSettings(SettingsGroup):
    """What makes random trials repeat."""

    title: ClassVar[str] = "Random trials"

    seed: int = setting(0, WholeNumber(0), "The seed of the resampling, or of the recovery trials.")
