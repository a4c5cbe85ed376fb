"""The settings of a t* measurement."""

from dataclasses import dataclass
from typing import ClassVar

from obspy_mlglm.core.settings.shared import OutlierSettings, RecordSettings


@dataclass(frozen=True, kw_only=True)
class TstarSettings(OutlierSettings, RecordSettings):
    """The settings of a t* measurement."""

    title: ClassVar[str] = "t*"
