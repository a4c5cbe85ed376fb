"""Units of ground motion, as metadata spell them."""

import copy
import re
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import Rejection

_NM = {"M": 1e9, "DM": 1e8, "CM": 1e7, "MM": 1e6, "UM": 1e3, "MICRON": 1e3, "NM": 1.0}
_PER_TIME = {"": 0, "/S": 1, "S-1": 1, "/S2": 2, "/S/S": 2, "S-2": 2}
_ACCELERATIONS = {"G": 9.80665e9, "GAL": 1e7}
_WORDS = (
    (r"[\s()^*.·]", ""),
    ("[ΜΜ]", "U"),
    ("²", "2"),
    (r"MET(ER|RE)S?", "M"),
    (r"SEC(OND)?S?", "S"),
    ("MICRONS", "MICRON"),
    ("NANO", "N"),
    ("MICRO(?=M)", "U"),
    ("MILLI", "M"),
    ("CENTI", "C"),
    ("PER", "/"),
    ("SQUARED", "2"),
)


@dataclass(frozen=True)
class GroundUnit:
    #: The unit's length in nm.
    nm: float
    #: 0 for displacement, 1 for velocity, 2 for acceleration.
    derivative: int


def ground_unit(text: str | None) -> GroundUnit | None:
    """The unit, or None if it is not one of displacement, velocity or acceleration.

    >>> ground_unit("CM/SEC**2")
    GroundUnit(nm=10000000.0, derivative=2)
    >>> ground_unit("Pa") is None
    True
    """
    # SEED follows a unit with its description: "M/S - Velocity in Meters Per Second".
    name = (text or "").split(" - ")[0].upper()
    for pattern, replacement in _WORDS:
        name = re.sub(pattern, replacement, name)
    if name in _ACCELERATIONS:
        return GroundUnit(_ACCELERATIONS[name], 2)
    for length, nm in _NM.items():
        if name.startswith(length) and name[len(length) :] in _PER_TIME:
            return GroundUnit(nm, _PER_TIME[name[len(length) :]])
    return None


#: Stages and sensitivity that differ by more than this, in log10, contradict each other.
_MISMATCH = 0.05
#: A sensor is used where it keeps this much of its best response: 50 dB down.
_USABLE = 3e-3
#: The part of the Nyquist frequency below which anti-alias filters leave a record alone.
NYQUIST_SHARE = 0.8
_EVALRESP = threading.Lock()  # the library keeps global state


@dataclass(frozen=True, eq=False)
class GroundResponse:
    """Counts per nm of displacement, on a grid that is fine enough to interpolate."""

    log_frequency: Floats
    log_gain: Floats
    phase: Floats
    #: Where the channel records ground motion well enough to be corrected.
    band_hz: tuple[float, float]
    #: Above this, the record holds nothing.
    nyquist_hz: float

    def __call__(self, frequency_hz: Floats) -> Floats:
        at = np.log(frequency_hz)
        return np.exp(
            np.interp(at, self.log_frequency, self.log_gain) + 1j * np.interp(at, self.log_frequency, self.phase)
        )

    def agrees_with(self, other: "GroundResponse") -> bool:
        frequency = np.geomspace(self.band_hz[0], min(self.band_hz[1], other.band_hz[1]), 20)
        return bool(np.all(np.abs(np.log10(np.abs(self(frequency) / other(frequency)))) < 0.005))


def _grid(nyquist_hz: float) -> Floats:
    knee = 0.2 * nyquist_hz
    return np.concatenate(
        [np.geomspace(min(5e-4, knee / 100), knee, 400, endpoint=False), np.linspace(knee, nyquist_hz, 160)]
    )


def _tabulate(frequency: Floats, per_nm: Floats, band_hz: tuple[float, float]) -> GroundResponse:
    gain = np.maximum(np.abs(per_nm), 1e-300)
    return GroundResponse(np.log(frequency), np.log(gain), np.unwrap(np.angle(per_nm)), band_hz, float(frequency[-1]))


def declared_response(unit: GroundUnit, sampling_rate: float) -> GroundResponse:
    """The response of a record that is ground motion already."""
    frequency = _grid(sampling_rate / 2)
    band = (float(frequency[0]), NYQUIST_SHARE * sampling_rate / 2)
    return _tabulate(frequency, (2j * np.pi * frequency) ** unit.derivative / unit.nm, band)


def input_unit(response: Any) -> str:
    """The name of the unit that the first stage takes."""
    first = min(response.response_stages, key=lambda stage: stage.stage_sequence_number, default=None)
    return getattr(first, "input_units", None) or getattr(response.instrument_sensitivity, "input_units", None) or ""


def ground_response(response: Any, sampling_rate: float) -> GroundResponse:
    """Evaluate an ObsPy Response up to the Nyquist frequency, or raise a Rejection that says what is wrong."""
    if response is None or (not response.response_stages and response.instrument_sensitivity is None):
        raise Rejection("no response: the inventory lists the channel without one")
    if not response.response_stages:
        raise Rejection("no response: the inventory gives a sensitivity but no stages; fetch it at level=response")
    unit = ground_unit(input_unit(response))
    if unit is None:
        raise Rejection(f"bad response: its input unit {input_unit(response)!r} is not one of ground motion")
    frequency = _grid(sampling_rate / 2)
    sensitivity = response.instrument_sensitivity
    stated_hz = float(sensitivity.frequency or 0) if sensitivity is not None and sensitivity.value else 0.0
    at = np.append(frequency, stated_hz or 1.0)
    per_nm = _evaluate_stages(response, at) * (2j * np.pi * at) ** unit.derivative / unit.nm
    if not np.isfinite(per_nm).all() or not np.abs(per_nm).max() > 0:
        raise Rejection("bad response: its stages give zero or no number")
    if sensitivity is not None and sensitivity.value:
        stated_unit = ground_unit(sensitivity.input_units) or unit
        stated = abs(sensitivity.value) * (2 * np.pi * at[-1]) ** stated_unit.derivative / stated_unit.nm
        ratio = abs(per_nm[-1]) / stated
        # A sensitivity without a frequency can be checked only for a sensor that is flat down to zero.
        if (stated_hz or unit.derivative == 2) and not 10**-_MISMATCH < ratio < 10**_MISMATCH:
            raise Rejection(f"bad response: its stages give {ratio:.3g} times its stated sensitivity")
    return _tabulate(frequency, per_nm[:-1], _usable_band(frequency, np.abs(per_nm[:-1])))


def _evaluate_stages(response: Any, frequency: Floats) -> Floats:
    """Output per input unit. ObsPy scales some units and not others, so it is shown one that it leaves alone."""
    plain = copy.copy(response)
    stages = sorted(response.response_stages, key=lambda stage: stage.stage_sequence_number)
    plain.response_stages = [copy.copy(stages[0]), *stages[1:]]
    plain.response_stages[0].input_units = "M/S"
    try:
        with _EVALRESP, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return plain.get_evalresp_response_for_frequencies(
                frequency, output="VEL", hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:  # ObsPy raises many kinds, the bare Exception among them
        raise Rejection(f"bad response: it cannot be evaluated ({error})") from error


def _usable_band(frequency: Floats, gain: Floats) -> tuple[float, float]:
    """The widest band about the best response, whether the sensor is seen as one of velocity or acceleration."""
    inside = frequency <= NYQUIST_SHARE * frequency[-1] * (1 + 1e-9)
    frequency, gain = frequency[inside], gain[inside]
    bands = []
    for derivative in (0, 1, 2):
        seen = gain / frequency**derivative
        best = int(np.argmax(seen))
        weak = np.flatnonzero(seen < _USABLE * seen[best])
        low, high = weak[weak < best].max(initial=-1) + 1, weak[weak > best].min(initial=seen.size) - 1
        bands.append((float(frequency[low]), float(frequency[high])))
    return min(low for low, _ in bands[1:]), max(high for _, high in bands)
