"""A region's own ML scale: its inversion, and its export to SEISAN and SeisComP."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

from obspy_mlglm.api.arguments import ReadingsLike, checked_keywords, open_readings, resolve_settings
from obspy_mlglm.api.results import Result
from obspy_mlglm.calibration.ml.findings import MlScaleFindings
from obspy_mlglm.calibration.ml.inversion import calibrate_ml_scale
from obspy_mlglm.calibration.ml.scale import STANDARD_ML, scale_changes
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import UNNAMED_SCALE
from obspy_mlglm.core.settings import Config, Settings
from obspy_mlglm.core.settings.fields import UNSET, SettingsGroup, Unset
from obspy_mlglm.core.settings.ml_scale import Mag2Settings, MlCommandSettings, MlScaleSettings
from obspy_mlglm.io.formats.seisan import write_seisan_scale
from obspy_mlglm.io.formats.seiscomp import write_seiscomp_scale
from obspy_mlglm.textio.files import PathName


@dataclass(frozen=True, repr=False, eq=False)
class MlScaleResult(Result, MlScaleFindings):
    """The outcome of `invert_ml_scale`. Every uncertainty is one standard deviation.

    ``plot(kind)`` draws the "curve", the "stations", the "residuals", the "scan" and the choice of "smoothing".

    Attributes
    ----------
    a, b, c : float
        The constants of ML = log10(A) + a log10(R) + b R + c + S in the first segment, for A in nm at gain 1 and R in
        km. They are NaN for a curve on nodes.
    a_sd, b_sd, c_sd : float
        Their standard deviations, which are zero for a constant that is held.
    sigma : float
        The scatter of one corrected station magnitude.
    smoothing : float
        The weight of the roughness of a curve on nodes. It is NaN for segments.
    events : DataFrame
        The columns of `network_magnitudes`, on the new scale. ``group`` numbers the parts of the network that share no
        station, from the largest, which is 0; it is -1 for an event that the fit could not use.
    stations : DataFrame
        ``station``, ``scale``, the ``correction`` S to add, its ``uncertainty``, the counts ``n``, ``n_signal``,
        ``n_noise`` and ``n_clipped``, and ``group``. It is empty without station terms. ``start``, ``end`` and
        ``baseline_weight`` are as in `invert_joint`.
    readings : DataFrame
        The readings of this scale, with each row's new ``magnitude``, ``correction`` and ``residual``.
    curve : DataFrame
        At each ``hypocentral_km``: ``minus_log_a0`` for mm at gain 2080, its ``uncertainty``, the ``standard`` value
        of Hutton and Boore (1987), and ``n_signal``, the number of signals that are nearest to this distance.
    segments : DataFrame
        Each segment as a formula of its own: ``from_km``, ``to_km``, ``a``, ``a_sd``, ``b``, ``b_sd`` and ``c``. It is
        empty for a curve on nodes.
    scan : DataFrame
        For each value of ``scan_a``: the curve's constants, ``sigma`` and ``log_likelihood``.
    cross_validation : DataFrame
        Where the smoothing was chosen: each ``smoothing`` that was tried, and its ``misfit`` on held-out events.
    recovery : DataFrame
        With ``recovery_trials``, for each free term: ``kind``, ``name``, the true value (``planted``), the mean
        ``recovered`` one, its ``scatter``, the mean reported ``uncertainty``, and the ``coverage`` of that.
    calibration : Calibration
        The curve and the corrections, ready for new events.
    settings : Settings
        The settings that methods share, without the options of the scale. ``write`` saves those too.
    notes : tuple of str
        What a reader of the numbers should know.

    Examples
    --------
    >>> km = [10, 50, 200, 120, 20, 60, 300, 150, 30]
    >>> table = {"event": list("aaabbbccc"), "station": list("XYZ") * 3, "distance_km": km}
    >>> result = invert_ml_scale({**table, "amplitude_nm": [48_077 / r for r in km]}, b=0)
    >>> result.segments[["from_km", "to_km", "a", "c"]].round(3)
       from_km  to_km    a      c
    0     10.0  300.0  1.0 -1.682
    >>> result.events["magnitude"].round(2).tolist()
    [3.0, 3.0, 3.0]
    """

    _title = "ML scale"
    _settings_group: ClassVar[type[SettingsGroup]] = MlCommandSettings
    _settings_omit_own_keywords = True

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of an ML scale."""
        from obspy_mlglm.plot.ml_scale import PLOTS

        return PLOTS


@dataclass(frozen=True, repr=False, eq=False)
class _Mag2Result(MlScaleResult):
    """A scale whose options came from MAG2's parameter file, so that its settings are the switches of that command."""

    _settings_group = Mag2Settings


def result_of_mag2(findings: MlScaleFindings, settings: Settings) -> MlScaleResult:
    """Give the findings of ``mlglm mag2`` their files and plots."""
    return _Mag2Result._of(findings, settings)


@checked_keywords
def invert_ml_scale(
    readings: ReadingsLike,
    *,
    scale: str | Unset = UNSET,
    segments_km: ArrayLike | Unset = UNSET,
    a: ArrayLike | Sequence[float | None] | Unset | None = UNSET,
    b: float | Unset | None = UNSET,
    nodes_km: Literal["auto"] | ArrayLike | Unset | None = UNSET,
    smoothing: float | Unset | None = UNSET,
    roughness: Literal["curvature", "differences"] | Unset = UNSET,
    reference_distance_km: float | Unset = UNSET,
    reference_amplitude_mm: float | Unset = UNSET,
    reference_magnitude: float | Unset | None = UNSET,
    fixed_magnitudes: Mapping[str, Any] | Unset | None = UNSET,
    mean_magnitude: float | Unset | None = UNSET,
    station_terms: bool | Unset = UNSET,
    reference_stations: Sequence[str] | Unset = UNSET,
    station_epochs: Mapping[str, Any] | Unset | None = UNSET,
    components: Literal["vertical", "horizontal", "all"] | Unset | None = UNSET,
    ignore_stations: Sequence[str] | Unset = UNSET,
    ignore_channels: Sequence[str] | Unset = UNSET,
    min_distance_km: float | Unset | None = UNSET,
    max_distance_km: float | Unset | None = UNSET,
    max_period_s: float | Unset | None = UNSET,
    min_velocity_km_s: float | Unset | None = UNSET,
    max_amplitude_ratio: float | Unset | None = UNSET,
    min_span_km: float | Unset | None = UNSET,
    require_decay: bool | Unset = UNSET,
    min_station_signals: int | Unset = UNSET,
    min_event_signals: int | Unset = UNSET,
    estimator: Literal["mle", "ls", "ils"] | Unset = UNSET,
    outlier_sigma: float | Unset | None = UNSET,
    prior_sigma: float | Unset = UNSET,
    default_depth_km: float | Unset = UNSET,
    station_elevation: bool | Unset = UNSET,
    check_horizontals: bool | Unset = UNSET,
    scales: Mapping[str, Mapping[str, Any]] | Unset = UNSET,
    scan_a: ArrayLike | Unset = UNSET,
    recovery_trials: int | Unset = UNSET,
    seed: int | Unset = UNSET,
    config: Config = None,
) -> MlScaleResult:
    """Calibrate a region's own ML: its distance curve, station corrections and event magnitudes, in one inversion.

    With A in nm on a Wood-Anderson trace at gain 1, and the hypocentral distance R in km::

        ML = log10(A) + a log10(R) + b R + c + S

    The fit is by maximum likelihood, with noisy and clipped readings as bounds. The corrections S sum to zero, and by
    default c makes 1 mm at 100 km ML 3, at gain 2080. docs/ml-scale.md describes the method and its limits.

    Parameters
    ----------
    readings : DataFrame, dict of columns, file, Catalog or Event
        The readings, with ``event``, ``station``, ``amplitude_nm`` and ``distance_km``. Without ``depth_km`` the
        distances are taken as hypocentral. They are not changed.
    scale : str, default "ML"
        The name of the scale whose readings are used. A name that is not known stands for a scale like ML.
    segments_km : sequence of float, optional
        One or two hypocentral distances in km at which a changes. The segments join.
    a : float or sequence of float, optional
        Hold a: one value for all segments, or one for each, with None or NaN for a free one.
    b : float, optional
        Hold b, per km.
    nodes_km : "auto" or sequence of float, optional
        In place of a and b, solve for the curve's values at these hypocentral distances in km. "auto" gives up to 20 a
        decade over the signals.
    smoothing : float, optional
        The weight of the roughness of a curve on nodes. By default cross-validation chooses it.
    roughness : {"curvature", "differences"}, default "curvature"
        The second derivative by log R, or the differences of Holt et al. (2022).
    reference_distance_km : float, default 100
        The hypocentral distance in km of the reading that sets the baseline.
    reference_amplitude_mm : float, default 1
        Its amplitude in mm at gain 2080.
    reference_magnitude : float, optional
        Its magnitude. By default the scale meets that of Hutton and Boore (1987) at the reference distance.
    fixed_magnitudes : dict, optional
        Known magnitudes by event, such as Mw, which set the baseline in place of the reference.
    mean_magnitude : float, optional
        The mean that the event magnitudes must have, which sets the baseline in place of the reference.
    station_terms : bool, default True
        Whether to solve for station corrections.
    reference_stations : sequence of str, optional
        The stations whose corrections sum to zero. By default all do.
    station_epochs : mapping, optional
        By station, the dates in UTC at which a new epoch starts, such as ``{"NS.SUE": ["1988-10-01"]}``. Each epoch
        gets its own correction. The readings need an ``origin_time`` or a ``time``.
    components : {"vertical", "horizontal", "all"}, optional
        Use these components, and measure new events on them. By default they are those of the readings.
    ignore_stations : sequence of str, optional
        Leave out these stations.
    ignore_channels : sequence of str, optional
        Leave out these channel codes or SEED ids, in which ``*`` and ``?`` match.
    min_distance_km, max_distance_km : float, optional
        Leave out readings outside this range of epicentral distance, in km.
    max_period_s : float, optional
        Leave out signals of this period in s, or longer.
    min_velocity_km_s : float, optional
        Leave out signals that arrive at this group velocity in km/s, or more slowly.
    max_amplitude_ratio : float, optional
        Leave out signals that are over this many times a nearer one of their event.
    min_span_km : float, optional
        Leave out events whose nearest and farthest signals are less than this many km apart.
    require_decay : bool, default False
        Leave out events whose signals do not fall with distance.
    min_station_signals, min_event_signals : int, default 0
        Leave out stations and events with fewer signals.
    estimator : {"mle", "ls", "ils"}, default "mle"
        Maximum likelihood, least squares of the signals alone, or iterative least squares.
    outlier_sigma : float or None, default 4
        Reject readings that are this many robust σ off. None keeps all.
    prior_sigma : float, default 0.3
        The scatter of a station magnitude, where the data cannot give it.
    default_depth_km : float, default 10
        The depth in km of a reading that has none.
    station_elevation : bool, default True
        Include the column ``elevation_m`` in R. The calibration records whether R had elevations.
    check_horizontals : bool, default True
        Exclude one of two horizontals whose magnitudes differ by more than 0.9.
    scales : dict, optional
        Changes of the scale, by its name. Its ranges select readings, and its measurement goes into the calibration.
    scan_a : sequence of float, optional
        Also solve with the first segment's a held at each of these values.
    recovery_trials : int, default 0
        Make this many synthetic data sets from the solution, and solve each.
    seed : int, default 0
        The seed of those trials.
    config : Settings, dict or TOML file, optional
        The settings, which the keywords override.

    Returns
    -------
    MlScaleResult
        The constants ``a``, ``b`` and ``c``, the tables, and the ``calibration`` for new events.

    Raises
    ------
    InputError
        The settings contradict each other, or leave nothing to invert.
    ConvergenceError
        The readings do not determine the curve.

    References
    ----------
    Hutton and Boore (1987); Holt, Pechmann and Koper (2022); the SEISAN manual, "ML inversion, MAG2".

    Examples
    --------
    >>> import numpy as np
    >>> km = np.array([10, 50, 200, 120, 20, 60, 300, 150, 30])
    >>> table = {"event": list("aaabbbccc"), "station": list("XYZ") * 3, "distance_km": km}
    >>> scale = invert_ml_scale({**table, "amplitude_nm": 1e5 / km * 10 ** (-0.002 * km)})
    >>> print(f"{scale.a:.3f} {scale.b:.4f} {scale.c:.3f}")
    1.000 0.0020 -1.882
    """
    arguments = dict(locals())
    settings = resolve_settings(config, MlScaleSettings, arguments)
    ml_settings = settings.group(MlScaleSettings)
    table = open_readings(readings, settings_for_reading(settings))
    return MlScaleResult._of(calibrate_ml_scale(table, ml_settings), settings)


def settings_for_reading(settings: Settings) -> Settings:
    """Define the scale to calibrate as a local one, so that a file's amplitudes get the unit checks of ML.

    Readings that name no scale get them too, because a file of such readings is taken to be of that scale.
    """
    ml_settings = settings.group(MlScaleSettings)
    scales = {
        UNNAMED_SCALE: {"like": STANDARD_ML.name},
        **settings.scales,
        ml_settings.scale: scale_changes(ml_settings),
    }
    return replace(settings, scales=scales)


@checked_keywords
def export_seisan(result: MlScaleResult, path: PathName, *, station_file: PathName | None = None) -> Path:
    """Write an ML scale for SEISAN's station file, STATION0.HYP.

    The constants become ``RESET TEST`` 75-78, and those of further segments 176-183. Each station's correction goes
    into columns 39-43 of its line. A station with epochs gets that of its last, and a faulty one gets none. Both give
    a warning.

    Parameters
    ----------
    result : MlScaleResult
        What `invert_ml_scale` returns, for a curve of segments.
    path : str or Path
        The file to write.
    station_file : str or Path, optional
        A STATION0.HYP. The outcome is then a copy that SEISAN can use as it is, in which only the ML constants and the
        ML corrections differ. By default it holds the lines to merge by hand, with no elevations.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        The curve is on nodes, a station's code does not suit SEISAN, or the station file lacks a station.

    References
    ----------
    The manual of SEISAN 13, section 7.1.10.

    Examples
    --------
    >>> import tempfile
    >>> table = {"event": list("aabb"), "station": list("XYXY"), "distance_km": [10, 100, 100, 10]}
    >>> result = invert_ml_scale({**table, "amplitude_nm": [90, 9, 5, 50]}, b=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_seisan(result, f"{folder}/scale.hyp").read_text().splitlines()[1:4]
    ['RESET TEST(76)=1.0000', 'RESET TEST(77)=0.000000', 'RESET TEST(78)=-1.6819']
    """
    _check_result(result)
    return write_seisan_scale(result, path, station_file)


@checked_keywords
def export_seiscomp(result: MlScaleResult, path: PathName, *, network: str | None = None) -> Path:
    """Write an ML scale as a logA0 table and station offsets, to be added to ``global.cfg`` (SeisComP 5 or later).

    A horizontal scale configures MLc and ML, and a vertical one MLv. MLc takes hypocentral distances and is exact.
    ML and MLv take epicentral ones, so their tables hold at the median depth of the sources below the sensors.
    A station with epochs gets the offset of its last, and a faulty one has its amplitudes turned off. Both give a
    warning.

    Parameters
    ----------
    result : MlScaleResult
        What `invert_ml_scale` returns.
    path : str or Path
        The file to write.
    network : str, optional
        The network code of the stations that have none. By default their offsets are commented out.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> table = {"event": list("aabb"), "station": list("XYXY"), "distance_km": [10, 100, 100, 10]}
    >>> result = invert_ml_scale({**table, "amplitude_nm": [100, 1, 10, 10]}, b=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_seiscomp(result, f"{folder}/scale.cfg", network="NS").read_text().splitlines()[-1]
    'module.trunk.NS.Y.magnitudes.ML.offset = 0.500'
    """
    _check_result(result)
    return write_seiscomp_scale(result, path, network)


def _check_result(result: object) -> None:
    """Raise an InputError unless this is an ML scale."""
    if not isinstance(result, MlScaleResult):
        raise InputError(f"The result is a {type(result).__name__}. Give what invert_ml_scale returns.")
