"""Opening files with clear errors, and writing them whole or not at all."""

import glob
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from obspy_mlglm.core.errors import InputError

PathName = str | os.PathLike[str]


def existing_file(path: PathName, what: str) -> Path:
    """The path of a file that is there and is not empty."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{file} is {'a folder' if file.is_dir() else 'not there'}. Give the {what} file.")
    if not file.stat().st_size:
        raise InputError(f"{file} is empty. Give the {what} file.")
    return file


def find_files(places: Iterable[str | os.PathLike[str]], what: str) -> list[Path]:
    """The files that are named, matched by globs, or in folders at any depth. Hidden ones are left out."""
    files: dict[Path, None] = {}
    for given in places:
        place = os.path.expanduser(given)
        found = []
        for path in map(Path, [place] if os.path.exists(place) else sorted(glob.glob(place, recursive=True))):
            inside = sorted(path.rglob("*")) if path.is_dir() else []
            found += [p for p in inside if not any(part.startswith(".") for part in p.relative_to(path).parts)]
            found.append(path)
        found = [path for path in found if path.is_file()]
        if not found:
            raise InputError(f"There is no {what} file at {place}. Give a file, a folder or a glob that has some.")
        files |= dict.fromkeys(found)
    return list(files)


def output_folder(folder: PathName) -> Path:
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path} cannot be made: {error.strerror}. Choose another.") from error
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file to write, which takes the place of ``path`` only if all goes well."""
    temporary = output_folder(path.parent) / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
    return path
