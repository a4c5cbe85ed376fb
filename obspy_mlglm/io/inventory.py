"""Inventories from whatever holds them."""

import glob
import os
import warnings
from pathlib import Path
from typing import Any

import obspy

from obspy_mlglm.core.errors import InputError, MlglmWarning
from obspy_mlglm.io.formats.sacpz import is_pole_zero_file, read_pole_zero_file
from obspy_mlglm.textio.files import find_files


def read_inventory(inventory: Any) -> Any:
    """One Inventory from Inventories, files, globs and folders; None stays None.

    A file that cannot be read is skipped with a warning, unless no other can.
    """
    if inventory is None or isinstance(inventory, obspy.Inventory):
        return inventory
    items = list(inventory) if isinstance(inventory, list | tuple) else [inventory]
    networks, problems = [], []
    for item in items:
        if isinstance(item, obspy.Inventory):
            networks += item.networks
        elif isinstance(item, str | os.PathLike):
            for path in find_files([item], "inventory"):
                try:
                    networks += _read(path).networks
                except InputError as error:
                    problems.append(str(error))
        else:
            raise InputError(f"The inventory is a {type(item).__name__}. Give an Inventory, files or a folder.")
    if problems and not networks:
        raise InputError(f"No inventory could be read. {problems[0]}")
    for problem in problems:
        warnings.warn(f"An inventory file was skipped. {problem}", MlglmWarning, stacklevel=2)
    return obspy.Inventory(networks=networks)


def _read(path: Path) -> Any:
    try:
        if is_pole_zero_file(path):
            return read_pole_zero_file(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return obspy.read_inventory(glob.escape(str(path)))
    except InputError:
        raise
    except Exception as error:  # each of ObsPy's readers fails in its own way
        unknown = isinstance(error, TypeError) and "Unknown format" in str(error)
        why = "it is no whole StationXML, SEED, RESP or SAC pole-zero file" if unknown else error
        raise InputError(f"{path}: {why}.") from error
