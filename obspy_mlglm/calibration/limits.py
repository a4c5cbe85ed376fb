"""Censored values as people write them: ``29``, ``<20``, ``>150`` or ``20-150``."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_ONE = re.compile(rf"(<=?|>=?|=|≤|≥)?\s*{_NUMBER}")
_RANGE = re.compile(rf"{_NUMBER}\s*(?:-|–|—|to)\s*{_NUMBER}")


def parse_limits(cells: Iterable[Any], unit: str = "") -> tuple[Floats, Floats]:
    """The lower and the upper limit of each cell; both NaN where it cannot be read. ``unit`` may follow a number.

    >>> parse_limits([29, "<20", "20-150 kt", "?"], "kt")
    (array([ 29., -inf,  20.,  nan]), array([ 29.,  20., 150.,  nan]))
    """
    texts = (str(cell).lower().replace(unit, "").replace("−", "-").strip() for cell in cells)
    lower, upper = np.array([_limits(text) for text in texts], float).reshape(-1, 2).T
    return lower, upper


def _limits(text: str) -> tuple[float, float]:
    if match := _ONE.fullmatch(text):
        sign, value = (match[1] or "=")[0], float(match[2])
        return -np.inf if sign in "<≤" else value, np.inf if sign in ">≥" else value
    if (match := _RANGE.fullmatch(text)) and float(match[1]) <= float(match[2]):
        return float(match[1]), float(match[2])
    return np.nan, np.nan


def kinds(lower: Floats, upper: Floats) -> Floats:
    """What each pair of limits is: exact, upper_bound, lower_bound or interval."""
    cases = [lower == upper, np.isneginf(lower), np.isposinf(upper)]
    return np.select(cases, ["exact", "upper_bound", "lower_bound"], "interval").astype(object)
