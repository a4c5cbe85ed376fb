"""The figures of docs/validation.md and docs/measuring.md that come from real records.

Usage: python validation/real_records.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

PUBLISHED = Path(__file__).parent.parent / "tests" / "published"
SCALE_OF_PHASE = {"IAmb": "mb", "IVmB_BB": "mB_BB", "IAML": "ML"}

#: The ways to treat the short periods in Lg, as changes to the scale mb_Lg.
STANDARD_LG = "0.7-1.3 s periods"
LG_HANDLINGS = {
    "0.5-1.5 Hz": {},
    "no filter": {"filter_hz": None},
    "0.7-1.3 s filter": {"filter_hz": (1 / 1.3, 1 / 0.7)},
    STANDARD_LG: {"filter_hz": None, "swing_period_s": (0.7, 1.3)},
}


def inputs(folder):
    """Return the waveforms, the inventory and the events of a data set."""
    return folder / "waveforms", folder / "stations", folder / "events.csv"


def analyst(data):
    """Set each of the analyst's readings beside ours. They are of the same peak if their times are within a period."""
    folder = data / "seisan-readings"
    config = {"scales": {"ML": {"components": "all"}}}
    readings = mlglm.measure(*inputs(folder), ["mb", "mB_BB", "ML"], config=config)
    rows = []
    for theirs in pd.read_csv(folder / "analyst_readings.csv").itertuples():
        scale = SCALE_OF_PHASE[theirs.phase]
        channel_pattern = rf"\.{theirs.station}\..*\.{theirs.component[0]}.{theirs.component[-1]}"
        is_channel = readings.channel.str.contains(channel_pattern)
        [ours] = readings[(readings.event == theirs.event) & (readings.scale == scale) & is_channel].itertuples()
        amplitude = ours.amplitude_nm
        if scale == "mB_BB":  # The analyst gives the velocity.
            amplitude *= 2 * np.pi / ours.period_s
        later_s = (ours.time - pd.Timestamp(theirs.time).tz_localize(None)).total_seconds()
        rows.append(
            {
                "event": theirs.event,
                "channel": ours.channel,
                "scale": scale,
                "status": ours.status,
                "log_ratio": np.log10(amplitude / theirs.amplitude_nm),
                "later_s": later_s,
                "same_peak": abs(later_s) < theirs.period_s,
            }
        )
    return pd.DataFrame(rows)


def balapan(readings):
    """Compare the explosions at Balapan with Tables 10 and 3 of Jih et al. (1993)."""
    readings = readings[readings.region == "Balapan"]
    signals = readings[readings.status == "signal"]
    by_scale = signals.pivot(index=["event", "channel"], columns="scale", values="magnitude")
    result = mlglm.invert_joint(readings[readings.scale == "mb_Pmax"])
    published = pd.read_csv(PUBLISHED / "balapan_magnitudes.csv").set_index("date").mb_Pmax
    dates = readings.groupby("event").origin_time.first().dt.strftime("%Y-%m-%d")
    offsets = (result.events.set_index("event").magnitude - dates.map(published)).dropna()
    return pd.Series(
        {
            "records with Pa": by_scale.mb_Pa.count(),
            "records with Pmax": by_scale.mb_Pmax.count(),
            "Pb - Pa": (by_scale.mb_Pb - by_scale.mb_Pa).median(),
            "Pmax - Pa": (by_scale.mb_Pmax - by_scale.mb_Pa).median(),
            "events": len(offsets),
            "offset": offsets.median(),
            "deviation": (offsets - offsets.median()).abs().median(),
            "scatter before": result.scales.scatter_before[0],
            "scatter after": result.scales.scatter_after[0],
            "on unseen events": result.cross_validation.scatter_after[0],
        }
    )


def lg_handling(data):
    """Compare the scatter between stations beyond 100 km, on the records that every handling of Lg reads."""
    data_sets = [mlglm.demo_data(), inputs(data / "mtcarmel-2008"), inputs(data / "dprk-regional")]
    magnitudes_by_handling = {}
    for name, changes in LG_HANDLINGS.items():
        config = {"scales": {"mb_Lg": changes}}
        readings = pd.concat([mlglm.measure(*data_set, "mb_Lg", config=config) for data_set in data_sets])
        signals = readings.query("status == 'signal' and distance_km > 100")
        magnitudes_by_handling[name] = signals.set_index(["event", "station"]).magnitude

    magnitudes = pd.DataFrame(magnitudes_by_handling)
    common = magnitudes.dropna()
    events = common.groupby("event")
    residuals = common - events.transform("mean")
    scatter = np.sqrt((residuals**2).sum() / (len(common) - events.ngroups))
    offset = common.mean() - common[STANDARD_LG].mean()
    return pd.DataFrame({"signals": magnitudes.count(), "common": len(common), "scatter": scatter, "offset": offset})


def main(data):
    """Print every figure."""
    explosions = mlglm.measure(*inputs(data / "nnsn-explosions"), ["mb_Pa", "mb_Pb", "mb_Pmax"])
    reasons_of_pmax = explosions[explosions.scale == "mb_Pmax"].reason_code.value_counts()
    for table in (analyst(data), balapan(explosions), reasons_of_pmax, lg_handling(data)):
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
