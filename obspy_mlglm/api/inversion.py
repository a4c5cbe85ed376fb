"""From readings to magnitudes: station magnitudes, network magnitudes, and the joint inversion."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from obspy_mlglm.api.arguments import (
    CalibrationLike,
    ReadingsLike,
    checked_keywords,
    checked_keywords_of_inversion,
    open_readings,
    resolve_settings,
    resolve_with_calibration,
)
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.readings import in_order
from obspy_mlglm.core.settings import Config
from obspy_mlglm.core.settings.fields import UNSET, Unset
from obspy_mlglm.core.settings.shared import JointSettings, NetworkSettings, StationMagnitudeSettings
from obspy_mlglm.magnitudes import calibration_file
from obspy_mlglm.magnitudes.calibration import Calibration
from obspy_mlglm.magnitudes.joint.inversion import JointFindings, solve_jointly
from obspy_mlglm.magnitudes.network import solve_network
from obspy_mlglm.magnitudes.station import prepare_readings
from obspy_mlglm.textio.files import PathName


@dataclass(frozen=True, repr=False, eq=False)
class JointResult(Result, JointFindings):
    """The outcome of `invert_joint`. Magnitudes, corrections and their errors are in magnitude units.

    Attributes
    ----------
    events : DataFrame
        The columns of `network_magnitudes`, and three more. ``scatter_before`` and ``scatter_after`` are the standard
        deviation of the event's signals before and after correction. ``group`` numbers the parts of the network that
        share no station, from the largest, which is 0; it is -1 for an event that the fit could not use.
    stations : DataFrame
        A row for each ``station`` and ``scale``, with the ``correction`` to add to its magnitudes, its
        ``uncertainty`` (one standard deviation), the counts ``n``, ``n_signal``, ``n_noise`` and ``n_clipped``, and
        ``group``. A station with bounds on one side only has no correction. With ``station_epochs`` a station has a
        row for each epoch, with its ``start`` and ``end``. Where the zero sum is not the plain one, ``baseline_weight``
        is each row's weight in it.
    paths : DataFrame
        The same for each ``region``, ``station`` and ``scale``, without ``group``. ``total_correction`` and
        ``total_uncertainty`` are those of the station and the path together. It is empty without path terms.
    readings : DataFrame
        The readings, with each row's ``magnitude``, ``correction`` and ``residual``, and the outliers rejected.
    dropped : DataFrame
        What the selection left out: ``kind``, ``name``, ``scale``, the number ``n`` of readings, ``reason`` and
        ``reason_code``.
    scales : DataFrame
        A row for each ``scale``, with ``sigma``, ``sigma_raw`` (not corrected for the number of terms), the degrees of
        freedom ``dof``, ``scatter_before`` and ``scatter_after`` pooled over the events, ``n`` and ``n_outliers``.
        With path terms it also has their standard deviation ``path_spread``, and the ``path_shrinkage`` that was used.
    cross_validation : DataFrame
        The same scatter on events that the fit has not seen.
    gain_changes : DataFrame
        The stations whose magnitudes step against those of the others, the surest first: ``station``, ``scale``, the
        ``date`` of the first reading after the step, its ``size`` and ``uncertainty``, and ``status``, which is
        ``estimate``, ``upper_bound`` or ``lower_bound``. ``gradual`` is True where a drift fits better. ``last_before``
        and ``first_after`` are the times of the two readings around it, and ``n_before`` and ``n_after`` count the
        station magnitudes at each level.
    trends : DataFrame
        For each ``scale`` and ``variable`` (``distance``, ``depth`` or ``magnitude``), the ``size`` and ``uncertainty``
        of what the ``n`` station magnitudes do from ``start`` to ``end``. With depth and magnitude, that is one
        ``station`` against the others, or the stations at ``near_km`` against those at ``far_km``. This table, the one
        before and their notes are computed when first asked for. docs/diagnostics.md gives the method.
    sigma : float
        The scatter of one corrected station magnitude, pooled over the scales.
    calibration : Calibration
        The corrections, ready for new events.
    settings : Settings
        The settings that methods share, without ``paths``. ``write`` saves those too.
    notes : tuple of str
        What a reader of the numbers should know.

    Examples
    --------
    >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]})
    >>> result.events[["event", "magnitude", "scatter_before", "scatter_after"]].round(2)
      event  magnitude  scatter_before  scatter_after
    0     a        4.0            0.28            0.0
    1     b        5.0            0.28            0.0
    """

    _title = "Magnitudes"
    _settings_group = JointSettings
    _settings_omit_own_keywords = True

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of magnitudes."""
        from obspy_mlglm.plot.magnitudes import MAGNITUDE_PLOTS

        return MAGNITUDE_PLOTS


@checked_keywords
def station_magnitudes(readings: ReadingsLike, *, config: Config = None) -> pd.DataFrame:
    """Give each usable reading the magnitude of its amplitude, by its scale's formula.

    A magnitude that is there already is kept, unless the settings change constants of its scale and the row has an
    amplitude to apply them to. docs/scales.md gives the formulae and their sources.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file, Catalog or Event
        The readings, with ``event``, ``station``, ``scale``, ``amplitude_nm``, ``distance_km`` and, where the scale
        needs them, ``period_s`` and ``depth_km``. They are not changed.
    config : Settings, dict or TOML file, optional
        The settings. ``scales``, ``default_depth_km`` and ``station_elevation`` are read, and for a file those of files
        of readings.

    Returns
    -------
    DataFrame
        The readings with the column ``magnitude``. A row that cannot have one is rejected, with the reason.

    References
    ----------
    IASPEI (2013); Jih et al. (1993), section 2.

    Examples
    --------
    >>> table = {"event": ["a"], "station": ["X"], "scale": ["ML"], "amplitude_nm": [481], "distance_km": [100]}
    >>> print(f"{station_magnitudes(table).magnitude[0]:.2f}")
    3.00
    """
    settings = resolve_settings(config, StationMagnitudeSettings)
    table = open_readings(readings, settings)
    return in_order(prepare_readings(table, settings.group(StationMagnitudeSettings)))


@checked_keywords
def network_magnitudes(
    readings: ReadingsLike,
    *,
    calibration: CalibrationLike | None = None,
    outlier_sigma: float | Unset | None = UNSET,
    average: Literal["mle", "mean", "median", "trimmed_mean"] | Unset = UNSET,
    prior_sigma: float | Unset = UNSET,
    prior_weight: float | Literal["auto"] | Unset = UNSET,
    config: Config = None,
) -> pd.DataFrame:
    """Compute a magnitude for each event and scale, with noisy and clipped readings as bounds.

    A station counts once, with its channels combined. With z = (station magnitude + correction - M) / σ, the
    maximum-likelihood magnitude M maximises::

        ln L = Σ signals (-z²/2 - ln σ) + Σ noise ln Φ(z) + Σ clipped ln Φ(-z)

    A few stations say little about their own scatter. So an event's σ is drawn towards that of the run's other events,
    or in a small run towards the calibration's or ``prior_sigma``. An event that has bounds on one side only gets the
    one-sided 95 % limit of M.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file, Catalog or Event
        The readings, with ``event``, ``station``, and ``magnitude`` or what `station_magnitudes` needs. The column
        ``status`` marks the bounds. They are not changed.
    calibration : Calibration, a result that has one, or its file, optional
        The corrections to add, with the constants that they hold for.
    outlier_sigma : float or None, default 4
        Reject a station that is this many robust σ from the other stations. None keeps all.
    average : {"mle", "mean", "median", "trimmed_mean"}, default "mle"
        The maximum of the likelihood, or an average of the signals alone. The trimmed mean leaves out 20 % at each end.
    prior_sigma : float, default 0.3
        The scatter of a station magnitude that is expected before the readings are seen.
    prior_weight : float or "auto", default "auto"
        The degrees of freedom of the pooled σ in an event's σ. "auto" finds them from how much the events differ.
        With 0, an event of three or more signals has its own σ, as in the 1993 report.
    config : Settings, dict or TOML file, optional
        The settings, which the keywords override. ``scales``, ``default_depth_km`` and ``station_elevation`` are read
        too.

    Returns
    -------
    DataFrame
        The events table, with a row for each ``event`` and ``scale``:

        - ``magnitude``, its ``uncertainty`` (one standard deviation), and ``half_width_95`` of its 95 % interval;
        - ``status``: ``estimate``, ``upper_bound``, ``lower_bound`` or ``none``;
        - ``n_signal``, ``n_noise`` and ``n_clipped``: the numbers of stations;
        - ``sigma``: the scatter of one station magnitude;
        - ``note`` and ``note_codes``: the defaults that the magnitude rests on, or why there is none.

    References
    ----------
    Jih et al. (1993), section 3; Smyth (2004) for the pooled σ.

    Examples
    --------
    >>> readings = {"event": "a", "station": list("ABCD"), "magnitude": [4.1, 4.3, 4.5, 4.0], "status": list("===<")}
    >>> network_magnitudes(readings)[["magnitude", "uncertainty", "n_signal", "n_noise"]].round(2)
       magnitude  uncertainty  n_signal  n_noise
    0       4.18         0.16         3        1
    """
    keywords = {
        "outlier_sigma": outlier_sigma,
        "average": average,
        "prior_sigma": prior_sigma,
        "prior_weight": prior_weight,
    }
    settings, opened_calibration = resolve_with_calibration(config, NetworkSettings, keywords, calibration)
    network_settings = settings.group(NetworkSettings)
    table = prepare_readings(open_readings(readings, settings), network_settings, calibration=opened_calibration)
    return solve_network(table, network_settings, opened_calibration)


@checked_keywords_of_inversion
def invert_joint(
    readings: ReadingsLike,
    *,
    paths: bool | Unset = UNSET,
    estimator: Literal["mle", "ls", "ils"] | Unset = UNSET,
    outlier_sigma: float | Unset | None = UNSET,
    prior_sigma: float | Unset = UNSET,
    prior_weight: float | Literal["auto"] | Unset = UNSET,
    min_distance_km: float | Unset | None = UNSET,
    max_distance_km: float | Unset | None = UNSET,
    min_station_signals: int | Unset = UNSET,
    min_event_signals: int | Unset = UNSET,
    reference_stations: Sequence[str] | Unset = UNSET,
    station_epochs: Mapping[str, Any] | Unset | None = UNSET,
    fixed_magnitudes: Mapping[str, float] | Mapping[str, Mapping[str, float]] | Unset | None = UNSET,
    mean_magnitude: float | Unset | None = UNSET,
    region_polygons: Mapping[str, Sequence[Sequence[float]]] | Unset | None = UNSET,
    region_radius_km: float | Unset | None = UNSET,
    path_shrinkage: float | Literal["auto"] | Unset = UNSET,
    shared_scales: Sequence[str] | Unset = UNSET,
    scales: Mapping[str, Mapping[str, Any]] | Unset = UNSET,
    default_depth_km: float | Unset = UNSET,
    station_elevation: bool | Unset = UNSET,
    check_horizontals: bool | Unset = UNSET,
    config: Config = None,
) -> JointResult:
    """Solve for event magnitudes, station corrections and, if asked, path corrections together.

    The model, with Gaussian errors of one σ and with noisy and clipped readings as bounds, is::

        station magnitude = event + station [+ path(region, station)] + error

    A correction is the negative of its term. A constant can be added to all events and taken from all stations, so one
    constraint sets the baseline. The station corrections sum to zero, unless one of ``reference_stations``,
    ``fixed_magnitudes`` and ``mean_magnitude`` is given. A station that is more than about one unit from the others
    counts less in that sum, and at twice that its readings are rejected. docs/stations.md gives the rule.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file, Catalog or Event
        The readings, as for `network_magnitudes`. They are not changed.
    paths : bool, default False
        Solve for path corrections too. The source regions come from ``region_polygons`` and ``region_radius_km``, or
        else from the column ``region``.
    estimator : {"mle", "ls", "ils"}, default "mle"
        Maximum likelihood, least squares on the signals alone, or iterative least squares.
    outlier_sigma : float or None, default 4
        Reject the station magnitudes that are this many robust σ from the fit. None keeps all, and gives each
        station its full weight in the zero sum.
    prior_sigma : float, default 0.3
        The scatter of a station magnitude, where the readings are too few to give it. It is also the smallest spread
        of the station terms by which a far station is judged.
    prior_weight : float or "auto", default "auto"
        The degrees of freedom of the fit's σ in the σ of each event's error bar. "auto" finds them from how much the
        events differ. With 0, all events have the fit's σ, as in the 1993 report.
    min_distance_km, max_distance_km : float, optional
        Leave out the readings at smaller or larger epicentral distances, in km.
    min_station_signals, min_event_signals : int, default 0
        Leave out the stations and the events with fewer signals.
    reference_stations : list of str, optional
        The stations whose corrections sum to zero.
    station_epochs : mapping, optional
        By station, the dates in UTC at which a new epoch starts, such as ``{"NS.SUE": ["1988-10-01"]}``. Each epoch
        gets its own correction. The readings need an ``origin_time`` or a ``time``.
    fixed_magnitudes : mapping, optional
        Known magnitudes by event. With several scales, give such a mapping for each scale.
    mean_magnitude : float, optional
        The mean that the event magnitudes must have.
    region_polygons : mapping, optional
        Source regions by name, each a list of [longitude, latitude] corners in degrees.
    region_radius_km : float, optional
        Make source regions by clustering the epicentres, outside any polygons, within this radius in km.
    path_shrinkage : float or "auto", default "auto"
        Draw each path term towards zero, as if by this many further readings. "auto" finds the number from the
        variance of the path terms. With 0 they are the maximum-likelihood values.
    shared_scales : list of str, optional
        The scales that share their station and path terms. By default each scale is solved on its own.
    scales : mapping, optional
        By the name of a scale, its changed constants and ranges, such as ``{"mb_Lg": {"q0": 600}}``.
    default_depth_km : float, default 10
        The depth of an origin that has none, in km.
    station_elevation : bool, default True
        Include the column ``elevation_m`` in the hypocentral distance of ML. The calibration records whether it was.
    check_horizontals : bool, default True
        Exclude one of two horizontals whose magnitudes differ by more than 0.9.
    config : Settings, dict or TOML file, optional
        The settings, which the keywords override.

    Returns
    -------
    JointResult
        The tables of events, stations, paths and readings, and the calibration for new events.

    Raises
    ------
    InputError
        No signal ties a station to an event, or the baseline that was asked for cannot be set.
    ConvergenceError
        The fit did not reach its maximum.

    References
    ----------
    Jih et al. (1993), section 4, equations 15 and 16.

    Examples
    --------
    >>> readings = {"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.2, 4.8]}
    >>> invert_joint(readings).stations[["station", "correction"]].round(2)
      station  correction
    0       X        -0.2
    1       Y         0.2
    """
    settings = resolve_settings(config, JointSettings, locals())
    joint_settings = settings.group(JointSettings)
    table = prepare_readings(open_readings(readings, settings), joint_settings)
    return JointResult._of(solve_jointly(table, joint_settings), settings)


@checked_keywords
def read_calibration(path: PathName) -> Calibration:
    """Read a calibration that an inversion has saved.

    Parameters
    ----------
    path : str or Path
        The JSON file, or an output folder with a ``calibration.json``.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        The file is missing, is no calibration, is damaged, or is of a later format.

    Examples
    --------
    >>> import tempfile
    >>> result = invert_joint({"event": list("aabb"), "station": list("XYXY"), "magnitude": [4.2, 3.8, 5.3, 4.8]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_calibration(result.calibration.write(folder))
    Calibration of M: 2 stations, 0 paths
    """
    return calibration_file.read_calibration(path)
