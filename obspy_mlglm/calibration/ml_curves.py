"""The shapes of an ML distance curve. Each is linear in its parameters: ML = log A + basis(R) @ parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.scales.local import LOG_MM_PER_NM
from obspy_mlglm.stats.normal_equations import indicator

_SIGNALS_PER_NODE = 10
_NODES_PER_DECADE = 20


@dataclass(frozen=True, eq=False)
class Segments:
    """a log R + b R + c, with an a for each segment. The parameters are the a's, b, and the first segment's c."""

    #: The distances at which the segments meet.
    breaks_km: Floats
    #: The value of each parameter that is held, NaN for the others.
    held: Floats
    #: Let every segment pivot here, as MAG2 does, in place of joining them.
    pivot_km: float | None = None

    @classmethod
    def of(cls, breaks_km: Any, a: Any = None, b: float | None = None, pivot_km: float | None = None) -> "Segments":
        slopes = np.broadcast_to(np.asarray(a, float), len(breaks_km) + 1)
        return cls(np.asarray(breaks_km, float), np.array([*slopes, b, None], float), pivot_km)

    @property
    def names(self) -> list[str]:
        return ["a", *(f"a{k + 2}" for k in range(self.breaks_km.size)), "b", "c"]

    @property
    def level(self) -> Floats:
        """The change of the parameters that raises the whole curve by one."""
        return np.eye(self.held.size)[-1]

    @property
    def penalty(self) -> Floats:
        return np.zeros((0, self.held.size))

    def segment_of(self, r_km: Floats) -> Floats:
        return np.searchsorted(self.breaks_km, r_km)

    def basis(self, r_km: Floats) -> sparse.csr_array:
        log_r, edges = np.log10(r_km)[:, None], np.log10(self.breaks_km)
        if self.pivot_km is None:
            logs = np.clip(log_r, [-np.inf, *edges], [*edges, np.inf]) - [0, *edges]
        else:
            logs = (log_r - np.log10(self.pivot_km)) * np.eye(edges.size + 1)[self.segment_of(r_km)]
            logs[:, 0] += np.log10(self.pivot_km)
        return sparse.csr_array(np.column_stack([logs, r_km, np.ones(r_km.size)]))

    def intercepts(self, parameters: Floats) -> Floats:
        """Each segment's c, with which it is a log R + b R + c by itself."""
        inside_km = np.append(self.breaks_km, 2 * self.breaks_km.max(initial=1))
        return self.basis(inside_km) @ parameters - parameters[:-2] * np.log10(inside_km) - parameters[-2] * inside_km

    def constants(self, parameters: Floats) -> dict[str, Any]:
        """The constants of the ML formula."""
        a, *beyond, b, c = parameters.tolist()
        segments = {"segments": np.column_stack([self.breaks_km, beyond]).tolist()} if beyond else {}
        return {"a": a, "b": b, "c": c, **segments}


@dataclass(frozen=True, eq=False)
class Nodes:
    """Straight lines between values at given distances. The parameters are those values."""

    nodes_km: Floats
    roughness: str
    smoothing: float

    @property
    def held(self) -> Floats:
        return np.full(self.nodes_km.size, np.nan)

    @property
    def names(self) -> list[str]:
        return [f"{node:g} km" for node in self.nodes_km]

    @property
    def level(self) -> Floats:
        return np.ones(self.nodes_km.size)

    @property
    def penalty(self) -> Floats:
        return self.smoothing * self.rough_rows() if self.smoothing else np.zeros((0, self.nodes_km.size))

    def rough_rows(self) -> Floats:
        """The rows whose summed squares are the curve's roughness."""
        steps = np.diff(np.eye(self.nodes_km.size), axis=0)
        if self.roughness == "differences":
            return steps.T @ steps
        # The integral of the squared second derivative by log R, which leaves any power law unpunished.
        widths = np.diff(np.log10(self.nodes_km))[:, None]
        return np.diff(steps / widths, axis=0) / np.sqrt((widths[:-1] + widths[1:]) / 2)

    def basis(self, r_km: Floats) -> sparse.csr_array:
        n = self.nodes_km.size
        left = np.clip(np.searchsorted(self.nodes_km, r_km) - 1, 0, n - 2)
        share = (r_km - self.nodes_km[left]) / np.diff(self.nodes_km)[left]
        return indicator(left, n, 1 - share) + indicator(left + 1, n, share)

    def constants(self, parameters: Floats) -> dict[str, Any]:
        """The constants of the ML formula. a, b and c are not used, and zero says that they are no defaults."""
        pairs = np.column_stack([self.nodes_km, LOG_MM_PER_NM - parameters])
        return {"a": 0.0, "b": 0.0, "c": 0.0, "log_a0": pairs.tolist()}


Curve = Segments | Nodes


def covered_km(r_km: Floats) -> tuple[float, float]:
    """The range of these distances, rounded outwards to two figures.

    >>> covered_km(np.array([5.48, 1116.0]))
    (5.4, 1200.0)
    """
    ends = np.array([r_km.min(), r_km.max()])
    unit = 10.0 ** (np.floor(np.log10(ends)) - 1)
    near, far = np.floor(ends[0] / unit[0]) * unit[0], np.ceil(ends[1] / unit[1]) * unit[1]
    return min(float(f"{near:.2g}"), float(ends[0])), max(float(f"{far:.2g}"), float(ends[1]))


def automatic_nodes(r_km: Floats) -> Floats:
    """Nodes evenly spaced in log R over the distances of the signals, as many as those can bear."""
    near_km, far_km = covered_km(r_km)
    count = min(_NODES_PER_DECADE * np.log10(far_km / near_km) + 1, r_km.size / _SIGNALS_PER_NODE)
    inner = [float(f"{node:.3g}") for node in np.geomspace(near_km, far_km, max(int(count), 5))[1:-1]]
    return np.unique([near_km, *inner, far_km])
