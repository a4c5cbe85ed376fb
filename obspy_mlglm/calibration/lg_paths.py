"""What both Lg fits make of their paths: the table, the station magnitudes and the calibration."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.lg_readings import SCALE, LgReadings, loss_per_gamma
from obspy_mlglm.core.arrays import Bools, Floats
from obspy_mlglm.core.readings import add_note, numbers, usable
from obspy_mlglm.magnitudes.averages import ESTIMATE, NONE, count_votes
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.magnitudes.corrections import (
    ATTENUATION_COLUMNS,
    PATH_COLUMNS,
    Calibration,
    ScaleCalibration,
    path_gamma,
)
from obspy_mlglm.magnitudes.selection import deselect
from obspy_mlglm.scales.registry import get_scale

NO_ETA, NEGATIVE_GAMMA = "no_eta", "negative_gamma"
_FITTED = ("q0", "eta", "bias", "path_set")


@dataclass(frozen=True, eq=False)
class Attenuation:
    """One entry for each path; NaN for a path without a fit."""

    #: 1/Q at the mean log frequency of the path's signals.
    inverse_q: Floats
    inverse_q_sd: Floats
    log_frequency: Floats
    eta: Floats
    eta_sd: Floats
    #: The standard deviation of 1/Q0.
    inverse_q0_sd: Floats
    #: What keeps the path from giving η, or ``""``.
    why_no_eta: Floats

    @property
    def inverse_q0(self) -> Floats:
        return self.inverse_q * np.exp(self.eta * self.log_frequency)


def path_table(data: LgReadings, found: Attenuation, used: Bools) -> pd.DataFrame:
    """The paths table of a fit to the votes marked ``used``."""
    fitted, positive = ~np.isnan(found.inverse_q), found.inverse_q > 0
    has_eta = positive & (found.why_no_eta == "")
    q0 = 1 / np.where(positive, found.inverse_q0, np.nan)
    frequency_hz, velocity_km_s = np.exp(found.log_frequency), data.path_mean(data.velocity_km_s, used)
    columns = {
        "scale": SCALE,
        "q0": q0,
        "q0_sd": found.inverse_q0_sd * q0**2,
        "eta": np.where(has_eta, found.eta, np.nan),
        "eta_sd": np.where(has_eta, found.eta_sd, np.nan),
        "status": np.select([has_eta, positive, fitted], [ESTIMATE, NO_ETA, NEGATIVE_GAMMA], NONE).astype(object),
        **count_votes(data.votes.lower[used], data.votes.upper[used], data.path[used], len(data.paths)),
        "distance_km": data.path_mean(data.distance_km, used),
        "gamma_per_km": np.pi * frequency_hz * found.inverse_q / velocity_km_s,
        "gamma_sd": np.pi * frequency_hz * found.inverse_q_sd / velocity_km_s,
        "frequency_hz": frequency_hz,
        "velocity_km_s": velocity_km_s,
        "eta_applied": np.where(fitted, found.eta, np.nan),
        "eta_applied_sd": np.where(fitted, found.eta_sd, np.nan),
        "note": np.where(positive, found.why_no_eta, ""),
    }
    paths = data.paths.assign(**columns)
    add_note(paths, fitted & ~positive, "γ is negative, so there is no Q")
    add_note(paths, positive & (found.inverse_q < 2 * found.inverse_q_sd), "γ may be zero, so Q0 may be far higher")
    return paths


def path_notes(paths: pd.DataFrame) -> list[str]:
    """Each kind of remark on the paths, once, with the paths that it concerns."""
    names = path_names(paths)
    remarks = paths["note"].str.split("; ").explode()
    notes = []
    for remark, own in remarks[remarks != ""].groupby(remarks[remarks != ""], sort=False):
        notes.append(f"{', '.join(names[own.index[:5]])}{f' and {len(own) - 5} more' * (len(own) > 5)}: {remark}")
    if (paths["status"] == NO_ETA).any():
        notes.append("where a path gives no η, its Q0 rests on the value in the column eta_applied")
    return notes


def path_names(paths: pd.DataFrame) -> pd.Series:
    return paths["station"].where(paths["region"] == "", paths["region"] + "/" + paths["station"])


def add_reading_q(data: LgReadings, event_magnitude: Floats, bias: float) -> None:
    """Give each row the γ and Q that its event's magnitude implies (Jih et al. 1993, equations 29 and 30)."""
    table = data.table
    with np.errstate(all="ignore"):
        loss = event_magnitude[data.votes.target_of_row] + bias - table["magnitude"]
        table["gamma_per_km"] = loss / loss_per_gamma(numbers(table, "distance_km"))
        table["q"] = (np.pi / (table["period_s"] * table["gamma_per_km"] * table["velocity_km_s"])).where(loss > 0)


def apply_paths(data: LgReadings, paths: pd.DataFrame, bias: float) -> None:
    """Turn the table's unattenuated magnitudes into station magnitudes on the fitted paths, in place."""
    table = data.table
    period_s = np.where(data.votes.of_row >= 0, table["period_s"], np.nan)
    gamma, _ = path_gamma(paths, data.path_of_row, period_s, numbers(table, "velocity_km_s"))
    table["magnitude"] += gamma * loss_per_gamma(numbers(table, "distance_km")) - bias
    table["q0"] = paths["q0"].to_numpy()[data.path_of_row]
    table["eta"] = paths["eta_applied"].where(paths["q0"].notna()).to_numpy()[data.path_of_row]
    table["bias"] = bias
    deselect(table, usable(table) & np.isnan(gamma), "the path has no fit")


def lg_calibration(
    data: LgReadings, paths: pd.DataFrame, bias: float, sigma: float, level_sd: float = 0.0
) -> tuple[Calibration | None, list[str]]:
    """The calibration, or None where no path has a Q, and what its user should know.

    The scale's constants hold Q0 and η for each station, over all its regions. Each path adds the rest.
    """
    with_q = paths[paths["q0"].notna()]
    if with_q.empty:
        return None, [
            "no path has a Q, so there is no calibration. Check the magnitudes, and that amplitudes are in nm"
        ]
    by_station = with_q.groupby("station", sort=False)[["q0", "eta_applied"]].median()
    by_station.loc["*"] = with_q[["q0", "eta_applied"]].median()
    constants: dict[str, Any] = {k: v for k, v in data.settings.scales.get(SCALE, {}).items() if k not in _FITTED}
    constants |= {"q0": by_station["q0"].to_dict(), "eta": by_station["eta_applied"].to_dict(), "bias": bias}
    notes, velocity, default = [], data.velocity_km_s, get_scale(SCALE).constants["velocity_km_s"]
    # Only Q times the velocity is fitted, so a Q that rests on one velocity must not meet a reading's own.
    if "velocity_km_s" not in constants and np.ptp(velocity) < 1e-6:
        constants["velocity_km_s"] = round(float(velocity[0]), 6)
    if "velocity_km_s" not in constants and abs(velocity.mean() / default - 1) > 0.01:
        notes.append(
            f"Q rests on the readings' own velocity_km_s, {velocity.mean():.2f} on average. "
            "New readings need theirs too, as measured ones have"
        )

    fitted = paths[paths["gamma_per_km"].notna()]
    fitted = fitted.assign(
        correction=np.nan, uncertainty=np.nan, n=fitted[["n_signal", "n_noise", "n_clipped"]].sum(axis=1)
    )
    stations = fitted.groupby("station", sort=False)["n"].sum().reset_index()
    stations.insert(1, "scale", SCALE)
    stations = stations.assign(correction=0.0, uncertainty=0.0)
    scales = {SCALE: ScaleCalibration(sigma=sigma, constants=plain(constants), level_sd=level_sd)}
    stored = fitted[[*PATH_COLUMNS, "q0", *ATTENUATION_COLUMNS]].reset_index(drop=True)
    return Calibration(scales, stations, stored, data.regions), notes
