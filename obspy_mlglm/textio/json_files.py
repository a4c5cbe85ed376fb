"""Strict JSON, and the JSON files that name their format and its version."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from obspy_mlglm.core.errors import InputError


def json_text(content: object) -> str:
    """Write strict JSON, with null for what is not a finite number.

    >>> json.loads(json_text({"sigma": np.float64("nan"), "n": np.arange(2)}))
    {'sigma': None, 'n': [0, 1]}
    """
    return json.dumps(_strict(content), indent=1, ensure_ascii=False, allow_nan=False, default=str) + "\n"


def _strict(value: object) -> object:
    """Convert a value, and all that it holds, to the types of strict JSON."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def read_versioned(file: Path, format_name: str, version: int, what: str, cure: str) -> dict[str, Any]:
    """Read a file of this format and version, or raise an InputError that says it is not ``what``, and the ``cure``."""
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
