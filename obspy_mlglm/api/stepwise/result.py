"""The result of a stepwise calibration, which can be saved, read again, drawn, and applied to new events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from obspy_mlglm.api.arguments import checked_keywords, resolve_settings
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.settings import Config
from obspy_mlglm.core.settings.fields import Number, SettingsGroup
from obspy_mlglm.core.settings.stepwise import (
    MOMENT_MAGNITUDE,
    RegionalSpectrumSettings,
    StepwiseSettings,
    checked_number,
)
from obspy_mlglm.io.events import EventsLike, read_events
from obspy_mlglm.io.picks.assignment import with_picks
from obspy_mlglm.io.picks.tables import PicksLike
from obspy_mlglm.io.stations import InventoryLike, read_inventory
from obspy_mlglm.io.stepwise import read_stepwise_file, write_stepwise
from obspy_mlglm.spectra.inputs import LATITUDE, LONGITUDE
from obspy_mlglm.spectra.stepwise.measure import measure_spectra
from obspy_mlglm.spectra.stepwise.model import CorrectedFindings, StepwiseFindings, UsedOptions
from obspy_mlglm.spectra.stepwise.predict import correct_spectra, predict_spectrum
from obspy_mlglm.textio.files import PathName
from obspy_mlglm.waveforms.access import WaveformsLike

if TYPE_CHECKING:
    from obspy_mlglm.plot.dispatch import Axes, Figure

_TITLE = "Source, path and site spectra"
_DEFAULT_PLOT_OF_STEP = {1: "pairs", 2: "ratio", 3: "ratio", 4: "path", 5: "spreading", 6: "q", 7: "q"}
_STRESS_DROP_MPA = Number(1e-4, 1e4)


@dataclass(frozen=True, repr=False, eq=False)
class CorrectedSpectra(Result, CorrectedFindings):
    """The spectra of new events, with spreading, attenuation and site taken out.

    Attributes
    ----------
    records : DataFrame
        A row for each event, channel and phase, as in :class:`StepwiseResult`. One that could not be corrected is
        rejected, with the reason.
    spectra : DataFrame
        By ``event, station, phase, frequency_hz``: the observed ``amplitude_nm_s``, the source spectrum ``moment_n_m``
        with its ``log_sd``, and the ``basis`` of the Q that was used.
    notes : tuple of str
        The files that could not be read, and the picks that were not used.
    settings : Settings
        Those with which the records were measured.

    Examples
    --------
    See :meth:`StepwiseResult.correct`.
    """

    _title: ClassVar[str] = _TITLE
    _settings_group: ClassVar[type[SettingsGroup]] = RegionalSpectrumSettings

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the kinds of plot."""
        from obspy_mlglm.plot.stepwise import CORRECTED_PLOTS

        return CORRECTED_PLOTS


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StepwiseResult(Result, StepwiseFindings):
    """A stepwise calibration as far as ``step``. The tables of later steps are empty.

    Amplitudes are Fourier spectra of displacement. In the names of columns, ``log_`` marks a log10, ``_sd`` one
    standard deviation, and ``log_sd`` that of a log10. ``fitted_`` marks the curve as it was fitted, resolved or not.
    A *path* is named by ``phase, station, cluster``, and a *pair* by ``larger, smaller``.

    Attributes
    ----------
    step : int
        The last step that was run, from 1 to 7.
    records : DataFrame
        Step 1. By ``event, station, channel, phase``: ``status, reason, reason_code``, ``distance_km, azimuth_deg``,
        the window ``start_s, end_s`` after the origin, the usable band ``min_hz, max_hz``, and the two positions.
    spectra : DataFrame
        By ``event, station, phase, frequency_hz``: ``amplitude_nm_s``, ``noise_nm_s``, the ``scatter`` of the log10
        amplitude, and whether the phase is ``distinct`` from the coda of earlier waves.
    events : DataFrame
        By ``event``: the epicentre, ``depth_km, magnitude, cluster``, and the ``reason, reason_code`` if it is unused.
    pairs : DataFrame
        By pair: ``cluster, status, reason, reason_code, separation_km, magnitude_difference, correlation, n_stations``.
    station_ratios, ratios : DataFrame
        Step 2. By pair, ``phase`` and ``frequency_hz``: the ``log_ratio`` at each ``station``, and its median over the
        network with ``scatter`` and ``n_stations``.
    pair_fits : DataFrame
        Step 3. By pair and ``phase``, which may be ``joint``: ``log_moment_ratio``, ``smaller_mw``, and for the
        ``larger_`` and the ``smaller_`` event ``corner_hz, corner_log_sd, status, stress_drop_mpa``.
    sources : DataFrame
        By ``event``: ``mw, mw_sd``, whether that was ``fixed``, ``corner_hz, corner_log_sd`` with their ``status``,
        ``stress_drop_mpa, stress_drop_log_sd``, and the ``reason, reason_code`` if it has no moment.
    scaling : DataFrame
        By ``cluster``, and last for ``all``: the ``stress_drop_mpa`` at the mean ``log_moment``, the exponent ``psi``
        of Δσ ∝ M0^ψ, their errors, the ``scatter`` and ``n_events``.
    path_spectra : DataFrame
        Step 4. By path and ``frequency_hz``: the median source-corrected ``log_amplitude``, ``scatter`` and ``fitted``.
    path_fits : DataFrame
        By path: ``constant, effective_q0, effective_eta`` with their errors, the band, ``rms`` and the geometry.
    spreading : DataFrame
        Step 5. By ``phase``: ``exponent, exponent_sd, status, eta, eta_sd, path_sd, n_paths``.
    path_constants, site_factors : DataFrame
        By path, ``distance_km, constant, cluster_level``. By ``phase, station``, ``log_factor, log_sd``.
    paths, stations, network : DataFrame
        Step 6. By path, by ``phase, station`` and by ``phase``: ``method, q0, q0_sd, eta, eta_sd``. ``network`` also
        has the final ``exponent`` of spreading, and how much the paths differ.
    sites : DataFrame
        By ``phase, station, frequency_hz``: ``method, log_site, log_sd, n_paths``.
    variance : DataFrame
        Step 7. By ``phase, model``: ``event_sd, station_sd, path_sd, record_sd, frequency_sd, n_records``.
    grid : DataFrame
        ``latitude, longitude, value, uncertainty, quantity`` of the kriged stress drop and Q0.
    variograms, cross_validation : DataFrame
        By ``quantity``: ``lag_km, semivariance, n_pairs, fitted, sill, nugget, length_km``; and each point with the
        value ``predicted`` from the others, its ``log_residual`` and ``log_sd``.
    calibration : Calibration or None
        Q0 and η by station for mb_Lg. It is None until the Q of Lg is known.
    options : mapping
        What the steps were run with, as ``stepwise.json`` stores it.
    settings : Settings
        The same as settings.
    notes : tuple of str
        What a reader of the numbers should know, step by step.

    Examples
    --------
    >>> from obspy_mlglm import fit_path_spectra
    >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500, "frequency_hz": [1, 2, 3, 4, 5]}
    >>> fit_path_spectra(pd.DataFrame({**path, "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}))
    StepwiseResult
      step: 4
      path_spectra: 5 rows
      path_fits: 1 rows
    """

    _title: ClassVar[str] = _TITLE
    _settings_group: ClassVar[type[SettingsGroup]] = StepwiseSettings

    @checked_keywords
    def predict(
        self,
        station: str,
        mw: float,
        latitude: float,
        longitude: float,
        *,
        phase: str = "Lg",
        stress_drop_mpa: float | None = None,
    ) -> pd.DataFrame:
        """Predict the spectrum that an event would give at a calibrated station::

            A(f) = S(f) G(r) exp(-π f^(1-η) r / (Q0 v)) P(f)

        Parameters
        ----------
        station : str
            As ``NET.STA``, or the bare code where only one station has it.
        mw : float
            The moment magnitude.
        latitude, longitude : float
            The epicentre, in degrees.
        phase : {"Pn", "Sn", "Lg"}, default "Lg"
            One of the calibrated phases.
        stress_drop_mpa : float, optional
            By default that of a cluster within 50 km, or else of all events, scaled to this moment.

        Returns
        -------
        DataFrame
            ``frequency_hz, amplitude_nm_s, log_sd, basis``. The basis says whose Q was used: that of a calibrated
            ``path``, of the ``station`` or of the ``network``. ``log_sd`` is NaN until the variance has been split.

        References
        ----------
        Fisk and Phillips, equation 1.

        Examples
        --------
        >>> import pandas as pd
        >>> from obspy_mlglm import fit_q_and_sites
        >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 556}
        >>> path |= {"event_latitude": 0, "event_longitude": 5, "station_latitude": 0, "station_longitude": 0}
        >>> path |= {"frequency_hz": [1, 2, 3, 4, 5], "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}
        >>> fit_q_and_sites(pd.DataFrame(path)).predict("STA", 4, 0, 5, stress_drop_mpa=3).round().head(2)
           frequency_hz  amplitude_nm_s  log_sd basis
        0           1.0           916.0     NaN  path
        1           2.0           247.0     NaN  path
        """
        self._check_calibrated()
        check_choice("calibrated phase", phase, list(self.sites["phase"].unique()))
        if stress_drop_mpa is not None:
            stress_drop_mpa = checked_number("stress_drop_mpa", stress_drop_mpa, _STRESS_DROP_MPA)
        return predict_spectrum(
            self,
            str(station),
            phase,
            mw=checked_number("mw", mw, MOMENT_MAGNITUDE),
            latitude=checked_number("latitude", latitude, LATITUDE),
            longitude=checked_number("longitude", longitude, LONGITUDE),
            stress_drop_mpa=stress_drop_mpa,
        )

    @checked_keywords
    def correct(
        self,
        waveforms: WaveformsLike,
        inventory: InventoryLike | None,
        events: EventsLike,
        *,
        picks: PicksLike | None = None,
        config: Config = None,
    ) -> CorrectedSpectra:
        """Measure new events as those of the calibration were, and take spreading, attenuation and site out.

        Parameters
        ----------
        waveforms, inventory, events, picks
            The new records, their responses, their origins and any picks, as for :func:`find_event_pairs`.
        config : Settings, dict or TOML file, optional
            The settings of the records, in place of all those that the calibration has stored. The phases and the
            band are always the calibration's.

        Returns
        -------
        CorrectedSpectra
            The source spectrum in N m from each record.

        References
        ----------
        Fisk and Phillips, equation 1.

        Examples
        --------
        This calibration has no site spectrum for the station of the records.

        >>> import obspy
        >>> import pandas as pd
        >>> from obspy_mlglm import fit_q_and_sites
        >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
        >>> path |= {"frequency_hz": [1, 2, 3, 4, 5], "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}
        >>> event = pd.DataFrame({"event": ["a"], "time": "2009-08-24T00:20:11", "latitude": 47.5, "longitude": 12.5})
        >>> corrected = fit_q_and_sites(pd.DataFrame(path)).correct(obspy.read(), obspy.read_inventory(), event)
        >>> corrected.records[["channel", "phase", "status"]]
                channel phase    status
        0  BW.RJOB..EHZ    Lg  rejected
        """
        self._check_calibrated()
        used = UsedOptions(self)
        calibrated = {"phases": tuple(self.sites["phase"].unique()), "band_hz": used.band_hz}
        if config is None:
            config = used.record_settings
        settings = resolve_settings(config, RegionalSpectrumSettings, calibrated)
        origins = read_events(events).origins
        opened_inventory = read_inventory(inventory)
        spectrum_settings = settings.group(RegionalSpectrumSettings)
        origins, pick_notes = with_picks(origins, picks, opened_inventory, waveforms, spectrum_settings)
        measured = measure_spectra(
            waveforms, opened_inventory, origins, spectrum_settings, variance_factors=used.variance_factors
        )
        corrected = correct_spectra(self, measured)
        return CorrectedSpectra._of(corrected, settings, notes=(*pick_notes, *corrected.notes))

    def write(self, folder: PathName) -> list[Path]:
        """Write the tables, the settings, and ``stepwise.json``, from which :func:`read_stepwise` restores the result.

        Parameters
        ----------
        folder : str or Path
            It is made if it is not there.

        Returns
        -------
        list of Path
            The files that were written. Once the Q of Lg is known, they include ``calibration.json`` for mb_Lg.

        Examples
        --------
        See :func:`read_stepwise`.
        """
        return [*super().write(folder), write_stepwise(self, folder)]

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Figure":
        """Draw one of the result's plots.

        Parameters
        ----------
        kind : str, optional
            One of ``pairs, ratio, corners, path, spreading, q, sites, spectra, variogram, map``. By default it is
            that of the last step.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **options
            What to show, such as ``phase``, ``station``, ``cluster``, ``event`` or ``larger``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from obspy_mlglm import fit_path_spectra
        >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
        >>> path |= {"frequency_hz": [1, 2, 3, 4, 5], "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}
        >>> fit_path_spectra(pd.DataFrame(path)).plot("path", station="STA")
        <Figure size ...>
        """
        return super().plot(kind or _DEFAULT_PLOT_OF_STEP.get(self.step), ax=ax, **options)

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the kinds of plot."""
        from obspy_mlglm.plot.stepwise import STEPWISE_PLOTS

        return STEPWISE_PLOTS

    def _check_calibrated(self) -> None:
        """Raise an InputError unless step 6 has been run."""
        if self.sites.empty:
            raise InputError(f"This result ends at step {self.step}. Pass it to calibrate_stepwise first.")


@checked_keywords
def read_stepwise(path: PathName) -> StepwiseResult:
    """Read a saved stepwise calibration, to apply it, to plot it, or to take it through more steps.

    Parameters
    ----------
    path : str or Path
        A ``stepwise.json``, or the folder that holds it.

    Returns
    -------
    StepwiseResult

    Raises
    ------
    InputError
        If the file is missing, of another format or version, or damaged.

    Examples
    --------
    >>> import tempfile
    >>> from obspy_mlglm import fit_path_spectra
    >>> path = {"cluster": "C1", "station": "STA", "phase": "Lg", "distance_km": 500}
    >>> path |= {"frequency_hz": [1, 2, 3, 4, 5], "log_amplitude": [-3.0, -3.4, -3.7, -3.9, -4.1]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = fit_path_spectra(pd.DataFrame(path)).write(folder)
    ...     read_stepwise(folder).step
    4
    """
    findings, settings = read_stepwise_file(path)
    return StepwiseResult._of(findings, settings)
