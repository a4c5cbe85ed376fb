"""A reading, and how a scale takes one from a simulated trace: its valid periods, and the conversion to nm."""

import math
from dataclasses import dataclass

import numpy as np

from obspy_mlglm.amplitudes.noise import Detection, Noise
from obspy_mlglm.amplitudes.peaks import PeakPairs
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.core.arrays import Ints
from obspy_mlglm.core.readings import SIGNAL
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.scales.scale import Recipe, Scale

#: Periods that the pre-filter passes more weakly than this are not read.
MIN_FILTER_GAIN = 0.1
#: The signal-to-noise ratio of a record without any noise.
MAX_SNR = 1e6


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What one scale reads on one record: a value, or a bound.

    Attributes
    ----------
    status : {"signal", "noise", "clipped"}
        Whether the amplitude is a value, an upper bound or a lower bound.
    reason_code : Reason or None
        Why it is only a bound.
    reason_detail : str
        The same in words.
    amplitude_nm : float
        The amplitude as the scale's formula takes it, in nm, or in nm/s for a scale of velocity.
    period_s : float
        Its period.
    time_s : float
        Its time, in seconds after the origin.
    snr : float
        Its ratio to the noise, or to the coda ahead. It is NaN where there is no noise before P.
    trace_amplitude : float
        The amplitude on the simulated trace, for plots.
    points : tuple
        The time and the value at both ends of what was read, for plots. Most bounds have none.
    """

    status: str
    reason_code: Reason | None = None
    reason_detail: str = ""
    amplitude_nm: float
    period_s: float
    time_s: float
    snr: float
    trace_amplitude: float
    points: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class ScaleReader:
    """One scale's measurement procedure, applied to one simulated trace.

    Attributes
    ----------
    simulated : SimulatedTrace
        The trace.
    scale : Scale
        The scale.
    recipe : Recipe
        The scale's measurement procedure.
    rank : int
        1 if it reads the largest amplitude or the first, and 3 if it reads the third largest.
    noise : Noise
        The noise of the trace.
    detection : Detection
        What a signal must exceed.
    """

    simulated: SimulatedTrace
    scale: Scale
    recipe: Recipe
    rank: int
    noise: Noise
    detection: Detection

    @property
    def period_range_s(self) -> tuple[float, float]:
        """The periods that both the procedure and the scale's formula allow."""
        procedure_min_s, procedure_max_s = self.recipe.swing_period_s or (0.0, math.inf)
        formula_min_s, formula_max_s = self.scale.period_s or (0.0, math.inf)
        return max(procedure_min_s, formula_min_s), min(procedure_max_s, formula_max_s)

    def of_valid_period(self, pairs: PeakPairs, among: Ints) -> Ints:
        """Keep those of some peak pairs whose periods the scale allows and the pre-filter passes."""
        min_period_s, max_period_s = self.period_range_s
        period_s = pairs.period_s[among]
        is_passed = self.simulated.pre_filter.gain(1 / period_s) >= MIN_FILTER_GAIN
        return among[(period_s >= min_period_s) & (period_s <= max_period_s) & is_passed]

    def in_nm(self, trace_amplitude: float, period_s: float) -> float:
        """Convert an amplitude on the simulated trace to what the scale's formula takes::

            A = L · trace amplitude / (|I(1/T)| · G(1/T))

        G is the gain of the pre-filter and I the response of the instrument, at the period T, and L is the loss
        in a high-pass. For a scale that is defined on the trace itself, as ML is, I is not divided out.
        """
        frequency_hz = np.array(1 / period_s)
        instrument_gain = 1.0 if self.recipe.trace_amplitude else abs(self.recipe.instrument.response(frequency_hz))
        pre_filter_gain = self.simulated.pre_filter.gain(frequency_hz)
        return float(self.simulated.highpass_loss * trace_amplitude / (instrument_gain * pre_filter_gain))

    def magnitude_argument(self, amplitude_nm: float, period_s: float) -> float:
        """Return A/T, or A for a scale without a period. Of two readings, the larger gives the larger magnitude."""
        return amplitude_nm / period_s if self.scale.period_s else amplitude_nm

    def read_pair(self, index: int) -> Reading:
        """Read one of the trace's peak pairs as a signal: its half height, or the height of its first peak."""
        pairs = self.simulated.peak_pairs
        first_peak = (float(pairs.peak_time_s[index]), float(pairs.peak[index]))
        if self.recipe.rule == "first_peak":
            time_s = first_peak[0]
            trace_amplitude = abs(first_peak[1])
            points = ((time_s, 0.0), first_peak)
        else:
            time_s = float(pairs.crossing_time_s[index])
            trace_amplitude = float(pairs.amplitude[index])
            points = (first_peak, (float(pairs.peak_time_s[index + 1]), float(pairs.peak[index + 1])))

        snr = math.nan
        if self.noise.before_p:
            snr = min(trace_amplitude / max(self.detection.background, 1e-300), MAX_SNR)
        period_s = float(pairs.period_s[index])
        return Reading(
            status=SIGNAL,
            amplitude_nm=self.in_nm(trace_amplitude, period_s),
            period_s=period_s,
            time_s=time_s,
            snr=snr,
            trace_amplitude=trace_amplitude,
            points=points,
        )
