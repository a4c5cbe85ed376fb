"""The records that an event needs in the local window, from asking for them to their simulated traces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from obspy_mlglm.amplitudes.local.agreement import LocalChannel
from obspy_mlglm.amplitudes.local.event import simulate_event
from obspy_mlglm.amplitudes.local.record import LocalRecord, needed_window
from obspy_mlglm.amplitudes.preprocess import SimulatedTrace
from obspy_mlglm.amplitudes.rows import Request
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.waveforms.inventory import HORIZONTAL
from obspy_mlglm.waveforms.planner import FetchedRecords
from obspy_mlglm.waveforms.samples import TimeWindow
from obspy_mlglm.waveforms.timing.station_timing import StationTiming


@dataclass(eq=False, kw_only=True)
class LocalRequest(Request):
    """A request for a trace in the local window."""

    #: The arrivals to try in turn: the expected ones, and any by picks that these ignore.
    timings: Sequence[StationTiming]

    def needed_windows(self) -> list[TimeWindow]:
        """List the parts of the record that may be read."""
        return [needed_window(timing, self.recipe) for timing in self.timings]

    def open(self, records: FetchedRecords) -> LocalChannel:
        """Simulate the record around each set of arrivals that it covers, or raise the Rejection of the first."""
        opened = []
        rejections = []
        is_horizontal = self.channel.component == HORIZONTAL
        for timing, window in zip(self.timings, self.needed_windows(), strict=True):
            direct_waves = (timing.arrivals.p_s, timing.arrivals.usual_peak_s)
            try:
                raw = records.read(self.channel, window, response_window=direct_waves)
                opened.append(LocalRecord(raw, timing, self.recipe, self.channel.settings, is_horizontal=is_horizontal))
            except Rejection as rejection:
                rejections.append(rejection)
        if not opened:
            raise rejections[0]
        return LocalChannel(self.channel.station, opened[0], opened[1] if len(opened) > 1 else None)


def simulate_together(
    requests: Sequence[LocalRequest], records: FetchedRecords
) -> Iterator[tuple[Request, SimulatedTrace]]:
    """Give the trace of each of an event's channels that share a procedure. Those that have none are rejected."""
    channels = {}
    for request in requests:
        try:
            channels[request] = request.open(records)
        except Exception as error:
            request.reject(error)

    outcomes = simulate_event(list(channels.values()))
    for (request, channel), outcome in zip(channels.items(), outcomes, strict=True):
        if isinstance(outcome, Rejection):
            request.reject(outcome)
        else:
            yield request, replace(outcome, notes=[*outcome.notes, *channel.record.timing.notes])
