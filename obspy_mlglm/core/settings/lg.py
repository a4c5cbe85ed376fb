"""The settings of the fits of Lg attenuation."""

from dataclasses import dataclass
from typing import ClassVar

from obspy_mlglm.core.settings.shared import FitSettings, KnownMagnitudeSettings, RegionSettings, SelectionSettings


@dataclass(frozen=True, kw_only=True)
class LgSettings(RegionSettings, KnownMagnitudeSettings, SelectionSettings, FitSettings):
    """The settings of the fits of Lg attenuation."""

    title: ClassVar[str] = "Lg attenuation"
