"""Strict JSON, and files that name their format and version."""

import json
from pathlib import Path

import numpy as np
import pytest

from obspy_mlglm import InputError
from obspy_mlglm.textio.json_files import json_text, read_versioned


def read(tmp_path, content):
    file = tmp_path / "file.json"
    file.write_bytes(content)
    return read_versioned(file, "curve", 1, "yield curve", "Write it again.")


def test_numbers_that_are_not_finite_become_null_at_any_depth():
    text = json_text({"a": [1.5, float("inf"), {"b": np.array([np.nan, 2.0])}], "c": (np.float32("-inf"),)})
    assert json.loads(text) == {"a": [1.5, None, {"b": [None, 2.0]}], "c": [None]}


def test_numpy_values_paths_and_keys_become_plain_and_letters_stay_readable():
    text = json_text({7: np.int64(3), "is_used": np.True_, "file": Path("a.csv"), "name": "η"})
    assert json.loads(text) == {"7": 3, "is_used": True, "file": "a.csv", "name": "η"}
    assert "η" in text
    assert text.endswith("}\n")


def test_a_file_of_the_format_and_version_is_read_whole(tmp_path):
    content = {"format": "curve", "format_version": 1, "slope": 0.75}
    assert read(tmp_path, json.dumps(content).encode()) == content


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"{", "is not JSON.*Write it again"),
        (b"\x80abc", "is not JSON"),
        (b"[]", "is not a yield curve. Write it again"),
        (b'{"format": "other", "format_version": 1}', "is not a yield curve"),
        (b'{"format": "curve", "format_version": 2}', "format version 2, and this release reads version 1"),
        (b'{"format": "curve"}', "format version None"),
    ],
)
def test_any_other_file_is_refused_with_its_name(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"file\.json .*{message}"):
        read(tmp_path, content)
