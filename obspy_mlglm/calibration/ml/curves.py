"""The two shapes of an ML distance curve F(R): segments of a formula, and straight lines between nodes.

With A in nm on a Wood-Anderson trace at gain 1 and the hypocentral distance R in km, ML = log10(A) + F(R). Both shapes
are linear in their parameters, F(R) = basis(R) @ parameters, so one model fits either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.scales.local import LOG_MM_PER_NM
from obspy_mlglm.stats.normal_equations import indicator

#: Where the a of each segment, b and c stand among the parameters of `Segments`.
A_INDICES = slice(None, -2)
B_INDEX = -2
C_INDEX = -1

# Automatic nodes lie about 12 % apart, unless that leaves too few signals for each. The smoothing does the rest.
_NODES_PER_DECADE = 20
_MIN_SIGNALS_PER_NODE = 10
_MIN_AUTOMATIC_NODES = 5


class DistanceRange(NamedTuple):
    """The two ends of a range of hypocentral distances."""

    near_km: float
    far_km: float


@dataclass(frozen=True, eq=False)
class Segments:
    """The curve a log R + b R + c, with an a for each segment of distance.

    The segments join, because each break d changes only the slope beyond it::

        F(R) = a log10(R) + b R + c + Σ (a beyond d - a before d) log10(R / d)    over the breaks d < R

    The parameters are the a of each segment, then b (per km), then the c of the first segment.
    """

    #: The hypocentral distances at which the segments meet.
    breaks_km: Floats
    #: The value of each parameter that is held, and NaN for the others.
    held: Floats
    #: Let every segment pivot at this distance, as MAG2 does. The segments then do not join.
    pivot_km: float | None = None

    @classmethod
    def build(
        cls,
        breaks_km: Sequence[float],
        held_a: Sequence[float] | None = None,
        held_b: float | None = None,
        pivot_km: float | None = None,
    ) -> Self:
        """Make a curve. ``held_a`` has one value for all segments or one for each, and NaN or None means free."""
        n_segments = len(breaks_km) + 1
        held = np.full(n_segments + 2, np.nan)
        if held_a is not None:
            held[A_INDICES] = held_a
        if held_b is not None:
            held[B_INDEX] = held_b
        return cls(np.asarray(breaks_km, float), held, pivot_km)

    @property
    def n_segments(self) -> int:
        """The number of segments."""
        return self.breaks_km.size + 1

    @property
    def names(self) -> list[str]:
        """The names of the parameters, such as a, a2, b and c."""
        further_slopes = [f"a{number}" for number in range(2, self.n_segments + 1)]
        return ["a", *further_slopes, "b", "c"]

    @property
    def unit_shift(self) -> Floats:
        """The change of the parameters that raises the whole curve by one magnitude unit."""
        change = np.zeros(self.held.size)
        change[C_INDEX] = 1.0
        return change

    @property
    def penalty(self) -> Floats:
        """The rows of a roughness penalty, of which segments have none."""
        return np.zeros((0, self.held.size))

    def segment_of(self, r_km: Floats) -> Ints:
        """Find the segment of each distance, counted from 0. A break belongs to the nearer segment."""
        return np.searchsorted(self.breaks_km, r_km)

    def basis(self, r_km: Floats) -> sparse.csr_array:
        """Build the matrix that turns the parameters into F at these hypocentral distances."""
        log_r = np.log10(r_km)[:, None]
        if self.pivot_km is None:
            # Each a multiplies the part of log R that lies within its segment.
            log_breaks = np.log10(self.breaks_km)
            within_segment = np.clip(log_r, [-np.inf, *log_breaks], [*log_breaks, np.inf])
            spreading = within_segment - [0, *log_breaks]
        else:
            log_pivot = np.log10(self.pivot_km)
            is_in_segment = np.eye(self.n_segments)[self.segment_of(r_km)]
            spreading = (log_r - log_pivot) * is_in_segment
            spreading[:, 0] += log_pivot  # so that c is still that of the first segment
        return sparse.csr_array(np.column_stack([spreading, r_km, np.ones(r_km.size)]))

    def intercepts(self, parameters: Floats) -> Floats:
        """Compute the c with which each segment is a log R + b R + c by itself."""
        beyond_last_break_km = 2 * self.breaks_km.max(initial=1)
        in_each_segment_km = np.append(self.breaks_km, beyond_last_break_km)
        curve_values = self.basis(in_each_segment_km) @ parameters
        spreading = parameters[A_INDICES] * np.log10(in_each_segment_km)
        attenuation = parameters[B_INDEX] * in_each_segment_km
        return curve_values - spreading - attenuation

    def constants(self, parameters: Floats) -> dict[str, Any]:
        """Express the curve as the constants of the ML formula."""
        first_a, *further_a, b, c = parameters.tolist()
        constants = {"a": first_a, "b": b, "c": c}
        if further_a:
            constants["segments"] = np.column_stack([self.breaks_km, further_a]).tolist()
        return constants


@dataclass(frozen=True, eq=False)
class Nodes:
    """A curve that is linear in R between given distances. The parameters are its values there."""

    #: The hypocentral distances of the nodes.
    nodes_km: Floats
    #: "curvature" or "differences": see `roughness_rows`.
    roughness: str
    #: The weight λ. The fit adds λ² times the roughness to its sum of squares.
    smoothing: float

    @property
    def held(self) -> Floats:
        """NaN for each parameter, since none is held."""
        return np.full(self.nodes_km.size, np.nan)

    @property
    def names(self) -> list[str]:
        """The names of the parameters, such as "10 km"."""
        return [f"{node_km:g} km" for node_km in self.nodes_km]

    @property
    def range_km(self) -> DistanceRange:
        """The first and the last node, outside which the curve has no value."""
        return DistanceRange(float(self.nodes_km[0]), float(self.nodes_km[-1]))

    @property
    def unit_shift(self) -> Floats:
        """The change of the parameters that raises the whole curve by one magnitude unit."""
        return np.ones(self.nodes_km.size)

    @property
    def penalty(self) -> Floats:
        """The rows of the roughness penalty, with their weight."""
        if not self.smoothing:
            return np.zeros((0, self.nodes_km.size))
        return self.smoothing * self.roughness_rows()

    def roughness_rows(self) -> Floats:
        """Build the matrix L for which |L f|² is the roughness of the node values f.

        With D the matrix of first differences::

            "curvature"      ∫ (d²F / d(log R)²)² d(log R)
            "differences"    |DᵀD f|²                          (Holt et al. 2022)

        The first is zero for any power law, and does not depend on the spacing of the nodes.
        """
        differences = np.diff(np.eye(self.nodes_km.size), axis=0)
        if self.roughness == "differences":
            return differences.T @ differences
        log_spacing = np.diff(np.log10(self.nodes_km))[:, None]
        slope_changes = np.diff(differences / log_spacing, axis=0)
        # At an inner node the second derivative is (slope change / width), and it holds over that width.
        node_widths = (log_spacing[:-1] + log_spacing[1:]) / 2
        return slope_changes / np.sqrt(node_widths)

    def basis(self, r_km: Floats) -> sparse.csr_array:
        """Build the matrix that turns the parameters into F at these hypocentral distances."""
        n_nodes = self.nodes_km.size
        nearer_node = np.clip(np.searchsorted(self.nodes_km, r_km) - 1, 0, n_nodes - 2)
        fraction = (r_km - self.nodes_km[nearer_node]) / np.diff(self.nodes_km)[nearer_node]
        return indicator(nearer_node, n_nodes, 1 - fraction) + indicator(nearer_node + 1, n_nodes, fraction)

    def constants(self, parameters: Floats) -> dict[str, Any]:
        """Express the curve as the constants of the ML formula, with log A0 for mm at gain 2080."""
        log_a0 = LOG_MM_PER_NM - parameters
        # The table replaces a, b and c. They are stated all the same, or they would be reported as defaults.
        return {"a": 0.0, "b": 0.0, "c": 0.0, "log_a0": np.column_stack([self.nodes_km, log_a0]).tolist()}


Curve = Segments | Nodes


def rounded_range(r_km: Floats) -> DistanceRange:
    """Find the range of these distances, rounded outwards to two figures.

    >>> rounded_range(np.array([5.48, 1116.0]))
    DistanceRange(near_km=5.4, far_km=1200.0)
    """
    ends_km = np.array([r_km.min(), r_km.max()])
    near_step_km, far_step_km = 10.0 ** (np.floor(np.log10(ends_km)) - 1)
    near_km = _to_figures(np.floor(ends_km[0] / near_step_km) * near_step_km, 2)
    far_km = _to_figures(np.ceil(ends_km[1] / far_step_km) * far_step_km, 2)
    # An error of floating point must not put a reading outside the range.
    return DistanceRange(min(near_km, float(ends_km[0])), max(far_km, float(ends_km[1])))


def automatic_nodes(signal_km: Floats) -> Floats:
    """Space nodes evenly in log R over the distances of the signals, as many as those signals can determine."""
    near_km, far_km = rounded_range(signal_km)
    n_for_range = _NODES_PER_DECADE * np.log10(far_km / near_km) + 1
    n_for_signals = signal_km.size / _MIN_SIGNALS_PER_NODE
    n_nodes = max(int(min(n_for_range, n_for_signals)), _MIN_AUTOMATIC_NODES)
    inner_km = [_to_figures(node_km, 3) for node_km in np.geomspace(near_km, far_km, n_nodes)[1:-1]]
    return np.unique([near_km, *inner_km, far_km])


def _to_figures(value: float, n_figures: int) -> float:
    """Round to a number of significant figures."""
    return float(f"{value:.{n_figures}g}")
