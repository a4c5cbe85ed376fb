"""The public functions of the stepwise calibration: one for each step, and one for all seven.

Each step returns the result so far, and first runs any earlier step that is missing.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from obspy_mlglm.api.arguments import checked_keywords, resolve_settings
from obspy_mlglm.api.stepwise import steps
from obspy_mlglm.api.stepwise.result import StepwiseResult
from obspy_mlglm.api.stepwise.runs import MEASURING_SETTINGS, changed_names, named_settings, reads_any
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Config
from obspy_mlglm.core.settings.fields import UNSET, Unset
from obspy_mlglm.core.settings.stepwise import (
    N_STEPS,
    KrigingSettings,
    PairSettings,
    QAndSiteSettings,
    RatioSettings,
    SourceSettings,
    SpreadingSettings,
    StepwiseSettings,
)
from obspy_mlglm.io.events import EventsLike
from obspy_mlglm.io.picks.tables import PicksLike
from obspy_mlglm.io.stations import InventoryLike
from obspy_mlglm.spectra.inputs import TableLike, is_table
from obspy_mlglm.waveforms.access import WaveformsLike

#: Mw by event, or a table with the columns ``event`` and ``magnitude``.
MagnitudesLike: TypeAlias = Mapping[str, float] | pd.Series | TableLike | None


@checked_keywords
def calibrate_stepwise(
    waveforms: WaveformsLike | StepwiseResult | TableLike,
    inventory: InventoryLike | None = None,
    events: EventsLike | None = None,
    *,
    picks: PicksLike | None = None,
    magnitudes: MagnitudesLike | Unset = UNSET,
    phases: Sequence[str] | Unset | None = UNSET,
    band_hz: tuple[float, float] | Unset | None = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Calibrate source, spreading, Q and site from pairs of similar earthquakes, in seven steps.

    The spectrum of a phase is source × spreading × attenuation × site::

        A(f) = S(f) G(r) exp(-π f^(1-η) r / (Q0 v)) P(f)

    Spectral ratios give the sources first, so that stress drop cannot trade off against Q.

    Parameters
    ----------
    waveforms : Stream, paths, client, StepwiseResult or table
        The records, as for :func:`find_event_pairs`. Or else, without the next six arguments, the result of an
        earlier step or a table as for :func:`fit_path_spectra`: the remaining steps are then run.
    inventory, events, picks, magnitudes, phases, band_hz
        As for :func:`find_event_pairs`.
    config : Settings, dict or TOML file, optional
        The settings of any of the steps. It may not change those of a step that has been run.

    Returns
    -------
    StepwiseResult
        With every table. Without GSTools, or with too few points, a note takes the place of the grids.

    References
    ----------
    Fisk and Phillips, A stepwise, iterative procedure to constrain stress drop, regional attenuation models, and site
    effects. docs/stepwise.md lists the departures from it.

    Examples
    --------
    tutorials/07_event_pairs.py starts from waveforms. This table has two clusters in line with one station.

    >>> import numpy as np
    >>> f, km = np.tile(np.geomspace(0.5, 8, 13), 2), np.repeat([333.6, 889.6], 13)
    >>> amplitude = np.exp(-np.pi * f**0.6 * km / (550 * 3.5)) / np.sqrt(100 * km)
    >>> table = pd.DataFrame({"station": "STA", "phase": "Lg", "distance_km": km, "frequency_hz": f, "scatter": 0.01})
    >>> table = table.assign(cluster=np.repeat(["near", "far"], 13), log_amplitude=np.log10(amplitude))
    >>> table = table.assign(event_latitude=0, event_longitude=km / 111.2, station_latitude=0, station_longitude=0)
    >>> result = calibrate_stepwise(table, config={"exponents": {"Lg": 0.5}})
    >>> result.step, result.stations["method"].item(), round(result.stations["q0"].item(), -1)
    (7, 'two_clusters', 550.0)
    """
    keywords = {"magnitudes": magnitudes, "phases": phases, "band_hz": band_hz}
    given = {name: value for name, value in keywords.items() if value is not None and value is not UNSET}
    settings = resolve_settings(config, StepwiseSettings, _with_magnitudes_read(given))
    has_metadata = inventory is not None or events is not None or picks is not None

    result: object
    if isinstance(waveforms, StepwiseResult) or (is_table(waveforms) and not has_metadata):
        if given or has_metadata or _changes_finished_steps(config, waveforms):
            raise InputError("The spectra are measured already. Give the result of the earlier step alone.")
        result = waveforms
    else:
        result = steps.pairs_step(waveforms, inventory, events, picks, settings)
        # Step 1 has put the magnitudes into the table of events.
        settings = dataclasses.replace(settings, magnitudes=None)

    if not isinstance(result, StepwiseResult) or result.sites.empty:
        result = steps.q_and_sites_step(result, settings)
    if result.step == N_STEPS:
        return result
    return steps.final_step(result, settings, prior_tables={})


@checked_keywords
def find_event_pairs(
    waveforms: WaveformsLike,
    inventory: InventoryLike | None,
    events: EventsLike,
    *,
    picks: PicksLike | None = None,
    magnitudes: MagnitudesLike | Unset = UNSET,
    max_separation_km: float | Unset = UNSET,
    min_magnitude_difference: float | Unset = UNSET,
    min_correlation: float | Unset = UNSET,
    correlation_band_hz: tuple[float, float] | Unset = UNSET,
    phases: Sequence[str] | Unset = UNSET,
    band_hz: tuple[float, float] | Unset = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Step 1: measure the spectra of the vertical records, and find the pairs of events to take ratios of.

    Parameters
    ----------
    waveforms : Stream, paths or client
        The records, as for :func:`measure`.
    inventory : Inventory, paths or None
        Their responses. None needs the setting ``corrected_unit``.
    events : Catalog, table or file
        The origins, and the magnitudes if there are any.
    picks : DataFrame, dict, paths or SeisBench's picks, optional
        A table that overrides the events' own picks, as for :func:`measure`.
    magnitudes : mapping or table, optional
        Mw by event, in place of the catalogue's magnitudes. A table has the columns ``event, magnitude``.
    max_separation_km : float, default 25
        The greatest distance between the epicentres of a pair, in km.
    min_magnitude_difference : float, default 0.5
        The smallest difference between the magnitudes of a pair. Without magnitudes, the spectra tell it.
    min_correlation : float, default 0.5
        The least correlation of a pair's waveforms from P to the end of Lg, as the median over the stations.
    correlation_band_hz : (float, float), default (0.3, 1.5)
        The band in which they are compared, in Hz. It should lie below the corners of the larger events.
    phases : sequence of str, default all
        Any of Pn, Sn, Lg and coda.
    band_hz : (float, float), default (0.2, 10)
        The most that is used of any record, in Hz.
    config : Settings, dict or TOML file, optional
        These settings, which the keywords override, and those of the records, such as ``min_snr``.

    Returns
    -------
    StepwiseResult
        With ``records``, ``spectra``, ``events`` and ``pairs``. The status of a pair is ``similar``, ``coda_only``
        where the events are close but their waveforms differ, or ``rejected`` with the reason.

    References
    ----------
    Fisk and Phillips, figure 8.

    Examples
    --------
    A single event has no pair.

    >>> from obspy_mlglm import demo_data
    >>> stream, inventory, catalog = demo_data()
    >>> result = find_event_pairs(stream, inventory, catalog[:1], phases="Lg")
    >>> len(result.events), len(result.pairs)
    (1, 0)
    """
    settings = resolve_settings(config, PairSettings, _with_magnitudes_read(locals()))
    return steps.pairs_step(waveforms, inventory, events, picks, settings)


@checked_keywords
def source_ratios(pairs: StepwiseResult, *, min_stations: int | Unset = UNSET, config: Config = None) -> StepwiseResult:
    """Step 2: take log10 A_larger(f) / A_smaller(f) of each pair and phase, as the median over the stations.

    Path and site cancel in the ratio. A frequency counts at a station where both events are above the noise.

    Parameters
    ----------
    pairs : StepwiseResult
        The result of :func:`find_event_pairs`.
    min_stations : int, default 1
        Leave out the frequencies at which fewer stations have a ratio.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override.

    Returns
    -------
    StepwiseResult
        With ``station_ratios`` and ``ratios`` added.

    References
    ----------
    Fisk and Phillips, equation 2.

    Examples
    --------
    tutorials/07_event_pairs.py has records of pairs. Without any, the error says what is lacking.

    >>> from obspy_mlglm import demo_data
    >>> stream, inventory, catalog = demo_data()
    >>> source_ratios(find_event_pairs(stream, inventory, catalog[:1], phases="Lg"))
    Traceback (most recent call last):
    obspy_mlglm.core.errors.InputError: There is no pair of events to take ratios of. ...
    """
    return steps.ratios_step(pairs, resolve_settings(config, RatioSettings, locals()))


@checked_keywords
def fit_source_ratios(
    ratios: StepwiseResult | TableLike,
    *,
    magnitudes: MagnitudesLike | Unset = UNSET,
    shear_km_s: float | Unset = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Step 3: fit Brune's model to the ratios, with the moment of the larger event fixed::

        A1(f) / A2(f) = M1 [1 + (f/fc2)²] / (M2 [1 + (f/fc1)²])

    Parameters
    ----------
    ratios : StepwiseResult or table
        An earlier step's result, or a table with ``larger, smaller, phase, frequency_hz, log_ratio``.
    magnitudes : mapping or table, optional
        Mw by event, in place of the catalogue's magnitudes.
    shear_km_s : float, default 3.5
        The shear velocity at the sources in km/s, for the stress drop.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override. Any earlier step that is missing reads them too.

    Returns
    -------
    StepwiseResult
        With ``pair_fits`` for each pair and phase, ``sources`` from all pairs of a cluster at once, and the
        ``scaling`` law Δσ ∝ M0^ψ. A corner outside the usable band is a bound.

    References
    ----------
    Fisk and Phillips, equation 2; Brune (1970).

    Examples
    --------
    >>> import numpy as np
    >>> f = np.geomspace(0.3, 10, 16)
    >>> ratio = np.log10(100 * (1 + (f / 4) ** 2) / (1 + (f / 0.8) ** 2))
    >>> table = pd.DataFrame({"larger": "A", "smaller": "B", "phase": "Lg", "frequency_hz": f, "log_ratio": ratio})
    >>> fit_source_ratios(table, magnitudes={"A": 5}).sources[["event", "mw", "corner_hz"]].round(2)
      event    mw  corner_hz
    0     A  5.00        0.8
    1     B  3.67        4.0
    """
    return steps.sources_step(ratios, resolve_settings(config, SourceSettings, _with_magnitudes_read(locals())))


@checked_keywords
def fit_path_spectra(
    previous: StepwiseResult | TableLike, *, sources: TableLike | None = None, config: Config = None
) -> StepwiseResult:
    """Step 4: divide the spectra by their sources, and fit the median of each path from a cluster to a station::

        log10 A(f) = c - π f^(1-η) r / (Q0 v ln 10)

    Parameters
    ----------
    previous : StepwiseResult or table
        An earlier step's result, or a table of source-corrected spectra with ``cluster, station, phase, distance_km,
        frequency_hz, log_amplitude``. It may also have ``scatter``, and the positions of the event and the station.
    sources : table, optional
        Known sources, with ``event, mw, corner_hz``, in place of steps 2 and 3.
    config : Settings, dict or TOML file, optional
        The settings of any earlier step that is missing.

    Returns
    -------
    StepwiseResult
        With ``path_spectra`` and ``path_fits`` added. The site is still in them, so their Q0 and η are effective ones.

    References
    ----------
    Fisk and Phillips, figure 9.

    Examples
    --------
    >>> import numpy as np
    >>> f = np.geomspace(0.5, 8, 13)
    >>> loss = np.pi * f**0.6 * 500 / (300 * 3.5) / np.log(10)
    >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
    >>> table = pd.DataFrame({**path, "frequency_hz": f, "log_amplitude": -2 - loss})
    >>> fit_path_spectra(table).path_fits[["constant", "effective_q0", "effective_eta"]].round(2)
       constant  effective_q0  effective_eta
    0      -2.0         300.0            0.4
    """
    return steps.paths_step(previous, resolve_settings(config, SourceSettings), sources)


@checked_keywords
def fit_spreading(
    paths: StepwiseResult | TableLike,
    *,
    exponents: Mapping[str, float] | Unset | None = UNSET,
    magnitude_sd: float | Unset = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Step 5: regress the constants of the paths on distance, beyond the crossover r0 = 100 km::

        c = site factor + cluster term - log10(r0) - n log10(r / r0)

    Parameters
    ----------
    paths : StepwiseResult or table
        An earlier step's result, or a table as for :func:`fit_path_spectra`.
    exponents : mapping, optional
        Hold the exponent n of these phases, such as ``{"Lg": 0.5}``.
    magnitude_sd : float, default 0.1
        The error of the Mw that fixes a cluster's moments, and so moves all its paths together.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override. Any earlier step that is missing reads them too.

    Returns
    -------
    StepwiseResult
        With ``spreading``, which has the exponent of each phase, ``path_constants`` and ``site_factors`` added.

    References
    ----------
    Fisk and Phillips, figure 16.

    Examples
    --------
    One path cannot tell spreading from its site.

    >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
    >>> path |= {"frequency_hz": [1, 2, 3, 4, 5], "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}
    >>> fit_spreading(pd.DataFrame(path)).spreading[["phase", "exponent", "status"]]
      phase  exponent   status
    0    Lg       0.5  assumed
    """
    return steps.spreading_step(paths, resolve_settings(config, SpreadingSettings, locals()))


@checked_keywords
def fit_q_and_sites(
    spreading: StepwiseResult | TableLike,
    *,
    max_azimuth_deg: float | Unset = UNSET,
    min_spacing_km: float | Unset = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Step 6: separate Q = Q0 f^η from the site spectra. Between two clusters in line with a station the site cancels::

        ln(A_near / A_far) = π f^(1-η) Δr / (Q0 v) + ln(G_near / G_far)

    A station without two such clusters has its Q regressed over the distances of all its paths, or else borrows the
    network's. With the site known, each other path gets its own Q.

    Parameters
    ----------
    spreading : StepwiseResult or table
        An earlier step's result, or a table as for :func:`fit_path_spectra`.
    max_azimuth_deg : float, default 15
        Clusters whose back azimuths differ by no more than this many degrees lie on one path.
    min_spacing_km : float, default 100
        The smallest difference in distance that is used to measure Q, in km.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override. Any earlier step that is missing reads them too.

    Returns
    -------
    StepwiseResult
        With ``paths``, ``stations``, ``network`` and ``sites`` added, and the ``calibration`` for mb_Lg.

    References
    ----------
    Fisk and Phillips, equation 3.

    Examples
    --------
    >>> import numpy as np
    >>> f, km = np.tile(np.geomspace(0.5, 8, 13), 4), np.repeat([300, 600, 900, 1200], 13)
    >>> amplitude = np.exp(-np.pi * f**0.6 * km / (400 * 3.5)) / np.sqrt(100 * km)
    >>> paths = {"cluster": km, "station": "STA", "phase": "Lg", "distance_km": km, "scatter": 0.01}
    >>> table = pd.DataFrame(paths).assign(frequency_hz=f, log_amplitude=np.log10(amplitude))
    >>> fit_q_and_sites(table).stations[["method", "q0", "eta"]].round({"q0": -1, "eta": 1})
           method     q0  eta
    0  regression  400.0  0.4
    """
    return steps.q_and_sites_step(spreading, resolve_settings(config, QAndSiteSettings, locals()))


@checked_keywords
def krige(
    points: StepwiseResult | TableLike,
    *,
    priors: Mapping[str, float | TableLike] | Unset | None = UNSET,
    spacing_deg: float | Unset = UNSET,
    length_km: float | Unset | None = UNSET,
    config: Config = None,
) -> StepwiseResult:
    """Step 7: krige the logarithms of ``stress_drop_mpa``, ``q0_Pn``, ``q0_Sn`` and ``q0_Lg``. This needs GSTools.

    A stress drop stands at its cluster, and a Q0 halfway along its path. The variogram is exponential::

        γ(h) = nugget + sill [1 - exp(-h / length)]

    Parameters
    ----------
    points : StepwiseResult or table
        A result from step 3 on, or a table with ``quantity, latitude, longitude, value``, and perhaps ``uncertainty``.
    priors : mapping, optional
        By quantity, what the grid returns to away from the data: a number, or a table with ``latitude, longitude,
        value``. Without one, that is the mean of the data.
    spacing_deg : float, default 0.25
        The spacing of the grid, in degrees.
    length_km : float, optional
        Hold the correlation length at this many km. By default it is fitted.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override.

    Returns
    -------
    StepwiseResult
        With ``grid``, ``variograms`` and ``cross_validation`` added, and after step 6 also ``variance``.

    References
    ----------
    Fisk and Phillips, figure 5.

    Examples
    --------
    >>> import pytest
    >>> _ = pytest.importorskip("gstools")
    >>> points = {"quantity": "q0_Lg", "latitude": [40, 42, 44], "longitude": [80, 84, 81], "value": [300, 400, 500]}
    >>> grid = krige(pd.DataFrame(points), spacing_deg=1).grid
    >>> bool(grid["value"].between(300, 500).all())
    True
    """
    keywords: dict[str, object] = {"priors": priors, "spacing_deg": spacing_deg, "length_km": length_km}
    prior_tables: dict[str, TableLike] = {}
    if isinstance(priors, Mapping):
        prior_tables, numbers = steps.prior_tables_among(priors)
        if prior_tables:
            keywords["priors"] = numbers or UNSET
    return steps.kriging_step(points, resolve_settings(config, KrigingSettings, keywords), prior_tables)


def _with_magnitudes_read(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return a function's arguments, with a table of magnitudes turned into the mapping that the setting takes."""
    opened = dict(arguments)
    if is_table(opened.get("magnitudes")):
        opened["magnitudes"] = steps.read_magnitudes(opened["magnitudes"])
    return opened


def _changes_finished_steps(config: Config, earlier: StepwiseResult | TableLike) -> bool:
    """Tell whether ``config`` changes a setting of the records, or of another step that is not run again."""
    if not isinstance(earlier, StepwiseResult):
        earlier = StepwiseResult(step=3)  # Source-corrected spectra take the place of steps 1 to 3.
    changed = changed_names(named_settings(config), earlier.settings)
    if any(name in MEASURING_SETTINGS for name in changed):
        return True
    return any(reads_any(step, changed) for step in range(2, earlier.step + 1))
