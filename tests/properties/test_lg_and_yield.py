"""Properties of the Lg fits, the censored regression and the yield curves."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_mlglm as mlglm
from obspy_mlglm.api.yields import apply_yield_curve, regress_file
from obspy_mlglm.calibration.censored_values import parse_limits

from helpers.damaged_text import ODD_CELLS, any_content, damaged
from helpers.regression_data import ratios
from helpers.synthetic_lg import synthetic_lg

seeds = st.integers(0, 10**6)
cells = st.sampled_from([*ODD_CELLS, "1e300", "1e-300", ">0", "<0"]) | st.text() | st.text("0123456789.e-<>= kt")

POINTS = ["x,y,status\n1,2.1,=\n2,3.9,=\n3,6.2,=\n4,7,>\n", "x,lower,upper\n1,2,2\n2,4.1,4.1\n3,5,7\n4,,9\n"]
EXPLOSIONS = "yield_kt,yield_sd,magnitude,magnitude_sd\n2,0.2,4.7,0.03\n10,1,5.2,0.03\n60,6,5.7,0.03\n>100,,6,0.03\n"


def q0_and_eta(result):
    """Return each path's Q0 and η, in the order of the stations' names."""
    return result.paths.sort_values("station")[["q0", "q0_sd", "eta_applied"]].to_numpy()


@settings(max_examples=5)
@given(seeds)
def test_the_order_of_lg_readings_changes_nothing(seed):
    synthetic = synthetic_lg(seed, n_events=12, n_stations=4)
    shuffled = synthetic.readings.sample(frac=1, random_state=seed)
    tables = (synthetic.readings, shuffled)
    first, second = (mlglm.lg_path_q(table, synthetic.magnitudes) for table in tables)
    np.testing.assert_allclose(q0_and_eta(second), q0_and_eta(first), rtol=1e-5)
    first, second = (mlglm.invert_lg(table, mean_magnitude=5) for table in tables)
    np.testing.assert_allclose(q0_and_eta(second), q0_and_eta(first), rtol=1e-5)
    first_magnitudes, second_magnitudes = (
        result.events.sort_values("event")["magnitude"] for result in (first, second)
    )
    np.testing.assert_allclose(second_magnitudes, first_magnitudes, atol=1e-5)


@settings(max_examples=5)
@given(seeds)
def test_ten_times_the_amplitudes_and_one_unit_more_leave_q_unchanged(seed):
    synthetic = synthetic_lg(seed, n_events=12, n_stations=4)
    larger = synthetic.readings.assign(amplitude_nm=10 * synthetic.readings["amplitude_nm"])
    first = mlglm.invert_lg(synthetic.readings, mean_magnitude=5)
    second = mlglm.invert_lg(larger, mean_magnitude=6)
    np.testing.assert_allclose(q0_and_eta(second), q0_and_eta(first), rtol=1e-5)
    np.testing.assert_allclose(second.events["magnitude"], first.events["magnitude"] + 1, atol=1e-5)
    first = mlglm.lg_path_q(synthetic.readings, synthetic.magnitudes)
    second = mlglm.lg_path_q(larger, synthetic.magnitudes + 1)
    np.testing.assert_allclose(q0_and_eta(second), q0_and_eta(first), rtol=1e-5)


@settings(max_examples=5)
@given(st.permutations(range(51)))
def test_the_order_of_points_changes_no_line(order):
    first = mlglm.censored_regression(*ratios())
    second = mlglm.censored_regression(*(column[order] for column in ratios()))
    assert (second.slope, second.intercept, second.sigma) == pytest.approx((first.slope, first.intercept, first.sigma))


@given(st.lists(cells, max_size=5))
def test_any_text_gives_ordered_limits_or_none(texts):
    lower, upper = parse_limits(texts, "kt")
    assert ((lower <= upper) | (np.isnan(lower) & np.isnan(upper))).all()


def write_content(tmp_path_factory, content):
    """Write bytes or a text to a file, and return its name."""
    file = tmp_path_factory.getbasetemp() / "censored.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
    return str(file)


@pytest.mark.filterwarnings("ignore")
@given(any_content | damaged(POINTS))
def test_any_file_of_points_is_fitted_or_refused(tmp_path_factory, content):
    with suppress(mlglm.InputError):
        regress_file(write_content(tmp_path_factory, content), mlglm.Settings())


@pytest.mark.filterwarnings("ignore")
@given(any_content | damaged([EXPLOSIONS]))
def test_any_file_of_explosions_is_fitted_or_refused(tmp_path_factory, content):
    with suppress(mlglm.InputError):
        apply_yield_curve(write_content(tmp_path_factory, content), None, mlglm.Settings(resamples=100))


@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from(["yield_kt", "magnitude", "yield_sd", "yield_rounding", "magnitude_sd"]), st.integers(0, 4), cells
)
def test_any_cell_of_a_table_of_yields_is_used_or_refused(column, row, cell):
    columns = {"yield_kt": [2, 10, 29, 60, "100-150"], "magnitude": [4.71, 5.15, 5.46, 5.72, 5.95]}
    table = pd.DataFrame(columns | dict.fromkeys(["yield_sd", "yield_rounding", "magnitude_sd"], 0.03), dtype=object)
    table.loc[row, column] = cell
    with suppress(mlglm.InputError):
        mlglm.calibrate_yield(table, resamples=100)
