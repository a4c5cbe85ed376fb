"""The times between which a local event's signal window is fitted. They are the same through every filter."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_mlglm.amplitudes.local.noise import RECENT_S
from obspy_mlglm.amplitudes.local.onsets import RISE_TIME_S
from obspy_mlglm.amplitudes.local.segment import LocalCounts
from obspy_mlglm.scales.local import STANDARD_C
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry
from obspy_mlglm.waveforms.timing.neighbours import log_decay
from obspy_mlglm.waveforms.timing.picks import PickTrend, Tolerance
from obspy_mlglm.waveforms.timing.station_timing import StationTiming

#: In slow rock S takes up to this many times as long as P, and peaks within this time.
_SLOW_VP_TO_VS = 2.0
_SLOW_RISE_S = 1.3
#: The peaks of an event's waves lie this close to one line against distance.
PEAK_TOLERANCE = Tolerance(constant_s=1.0, fraction=0.25, max_s=10.0)
#: A source of this magnitude lasts about a second, and one that is two units larger ten times as long.
_ONE_SECOND_MAGNITUDE = 4.0
#: The window grows for that by no more than this.
MAX_GROWTH_S = 15.0
#: The coda of an earlier neighbour is measured over this time before the window.
_CODA_S = 2.0


class Delays(NamedTuple):
    """How much later than expected an event's waves may be."""

    #: Negative where the records show that the waves are early, and otherwise infinite.
    least_s: float
    #: The latest at any station.
    most_s: float
    #: The time of the peak against the expected time of S, where the stations show that the event's waves are slow.
    slow_peaks: PickTrend = PickTrend()


@dataclass(frozen=True)
class WindowLimits:
    """The limits of the noise window and of the signal window.

    Attributes
    ----------
    noise_end_s : float
        Where the noise window ends.
    start_s : float
        Where the signal window starts.
    earliest_s_s : float
        Where it starts if it is to leave out P.
    direct_end_s : float
        Up to here, whatever is not a listed neighbour's is the event's.
    end_s : float
        Where the signal window ends at the latest.
    coda : tuple of float or None
        Where the waves of an earlier neighbour are measured, if they arrive after the noise window.
    """

    noise_end_s: float
    start_s: float
    earliest_s_s: float
    direct_end_s: float
    end_s: float
    coda: TimeWindow | None = None


def window_limits(
    timing: StationTiming, counts: LocalCounts, trace: Samples, onset_s: float | None, delays: Delays
) -> WindowLimits:
    """Set the limits from the expected arrivals, the first onset, and the size of the waves on the unfiltered trace."""
    arrivals = timing.arrivals
    noise_end_s = min(arrivals.earliest_p_s, arrivals.p_s + delays.least_s - RISE_TIME_S)
    starts_late = noise_end_s - trace.start < RECENT_S
    if starts_late and onset_s is not None and onset_s < arrivals.soonest_peak_s + delays.most_s:
        # Every bit of noise counts on a short record, so it is taken right up to the onset.
        noise_end_s = max(noise_end_s, onset_s - RISE_TIME_S / 2)
    start_s, coda = _start_after_neighbours(timing, noise_end_s)

    latest_p_s = min(arrivals.p_s + delays.most_s, math.inf if onset_s is None else onset_s)
    direct_end_s = max(arrivals.usual_peak_s, arrivals.peak_after_p_at(latest_p_s))
    is_onset_of_p = onset_s == latest_p_s and not arrivals.earliest_s_s <= latest_p_s <= arrivals.usual_peak_s
    if is_onset_of_p:
        # A P wave that is late may have crossed slow rock, which delays S all the more.
        direct_end_s = max(direct_end_s, _SLOW_VP_TO_VS * latest_p_s + _SLOW_RISE_S)
    direct_end_s = min(direct_end_s, arrivals.end_s)
    if delays.slow_peaks.is_known:
        slow_peak_s = arrivals.s_s * (1 + delays.slow_peaks.delay_per_s) + delays.slow_peaks.delay_at_zero_s
        direct_end_s = max(direct_end_s, slow_peak_s + PEAK_TOLERANCE.at(slow_peak_s))

    direct_amplitude_nm = float(np.abs(trace.cut((start_s, arrivals.usual_peak_s)).data).max(initial=0.0))
    magnitude = rough_magnitude(direct_amplitude_nm, timing.geometry)
    # The usual times allow for a source of one second.
    source_duration_s = 10 ** ((magnitude - _ONE_SECOND_MAGNITUDE) / 2)
    growth_s = min(max(source_duration_s - 1, 0.0), MAX_GROWTH_S)
    direct_end_s += growth_s
    end_s = min(max(arrivals.end_s + growth_s, direct_end_s), arrivals.end_s + MAX_GROWTH_S)
    direct_end_s = min(direct_end_s, end_s)

    if counts.is_clipped_by_event:
        # Clipping makes sharp onsets of its own, so the record cannot tell where another event begins.
        if counts.clipping.times[0] < arrivals.end_s:
            end_s = arrivals.end_s  # The lower bound stands, whatever follows.
        direct_end_s = end_s
    earliest_s_s = max(start_s, arrivals.earliest_s_s + min(delays.least_s, 0.0))
    return WindowLimits(noise_end_s, start_s, earliest_s_s, direct_end_s, end_s, coda)


def rough_magnitude(amplitude_nm: float, geometry: SourceStationGeometry) -> float:
    """Convert an amplitude to ML by the standard curve, which is good enough to compare stations and sizes."""
    return math.log10(max(amplitude_nm, 1e-300)) + log_decay(geometry) + STANDARD_C


def _start_after_neighbours(timing: StationTiming, noise_end_s: float) -> tuple[float, TimeWindow | None]:
    """Return the start of the window, and the coda ahead of it if an earlier neighbour's S comes after the noise.

    Such a window leaves out P, and starts when the neighbour's peak has passed.
    """
    own = timing.arrivals
    earlier = [
        neighbour.arrivals
        for neighbour in timing.neighbours
        if neighbour.arrivals.s_s <= own.s_s and neighbour.arrivals.usual_peak_s > noise_end_s
    ]
    if not earlier:
        return noise_end_s, None
    start_s = max(own.earliest_s_s, *(arrivals.soonest_peak_s for arrivals in earlier))
    return start_s, (min(start_s - _CODA_S, own.earliest_s_s), start_s)
