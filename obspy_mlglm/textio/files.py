"""Finding and opening files with clear errors, and writing them whole or not at all."""

import glob
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from obspy_mlglm.core.errors import InputError

PathName = str | os.PathLike[str]


def existing_file(path: PathName, what: str) -> Path:
    """Return the path of a file that exists and is not empty. ``what`` names its content in an InputError."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder. Give the {what} file.")
    if not file.is_file():
        raise InputError(f"{file} is not there. Give the {what} file.")
    if file.stat().st_size == 0:
        raise InputError(f"{file} is empty. Give the {what} file.")
    return file


def find_files(places: Iterable[PathName], what: str) -> list[Path]:
    """List the files that are named, are matched by globs, or lie in folders at any depth.

    Each file is listed once, and the hidden files of a folder are left out. A place without any file raises an
    InputError, in which ``what`` names the content that was expected.
    """
    files: list[Path] = []
    for place in places:
        expanded_place = os.path.expanduser(place)
        found = _files_at(expanded_place)
        if not found:
            raise InputError(
                f"There is no {what} file at {expanded_place}. Give a file, a folder or a glob that has some."
            )
        files.extend(found)
    return list(dict.fromkeys(files))


def _files_at(place: str) -> list[Path]:
    """List the files of one file name, folder or glob, in sorted order."""
    # A name that exists is no glob, even if it has brackets in it.
    names = [place] if os.path.exists(place) else sorted(glob.glob(place, recursive=True))
    files = []
    for path in map(Path, names):
        if path.is_dir():
            files.extend(_visible_files(path))
        elif path.is_file():
            files.append(path)
    return files


def _visible_files(folder: Path) -> list[Path]:
    """List the files at any depth of a folder, except hidden ones and those in hidden folders."""
    files = []
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and path.is_file():
            files.append(path)
    return files


def output_folder(folder: PathName) -> Path:
    """Return the path of a folder to write into, after making it if it does not exist."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path} cannot be made: {error.strerror}. Choose another.") from error
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file to write, which takes the place of ``path`` only if no error occurs."""
    # The file is in the same folder, so that moving it is one step. Some writers choose the format by the suffix.
    temporary = output_folder(path.parent) / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> Path:
    """Write text as UTF-8, with its line ends as they are, and return the path."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
    return path
