"""Steps that were put into a series are found, and no others."""

from dataclasses import replace

import numpy as np

from obspy_mlglm.stats.change_points.search import Criteria, find_steps
from obspy_mlglm.stats.change_points.series import Series

CRITERIA = Criteria(false_alarm_rate=0.05, min_size=0.2)


def test_noise_has_steps_less_often_than_the_stated_rate():
    rng = np.random.default_rng(0)
    assert np.mean([bool(find_steps(Series.of_exact(rng.normal(size=100), 1), CRITERIA)) for _ in range(200)]) < 0.05


def test_a_run_shorter_than_a_block_is_found_to_the_value():
    values = np.repeat([0.0, 3.0, 0.0, -2.0], [1003, 20, 1500, 677]) + np.random.default_rng(0).normal(0, 0.2, 3200)
    assert find_steps(Series.of_exact(values, 0.2), CRITERIA) == [1003, 1023, 2523]


def test_a_significant_step_that_is_too_small_is_left():
    assert find_steps(Series.of_exact(np.repeat([0.0, 0.15], 500), 0.1), CRITERIA) == []


def test_no_step_lies_between_equal_times():
    series = replace(Series.of_exact(np.repeat([0.0, 1.0], 20), 0.1), time=np.zeros(40))
    assert find_steps(series, CRITERIA) == []
