"""The file stepwise.json."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import (
    InputError,
    fit_spreading,
    read_stepwise,
)
from obspy_mlglm.core.reasons import Reason

from helpers import STORED
from helpers.synthetic_clusters import (
    smooth_calibration,
)


def test_a_saved_result_is_the_same_when_read(tmp_path):
    result = smooth_calibration()
    names = {path.name for path in result.write(tmp_path)}
    assert {"stepwise.json", "calibration.json", "sites.csv", "paths.csv", "variance.csv"} <= names
    again = read_stepwise(tmp_path)
    for name, table in result._tables().items():
        pd.testing.assert_frame_equal(getattr(again, name), table, check_dtype=False, check_column_type=False)
    pd.testing.assert_frame_equal(again.predict("S2", 4.5, 42, 83), result.predict("S2", 4.5, 42, 83))
    assert (again.notes, again.calibration.scales) == (result.notes, result.calibration.scales)
    content = json.loads((tmp_path / "stepwise.json").read_text())
    for text, message in (
        (json.dumps(content | {"format_version": 2}), "format version 2"),
        (json.dumps(content | {"tables": {}}), "lacks 'records'"),
        ("{", "not JSON"),
        ("[]", "not a stepwise calibration"),
    ):
        (tmp_path / "other.json").write_text(text)
        with pytest.raises(InputError, match=message):
            read_stepwise(tmp_path / "other.json")


def test_a_stored_result_of_format_version_1_still_opens(tmp_path):
    """It was fitted to the Lg of the synthetic world of seed 0, whose Q0 are that seed's first draws."""
    stored = STORED / "stepwise.json.gz"
    (tmp_path / "stepwise.json").write_bytes(gzip.decompress(stored.read_bytes()))
    result = read_stepwise(tmp_path)
    assert list(result.stations["q0"]) == pytest.approx(np.random.default_rng(0).uniform(350, 650, 4), rel=0.1)
    assert result.step == 7 and (result.predict("S2", 4.5, 42, 83)["amplitude_nm_s"] > 0).all()
    assert set(result.records["reason_code"]) <= {"", *Reason}
    assert list(result.pairs)[4:6] == ["reason", "reason_code"]
    assert result.settings.phases == ("Lg",)
    assert [note[:6] for note in fit_spreading(result).notes] == ["Step 3", "Step 3", "Step 4", "Step 5"]


def test_the_step_of_a_note_is_stored_and_is_read_from_its_text_only_where_it_is_not(tmp_path):
    smooth_calibration().write(tmp_path)
    file = tmp_path / "stepwise.json"
    content = json.loads(file.read_text())
    assert content["note_steps"] == [int(note.removeprefix("Step ")[0]) for note in content["notes"]]

    def notes_kept_by_step_5(changed_content):
        file.write_text(json.dumps(changed_content))
        return [note for note in fit_spreading(read_stepwise(file)).notes if not note.startswith("Step 5")]

    assert notes_kept_by_step_5(content | {"notes": ["early", "late"], "note_steps": [3, 6]}) == ["early"]
    del content["note_steps"]
    assert notes_kept_by_step_5(content | {"notes": ["Step 3: early", "Step 6: late"]}) == ["Step 3: early"]
    for notes, steps in ((["a"], []), (["a"], [9]), (["a"], "3"), (["a"], 3), (["a"], [[3]]), ([1], [3])):
        with pytest.raises(InputError, match="damaged"):
            notes_kept_by_step_5(content | {"notes": notes, "note_steps": steps})
