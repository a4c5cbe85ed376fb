"""Excluding a horizontal that is dead or has a wrong gain, before it is averaged with the other of its sensor.

The two horizontals of a sensor record the same waves at the same site. Scattering fills in the nodes of the radiation
pattern, so their amplitudes seldom differ by a factor of three. Where they differ by far more, one is faulty, and the
other readings of the table tell which.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.labels import factorize
from obspy_mlglm.core.notes import Note, add_note
from obspy_mlglm.core.readings import NOISE, REJECTED, SIGNAL, numbers
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.validation import exclude
from obspy_mlglm.stats.groups.medians import censored_median

#: Two sound horizontals differ by less than this, in magnitude units: a factor of 8. Their differences have a
#: standard deviation under 0.2, and reach 0.8 near a node.
MAX_DIFFERENCE = 0.9
#: A channel has a lasting fault if it is the faulty one in this many events, and in this fraction of those that it
#: read. The fraction is under a half because noise hides a dead channel in small events.
_MIN_FAULTY_EVENTS = 3
_MIN_FAULTY_FRACTION = 1 / 3
#: Such a channel still counts where it is this close to the other horizontal, as after a repair.
_MAX_DIFFERENCE_IF_REPAIRED = MAX_DIFFERENCE / 2
#: A reference that leans this far to one horizontal settles the matter alone. It then lies in the outer quarter.
_CLEAR_LEAN = 0.5
#: The last letters of the codes of horizontal channels.
_HORIZONTAL_LETTERS = tuple("NE123RTXYne")


class _Pairs(NamedTuple):
    """Pairs of horizontals of one sensor, event and scale, as the rows of the smaller and of the larger magnitude."""

    low: Ints
    high: Ints

    def where(self, chosen: Bools) -> "_Pairs":
        """Return some of the pairs."""
        return _Pairs(self.low[chosen], self.high[chosen])


class _Rows(NamedTuple):
    """What is compared of each row of the readings. Equal codes stand for equal names."""

    magnitude: Floats
    is_signal: Bools
    is_noise: Bools
    is_usable: Bools
    #: A code for the event and the scale; for these and the station; and for the station and the channel.
    event: Ints
    event_and_station: Ints
    station_and_channel: Ints


def exclude_faulty_horizontals(readings: pd.DataFrame) -> None:
    """Exclude from this fit, in place, one of any two horizontals that differ by more than `MAX_DIFFERENCE`.

    The one that is further from the station's other sensors goes, or else the one further from the event's other
    stations. Where nothing tells, the smaller goes, since most faults lose signal, and the larger gets a note.
    Of two upper bounds the smaller goes, since the larger is true whichever channel is faulty.

    Parameters
    ----------
    readings : DataFrame
        A checked table with the column ``magnitude``.

    Examples
    --------
    >>> from obspy_mlglm.core.validation import as_readings
    >>> table = {"event": "a", "station": list("XXY"), "channel": ["HHN", "HHE", "HHN"], "magnitude": [3.1, 5.1, 3.0]}
    >>> readings = as_readings(table)
    >>> exclude_faulty_horizontals(readings)
    >>> readings["reason"][1]
    "faulty component: +2.00 from HHN, which is nearer to the event's other stations; was signal"
    """
    if "channel" not in readings:
        return
    channel, channel_names = factorize(readings["channel"])
    is_horizontal = np.array([_is_horizontal(name) for name in channel_names], bool)
    if np.count_nonzero(is_horizontal) < 2:
        return
    sensor_of_channel, _ = pd.factorize(np.array([name[:-1] for name in channel_names], object))
    rows = _describe_rows(readings, channel)
    sensor = sensor_of_channel[channel]
    pairs, crowded = _find_pairs(rows, rows.is_usable & is_horizontal[channel], sensor)
    # A bulletin may list a channel several times. Its last reading is then judged for all of them.
    repeats, last_readings = _find_repeats(rows, crowded, channel)
    if repeats.size:
        rows.is_usable[repeats] = False
        pairs, _ = _find_pairs(rows, rows.is_usable & is_horizontal[channel], sensor)

    # An upper bound may lie any distance above the other reading, and a lower bound any distance below it.
    apart = pairs.where(rows.magnitude[pairs.high] - rows.magnitude[pairs.low] > MAX_DIFFERENCE)
    # Where a bulletin's magnitudes differ although its amplitudes do not, the channels are not to blame.
    amplitude_nm = numbers(readings, "amplitude_nm")
    apart = apart.where(~(amplitude_nm[apart.high] < 10 ** (MAX_DIFFERENCE / 2) * amplitude_nm[apart.low]))
    is_low_clipped = ~rows.is_signal[apart.low] & ~rows.is_noise[apart.low]
    conflicts = apart.where(~is_low_clipped & ~rows.is_noise[apart.high])
    upper_bounds = apart.where(rows.is_noise[apart.low] & rows.is_noise[apart.high])
    if not conflicts.low.size and not upper_bounds.low.size:
        return

    is_high_faulty, evidence = _judge(rows, conflicts)
    faulty = np.where(is_high_faulty, conflicts.high, conflicts.low)
    sound = np.where(is_high_faulty, conflicts.low, conflicts.high)
    details = _details_of_lasting_faults(rows, pairs, faulty, sound)

    def compare(row: int, other: int) -> str:
        """Say how far a row's magnitude is from the other horizontal's."""
        return f"{rows.magnitude[row] - rows.magnitude[other]:+.2f} from {channel_names[channel[other]]}"

    for row, other in zip(upper_bounds.low.tolist(), upper_bounds.high.tolist(), strict=True):
        if other not in details:
            details[row] = f"{compare(row, other)}, so the channel may be dead and its bound too low"
    for row, other, reference in zip(faulty.tolist(), sound.tolist(), evidence, strict=True):
        verdict = f"which is nearer to {reference}" if reference else "and nothing tells which is right"
        details[row] = f"{compare(row, other)}, {verdict}"
    for row, last in zip(repeats.tolist(), last_readings.tolist(), strict=True):
        if last in details:
            details[row] = details[last]

    is_excluded = np.zeros(len(readings), bool)
    is_excluded[list(details)] = True
    exclude(readings, is_excluded, Reason.FAULTY_COMPONENT, [details[row] for row in sorted(details)])
    _note_assumed(readings, sound[[not reference for reference in evidence]])


def _is_horizontal(channel: str) -> bool:
    """Tell by its code whether a channel is horizontal. Numbered verticals, such as SHZ1, are not."""
    return channel.endswith(_HORIZONTAL_LETTERS) and channel[-2:-1] != "Z"


def _describe_rows(readings: pd.DataFrame, channel: Ints) -> _Rows:
    """Turn the columns that are compared into numbers."""
    event, _ = factorize(readings["event"])
    scale, scale_names = factorize(readings["scale"])
    station, station_names = factorize(readings["station"])
    status, statuses = factorize(readings["status"])
    if len(scale_names) > 1:
        event = event * len(scale_names) + scale
    return _Rows(
        magnitude=readings["magnitude"].to_numpy(float),
        is_signal=(statuses == SIGNAL)[status],
        is_noise=(statuses == NOISE)[status],
        is_usable=(statuses != REJECTED)[status],
        event=event,
        event_and_station=event * len(station_names) + station,
        station_and_channel=channel * len(station_names) + station,
    )


def _find_pairs(rows: _Rows, is_candidate: Bools, sensor: Ints) -> tuple[_Pairs, Ints]:
    """Find the sensors that have exactly two of these rows for an event and a scale, on different channels.

    Also returns the rows of the sensors that have more.
    """
    candidates = np.flatnonzero(is_candidate)
    key = (rows.event_and_station * (sensor.max() + 1) + sensor)[candidates]
    # A stable sort is fast on a table that is nearly in order, as most are.
    order = np.argsort(key, kind="stable")
    sorted_key = key[order]
    group_edges = np.flatnonzero(np.concatenate([[True], sorted_key[1:] != sorted_key[:-1], [True]]))
    group_sizes = np.diff(group_edges)
    is_crowded = group_sizes > 2
    crowded = candidates[order[np.repeat(is_crowded, group_sizes)]] if is_crowded.any() else candidates[:0]
    pair_starts = group_edges[:-1][group_sizes == 2]
    first = candidates[order[pair_starts]]
    second = candidates[order[pair_starts + 1]]
    is_first_low = rows.magnitude[first] < rows.magnitude[second]
    pairs = _Pairs(np.where(is_first_low, first, second), np.where(is_first_low, second, first))
    return pairs.where(rows.station_and_channel[first] != rows.station_and_channel[second]), crowded


def _find_repeats(rows: _Rows, among: Ints, channel: Ints) -> tuple[Ints, Ints]:
    """Find the rows whose channel is read again later for the same event and scale, and the last such row of each."""
    last = pd.Series(among).groupby([rows.event_and_station[among], channel[among]]).transform("max").to_numpy()
    is_repeated = last != among
    return among[is_repeated], last[is_repeated]


def _judge(rows: _Rows, conflicts: _Pairs) -> tuple[Bools, list[str]]:
    """Tell for each conflict whether the larger horizontal is the faulty one, and name any evidence."""
    is_witness = rows.is_usable.copy()
    is_witness[conflicts.low] = False
    is_witness[conflicts.high] = False
    station_lean = _lean(rows, conflicts, rows.event_and_station, is_witness & rows.is_signal)
    # Upper bounds are heard too: they show that a burst on one channel is not the event.
    event_lean = _lean(rows, conflicts, rows.event, is_witness & (rows.is_signal | rows.is_noise))
    # One event's stations scatter, so the events in which the same channel is the smaller are heard together.
    own_lean = pd.Series(np.where(np.isnan(station_lean), event_lean, station_lean))
    usual_lean = own_lean.groupby(rows.station_and_channel[conflicts.low]).transform("median").to_numpy()

    cases = [np.abs(station_lean) > _CLEAR_LEAN, np.abs(event_lean) > _CLEAR_LEAN, ~np.isnan(usual_lean)]
    lean = np.select(cases, [station_lean, event_lean, usual_lean], 1.0)
    references = ["the station's other sensors", "the event's other stations", "the other readings, over all events"]
    return lean < 0, np.select(cases, references, "").tolist()


def _lean(rows: _Rows, conflicts: _Pairs, group: Ints, is_witness: Bools) -> Floats:
    """Place the median of the witnesses in each conflict's group: -1 at the smaller horizontal, and 1 at the larger.

    It is NaN where the group has no witness.
    """
    group_of_conflict, groups = pd.factorize(group[conflicts.low])
    group_of_row = pd.Index(groups).get_indexer(pd.Index(group))
    witnesses = np.flatnonzero(is_witness & (group_of_row >= 0))
    if not witnesses.size:
        return np.full(conflicts.low.size, np.nan)
    upper = rows.magnitude[witnesses]
    lower = np.where(rows.is_noise[witnesses], -np.inf, upper)
    reference = censored_median(lower, upper, group_of_row[witnesses], groups.size)[group_of_conflict]
    low = rows.magnitude[conflicts.low]
    high = rows.magnitude[conflicts.high]
    return (2 * reference - low - high) / (high - low)


def _details_of_lasting_faults(rows: _Rows, pairs: _Pairs, faulty: Ints, sound: Ints) -> dict[int, str]:
    """Find the doubtful rows of the channels that are faulty again and again, and say for each why it is excluded.

    A gain that is ten times off passes the limit in some events only, and a dead channel may be read alone.
    """
    channels, n_faulty = np.unique(rows.station_and_channel[faulty], return_counts=True)
    is_repeated = n_faulty >= _MIN_FAULTY_EVENTS
    if not is_repeated.any():
        return {}
    channels = channels[is_repeated]
    n_faulty = n_faulty[is_repeated]
    channel_of_row = pd.Index(channels).get_indexer(pd.Index(rows.station_and_channel))
    suspects = np.flatnonzero(rows.is_usable & (channel_of_row >= 0))
    channel = channel_of_row[suspects]
    n_readings = np.bincount(channel)
    is_lasting = n_faulty >= _MIN_FAULTY_FRACTION * n_readings

    agreeing = pairs.where(rows.magnitude[pairs.high] - rows.magnitude[pairs.low] < _MAX_DIFFERENCE_IF_REPAIRED)
    is_cleared = np.zeros(rows.magnitude.size, bool)
    is_cleared[np.concatenate([agreeing.low, agreeing.high, sound])] = True
    is_doubtful = is_lasting[channel] & ~is_cleared[suspects]
    return {
        row: f"the channel is far from the other horizontal in {n_faulty[index]} of its {n_readings[index]} readings"
        for row, index in zip(suspects[is_doubtful].tolist(), channel[is_doubtful].tolist(), strict=True)
    }


def _note_assumed(readings: pd.DataFrame, kept_rows: Ints) -> None:
    """Note on these rows, in place, that they were kept only for being the larger."""
    if kept_rows.size:
        is_kept = np.zeros(len(readings), bool)
        is_kept[kept_rows] = True
        add_note(readings, is_kept, Note.LARGER_HORIZONTAL)
