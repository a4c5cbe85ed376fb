"""Notes and their codes."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm.core.notes import Note, add_note, has_note, remove_notes, rows_by_remark
from obspy_mlglm.core.validation import as_readings

VALUES = {"depth_km": -1.5, "q0": 400, "eta": 0.5, "constants": "q0 400, eta 0.5", "station": "NS.BER"}
VALUES |= {"missing_s": 12.3, "gain": 2080.0, "sigma": 0.3, "unit": "mm"}
VALUES |= {"wave": "P", "residual_s": -7.5, "events": "a, b"}
FIRST_TWO, LAST_TWO = np.array([True, True, False]), np.array([False, True, True])


@pytest.mark.parametrize("note", [note for note in Note if note.template != "{text}"])
def test_a_note_without_its_code_gets_it_back(note):
    table = as_readings({"event": ["a"], "station": "X", "note": f"seen by eye; {note.remark(**VALUES).text}"})
    assert list(table.note_codes) == [f"other; {note}"]


def test_notes_are_added_once_and_removed_by_their_code():
    table = pd.DataFrame(index=range(3))
    add_note(table, FIRST_TWO, Note.FIXED)
    add_note(table, LAST_TWO, Note.DEFAULT_DEPTH, depth_km=10)
    add_note(table, FIRST_TWO, Note.FIXED)
    assert list(table.note) == ["fixed", "fixed; default depth of 10 km", "default depth of 10 km"]
    assert list(has_note(table, [Note.DEFAULT_DEPTH])) == list(LAST_TWO)
    assert [(remark.code, list(rows)) for remark, rows in rows_by_remark(table)] == [
        (Note.FIXED, list(FIRST_TWO)),
        (Note.DEFAULT_DEPTH, list(LAST_TWO)),
    ]
    remove_notes(table, LAST_TWO, [Note.FIXED])
    assert list(table.note_codes) == ["fixed", "default depth", "default depth"]
