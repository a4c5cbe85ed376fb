"""Settings in TOML files.

Version 1 of the format has the settings of measuring and of magnitudes. Version 2 adds those of every other method, and
changes none, so one reader serves both.
"""

import os
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from obspy_mlglm.core.errors import InputError, warn
from obspy_mlglm.core.settings import VERSION_1_SETTINGS, Settings
from obspy_mlglm.core.settings.fields import SettingsGroup
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.magnitudes.constants import plain
from obspy_mlglm.scales.registry import BUILT_IN
from obspy_mlglm.textio.files import PathName, existing_file, write_text

FORMAT_VERSION = 2
_READABLE_VERSIONS = (1, 2)
_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def read_settings(path: PathName) -> Settings:
    """Read and check the settings of a TOML file."""
    file = existing_file(path, "TOML settings")
    raw = file.read_bytes()
    encoding = "utf-16" if raw.startswith(_UTF_16_MARKS) else "utf-8-sig"
    try:
        values = tomllib.loads(raw.decode(encoding))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not TOML in UTF-8: {error}.") from error
    version = values.pop("format_version", FORMAT_VERSION)
    if version not in _READABLE_VERSIONS:
        raise InputError(f"{file} has format_version {version!r}, which this release cannot read. Upgrade obspy-mlglm.")
    _locate_files(values, file.parent)
    if version == 1:
        _mark_scales_given_as_objects(values.get("scales"), file)
        _keep_calibrated_curves_at_sea_level(values.get("scales"))
    try:
        return Settings(**values)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def _keep_calibrated_curves_at_sea_level(scales: Any) -> None:
    """Mark, in place, the ML curves that version 1 has calibrated. They were fitted without station elevations."""
    if not isinstance(scales, dict):
        return
    for changes in scales.values():
        if isinstance(changes, dict) and changes.get("hypocentral_km"):
            changes.setdefault("station_elevation", False)


def _locate_files(values: dict[str, Any], folder: Path) -> None:
    """Give the full path, in place, to the files that the settings name and that lie beside them."""
    places = [(values, "calibration_file"), (values, "velocity_model")]
    if isinstance(values.get("scales"), dict):
        places += [(changes, "table") for changes in values["scales"].values() if isinstance(changes, dict)]
    for table, key in places:
        name = table.get(key)
        if isinstance(name, str) and not os.path.isabs(name) and os.path.isfile(folder / name):
            table[key] = str((folder / name).resolve())


def _mark_scales_given_as_objects(scales: object, file: Path) -> None:
    """Migrate, in place, the entries that version 1 wrote for a user's own Scale objects. A misspelt name stays."""
    if not isinstance(scales, dict):
        return
    built_in_names = {_letters_of(name) for name in BUILT_IN}
    for name, changes in scales.items():
        if isinstance(changes, dict) and "like" not in changes and _letters_of(name) not in built_in_names:
            changes["like"] = False
            warn(f"{file}: [scales.{name}] names no built-in scale, so it changes only a Scale object of that name.")


def _letters_of(name: str) -> str:
    """Reduce a scale's name to what its misspellings share."""
    return name.lower().replace("_", "")


def settings_text(settings: Settings, group: type[SettingsGroup] = PipelineSettings) -> str:
    """Write TOML that gives the same settings when it is read, with the meaning of each.

    The settings of ``group``, which the run has read, come first. Of the others, the file has those that were changed,
    and those that every file of version 1 has.
    """
    read_by_run = group.described()
    changed = settings.changed()
    others = {
        name: about
        for name, about in Settings.described().items()
        if name not in read_by_run and (name in changed or name in VERSION_1_SETTINGS)
    }
    lines = [f"format_version = {FORMAT_VERSION}"]
    tables = {}
    for section in (read_by_run, others):
        if section is others and others:
            lines += ["", "# The settings below belong to other steps or commands."]
        for name, about in section.items():
            value = _toml_value(plain(getattr(settings, name)))
            if not isinstance(value, dict):
                lines += ["", f"# {about.meaning}", _assignment(name, value)]
            elif name in changed:
                tables[name] = value  # TOML wants its tables after all plain values
    return "\n".join([*lines, "", tomli_w.dumps(tables)])


def _assignment(name: str, value: Any) -> str:
    """Write one setting. A velocity model gets a line for each layer, where tomli_w would take one for each number."""
    if name == "velocity_model" and isinstance(value, list):
        return "\n".join([f"{name} = [", *(f"    {layer}," for layer in value), "]"])
    return tomli_w.dumps({name: value}).strip()


def _toml_value(value: Any) -> Any:
    """Convert a value to the types of TOML. It has no None, so false stands for that."""
    if isinstance(value, dict):
        return {key: _toml_value(item) for key, item in value.items()}
    if isinstance(value, Path):
        return str(value)
    return False if value is None else value


def write_settings(settings: Settings, path: Path, group: type[SettingsGroup] = PipelineSettings) -> Path:
    """Write the settings to a TOML file, and return its path."""
    return write_text(path, settings_text(settings, group))
