"""Rejections that belong to one fit and not to the reading. The next fit undoes them and decides anew."""

import re
from typing import Any

import numpy as np
import pandas as pd

from obspy_mlglm.arrays import Bools, Floats
from obspy_mlglm.readings import reject, usable

_SET_ASIDE = re.compile(r"(?:outlier|not selected): .*?; was (signal|noise|clipped)(?: \((.*)\))?")


def reject_outliers(readings: pd.DataFrame, misfit: Floats, reference: str) -> None:
    """Reject the rows whose misfit is not zero, in place."""
    _set_aside(readings, misfit != 0, [f"outlier: {off:+.2f} from {reference}" for off in misfit[misfit != 0]])


def deselect(readings: pd.DataFrame, rows: Bools, why: str) -> None:
    """Reject the rows that a selection leaves out, in place."""
    _set_aside(readings, rows, [f"not selected: {why}"] * int(np.count_nonzero(rows)))


def _set_aside(readings: pd.DataFrame, rows: Bools, reasons: Any) -> None:
    was = zip(reasons, readings["status"].to_numpy()[rows], readings["reason"].to_numpy()[rows], strict=True)
    reject(readings, rows, [f"{why}; was {status}" + (f" ({old})" if old else "") for why, status, old in was])


def restore(readings: pd.DataFrame) -> None:
    """Give the rows that were set aside their own status and reason back, in place."""
    rejected = np.flatnonzero(~usable(readings))
    matches = zip(rejected, map(_SET_ASIDE.fullmatch, readings["reason"].to_numpy()[rejected]), strict=True)
    restored = [(row, match[1], match[2] or "") for row, match in matches if match]
    if restored:
        rows, statuses, reasons = map(list, zip(*restored, strict=True))
        readings.loc[rows, "status"], readings.loc[rows, "reason"] = statuses, reasons
