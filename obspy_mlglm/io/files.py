"""Opening files with clear errors, and writing them whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from obspy_mlglm.errors import InputError

PathName = str | os.PathLike[str]


def existing_file(path: PathName, what: str) -> Path:
    """The path of a file that is there and is not empty."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{file} is {'a folder' if file.is_dir() else 'not there'}. Give the {what} file.")
    if not file.stat().st_size:
        raise InputError(f"{file} is empty. Give the {what} file.")
    return file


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
