"""A simulated trace with its windows, its onset and the amplitude that was read on it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_mlglm.amplitudes.event import MeasuredTrace
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.reading import Reading
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED, SIGNAL
from obspy_mlglm.plot.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    finish_axes,
    head_axes,
    number_label,
)
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.samples import TimeWindow

ONSET_COLOUR = GREEN
NEIGHBOUR_COLOUR = PURPLE
CLIPPING_COLOUR = VERMILION
READING_COLOURS = {SIGNAL: BLUE, NOISE: ORANGE, CLIPPED: VERMILION}

#: How much of the trace is shown before and after the signal window, in lengths of that window.
_WINDOWS_BEFORE = 1.5
_WINDOWS_AFTER = 2
#: The clipped samples are ticked at this fraction of the height of the axes, which is above the trace.
_CLIPPING_HEIGHT = 0.98
_ARRIVAL_LABEL_HEIGHT = 0.02
#: A noise window is shown with this much of the trace before it.
_BEFORE_NOISE_S = 5.0
_BOUND_SIGNS = {NOISE: "< ", CLIPPED: "> "}


@dataclass(frozen=True, eq=False)
class Seismogram:
    """A record as it was measured on one scale, with the instrument that this scale simulates."""

    measured: MeasuredTrace
    instrument: Instrument

    @property
    def amplitude_label(self) -> str:
        """The name of the instrument, with the unit of its trace."""
        return f"{self.instrument.name} ({self.instrument.unit})"

    @property
    def filter_text(self) -> str:
        """The high-pass that the trace has passed, and what its reading was raised by to make up for that."""
        simulated = self.measured.simulated
        if simulated.highpass_hz:
            return f"high-pass at {simulated.highpass_hz:g} Hz, corrected by ×{simulated.highpass_loss:.2f}"
        return "no high-pass" if "highpass_hz" in self.measured.row else ""


class FetchSeismograms(Protocol):
    """The function through which a result that was made from waveforms hands over its seismograms."""

    def __call__(
        self, event: str, *, scale: str | None = None, channel: str | Collection[str] | None = None
    ) -> list[Seismogram]:
        """Return the seismograms of an event, by default on all scales and channels."""


class ShadedWindow(NamedTuple):
    """A time window to shade, in seconds after the origin."""

    label: str
    start_s: float
    end_s: float
    colour: str


class NeighbourArrival(NamedTuple):
    """The expected time of P or S of another event, in seconds after the origin."""

    label: str
    time_s: float


def draw_seismogram(ax: Axes, seismogram: Seismogram, row: pd.Series) -> None:
    """Draw a simulated trace with all that was found on it.

    Parameters
    ----------
    ax : Axes
        The axes to draw on.
    seismogram : Seismogram
        The trace and its reading.
    row : pandas.Series
        Its row of the result's readings, which the title quotes.
    """
    simulated = seismogram.measured.simulated
    reading = seismogram.measured.reading
    time_window = shown_window(simulated)
    trace = simulated.trace.cut(time_window)
    times_s = trace.start + np.arange(trace.data.size) / trace.rate
    ax.plot(times_s, trace.data, color=BLACK, linewidth=0.6)

    for window in shaded_windows(simulated):
        ax.axvspan(window.start_s, window.end_s, color=window.colour, alpha=0.18, linewidth=0, label=window.label)
    if simulated.onset_s is not None:
        ax.axvline(simulated.onset_s, color=ONSET_COLOUR, linewidth=1.2, label="onset")
    for index, arrival in enumerate(neighbour_arrivals(simulated, time_window)):
        legend_label = "other events" if index == 0 else None
        ax.axvline(arrival.time_s, color=NEIGHBOUR_COLOUR, linewidth=1, linestyle="--", label=legend_label)
        ax.annotate(
            arrival.label,
            (arrival.time_s, _ARRIVAL_LABEL_HEIGHT),
            xycoords=ax.get_xaxis_transform(),
            rotation=90,
            horizontalalignment="right",
            color=NEIGHBOUR_COLOUR,
            fontsize="x-small",
            parse_math=False,
        )
    if reading is not None:
        _draw_reading(ax, reading, simulated.signal_window)
    clipped_times_s = simulated.clipping.times
    if clipped_times_s.size:
        heights = np.full(clipped_times_s.size, _CLIPPING_HEIGHT)
        ax.plot(
            clipped_times_s, heights, "|", color=CLIPPING_COLOUR, transform=ax.get_xaxis_transform(), label="clipped"
        )

    ax.set_xlim(time_window)
    finish_axes(ax, "Time after the origin (s)", f"{seismogram.amplitude_label}\n{seismogram.filter_text}".strip())
    head_axes(ax, f"{row['channel']}, {row['distance_km']:.0f} km, {row['scale']}: {_reading_text(row)}")


def shown_window(simulated: SimulatedTrace) -> TimeWindow:
    """Choose the part of a trace to show: the signal window, with the noise before it and some time after it."""
    signal_start_s, signal_end_s = simulated.signal_window
    duration_s = signal_end_s - signal_start_s
    start_s = simulated.trace.start
    if simulated.window.after_onset_s:
        # A window that starts at an onset is short, and would be hard to see beside all of the noise.
        start_s = max(start_s, signal_start_s - _WINDOWS_BEFORE * duration_s)
    elif simulated.noise is not None and simulated.noise.before_p:
        start_s = max(start_s, simulated.noise.trace.start - _BEFORE_NOISE_S)
    end_s = min(simulated.trace.end, signal_end_s + _WINDOWS_AFTER * duration_s)
    return start_s, end_s


def shaded_windows(simulated: SimulatedTrace) -> list[ShadedWindow]:
    """List the signal window, and the noise and coda windows where the trace has them."""
    windows = [ShadedWindow("signal window", *simulated.signal_window, SKY)]
    if simulated.noise is not None:
        noise = simulated.noise.trace
        windows.append(ShadedWindow("noise window", noise.start, noise.end, GREY))
    if simulated.window.coda is not None:
        windows.append(ShadedWindow("coda window", *simulated.window.coda, PURPLE))
    return windows


def neighbour_arrivals(simulated: SimulatedTrace, time_window: TimeWindow) -> list[NeighbourArrival]:
    """List the arrivals of other listed events that lie in a time window."""
    arrivals = []
    for neighbour in simulated.neighbours:
        arrivals.append(NeighbourArrival(f"P of {neighbour.event}", neighbour.arrivals.p_s))
        if neighbour.arrivals.s_s > neighbour.arrivals.p_s:
            arrivals.append(NeighbourArrival(f"S of {neighbour.event}", neighbour.arrivals.s_s))
    return [arrival for arrival in arrivals if time_window[0] < arrival.time_s < time_window[1]]


def _draw_reading(ax: Axes, reading: Reading, signal_window: TimeWindow) -> None:
    """Join the peak and the trough that were read. A bound without them is a pair of lines across the window."""
    colour = READING_COLOURS[reading.status]
    if reading.points:
        label = "lower bound" if reading.status == CLIPPED else "swing read"
        times_s, values = np.transpose(reading.points)
        ax.plot(times_s, values, "o-", color=colour, markersize=4, label=label)
    else:
        label = "upper bound" if reading.status == NOISE else "lower bound"
        ax.hlines([-reading.trace_amplitude, reading.trace_amplitude], *signal_window, color=colour, label=label)


def _reading_text(row: pd.Series) -> str:
    """Quote a row's amplitude and period, or the reason for its rejection."""
    if row["status"] == REJECTED:
        return str(row["reason"])
    sign = _BOUND_SIGNS.get(row["status"], "")
    return f"{sign}{number_label(row['amplitude_nm'])} nm at {row['period_s']:.2f} s"
