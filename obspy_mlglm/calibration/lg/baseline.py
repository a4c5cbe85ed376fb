"""The baseline constraint of the Lg inversion.

Higher magnitudes trade off against lower Q (Jih et al. 1995, appendix A). So the mean magnitude of all events must be
given, or that of each source region, or the magnitudes of some events. The constraint is imposed within the fit:
where distances differ, a shift afterwards is not the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from obspy_mlglm.calibration.lg.known_values import MagnitudesLike, known_magnitudes
from obspy_mlglm.calibration.lg.readings import LgReadings
from obspy_mlglm.core.arrays import Bools, Floats, Ints
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import constant_texts
from obspy_mlglm.core.settings.lg import LgInversionSettings

#: Events are solved in dense blocks of no more than this many, which keeps the factors small.
_MAX_BLOCK_SIZE = 100


@dataclass(frozen=True, eq=False)
class Baseline:
    """Sets of events, each with the mean magnitude that it must have. A fixed event is a set of its own."""

    #: The set of each event, or -1 for an event in none.
    set_of_event: Ints
    #: The mean magnitude of each set.
    means: Floats
    #: The sets are fixed events.
    is_fixed: bool = False
    notes: tuple[str, ...] = ()

    @property
    def is_constrained(self) -> Bools:
        """Whether each event is in a set."""
        return self.set_of_event >= 0

    @property
    def is_fixed_event(self) -> Bools:
        """Whether each event is held at a known magnitude."""
        return self.is_constrained & self.is_fixed

    @property
    def is_one_mean(self) -> bool:
        """Whether a single mean constrains all events."""
        return not self.is_fixed and self.means.size == 1


class EventBasis(NamedTuple):
    """All the event magnitudes that meet a baseline, as ``offset + matrix @ coefficients`` with any coefficients."""

    offset: Floats
    #: A row for each event, and a column for each coefficient.
    matrix: sparse.csr_array
    #: Whether each coefficient links otherwise separate blocks of events.
    is_border: Bools


class _Column(NamedTuple):
    """One column of an `EventBasis`: a change of some magnitudes that leaves the mean of every set as it is."""

    events: Ints
    changes: Floats
    is_border: bool = False


def choose_baseline(readings: LgReadings, settings: LgInversionSettings) -> Baseline:
    """Make the constraint that the settings ask for, which must be exactly one."""
    choices = (settings.mean_magnitude, settings.region_mean_magnitudes, settings.fixed_magnitudes)
    if sum(choice is not None for choice in choices) != 1:
        raise InputError(
            "Magnitudes trade off against Q, so one thing must set their level. "
            "Give either mean_magnitude (--mean-magnitude) or fixed_magnitudes (--fix, --magnitudes)."
        )
    if settings.fixed_magnitudes is not None:
        return _baseline_of_fixed_events(readings, settings.fixed_magnitudes)
    if settings.region_mean_magnitudes is not None:
        return _baseline_of_regions(readings, settings.region_mean_magnitudes)
    n_events = len(readings.magnitudes.events)
    return Baseline(set_of_event=np.zeros(n_events, int), means=np.array([settings.mean_magnitude]))


def _baseline_of_fixed_events(readings: LgReadings, fixed_magnitudes: MagnitudesLike) -> Baseline:
    """Hold some events at their known magnitudes."""
    events = pd.Index(readings.magnitudes.events["event"])
    fixed = pd.Series(known_magnitudes("fixed_magnitudes", fixed_magnitudes), dtype=float)
    absent = fixed.index.difference(events)
    if len(absent) == len(fixed):
        raise InputError(f"No fixed event is in the readings, whose events are such as {events[0]!r}. Check the names.")
    notes = []
    if len(absent):
        notes.append(f"{len(absent)} fixed events have no readings, such as {absent[0]}")
    return Baseline(
        set_of_event=fixed.index.get_indexer(events),
        means=np.asarray(fixed, float),
        is_fixed=True,
        notes=tuple(notes),
    )


def _baseline_of_regions(readings: LgReadings, region_means: MagnitudesLike) -> Baseline:
    """Give the events of each source region their own mean."""
    magnitudes = readings.magnitudes
    means = pd.Series(known_magnitudes("region_mean_magnitudes", region_means), dtype=float)
    region_of_event = constant_texts(len(magnitudes.events), "")
    region_of_event[magnitudes.event_of_row] = readings.paths["region"].to_numpy()[readings.path_of_row]
    missing = sorted(set(region_of_event[magnitudes.event]) - set(means.index))
    if missing:
        raise InputError(f"mean_magnitude has no value for the region {missing[0]!r}. Give one for each region.")
    return Baseline(set_of_event=means.index.get_indexer(pd.Index(region_of_event)), means=np.asarray(means, float))


def event_basis(baseline: Baseline, is_solved: Bools) -> EventBasis:
    """Express the magnitudes of the solved events by free coefficients, so that they always meet the baseline.

    An event in no set has a coefficient of its own. A set of n events has n - 1, so a fixed event has none.

    Parameters
    ----------
    baseline : Baseline
        The constraint.
    is_solved : array of bool
        Whether each event takes part in the fit. The means are those of these events alone.

    Returns
    -------
    EventBasis

    Examples
    --------
    Two events with a mean of 5 can only move apart:

    >>> basis = event_basis(Baseline(np.array([0, 0]), np.array([5.0])), np.array([True, True]))
    >>> basis.offset + basis.matrix @ np.array([0.25])
    array([4.75, 5.25])
    """
    free_events = np.flatnonzero(is_solved & ~baseline.is_constrained)
    columns = [_Column(np.array([event]), np.ones(1)) for event in free_events]
    constrained_events = np.flatnonzero(is_solved & baseline.is_constrained)
    for _, members in pd.Series(constrained_events).groupby(baseline.set_of_event[constrained_events]):
        columns += _columns_of_set(members.to_numpy())

    # The set -1 takes the appended zero.
    offset = np.append(baseline.means, 0)[baseline.set_of_event]
    n_events = is_solved.size
    if not columns:
        return EventBasis(offset, sparse.csr_array((n_events, 0)), np.zeros(0, bool))
    entries = np.concatenate([column.changes for column in columns])
    rows = np.concatenate([column.events for column in columns])
    column_starts = np.cumsum([0, *(column.events.size for column in columns)])
    matrix = sparse.csc_array((entries, rows, column_starts), shape=(n_events, len(columns)))
    return EventBasis(offset, matrix.tocsr(), np.array([column.is_border for column in columns]))


def _columns_of_set(events: Ints) -> list[_Column]:
    """List the changes that keep the mean of one set of events.

    Within a block, each event is traded against the first. The mean of each block is traded against that of the first
    block. This keeps the normal matrix block diagonal apart from a narrow border, however many events there are.
    """
    blocks = np.array_split(events, 1 + events.size // _MAX_BLOCK_SIZE)
    columns = []
    for block in blocks:
        for event in block[1:]:
            columns.append(_Column(np.array([event, block[0]]), np.array([1.0, -1.0])))
    first_block = blocks[0]
    for block in blocks[1:]:
        changes = np.repeat([1 / block.size, -1 / first_block.size], [block.size, first_block.size])
        columns.append(_Column(np.append(block, first_block), changes, is_border=True))
    return columns
