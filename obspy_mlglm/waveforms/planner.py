"""The one planner of records: which channels recorded an event, where they are, and what they recorded.

Amplitudes, t* and the stepwise spectra all choose their records here. A method supplies only the components that
it reads and its windows::

    planner = RecordPlanner(waveforms, inventory, origins, settings, reach_s=900)
    for origin in planner.origins:
        event = planner.plan(origin, components=["vertical"])

        windows = {}
        for channel in event.channels:
            try:
                geometry = channel.require_geometry()
                channel.require_orientation()
                windows[channel] = channel.clear_of_neighbours(make_window("lg", geometry, settings))
            except Exception as error:
                rejection = as_rejection(error)  # It becomes the reason of the channel's row.

        records = event.fetch((channel, with_noise(window)) for channel, window in windows.items())
        for channel, window in windows.items():
            try:
                samples, response = records.read(channel, with_noise(window), response_window=window.core)
            except Exception as error:
                rejection = as_rejection(error)

An event that cannot be measured has no channels, and ``origin.rejection`` says why. Every time window that a
method gives or gets is in seconds after the origin.

To run events on other processes, send ``planner.reader`` once and ``planner.find(origin)`` for each event, and
call ``reader.plan(found, components)`` there.
"""

import dataclasses
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import obspy

from obspy_mlglm.core.errors import InputError, Rejection, warn
from obspy_mlglm.core.geometry import M_PER_KM, distance_azimuth
from obspy_mlglm.core.notes import first_few
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.waveforms.access import Fetch, Fetched, Header, WaveformsLike, open_waveforms
from obspy_mlglm.waveforms.counts import check_counts
from obspy_mlglm.waveforms.inventory import UNKNOWN, Channels, Position, station_of
from obspy_mlglm.waveforms.quality import assemble
from obspy_mlglm.waveforms.response import GroundResponse
from obspy_mlglm.waveforms.samples import Samples, TimeWindow
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry, depth_or_default_km, picked_travel_times_s
from obspy_mlglm.waveforms.timing.neighbours import clear_of_others
from obspy_mlglm.waveforms.timing.station_timing import EventTiming
from obspy_mlglm.waveforms.timing.travel_times import check_velocity_model
from obspy_mlglm.waveforms.timing.windows import PhaseWindow

#: Traces from this long before an origin are kept with the event, since they may hold its noise window.
_LEAD_S = 1200.0
#: Events within this time of an origin are its neighbours, however short the method's windows are.
_MIN_NEIGHBOUR_REACH_S = 3600.0
#: Only this many unreadable files get a warning. ``RecordPlanner.problems`` lists them all.
_MAX_WARNINGS = 10


def as_rejection(error: Exception) -> Rejection:
    """Turn whatever measuring one record raised into the rejection of that record.

    A record that breaks the code in a way that nobody foresaw must not stop the others. An InputError is raised
    again, because a wrong argument or setting would spoil every record.

    >>> as_rejection(ZeroDivisionError("division by zero")).message
    'failed: ZeroDivisionError: division by zero'
    """
    if isinstance(error, Rejection):
        return error
    if isinstance(error, InputError):
        raise error
    return Rejection(Reason.FAILED, f"{type(error).__name__}: {error}")


@dataclass(frozen=True, eq=False)
class ChannelPlan:
    """What is known of one channel's record of one event before its samples are read.

    Attributes
    ----------
    origin : Origin
        The event.
    seed_id : str
        The channel, as ``NET.STA.LOC.CHA``.
    component : str or None
        "vertical", "horizontal" or "unknown". None is for a channel that does not record ground translation, and
        that was asked for by name.
    position : tuple of float or None
        The station's latitude and longitude in degrees, from the inventory or else from the record's header.
    position_from : str
        The station that lent its position, being this one under another network's code. It is usually empty.
    elevation_m : float
        The height of the sensor above sea level, which a borehole lowers. It is NaN where it is not known.
    picks : mapping
        The picked times of "P", "S" and "Lg", in seconds after the origin. They are known even without a position.
    geometry : SourceStationGeometry or None
        The distance, the depth and the picks. The depth is the default one if the origin has none.
    azimuth_deg : float
        The azimuth from the event to the station. It is NaN without a geometry.
    rejection : Rejection or None
        Why there is no geometry. A method that needs none, such as t* from given onsets, may ignore it.
    neighbours : sequence of Origin
        The other events whose waves may mix with this one's, in the order of time.
    settings : RecordSettings
        The settings of the run.
    """

    origin: Origin
    seed_id: str
    component: str | None
    position: Position | None
    position_from: str
    elevation_m: float
    picks: Mapping[str, float]
    geometry: SourceStationGeometry | None
    azimuth_deg: float
    rejection: Rejection | None
    neighbours: Sequence[Origin]
    settings: RecordSettings

    @property
    def station(self) -> str:
        """The station, as ``NET.STA``."""
        return station_of(self.seed_id)

    def require_geometry(self) -> SourceStationGeometry:
        """Return the distance, the depth and the picks, or raise the Rejection that says why there are none."""
        if self.geometry is None:
            assert self.rejection is not None
            raise self.rejection
        return self.geometry

    def require_orientation(self) -> None:
        """Raise a Rejection unless the channel is known to be vertical or horizontal."""
        if self.component == UNKNOWN:
            raise Rejection(Reason.UNKNOWN_ORIENTATION, "the channel is not known to be vertical or horizontal")

    def clear_of_neighbours(self, window: PhaseWindow, *, long_period: bool = False) -> PhaseWindow:
        """End a window before other events' waves arrive, or raise a Rejection if these reach its core.

        ``long_period`` is for a window of surface waves, which only other surface waves disturb.
        """
        geometry = self.require_geometry()
        assert self.position is not None
        return clear_of_others(
            window,
            long_period=long_period,
            origin=self.origin,
            geometry=geometry,
            neighbours=self.neighbours,
            station=self.position,
            settings=self.settings,
        )


class RawRecord(NamedTuple):
    """A channel's samples as they were recorded, with NaN in gaps, and the response that holds for them."""

    samples: Samples
    response: GroundResponse


@dataclass(frozen=True, eq=False)
class FetchedRecords:
    """The traces that were fetched for one event."""

    origin: Origin
    traces: Fetched
    metadata: Channels

    def read(self, channel: ChannelPlan, window: TimeWindow, *, response_window: TimeWindow) -> RawRecord:
        """Assemble a channel's samples, and find its response.

        Parameters
        ----------
        channel : ChannelPlan
            A channel that was fetched.
        window : tuple of float
            The part of the record that is wanted, noise and margins included, in seconds after the origin. The
            samples may cover less, and may have gaps.
        response_window : tuple of float
            The part that is measured, throughout which one response must hold.

        Raises
        ------
        Rejection
            For the first of these that applies: the request failed, the inventory lacks the channel, no trace
            reaches the window, or the response cannot be used.
        """
        traces = self.traces.get(channel.seed_id, [])
        if isinstance(traces, Rejection):
            raise traces
        start = self.origin.time + response_window[0]
        end = self.origin.time + response_window[1]
        self.metadata.check_listed(channel.seed_id, start, end)
        samples = assemble(traces, self.origin.time, window)
        response = self.metadata.response(channel.seed_id, start, end, samples.rate)
        if self.metadata.are_counts:
            check_counts(samples, response)
        return RawRecord(samples, response)


@dataclass(frozen=True, eq=False)
class EventTraces:
    """An event, the headers of the traces that may hold it, and its neighbours. It can be sent to a worker."""

    origin: Origin
    headers: Sequence[Header] = ()
    neighbours: Sequence[Origin] = ()


@dataclass(frozen=True, eq=False)
class EventPlan:
    """The channels that recorded one event, sorted by their ids, and the way to their samples."""

    channels: Sequence[ChannelPlan]
    found: EventTraces
    reader: "RecordReader"

    @cached_property
    def timing(self) -> EventTiming:
        """When the waves of a local or regional event, and those of its neighbours, pass its stations."""
        stations = {channel.station: channel.geometry for channel in self.channels if channel.geometry is not None}
        return EventTiming(self.found.origin, self.found.neighbours, list(stations.values()), self.reader.settings)

    def fetch(self, wanted: Iterable[tuple[ChannelPlan, TimeWindow]]) -> FetchedRecords:
        """Fetch the traces of all wanted channels at once, so that a file is read once and a server asked once.

        ``wanted`` pairs channels with time windows, in seconds after the origin. A channel may come several times.
        """
        origin = self.found.origin
        requests: dict[str, TimeWindow] = {}
        for channel, (start_s, end_s) in wanted:
            start = origin.time + start_s
            end = origin.time + end_s
            earlier_start, earlier_end = requests.get(channel.seed_id, (start, end))
            requests[channel.seed_id] = (min(start, earlier_start), max(end, earlier_end))
        traces = self.reader.fetch(requests, self.found.headers) if requests else {}
        return FetchedRecords(origin, traces, self.reader.metadata)


@dataclass(frozen=True, eq=False)
class RecordReader:
    """The part of a planner that all events share and that a worker needs. It holds no index of the waveforms."""

    fetch: Fetch
    metadata: Channels
    settings: RecordSettings

    def plan(self, found: EventTraces, components: Collection[str], *, named: Collection[str] = ()) -> EventPlan:
        """Plan the channels of an event. The arguments are those of :meth:`RecordPlanner.plan`."""
        time = found.origin.time
        headers_by_channel = defaultdict(list)
        for header in found.headers:
            headers_by_channel[header.seed_id].append(header)

        channels = []
        for seed_id, headers in sorted(headers_by_channel.items()):
            # A station may have been moved or turned between two records, so the one nearest in time counts.
            header = min(headers, key=lambda header: max(header.start - time, time - header.end))
            component = self.metadata.component(seed_id, time, header.dip)
            # A channel of unknown orientation may be of a wanted component, so it must not vanish.
            if component in components or component == UNKNOWN or seed_id in named:
                channels.append(self._plan_channel(found, header, component))
        return EventPlan(channels, found, self)

    def _plan_channel(self, found: EventTraces, header: Header, component: str | None) -> ChannelPlan:
        """Find a channel's position and picks, and from these its place relative to the event."""
        origin = found.origin
        position, position_from = self._locate(header, origin.time)
        elevation_m = self.metadata.sensor_elevation_m(header.seed_id, origin.time, header.elevation_m)
        picks = self._picks(origin, header.seed_id)
        rejection = None
        geometry = None
        azimuth_deg = math.nan
        if position is None:
            rejection = self._why_no_position(header.seed_id)
        elif not _has_epicentre(origin):
            rejection = Rejection(Reason.BAD_EVENT, "it has no epicentre")
        else:
            distance_km, azimuth_deg = map(float, distance_azimuth(origin.latitude, origin.longitude, *position))
            depth_km = depth_or_default_km(origin, self.settings)
            is_elevation_used = self.settings.station_elevation and not math.isnan(elevation_m)
            elevation_km = elevation_m / M_PER_KM if is_elevation_used else 0.0
            geometry = SourceStationGeometry(distance_km, depth_km, picks, elevation_km)
        return ChannelPlan(
            origin=origin,
            seed_id=header.seed_id,
            component=component,
            position=position,
            position_from=position_from,
            elevation_m=elevation_m,
            picks=picks,
            geometry=geometry,
            azimuth_deg=azimuth_deg,
            rejection=rejection,
            neighbours=found.neighbours,
            settings=self.settings,
        )

    def _locate(self, header: Header, time: float) -> tuple[Position | None, str]:
        """Return a channel's position, and the station that lent it if the channel has none of its own."""
        position = self.metadata.position(header.seed_id, time) or header.position
        if position is not None:
            return position, ""
        twin = self.metadata.twin(header.seed_id, time)
        if twin is None:
            return None, ""
        return self.metadata.position(twin, time), station_of(twin)

    def _picks(self, origin: Origin, seed_id: str) -> dict[str, float]:
        """Return the picks at a channel's station, in seconds after the origin."""
        if not self.settings.use_picks:
            return {}
        return picked_travel_times_s(origin, seed_id)

    def _why_no_position(self, seed_id: str) -> Rejection:
        """Name what the user has to supply for a channel without a position."""
        if self.metadata.knows(seed_id):
            return Rejection(Reason.NO_COORDINATES, "neither the inventory nor the record gives the station's position")
        return Rejection(Reason.NO_RESPONSE, "the station is not in the inventory")


class RecordPlanner:
    """The waveforms, the inventory and the events of a run, checked and indexed.

    Parameters
    ----------
    waveforms : Stream, Trace, paths or client
        The records: in memory, in files, globs and folders, or behind an object with ``get_waveforms``.
    inventory : obspy.Inventory or None
        The stations and their responses. None is allowed if ``settings.corrected_unit`` declares the records to be
        ground motion, or if ``needs_response`` is false.
    origins : sequence of Origin
        All events, those that cannot be measured included. An origin may have a time and no epicentre, as when
        t* is measured from given onsets. Its channels then have no geometry.
    settings : RecordSettings
        The settings on which the choice of records depends.
    reach_s : float
        How long after an origin the method's last window can end, in seconds.
    needs_response : bool
        If false, records that come with neither an inventory nor a declared unit are taken as they are, as if they
        were displacement in nm. That suits a method that compares records of like instruments.

    Attributes
    ----------
    problems : list of str
        The files that could not be read, each with the cause. The first few are also given as warnings.
    uncorrected : bool
        Whether the records are taken as they are, for lack of an inventory.
    reader : RecordReader
        What a worker needs in order to plan and read the events that :meth:`find` gives.

    Raises
    ------
    InputError
        If the waveforms, the Earth model or the declared unit cannot be used, or a needed inventory is missing.

    Examples
    --------
    >>> start = obspy.UTCDateTime(2009, 8, 24, 0, 20)
    >>> origin = Origin("example", start.timestamp, latitude=47.5, longitude=12.5, depth_km=8)
    >>> planner = RecordPlanner(obspy.read(), obspy.read_inventory(), [origin], RecordSettings(), reach_s=600)
    >>> event = planner.plan(origin, components=["vertical"])
    >>> [channel] = event.channels
    >>> channel.seed_id, round(channel.require_geometry().distance_km)
    ('BW.RJOB..EHZ', 35)
    >>> records = event.fetch([(channel, (5, 15))])
    >>> samples, response = records.read(channel, (5, 15), response_window=(5, 15))
    >>> samples.data.size
    1001
    """

    def __init__(
        self,
        waveforms: WaveformsLike,
        inventory: obspy.Inventory | None,
        origins: Sequence[Origin],
        settings: RecordSettings,
        *,
        reach_s: float,
        needs_response: bool = True,
    ) -> None:
        """Check the inputs, and index the waveforms and the events by time."""
        self.origins = origins
        self.settings = settings
        self.reach_s = reach_s
        self.uncorrected = inventory is None and settings.corrected_unit is None
        if self.uncorrected and needs_response:
            raise InputError(
                "There is no inventory. Give one, or declare the records to be ground motion already with the "
                "setting corrected_unit (--corrected-unit)."
            )

        located = [origin for origin in origins if origin.rejection is None and _has_epicentre(origin)]
        self._located = sorted(located, key=lambda origin: origin.time)
        self._origin_times = [origin.time for origin in self._located]
        if located:
            # A wrong name of the model is reported now, and not as the reason of every record.
            check_velocity_model(settings)

        metadata = Channels(inventory, "nm" if self.uncorrected else settings.corrected_unit)
        self._waveforms = open_waveforms(waveforms, metadata)
        self.reader = RecordReader(self._waveforms.fetch, metadata, settings)
        self._found_channels: set[str] = set()
        self.problems = self._waveforms.problems
        for problem in self.problems[:_MAX_WARNINGS]:
            warn(problem)

    def plan(
        self,
        origin: Origin,
        components: Collection[str],
        *,
        named: Collection[str] = (),
        during: TimeWindow | None = None,
        every_trace: bool = False,
    ) -> EventPlan:
        """Plan the channels that recorded an event.

        Parameters
        ----------
        origin : Origin
            One of the planner's origins.
        components : collection of str
            "vertical", "horizontal" or both. Channels of unknown orientation are always planned.
        named : collection of str
            The ids of channels to plan whatever their component is.
        during : tuple of float, optional
            A channel is planned if it has a trace within this time window, in seconds after the origin. The
            default is from the origin to ``reach_s``.
        every_trace : bool
            Plan the channels of all traces that can be listed, at whatever time. With a single event, this gives
            a row to a trace that misses the event altogether.
        """
        found = self.find(origin, during=during, every_trace=every_trace)
        return self.reader.plan(found, components, named=named)

    def find(self, origin: Origin, *, during: TimeWindow | None = None, every_trace: bool = False) -> EventTraces:
        """Look up an event's traces and neighbours in the indexes. The arguments are those of :meth:`plan`."""
        if origin.rejection is not None:
            return EventTraces(origin)
        headers = self._waveforms.all_headers() if every_trace else []
        if not headers:
            start_s, end_s = during or (0.0, self.reach_s)
            headers = self._headers_during(origin.time + start_s, origin.time + end_s)
        self._found_channels.update(header.seed_id for header in headers)
        return EventTraces(origin, headers, self._neighbours(origin))

    def notes_on_unused_input(self, component: str) -> list[str]:
        """Once all events are planned, name the unreadable files, and the channels of a component that no event got."""
        unused = [
            header.seed_id
            for header in self.all_channels()
            if header.seed_id not in self._found_channels
            and self.reader.metadata.component(header.seed_id, header.start, header.dip) in (component, UNKNOWN)
        ]
        if not unused:
            return list(self.problems)
        return [*self.problems, f"the records of {first_few(unused)} are at other times than the events"]

    def for_sending(self, found: EventTraces) -> EventTraces:
        """Cut the long traces that are in memory down to an event's part of them, so that a worker gets no more."""
        start = found.origin.time - _LEAD_S
        end = found.origin.time + self.reach_s + _LEAD_S
        return dataclasses.replace(found, headers=[header.trimmed(start, end) for header in found.headers])

    def all_channels(self) -> list[Header]:
        """Return one header for each channel of the waveforms, sorted by id. A client's cannot be listed."""
        by_channel = {header.seed_id: header for header in self._waveforms.all_headers()}
        return [by_channel[seed_id] for seed_id in sorted(by_channel)]

    def nearest_origin(self, time: float) -> Origin:
        """Return the usable origin that is nearest to a POSIX time, or the first origin if none is usable."""
        return min(self._located, key=lambda origin: abs(origin.time - time), default=self.origins[0])

    def _headers_during(self, start: float, end: float) -> list[Header]:
        """Return the headers of the channels with a trace between two POSIX times, and of their earlier traces."""
        headers = self._waveforms.headers(start - _LEAD_S, end)
        recording = {header.seed_id for header in headers if header.end >= start}
        return [header for header in headers if header.seed_id in recording]

    def _neighbours(self, origin: Origin) -> list[Origin]:
        """Return the other events whose waves may reach a station within one of this event's windows."""
        reach_s = max(self.reach_s, _MIN_NEIGHBOUR_REACH_S)
        first = bisect_left(self._origin_times, origin.time - reach_s)
        stop = bisect_right(self._origin_times, origin.time + reach_s)
        return [neighbour for neighbour in self._located[first:stop] if neighbour is not origin]


def _has_epicentre(origin: Origin) -> bool:
    """Tell whether an origin has a latitude and a longitude."""
    return not (math.isnan(origin.latitude) or math.isnan(origin.longitude))
