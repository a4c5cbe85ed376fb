"""The settings of yield curves, and of the command that fits a line to censored values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from obspy_mlglm.core.settings.fields import Choice, Kind, SettingsGroup, Text, WholeNumber, setting
from obspy_mlglm.core.settings.shared import SeedSettings

#: The test sites that have published curves.
TEST_SITES = ("semipalatinsk", "nevada")
DEFAULT_RESAMPLES = 10_000


class _Magnitudes(Kind):
    """A list of magnitudes. One that is not usable is kept, and gets a row without a yield."""

    metavar: ClassVar[str] = "FLOAT"
    is_repeated: ClassVar[bool] = True

    def describe(self) -> str:
        return "one or more numbers"

    def convert(self, name: str, value: Any) -> tuple[float, ...]:
        return tuple(float(magnitude) for magnitude in np.atleast_1d(value).tolist())

    def parse(self, word: str) -> float:
        return float(word)


@dataclass(frozen=True, kw_only=True)
class ResamplingSettings(SeedSettings):
    """The settings of the fit of a magnitude-yield curve."""

    title: ClassVar[str] = "Yield"

    resamples: int = setting(
        DEFAULT_RESAMPLES, WholeNumber(100, 10**7), "How many perturbed copies of the explosions are fitted."
    )


@dataclass(frozen=True, kw_only=True)
class YieldSettings(ResamplingSettings):
    """The settings of ``mlglm yield``, which also estimates yields and compares curves."""

    title: ClassVar[str] = "Yield"

    test_site: str | None = setting(
        None,
        Choice(TEST_SITES, any_case=True),
        "Take this site's published curve, in place of a file of explosions.",
        flag="--site",
    )
    scale: str | None = setting(
        None,
        Text(),
        "The scale of published curves, by default mb_Pmax, and of the events whose yields are estimated.",
        metavar="NAME",
    )
    yield_magnitudes: Sequence[float] = setting(
        (), _Magnitudes(), "Estimate the yields of these magnitudes.", flag="--magnitude"
    )
    comparison_curve: str | None = setting(
        None,
        Text(),
        "Give the magnitude bias against the curve of this test site, or of this file of explosions.",
        flag="--compare",
        metavar="SITE|FILE",
    )


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(SettingsGroup):
    """The settings of ``mlglm regress``."""

    title: ClassVar[str] = "Censored regression"

    x_column: str | None = setting(
        None, Text(), "The column of x. By default x, or the first of two numeric ones.", flag="--x", metavar="COLUMN"
    )
    y_column: str | None = setting(
        None,
        Text(),
        "The column of y. By default lower and upper, y, or the second of two numeric ones.",
        flag="--y",
        metavar="COLUMN",
    )
