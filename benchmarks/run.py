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
from functools import partial
from pathlib import Path

import archive
import numpy as np
import obspy
import peers
import tables

import obspy_mlglm as mlglm

HORIZONTAL_CHANNELS = "*[NE]"


def timed(work, repeats=3):
    """Run the work some times. Return the shortest time in s, and the result."""
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times_s.append(time.perf_counter() - start)
    return min(times_s), result


def peak_memory_mb():
    """Return the most memory that this process has held. macOS counts it in bytes, and Linux in kB."""
    units_per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb


def print_comparison(ours_s, peer, theirs_s, remark):
    """Print our time beside the peer's."""
    ratio = f"{theirs_s / ours_s:.1f} times faster" if theirs_s > ours_s else f"{ours_s / theirs_s:.1f} times its time"
    print(f"  ours {ours_s:.4g} s, {peer} {theirs_s:.4g} s: {ratio}; {remark}")


def largest_difference(result, peer_magnitudes):
    """Say how far the peer's event magnitudes are from those of our inversion."""
    return f"largest difference {np.abs(result.events['magnitude'] - peer_magnitudes).max():.0e}"


# A job's docstring is the heading of its output.


def amplitudes():
    """ML amplitudes of 300 events on the demo's channels"""
    from obspy.taup import TauPyModel

    inventory, events, all_records = archive.repeated(300)
    records = [(origin, stream.select(channel=HORIZONTAL_CHANNELS)) for origin, stream in all_records]
    all_traces = obspy.Stream([trace for _, stream in records for trace in stream])
    ours_s, readings = timed(lambda: mlglm.measure(all_traces, inventory, events, "ML"))

    # The peer is slow, so it gets only the first events. Sorted, their traces are in the order of our rows.
    model = TauPyModel("iasp91")
    sample = [(origin, trace) for origin, stream in records[:30] for trace in stream.copy().sort()]
    theirs_s, theirs_nm = timed(
        lambda: [peers.obspy_amplitude(trace, inventory, origin, model) for origin, trace in sample], repeats=1
    )
    difference = np.median(np.abs(np.log10(readings["amplitude_nm"][: len(sample)] / theirs_nm)))
    remark = f"median difference {difference:.3f} in log10"
    print("  for each trace:")
    print_comparison(ours_s / len(all_traces), "ObsPy recipe", theirs_s / len(sample), remark)

    with tempfile.TemporaryDirectory() as folder:
        write_records(records, folder)
        from_disk_s, _ = timed(lambda: mlglm.measure(folder, inventory, events, "ML"))
        reading_s, _ = timed(lambda: [len(obspy.read(file)) for file in Path(folder).iterdir()])
    print("  from disk:")
    print_comparison(from_disk_s, "obspy.read", reading_s, f"{len(all_traces)} traces")


def censored():
    """Censored inversion: 1 million readings, 50,000 events, 300 stations"""
    table = peers.solvable(tables.readings(50_000, 300, 20))
    ours_s, result = timed(lambda: mlglm.invert_joint(table, outlier_sigma=None))
    theirs_s, (magnitudes, n_passes) = timed(lambda: peers.em(table), repeats=1)
    print_comparison(ours_s, f"EM ({n_passes} passes)", theirs_s, largest_difference(result, magnitudes))
    with_outliers_s, _ = timed(lambda: mlglm.invert_joint(table))
    print(f"  with the rejection of outliers: {with_outliers_s:.3g} s")


def lifelines():
    """Censored inversion: 10,000 readings, 600 terms"""
    table = peers.solvable(tables.readings(500, 100, 20))
    ours_s, result = timed(lambda: mlglm.invert_joint(table, outlier_sigma=None), repeats=10)
    with warnings.catch_warnings(action="ignore"):
        theirs_s, magnitudes = timed(lambda: peers.lifelines_fit(table), repeats=1)
    print_comparison(ours_s, "lifelines", theirs_s, largest_difference(result, magnitudes))


def least_squares():
    """Least squares: 1 million readings, 1,000 stations, each event seen by neighbours only"""
    table = tables.readings(100_000, 1000, 10, noise=0, clipped=0, neighbours=True)
    ours_s, result = timed(lambda: mlglm.invert_joint(table, estimator="ls", outlier_sigma=None))
    theirs_s, magnitudes = timed(lambda: peers.within_fit(table))
    print_comparison(ours_s, "within-py", theirs_s, largest_difference(result, magnitudes))


def network():
    """Network magnitudes of 100,000 events, 10 readings each"""
    table = tables.readings(100_000, 300, 10)
    ours_s, events = timed(lambda: mlglm.network_magnitudes(table))
    theirs_s, _ = timed(lambda: table.groupby("event")["magnitude"].mean())
    print_comparison(ours_s, "pandas mean", theirs_s, f"{len(events)} events")


def growth():
    """Time and peak memory of the whole process, at one and at ten times the size, with default settings"""
    for job in ("measure", "censored", "least_squares", "network", "paths"):
        for factor in (1, 10):
            run_in_new_process("--size", job, str(factor))


def time_at_size(job, factor):
    """Return the time in s of one job of `growth`, at a multiple of its size."""
    if job == "measure":
        inventory, events, records = archive.repeated(300 * factor)
        with tempfile.TemporaryDirectory() as folder:
            write_records(records, folder)
            time_s, _ = timed(lambda: mlglm.measure(folder, inventory, events, "ML"), repeats=1)
        return time_s

    if job == "censored":
        work = partial(mlglm.invert_joint, tables.readings(50_000 * factor, 300, 20))
    elif job == "least_squares":
        table = tables.readings(100_000 * factor, 1000, 10, noise=0, clipped=0, neighbours=True)
        work = partial(mlglm.invert_joint, table, estimator="ls")
    elif job == "network":
        work = partial(mlglm.network_magnitudes, tables.readings(100_000 * factor, 300, 10))
    else:
        work = partial(mlglm.invert_joint, tables.readings(5000 * factor, 200, 20, n_regions=10 * factor), paths=True)
    time_s, _ = timed(work, repeats=1)
    return time_s


def write_records(records, folder):
    """Write a miniSEED file for each event of an archive."""
    for number, (_, stream) in enumerate(records):
        stream.write(f"{folder}/{number}.mseed")


def run_in_new_process(*arguments):
    """Run this script again, with these arguments."""
    subprocess.run([sys.executable, __file__, *arguments], check=True)


JOBS = {job.__name__: job for job in (amplitudes, censored, lifelines, least_squares, network, growth)}


def main(arguments):
    """Run the jobs that are named, or all of them."""
    if arguments[:1] == ["--size"]:
        _, job, factor = arguments
        time_s = time_at_size(job, int(factor))
        print(f"  {job} × {factor}: {time_s:.3g} s, {peak_memory_mb():.0f} MB")
    elif set(arguments) - set(JOBS):
        sys.exit(f"Choose from: {', '.join(JOBS)}")
    elif len(arguments) == 1:
        job = JOBS[arguments[0]]
        print(job.__doc__, flush=True)
        job()
    else:
        for name in arguments or JOBS:
            run_in_new_process(name)


if __name__ == "__main__":
    main(sys.argv[1:])
