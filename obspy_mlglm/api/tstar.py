"""The attenuation factor t* across a network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import pandas as pd

from obspy_mlglm.api.arguments import checked_keywords, resolve_settings
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Config
from obspy_mlglm.core.settings.fields import UNSET, Unset
from obspy_mlglm.core.settings.tstar import TstarSettings, window_frequencies_hz
from obspy_mlglm.io.picks.assignment import with_picks
from obspy_mlglm.io.picks.tables import PicksLike
from obspy_mlglm.io.stations import InventoryLike, read_inventory
from obspy_mlglm.io.tstar import OnsetsLike, SourceSpectrumLike, log_source_spectrum, read_onsets
from obspy_mlglm.spectra.tstar.inversion import TstarFindings, find_tstar
from obspy_mlglm.waveforms.access import WaveformsLike


@dataclass(frozen=True, repr=False, eq=False)
class TstarResult(Result, TstarFindings):
    """The outcome of `estimate_tstar`. t* and its uncertainty, which is one standard deviation, are in s.

    Attributes
    ----------
    stations : DataFrame
        A row for each ``station``, with ``tstar``, ``uncertainty``, ``status``, ``reason``, ``reason_code``, the number
        ``n`` of events with an estimate, ``site_factor``, ``station_latitude`` and ``station_longitude``. The status is
        ``estimate``, ``weak`` or ``rejected``, and the last two have a reason. The median site factor of an event is 1.
    records : DataFrame
        A row for each ``event`` and ``channel``, with the same columns except ``n``, and these:

        - ``misfit``: the root mean square residual, as a multiple of the usual one, or in ln for spectral ratios.
        - ``snr``: the root mean square ratio to the noise over the band.
        - ``min_hz``, ``max_hz``: the widest band in which that ratio reaches the setting ``min_snr``.
        - ``onset``, ``shift_s``: the onset that was used, and how much later it is than the given or predicted one.
        - ``correlation``: with the stack of the other records.
        - ``distance_km``, ``azimuth_deg``: from the epicentre, where that is known.
        - ``residual``: from the averages, in s. The column is there only if several events were averaged.
    spectra : DataFrame
        A row for each ``event``, ``station`` and ``frequency_hz``, with the observed ``amplitude``, the ``noise``, the
        ``fitted`` amplitude of the wave alone, and whether the point was ``used``. They are Fourier amplitudes of
        ground displacement, in nm·s where the response is known.
    common_spectrum : DataFrame
        For each ``event`` and ``frequency_hz``, the ``amplitude`` where t* is zero and the site factor is one. The
        inversion adds ``scattered_share``, the fraction of the wave's power that is scattered.
    method : str
        The method that was used.
    relative_to : str
        What has a t* of zero: "network mean", a station, or "source" for absolute values.
    event_scatter_s : float
        The scatter of a station's t* from event to event, beyond the records' errors. It is NaN with one event.
    settings : Settings
        The settings that methods share, without the options of t*. ``write`` saves those too.
    notes : tuple of str
        What a reader of the numbers should know.

    Examples
    --------
    An onset without a trace is rejected, and so is a station that is left alone.

    >>> import obspy
    >>> onsets = {"BW.RJOB..EHZ": "2009-08-24T00:20:07.7", "BW.LOST": "2009-08-24T00:20:08"}
    >>> result = estimate_tstar(obspy.read(), onsets, band_hz=(2, 20), window_s=2)
    >>> result.stations[["station", "status", "reason_code"]]
       station    status reason_code
    0  BW.LOST  rejected     no data
    1  BW.RJOB  rejected       alone
    """

    _title = "t*"
    _settings_group = TstarSettings
    _settings_omit_own_keywords = True

    #: The content of options.csv.
    _options: Mapping[str, object] = field(default_factory=dict, kw_only=True)

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, and that of the options."""
        values = [str(value) for value in self._options.values()]
        return super()._tables() | {"options": pd.DataFrame({"option": list(self._options), "value": values})}

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of t*."""
        from obspy_mlglm.plot.tstar import PLOTS

        return PLOTS[TstarFindings]


@checked_keywords
def estimate_tstar(
    stream: WaveformsLike,
    onsets: OnsetsLike,
    *,
    inventory: InventoryLike | None = None,
    picks: PicksLike | None = None,
    method: Literal["common_spectrum", "spectral_ratio"] | Unset = UNSET,
    band_hz: tuple[float, float] | Unset = UNSET,
    window_s: float | Unset = UNSET,
    site_sd: float | Unset = UNSET,
    lead_s: float | Unset | None = UNSET,
    taper: float | Unset = UNSET,
    noise_s: float | Unset | None = UNSET,
    max_shift_s: float | Unset | None = UNSET,
    reference: str | Unset | None = UNSET,
    snr_cut: float | Unset | None = UNSET,
    smoothing_points: int | Unset = UNSET,
    subtract: Literal["power", "amplitude"] | Unset = UNSET,
    tstar_prior: Mapping[str, float] | pd.Series | Literal["spectral_ratio"] | Unset | None = UNSET,
    tstar_sd: float | Unset = UNSET,
    source_spectrum: SourceSpectrumLike | None = None,
    source_sd: float | Unset = UNSET,
    max_misfit: float | Unset | None = UNSET,
    max_iterations: int | Unset = UNSET,
    outlier_sigma: float | Unset | None = UNSET,
    config: Config = None,
) -> TstarResult:
    """Estimate the attenuation factor t*, which is travel time over Q, at each station of a network.

    The displacement spectrum of one wave at the station i is taken as::

        A_i(f) = C(f) · R_i · exp(-π f t*_i)

    with the frequency f in Hz, t* in s, a spectrum C that is common to all stations, and a site factor R that does not
    depend on frequency. The common-spectrum method fits all records at once. The spectral-ratio method fits a line to
    each record's ratio to the record j::

        ln(A_i / A_j) = ln(R_i / R_j) - π f (t*_i - t*_j)

    Several events give station averages. docs/tstar.md describes the methods and their limits.

    Parameters
    ----------
    stream : Stream, Trace, files, folder or client
        The records. Their sampling rates may differ. They are not changed.
    onsets : mapping, Event, Catalog, DataFrame, list or file
        A mapping from trace ids, NET.STA or station codes to times. Or events, as an Event, a Catalog, or a table or
        file of origins, whose P picks or else travel times are used. Onsets of several events are a mapping of
        mappings by event, a list of mappings, or a DataFrame with ``event``, ``station`` or ``channel``, and ``time``.
    inventory : Inventory, files or folder, optional
        The responses and positions. Without it, the records are taken as corrected, or as all having one response.
    picks : DataFrame, dict, paths or SeisBench's picks, optional
        Where ``onsets`` holds events, a table that overrides their own picks, as for :func:`measure`.
    method : {"common_spectrum", "spectral_ratio"}, default "common_spectrum"
        The Bayesian inversion, or ratios to one record.
    band_hz : tuple of float, default (0.1, 2)
        The lowest and the highest frequency, in Hz. A channel must record half of the band.
    window_s : float, default 12.8
        The length of the window, in s.
    site_sd : float, default 0.4
        The inversion's prior standard deviation of ln R. ``inf`` leaves the site factors free.
    lead_s : float, default half of ``window_s``
        The window starts this long before the onset, and rises until then, in s.
    taper : float, default 0.5
        The fraction of the rest of the window over which it falls.
    noise_s : float, default four times ``window_s``
        The greatest length of noise to use before the window, in s. 0 takes the records as free of noise.
    max_shift_s : float, default ``window_s`` / 12.8
        How far cross-correlation may move a picked or given onset, in s. 0 moves no onset.
    reference : str, optional
        The station whose t* is zero, and the denominator of ratios. By default the mean t* of the stations is zero,
        and the denominator is the clearest record.
    snr_cut : float, optional
        Points under this ratio to the noise are left out. By default it is 2 for ratios, and the inversion uses all.
    smoothing_points : int, default 2
        For ratios, the number of neighbouring frequencies that are averaged.
    subtract : {"power", "amplitude"}, default "power"
        For ratios, what of the noise is subtracted.
    tstar_prior : mapping or "spectral_ratio", optional
        The inversion's prior t* by station, in s, or the values of the ratios. Only differences count. By default all
        stations have the same.
    tstar_sd : float, default 0.5
        The standard deviation of that prior, in s.
    source_spectrum : function, DataFrame, file, or mapping of these by event, optional
        The shape of the source's displacement spectrum, with which t* is absolute: a function of the frequency in Hz,
        or a table with ``frequency_hz`` and ``amplitude``. It excludes ``reference``.
    source_sd : float, default 0.1
        The inversion's prior standard deviation of ln C about that spectrum.
    max_misfit : float or None, default 1.7
        The inversion rejects records whose misfit is this many times the usual, step by step. None rejects none.
    max_iterations : int, default 150
        The most iterations of the inversion.
    outlier_sigma : float or None, default 4
        Averages over events reject records whose residual is this many robust σ. None rejects none.
    config : Settings, dict or TOML file, optional
        The settings, which the keywords override. Those of finding and checking records are read too, such as
        ``earth_model``, ``onset_search_s`` and ``corrected_unit``.

    Returns
    -------
    TstarResult
        t* by station and by record, and the spectra with their fits.

    Raises
    ------
    InputError
        An argument cannot be used. A record that cannot be used raises nothing, and is rejected with its reason.

    References
    ----------
    Gao, S. (1997). A Bayesian nonlinear inversion of seismic body-wave attenuation factors. Equations 6 and 7.

    Examples
    --------
    >>> import numpy as np
    >>> import obspy
    >>> f = np.fft.rfftfreq(1000, 0.1)
    >>> pulse = np.exp(-2j * np.pi * f * 61) / (1 + 2j * f) ** 2  # at 61 s
    >>> stream = obspy.Stream()
    >>> for name, tstar in {"A": 0.4, "B": 0.5, "C": 0.7}.items():
    ...     data = np.fft.irfft(pulse * np.exp(-np.pi * f * tstar))
    ...     stream += obspy.Trace(data, {"station": name, "channel": "BHZ", "delta": 0.1})
    >>> onsets = {trace.id: trace.stats.starttime + 60 for trace in stream}
    >>> estimate_tstar(stream, onsets, reference="A").stations[["station", "tstar", "status"]].round(2)
      station  tstar    status
    0       A    0.0  estimate
    1       B    0.1  estimate
    2       C    0.3  estimate
    """
    settings = resolve_settings(config, TstarSettings, locals())
    tstar_settings = settings.group(TstarSettings)
    events = read_onsets(onsets)
    if picks is not None and all(event.times is not None for event in events):
        raise InputError("Picks need events with origins, and these are onsets. Give the events, or no picks.")
    opened_inventory = read_inventory(inventory)
    origins, pick_notes = with_picks(
        [event.origin for event in events], picks, opened_inventory, stream, tstar_settings
    )
    events = [replace(event, origin=origin) for event, origin in zip(events, origins, strict=True)]
    log_source = None
    if source_spectrum is not None:
        log_source = partial(log_source_spectrum, source_spectrum, frequency_hz=window_frequencies_hz(tstar_settings))
    findings = find_tstar(stream, opened_inventory, events, log_source, tstar_settings)
    findings = replace(findings, notes=(*pick_notes, *findings.notes))
    return TstarResult._of(findings, settings, _options=_options_as_used(tstar_settings, source_spectrum))


def _options_as_used(settings: TstarSettings, source_spectrum: SourceSpectrumLike | None) -> dict[str, object]:
    """List the options for options.csv, with the defaults that depend on others filled in."""
    return {
        "method": settings.method,
        "band_hz": settings.band_hz,
        "window_s": settings.window_s,
        "lead_s": settings.effective_lead_s,
        "taper": settings.taper,
        "noise_s": settings.effective_noise_s,
        "max_shift_s": settings.effective_max_shift_s,
        "snr_cut": settings.effective_snr_cut,
        "smoothing_points": settings.smoothing_points,
        "subtract": settings.subtract,
        "reference": settings.reference,
        "site_sd": settings.site_sd,
        "tstar_prior": _as_cell(settings.tstar_prior),
        "tstar_sd": settings.tstar_sd,
        "source_spectrum": _as_cell(source_spectrum),
        "source_sd": settings.source_sd,
        "max_misfit": settings.max_misfit,
        "max_iterations": settings.max_iterations,
    }


def _as_cell(value: object) -> object:
    """Put the word "given" in place of a function or a table, which does not fit a cell."""
    if callable(value) or isinstance(value, pd.DataFrame | Mapping):
        return "given"
    return value
