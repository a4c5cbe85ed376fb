"""Output folders."""

import pytest

from obspy_mlglm.textio.files import replacing


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "old.txt") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
