"""The options of a t* measurement, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.spectra.inputs import band, checked_table, is_table, number
from obspy_mlglm.spectra.spectrum import Taper

COMMON_SPECTRUM, SPECTRAL_RATIO = METHODS = ("common_spectrum", "spectral_ratio")
SUBTRACTIONS = ("power", "amplitude")
ESTIMATE, WEAK = "estimate", "weak"
LEAST_POINTS = 4
_MOST_POINTS = 2000
_ANY_AMPLITUDE = (1e-300, 1e300)


@dataclass(kw_only=True)
class Options:
    """The arguments of ``estimate_tstar``, with the defaults that depend on others filled in."""

    method: str
    band_hz: tuple[float, float]
    window_s: float
    lead_s: Any
    taper: float
    noise_s: Any
    max_shift_s: Any
    snr_cut: float | None
    smoothing_points: int
    subtract: str
    reference: str | None
    site_sd: float
    tstar_prior: Any
    tstar_sd: float
    source_spectrum: Any
    source_sd: float
    max_misfit: float | None
    max_iterations: int

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("subtraction", self.subtract, SUBTRACTIONS)
        self.band_hz = band("band_hz", self.band_hz)
        self._check("window_s", (0.05, 1000))
        self._check("lead_s", (0, 0.9 * self.window_s), self.window_s / 2)
        self._check("noise_s", (0, 100 * self.window_s), 4 * self.window_s)
        self._check("max_shift_s", (0, self.window_s), self.window_s / 12.8)
        self._check("taper", (0.01, 1))
        self._check("site_sd", (1e-3, math.inf))
        self._check("tstar_sd", (1e-4, 100))
        self._check("source_sd", (1e-3, 100))
        for name in ("smoothing_points", "max_iterations"):
            self._check(name, (1, 10_000))
            setattr(self, name, round(getattr(self, name)))
        if self.snr_cut is not None or self.method == SPECTRAL_RATIO:
            self._check("snr_cut", (0, 1000), 2.0)
        if self.max_misfit is not None:
            self._check("max_misfit", (1.1, math.inf))
        self._check_together()

    def _check(self, name: str, valid: tuple[float, float], default: float | None = None) -> None:
        value = getattr(self, name)
        setattr(self, name, number(name, default if value is None else value, valid))

    def _check_together(self) -> None:
        count = self.frequency_hz.size
        if not LEAST_POINTS <= count <= _MOST_POINTS:
            raise InputError(
                f"A window of {self.window_s:g} s has {count} frequencies in band_hz, and {LEAST_POINTS} to "
                f"{_MOST_POINTS} are needed. Change window_s or band_hz."
            )
        if self.method == SPECTRAL_RATIO and self.smoothing_points > count - LEAST_POINTS + 1:
            raise InputError(f"smoothing_points is {self.smoothing_points}, and the band has {count}. Give fewer.")
        if 0 < self.noise_s < self.least_noise_s:
            raise InputError(f"noise_s is {self.noise_s:g}. Give {self.least_noise_s:g} or more, or 0 for no noise.")
        if self.reference is not None and self.source_spectrum is not None:
            raise InputError("With a source spectrum t* is absolute. Leave out the reference station.")
        if hasattr(self.tstar_prior, "items"):
            self.tstar_prior = {
                str(name): number(f"The prior t* of {name}", value, (-100, 100))
                for name, value in self.tstar_prior.items()
            }
        elif self.tstar_prior is not None and str(self.tstar_prior) != SPECTRAL_RATIO:
            raise InputError(f"tstar_prior is {self.tstar_prior!r}. Give t* by station, or {SPECTRAL_RATIO!r}.")

    @property
    def frequency_hz(self) -> Floats:
        low, high = (limit * self.window_s for limit in self.band_hz)
        return np.arange(max(math.ceil(low - 1e-9), 1), math.floor(high + 1e-9) + 1) / self.window_s

    @property
    def window(self) -> Taper:
        """It rises until the onset, since there is only noise before it."""
        return Taper(self.window_s, self.lead_s, self.taper * (self.window_s - self.lead_s))

    @property
    def least_noise_s(self) -> float:
        return self.window_s / 5

    def log_source(self, event: str) -> Floats | None:
        """The logarithm of an event's source spectrum at the frequencies of the window."""
        given, frequency = self.source_spectrum, self.frequency_hz
        if isinstance(given, Mapping):
            if event not in given:
                raise InputError(f"source_spectrum has none for the event {event}. Give one for each event.")
            given = given[event]
        if given is None:
            return None
        if is_table(given):
            return _from_table(given, event, frequency)
        if not callable(given):
            raise InputError(
                f"source_spectrum is a {type(given).__name__}. Give a function of the frequency in Hz, or a table "
                "with the columns frequency_hz and amplitude."
            )
        values = np.abs([given(one) for one in frequency])
        if values.shape != frequency.shape or not np.all(np.isfinite(values) & (values > 0)):
            raise InputError("source_spectrum must give one amplitude above zero for each frequency of the band.")
        return np.log(values)


def _from_table(given: Any, event: str, frequency: Floats) -> Floats:
    numbers = {"frequency_hz": (0.0, 1e6), "amplitude": _ANY_AMPLITUDE}
    table = checked_table(given, "source amplitudes", [], numbers).sort_values("frequency_hz")
    table = table[table["frequency_hz"] > 0]
    known = table["frequency_hz"].to_numpy()
    if not known.size or known[0] > 1.001 * frequency[0] or known[-1] < 0.999 * frequency[-1]:
        raise InputError(
            f"The source spectrum of {event} does not cover {frequency[0]:.3g} to {frequency[-1]:.3g} Hz. "
            "Extend it, or narrow band_hz."
        )
    if not table["frequency_hz"].is_unique:
        raise InputError("The source spectrum lists a frequency twice. Give the spectrum of one event.")
    return np.interp(np.log(frequency), np.log(known), np.log(table["amplitude"].to_numpy()))
