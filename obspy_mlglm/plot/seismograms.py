"""A simulated record with its windows, its onset and the swing that was read."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.amplitudes.amplitude import Reading
from obspy_mlglm.amplitudes.event import Row
from obspy_mlglm.amplitudes.preprocess import View
from obspy_mlglm.api.magnitudes import MagnitudeResult
from obspy_mlglm.core.readings import CLIPPED, NOISE, REJECTED
from obspy_mlglm.plot.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, finish_axes, head_axes
from obspy_mlglm.scales.scale import Scale
from obspy_mlglm.waveforms.samples import Span


@dataclass(frozen=True, eq=False)
class Seen:
    """A record as it was measured once more."""

    row: Row
    view: View
    reading: Reading | None

    def gives(self, stored: Row) -> bool:
        """Whether this is still the record behind a row of the result."""
        then, now = stored["amplitude_nm"], self.row.get("amplitude_nm", math.nan)
        return math.isclose(then, now, rel_tol=1e-3) or (math.isnan(then) and math.isnan(now))


def see_again(result: MagnitudeResult, event: str, scale: str | None = None, channel: str | None = None) -> list[Seen]:
    """The records of an event. A result does not keep them, so they are read and measured again."""
    assert result._survey is not None
    seen: list[Seen] = []
    source = next(source for source in result._survey.sources if source.event == event)
    result._survey.observe(source, lambda *parts: seen.append(Seen(*parts)), scale, channel)
    return seen


def reading_colour(reading: Reading) -> str:
    return {NOISE: ORANGE, CLIPPED: VERMILION}.get(reading.status, BLUE)


def shown_span(view: View) -> Span:
    """The window with what comes just before it; for a short window, not all of the noise."""
    start, end = view.signal
    lead = start - 1.5 * (end - start) if view.window.after_onset_s else view.trace.start
    return max(lead, view.trace.start), min(view.trace.end, end + 2 * (end - start))


def shaded_spans(view: View) -> list[tuple[str, Span, str]]:
    spans = [("signal window", view.signal, SKY)]
    if view.noise is not None:
        spans.append(("noise window", (view.noise.trace.start, view.noise.trace.end), GREY))
    if view.window.coda is not None:
        spans.append(("coda window", view.window.coda, PURPLE))
    return spans


def amplitude_text(amplitude: float) -> str:
    return f"{amplitude:,.0f}" if 1000 <= abs(amplitude) < 1e12 else f"{amplitude:.4g}"


def describe(row: Row) -> str:
    if row["status"] == REJECTED:
        return str(row["reason"])
    sign = {NOISE: "< ", CLIPPED: "> "}.get(row["status"], "")
    return f"{sign}{amplitude_text(row['amplitude_nm'])} nm at {row['period_s']:.2f} s"


def draw_record(ax: Any, row: Row, view: View, reading: Reading | None, scale: Scale) -> None:
    assert scale.recipe is not None
    span = shown_span(view)
    trace = view.trace.cut(span)
    ax.plot(trace.start + np.arange(trace.data.size) / trace.rate, trace.data, color=BLACK, linewidth=0.6)
    for label, (start, end), colour in shaded_spans(view):
        ax.axvspan(start, end, color=colour, alpha=0.18, linewidth=0, label=label)
    if view.onset is not None:
        ax.axvline(view.onset, color=GREEN, linewidth=1.2, label="onset")
    if reading is not None and reading.points:
        label = "swing read" if reading.status != CLIPPED else "lower bound"
        ax.plot(*np.transpose(reading.points), "o-", color=reading_colour(reading), markersize=4, label=label)
    elif reading is not None:
        label = "upper bound" if reading.status == NOISE else "lower bound"
        ax.hlines([-reading.on_trace, reading.on_trace], *view.signal, color=reading_colour(reading), label=label)
    if view.clipped.size:
        along_top = ax.get_xaxis_transform()
        ax.plot(
            view.clipped, np.full(view.clipped.size, 0.98), "|", color=VERMILION, transform=along_top, label="clipped"
        )
    ax.set_xlim(span)
    instrument = scale.recipe.instrument
    title = f"{row['channel']}, {row['distance_km']:.0f} km, {scale.name}: {describe(row)}"
    finish_axes(ax, "Time after the origin (s)", f"{instrument.name} ({instrument.unit})")
    head_axes(ax, title)
