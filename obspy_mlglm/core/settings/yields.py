"""The settings of yield curves."""

from dataclasses import dataclass
from typing import ClassVar

from obspy_mlglm.core.settings.fields import SettingsGroup
from obspy_mlglm.core.settings.shared import SeedSettings


@dataclass(frozen=True, kw_only=True)
class YieldSettings(SeedSettings):
    """The settings of yield curves."""

    title: ClassVar[str] = "Yield"


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(SettingsGroup):
    """The settings of a censored regression."""

    title: ClassVar[str] = "Censored regression"
