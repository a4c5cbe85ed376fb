"""How often 95 % intervals hold the truth, with 35 % of the readings under the noise and 9 % clipped.

Usage: python validation/interval_coverage.py
"""

import sys
from pathlib import Path

import numpy as np

import obspy_mlglm as mlglm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers.synthetic_readings import plant

for per_event, n_regions in ((30, 0), (6, 0), (30, 4)):
    z = {"events": [], "stations": [], "paths": []}
    for seed in range(300):
        model = plant(seed, 200, 30, per_event, noise=0.35, clipped=0.09, n_regions=n_regions)
        result = mlglm.invert_joint(model.readings, paths=bool(n_regions))
        z["events"] += list((result.events.magnitude - model.events) / result.events.uncertainty)
        z["stations"] += list((result.stations.correction + model.stations) / result.stations.uncertainty)
        if n_regions:
            z["paths"] += list((result.paths.correction + model.paths.ravel()) / result.paths.uncertainty)
    shares = [f"{name} {np.sum(np.abs(v) < 1.96) / np.isfinite(v).sum():.1%}" for name, v in z.items() if v]
    print(f"joint, {per_event} stations an event, {n_regions} regions:", ", ".join(shares))

for per_event in (30, 6):
    model = plant(0, 20_000, 300, per_event, noise=0.35, clipped=0.09)
    events = mlglm.network_magnitudes(model.readings)
    off = (events.magnitude - model.events).abs()[events.status == "estimate"]
    by_t, by_normal = (np.mean(off < width[off.index]) for width in (events.half_width_95, 1.96 * events.uncertainty))
    print(f"network, {per_event} stations an event: half_width_95 {by_t:.1%}, 1.96 uncertainty {by_normal:.1%}")
