"""The result that each step of the stepwise calibration adds to."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from obspy_mlglm import hooks
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.result import Result
from obspy_mlglm.core.settings import Config
from obspy_mlglm.magnitudes.corrections import Calibration
from obspy_mlglm.spectra.stepwise import predict as stepwise_predict
from obspy_mlglm.spectra.stepwise.mb_lg import lg_calibration
from obspy_mlglm.spectra.stepwise.measure import measure_records

#: The tables that each step makes.
TABLES = {
    1: ("records", "spectra", "events", "pairs"),
    2: ("station_ratios", "ratios"),
    3: ("pair_fits", "sources", "scaling"),
    4: ("path_spectra", "path_fits"),
    5: ("spreading", "path_constants", "site_factors"),
    6: ("paths", "stations", "sites", "network"),
    7: ("variance", "grid", "variograms", "cross_validation"),
}
_FIRST_PLOT = {1: "pairs", 2: "ratio", 3: "ratio", 4: "path", 5: "spreading", 6: "q", 7: "q"}


@dataclass(frozen=True, repr=False, eq=False)
class CorrectedSpectra(Result):
    """The spectra of new events, with spreading, attenuation and site taken out."""

    _plotted_by = "stepwise"

    #: Each event, channel and phase, with the reason where it was not corrected.
    records: pd.DataFrame
    #: By frequency: the observed ``amplitude_nm_s``, and the source spectrum ``moment_n_m`` with its ``log_sd``.
    spectra: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StepwiseResult(Result):
    """A stepwise calibration as far as ``step``. The tables of later steps are empty.

    Amplitudes are Fourier spectra of displacement. ``log_`` marks a log10, and ``log_sd`` its standard deviation.
    """

    _plotted_by = "stepwise"

    step: int = 0
    #: Step 1: each event, channel and phase with its band or its reason; the usable spectra; clusters and pairs.
    records: pd.DataFrame = field(default_factory=pd.DataFrame)
    spectra: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 2: larger event over smaller, at each station and as the network's median.
    station_ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 3: the fit of each pair and phase; each event's moment, corner and stress drop; their scaling.
    pair_fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    sources: pd.DataFrame = field(default_factory=pd.DataFrame)
    scaling: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 4: each path's median source-corrected spectrum, and its fit with the site still in it.
    path_spectra: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 5: the exponent of spreading, the constants that it was fitted to, and the constant site factors.
    spreading: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    site_factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 6: Q of each path, of each station and of the network; the site spectra.
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    stations: pd.DataFrame = field(default_factory=pd.DataFrame)
    network: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Step 7: the shares of the residual, and the kriged stress drop and Q0.
    variance: pd.DataFrame = field(default_factory=pd.DataFrame)
    grid: pd.DataFrame = field(default_factory=pd.DataFrame)
    variograms: pd.DataFrame = field(default_factory=pd.DataFrame)
    cross_validation: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The options that the steps were run with.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Q0 and η by station for mb_Lg; None until the Q of Lg is known.
    calibration: Calibration | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        object.__setattr__(self, "calibration", lg_calibration(self.stations, self.network))

    def _after(self, step: int, notes: Iterable[str], options: Mapping[str, Any], **tables: Any) -> "StepwiseResult":
        """With this step's outcome. What rested on an earlier run of the step is dropped."""
        empty = {name: pd.DataFrame() for later, names in TABLES.items() if later >= step for name in names}
        earlier = [note for note in self.notes if int(note.split()[1].rstrip(":")) < step]
        return dataclasses.replace(
            self,
            step=step,
            notes=(*earlier, *(f"Step {step}: {note}" for note in notes)),
            options={**self.options, **options},
            **(empty | {name: table.reset_index(drop=True) for name, table in tables.items()}),
        )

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
        """The spectrum that an event would give at a station: ``frequency_hz, amplitude_nm_s, log_sd, basis``.

        ``basis`` says whose Q was used: that of a calibrated ``path``, of the ``station`` or of the ``network``.
        The stress drop is that of a cluster nearby, or else of all events, scaled to this moment.
        """
        self._check_calibrated()
        return stepwise_predict.predict(self, station, mw, latitude, longitude, phase, stress_drop_mpa)

    def correct(self, waveforms: Any, inventory: Any, events: Any, *, config: Config = None) -> CorrectedSpectra:
        """Measure new events as the calibration's were, and take spreading, attenuation and site out."""
        self._check_calibrated()
        phases, band_hz = tuple(self.sites["phase"].unique()), self.options.get("band_hz")
        config = self.options.get("config") if config is None else config
        measured = measure_records(
            waveforms, inventory, events, phases, band_hz, config, raggedness=self.options.get("raggedness")
        )
        records, spectra = stepwise_predict.correct(self, measured.records, measured.spectra)
        return CorrectedSpectra(records, spectra, notes=tuple(measured.notes))

    def _check_calibrated(self) -> None:
        if self.sites.empty:
            raise InputError(f"This result ends at step {self.step}. Pass it to calibrate_stepwise first.")

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables, and ``stepwise.json``, from which :func:`read_stepwise` restores this result."""
        return [*super().write(folder), hooks.call("write_stepwise", self, folder)]

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result and return the figure. Without ``kind``, this shows the last step."""
        return super().plot(kind or _FIRST_PLOT.get(self.step), ax=ax, **options)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in super()._tables().items() if len(table.columns)}

    def __repr__(self) -> str:
        return "\n".join(line for line in super().__repr__().split("\n") if not line.endswith(": 0 rows"))
