"""How often 95 % intervals hold the truth, with 35 % of the readings under the noise and 9 % clipped.

Usage: python validation/interval_coverage.py
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import obspy_mlglm as mlglm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers.synthetic_readings import synthetic_network

CENSORING = {"noise": 0.35, "clipped": 0.09}
# 95 % of a normal distribution lie within this many standard deviations.
NORMAL_95 = 1.96


def joint_coverage(per_event, n_regions, n_trials=300):
    """Return, for each kind of term, the fraction of the intervals that hold the true value."""
    is_covered = defaultdict(list)
    for seed in range(n_trials):
        truth = synthetic_network(seed, 200, 30, per_event, n_regions=n_regions, **CENSORING)
        result = mlglm.invert_joint(truth.readings, paths=n_regions > 0)
        # A correction is the negative of its term.
        errors = {
            "events": result.events.magnitude - truth.events,
            "stations": result.stations.correction + truth.stations,
        }
        if n_regions:
            errors["paths"] = result.paths.correction + truth.paths.ravel()
        for table, error in errors.items():
            z = (error / getattr(result, table).uncertainty).dropna()
            is_covered[table].extend(z.abs() < NORMAL_95)
    return {table: np.mean(covered) for table, covered in is_covered.items()}


def network_coverage(per_event):
    """Return the fractions of the network magnitudes whose intervals hold the truth: by Student's t, and by 1.96 σ."""
    truth = synthetic_network(0, 20_000, 300, per_event, **CENSORING)
    events = mlglm.network_magnitudes(truth.readings)
    events["error"] = (events.magnitude - truth.events).abs()
    estimates = events[events.status == "estimate"]
    by_student = np.mean(estimates.error < estimates.half_width_95)
    by_normal = np.mean(estimates.error < NORMAL_95 * estimates.uncertainty)
    return by_student, by_normal


def main():
    """Print the coverage for dense and for sparse networks."""
    for per_event, n_regions in ((30, 0), (6, 0), (30, 4)):
        fractions = [f"{table} {fraction:.1%}" for table, fraction in joint_coverage(per_event, n_regions).items()]
        print(f"joint, {per_event} stations an event, {n_regions} regions:", ", ".join(fractions))
    for per_event in (30, 6):
        student, normal = network_coverage(per_event)
        print(f"network, {per_event} stations an event: half_width_95 {student:.1%}, 1.96 uncertainty {normal:.1%}")


if __name__ == "__main__":
    main()
