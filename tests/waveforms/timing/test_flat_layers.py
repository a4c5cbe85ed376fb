"""First arrivals in flat layers, against Fermat's principle and against the formula for a gradient."""

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from obspy_mlglm.waveforms.timing.flat_layers import FlatLayers, layers_of_gradients


def shortest_time_s(tops_km, velocities_km_s, distance_km, source_km, sensor_km, n_points=80):
    """Search all paths through points on each boundary. This knows nothing of rays, and is a little late."""
    depths_km = np.unique([*tops_km[1:], source_km, sensor_km])
    below_km_s = velocities_km_s[np.searchsorted(tops_km[1:], depths_km, "right")]
    above_km_s = velocities_km_s[np.searchsorted(tops_km[1:], depths_km, "left")]
    x_km = np.linspace(0, distance_km, n_points)
    offsets_km = np.abs(x_km[:, None] - x_km)
    times_s = np.zeros((depths_km.size, n_points, depths_km.size, n_points))
    for level in range(depths_km.size):
        times_s[level, :, level] = offsets_km / max(above_km_s[level], below_km_s[level])
    for level, thickness_km in enumerate(np.diff(depths_km)):
        times_s[level, :, level + 1] = np.hypot(offsets_km, thickness_km) / below_km_s[level]
    source = np.searchsorted(depths_km, source_km) * n_points
    sensor = np.searchsorted(depths_km, sensor_km) * n_points + n_points - 1
    return dijkstra(times_s.reshape(depths_km.size * n_points, -1), directed=False, indices=source)[sensor]


@pytest.mark.parametrize("seed", range(40))
def test_no_path_is_faster_than_the_first_arrival(seed):
    """Whole depths put many ends on a boundary, and half the models have slow layers under fast ones."""
    rng = np.random.default_rng(seed)
    tops_km = np.sort(rng.choice(np.arange(-2.0, 12), 4, replace=False))
    velocities_km_s = rng.uniform(2, 8, 4)
    if seed % 2:
        velocities_km_s.sort()
    ray = (rng.uniform(0.5, 40), float(rng.integers(-2, 13)), float(rng.integers(-3, 5)))
    time_s = FlatLayers(tops_km, velocities_km_s).first_arrival_s(*ray)
    shortest_s = shortest_time_s(tops_km, velocities_km_s, *ray)
    assert 0.995 * shortest_s < time_s < shortest_s + 1e-5


@pytest.mark.parametrize("distance_km, depth_km", [(0, 8), (3, 1), (10, 5), (30, 0), (40, 12)])
def test_a_gradient_gives_the_times_of_circular_rays(distance_km, depth_km):
    surface_km_s, gradient = 3.0, 0.15
    layers = layers_of_gradients([(0, surface_km_s), (30, surface_km_s + 30 * gradient)])
    source_km_s = surface_km_s + gradient * depth_km
    stretch = gradient**2 * (distance_km**2 + depth_km**2) / (2 * surface_km_s * source_km_s)
    time_s = FlatLayers(*zip(*layers, strict=True)).first_arrival_s(distance_km, depth_km, 0)
    assert time_s == pytest.approx(np.arccosh(1 + stretch) / gradient, rel=0.003)
