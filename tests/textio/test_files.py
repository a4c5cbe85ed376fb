"""Finding files, and writing them whole or not at all."""

import pytest

from obspy_mlglm import InputError
from obspy_mlglm.textio.files import existing_file, find_files, output_folder, replacing, write_text


@pytest.mark.parametrize(("name", "cause"), [("missing", "is not there"), ("empty", "is empty"), (".", "is a folder")])
def test_a_file_that_cannot_be_opened_gets_its_cause(tmp_path, name, cause):
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match=f"{cause}. Give the events file"):
        existing_file(tmp_path / name, "events")


def test_folders_and_globs_give_each_visible_file_once(tmp_path):
    for name in ("b.txt", "a[1].txt", "deep/c.dat", ".hidden", ".git/d.txt"):
        write_text(tmp_path / name, "x")
    found = find_files([tmp_path / "b*", tmp_path / "a[1].txt", tmp_path], "waveform")
    assert [file.name for file in found] == ["b.txt", "a[1].txt", "c.dat"]
    with pytest.raises(InputError, match="no waveform file"):
        find_files([tmp_path / "*.mseed"], "waveform")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    file = write_text(tmp_path / "result.txt", "old")
    with pytest.raises(RuntimeError), replacing(file) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_text() == "old"
    with pytest.raises(InputError, match="cannot be made"):
        output_folder(file / "below")
