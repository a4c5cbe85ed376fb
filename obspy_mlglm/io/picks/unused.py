"""An account of the picks that are not used."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum

import pandas as pd

from obspy_mlglm.core.notes import first_few


class Cause(Enum):
    """Why a pick is not used. The text completes a number of picks."""

    UNREADABLE = "in rows that cannot be read"
    FAILED = "marked as failed"
    OTHER_PHASE = "of other phases than P, S and Lg"
    UNASSOCIATED = "left without an event by the associator"
    UNKNOWN_EVENT = "of unknown events"
    BAD_EVENT = "of events without a usable origin"
    UNKNOWN_STATION = "at stations that are not listed"
    NO_POSITION = "without an event, at stations without a position"
    NO_FIT = "near the predicted time of no event"
    AMBIGUOUS = "near the predicted times of two events"
    REPEATED = "beside a better pick of the same wave"


class UnusedPicks:
    """The picks and the files that were left out, by cause."""

    def __init__(self) -> None:
        """Start with none."""
        self.n_rows = 0
        self.file_errors: list[str] = []
        self._names: dict[Cause, list[str]] = defaultdict(list)

    def add(self, cause: Cause, names: Iterable[str]) -> None:
        """Count some picks, each with the name by which a user would look for it."""
        self._names[cause].extend(names)

    def drop(self, picks: pd.DataFrame, is_unused: pd.Series, cause: Cause, named_by: str) -> pd.DataFrame:
        """Count some rows of a table under the names in one of its columns, and return the other rows."""
        self.add(cause, picks.loc[is_unused, named_by])
        return picks[~is_unused]

    def notes(self) -> list[str]:
        """Say how many picks are not used and why, with the first few names for each cause."""
        notes = []
        if self.file_errors:
            notes.append(f"{len(self.file_errors)} of the files of picks cannot be read: {first_few(self.file_errors)}")
        names_by_cause = {cause: self._names[cause] for cause in Cause if self._names[cause]}
        if names_by_cause:
            n_unused = sum(map(len, names_by_cause.values()))
            parts = [f"{len(names)} {cause.value} ({first_few(names)})" for cause, names in names_by_cause.items()]
            notes.append(f"{n_unused} of {self.n_rows} picks are not used: {'; '.join(parts)}")
        if not self.n_rows:
            notes.append("the table of picks has no rows")
        return notes
