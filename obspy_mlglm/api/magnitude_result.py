"""The result of a whole run: its tables, its Catalog and QuakeML files, and its seismograms."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from obspy import Catalog
from obspy.core.event import Event

from obspy_mlglm.amplitudes.measure import Survey
from obspy_mlglm.api.inversion import JointResult
from obspy_mlglm.api.results import Result
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.result import Findings
from obspy_mlglm.core.settings import Settings
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.io.formats.quakeml.identifiers import PREFIX, event_names, id_part, set_tag
from obspy_mlglm.io.formats.quakeml.writer import build_catalog
from obspy_mlglm.magnitudes.pipeline import MagnitudeFindings
from obspy_mlglm.scales.registry import known_scales

if TYPE_CHECKING:
    from obspy_mlglm.plot.seismograms import FetchSeismograms, Seismogram

#: With more readings than this, QuakeML is written only on request. ObsPy needs about a millisecond and several
#: kilobytes for each reading in a Catalog.
MAX_READINGS_IN_A_CATALOG = 200_000


@dataclass(frozen=True, repr=False, eq=False)
class MagnitudeResult(Result, MagnitudeFindings):
    """The outcome of :func:`compute_magnitudes`. Magnitudes, corrections and their errors are in magnitude units.

    ``write(folder)`` saves the tables, the calibration and QuakeML, and ``plot(kind)`` draws them. The kinds are
    ``overview``, ``events``, ``distance``, ``azimuth``, ``readings``, ``scatter``, ``stations``, ``reasons``,
    ``record``, ``gain_changes``, ``trends`` and ``map``.

    Attributes
    ----------
    events : DataFrame
        A row for each ``event`` and ``scale``, with the network ``magnitude`` and its ``uncertainty`` (one standard
        deviation). ``status`` is ``estimate``, ``upper_bound`` or ``lower_bound`` where there is a magnitude.
        ``n_signal``, ``n_noise`` and ``n_clipped`` count the stations with a value, an upper bound and a lower bound.
        The further columns are those of :func:`network_magnitudes`, or after a joint inversion of :func:`invert_joint`.
    readings : DataFrame
        A row for each ``event``, ``channel`` and ``scale``. ``status`` is ``signal``, ``noise`` (an upper bound),
        ``clipped`` (a lower bound) or ``rejected``, and ``reason`` and ``reason_code`` say why it is not a signal.
        ``amplitude_nm`` and ``period_s`` are what was read, and ``magnitude`` is the station magnitude before
        correction. ``residual`` is that magnitude, plus its ``correction``, less the event's magnitude.
    stations : DataFrame
        The corrections that were solved for or applied: for each ``station`` and ``scale``, the ``correction`` to add
        to its magnitudes and its ``uncertainty``. It is empty without any.
    paths : DataFrame
        The same for each source ``region``, ``station`` and ``scale``. It is empty without path terms.
    gain_changes, trends : DataFrame
        The stations whose gain changes, and the trends with distance, depth and magnitude, as :class:`JointResult`
        describes them. They and their notes are computed when first asked for, with or without a joint inversion.
    catalog : obspy.Catalog
        The events with their amplitudes, station magnitudes and magnitudes.
    calibration : Calibration or None
        The corrections that were solved for or applied, ready for new events.
    joint : JointResult or None
        The joint inversion with its diagnostics, where there was one.
    settings : Settings
        The settings that methods share, without ``joint`` and ``paths``. ``write`` saves those too.
    notes : tuple of str
        What a reader of the numbers should know.

    Examples
    --------
    >>> from obspy_mlglm import compute_magnitudes, demo_data
    >>> stream, inventory, catalog = demo_data()
    >>> result = compute_magnitudes(stream.select(station="TNS"), inventory, catalog[0], "ML")
    >>> result.readings["channel"].tolist()
    ['GR.TNS..HHE', 'GR.TNS..HHN']
    >>> result.catalog[0].magnitudes[-1].magnitude_type
    'ML'
    """

    _title = "Magnitudes"
    _settings_group = PipelineSettings
    _settings_omit_own_keywords = True

    joint: JointResult | None
    #: The user's Catalog, where the events came as one.
    _catalog: Catalog | None = None
    #: The records, the origins and the scales, where the readings were measured in this run.
    _survey: Survey | None = None

    @classmethod
    def _of(cls, findings: Findings, settings: Settings, **further_fields: Any) -> Self:
        """Make the public result of a run's findings, and of its joint inversion if it has one."""
        if isinstance(findings, MagnitudeFindings) and findings.joint is not None:
            further_fields.setdefault("joint", JointResult._of(findings.joint, settings))
        return super()._of(findings, settings, **further_fields)

    @cached_property
    def catalog(self) -> Catalog:
        """The events with their amplitudes and magnitudes, as an ObsPy Catalog.

        It is built on first use. Where the events came as a Catalog, this is a copy of it with the results added.
        """
        return self._build_catalog(self.readings, self.events, self._catalog, self._origins)

    @property
    def _origins(self) -> Sequence[Origin]:
        """The origins of the events that were measured. A result that was made from readings has none."""
        return [] if self._survey is None else self._survey.origins

    def _build_catalog(
        self, readings: pd.DataFrame, events: pd.DataFrame, given: Catalog | None, origins: Sequence[Origin]
    ) -> Catalog:
        """Put some or all of the readings and the magnitudes into a copy of the given Catalog, or into a new one."""
        method = self.settings.average if self.joint is None else f"joint_{self.settings.estimator}"
        preferred_scale = self.settings.preferred_scale
        if preferred_scale not in set(readings["scale"]):
            preferred_scale = None  # One event may lack the scale.
        return build_catalog(
            readings,
            events,
            given,
            sources=list(origins),
            scales=known_scales(self.settings.scales) if self._survey is None else self._survey.scales,
            preferred_scale=preferred_scale,
            method=method,
        )

    def _catalogs(self) -> Iterator[tuple[str, Catalog]]:
        """Give the QuakeML files that the setting ``quakeml`` asks for, each with its Catalog."""
        layout = self._quakeml_layout()
        if layout == "single":
            yield "catalog.xml", self.catalog
        elif layout == "per_event":
            yield from self._catalogs_per_event()

    def _quakeml_layout(self) -> str:
        """Resolve the setting ``quakeml`` to "single", "per_event" or "none"."""
        if self.settings.quakeml != "auto":
            return self.settings.quakeml
        has_origin_times = "origin_time" in self.readings and self.readings["origin_time"].notna().any()
        has_origins = self._catalog is not None or has_origin_times
        if has_origins and len(self.readings) <= MAX_READINGS_IN_A_CATALOG:
            return "single"
        return "none"

    def _catalogs_per_event(self) -> Iterator[tuple[str, Catalog]]:
        """Give a file for each event. Each Catalog is built only when it is asked for, which bounds the memory."""
        given_events = {}
        if self._catalog is not None:
            given_events = dict(zip(event_names(self._catalog), self._catalog, strict=True))
        origins = {origin.event: [origin] for origin in self._origins}
        event_rows = self.events.groupby("event", sort=False).indices
        reading_rows = self.readings.groupby("event", sort=False).indices

        used_stems: set[str] = set()  # These are in lower case, since some file systems ignore the case.
        for name in map(str, reading_rows):
            stem = id_part(name).lstrip(".")
            if stem.lower() in used_stems:
                stem += f"-{len(used_stems)}"
            used_stems.add(stem.lower())
            given = _catalog_of_one(given_events[name], name) if name in given_events else None
            readings = self.readings.iloc[reading_rows[name]]
            events = self.events.iloc[event_rows[name]]
            yield f"catalog/{stem}.xml", self._build_catalog(readings, events, given, origins.get(name, []))

    def _plots(self) -> Mapping[str, Callable[..., None]]:
        """Return the plots of magnitudes, with a kind "record" that shows this result's seismograms."""
        from obspy_mlglm.plot.magnitudes import MAGNITUDE_PLOTS, record_plot

        return MAGNITUDE_PLOTS | {"record": record_plot(self._seismogram_fetcher())}

    def _seismogram_fetcher(self) -> "FetchSeismograms | None":
        """Return the function that gives an event's seismograms, or None where the result was made from readings."""
        if self._survey is None:
            return None
        return partial(_measure_seismograms, self._survey)


def _measure_seismograms(
    survey: Survey, event: str, *, scale: str | None = None, channel: str | Collection[str] | None = None
) -> "list[Seismogram]":
    """Read and measure the records of an event again, since a result does not keep them."""
    from obspy_mlglm.plot.seismograms import Seismogram

    seismograms = []
    for measured in survey.measure_again(event, scale=scale, channel=channel):
        recipe = survey.scales[measured.row["scale"]].recipe
        assert recipe is not None  # A Survey refuses the scales that are not read from records.
        seismograms.append(Seismogram(measured, recipe.instrument))
    return seismograms


def _catalog_of_one(event: Event, name: str) -> Catalog:
    """Put one of the user's events into a Catalog by itself, under the name that it has in the result."""
    if event_names([event]) != [name]:
        # Its id occurs twice in the user's Catalog, so the id alone would give it another name.
        event = event.copy()
        set_tag(event, "name", name)
    return Catalog([event], resource_id=f"{PREFIX}/catalog")
