"""Lg readings, made ready for a fit of their attenuation.

Both fits work on *unattenuated* station magnitudes: those that the amplitudes would give on a path without anelastic
loss. The *loss* is what that lacks of the event's magnitude, in magnitude units (Jih et al. 1995, equation 3)::

    unattenuated magnitude = mb_Lg + bias - loss
    loss = γ (Δ - 10 km) / ln 10          γ = π f / (Q U), per km

Δ is the distance in km, f the frequency in Hz, and U the group velocity in km/s.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints, Texts
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.notes import Note
from obspy_mlglm.core.readings import CLIPPED, NOISE, UNNAMED_SCALE, as_text, constant_texts, numbers, usable
from obspy_mlglm.core.settings.lg import LgPathSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.regions import Regions, assign_regions, make_regions
from obspy_mlglm.magnitudes.selection import apply_selection, exclude_unselected
from obspy_mlglm.magnitudes.station import StationMagnitudes, combine_channels, prepare_readings
from obspy_mlglm.scales.lg import REFERENCE_KM, without_attenuation
from obspy_mlglm.scales.registry import configured
from obspy_mlglm.stats.normal_equations import sum_by

SCALE = "mb_Lg"

#: What η is taken to be where the data do not give it, and the standard deviation of real paths about that.
PRIOR_ETA = 0.5
PRIOR_ETA_SD = 0.5
#: To give η, a path needs this many signals, whose highest frequency is this many times their lowest.
_MIN_SIGNALS_FOR_ETA = 3
_MIN_FREQUENCY_RATIO_FOR_ETA = 1.2

#: γ is the loss divided by the distance beyond the reference distance, so that must not be near zero.
_MIN_ATTENUATING_DISTANCE_KM = 1.0
#: A Q0 that takes nothing off an amplitude.
_LOSSLESS_Q0 = 1e9
#: A value of this weight counts in a mean only where there is no other.
_LAST_RESORT_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class LgReadings:
    """The readings of a fit. An array without a remark has one entry for each station magnitude."""

    #: The rows of mb_Lg, with unattenuated magnitudes. A fit writes its outcome into this table.
    table: pd.DataFrame
    #: The unattenuated station magnitudes, with each station's channels combined.
    magnitudes: StationMagnitudes
    regions: Regions
    #: The ``region`` and the ``station`` of each path.
    paths: pd.DataFrame
    #: The path of each row of the table.
    path_of_row: Ints
    path: Ints
    distance_km: Floats
    #: The natural logarithm of the frequency in Hz.
    log_frequency: Floats
    velocity_km_s: Floats
    notes: tuple[str, ...]

    @property
    def n_paths(self) -> int:
        """The number of paths, with or without usable readings."""
        return len(self.paths)

    @property
    def loss_times_q(self) -> Floats:
        """The loss of each station magnitude times Q at its frequency: π f (Δ - 10 km) / (U ln 10)."""
        frequency_hz = np.exp(self.log_frequency)
        return np.pi * frequency_hz / self.velocity_km_s * loss_per_gamma(self.distance_km)

    def path_mean(self, values: Floats, used: Bools) -> Floats:
        """Average over the used signals of each path, or over its bounds where it has nothing else."""
        weight = used * np.where(self.magnitudes.is_signal, 1, _LAST_RESORT_WEIGHT)
        with np.errstate(invalid="ignore"):  # a path without any is NaN
            return sum_by(self.path, weight * values, self.n_paths) / sum_by(self.path, weight, self.n_paths)

    def eta_obstacles(self, used: Bools, held_eta: float | None) -> Texts:
        """Give each path the code of the note that says why its signals cannot give η, or else ``""``.

        Where the user holds η, nothing is in the way.
        """
        obstacles = constant_texts(self.n_paths, "")
        if held_eta is not None:
            return obstacles
        signals = used & self.magnitudes.is_signal
        n_signals = np.bincount(self.path[signals], minlength=self.n_paths)
        by_path = pd.Series(self.log_frequency[signals]).groupby(self.path[signals])
        log_frequency_range = (by_path.max() - by_path.min()).reindex(range(self.n_paths)).to_numpy(float)
        is_narrow = (n_signals > 1) & (log_frequency_range < np.log(_MIN_FREQUENCY_RATIO_FOR_ETA))
        obstacles[n_signals < _MIN_SIGNALS_FOR_ETA] = Note.FEW_SIGNALS.value
        obstacles[is_narrow] = Note.NARROW_BAND.value
        return obstacles


def loss_per_gamma(distance_km: Floats) -> Floats:
    """Return (Δ - 10 km) / ln 10, which turns γ per km into a loss in magnitude units."""
    return (distance_km - REFERENCE_KM) / np.log(10)


def prepare_lg_readings(
    readings: pd.DataFrame, settings: LgPathSettings, known_events: Sequence[str] | None = None
) -> LgReadings:
    """Select the readings of mb_Lg, group them into paths, and compute their unattenuated magnitudes.

    Parameters
    ----------
    readings : DataFrame
        A readings table, which is not changed. Rows that name no scale are taken as mb_Lg.
    settings : LgPathSettings
        The selection of readings, and the source regions.
    known_events : names, optional
        If this is given, the readings of all other events are excluded.

    Returns
    -------
    LgReadings
        A row that cannot be used stays in its table, with the reason.
    """
    table, notes = _rows_of_lg(readings)
    # Any Q will do to check the rows, since their magnitudes are computed again after the fit.
    lossless_scale = configured(SCALE, settings.scales).derive(q0=_LOSSLESS_Q0, eta=0.0, bias=0.0, path_set=None)
    table = prepare_readings(table, settings, {SCALE: lossless_scale})
    _exclude_rows_without_q(table, known_events)
    regions = make_regions(table, settings)
    if regions:
        assign_regions(table, regions)
    apply_selection(table, settings)
    is_usable = usable(table)
    if not is_usable.any():
        raise InputError(f"All readings of {SCALE} are rejected, most often with '{table['reason'].mode().iloc[0]}'.")

    distance_km = numbers(table, "distance_km")
    with np.errstate(all="ignore"):  # a rejected row may hold any numbers
        unattenuated = without_attenuation(numbers(table, "amplitude_nm"), distance_km)
    table["magnitude"] = np.where(is_usable, unattenuated, np.nan)
    magnitudes = combine_channels(table)

    path_of_row, path_keys = pd.MultiIndex.from_arrays([_region_of_rows(table), table["station"]]).factorize()
    log_frequency = -np.log(np.where(is_usable, numbers(table, "period_s"), 1))
    return LgReadings(
        table=table,
        magnitudes=magnitudes,
        regions=regions,
        paths=pd.DataFrame(list(path_keys), columns=["region", "station"], dtype=object),
        path_of_row=path_of_row,
        path=path_of_row[magnitudes.row],
        distance_km=_mean_over_channels(distance_km, table, magnitudes),
        log_frequency=_mean_over_channels(log_frequency, table, magnitudes),
        velocity_km_s=_mean_over_channels(numbers(table, "velocity_km_s"), table, magnitudes),
        notes=notes,
    )


def _rows_of_lg(readings: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return a checked copy of the rows of mb_Lg, and a note if there are others."""
    table = as_readings(readings, needs=("amplitude_nm", "period_s", "distance_km"))
    table.loc[table["scale"] == UNNAMED_SCALE, "scale"] = SCALE
    is_lg = table["scale"].to_numpy() == SCALE
    if not is_lg.any():
        other_scales = ", ".join(table["scale"].unique()) or "none"
        raise InputError(f"There are no readings of {SCALE}. The scales are: {other_scales}.")
    if is_lg.all():
        return table, ()
    return table[is_lg], (f"{np.count_nonzero(~is_lg)} readings of other scales were left out",)


def _exclude_rows_without_q(table: pd.DataFrame, known_events: Sequence[str] | None) -> None:
    """Exclude the rows that can say nothing of Q, in place."""
    has_no_amplitude = np.isnan(numbers(table, "amplitude_nm"))
    exclude_unselected(table, usable(table) & has_no_amplitude, "Q needs an amplitude")
    is_too_near = numbers(table, "distance_km") < REFERENCE_KM + _MIN_ATTENUATING_DISTANCE_KM
    exclude_unselected(table, usable(table) & is_too_near, "too near to be attenuated")
    if known_events is not None:
        is_known = table["event"].isin(known_events).to_numpy()
        exclude_unselected(table, usable(table) & ~is_known, "the event has no known magnitude")


def _region_of_rows(table: pd.DataFrame) -> pd.Series:
    """Give each row the region of its event, which any one of the event's rows may name."""
    if "region" not in table:
        return pd.Series("", table.index, dtype=object)
    named = table.loc[table["region"] != "", ["event", "region"]].drop_duplicates()
    ambiguous_events = named["event"][named["event"].duplicated()]
    if len(ambiguous_events):
        event = ambiguous_events.iloc[0]
        raise InputError(f"The event {event!r} is in more than one region. Give all its readings the same.")
    return as_text(table["event"].map(named.set_index("event")["region"]))


def _mean_over_channels(values: Floats, table: pd.DataFrame, magnitudes: StationMagnitudes) -> Floats:
    """Average a value of the rows for each station magnitude. A bound that a signal has overruled does not count."""
    rows = np.flatnonzero(magnitudes.index_of_row >= 0)
    index = magnitudes.index_of_row[rows]
    status = table["status"].to_numpy()[rows]
    is_overruled_noise = (status == NOISE) & np.isfinite(magnitudes.lower[index])
    is_overruled_clip = (status == CLIPPED) & magnitudes.is_signal[index]
    weight = np.where(is_overruled_noise | is_overruled_clip, _LAST_RESORT_WEIGHT, 1)
    size = magnitudes.row.size
    return sum_by(index, weight * values[rows], size) / sum_by(index, weight, size)
