"""One channel's record of one window, checked and made to look like a standard instrument's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from obspy_mlglm.amplitudes.peaks import Swings, find_swings
from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.scales.instruments import Instrument
from obspy_mlglm.waveforms.arrivals import find_onset
from obspy_mlglm.waveforms.clipping import AT_FULL_SCALE, clipped_times
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, Span, has_glitch, without_spikes
from obspy_mlglm.waveforms.simulation import PreFilter, simulate
from obspy_mlglm.waveforms.windows import Window

# In nominal periods of the instrument: the noise that is needed and wanted, and what is spoilt at a record's start.
_LEAST_NOISE, _SHORT_NOISE, _LONG_NOISE, _EDGE = 3.0, 15.0, 40.0, 1.0
#: Microseisms come in groups, and less noise than this may fall between two.
_MICROSEISMS_S = (40.0, 60.0)
#: How long after a window that starts at an onset a late wave is looked for.
_LATE_S = 20.0
#: A record may end after the core of the window, if its last swings are under this share of the largest.
_DECAYED = 0.7


@dataclass(frozen=True, eq=False)
class Noise:
    trace: Samples
    #: Of its swings, from the smallest.
    amplitudes: Floats
    #: False for a stretch after the first P, which can prove a signal but sets no bound.
    before_p: bool = True

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.trace.data**2)))

    def level(self, rank: int, duration_s: float) -> float:
        """The swing of this rank that the noise would reach within a duration."""
        count = self.amplitudes.size
        if count < 3:  # slow or still, so it has hardly a swing
            return float(np.ptp(self.trace.data) / 2)
        size = self.amplitudes[-min(rank, 1 + count // 4)]
        # The largest of n Gaussian swings grows as the root of ln n.
        longer = max(duration_s / (self.trace.end - self.trace.start), 1)
        return float(size * math.sqrt(math.log(count * longer + 2) / math.log(count + 2)))


@dataclass(eq=False)
class View:
    """Times are seconds after the origin."""

    counts: Samples
    response: GroundResponse
    trace: Samples
    swings: Swings
    band: PreFilter
    window: Window
    #: Where swings are read, after the onset and the record's ends have been taken into account.
    signal: Span
    noise: Noise | None
    onset: float | None
    clipped: Floats
    clipping: str
    #: The amplitudes of the swings in the coda ahead, from the smallest; None where the record lacks it.
    coda: Floats | None
    notes: list[str] = field(default_factory=list)


def noise_span(window: Window, instrument: Instrument) -> Span:
    shortest, longest = (count * instrument.nominal_period_s for count in (_SHORT_NOISE, _LONG_NOISE))
    if window.after_onset_s is None:
        shortest, longest = max(shortest, _MICROSEISMS_S[0]), max(longest, _MICROSEISMS_S[1])
    return window.p_search[0] - min(max(window.signal[1] - window.signal[0], shortest), longest), window.p_search[0]


def needed_span(window: Window, instrument: Instrument) -> Span:
    """The record to ask for. Its end serves as a stand-in for the noise, where the start is missing."""
    tail = max(instrument.pad_s, _LONG_NOISE * instrument.nominal_period_s)
    return noise_span(window, instrument)[0] - instrument.pad_s, window.signal[1] + tail


def make_view(
    record: Samples,
    window: Window,
    instrument: Instrument,
    response: GroundResponse,
    band: PreFilter,
    settings: Settings,
) -> View:
    """Raises a Rejection where the record cannot give a reading of this window."""
    pieces = record.pieces()
    piece, spikes = without_spikes(_piece_of(pieces, window))
    wanted_noise = noise_span(window, instrument)
    end = window.signal[1] + 3 * instrument.nominal_period_s
    span = (wanted_noise[0], end + _LATE_S * bool(window.after_onset_s))
    raw = piece.cut(window.signal).data
    if raw.max() - raw.min() <= piece.quantum:
        raise Rejection("dead channel: the record does not move in the window")
    trace = simulate(piece, span, response, instrument, band)
    sound = trace.cut((piece.start + _EDGE * instrument.nominal_period_s, trace.end))

    clipped, how = clipped_times(
        piece.cut((window.signal[0] - instrument.pad_s / 4, end)),
        settings.full_scale_counts,
        settings.corrected_unit is None,
    )
    if how != AT_FULL_SCALE and has_glitch(piece.cut((window.signal[0] - 1, end)), instrument.pad_s / 10):
        raise Rejection("glitch: the record jumps in the window, as ground motion cannot")

    onset, signal = None, window.signal
    swings = find_swings(trace)
    noise = _noise(sound.cut(wanted_noise), instrument, swings)
    if window.after_onset_s is not None or (noise is None and sound.start < window.p_search[1]):
        # Correcting a clipped record makes it ring ahead of its onset.
        timed = piece.cut((sound.start, sound.end)).centred() if clipped.size else sound
        onset = find_onset(timed, window.p_search, window.after_onset_s or 0.0, settings.min_snr)
    if onset is not None:
        noise = _noise(sound.cut((wanted_noise[0], onset - 0.5 * instrument.nominal_period_s)), instrument, swings)
        signal = (onset, onset + window.after_onset_s if window.after_onset_s else signal[1])
    signal, notes = _covered(signal, onset, window, piece, pieces, swings)

    def trace_of(part: Samples, within: Span) -> Samples:
        return simulate(without_spikes(part)[0], within, response, instrument, band)

    if noise is None:
        noise = _noise_elsewhere(pieces, piece, signal, window, instrument, trace_of)
    if spikes.size and np.any((spikes >= signal[0]) & (spikes <= signal[1])):
        notes.append("a spike was removed")
    coda = _coda(window, pieces, piece, swings, trace_of)
    return View(piece, response, trace, swings, band, window, signal, noise, onset, clipped, how, coda, notes)


def _coda(
    window: Window, pieces: list[Samples], piece: Samples, swings: Swings, trace_of: Callable[[Samples, Span], Samples]
) -> Floats | None:
    if window.coda is None:
        return np.zeros(0)
    (start, end), found, covered = window.coda, [swings.amplitude[swings.within(window.coda)]], 0.0
    for part in pieces:
        span = (max(start, part.start + _EDGE), min(end, part.end - _EDGE))
        if span[1] - span[0] > 1:
            covered += span[1] - span[0]
            if part.start != piece.start:
                found.append(find_swings(trace_of(part, span)).amplitude)
    return np.sort(np.concatenate(found)) if covered > 0.3 * (end - start) or piece.start < start else None


def _piece_of(pieces: list[Samples], window: Window) -> Samples:
    """The stretch of record that covers most of the window's core."""
    start, end = window.core
    touching = [piece for piece in pieces if piece.start < end and piece.end > start]
    if not touching:
        if pieces and pieces[0].start < start and pieces[-1].end > end:
            raise Rejection("gap: the window lies in a gap")
        raise Rejection("no data: the record does not reach the window")
    piece = max(touching, key=lambda piece: min(piece.end, end) - max(piece.start, start))
    if piece.cut(window.core).data.size < 5:
        raise Rejection("gap: the record has gaps throughout the window")
    return piece


def _covered(
    signal: Span, onset: float | None, window: Window, piece: Samples, pieces: list[Samples], swings: Swings
) -> tuple[Span, list[str]]:
    """The part of the window that is read, with a note where that is not all of it."""
    if onset is not None and window.after_onset_s and onset > window.p_search[1] + 0.5:
        late = onset - sum(window.p_search) / 2
        raise Rejection(f"no onset: the first wave comes {late:.0f} s after the time of P")
    core = (
        signal
        if window.after_onset_s
        else (window.core[0] if onset is None else max(onset, window.core[0]), window.core[1])
    )
    gapless = (signal[0] if window.whole else core[0], signal[1])
    slack = 1.5 / piece.rate
    if (piece.start > pieces[0].start and piece.start > gapless[0] + slack) or (
        piece.end < pieces[-1].end and piece.end < gapless[1] - slack
    ):
        raise Rejection("gap: the record has a gap in the window")
    if piece.start > core[0] + slack:
        raise Rejection("short record: it starts inside the window")
    if piece.end < core[1] - slack:
        raise Rejection("short record: it ends inside the window")
    read = (max(signal[0], piece.start), min(signal[1], piece.end))
    if read[1] >= signal[1] - slack:
        return read, []
    whole, last = swings.within(read), swings.within((read[1] - 0.2 * (read[1] - read[0]), read[1]))
    if not last.size or swings.amplitude[last].max() > _DECAYED * swings.amplitude[whole].max():
        raise Rejection("short record: it ends inside the window, before the waves have died down")
    return read, [f"the record ends {signal[1] - read[1]:.0f} s before the window does"]


def _noise(trace: Samples, instrument: Instrument, swings: Swings | None, before_p: bool = True) -> Noise | None:
    if trace.data.size < _LEAST_NOISE * max(instrument.nominal_period_s, 1) * trace.rate:
        return None
    swings = swings or find_swings(trace)
    first, stop = swings.peak_time.searchsorted((trace.start, trace.end))
    return Noise(trace, np.sort(swings.amplitude[first : max(stop - 1, 0)]), before_p)


def _noise_elsewhere(
    pieces: list[Samples],
    piece: Samples,
    signal: Span,
    window: Window,
    instrument: Instrument,
    trace_of: Callable[[Samples, Span], Samples],
) -> Noise | None:
    """Noise from before a gap; else the quieter of the record's two ends, which the true noise does not exceed."""
    period, wanted = instrument.nominal_period_s, noise_span(window, instrument)
    end_of_record = (max(piece.end - _SHORT_NOISE * period, signal[1]), piece.end)
    for before_p, places in (
        (True, [(part, (wanted[0] - instrument.pad_s, wanted[1])) for part in pieces if part.start != piece.start]),
        (
            False,
            [(piece, (piece.start, min(piece.start + _SHORT_NOISE * period, window.core[0]))), (piece, end_of_record)],
        ),
    ):
        found = []
        for part, (start, end) in places:
            start, end = max(start, part.start + _EDGE * period), min(end, part.end - _EDGE * period)
            if end - start >= _LEAST_NOISE * period and np.ptp(part.cut((start, end)).data) > 0:
                found.append(_noise(trace_of(part, (start, end)), instrument, None, before_p))
        usable = [noise for noise in found if noise is not None]
        if usable:
            return max(usable, key=lambda n: n.trace.data.size) if before_p else min(usable, key=lambda n: n.rms)
    return None
