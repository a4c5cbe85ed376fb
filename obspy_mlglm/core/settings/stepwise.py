"""The settings of the stepwise calibration, in one small group for each step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.core.settings.fields import Band, Names, Number, SettingsGroup, Table, WholeNumber, setting
from obspy_mlglm.core.settings.shared import RecordSettings

CODA = "coda"
DIRECT_PHASES = ("Pn", "Sn", "Lg")
PHASES = (*DIRECT_PHASES, CODA)
#: The shear velocity of the upper crust.
SHEAR_KM_S = 3.5
#: The valid values of Mw.
MOMENT_MAGNITUDE = Number(-5, 10)
N_STEPS = 7

_TITLE = "Stepwise calibration"


def checked_number(name: str, value: object, valid: Number) -> float:
    """Return a number that is not a setting of its own, or raise an InputError that gives its range.

    >>> checked_number("mw", 12, MOMENT_MAGNITUDE)
    Traceback (most recent call last):
    obspy_mlglm.core.errors.InputError: mw is 12. Give a number from -5 to 10.
    """
    try:
        return valid.convert(name, value)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give {valid.describe()}.") from None


class _Phases(Names):
    """Regional phases. An empty list stands for all of them."""

    metavar: ClassVar[str] = "PHASE"

    def describe(self) -> str:
        return f"any of {', '.join(PHASES)}"

    def convert(self, name: str, value: Any) -> tuple[str, ...]:
        phases = tuple(dict.fromkeys(super().convert(name, value)))
        for phase in phases:
            check_choice("phase", phase, PHASES)
        return phases or PHASES


class _MomentMagnitudes(Table):
    """Mw by event."""

    def describe(self) -> str:
        return f"a table of events and their Mw, each {MOMENT_MAGNITUDE.describe()}"

    def convert(self, name: str, value: Any) -> dict[str, float]:
        if not hasattr(value, "items"):
            raise InputError(f"{name} is a {type(value).__name__}. Give a mapping from events to Mw, or a table.")
        return {str(key): checked_number(f"The magnitude of {key}", mw, MOMENT_MAGNITUDE) for key, mw in value.items()}


class _Exponents(Table):
    """Exponents of geometrical spreading by phase."""

    _valid: ClassVar[Number] = Number(0, 4)

    def describe(self) -> str:
        return f"a table of phases and their exponents, each {self._valid.describe()}"

    def convert(self, name: str, value: Any) -> dict[str, float]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}. Give them by phase, such as {{'Lg': 0.5}}.")
        exponents = {}
        for phase, exponent in value.items():
            exponents[phase] = checked_number(f"The exponent of {phase}", exponent, self._valid)
            check_choice("direct phase", phase, DIRECT_PHASES)
        return exponents


class _Priors(Table):
    """Constant prior values by kriged quantity. A prior that is a table is an input, and not a setting."""

    _valid: ClassVar[Number] = Number(1e-6, 1e12)

    def describe(self) -> str:
        return "a table of quantities and their prior values"

    def convert(self, name: str, value: Any) -> dict[str, float]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r}. Give them by quantity, such as {{'q0_Lg': 400}}.")
        return {
            str(quantity): checked_number(f"The prior of {quantity}", prior, self._valid)
            for quantity, prior in value.items()
            if prior is not None
        }


@dataclass(frozen=True, kw_only=True)
class RegionalSpectrumSettings(RecordSettings):
    """Which spectra are measured on the records."""

    title: ClassVar[str] = _TITLE

    phases: Sequence[str] = setting(PHASES, _Phases(), "The phases whose spectra are measured.", flag="--phase")
    band_hz: tuple[float, float] = setting((0.2, 10.0), Band(), "The most that is used of any record.")


@dataclass(frozen=True, kw_only=True)
class KnownMomentSettings(SettingsGroup):
    """Moment magnitudes that are known from elsewhere, which steps 1 and 3 read."""

    title: ClassVar[str] = _TITLE

    magnitudes: Mapping[str, float] | None = setting(
        None, _MomentMagnitudes(), "The Mw of events, in place of the catalogue's.", flag="--fix", metavar="EVENT=MW"
    )


@dataclass(frozen=True, kw_only=True)
class PairSettings(KnownMomentSettings, RegionalSpectrumSettings):
    """The settings of step 1, which measures the spectra and pairs the events."""

    title: ClassVar[str] = _TITLE

    max_separation_km: float = setting(25.0, Number(0, 1000), "The greatest distance between the epicentres of a pair.")
    min_magnitude_difference: float = setting(
        0.5, Number(0, 10), "The smallest difference in magnitude between the events of a pair."
    )
    min_correlation: float = setting(
        0.5, Number(0, 1), "Of a pair whose waveforms correlate less than this, only the coda is used."
    )
    correlation_band_hz: tuple[float, float] = setting((0.3, 1.5), Band(), "The band in which waveforms are compared.")


@dataclass(frozen=True, kw_only=True)
class RatioSettings(SettingsGroup):
    """The settings of step 2, which takes the spectral ratios."""

    title: ClassVar[str] = _TITLE

    min_stations: int = setting(
        1, WholeNumber(1, 10_000, rounding=int), "Leave out frequencies at which fewer stations have a ratio."
    )


@dataclass(frozen=True, kw_only=True)
class SourceSettings(KnownMomentSettings):
    """The settings of step 3, which fits the sources."""

    title: ClassVar[str] = _TITLE

    shear_km_s: float = setting(SHEAR_KM_S, Number(0.5, 8), "The shear velocity at the sources, for the stress drop.")


@dataclass(frozen=True, kw_only=True)
class SpreadingSettings(SettingsGroup):
    """The settings of step 5, which fits the geometrical spreading."""

    title: ClassVar[str] = _TITLE

    exponents: Mapping[str, float] | None = setting(
        None, _Exponents(), "Hold the exponent of spreading of these phases.", flag="--exponent", metavar="PHASE=N"
    )
    magnitude_sd: float = setting(0.1, Number(0, 2), "The error of the Mw that sets a cluster's moments.")


@dataclass(frozen=True, kw_only=True)
class QAndSiteSettings(SettingsGroup):
    """The settings of step 6, which separates Q from the site spectra."""

    title: ClassVar[str] = _TITLE

    max_azimuth_deg: float = setting(15.0, Number(0, 180), "Clusters within this angle at a station lie on one path.")
    min_spacing_km: float = setting(100.0, Number(1, 20_000), "The smallest difference in distance that measures Q.")


@dataclass(frozen=True, kw_only=True)
class KrigingSettings(SettingsGroup):
    """The settings of step 7, which kriges stress drop and Q0."""

    title: ClassVar[str] = _TITLE

    priors: Mapping[str, float] | None = setting(
        None,
        _Priors(),
        "Krige about these values, such as q0_Lg=400. The option also takes the file of a table.",
        flag="--prior",
        metavar="QUANTITY=VALUE",
    )
    spacing_deg: float = setting(0.25, Number(0.001, 30), "The spacing of the kriged grids.")
    length_km: float | None = setting(None, Number(0.1, 20_000), "Hold the correlation length of the variograms.")


@dataclass(frozen=True, kw_only=True)
class StepwiseSettings(
    KrigingSettings, QAndSiteSettings, SpreadingSettings, SourceSettings, RatioSettings, PairSettings
):
    """The settings of all steps of the stepwise calibration, and which of the steps a command runs."""

    title: ClassVar[str] = _TITLE

    first_step: int | None = setting(
        None, WholeNumber(2, N_STEPS), "With --from, run the steps from this one on again, even if no setting changed."
    )
    last_step: int | None = setting(
        None, WholeNumber(1, N_STEPS), "Stop after this step. Otherwise source-ratio ends with 3, and stepwise with 7."
    )


#: The settings that each step reads. Step 4 has none.
SETTINGS_OF_STEP: dict[int, type[SettingsGroup]] = {
    1: PairSettings,
    2: RatioSettings,
    3: SourceSettings,
    4: SettingsGroup,
    5: SpreadingSettings,
    6: QAndSiteSettings,
    7: KrigingSettings,
}
