"""Services of the upper layers that the lower ones may call without importing them.

A result is made low in the package, yet it can write and plot itself, and a function that takes readings
also takes the name of a file. The package's ``__init__`` names the functions that do this, and each is
imported on first use.
"""

from importlib import import_module
from typing import Any

PROVIDERS: dict[str, str] = {}


def call(name: str, *args: Any, **kwargs: Any) -> Any:
    """Call the function whose module is registered under ``name``."""
    return getattr(import_module(PROVIDERS[name]), name)(*args, **kwargs)
