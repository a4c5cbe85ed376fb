"""Public functions for yield curves, and for a line through censored values."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.api.arguments import checked_keywords, resolve_settings
from obspy_mlglm.api.results import Result
from obspy_mlglm.calibration.censored_values import AxisNames, points_of_table
from obspy_mlglm.calibration.regression import RegressionFindings, regress
from obspy_mlglm.calibration.yields.curve import Curve, estimate_yields
from obspy_mlglm.calibration.yields.fit import fit_curve
from obspy_mlglm.calibration.yields.published import DEFAULT_SCALE, published_curve
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import require
from obspy_mlglm.core.settings import Config, Settings
from obspy_mlglm.core.settings.fields import UNSET, SettingsGroup, Unset
from obspy_mlglm.core.settings.yields import TEST_SITES, RegressionSettings, ResamplingSettings, YieldSettings
from obspy_mlglm.io.formats.jih1993 import read_regression_input, read_yield_input
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.textio.tables import read_table


@dataclass(frozen=True, repr=False, eq=False)
class RegressionResult(RegressionFindings, Result):
    """The line y = intercept + slope · x from :func:`censored_regression`. Its one plot is ``"line"``.

    Attributes
    ----------
    slope, slope_sd, intercept, intercept_sd : float
        The terms of the line, each with one standard deviation, in the units of x and y.
    sigma : float
        The scatter of one y about the line, corrected for its two terms. The errors rest on it.
    sigma_raw : float
        The maximum-likelihood σ, without that correction.
    dof : float
        The degrees of freedom of σ, for Student's t.
    exact_slope, exact_intercept : float
        Least squares through the exact values alone, for comparison. They are NaN with too few of those.
    points : DataFrame
        ``x``, ``lower`` and ``upper``; the ``status``, which is ``exact``, ``upper_bound``, ``lower_bound``,
        ``interval`` or ``rejected``; ``reason`` and ``reason_code``; the line at x as ``fitted``; and the
        ``residual``, which for a bound is by how much the line breaks it.
    notes : tuple of str
        What a reader of the numbers should know.
    settings : Settings
        The settings of the run.

    Examples
    --------
    >>> fit = censored_regression([0, 1, 2, 3], [1.1, 2.9, 5.2, 6.0], [1.1, 2.9, 5.2, np.inf])
    >>> fit.points["status"].tolist()
    ['exact', 'exact', 'exact', 'lower_bound']
    """

    _title: ClassVar[str] = "Regression"
    _settings_group: ClassVar[type[SettingsGroup]] = RegressionSettings

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plot of the line."""
        from obspy_mlglm.plot.regression import REGRESSION_PLOTS

        return REGRESSION_PLOTS


@dataclass(frozen=True, repr=False, eq=False)
class YieldCurve(Curve, Result):
    """The curve magnitude = intercept + slope · log10(yield in kt).

    :func:`calibrate_yield` fits one, and :func:`yield_curve` gives a published one. Its plots are ``"curve"`` and
    ``"terms"``.

    Attributes
    ----------
    slope, intercept : float
        The magnitude units per decade of yield, and the magnitude of 1 kt.
    slope_sd, intercept_sd : float
        The spread of the resampled lines, as the report gives it: what the stated errors alone would cause.
    slope_total_sd, intercept_total_sd : float
        The errors with the scatter between explosions too. These are the ones to publish, and the intervals use them.
    sigma : float
        The scatter of one explosion's magnitude about the curve.
    explosions : DataFrame
        The calibration explosions: ``event``; an exact ``yield_kt``, and the limits ``lower_kt`` and ``upper_kt``;
        ``magnitude``; the errors ``yield_sd``, ``yield_rounding`` and ``magnitude_sd``; ``status``, ``reason`` and
        ``reason_code``; the yield that the curve gives as ``estimate_kt``; and the ``residual`` of the magnitude.
        It is empty for the Nevada curves.
    notes : tuple of str
        What a reader of the numbers should know.
    settings : Settings
        The settings of the run.

    References
    ----------
    Jih et al. (1993), section 5.

    Examples
    --------
    >>> curve = yield_curve("semipalatinsk", "mb_Pmax")
    >>> curve.slope, curve.intercept, len(curve.explosions)
    (0.764, 4.426, 19)
    """

    _title: ClassVar[str] = "Regression"
    _settings_group: ClassVar[type[SettingsGroup]] = YieldSettings

    #: The tables ``yields`` and ``bias``, where the command was asked for them.
    _requested_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the explosions, and the requested tables."""
        return {**super()._tables(), **self._requested_tables}

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of the curve and of its terms."""
        from obspy_mlglm.plot.regression import YIELD_PLOTS

        return YIELD_PLOTS


@checked_keywords
def censored_regression(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> RegressionResult:
    """Fit y = intercept + slope · x + Gaussian error, where each y is known to lie between two limits.

    With z = (limit - intercept - slope · x) / σ, the fit maximises the log-likelihood::

        Σ exact values (-z²/2 - ln σ) + Σ other values ln(Φ(z of upper) - Φ(z of lower))

    With exact values only, it is least squares.

    Parameters
    ----------
    x : array
        The independent variable, in any unit. It is taken as exact.
    lower, upper : array
        The limits of each y, in any one unit. Equal limits are an exact value, and an infinite limit is open. A point
        that holds a NaN is left out, with a warning.

    Returns
    -------
    RegressionResult
        The line, its errors, and a table of the points.

    Raises
    ------
    InputError
        If the data have no best line, as with bounds on one side only.

    References
    ----------
    Jih et al. (1993), section 7, equation 34.

    Examples
    --------
    >>> fit = censored_regression([0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 7.5, 8], [1.1, 2.9, 5.2, np.inf, 10])
    >>> print(f"{fit.slope:.2f} {fit.intercept:.2f}")
    2.18 0.93
    """
    axis_names = AxisNames(x=str(getattr(x, "name", None) or "x"))
    return RegressionResult._of(regress(_points_of_arrays(x, lower, upper), axis_names), Settings())


def _points_of_arrays(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> pd.DataFrame:
    """Check the arguments of `censored_regression`, and make a table of them."""
    try:
        x, lower, upper = (np.array(values, float) for values in (x, lower, upper))
    except (TypeError, ValueError) as error:
        raise InputError(f"x, lower and upper must be numbers: {error}.") from error
    if x.ndim != 1 or not x.shape == lower.shape == upper.shape:
        raise InputError(f"x, lower and upper have the shapes {x.shape}, {lower.shape}, {upper.shape}. Give one each.")
    swapped = np.flatnonzero(lower > upper)
    if swapped.size:
        point = swapped[0]
        raise InputError(
            f"Point {point} has the lower limit {lower[point]:g} above its upper limit {upper[point]:g}. Swap them."
        )
    return pd.DataFrame({"x": x, "lower": lower, "upper": upper})


@checked_keywords
def calibrate_yield(
    table: pd.DataFrame | Mapping[str, Any] | PathName,
    *,
    seed: int | Unset = UNSET,
    resamples: int | Unset = UNSET,
    config: Config = None,
) -> YieldCurve:
    """Fit a magnitude-yield curve to explosions whose magnitudes and yields both have errors.

    The curve is::

        magnitude = intercept + slope · log10(yield in kt)

    Each magnitude and each yield is perturbed by its error, and an unweighted line is fitted. This is repeated, and the
    curve is the mean of the lines.

    Parameters
    ----------
    table : DataFrame, dict of columns or CSV file
        The columns ``yield_kt`` and ``magnitude``. A yield may be bounded, as in ``"<20"`` or ``"20-150 kt"``. Optional
        columns are ``event``, the standard deviations ``magnitude_sd`` and ``yield_sd`` (kt), and ``yield_rounding``
        (kt), the most by which rounding may have changed a yield. A row that cannot be used gives a warning.
    seed : int, default 0
        The seed of the perturbations.
    resamples : int, default 10,000
        How many perturbed copies of the table are fitted: 100 or more.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override.

    Returns
    -------
    YieldCurve
        The curve and its errors. Its methods estimate yields.

    References
    ----------
    Jih et al. (1993), section 5.

    Examples
    --------
    >>> table = {"yield_kt": [2, 10, 29, 60, "100-150"], "magnitude": [4.71, 5.15, 5.46, 5.72, 5.95]}
    >>> print(f"{calibrate_yield(table).estimate(5.5):.0f} kt")
    30 kt
    """
    settings = resolve_settings(config, ResamplingSettings, locals())
    curve = fit_curve(_open_explosions(table), settings.group(ResamplingSettings))
    return YieldCurve._of(curve, replace(settings, test_site=None))


def _open_explosions(table: pd.DataFrame | Mapping[str, Any] | PathName) -> pd.DataFrame:
    """Make a DataFrame of the argument of `calibrate_yield`."""
    if isinstance(table, str | os.PathLike):
        return read_table(table, "table of yields")
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"The yields are not a table: {error} Give a DataFrame or a CSV file.") from error


@checked_keywords
def yield_curve(site: str = "semipalatinsk", scale: str = DEFAULT_SCALE) -> YieldCurve:
    """Give a published curve, magnitude = intercept + slope · log10(yield in kt), for well-coupled explosions.

    Parameters
    ----------
    site : {"semipalatinsk", "nevada"}, default "semipalatinsk"
        The test site.
    scale : {"mb_Pa", "mb_Pb", "mb_Pmax"}, default "mb_Pmax"
        The scale. The curves hold for path-corrected magnitudes of the WWSSN.

    Returns
    -------
    YieldCurve
        The slope, the intercept and their errors are the printed ones. The total errors come from the explosions at
        Semipalatinsk, and from an assumed scatter of 0.1 at Nevada.

    References
    ----------
    Jih et al. (1993), equations 21 to 26.

    Examples
    --------
    >>> curve = yield_curve("semipalatinsk", "mb_Pmax")
    >>> print("{:.0f} kt, {:.0f} to {:.0f}".format(curve.estimate(6.048), *curve.interval(6.048)))
    133 kt, 83 to 216
    """
    if isinstance(site, str):
        site = site.lower()
    return YieldCurve._of(published_curve(site, scale), Settings(test_site=site, scale=scale))


def regress_file(file: str, settings: Settings) -> RegressionResult:
    """Fit a line to a table or to an input file of domle2, as ``mlglm regress`` does."""
    table = read_regression_input(file)
    if table is None:
        table = read_table(file, "table")
    try:
        points, axis_names = points_of_table(table.rename_axis("line"), settings.group(RegressionSettings))
        findings = regress(points, axis_names)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    return RegressionResult._of(findings, settings)


def apply_yield_curve(explosions_file: str | None, events_file: str | None, settings: Settings) -> YieldCurve:
    """Make a curve, estimate yields with it and compare it with another, as ``mlglm yield`` does.

    Parameters
    ----------
    explosions_file : str or None
        A table of explosions, or an input file of dolsq3. Without it, the setting ``test_site`` names the curve.
    events_file : str or None
        A table of magnitudes whose yields are estimated, after those of the setting ``yield_magnitudes``.
    settings : Settings
        Those of `YieldSettings` are read.

    Returns
    -------
    YieldCurve
        It also writes the tables ``yields`` and ``bias``, where they were asked for.
    """
    if explosions_file is not None and settings.test_site is None:
        curve = _fit_curve_to_file(explosions_file, settings)
    elif explosions_file is None and settings.test_site is not None:
        settings = replace(settings, scale=settings.scale or DEFAULT_SCALE)
        curve = published_curve(str(settings.test_site), settings.scale)
    else:
        raise InputError("Give either a FILE of calibration explosions, or --site for a published curve.")

    events = []
    if settings.yield_magnitudes:
        events.append(pd.DataFrame({"magnitude": settings.yield_magnitudes}))
    if events_file:
        events.append(_read_events_of_scale(events_file, settings.scale))
    tables = {}
    if events:
        tables["yields"] = estimate_yields(curve, pd.concat(events, ignore_index=True))
    if settings.comparison_curve:
        tables["bias"] = curve.bias(_open_comparison_curve(settings.comparison_curve, settings))
    return YieldCurve._of(curve, settings, _requested_tables=tables)


def _fit_curve_to_file(file: str, settings: Settings) -> Curve:
    """Fit a curve to a table of explosions, or to an input file of dolsq3."""
    table = read_yield_input(file)
    if table is None:
        table = read_table(file, "table of yields")
    try:
        return fit_curve(table.rename_axis("line"), settings.group(ResamplingSettings))
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def _open_comparison_curve(site_or_file: str, settings: Settings) -> Curve:
    """Take the published curve of a test site, or else fit one to a file."""
    if site_or_file.lower() in TEST_SITES:
        return published_curve(site_or_file.lower(), settings.scale or DEFAULT_SCALE)
    return _fit_curve_to_file(site_or_file, settings)


def _read_events_of_scale(file: str, scale: str | None) -> pd.DataFrame:
    """Read the magnitudes of one scale, since a curve means nothing for those of another."""
    table = read_table(file, "table of magnitudes")
    require(table, ["magnitude"], f"events in {file}")
    scales = list(table["scale"].unique()) if "scale" in table else []
    if not scales or (scale is None and len(scales) == 1):
        return table
    if scale not in scales:
        raise InputError(f"{file} holds magnitudes of {', '.join(scales)}. Name the curve's scale with --scale.")
    return table[table["scale"] == scale]
