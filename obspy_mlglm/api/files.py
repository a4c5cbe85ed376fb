"""Readings from files and catalogues, and readings and magnitudes as a Catalog."""

from collections.abc import Mapping

import pandas as pd
from obspy import Catalog

from obspy_mlglm.api.arguments import ReadingsLike, checked_keywords, open_readings, resolve_settings
from obspy_mlglm.core.settings import Config
from obspy_mlglm.core.settings.fields import UNSET, Unset
from obspy_mlglm.core.settings.shared import ReadingSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.events import EventsLike
from obspy_mlglm.io.formats.quakeml.writer import build_catalog
from obspy_mlglm.io.readings import ReadingsSource, read_readings_and_catalog
from obspy_mlglm.io.stations import StationsLike
from obspy_mlglm.scales.registry import known_scales


@checked_keywords
def read_readings(
    path: ReadingsSource,
    *,
    inventory: StationsLike | None = None,
    events: EventsLike | None = None,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    amplitude_types: Mapping[str, str] | None = None,
    scale: str | None = None,
    min_snr: float | Unset = UNSET,
    config: Config = None,
) -> pd.DataFrame:
    """Read a table, a bulletin, a folder of bulletins, a Catalog or an Event as a table of readings.

    Amplitudes are converted to zero-to-peak ground displacement in nm. With the gain G of the trace, a displacement
    A becomes A/G, and a velocity V of period T becomes V·T/(2π·G). docs/formats.md describes each format.

    Parameters
    ----------
    path : str, Path, DataFrame, dict, Catalog or Event
        A file, a folder or a glob, or what is in memory already. It is not changed.
    inventory : Inventory, DataFrame or files, optional
        Station positions and elevations, for readings without them.
    events : Catalog, DataFrame or file, optional
        Origins for readings without them, and source regions.
    format : {"csv", "quakeml", "seiscomp", "nordic", "ims", "mlglm93", "emils"}, optional
        By default the format is told from the file's content.
    columns : dict, optional
        By our name for a column, the table's, such as ``{"station": "Net+Sta", "amplitude": "A"}``.
    units : dict, optional
        The unit of a table's ``amplitude``, ``distance`` or ``depth``, or of a bulletin's type of amplitude.
        ``"mm@2080"`` is millimetres on a Wood-Anderson trace.
    amplitude_types : dict, optional
        By a bulletin's name for a type of amplitude, its scale, such as ``{"AMN": "mb_Lg"}``. ``"none"`` leaves the
        type out.
    scale : str, optional
        The scale of the rows that name none. By default it is ``"M"``, which has no formula.
    min_snr : float, default 2
        Under this ratio to a table's column ``noise``, a reading is an upper bound.
    config : Settings, dict or TOML file, optional
        Settings, which the keywords override; ``scale`` is the setting ``default_scale``. Give it where the readings
        are on a scale that the settings define with ``like``, so that their units are checked as on that scale.

    Returns
    -------
    DataFrame
        A row for each reading, with ``event``, ``station``, ``scale``, ``status``, ``reason`` and ``reason_code``, and
        with those that the source gives of ``amplitude_nm``, ``period_s``, ``distance_km``, ``depth_km``,
        ``magnitude`` and the further columns in docs/formats.md. What cannot be used is kept, as ``rejected``.

    Raises
    ------
    InputError
        If nothing can be read, or if a unit is not clear.

    Examples
    --------
    SeisComP's amplitudes of the type MLv are in mm on a Wood-Anderson trace, whose gain is 2080.

    >>> from obspy.core.event import Amplitude, Event, WaveformStreamID
    >>> stream = WaveformStreamID("NS", "BER")
    >>> event = Event(amplitudes=[Amplitude(generic_amplitude=2.08, type="MLv", waveform_id=stream)])
    >>> read_readings(event)[["station", "scale", "amplitude_nm"]].round()
      station scale  amplitude_nm
    0  NS.BER    ML        1000.0
    """
    keywords = {
        "format": format,
        "columns": columns,
        "units": units,
        "amplitude_types": amplitude_types,
        "default_scale": scale or None,
    }
    given = {name: value for name, value in keywords.items() if value is not None}
    settings = resolve_settings(config, ReadingSettings, {**given, "min_snr": min_snr})
    readings, _ = read_readings_and_catalog(
        path,
        settings.group(ReadingSettings),
        inventory=inventory,
        events=events,
        with_catalog=False,
        units_are_from_config=not units,
    )
    return readings


@checked_keywords
def to_catalog(
    readings: ReadingsLike,
    events: pd.DataFrame | None = None,
    *,
    catalog: Catalog | None = None,
    preferred_scale: str | None = None,
    config: Config = None,
) -> Catalog:
    """Make an ObsPy Catalog of readings and their network magnitudes, ready to be written as QuakeML.

    A signal becomes a Pick, an Amplitude in m or m/s, and a StationMagnitude. A bound or a rejected reading gets no
    StationMagnitude, so that no other program averages it. :func:`read_readings` gives every row back.

    Parameters
    ----------
    readings : DataFrame, dict, file, Catalog or Event
        The readings. Their columns ``origin_time``, ``event_latitude``, ``event_longitude`` and ``depth_km`` give the
        origins of the events that ``catalog`` does not have.
    events : DataFrame, optional
        The network magnitudes, as :func:`network_magnitudes` gives them. By default none are written.
    catalog : Catalog, optional
        A copy of this gets the readings, in place of what this package wrote there for the same events and scales.
    preferred_scale : str, optional
        Make this scale's magnitude each event's preferred one. By default the preference is left as it is.
    config : Settings, dict or TOML file, optional
        The settings by which a file of readings is read. A scale that they define with ``like`` is written with the
        amplitude type and the unit of the scale that it is like.

    Returns
    -------
    obspy.Catalog

    Examples
    --------
    >>> readings = {"event": "a", "station": ["NS.BER"], "scale": "ML", "amplitude_nm": [480.0]}
    >>> (amplitude,) = to_catalog(readings)[0].amplitudes
    >>> print(amplitude.type, f"{amplitude.generic_amplitude:g}", amplitude.unit)
    IAML 4.8e-07 m
    """
    settings = resolve_settings(config, ReadingSettings)
    table = as_readings(open_readings(readings, settings))
    scales = known_scales(settings.scales)
    return build_catalog(table, events, catalog, scales=scales, preferred_scale=preferred_scale)
