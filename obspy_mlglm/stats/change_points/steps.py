"""The size and the significance of a step in a series, by generalised least squares.

The n parts of a cluster, which are values or smaller clusters, share an error of the variance τ² (1 - 1/n) besides
their own. A value that is alone thus keeps its own variance, and the mean of a large cluster is uncertain by τ. A step
that lies within clusters is tested with all their values. One that lies between clusters is tested as if each were a
single value.
"""

from typing import NamedTuple

import numpy as np

from obspy_mlglm.core.arrays import Floats, Ints
from obspy_mlglm.stats.change_points.series import Linearised, Series
from obspy_mlglm.stats.likelihood import TINY
from obspy_mlglm.stats.normal_equations import sum_by


class Step(NamedTuple):
    """The level after a position of a series, less the level before it."""

    size: float
    #: The standard deviation of the size. It is NaN where the size is only a limit.
    sd: float
    #: -1 where the true size is at most ``size``, +1 where it is at least that, and 0 where it is an estimate.
    open_side: int
    #: The size and its standard deviation in a score test of no step. Without bounds they are ``size`` and ``sd``.
    tested_size: float
    tested_sd: float


class RunScores(NamedTuple):
    """The test for a shift of each run of blocks against the others. Entry [i, j] is for the blocks i to j - 1."""

    #: The shift is score / information, and its variance is 1 / information.
    score: Floats
    information: Floats


class _Rank(NamedTuple):
    """The clusters of one rank that have more than one part."""

    #: The positions of their values, and the cluster and the information of each.
    members: Ints
    cluster: Ints
    information: Floats
    #: The variance of each cluster's shared error, given its values.
    variance: Floats


def measure_step(series: Series, position: int) -> Step:
    """Measure the step between the values before this position and the rest.

    >>> step = measure_step(Series.of_exact(np.array([1.0, 1, 3, 3]), sd=0.5), 2)
    >>> step.size, step.sd
    (2.0, 0.5)
    """
    before = series[:position]
    after = series[position:]
    edges = np.array([0, position, len(series)])
    tested_size, tested_sd = _shift_of_second_block(series, series.linearised(series.level), edges)
    difference = after.level - before.level
    if before.open_side or after.open_side:
        open_side = int(np.sign(after.open_side - before.open_side))
        # Two limits on the same side say nothing of their difference.
        return Step(difference if open_side else 0.0, np.nan, open_side, tested_size, tested_sd)
    levels = np.repeat([before.level, after.level], np.diff(edges))
    further_shift, sd = _shift_of_second_block(series, series.linearised(levels), edges)
    return Step(difference + further_shift, sd, 0, tested_size, tested_sd)


def _shift_of_second_block(series: Series, values: Linearised, edges: Ints) -> tuple[float, float]:
    """Return the shift of the second of two blocks against the first, and its standard deviation."""
    runs = score_runs(series, values, edges)
    information = runs.information[1, 2]
    return float(runs.score[1, 2] / information), float(information**-0.5)


def score_runs(series: Series, values: Linearised, edges: Ints) -> RunScores:
    """Test every run of consecutive blocks for a shift against the other blocks.

    Parameters
    ----------
    series : Series
        It gives the clusters.
    values : Linearised
        The series, linearised at its level.
    edges : array of int
        The position at which each block starts, and last the length of the series.
    """
    n_blocks = edges.size - 1
    block = np.repeat(np.arange(n_blocks), np.diff(edges))
    information = np.diag(sum_by(block, values.information, n_blocks))
    values, ranks = eliminate_shared_errors(values, series.clusters, series.cluster_sd)
    score = sum_by(block, values.score, n_blocks)
    for rank in ranks:
        cell = rank.cluster * n_blocks + block[rank.members]
        coupling = sum_by(cell, rank.information, rank.variance.size * n_blocks).reshape(-1, n_blocks)
        information -= coupling.T @ (rank.variance[:, None] * coupling)

    # Eliminate the level that all blocks share.
    with_level = information.sum(axis=1)
    score = score - with_level * score.sum() / with_level.sum()
    information = information - np.outer(with_level, with_level) / with_level.sum()

    # The sum over a run is the difference of two running sums.
    running_score = np.append(0, np.cumsum(score))
    running_information = np.zeros((n_blocks + 1, n_blocks + 1))
    running_information[1:, 1:] = information.cumsum(axis=0).cumsum(axis=1)
    diagonal = np.diag(running_information)
    return RunScores(
        score=running_score[None, :] - running_score[:, None],
        information=np.maximum(diagonal[None, :] + diagonal[:, None] - 2 * running_information, TINY),
    )


def eliminate_shared_errors(values: Linearised, clusters: Ints, cluster_sd: float) -> tuple[Linearised, list[_Rank]]:
    """Take the errors that the clusters share out of the values, rank by rank.

    Returns
    -------
    values : Linearised
        With the covariance V of the values, their scores are V⁻¹ · residuals, and their information is V⁻¹ · 1.
    ranks : list
        What V⁻¹ is made of.
    """
    score = values.score.copy()
    information = values.information.copy()
    ranks = []
    first_of_part = np.arange(score.size)
    for numbers in clusters:
        _, first_of_cluster, cluster = np.unique(numbers, return_index=True, return_inverse=True)
        n_parts = np.bincount(cluster[first_of_part])
        first_of_part = first_of_cluster
        is_shared = n_parts > 1
        members = np.flatnonzero(is_shared[cluster])
        cluster = (np.cumsum(is_shared) - 1)[cluster[members]]
        prior_variance = cluster_sd**2 * (1 - 1 / n_parts[is_shared])
        total_information = sum_by(cluster, information[members], prior_variance.size)
        total_score = sum_by(cluster, score[members], prior_variance.size)
        variance = prior_variance / (1 + prior_variance * total_information)
        ranks.append(_Rank(members, cluster, information[members], variance))
        score[members] -= information[members] * (variance * total_score)[cluster]
        information[members] *= 1 - (variance * total_information)[cluster]
    return Linearised(score, information), ranks
