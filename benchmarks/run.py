"""Time each job beside its peer, on one core.

Usage: python benchmarks/run.py [JOB ...]. Each job runs in a process of its own, so that its peak memory is its own.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import archive
import numpy as np
import obspy
import peers
import tables

import obspy_mlglm as mlglm


def timed(work, repeats=3):
    """The least time of some runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def compare(ours_s, peer, theirs_s, difference):
    print(f"  ours {ours_s:.4g} s, {peer} {theirs_s:.4g} s: ", end="")
    print(
        f"{theirs_s / ours_s:.1f} times faster" if theirs_s > ours_s else f"{ours_s / theirs_s:.1f} times its time",
        end="",
    )
    print(f"; {difference}")


def amplitudes():
    """ML amplitudes of 300 events on the demo's channels"""
    from obspy.taup import TauPyModel

    inventory, events, streams = archive.repeated(300)
    pairs = list(streams)
    stream = obspy.Stream([trace for _, part in pairs for trace in part.select(channel="*[NE]")])
    ours_s, readings = timed(lambda: mlglm.measure(stream, inventory, events, "ML"))
    model = TauPyModel("iasp91")
    some = [(origin, trace) for origin, part in pairs[:30] for trace in part.select(channel="*[NE]").sort()]
    theirs_s, theirs = timed(lambda: [peers.obspy_recipe(trace, inventory, origin, model) for origin, trace in some], 1)
    off = np.median(np.abs(np.log10(readings["amplitude_nm"][: len(some)] / theirs)))
    print("  for each trace:")
    compare(ours_s / len(stream), "ObsPy recipe", theirs_s / len(some), f"median difference {off:.3f} in log10")
    with tempfile.TemporaryDirectory() as folder:
        for number, (_, part) in enumerate(pairs):
            part.select(channel="*[NE]").write(f"{folder}/{number}.mseed")
        disk_s, _ = timed(lambda: mlglm.measure(folder, inventory, events, "ML"))
        decode_s, _ = timed(lambda: [len(obspy.read(file)) for file in Path(folder).iterdir()])
    print("  from disk:")
    compare(disk_s, "obspy.read", decode_s, f"{len(stream)} traces")


def censored():
    """Censored inversion: 1 million readings, 50,000 events, 300 stations"""
    table = peers.solvable(tables.readings(50_000, 300, 20)[0])
    ours_s, result = timed(lambda: mlglm.invert_joint(table, outlier_sigma=None))
    theirs_s, (theirs, passes) = timed(lambda: peers.em(table), 1)
    off = np.abs(result.events["magnitude"] - theirs).max()
    compare(ours_s, f"EM ({passes} passes)", theirs_s, f"largest difference {off:.0e}")
    print(f"  with the rejection of outliers: {timed(lambda: mlglm.invert_joint(table))[0]:.3g} s")


def lifelines():
    """Censored inversion: 10,000 readings, 600 terms"""
    table = peers.solvable(tables.readings(500, 100, 20)[0])
    ours_s, result = timed(lambda: mlglm.invert_joint(table, outlier_sigma=None), 10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs_s, theirs = timed(lambda: peers.lifelines_fit(table), 1)
    compare(
        ours_s, "lifelines", theirs_s, f"largest difference {np.abs(result.events['magnitude'] - theirs).max():.0e}"
    )


def least_squares():
    """Least squares: 1 million readings, 1,000 stations, each event seen by neighbours only"""
    table = tables.readings(100_000, 1000, 10, noise=0, clipped=0, neighbours=True)[0]
    ours_s, result = timed(lambda: mlglm.invert_joint(table, estimator="ls", outlier_sigma=None))
    theirs_s, theirs = timed(lambda: peers.within_fit(table))
    compare(
        ours_s, "within-py", theirs_s, f"largest difference {np.abs(result.events['magnitude'] - theirs).max():.0e}"
    )


def network():
    """Network magnitudes of 100,000 events, 10 readings each"""
    table = tables.readings(100_000, 300, 10)[0]
    ours_s, events = timed(lambda: mlglm.network_magnitudes(table))
    theirs_s, _ = timed(lambda: table.groupby("event")["magnitude"].mean())
    compare(ours_s, "pandas mean", theirs_s, f"{len(events)} events")


def _size(job, factor):
    """One of the jobs at a multiple of its size, with no peer."""
    if job == "measure":
        inventory, events, streams = archive.repeated(300 * factor)
        with tempfile.TemporaryDirectory() as folder:
            for number, (_, part) in enumerate(streams):
                part.write(f"{folder}/{number}.mseed")
            return timed(lambda: mlglm.measure(folder, inventory, events, "ML"), 1)[0]
    shape, options, call = {
        "censored": ((50_000 * factor, 300, 20), {}, mlglm.invert_joint),
        "least_squares": (
            (100_000 * factor, 1000, 10),
            {"noise": 0, "clipped": 0, "neighbours": True},
            lambda table: mlglm.invert_joint(table, estimator="ls"),
        ),
        "network": ((100_000 * factor, 300, 10), {}, mlglm.network_magnitudes),
        "paths": (
            (5000 * factor, 200, 20),
            {"n_regions": 10 * factor},
            lambda table: mlglm.invert_joint(table, paths=True),
        ),
    }[job]
    table = tables.readings(*shape, **options)[0]
    return timed(lambda: call(table), 1)[0]


def growth():
    """Time and peak memory of the whole process, at one and at ten times the size, with default settings"""
    for job in ("measure", "censored", "least_squares", "network", "paths"):
        for factor in (1, 10):
            subprocess.run([sys.executable, __file__, "--size", job, str(factor)], check=True)


JOBS = {job.__name__: job for job in (amplitudes, censored, lifelines, least_squares, network, growth)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(JOBS)
    if names[0] == "--size":
        print(f"  {names[1]} × {names[2]}: {_size(names[1], int(names[2])):.3g} s, {peak_mb():.0f} MB")
    elif set(names) - set(JOBS):
        sys.exit(f"Choose from: {', '.join(JOBS)}")
    elif len(names) == 1:
        print(JOBS[names[0]].__doc__, flush=True)
        JOBS[names[0]]()
    else:
        for name in names:
            subprocess.run([sys.executable, __file__, name], check=True)
