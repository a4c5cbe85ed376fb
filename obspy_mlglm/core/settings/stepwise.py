"""The settings of the stepwise calibration."""

from dataclasses import dataclass
from typing import ClassVar

from obspy_mlglm.core.settings.shared import RecordSettings


@dataclass(frozen=True, kw_only=True)
class StepwiseSettings(RecordSettings):
    """The settings of the stepwise calibration."""

    title: ClassVar[str] = "Stepwise calibration"
