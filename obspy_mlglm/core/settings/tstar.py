"""The settings of a t* measurement. Where Gao (1997) has a name for one, docs/tstar.md gives it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Final

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.fields import Band, Choice, Kind, Number, WholeNumber, setting
from obspy_mlglm.core.settings.shared import OutlierSettings, RecordSettings

#: The two methods.
COMMON_SPECTRUM: Final = "common_spectrum"
SPECTRAL_RATIO: Final = "spectral_ratio"

#: A prior t* of a station, in s.
PRIOR_TSTAR_S = Number(-100, 100)
#: Spectral ratios leave out points under this ratio to the noise, unless ``snr_cut`` is given (Gao 1997).
DEFAULT_RATIO_SNR_CUT = 2.0

#: A line and the scatter about it take three frequencies, and the usual smoothing takes one more.
_MIN_FREQUENCIES = 4
#: The inversion has an unknown for each frequency, and its time grows as the cube of their number.
_MAX_FREQUENCIES = 2000
#: The window of Gao (1997).
_DEFAULT_WINDOW_S = 12.8

# The lengths that go with the window, as multiples of its length. The default shift is 1 s for the default window.
_DEFAULT_LEAD_WINDOWS = 0.5
_MAX_LEAD_WINDOWS = 0.9
_DEFAULT_NOISE_WINDOWS = 4
_MAX_NOISE_WINDOWS = 100
#: The least noise is the window's length divided by this.
_WINDOWS_PER_MIN_NOISE = 5


class _StationName(Kind):
    """The name of a station or of a channel. A code that is all digits may come as a number."""

    metavar: ClassVar[str] = "STATION"

    def describe(self) -> str:
        """Say what is valid."""
        return "a station's code, NET.STA or a trace id"

    def convert(self, name: str, value: Any) -> str:
        """Return the name as text."""
        return str(value)


class _TstarPrior(Kind):
    """t* by station, or the word that asks for the values of the spectral ratios."""

    def describe(self) -> str:
        """Say what is valid."""
        return f"t* by station, or {SPECTRAL_RATIO!r}"

    def convert(self, name: str, value: Any) -> str | dict[str, float]:
        """Return the word, or a dict of numbers."""
        if isinstance(value, str) and value == SPECTRAL_RATIO:
            return SPECTRAL_RATIO
        if not hasattr(value, "items"):
            raise TypeError
        prior_s = {}
        for station, tstar_s in value.items():
            try:
                prior_s[str(station)] = PRIOR_TSTAR_S.convert(name, tstar_s)
            except (TypeError, ValueError):
                cure = f"Give {PRIOR_TSTAR_S.describe()}."
                raise InputError(f"The prior t* of {station} is {tstar_s!r}. {cure}") from None
        return prior_s


@dataclass(frozen=True, kw_only=True)
class TstarSettings(OutlierSettings, RecordSettings):
    """The settings of a t* measurement.

    A default that depends on another setting is None here, so that it follows that setting. The properties named
    ``effective_...`` give the values that are used.

    >>> TstarSettings(window_s=8).effective_lead_s
    4.0
    """

    title: ClassVar[str] = "t*"

    method: str = setting(
        COMMON_SPECTRUM, Choice((COMMON_SPECTRUM, SPECTRAL_RATIO)), "Gao's Bayesian inversion, or ratios to one record."
    )

    # The spectra
    band_hz: tuple[float, float] = setting((0.1, 2.0), Band(), "The lowest and the highest frequency.")
    window_s: float = setting(_DEFAULT_WINDOW_S, Number(0.05, 1000), "The length of the window.")
    lead_s: float | None = setting(
        None, Number(0), "How long before the onset the window starts. By default half of its length."
    )
    taper: float = setting(0.5, Number(0.01, 1), "The fraction of the window after the onset over which it falls.")
    noise_s: float | None = setting(
        None, Number(0), "The most noise to use; 0 for records without any. By default four windows."
    )
    max_shift_s: float | None = setting(
        None, Number(0), "How far correlation may move a pick; 0 moves no onset. By default the window / 12.8."
    )

    # Both methods
    reference: str | None = setting(None, _StationName(), "The station whose t* is zero. By default the mean is.")
    snr_cut: float | None = setting(
        None, Number(0, 1000), "Leave out points under this ratio to the noise. By default 2 for ratios, else none."
    )

    # Spectral ratios
    smoothing_points: int = setting(
        2, WholeNumber(1, 10_000, rounding=round), "Ratios: the number of frequencies that are averaged."
    )
    subtract: str = setting("power", Choice(("power", "amplitude")), "Ratios: what of the noise is subtracted.")

    # The inversion for a common spectrum
    site_sd: float = setting(
        0.4, Number(1e-3, may_be_infinite=True), "The prior's width for ln of the site factors; inf for none."
    )
    tstar_prior: str | Mapping[str, float] | None = setting(
        None,
        _TstarPrior(),
        f"The prior's centre: {SPECTRAL_RATIO}, or t* by station. The option takes a table with station, tstar.",
        metavar="FILE",
    )
    tstar_sd: float = setting(0.5, Number(1e-4, 100), "The prior's width for t*, in s.")
    source_sd: float = setting(0.1, Number(1e-3, 100), "The prior's width for ln of a given source spectrum.")
    max_misfit: float | None = setting(
        1.7,
        Number(1.1, may_be_infinite=True),
        "Reject records with this many times the usual misfit; inf for none.",
        optional=True,
    )
    max_iterations: int = setting(
        150, WholeNumber(1, 10_000, rounding=round), "The most iterations of the inversion for t*."
    )

    @property
    def effective_lead_s(self) -> float:
        """How long before the onset the window of t* starts, in s."""
        return _DEFAULT_LEAD_WINDOWS * self.window_s if self.lead_s is None else self.lead_s

    @property
    def effective_noise_s(self) -> float:
        """The greatest length of noise that t* uses, in s. It is zero for records without noise."""
        return _DEFAULT_NOISE_WINDOWS * self.window_s if self.noise_s is None else self.noise_s

    @property
    def min_noise_s(self) -> float:
        """The least length of noise that t* needs, in s."""
        return self.window_s / _WINDOWS_PER_MIN_NOISE

    @property
    def effective_max_shift_s(self) -> float:
        """How far correlation may move a given onset, in s."""
        return self.window_s / _DEFAULT_WINDOW_S if self.max_shift_s is None else self.max_shift_s

    @property
    def effective_snr_cut(self) -> float | None:
        """The ratio to the noise under which the method of t* leaves a point out, or None if it uses all."""
        if self.snr_cut is None and self.method == SPECTRAL_RATIO:
            return DEFAULT_RATIO_SNR_CUT
        return self.snr_cut

    def _check_together(self) -> None:
        """Raise an InputError where a length or the band does not suit the window."""
        super()._check_together()
        _check_length("lead_s", self.effective_lead_s, _MAX_LEAD_WINDOWS * self.window_s)
        _check_length("noise_s", self.effective_noise_s, _MAX_NOISE_WINDOWS * self.window_s)
        _check_length("max_shift_s", self.effective_max_shift_s, self.window_s)

        n_frequencies = window_frequencies_hz(self).size
        if not _MIN_FREQUENCIES <= n_frequencies <= _MAX_FREQUENCIES:
            raise InputError(
                f"A window of {self.window_s:g} s has {n_frequencies} frequencies in band_hz, and {_MIN_FREQUENCIES} "
                f"to {_MAX_FREQUENCIES} are needed. Change window_s or band_hz."
            )
        n_smoothed = n_frequencies - self.smoothing_points + 1
        if self.method == SPECTRAL_RATIO and n_smoothed < _MIN_FREQUENCIES:
            raise InputError(
                f"smoothing_points is {self.smoothing_points}, and the band has {n_frequencies}. Give fewer."
            )
        if 0 < self.effective_noise_s < self.min_noise_s:
            raise InputError(f"noise_s is {self.noise_s:g}. Give {self.min_noise_s:g} or more, or 0 for no noise.")


def _check_length(name: str, length_s: float, max_length_s: float) -> None:
    """Raise an InputError if a length is more than the window allows."""
    if length_s > max_length_s:
        raise InputError(f"The setting {name} is {length_s:g}. Give {Number(0, max_length_s).describe()}.")


def window_frequencies_hz(settings: TstarSettings) -> Floats:
    """Return the frequencies at which spectra are compared: the multiples of 1 / ``window_s`` within the band.

    >>> window_frequencies_hz(TstarSettings(window_s=2, band_hz=(0.4, 2)))
    array([0.5, 1. , 1.5, 2. ])
    """
    low_hz, high_hz = settings.band_hz
    # A multiple that lies on a limit is inside the band, whatever rounding did to it.
    first = max(math.ceil(low_hz * settings.window_s - 1e-9), 1)
    last = math.floor(high_hz * settings.window_s + 1e-9)
    return np.arange(first, last + 1) / settings.window_s
