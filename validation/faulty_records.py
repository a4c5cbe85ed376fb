"""The figures of docs/faulty-records.md.

Usage: python validation/faulty_records.py DATA_FOLDER
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from scipy.signal import butter, decimate, firwin, lfilter, resample, resample_poly

import obspy_mlglm as mlglm
from obspy_mlglm.magnitudes.horizontals import MAX_DIFFERENCE
from obspy_mlglm.waveforms.clipping import AT_FULL_SCALE, clipped_times
from obspy_mlglm.waveforms.quality import assemble, has_glitch, without_spikes
from obspy_mlglm.waveforms.samples import Samples

#: The sets in which many sensors clip. Their records are listed, and do not count towards the false alarms.
CLIPPED_SETS = ("hawaii-2019-clipped", "samos-2020")
LOCAL_SETS = ("bohemia-2018", "iceland-dike", "kj-geothermal", "nz-samba", "preston-new-road")
#: Windows around a record's largest value, in seconds.
WINDOWS = {"50 s": (-20, 30), "6 s": (-3, 3)}
LIMITS = (0.3, 0.5, 0.7, 0.9)
OVERSAMPLING = 4
#: A record whose half cycles last more samples than this is finely sampled.
FINE_SAMPLES = 25


def real_records(data):
    """List the set, the name and the longest gap-free segment of every real record."""
    streams = [("demo", mlglm.demo_data()[0])]
    for file in sorted([*data.glob("*/waveforms/**/*"), *data.glob("*/raw-*/**/*")]):
        if file.is_file():
            streams.append((file.relative_to(data).parts[0], obspy.read(file)))
    records = []
    for folder, stream in streams:
        for trace in stream:
            segments = assemble([trace], trace.stats.starttime.timestamp, (0, 1e5)).segments()
            longest = max(segments, key=lambda segment: segment.data.size)
            records.append((folder, f"{trace.id} {trace.stats.starttime.date}", longest))
    return records


def around_peak(segment, window):
    """Cut a window around the largest value of a segment."""
    segment, _ = without_spikes(segment)
    peak_s = segment.start + np.abs(segment.centred().data).argmax() / segment.rate
    return segment.cut((peak_s + window[0], peak_s + window[1]))


def found_as_they_are(records):
    """Print the records that are found clipped short of full scale."""
    for label, window in WINDOWS.items():
        found = {}
        for folder, name, segment in records:
            times, description = clipped_times(around_peak(segment, window), None)
            if times.size and (description != AT_FULL_SCALE or folder in CLIPPED_SETS):
                found.setdefault(folder, []).append(name)
        for folder, names in found.items():
            print(f"{label}, {folder}, {len(names)}: {', '.join(names)}")
    print(sum(folder not in CLIPPED_SETS for folder, _, _ in records), "records outside", CLIPPED_SETS)


def clipped_copies(window, fraction):
    """Clip a record at a fraction of its peak, in each way in which a recording system can."""
    motion = resample(window.centred().data, OVERSAMPLING * window.data.size)
    motion *= np.sign(motion[np.abs(motion).argmax()])
    limit = fraction * motion.max()
    cut = np.clip(motion, -limit, limit)
    # A high-pass after the limit, far below the waves, makes the tops sag.
    coupling = butter(1, 0.02 / (OVERSAMPLING * half_cycle_samples(window)), "highpass")
    analogue = {
        "sensor": cut,
        "one side": np.minimum(motion, limit),
        "sagging": lfilter(*coupling, cut),
        "gradual": limit * np.tanh(motion / limit),
    }
    copies = {kind: decimate(values, OVERSAMPLING, ftype="fir") for kind, values in analogue.items()}
    copies["digital"] = cut[::OVERSAMPLING]
    return {kind: Samples(np.rint(values), 0, window.rate) for kind, values in copies.items()}


def half_cycle_samples(window):
    """Count the samples of the half cycle that holds the largest value."""
    data = window.centred().data
    half_cycle = np.append(0, np.cumsum(np.diff(data > 0)))
    return np.count_nonzero(half_cycle == half_cycle[np.abs(data).argmax()])


def detection(records):
    """Clip the sound records that reach 5,000 counts, and tabulate the percentage that is found."""
    rows = []
    for _, _, segment in records:
        for label, span in WINDOWS.items():
            window = around_peak(segment, span)
            is_large = np.abs(window.centred().data).max() > 5000 and window.data.size > 100
            if not is_large or clipped_times(window, None).times.size:
                continue
            sampling = "fine" if half_cycle_samples(window) > FINE_SAMPLES else "coarse"
            for fraction in LIMITS:
                for kind, copy in clipped_copies(window, fraction).items():
                    is_found = clipped_times(copy, None, in_counts=False).times.size > 0
                    rows.append((label, sampling, kind, fraction, 100 * is_found))
    table = pd.DataFrame(rows, columns=["window", "sampling", "kind", "limit", "found"])
    rates = table.pivot_table("found", ["window", "sampling", "kind"], "limit").round()
    return rates.assign(n=table.groupby(["window", "sampling", "kind"]).size() // len(LIMITS))


def sharp_pulses(records):
    """Count the local records whose sharpest pulse is taken for a spike or a glitch, also at lower sampling rates."""
    counts = Counter()
    for folder, _, segment in records:
        if folder not in LOCAL_SETS:
            continue
        for factor in (1, 2, 4):
            # Like a digitiser's, this filter passes up to 0.8 of the Nyquist frequency, and stops from there to 1.
            anti_alias = firwin(64 * factor + 1, 0.9 / factor, window=("kaiser", 9))
            values = resample_poly(segment.centred().data, 1, factor, window=anti_alias)[40:-40]
            record = Samples(np.rint(values), 0, segment.rate / factor, 1.0)
            pulse_s = np.abs(np.diff(record.data)).argmax() / record.rate
            mended, spike_times = without_spikes(record)
            counts[factor, "records"] += 1
            counts[factor, "spike"] += bool(np.any(np.abs(spike_times - pulse_s) < 0.5))
            counts[factor, "glitch"] += has_glitch(mended.cut((pulse_s - 2, pulse_s + 3)), reach_s=2)
    return pd.Series(counts).unstack().rename_axis("decimation")


def false_alarms(records):
    """Count the windows of 6, 20 and 60 s, anywhere in the records without known clipping, that are called clipped."""
    counts = Counter()
    for folder, name, segment in records:
        largest = np.abs(segment.data).max()
        if folder in CLIPPED_SETS or ".OSG." in name or largest > 6e6 or largest in (2047, 2048):
            continue
        for length_s in (6, 20, 60):
            for index in range(min(int((segment.end - segment.start) / length_s), 8)):
                start_s = segment.start + index * length_s
                window = segment.cut((start_s, start_s + length_s))
                if window.data.size > 20:
                    counts["windows"] += 1
                    counts["clipped"] += clipped_times(window, None, in_counts=False).times.size > 0
    return pd.Series(counts)


def horizontal_differences(data):
    """Tabulate how much the log10 amplitudes of two horizontals differ, where both are signals."""
    measured = [mlglm.measure(*mlglm.demo_data(), ["ML"])]
    for name in (*LOCAL_SETS, "mtcarmel-2008", "samos-2020", "seisan-readings"):
        folder = data / name
        measured.append(mlglm.measure(folder / "waveforms", folder / "stations", folder / "events.csv", ["ML"]))
    reported = [mlglm.read_readings(file) for file in sorted(data.glob("agency-quakeml/*.xml"))]
    manual = pd.read_csv(data / "yellowstone-ml" / "yellowstone.amps.clean.geobalanced.csv")
    automatic = pd.read_csv(data / "yellowstone-ml" / "2020.auto.amps.csv").query("RA > 3 * RN and TA > 3 * TN")
    differences = {
        "measured here": differences_of_pairs(pd.concat(measured)),
        "INGV and NCSS": differences_of_pairs(pd.concat(reported)),
        "Yellowstone, E and N": np.log10(manual.AmpE / manual.AmpN).abs(),
        "Yellowstone, R and T": np.log10(automatic.RA / automatic.TA).abs(),
    }
    rows = {
        name: (len(values), values.median(), values.quantile(0.99), values.max(), (values > MAX_DIFFERENCE).sum())
        for name, values in differences.items()
    }
    return pd.DataFrame(rows, ["pairs", "median", "99 %", "largest", "over the limit"]).T.round(2)


def differences_of_pairs(readings):
    """Return the absolute difference in log10 amplitude of each sensor that has two horizontal signals of ML."""
    is_signal = readings.status.eq("signal") | readings.reason.str.contains("was signal")
    signals = readings[is_signal & readings.scale.eq("ML") & readings.amplitude_nm.gt(0)]
    signals = signals[~signals.channel.str.endswith("Z")].drop_duplicates(["event", "channel"])
    sensors = signals.groupby(["event", signals.channel.str[:-1].to_numpy()]).amplitude_nm.agg(["min", "max", "size"])
    pairs = sensors[sensors["size"] == 2]
    return np.log10(pairs["max"] / pairs["min"])


def main(data):
    """Print every figure."""
    records = real_records(data)
    found_as_they_are(records)
    for table in (false_alarms(records), detection(records), sharp_pulses(records), horizontal_differences(data)):
        print(table.to_string(), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
