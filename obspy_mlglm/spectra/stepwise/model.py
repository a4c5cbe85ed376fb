"""The findings to which each step of the stepwise calibration adds its tables, and their Q as constants of mb_Lg."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings.shared import FitSettings
from obspy_mlglm.core.settings.stepwise import SHEAR_KM_S, StepwiseSettings
from obspy_mlglm.magnitudes.calibration import Calibration, ScaleCalibration
from obspy_mlglm.spectra.regional_phases import beyond_crossover, log_loss

#: The tables that each step makes.
TABLES_OF_STEP = {
    1: ("records", "spectra", "events", "pairs"),
    2: ("station_ratios", "ratios"),
    3: ("pair_fits", "sources", "scaling"),
    4: ("path_spectra", "path_fits"),
    5: ("spreading", "path_constants", "site_factors"),
    6: ("paths", "stations", "sites", "network"),
    7: ("variance", "grid", "variograms", "cross_validation"),
}
TABLE_NAMES = tuple(name for names in TABLES_OF_STEP.values() for name in names)

#: The columns that name a record of a phase, a pair of events, and a path.
RECORD = ["event", "station", "phase"]
PAIR = ["larger", "smaller"]
PATH = ["phase", "station", "cluster"]
#: The columns of positions, in degrees.
EPICENTRE = ["event_latitude", "event_longitude"]
STATION_POSITION = ["station_latitude", "station_longitude"]
PATH_ENDS = [*EPICENTRE, *STATION_POSITION]

#: The values of the column ``method``, which says where a Q comes from. docs/stepwise.md explains them.
TWO_CLUSTERS = "two_clusters"
KNOWN_SITE = "known_site"
REGRESSION = "regression"
NETWORK = "network"
MEAN_OF_STATIONS = "stations"
NO_Q = "none"

#: The r^(-5/6) of mb_Lg is this spreading of the spectrum, times the r^(-1/3) by which the wave train lengthens.
_MB_LG_SPREADING = 0.5
#: Beyond this, Q no longer matters to a magnitude.
_MB_LG_MAX_Q0 = 5000.0
#: The range of η that mb_Lg is given.
_MB_LG_MIN_ETA = -0.5
_MB_LG_MAX_ETA = 1.0


@dataclass(frozen=True, repr=False, eq=False)
class CorrectedFindings(Findings):
    """The spectra of new events without spreading, attenuation and site. ``CorrectedSpectra`` lists the columns."""

    records: pd.DataFrame
    spectra: pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StepwiseFindings(Findings):
    """A stepwise calibration as far as ``step``. ``StepwiseResult`` describes the tables and their columns."""

    step: int = 0
    # Step 1
    records: pd.DataFrame = field(default_factory=pd.DataFrame)
    spectra: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 2
    station_ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 3
    pair_fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    sources: pd.DataFrame = field(default_factory=pd.DataFrame)
    scaling: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 4
    path_spectra: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 5
    spreading: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    site_factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 6
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    stations: pd.DataFrame = field(default_factory=pd.DataFrame)
    network: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Step 7
    variance: pd.DataFrame = field(default_factory=pd.DataFrame)
    grid: pd.DataFrame = field(default_factory=pd.DataFrame)
    variograms: pd.DataFrame = field(default_factory=pd.DataFrame)
    cross_validation: pd.DataFrame = field(default_factory=pd.DataFrame)

    #: What the steps were run with, under the keys that stepwise.json stores. Read it through ``UsedOptions``.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Q0 and η by station for mb_Lg. It is None until the Q of Lg is known.
    calibration: Calibration | None = field(init=False, default=None)
    #: The step that made each of the notes.
    _note_steps: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        """Derive the calibration of mb_Lg from the tables."""
        object.__setattr__(self, "calibration", mb_lg_calibration(self.stations, self.network))

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of the steps that were run."""
        return {name: table for name, table in super()._tables().items() if len(table.columns)}

    def __repr__(self) -> str:
        """Show the step, the tables that have rows, and the notes."""
        empty_lines = {f"  {name}: 0 rows" for name in TABLE_NAMES}
        return "\n".join(line for line in super().__repr__().split("\n") if line not in empty_lines)


class StepOptions(TypedDict, total=False):
    """What a step was run with, to be added to the ``options`` of the findings. Most are settings of the same name."""

    # Step 1
    phases: Sequence[str]
    band_hz: Sequence[float] | None
    #: By phase, the factor on the variance of its spectra.
    variance_factors: Mapping[str, float]
    #: By name, the settings with which the records were read.
    record_settings: Mapping[str, Any]
    max_separation_km: float
    min_magnitude_difference: float
    min_correlation: float
    correlation_band_hz: Sequence[float]
    # Step 2
    min_stations: int
    # Step 3
    shear_km_s: float
    magnitudes: Mapping[str, float]
    # Step 5
    exponents: Mapping[str, float]
    magnitude_sd: float
    # Step 6
    max_azimuth_deg: float
    min_spacing_km: float
    # Step 7
    spacing_deg: float | None
    length_km: float | None


#: The keys of ``options`` and of stepwise.json, where they differ from the names in ``StepOptions``.
_STORED_KEYS = {"variance_factors": "raggedness", "record_settings": "config"}


class UsedOptions:
    """What the steps of a calibration were run with. One that started from a table lacks those of the earlier steps.

    >>> findings = with_step(StepwiseFindings(), 1, {}, options=StepOptions(variance_factors={"Lg": 1.5}))
    >>> UsedOptions(findings).variance_factors, UsedOptions(findings).band_hz
    ({'Lg': 1.5}, None)
    """

    def __init__(self, findings: StepwiseFindings) -> None:
        self._stored = findings.options

    @property
    def band_hz(self) -> Sequence[float] | None:
        """The band of the spectra, if step 1 was given one."""
        return self._stored.get("band_hz")

    @property
    def variance_factors(self) -> Mapping[str, float] | None:
        """By phase, the factor on the variance of its spectra. It is None without step 1."""
        return self._stored.get(_STORED_KEYS["variance_factors"])

    @property
    def record_settings(self) -> Mapping[str, Any]:
        """By name, the settings with which the records were read. There are none without step 1."""
        stored = self._stored.get(_STORED_KEYS["record_settings"], {})
        # A calibration that does not name this setting was measured without elevations.
        return {"station_elevation": False, **stored} if stored else {}

    @property
    def min_correlation(self) -> float:
        """The correlation from which step 1 took two events as similar."""
        return self._stored["min_correlation"]

    @property
    def shear_km_s(self) -> float:
        """The shear velocity on which the stress drops rest. It is the default without step 3."""
        return self._stored.get("shear_km_s", SHEAR_KM_S)

    @property
    def magnitude_sd(self) -> float:
        """The error of a cluster's Mw that step 5 assumed."""
        return self._stored["magnitude_sd"]

    @property
    def has_length_km(self) -> bool:
        """Whether a run of step 7 has stored a length of the variogram."""
        return "length_km" in self._stored

    @property
    def settings(self) -> dict[str, Any]:
        """By name, all the settings among the options, with those of the records."""
        names = StepwiseSettings.described()
        of_steps = {name: value for name, value in self._stored.items() if name in names and value != {}}
        return {**self.record_settings, **of_steps}


def with_step(
    findings: StepwiseFindings,
    step: int,
    tables: Mapping[str, pd.DataFrame],
    *,
    notes: Iterable[str] = (),
    options: StepOptions | None = None,
) -> StepwiseFindings:
    """Add the outcome of a step to the findings. What rested on an earlier run of that step is dropped."""
    new_tables: dict[str, Any] = {}
    for later_step in range(step, max(TABLES_OF_STEP) + 1):
        new_tables |= {name: pd.DataFrame() for name in TABLES_OF_STEP[later_step]}
    new_tables |= {name: table.reset_index(drop=True) for name, table in tables.items()}

    earlier_notes = zip(findings._note_steps, findings.notes, strict=False)
    all_notes = [(note_step, note) for note_step, note in earlier_notes if note_step < step]
    all_notes += [(step, f"Step {step}: {note}") for note in notes]
    new_options = {_STORED_KEYS.get(name, name): value for name, value in (options or {}).items()}
    return dataclasses.replace(
        findings,
        step=step,
        notes=tuple(note for _, note in all_notes),
        _note_steps=tuple(note_step for note_step, _ in all_notes),
        options={**findings.options, **new_options},
        **new_tables,
    )


def stack_tables(parts: list[dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the tables that were made for each phase or quantity into one table of each name."""
    return {name: pd.concat([part[name] for part in parts]) for name in parts[0]}


def mb_lg_calibration(stations: pd.DataFrame, network: pd.DataFrame) -> Calibration | None:
    """Convert the Q of Lg to the constants of mb_Lg: a station's if it has its own, and the network's for any other.

    Q trades off against the exponent n of spreading, which the formula of mb_Lg fixes at 0.5. So the total loss at
    1 Hz and its slope with frequency are kept as they were measured at the mean distance r::

        1/Q0' = 1/Q0 + (n - 0.5) log10(r / r0) v ln 10 / (π r)
        (1 - η') / Q0' = (1 - η) / Q0

    Parameters
    ----------
    stations, network : DataFrame
        The tables of step 6.

    Returns
    -------
    Calibration or None
        None where the network has no Q of Lg.
    """
    if network.empty:
        return None
    network_lg = network[(network["phase"] == "Lg") & network["q0"].notna()]
    if network_lg.empty:
        return None
    measured = stations[(stations["phase"] == "Lg") & stations["method"].isin([TWO_CLUSTERS, REGRESSION])]
    table = pd.concat([measured, network_lg.assign(station="*")])
    q0, eta, distance_km = table[["q0", "eta", "distance_km"]].to_numpy(float).T

    excess_spreading = (network_lg["exponent"].iloc[0] - _MB_LG_SPREADING) * beyond_crossover(distance_km)
    loss_at_unit_q = log_loss("Lg", frequency_hz=1.0, distance_km=distance_km, q0=1.0, eta=0.0)
    new_inverse_q0 = np.maximum(1 / q0 + excess_spreading / loss_at_unit_q, 1 / _MB_LG_MAX_Q0)
    new_eta = np.clip(1 - (1 - eta) / (q0 * new_inverse_q0), _MB_LG_MIN_ETA, _MB_LG_MAX_ETA)
    constants = {
        "q0": dict(zip(table["station"], (1 / new_inverse_q0).round(1).tolist(), strict=True)),
        "eta": dict(zip(table["station"], new_eta.round(3).tolist(), strict=True)),
    }
    return Calibration({"mb_Lg": ScaleCalibration(sigma=FitSettings.prior_sigma, constants=constants)})
