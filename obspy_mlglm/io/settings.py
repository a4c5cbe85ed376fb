"""Settings in TOML files."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings import Settings, as_settings
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.textio.files import PathName, existing_file, write_text

FORMAT_VERSION = 1


def read_settings(path: PathName) -> Settings:
    file = existing_file(path, "TOML settings")
    try:
        raw = file.read_bytes()
        values = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{file} is not TOML in UTF-8: {error}.") from error
    version = values.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"{file} has format_version {version!r}, which this release cannot read. Upgrade obspy-mlglm.")
    try:
        settings = as_settings(values)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    for changes in values.get("scales", {}).values():  # a table is looked for beside the settings that name it
        if isinstance(changes.get("table"), str) and (file.parent / changes["table"]).is_file():
            changes["table"] = str((file.parent / changes["table"]).resolve())
    return settings


def settings_text(settings: Settings) -> str:
    """TOML that gives the same settings when it is read, with the meaning of each."""
    lines, tables = [f"format_version = {FORMAT_VERSION}"], {}
    for item in dataclasses.fields(settings):
        value = _toml_value(plain(getattr(settings, item.name)))
        if isinstance(value, dict) and value:
            tables[item.name] = value
        elif item.metadata:
            lines += [
                "",
                f"# {item.metadata['meaning']}",
                tomli_w.dumps({item.name: False if value == {} else value}).strip(),
            ]
    return "\n".join([*lines, "", tomli_w.dumps(tables)])


def _toml_value(value: Any) -> Any:
    """TOML has no None, so false stands for it."""
    if isinstance(value, dict):
        return {key: _toml_value(item) for key, item in value.items()}
    return False if value is None else str(value) if isinstance(value, Path) else value


def write_settings(settings: Settings, path: Path) -> Path:
    return write_text(path, settings_text(settings))
