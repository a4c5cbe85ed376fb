"""The settings of the inversion for a region's own ML scale, of its export, and of the command that replaces MAG2."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Final

import numpy as np

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.settings.fields import (
    AUTO,
    Choice,
    Flag,
    Names,
    Number,
    Numbers,
    SettingsGroup,
    Text,
    WholeNumber,
    setting,
)
from obspy_mlglm.core.settings.shared import SeedSettings, StationTermSettings

#: As the setting ``nodes_km``, this lets the distances of the signals decide the nodes.
AUTOMATIC_NODES: Final = AUTO
#: The roughness of a curve is a second derivative, which takes three nodes.
MIN_NODES = 3
#: SEISAN's station file holds no more segments than this.
MAX_SEGMENTS = 3

_POSITIVE = Number(0, above=True)


class _RisingDistances(Numbers):
    """A list of distances in km, each above zero and above the one before."""

    def describe(self) -> str:
        return "rising distances above 0"

    def convert(self, name: str, value: Any) -> tuple[float, ...]:
        distances_km = super().convert(name, value)
        if (np.diff(distances_km, prepend=0) <= 0).any():
            raise ValueError
        return distances_km


class _NodeDistances(Numbers):
    """The distances of a curve's nodes in km, or the word that asks for automatic ones."""

    def describe(self) -> str:
        return f"'{AUTOMATIC_NODES}', or three or more rising distances above 0"

    def convert(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and value == AUTOMATIC_NODES:
            return AUTOMATIC_NODES
        nodes_km = _RisingDistances().convert(name, value)
        if len(nodes_km) < MIN_NODES:
            raise ValueError
        return nodes_km

    def parse(self, word: str) -> Any:
        if word == AUTOMATIC_NODES:
            return word
        return super().parse(word)


class _ValuePerSegment(Numbers):
    """One number for all segments or one for each, in which NaN or None leaves a segment free."""

    def describe(self) -> str:
        return "a number, or one for each segment"

    def convert(self, name: str, value: Any) -> tuple[float, ...]:
        values = np.atleast_1d(np.asarray(value, float))
        if values.ndim != 1 or values.size == 0 or np.isinf(values).any():
            raise ValueError
        # NaN differs from itself, but tuples that hold the same NaN object are equal, and so are their settings.
        return tuple(math.nan if math.isnan(number) else number for number in values.tolist())


@dataclass(frozen=True, kw_only=True)
class MlScaleSettings(SeedSettings, StationTermSettings):
    """The settings of the inversion for a region's own ML scale."""

    title: ClassVar[str] = "A region's own ML scale"

    scale: str = setting("ML", Text(), "The name of the scale whose readings are used.")

    # The distance curve
    segments_km: Sequence[float] = setting(
        (), _RisingDistances(), "One or two hypocentral distances at which a changes."
    )
    a: Sequence[float] | None = setting(
        None, _ValuePerSegment(), "Hold a: one value for all segments, or one for each, with nan for free."
    )
    b: float | None = setting(None, Number(), "Hold b, per km.")
    station_terms: bool = setting(True, Flag(), "Solve for station corrections.")
    nodes_km: str | Sequence[float] | None = setting(
        None, _NodeDistances(), "Solve for a curve on these hypocentral distances, or on 'auto' ones."
    )
    smoothing: float | None = setting(
        None, Number(0), "The weight of the curve's roughness. By default cross-validation chooses it."
    )
    roughness: str = setting("curvature", Choice(("curvature", "differences")), "What the smoothing acts on.")

    # The baseline
    reference_distance_km: float = setting(100.0, _POSITIVE, "The hypocentral distance at which the level is set.")
    reference_amplitude_mm: float = setting(1.0, _POSITIVE, "The Wood-Anderson amplitude there, at gain 2080.")
    reference_magnitude: float | None = setting(
        None, Number(), "Its magnitude. By default that of the standard scale: 3 for 1 mm at 100 km."
    )

    # The selection of readings
    components: str | None = setting(
        None,
        Choice(("vertical", "horizontal", "all")),
        "Use these components, and measure new events on them. By default those read.",
    )
    ignore_stations: Sequence[str] = setting((), Names(), "Leave out these stations.", flag="--ignore-station")
    ignore_channels: Sequence[str] = setting(
        (), Names(), "Leave out these channel codes or SEED ids; * and ? match.", flag="--ignore-channel"
    )
    max_period_s: float | None = setting(None, _POSITIVE, "Leave out signals of this period or longer.")
    min_velocity_km_s: float | None = setting(None, _POSITIVE, "Leave out signals that arrive this slowly or slower.")
    max_amplitude_ratio: float | None = setting(
        None, _POSITIVE, "Leave out signals over this many times a nearer one of their event."
    )
    min_span_km: float | None = setting(None, Number(0), "Leave out events whose signals span less distance.")
    require_decay: bool = setting(False, Flag(), "Leave out events whose signals do not fall with distance.")

    # Checks of the solution
    scan_a: Sequence[float] = setting((), Numbers(), "Also solve with the first segment's a held at each of these.")
    recovery_trials: int = setting(
        0, WholeNumber(0), "Simulate these readings from the solution and solve again, this many times."
    )

    def _check_together(self) -> None:
        super()._check_together()
        n_segments = len(self.segments_km) + 1
        if n_segments > MAX_SEGMENTS:
            raise InputError("segments_km takes one or two distances. For a freer curve, use nodes_km.")
        if self.a is not None and len(self.a) not in (1, n_segments):
            raise InputError(f"a has {len(self.a)} values for {n_segments} segments. Give one, or one for each.")
        if self.nodes_km is None:
            self._require_defaults(("smoothing", "roughness"), "belongs to a curve on nodes. Give nodes_km too")
        else:
            of_segments = ("segments_km", "a", "b", "scan_a")
            self._require_defaults(of_segments, "does not apply to a curve on nodes. Leave it out")

    def _require_defaults(self, names: Iterable[str], complaint: str) -> None:
        """Raise an InputError that names the first of these settings that the user has changed."""
        described = MlScaleSettings.described()
        for name in names:
            if getattr(self, name) != described[name].default:
                raise InputError(f"The option {name} {complaint}.")


def require_default_reference(settings: MlScaleSettings) -> None:
    """Raise an InputError if a reference reading is given. Call this where known magnitudes set the baseline."""
    of_reference = ("reference_distance_km", "reference_amplitude_mm", "reference_magnitude")
    settings._require_defaults(of_reference, "cannot set the level as well as known magnitudes do. Choose one")


@dataclass(frozen=True, kw_only=True)
class MlCommandSettings(MlScaleSettings):
    """The settings of ``mlglm ml-scale``, which also exports the scale that it finds."""

    title: ClassVar[str] = "A region's own ML scale"

    seiscomp_network: str | None = setting(
        None, Text(), "For seiscomp.cfg: the network of stations that name none.", metavar="CODE"
    )


@dataclass(frozen=True, kw_only=True)
class Mag2Settings(SettingsGroup):
    """The switches of ``mlglm mag2``. Everything else that it needs is in MAG2's parameter file."""

    title: ClassVar[str] = "SEISAN's MAG2"

    original: bool = setting(False, Flag(), "Give MAG2's own numbers, faults included, and its files alone.")
    min_range_ratio: float | None = setting(None, Number(0, 1), "In place of MIN DISTANCERANGE RATIO.")
    velocity_rule: bool = setting(True, Flag(), "Leave out readings at 1 km/s or less.")
