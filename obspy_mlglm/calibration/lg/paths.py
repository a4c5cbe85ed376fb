"""What both Lg fits make of their paths: the paths table, the station magnitudes and the calibration."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.lg.readings import SCALE, LgReadings, loss_per_gamma
from obspy_mlglm.core.arrays import Bools, Floats, Texts
from obspy_mlglm.core.notes import Note, add_note, first_few, rows_by_remark
from obspy_mlglm.core.readings import ESTIMATE, NONE, numbers, usable
from obspy_mlglm.core.settings.lg import LgPathSettings
from obspy_mlglm.magnitudes.calibration import ATTENUATION_COLUMNS, PATH_COLUMNS, Calibration, ScaleCalibration
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.magnitudes.corrections import path_gamma
from obspy_mlglm.magnitudes.events.averages import count_by_status
from obspy_mlglm.magnitudes.selection import exclude_unselected
from obspy_mlglm.scales.registry import get_scale

#: The statuses of a path besides ``estimate`` and ``none``: it has Q0 but no η of its own, or it has no Q.
NO_ETA = "no_eta"
NEGATIVE_GAMMA = "negative_gamma"

_ETA_OBSTACLES = (Note.NARROW_BAND, Note.FEW_SIGNALS, Note.SCATTER_HIDES_ETA)
#: The constants of mb_Lg that a fit replaces.
_FITTED_CONSTANTS = ("q0", "eta", "bias", "path_set")
#: A γ that is fewer standard deviations than this above zero may be zero.
_MIN_SIGNIFICANT_GAMMA_SD = 2
#: Velocities that differ by less than this are the same, apart from rounding.
_SAME_VELOCITY_KM_S = 1e-6
#: A mean velocity that differs from the scale's by more than this fraction gets a note.
_NOTABLE_VELOCITY_FRACTION = 0.01


@dataclass(frozen=True, eq=False)
class Attenuation:
    """What a fit has found. Each array has one entry for each path, and ``inverse_q`` is NaN where it has no fit."""

    #: 1/Q at the path's central frequency, where it is known best.
    inverse_q: Floats
    inverse_q_sd: Floats
    #: The natural logarithm of that frequency in Hz: the mean over the path's signals.
    log_frequency: Floats
    eta: Floats
    eta_sd: Floats
    #: The standard deviation of 1/Q0.
    inverse_q0_sd: Floats
    #: The code of the note that says why the path gives no η, or ``""``.
    eta_obstacle: Texts

    @property
    def inverse_q0(self) -> Floats:
        """1/Q at 1 Hz, which is f^η / Q(f)."""
        return self.inverse_q * np.exp(self.eta * self.log_frequency)


def paths_table(readings: LgReadings, attenuation: Attenuation, used: Bools) -> pd.DataFrame:
    """Tabulate the paths of a fit to the station magnitudes that are marked ``used``."""
    has_fit = ~np.isnan(attenuation.inverse_q)
    has_q = attenuation.inverse_q > 0
    has_eta = has_q & (attenuation.eta_obstacle == "")
    q0 = 1 / np.where(has_q, attenuation.inverse_q0, np.nan)
    frequency_hz = np.exp(attenuation.log_frequency)
    velocity_km_s = readings.path_mean(readings.velocity_km_s, used)
    magnitudes = readings.magnitudes
    paths = readings.paths.assign(
        scale=SCALE,
        q0=q0,
        q0_sd=attenuation.inverse_q0_sd * q0**2,
        eta=np.where(has_eta, attenuation.eta, np.nan),
        eta_sd=np.where(has_eta, attenuation.eta_sd, np.nan),
        status=np.select([has_eta, has_q, has_fit], [ESTIMATE, NO_ETA, NEGATIVE_GAMMA], NONE).astype(object),
        **count_by_status(magnitudes.lower[used], magnitudes.upper[used], readings.path[used], readings.n_paths),
        distance_km=readings.path_mean(readings.distance_km, used),
        gamma_per_km=np.pi * frequency_hz * attenuation.inverse_q / velocity_km_s,
        gamma_sd=np.pi * frequency_hz * attenuation.inverse_q_sd / velocity_km_s,
        frequency_hz=frequency_hz,
        velocity_km_s=velocity_km_s,
        eta_applied=np.where(has_fit, attenuation.eta, np.nan),
        eta_applied_sd=np.where(has_fit, attenuation.eta_sd, np.nan),
        note="",
        note_codes="",
    )
    for obstacle in _ETA_OBSTACLES:
        add_note(paths, has_q & (attenuation.eta_obstacle == obstacle.value), obstacle)
    add_note(paths, has_fit & ~has_q, Note.NEGATIVE_GAMMA)
    may_be_zero = attenuation.inverse_q < _MIN_SIGNIFICANT_GAMMA_SD * attenuation.inverse_q_sd
    add_note(paths, has_q & may_be_zero, Note.GAMMA_MAY_BE_ZERO)
    return paths


def path_names(paths: pd.DataFrame) -> pd.Series:
    """Name each path ``region/station``, or by its station where it has no region."""
    return paths["station"].where(paths["region"] == "", paths["region"] + "/" + paths["station"])


def notes_on_paths(paths: pd.DataFrame) -> list[str]:
    """Give each note of the paths table once, with the paths that it concerns."""
    names = path_names(paths)
    notes = [f"{first_few(names[rows])}: {remark.text}" for remark, rows in rows_by_remark(paths)]
    if (paths["status"] == NO_ETA).any():
        notes.append("where a path gives no η, its Q0 rests on the value in the column eta_applied")
    return notes


def add_gamma_and_q(readings: LgReadings, event_magnitude: Floats, bias: float) -> None:
    """Give each row the γ and the Q that make its magnitude that of its event, in place.

    The table must still hold its unattenuated magnitudes. With the distance Δ in km, the frequency f in Hz and the
    group velocity U in km/s::

        γ = ln 10 · (mb_Lg + bias - unattenuated magnitude) / (Δ - 10)      per km
        Q = π f / (γ U)                                                     where γ > 0

    Parameters
    ----------
    readings : LgReadings
        Its table gets the columns ``gamma_per_km`` and ``q``.
    event_magnitude : array
        The mb_Lg of each event, or NaN.
    bias : float
        The bias of the scale, in magnitude units.

    References
    ----------
    Jih et al. (1993), equations 29 and 30.
    """
    table = readings.table
    with np.errstate(all="ignore"):  # a rejected row may hold any numbers
        loss = event_magnitude[readings.magnitudes.event_of_row] + bias - numbers(table, "magnitude")
        gamma_per_km = loss / loss_per_gamma(numbers(table, "distance_km"))
        q = np.pi / (numbers(table, "period_s") * gamma_per_km * numbers(table, "velocity_km_s"))
    table["gamma_per_km"] = gamma_per_km
    table["q"] = np.where(loss > 0, q, np.nan)


def correct_for_paths(readings: LgReadings, paths: pd.DataFrame, bias: float) -> None:
    """Turn the table's unattenuated magnitudes into station magnitudes on the fitted paths, in place."""
    table = readings.table
    was_usable = readings.magnitudes.index_of_row >= 0
    period_s = np.where(was_usable, numbers(table, "period_s"), np.nan)
    gamma_per_km, _ = path_gamma(paths, readings.path_of_row, period_s, numbers(table, "velocity_km_s"))
    table["magnitude"] += gamma_per_km * loss_per_gamma(numbers(table, "distance_km")) - bias
    table["q0"] = paths["q0"].to_numpy()[readings.path_of_row]
    table["eta"] = paths["eta_applied"].where(paths["q0"].notna()).to_numpy()[readings.path_of_row]
    table["bias"] = bias
    exclude_unselected(table, usable(table) & np.isnan(gamma_per_km), "the path has no fit")


def make_calibration(
    readings: LgReadings,
    paths: pd.DataFrame,
    settings: LgPathSettings,
    *,
    bias: float,
    sigma: float,
    baseline_sd: float = 0.0,
) -> tuple[Calibration | None, list[str]]:
    """Make the calibration for new events.

    The scale's constants hold Q0 and η for each station, over all its regions. Each path adds the rest.

    Parameters
    ----------
    readings : LgReadings
        The readings that were fitted.
    paths : DataFrame
        Their paths table.
    settings : LgPathSettings
        The user's other changes to mb_Lg are taken from these.
    bias, sigma, baseline_sd : float
        The bias of the scale, the scatter of one station magnitude, and the error that all magnitudes share.

    Returns
    -------
    calibration : Calibration or None
        It is None where no path has a Q.
    notes : list of str
        What its user should know.
    """
    if paths["q0"].isna().all():
        note = "no path has a Q, so there is no calibration. Check the magnitudes, and that amplitudes are in nm"
        return None, [note]

    scale_changes = settings.scales.get(SCALE, {})
    constants = {name: value for name, value in scale_changes.items() if name not in _FITTED_CONSTANTS}
    constants |= _q0_and_eta_by_station(paths)
    constants["bias"] = bias
    notes = []
    if "velocity_km_s" not in constants:
        velocity_km_s = readings.velocity_km_s
        default_velocity_km_s = get_scale(SCALE).constants["velocity_km_s"]
        if np.ptp(velocity_km_s) < _SAME_VELOCITY_KM_S:
            # Only Q times the velocity is fitted, so a Q that rests on one velocity must not meet a reading's own.
            constants["velocity_km_s"] = round(float(velocity_km_s[0]), 6)
        elif abs(velocity_km_s.mean() / default_velocity_km_s - 1) > _NOTABLE_VELOCITY_FRACTION:
            notes.append(
                f"Q rests on the readings' own velocity_km_s, {velocity_km_s.mean():.2f} on average. "
                "New readings need theirs too, as measured ones have"
            )

    stored_paths = _paths_to_store(paths)
    scales = {SCALE: ScaleCalibration(sigma=sigma, constants=plain(constants), level_sd=baseline_sd)}
    return Calibration(scales, _stations_to_store(stored_paths), stored_paths, readings.regions), notes


def _q0_and_eta_by_station(paths: pd.DataFrame) -> dict[str, Any]:
    """Return the median Q0 and η of each station's paths. The key ``*`` holds those of all paths, for new stations."""
    with_q = paths[paths["q0"].notna()]
    medians = with_q.groupby("station", sort=False)[["q0", "eta_applied"]].median()
    medians.loc["*"] = with_q[["q0", "eta_applied"]].median()
    return {"q0": medians["q0"].to_dict(), "eta": medians["eta_applied"].to_dict()}


def _paths_to_store(paths: pd.DataFrame) -> pd.DataFrame:
    """Return the fitted paths in the columns of a calibration. Each has an attenuation in place of a correction."""
    fitted = paths[paths["gamma_per_km"].notna()]
    n_readings = fitted[["n_signal", "n_noise", "n_clipped"]].sum(axis=1)
    fitted = fitted.assign(correction=np.nan, uncertainty=np.nan, n=n_readings)
    return fitted[[*PATH_COLUMNS, "q0", *ATTENUATION_COLUMNS]].reset_index(drop=True)


def _stations_to_store(stored_paths: pd.DataFrame) -> pd.DataFrame:
    """List the stations of these paths. Their corrections are zero, since the model has no site terms."""
    stations = stored_paths.groupby("station", sort=False)["n"].sum().reset_index()
    stations.insert(1, "scale", SCALE)
    return stations.assign(correction=0.0, uncertainty=0.0)
