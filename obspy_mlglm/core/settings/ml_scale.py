"""The settings of the inversion for a region's own ML scale."""

from dataclasses import dataclass
from typing import ClassVar

from obspy_mlglm.core.settings.shared import SeedSettings, StationTermSettings


@dataclass(frozen=True, kw_only=True)
class MlScaleSettings(SeedSettings, StationTermSettings):
    """The settings of the inversion for a region's own ML scale."""

    title: ClassVar[str] = "A region's own ML scale"
