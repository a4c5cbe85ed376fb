"""The bias of small events when the Yellowstone readings are censored at a raised noise level.

Usage: python validation/yellowstone_censoring.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm


def biases(data):
    """The mean errors for real readings, and for a twin with the same geometry and Gaussian scatter."""
    folder = Path(data) / "yellowstone-ml"
    rows = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    curve = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-DIST-CORR.csv").to_numpy()
    distance_term = -np.interp(rows.Rhyp, *curve.T)
    real = pd.DataFrame({"event": rows.Evid, "station": rows.Net + "." + rows.Sta})
    real["magnitude"] = np.log10(rows.halfAmpH) + distance_term
    fit = mlglm.invert_joint(real, outlier_sigma=None)
    scatter = np.random.default_rng(0).normal(0, fit.sigma, len(real))
    twin = real.assign(magnitude=real.magnitude - fit.readings.residual + scatter)
    results = []
    for name, whole in (("real", real), ("Gaussian", twin)):
        for noise, offset in (("one magnitude", 0.0), ("one amplitude", distance_term)):
            for share in (0.3, 0.5):
                bound = (whole.magnitude - offset).quantile(share) + offset
                results.append({"readings": name, "noise": noise, "censored": share} | errors(whole, bound))
    return pd.DataFrame(results)


def errors(whole, bound):
    """Of the smaller half of the events, where a signal is left, against their own uncensored magnitudes."""

    def magnitudes(readings):
        return {
            "mean_of_detections": mlglm.network_magnitudes(readings, average="mean").set_index("event"),
            "network": mlglm.network_magnitudes(readings).set_index("event"),
            "joint": mlglm.invert_joint(readings).events.set_index("event"),
        }

    status = np.where(whole.magnitude < bound, "noise", "signal")
    truth, found = (
        magnitudes(whole),
        magnitudes(whole.assign(status=status, magnitude=np.maximum(whole.magnitude, bound))),
    )
    small = (found["joint"].n_signal > 0) & (truth["joint"].magnitude < truth["joint"].magnitude.median())
    return {"events": small.sum()} | {k: (found[k].magnitude - truth[k].magnitude)[small].mean() for k in found}


if __name__ == "__main__":
    print(biases(sys.argv[1]).round(3).to_string(index=False))
