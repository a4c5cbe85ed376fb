"""Every option of the ML inversion: its type, default and meaning."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obspy_mlglm.core.errors import InputError, check_choice
from obspy_mlglm.scales.local import LOG_MM_PER_NM, standard_minus_log_a0
from obspy_mlglm.scales.scale import COMPONENTS

ROUGHNESSES = ("curvature", "differences")
AUTO = "auto"
_MOST_SEGMENTS = 3
_MOST_STEPS = 1000


def _option(default: Any, kind: str, meaning: str, choices: Sequence[str] = ()) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "choices": choices})


@dataclass(frozen=True, kw_only=True)
class MlOptions:
    scale: str = _option("ML", "text", "The name of the scale whose readings are used.")
    segments_km: Sequence[float] = _option((), "distances", "One or two hypocentral distances at which a changes.")
    a: float | Sequence[float] | None = _option(
        None, "per_segment", "Hold a: one value for all segments, or one for each, with nan for free."
    )
    b: float | None = _option(None, "number", "Hold b, per km.")
    station_terms: bool = _option(True, "flag", "Solve for station corrections.")
    nodes_km: str | Sequence[float] | None = _option(
        None, "nodes", "Solve for a curve on these hypocentral distances, or on 'auto' ones."
    )
    smoothing: float | None = _option(
        None, "not_negative", "The weight of the curve's roughness. By default cross-validation chooses it."
    )
    roughness: str = _option("curvature", "text", "What the smoothing acts on.", ROUGHNESSES)
    reference_distance_km: float = _option(100.0, "positive", "The hypocentral distance at which the level is set.")
    reference_amplitude_mm: float = _option(1.0, "positive", "The Wood-Anderson amplitude there, at gain 2080.")
    reference_magnitude: float | None = _option(
        None, "number", "Its magnitude. By default that of the standard scale: 3 for 1 mm at 100 km."
    )
    components: str | None = _option(
        None, "text", "Use these components, and measure new events on them. By default those read.", COMPONENTS
    )
    ignore_stations: Sequence[str] = _option((), "names", "Leave out these stations.")
    ignore_channels: Sequence[str] = _option((), "names", "Leave out these channel codes or SEED ids; * and ? match.")
    max_period_s: float | None = _option(None, "positive", "Leave out signals of this period or longer.")
    min_velocity_km_s: float | None = _option(None, "positive", "Leave out signals that arrive this slowly or slower.")
    max_amplitude_ratio: float | None = _option(
        None, "positive", "Leave out signals over this many times a nearer one of their event."
    )
    min_span_km: float | None = _option(None, "not_negative", "Leave out events whose signals span less distance.")
    require_decay: bool = _option(False, "flag", "Leave out events whose signals do not fall with distance.")
    scan_a: Sequence[float] = _option((), "numbers", "Also solve with the first segment's a held at each of these.")
    recovery_trials: int = _option(0, "count", "Plant the solution on these readings and solve it this many times.")
    seed: int = _option(0, "count", "The seed of those trials.")

    def __post_init__(self) -> None:
        for item in dataclasses.fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                object.__setattr__(self, item.name, _checked(item.name, value, item.metadata))
        n_segments = len(self.segments_km) + 1
        if n_segments > _MOST_SEGMENTS:
            raise InputError("segments_km takes one or two distances. For a freer curve, use nodes_km.")
        if np.size(self.a or 0) not in (1, n_segments):
            raise InputError(
                f"a has {np.size(self.a or 0)} values for {n_segments} segments. Give one, or one for each."
            )
        if self.nodes_km is None:
            self._refuse(("smoothing", "roughness"), "belongs to a curve on nodes. Give nodes_km too")
        else:
            self._refuse(("segments_km", "a", "b", "scan_a"), "does not apply to a curve on nodes. Leave it out")

    def _refuse(self, names: Iterable[str], why: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(MlOptions, name):
                raise InputError(f"The option {name} {why}.")

    def refuse_reference(self) -> None:
        names = ("reference_distance_km", "reference_amplitude_mm", "reference_magnitude")
        self._refuse(names, "cannot set the level as well as known magnitudes do. Choose one")

    @property
    def reference_term(self) -> float:
        """ML - log A at the reference distance, with A in nm."""
        if self.reference_magnitude is None:
            return float(standard_minus_log_a0(self.reference_distance_km)) + LOG_MM_PER_NM
        return self.reference_magnitude - float(np.log10(self.reference_amplitude_mm)) + LOG_MM_PER_NM


def _checked(name: str, value: Any, about: Mapping[str, Any]) -> Any:
    kind = about["kind"]
    if about["choices"]:
        check_choice(name, value, about["choices"])
    if kind == "text" or (kind == "nodes" and isinstance(value, str) and value == AUTO):
        return str(value)
    if kind == "names":
        return tuple(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else (str(value),)
    if kind == "flag":
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"The option {name} is {value!r}. Give true or false.")
        return bool(value)
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.array(np.inf)
    row, single = np.atleast_1d(values), values.ndim == 0 and bool(np.isfinite(values))
    listed = row.ndim == 1 and bool(np.isfinite(row).all())
    rising = listed and bool((np.diff(row, prepend=0) > 0).all())
    valid, wanted = {
        "number": (single, "a number"),
        "positive": (single and values > 0, "a number above 0"),
        "not_negative": (single and values >= 0, "a number, 0 or more"),
        "count": (single and values >= 0 and values % 1 == 0, "a whole number, 0 or more"),
        "numbers": (listed, "a list of numbers"),
        "per_segment": (row.ndim == 1 and not np.isinf(row).any(), "a number, or one for each segment"),
        "distances": (rising, "rising distances above 0"),
        "nodes": (rising and row.size >= 3, f"'{AUTO}', or three or more rising distances above 0"),
    }[kind]
    if not valid:
        raise InputError(f"The option {name} is {value!r}. Give {wanted}.")
    if kind in ("number", "positive", "not_negative", "count"):
        return int(values) if kind == "count" else float(values)
    return tuple(row.tolist())


def steps(start: float, stop: float, step: float) -> tuple[float, ...]:
    """From start to stop, both included. Empty where that is no range, or one of over 1,000 values.

    >>> steps(0.5, 0.8, 0.1)
    (0.5, 0.6, 0.7, 0.8)
    """
    if not (0 < step < np.inf and 0 <= (stop - start) / step < _MOST_STEPS):
        return ()
    return tuple(round(start + k * step, 10) for k in range(int((stop - start) / step + 1e-9) + 1))
