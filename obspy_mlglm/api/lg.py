"""Public functions for the attenuation of Lg paths."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from obspy_mlglm.api.arguments import ReadingsLike, checked_keywords_of_inversion, open_readings, resolve_settings
from obspy_mlglm.api.results import Result
from obspy_mlglm.calibration.lg.inversion import LgInversionFindings, invert_attenuation
from obspy_mlglm.calibration.lg.known_values import (
    MagnitudesLike,
    known_magnitudes,
    known_q0_of_table,
    split_event_list,
)
from obspy_mlglm.calibration.lg.path_q import LgPathFindings, fit_path_q
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Config, Settings
from obspy_mlglm.core.settings.fields import UNSET, SettingsGroup, Unset
from obspy_mlglm.core.settings.lg import LgInversionSettings, LgPathCommandSettings, LgPathSettings, bounded_number
from obspy_mlglm.textio.tables import read_table


@dataclass(frozen=True, repr=False, eq=False)
class LgPathResult(LgPathFindings, Result):
    """The outcome of :func:`lg_path_q`. Its plots are ``"q"``, ``"paths"``, ``"residuals"`` and ``"map"``.

    Attributes
    ----------
    paths : DataFrame
        A row for each ``region`` and ``station``, with these further columns:

        - ``q0``, ``q0_sd``, ``eta`` and ``eta_sd``: the estimates, each with one standard deviation.
        - ``status``: ``estimate``, ``no_eta``, ``negative_gamma`` or ``none``. ``note`` and ``note_codes`` say why.
        - ``scale``, the counts ``n_signal``, ``n_noise`` and ``n_clipped``, and the mean ``distance_km``.
        - ``gamma_per_km`` and ``gamma_sd``: γ at the path's own ``frequency_hz`` and ``velocity_km_s``.
        - ``eta_applied`` and ``eta_applied_sd``: the η behind ``q0``, also where it is not measured.
    readings : DataFrame
        The readings of mb_Lg, with each row's ``gamma_per_km`` and ``q``, and its ``magnitude`` and ``residual`` on
        the fitted path.
    sigma : float
        The scatter of one station magnitude about its event's.
    calibration : Calibration or None
        The attenuation, for new events. It is None where no path has a Q.
    notes : tuple of str
        What a reader of the numbers should know.
    settings : Settings
        The settings of the run, with the known magnitudes as ``fixed_magnitudes``.

    Examples
    --------
    >>> readings = {"event": ["a"], "station": "X", "distance_km": 1500, "amplitude_nm": 100, "period_s": 1}
    >>> lg_path_q(readings, {"a": 5.0}).paths[["station", "q0", "status"]].round()
      station     q0  status
    0       X  472.0  no_eta
    """

    _title: ClassVar[str] = "Lg attenuation"
    _settings_group: ClassVar[type[SettingsGroup]] = LgPathCommandSettings

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of the paths and of the residuals."""
        from obspy_mlglm.plot.lg import PATH_PLOTS

        return PATH_PLOTS


@dataclass(frozen=True, repr=False, eq=False)
class LgInversionResult(LgInversionFindings, Result):
    """The outcome of :func:`invert_lg`. Its plots are ``"q"``, ``"paths"``, ``"residuals"``, ``"bias"`` and ``"map"``.

    Attributes
    ----------
    events : DataFrame
        A row for each event: ``event``, ``scale``, ``magnitude``, ``uncertainty``, ``status``, ``n_signal``,
        ``n_noise``, ``n_clipped``, ``sigma``, ``half_width_95``, ``note`` and ``note_codes``.
    paths : DataFrame
        A row for each path, with the columns of :class:`LgPathResult`. ``q0_sd`` includes the error of the bias.
    readings : DataFrame
        The readings of mb_Lg, with each row's ``magnitude``, ``residual``, ``gamma_per_km`` and ``q``. Outliers are
        rejected.
    bias_scan : DataFrame
        A row for each listed ``bias``, ``region`` and ``station``: ``q0``, ``q0_sd``, ``eta``, ``eta_sd``, ``status``,
        ``known_q0``, and as ``misfit`` the rms of ln(Q0 / known Q0) at that bias.
    bias, bias_sd : float
        What is subtracted in the formula of mb_Lg, and its standard deviation. That is zero where the bias was given.
    sigma : float
        The scatter of one station magnitude.
    calibration : Calibration or None
        The attenuation, for new events. It is None where no path has a Q.
    notes : tuple of str
        What a reader of the numbers should know.
    settings : Settings
        The settings of the run.

    Examples
    --------
    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "distance_km": [500, 900, 500, 900],
    ...             "amplitude_nm": [100, 20, 1000, 200], "period_s": 1}
    >>> invert_lg(readings, mean_magnitude=4.5, biases=[0, 0.2]).bias_scan[["bias", "station", "q0"]].round(1)
       bias station     q0
    0   0.0       X  305.2
    1   0.0       Y  311.8
    2   0.2       X  231.3
    3   0.2       Y  264.3
    """

    _title: ClassVar[str] = "Lg attenuation"
    _settings_group: ClassVar[type[SettingsGroup]] = LgInversionSettings

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of the paths, of the residuals and of the bias."""
        from obspy_mlglm.plot.lg import INVERSION_PLOTS

        return INVERSION_PLOTS


@checked_keywords_of_inversion
def lg_path_q(
    readings: ReadingsLike,
    magnitudes: MagnitudesLike,
    *,
    bias: float | Unset = UNSET,
    eta: float | Unset | None = UNSET,
    outlier_sigma: float | Unset | None = UNSET,
    prior_sigma: float | Unset = UNSET,
    min_distance_km: float | Unset | None = UNSET,
    max_distance_km: float | Unset | None = UNSET,
    min_station_signals: int | Unset = UNSET,
    min_event_signals: int | Unset = UNSET,
    region_polygons: Mapping[str, Any] | Unset | None = UNSET,
    region_radius_km: float | Unset | None = UNSET,
    default_depth_km: float | Unset = UNSET,
    scales: Mapping[str, Mapping[str, Any]] | Unset = UNSET,
    config: Config = None,
) -> LgPathResult:
    """Fit Q(f) = Q0 f^η to each path, from the mb_Lg readings of events whose magnitudes are known.

    A reading's γ is what makes its station magnitude that of its event. With the amplitude A in microns, the distance Δ
    in km, the frequency f in Hz and the group velocity U in km/s::

        γ = ln 10 · [mb_Lg + bias - 4.0272 - log A - ⅓ log Δ - ½ log sin(Δ / 111.1)] / (Δ - 10)      per km
        Q = π f / (γ U)

    log Q is then regressed on log f, with noisy readings as upper bounds and clipped ones as lower bounds. A path is a
    station, or a source region and a station.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file or Catalog
        The columns ``event``, ``station``, ``amplitude_nm``, ``period_s`` and ``distance_km``, and optionally
        ``status`` and ``region``. U is the column ``velocity_km_s``, or 3.5 km/s.
    magnitudes : mapping, Series or DataFrame
        The mb_Lg of the events by name, or an events table. Bounds and blanks are left out.
    bias : float, default 0
        What is subtracted in the formula of mb_Lg, in magnitude units.
    eta : float, optional
        Hold η at this value. By default it is fitted for each path.
    outlier_sigma : float or None, default 4
        Reject the signals that are this many robust σ from their path's line. None keeps them all.
    prior_sigma : float, default 0.3
        The scatter of a station magnitude, where the data cannot give it.
    min_distance_km, max_distance_km : float, optional
        Leave out nearer or farther readings.
    min_station_signals, min_event_signals : int, default 0
        Leave out the stations or the events with fewer signals.
    region_polygons : mapping, optional
        Source regions by name, each a list of [longitude, latitude] corners in degrees.
    region_radius_km : float, optional
        Make source regions by clustering the epicentres within this radius.
    default_depth_km : float, default 10
        The depth of a reading that has none, for the scale's range of depths.
    scales : mapping, optional
        Changes to mb_Lg, such as ``{"mb_Lg": {"velocity_km_s": 3.4}}``. Its Q0, η and bias are replaced by the fit's.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override.

    Returns
    -------
    LgPathResult
        The paths, the readings, and a calibration for new events.

    References
    ----------
    Jih et al. (1993), section 6, equations 29 to 31.

    Examples
    --------
    Five explosions on Novaya Zemlya, recorded at Istanbul:

    >>> readings = {"event": list("abcde"), "station": "IST", "distance_km": 3857,
    ...             "amplitude_nm": [49.5, 271.9, 115.3, 199.6, 44.1], "period_s": [0.93, 1.88, 1.48, 1.89, 0.9],
    ...             "velocity_km_s": [3.6, 3.3, 3.6, 3.5, 3.5]}
    >>> path = lg_path_q(readings, {"a": 6.45, "b": 6.75, "c": 6.68, "d": 6.42, "e": 6.43}).paths.iloc[0]
    >>> print(f"{path.q0:.0f} {path.eta:.2f}")
    561 0.64
    """
    settings = resolve_settings(config, LgPathSettings, locals())
    known = known_magnitudes("magnitudes", magnitudes)
    settings = replace(settings, fixed_magnitudes=known, event_list_station=None)
    findings = fit_path_q(open_readings(readings, settings), known, settings.group(LgPathSettings))
    return LgPathResult._of(findings, settings)


@checked_keywords_of_inversion
def invert_lg(
    readings: ReadingsLike,
    *,
    mean_magnitude: float | Mapping[str, float] | pd.Series | Unset | None = UNSET,
    bias: float | Unset = UNSET,
    known_q0: Mapping[Any, Any] | pd.Series | Unset | None = UNSET,
    fixed_magnitudes: MagnitudesLike | Unset | None = UNSET,
    biases: Iterable[float] | Unset = UNSET,
    eta: float | Unset | None = UNSET,
    outlier_sigma: float | Unset | None = UNSET,
    region_mean_magnitudes: Mapping[str, float] | Unset | None = UNSET,
    prior_sigma: float | Unset = UNSET,
    min_distance_km: float | Unset | None = UNSET,
    max_distance_km: float | Unset | None = UNSET,
    min_station_signals: int | Unset = UNSET,
    min_event_signals: int | Unset = UNSET,
    region_polygons: Mapping[str, Any] | Unset | None = UNSET,
    region_radius_km: float | Unset | None = UNSET,
    default_depth_km: float | Unset = UNSET,
    scales: Mapping[str, Mapping[str, Any]] | Unset = UNSET,
    config: Config = None,
) -> LgInversionResult:
    """Solve for each event's mb_Lg and each path's Q0 and η, with noisy and clipped readings as bounds.

    With the amplitude A in microns, the distance Δ in km, the frequency f in Hz and the group velocity U in km/s::

        mb_Lg = 4.0272 - bias + log A + ⅓ log Δ + ½ log sin(Δ / 111.1) + γ (Δ - 10) / ln 10
        γ = π f / (Q0 f^η U)      per km

    A path is a station, or a source region and a station. Higher magnitudes trade off against lower Q, so exactly one
    of ``mean_magnitude``, ``region_mean_magnitudes`` and ``fixed_magnitudes`` must set the baseline. Where one is given
    as a keyword, all three of ``config`` are ignored.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file or Catalog
        The columns ``event``, ``station``, ``amplitude_nm``, ``period_s`` and ``distance_km``, and optionally
        ``status`` and ``region``. U is the column ``velocity_km_s``, or 3.5 km/s.
    mean_magnitude : float or mapping, optional
        The mean of the events that get an estimate. A mapping stands for ``region_mean_magnitudes``.
    bias : float, default 0
        What is subtracted in the formula of mb_Lg, in magnitude units. With ``known_q0``, the search starts here.
    known_q0 : mapping, optional
        Q0 from another method, by station, by (region, station) pair or by ``"region/station"``. The bias that
        minimises Σ ln²(Q0 / known Q0) is then solved for.
    fixed_magnitudes : mapping, Series or DataFrame, optional
        The magnitudes of some or all events by name, or an events table.
    biases : numbers, optional
        The biases at which ``bias_scan`` lists the paths. With ``known_q0``, the default is five about the best one.
    eta : float, optional
        Hold η at this value. By default it is fitted for each path, with a weak prior of 0.5 ± 0.5.
    outlier_sigma : float or None, default 4
        Reject the readings that are this many robust σ from the fit. None keeps them all.
    region_mean_magnitudes : mapping, optional
        The mean of the events of each source region.
    prior_sigma : float, default 0.3
        The scatter of a station magnitude, where the data cannot give it.
    min_distance_km, max_distance_km : float, optional
        Leave out nearer or farther readings.
    min_station_signals, min_event_signals : int, default 0
        Leave out the stations or the events with fewer signals.
    region_polygons : mapping, optional
        Source regions by name, each a list of [longitude, latitude] corners in degrees.
    region_radius_km : float, optional
        Make source regions by clustering the epicentres within this radius.
    default_depth_km : float, default 10
        The depth of a reading that has none, for the scale's range of depths.
    scales : mapping, optional
        Changes to mb_Lg, such as ``{"mb_Lg": {"velocity_km_s": 3.4}}``. Its Q0, η and bias are replaced by the fit's.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override.

    Returns
    -------
    LgInversionResult
        The events, the paths, the readings, the bias, and a calibration for new events.

    References
    ----------
    Jih et al. (1995), equations 2 and 3.

    Examples
    --------
    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "distance_km": [500, 900, 500, 900],
    ...             "amplitude_nm": [100, 20, 1000, 200], "period_s": 1}
    >>> invert_lg(readings, mean_magnitude=4.5).events[["event", "magnitude"]].round(2)
      event  magnitude
    0     a        4.0
    1     b        5.0
    """
    keywords = locals() | _baseline_keywords(mean_magnitude, region_mean_magnitudes, fixed_magnitudes)
    settings = resolve_settings(config, LgInversionSettings, keywords)
    findings = invert_attenuation(open_readings(readings, settings), settings.group(LgInversionSettings))
    return LgInversionResult._of(findings, settings)


def _baseline_keywords(
    mean_magnitude: float | Mapping[str, float] | pd.Series | Unset | None,
    region_mean_magnitudes: Mapping[str, float] | Unset | None,
    fixed_magnitudes: MagnitudesLike | Unset | None,
) -> dict[str, object]:
    """Convert the three keywords that set the baseline to settings. If any is given, the others are turned off."""
    given: dict[str, object] = {}
    if region_mean_magnitudes is not UNSET and region_mean_magnitudes is not None:
        given["region_mean_magnitudes"] = known_magnitudes("region_mean_magnitudes", region_mean_magnitudes)
    if fixed_magnitudes is not UNSET and fixed_magnitudes is not None:
        given["fixed_magnitudes"] = known_magnitudes("fixed_magnitudes", fixed_magnitudes)
    if isinstance(mean_magnitude, Mapping | pd.Series):
        if "region_mean_magnitudes" in given:
            raise InputError("mean_magnitude and region_mean_magnitudes both give the means of regions. Keep one.")
        given["region_mean_magnitudes"] = known_magnitudes("mean_magnitude", mean_magnitude)
    elif mean_magnitude is not UNSET and mean_magnitude is not None:
        given["mean_magnitude"] = bounded_number("mean_magnitude", mean_magnitude)

    if_not_given = None if given else UNSET
    names = ("mean_magnitude", "region_mean_magnitudes", "fixed_magnitudes")
    return {name: given.get(name, if_not_given) for name in names}


def fit_event_list(file: str, station: tuple[str, float, float], settings: Settings) -> LgPathResult:
    """Fit the path to one station from a table of its events, as ``mlglm lg-q --station`` does.

    The setting ``fixed_magnitudes`` overrides the table's magnitudes. These are part of the input, and so are not
    recorded in the settings, where they would override a corrected table.
    """
    readings, listed_magnitudes = split_event_list(file, read_table(file, "list of events"), station)
    magnitudes = {**listed_magnitudes, **(settings.fixed_magnitudes or {})}
    findings = fit_path_q(readings, known_magnitudes("magnitudes", magnitudes), settings.group(LgPathSettings))
    return LgPathResult._of(findings, settings)


def read_known_magnitudes(file: str) -> dict[str, float]:
    """Read a table with the columns ``event`` and ``magnitude``."""
    magnitudes = known_magnitudes(f"magnitudes in {file}", read_table(file, "table of magnitudes"))
    if not magnitudes:
        raise InputError(f"{file} has no usable magnitude. With several scales, those of mb_Lg are taken.")
    return magnitudes


def read_known_q0(file: str) -> dict[str, str]:
    """Read a table with the columns ``station``, ``q0`` and perhaps ``region``, for the setting ``known_q0``."""
    return known_q0_of_table(f"known Q0 in {file}", read_table(file, "table of Q0"))
