"""The figures of docs/validation.md that come from real records.

Usage: python validation/real_records.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from scipy.signal import decimate, resample

import obspy_mlglm as mlglm
from obspy_mlglm.waveforms.clipping import clipped_times
from obspy_mlglm.waveforms.samples import Samples, assemble, without_spikes

PUBLISHED = Path(__file__).parent.parent / "tests" / "published"


def inputs(folder):
    return folder / "waveforms", folder / "stations", folder / "events.csv"


def analyst(data):
    """Each of the analyst's readings beside ours. The swing is the same if the times are within a period."""
    config = {"scales": {"ML": {"components": "all"}}}
    readings = mlglm.measure(*inputs(data / "seisan-readings"), ["mb", "mB_BB", "ML"], config=config)
    rows = []
    for read in pd.read_csv(data / "seisan-readings" / "analyst_readings.csv").itertuples():
        scale = {"IAmb": "mb", "IVmB_BB": "mB_BB", "IAML": "ML"}[read.phase]
        channel = readings.channel.str.contains(rf"\.{read.station}\..*\.{read.component[0]}.{read.component[-1]}")
        (ours,) = readings[(readings.event == read.event) & (readings.scale == scale) & channel].itertuples()
        amplitude = ours.amplitude_nm * (2 * np.pi / ours.period_s if scale == "mB_BB" else 1)
        later_s = (ours.time - pd.Timestamp(read.time).tz_localize(None)).total_seconds()
        off = np.log10(amplitude / read.amplitude_nm)
        rows.append((read.event, ours.channel, scale, ours.status, off, later_s, abs(later_s) < read.period_s))
    return pd.DataFrame(rows, columns=["event", "channel", "scale", "status", "log_ratio", "later_s", "same_swing"])


def balapan(readings):
    """Against Tables 10 and 3 of Jih et al. (1993)."""
    readings = readings[readings.region == "Balapan"]
    phases = readings[readings.status == "signal"].pivot(
        index=["event", "channel"], columns="scale", values="magnitude"
    )
    result = mlglm.invert_joint(readings[readings.scale == "mb_Pmax"])
    published = pd.read_csv(PUBLISHED / "balapan_magnitudes.csv").set_index("date").mb_Pmax
    dates = readings.groupby("event").origin_time.first().dt.strftime("%Y-%m-%d")
    offsets = (result.events.set_index("event").magnitude - dates.map(published)).dropna()
    return pd.Series(
        {
            "records with Pa": phases.mb_Pa.count(),
            "records with Pmax": phases.mb_Pmax.count(),
            "Pb - Pa": (phases.mb_Pb - phases.mb_Pa).median(),
            "Pmax - Pa": (phases.mb_Pmax - phases.mb_Pa).median(),
            "events": len(offsets),
            "offset": offsets.median(),
            "deviation": (offsets - offsets.median()).abs().median(),
            "scatter before": result.scales.scatter_before[0],
            "scatter after": result.scales.scatter_after[0],
            "on unseen events": result.cross_validation.scatter_after[0],
        }
    )


def lg_handling(data):
    """The scatter between stations beyond 100 km, on the records that every handling reads."""
    handlings = {
        "0.5-1.5 Hz": {},
        "no filter": {"filter_hz": None},
        "0.7-1.3 s filter": {"filter_hz": (1 / 1.3, 1 / 0.7)},
        "0.7-1.3 s swings": {"filter_hz": None, "swing_period_s": (0.7, 1.3)},
    }
    sets = [mlglm.demo_data(), inputs(data / "mtcarmel-2008"), inputs(data / "dprk-regional")]
    columns = {}
    for name, changes in handlings.items():
        readings = pd.concat([mlglm.measure(*one, "mb_Lg", config={"scales": {"mb_Lg": changes}}) for one in sets])
        columns[name] = (
            readings.query("status == 'signal' and distance_km > 100").set_index(["event", "station"]).magnitude
        )
    every = pd.DataFrame(columns)
    common = every.dropna()
    events = common.groupby("event")
    scatter = np.sqrt(((common - events.transform("mean")) ** 2).sum() / (len(common) - events.ngroups))
    level = common.mean() - common["0.7-1.3 s swings"].mean()
    return pd.DataFrame({"signals": every.count(), "common": len(common), "scatter": scatter, "level": level})


def clipping(data):
    """Windows found clipped short of full scale, and the share found of those clipped before a digitiser's filter."""
    stream = mlglm.demo_data()[0]
    for file in sorted(data.glob("*/waveforms/**/*")):
        if file.is_file() and "hawaii" not in str(file):
            stream += obspy.read(file)
    windows, flagged, found = 0, set(), {0.7: [], 0.5: [], 0.3: []}
    for trace in stream:
        pieces = assemble([trace], trace.stats.starttime.timestamp, (0, 1e5)).pieces()
        piece, _ = without_spikes(max(pieces, key=lambda piece: piece.data.size))
        peak = piece.start + np.abs(piece.centred().data).argmax() / piece.rate
        window = piece.cut((peak - 20, peak + 30))
        times, how = clipped_times(window, None)
        windows += 1
        if times.size and "full scale" not in how:
            flagged.add(f"{trace.id} {trace.stats.starttime.date}")
        if not times.size and np.ptp(window.data) > 1000:
            fine = resample(window.centred().data, 4 * window.data.size)
            for share, finds in found.items():
                limit = share * np.abs(fine).max()
                rounded = np.rint(decimate(np.clip(fine, -limit, limit), 4, ftype="fir"))
                finds.append(clipped_times(Samples(rounded, 0, window.rate), None)[0].size > 0)
    return windows, sorted(flagged), {share: f"{np.mean(finds):.0%} of {len(finds)}" for share, finds in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    explosions = mlglm.measure(*inputs(folder / "nnsn-explosions"), ["mb_Pa", "mb_Pb", "mb_Pmax"])
    pmax = explosions[explosions.scale == "mb_Pmax"]
    for table in (
        analyst(folder),
        balapan(explosions),
        pmax.reason.str.partition(":")[0].value_counts(),
        lg_handling(folder),
    ):
        print(table.round(3).to_string(), end="\n\n")
    print(*clipping(folder), sep="\n")
