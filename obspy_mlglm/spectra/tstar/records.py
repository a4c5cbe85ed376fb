"""One channel's record of one event, as a row that the steps of a t* measurement fill in."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Final

import pandas as pd

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.readings import ESTIMATE, REJECTED
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.waveforms.planner import as_rejection

#: The status besides ``estimate`` and ``rejected``. The t* of a weak record rests on the priors more than on its wave.
WEAK: Final = "weak"


@dataclass(eq=False)
class Record:
    """A row of the table ``records``. The fields are its columns, which ``TstarResult`` describes."""

    event: str
    station: str
    channel: str
    tstar: float = math.nan
    uncertainty: float = math.nan
    status: str = ESTIMATE
    reason: str = ""
    reason_code: str = ""
    site_factor: float = math.nan
    misfit: float = math.nan
    snr: float = math.nan
    min_hz: float = math.nan
    max_hz: float = math.nan
    onset: pd.Timestamp | None = None
    shift_s: float = math.nan
    correlation: float = math.nan
    distance_km: float = math.nan
    azimuth_deg: float = math.nan
    station_latitude: float = math.nan
    station_longitude: float = math.nan

    def reject(self, code: Reason, detail: str) -> None:
        """Reject the record, and clear what was estimated from it."""
        self._set_status(REJECTED, code, detail)
        self.tstar = math.nan
        self.uncertainty = math.nan
        self.site_factor = math.nan

    def mark_weak(self) -> None:
        """Say that the record may hold nothing but noise."""
        self._set_status(WEAK, Reason.NOISE, "the wave is not seen for certain, so t* rests on the priors")

    @contextmanager
    def rejecting_on_error(self) -> Iterator[None]:
        """Reject this record if the block raises, so that the other records go on."""
        try:
            yield
        except Exception as error:
            rejection = as_rejection(error)
            self.reject(rejection.code, rejection.detail)

    def _set_status(self, status: str, code: Reason, detail: str) -> None:
        """Give the record a status, with its reason."""
        self.status = status
        for column, text in Rejection(code, detail).cells.items():
            setattr(self, column, text)
