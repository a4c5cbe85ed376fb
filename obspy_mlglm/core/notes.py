"""Notes: what a reader should know about a row whose value is nevertheless used.

The column ``note`` holds a row's notes for people, joined by semicolons. The column ``note_codes`` holds their codes in
the same order, and that is what the package decides by.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Bools, Ints
from obspy_mlglm.core.labels import factorize

SEPARATOR = "; "
_MAX_LISTED_NAMES = 5


class Note(StrEnum):
    """The code of a note, with the template of its text. The code is stored in users' files, so it never changes."""

    template: str

    # Defaults that a station magnitude rests on
    DEFAULT_DEPTH = "default depth", "default depth of {depth_km:g} km"
    DEFAULT_Q0 = "default q0", "default attenuation (q0 {q0:g})"
    DEFAULT_ETA = "default eta", "default attenuation (eta {eta:g})"
    DEFAULT_Q0_FAR = "default q0 far", "default attenuation (beyond 1000 km it can be wrong by a whole unit: set q0)"
    DEFAULT_ATTENUATION = "default attenuation", "default attenuation ({constants})"
    LARGER_HORIZONTAL = "larger horizontal", "two horizontals disagree, and the larger is assumed to be right"
    # The record
    BORROWED_POSITION = "borrowed position", "position of {station}"
    SPIKE_REMOVED = "spike removed", "a spike was removed"
    RECORD_ENDS_EARLY = "record ends early", "the record ends {missing_s:.0f} s before the window does"
    NOT_DIED_DOWN = "not died down", "the waves had not died down by then, so a larger one may have followed"
    NO_PRE_EVENT_NOISE = "no pre-event noise", "no noise window before P"
    PICK_IGNORED = "pick ignored", "the {wave} pick is {residual_s:+.1f} s from its predicted time, and was not used"
    SAME_TIME = "same time", "event {events} is listed at about the same time, and has the same waves"
    LATER_EVENT = "later event", "larger waves follow that were taken for an event that is not listed"
    # The table or the bulletin
    UNREADABLE_TIME = "unreadable time", "its time could not be read"
    WOOD_ANDERSON_TRACE = "wood-anderson trace", "amplitude taken as on a trace of gain {gain}"
    NO_GAIN_STATED = "no gain stated", "the amplitude was given in {unit}, with no gain"
    POSITION_MISFIT = "position misfit", "the listed position does not fit the bulletin"
    REPORTED_MAGNITUDE = "reported magnitude", "the bulletin's station magnitude"
    NO_CORRECTION = "no correction", "no correction for this station"
    # An event's magnitude
    NO_USABLE_READING = "no usable reading", "no usable reading"
    COMMONEST_REASON = "commonest reason", "{text}"
    ASSUMED_SCATTER = "assumed scatter", "assumed scatter of {sigma:g}"
    STATIONS_DISAGREE = "stations disagree", "the stations disagree more than is usual, so the error bar was widened"
    ONE_SIDED_LIMIT = "one-sided limit", "one-sided 95 % limit"
    UNCORRECTED_STATIONS = "uncorrected stations", "some stations have no correction"
    SCALE_NOT_CALIBRATED = "scale not calibrated", "the calibration does not cover this scale"
    FIXED = "fixed", "fixed"
    SEPARATE_BASELINE = "separate baseline", "not tied to the level of the largest group"
    # An Lg path
    NO_SIGNAL = "no signal", "there is no usable signal"
    UNTIED_PATH = "untied path", "no usable signal ties it to the events that set the level"
    NARROW_BAND = "narrow band", "the range of frequency is too narrow to give η"
    FEW_SIGNALS = "few signals", "there are too few signals to give η"
    SCATTER_HIDES_ETA = "scatter hides eta", "the readings scatter too much to give η"
    NEGATIVE_GAMMA = "negative gamma", "γ is negative, so there is no Q"
    GAMMA_MAY_BE_ZERO = "gamma may be zero", "γ may be zero, so Q0 may be far higher"
    NEGATIVE_GAMMA_LEFT_OUT = "negative gamma left out", "readings with a negative γ were left out, which biases Q"
    SMALL_LOSS = "small loss", "the loss is small beside the scatter, and invert_lg with fixed magnitudes is safer"
    # A yield
    NO_USABLE_MAGNITUDE = "no usable magnitude", "no usable magnitude and status"
    EXTRAPOLATED = "extrapolated", "extrapolated"
    # A note of an incoming table, in the user's own words
    OTHER = "other", "{text}"

    def __new__(cls, code: str, template: str) -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.template = template
        return member

    def remark(self, **values: object) -> "Remark":
        """Fill in the template.

        >>> Note.DEFAULT_DEPTH.remark(depth_km=10.0).text
        'default depth of 10 km'
        """
        return Remark(self, self.template.format(**values))


class Remark(NamedTuple):
    """One note of one row."""

    code: Note
    text: str


#: These go stale once the user sets constants of the scale.
ATTENUATION_NOTES = (Note.DEFAULT_ATTENUATION, Note.DEFAULT_Q0, Note.DEFAULT_ETA, Note.DEFAULT_Q0_FAR)
#: These are repeated on the event's magnitude.
EVENT_NOTES = (Note.DEFAULT_DEPTH, Note.LARGER_HORIZONTAL, Note.SAME_TIME, Note.LATER_EVENT, *ATTENUATION_NOTES)

_NOTE_OF_CODE = {note.value: note for note in Note}


def note_cells(remarks: Iterable[Remark]) -> dict[str, str]:
    """Join the notes of one row into its cells ``note`` and ``note_codes``.

    >>> note_cells([Note.FIXED.remark(), Note.SPIKE_REMOVED.remark()])
    {'note': 'fixed; a spike was removed', 'note_codes': 'fixed; spike removed'}
    """
    texts, codes = [], []
    for remark in remarks:
        # A text may hold the separator itself, and the two cells must still have as many parts.
        for part in remark.text.split(SEPARATOR):
            texts.append(part)
            codes.append(remark.code.value)
    return {"note": SEPARATOR.join(texts), "note_codes": SEPARATOR.join(codes)}


def add_note(table: pd.DataFrame, rows: Bools, note: Note | Remark, **values: object) -> None:
    """Append a note to these rows, in place, unless they have it. ``values`` fill in its template."""
    if not np.any(rows):
        return
    remark = note.remark(**values) if isinstance(note, Note) else note

    def with_remark(remarks: list[Remark]) -> list[Remark]:
        return remarks if remark in remarks else [*remarks, remark]

    _change_notes(table, rows, with_remark)


def remove_notes(table: pd.DataFrame, rows: Bools, codes: Collection[Note]) -> None:
    """Take the notes with these codes off these rows, in place."""
    affected = rows & has_note(table, codes)
    if affected.any():
        _change_notes(table, affected, lambda remarks: [remark for remark in remarks if remark.code not in codes])


def has_note(table: pd.DataFrame, codes: Collection[Note]) -> Bools:
    """Tell which rows have a note with one of these codes."""
    if "note_codes" not in table:
        return np.zeros(len(table), bool)
    cell_of_row, distinct_cells = factorize(table["note_codes"])
    wanted = set(codes)
    matches = [not wanted.isdisjoint(cell.split(SEPARATOR)) for cell in distinct_cells]
    return np.array(matches, bool)[cell_of_row]


def rows_by_remark(table: pd.DataFrame, codes: Collection[Note] = tuple(Note)) -> Iterator[tuple[Remark, Bools]]:
    """Go through the distinct notes with these codes in order of appearance, each with the rows that have it."""
    if "note" not in table:
        return
    cell_of_row, distinct_remarks = _distinct_notes(table["note"], table["note_codes"])
    cells_by_remark: dict[Remark, list[int]] = {}
    for cell, remarks in enumerate(distinct_remarks):
        for remark in remarks:
            if remark.code in codes:
                cells_by_remark.setdefault(remark, []).append(cell)
    for remark, cells in cells_by_remark.items():
        cell_has_remark = np.zeros(len(distinct_remarks), bool)
        cell_has_remark[cells] = True
        yield remark, cell_has_remark[cell_of_row]


def first_few(names: Iterable[object]) -> str:
    """List the first five distinct names for a message, and count the rest.

    >>> first_few("ABCDEFG")
    'A, B, C, D, E and 2 more'
    """
    distinct = list(dict.fromkeys(map(str, names)))
    listed = ", ".join(distinct[:_MAX_LISTED_NAMES])
    if len(distinct) > _MAX_LISTED_NAMES:
        return f"{listed} and {len(distinct) - _MAX_LISTED_NAMES} more"
    return listed


def _distinct_notes(texts: pd.Series, codes: pd.Series) -> tuple[Ints, list[list[Remark]]]:
    """Number the distinct cells of the column ``note``, and split each into its notes."""
    cell_of_row, distinct_texts = factorize(texts)
    # Equal texts have equal codes, so any one row of each will do.
    example_row = np.zeros(len(distinct_texts), int)
    example_row[cell_of_row] = np.arange(len(texts))
    distinct_codes = codes.iloc[example_row]
    return cell_of_row, [_split(text, code) for text, code in zip(distinct_texts, distinct_codes, strict=True)]


def _split(text: str, codes: str) -> list[Remark]:
    """Split the two cells of one row into its notes."""
    if not text:
        return []
    parts = zip(codes.split(SEPARATOR), text.split(SEPARATOR), strict=True)
    return [Remark(_NOTE_OF_CODE[code], part) for code, part in parts]


def _change_notes(table: pd.DataFrame, rows: Bools, change: Callable[[list[Remark]], list[Remark]]) -> None:
    """Apply a change to the notes of these rows, in place, once for each distinct cell."""
    for column in ("note", "note_codes"):
        if column not in table:
            table[column] = pd.Series("", table.index, dtype=object)
    cell_of_row, distinct_remarks = _distinct_notes(table["note"][rows], table["note_codes"][rows])
    changed = [note_cells(change(remarks)) for remarks in distinct_remarks]
    for column in ("note", "note_codes"):
        cells = table[column].to_numpy(object, copy=True)
        cells[rows] = np.array([new_cells[column] for new_cells in changed], object)[cell_of_row]
        table[column] = pd.Series(cells, table.index, dtype=object, copy=False)
