"""The rejection of gross errors, on synthetic values and at limits worked out with SciPy."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from obspy_mlglm.stats.likelihood import Censored
from obspy_mlglm.stats.normal_equations import Model
from obspy_mlglm.stats.outliers import fit_without_outliers
from obspy_mlglm.stats.solver import fit_censored
from obspy_mlglm.stats.two_way.model import Layout, solve_effects

THRESHOLD = 4.0


@pytest.mark.parametrize("fraction_of_limit", [0.98, 1.02])
def test_the_limit_in_a_fit_is_students_t_with_a_third_of_the_degrees_of_freedom(fraction_of_limit):
    # Two opposite errors leave the mean at zero, and the median misfit at 0.1.
    n = 40
    values = np.tile([0.1, -0.1], n // 2)
    robust_sigma = stats.median_abs_deviation(values, scale="normal")
    limit = stats.t.isf(stats.norm.sf(THRESHOLD), (n - 1) / 3) * robust_sigma
    values[:2] = fraction_of_limit * limit * np.array([1, -1])

    def solve(keep, previous):
        fit = fit_censored(Censored(values[keep], values[keep]), Model.build(np.ones((keep.sum(), 1))))
        return SimpleNamespace(fit=fit, used=np.flatnonzero(keep))

    _, dropped = fit_without_outliers(solve, values, values, np.ones(n, bool), [np.zeros(n, int)], THRESHOLD, 0.05)
    assert np.flatnonzero(dropped).tolist() == ([0, 1] if fraction_of_limit > 1 else [])


@pytest.mark.parametrize("n_rows", [10, 100, 1000], ids=["small fit", "whole fit", "sampled fit"])
def test_gross_errors_go_and_the_values_that_they_drag_stay(n_rows):
    rng = np.random.default_rng(0)
    row, column = np.divmod(np.arange(n_rows * 6), 6)
    values = rng.normal(5, 1, n_rows)[row] + 0.1 * column + rng.uniform(-0.2, 0.2, row.size)
    errors = np.zeros(row.size)
    errors[[3, 20]] = [3, -4]
    values += errors
    layout = Layout(row, column, np.full(n_rows, np.nan), np.zeros(6, bool))

    def solve(keep, previous):
        return solve_effects(values, values, keep, layout, prior_sigma=0.3, start=previous)

    fit_with = partial(fit_without_outliers, solve, values, values, np.ones(row.size, bool), [row, column])
    solution, dropped = fit_with(threshold=THRESHOLD, min_scale=0.05)
    np.testing.assert_array_equal(np.sign(dropped), np.sign(errors))
    np.testing.assert_array_equal(solution.used, np.flatnonzero(errors == 0))
    assert not fit_with(threshold=None, min_scale=0.05)[1].any()


@pytest.mark.parametrize(("times_the_drag", "goes_at_once"), [(9, False), (11, True)])
def test_a_second_error_goes_with_the_first_if_it_is_ten_times_what_that_drags_the_mean(times_the_drag, goes_at_once):
    """An error of 100 drags the mean of 200 values by 0.5. Either way both errors go, in one round or in two."""
    n = 200
    values = np.tile([0.1, -0.1], n // 2)
    values[:2] = [100, 0.5 + times_the_drag * 0.5]
    n_kept = []

    def solve(keep, previous):
        n_kept.append(keep.sum())
        fit = fit_censored(Censored(values[keep], values[keep]), Model.build(np.ones((keep.sum(), 1))))
        return SimpleNamespace(fit=fit, used=np.flatnonzero(keep))

    _, dropped = fit_without_outliers(solve, values, values, np.ones(n, bool), [np.zeros(n, int)], THRESHOLD, 0.05)
    assert np.flatnonzero(dropped).tolist() == [0, 1]
    assert (n - 1 not in n_kept) == goes_at_once


def dropped_from_table(values, order=slice(None)):
    """Fit rows and columns to a full table, whose values come in this order, and mark those that are dropped."""
    place = np.arange(values.size)[order]
    row, column = np.divmod(place, values.shape[1])
    flat = values.ravel()[place]
    layout = Layout(row, column, np.full(len(values), np.nan), np.zeros(values.shape[1], bool))

    def solve(keep, previous):
        return solve_effects(flat, flat, keep, layout, prior_sigma=0.3, start=previous)

    _, dropped = fit_without_outliers(solve, flat, flat, np.ones(flat.size, bool), layout.factors, THRESHOLD, 0.05)
    return np.isin(np.arange(values.size), place[dropped != 0]).reshape(values.shape)


@pytest.mark.parametrize("n_columns", [4, 30])
def test_rows_that_scatter_more_than_others_keep_their_good_values(n_columns):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, n_columns)) * np.tile([0.15, 0.35], 1000)[:, None]
    values[0, 0] += 2.5
    values[2, :2] += [3, -3]
    dropped = dropped_from_table(values)
    assert dropped[0, 0] and dropped[2, :2].all() and dropped[:3].sum() == 3
    assert dropped.any(axis=1).mean() < 0.01
    np.testing.assert_array_equal(dropped_from_table(values, rng.permutation(values.size)), dropped)
