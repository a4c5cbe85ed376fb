"""Opening the JSON files that name their format and its version."""

import json
from pathlib import Path
from typing import Any

from obspy_mlglm.core.errors import InputError


def read_versioned(file: Path, format_name: str, version: int, what: str, cure: str) -> dict[str, Any]:
    """The content of a file of this format and version, or an InputError that ends with the cure."""
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON: {error}. {cure}") from error
    if not isinstance(content, dict) or content.get("format") != format_name:
        raise InputError(f"{file} is not a {what}. {cure}")
    if content.get("format_version") != version:
        raise InputError(
            f"{file} has format version {content.get('format_version')!r}, and this release reads version "
            f"{version}. Upgrade obspy-mlglm."
        )
    return content
