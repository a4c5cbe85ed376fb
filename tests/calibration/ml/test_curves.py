"""The shapes of the distance curve."""

import numpy as np
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.calibration.ml.curves import Nodes, Segments, automatic_nodes


@pytest.mark.parametrize("constants", [{"segments": [70, 1]}, {"log_a0": [[9, 1], [3, 2]]}, {"hypocentral_km": "far"}])
def test_bad_constants_of_the_formula(constants):
    with pytest.raises(mlglm.InputError, match=next(iter(constants))):
        mlglm.station_magnitude("ML", 100, None, 50, **constants)


@pytest.mark.parametrize("n_nodes", [50, 200])
def test_curvature_is_the_integral_of_the_squared_second_derivative(n_nodes):
    log_r = np.linspace(0, 3, n_nodes)
    rows = Nodes(10**log_r, "curvature", 1.0).roughness_rows()
    # F = (log R)² has a second derivative of 2, over three decades.
    assert np.sum((rows @ log_r**2) ** 2) == pytest.approx(2**2 * 3, rel=0.03)
    assert rows @ (1.11 * log_r - 2) == pytest.approx(0, abs=1e-9)


def test_a_curve_on_nodes_is_linear_in_distance():
    nodes_km, values, r_km = np.array([5.0, 20, 100]), np.array([1.0, 3, 2]), np.array([5.0, 11, 20, 90, 100])
    assert Nodes(nodes_km, "curvature", 0).basis(r_km) @ values == pytest.approx(np.interp(r_km, nodes_km, values))


def test_segments_add_their_decades():
    curve = Segments.build([10, 100])
    parameters = np.array([1.0, 0.5, 2.0, 0.001, -2.0])
    assert curve.basis(np.array([1.0, 10, 100, 1000])) @ parameters == pytest.approx([-1.999, -0.99, -0.4, 2.5])
    assert curve.intercepts(parameters) == pytest.approx([-2, -1.5, -4.5])


@pytest.mark.parametrize(("n_signals", "n_nodes"), [(1000, 21), (100, 10), (20, 5)])
def test_automatic_nodes_are_limited_by_the_range_and_by_the_signals(n_signals, n_nodes):
    nodes_km = automatic_nodes(np.geomspace(10, 100, n_signals))
    assert nodes_km == pytest.approx(np.geomspace(10, 100, n_nodes), rel=0.005)
