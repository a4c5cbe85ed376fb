"""The spectra of many events, and the reasons of records that give none."""

import numpy as np
import obspy
import pandas as pd
import pytest

from obspy_mlglm import find_event_pairs, source_ratios

from helpers.synthetic_clusters import one_cluster


def test_bad_records_are_left_out_with_the_reason():
    cluster = one_cluster()
    stream, inventory, events = cluster.stream.copy(), cluster.inventory, cluster.events
    limit = 0.4 * np.abs(stream[0].data).max()
    stream[0].data = np.clip(stream[0].data, -limit, limit)
    stream[4].data[(280 * 25) : (283 * 25)] = np.nan
    stream[8].data *= 30  # a wrong gain, which the median ignores
    stream += obspy.Trace(stream[3].data, {**stream[3].stats, "station": "LOST"})
    events = pd.concat([events, pd.DataFrame([{"event": "nowhere", "time": events["time"][0]}])])
    result = source_ratios(find_event_pairs(stream, inventory, events))
    reasons = result.records.query("phase == 'Lg'").set_index(["event", "station"])["reason"].str.partition(":")[0]
    expected = {
        ("E0", "XX.S0"): "clipped",
        ("E1", "XX.S1"): "gap",
        ("E1", "XX.LOST"): "no response",
        ("nowhere", ""): "bad event",
    }
    assert reasons[reasons != ""].to_dict() == expected
    ratio = result.ratios.query("smaller == 'E2' and n_stations == 3")
    corners = cluster.events["corner_hz"]
    truth = 1.5 * 1.1 + np.log10(
        (1 + (ratio["frequency_hz"] / corners[2]) ** 2) / (1 + (ratio["frequency_hz"] / corners[0]) ** 2)
    )
    assert (ratio["log_ratio"] - truth).abs().mean() < 0.08


def test_of_two_sensors_one_is_kept_and_an_overlapped_window_keeps_its_times():
    stream, inventory, events = one_cluster().inputs
    stream, inventory = stream[:1].copy(), inventory.copy()
    station = inventory[0][0]
    station.channels.append(station[0].copy())
    station[1].location_code = "10"
    stream += obspy.Trace(stream[0].data, {**stream[0].stats, "location": "10"})
    records = find_event_pairs(stream, inventory, events[:1], phases="Lg").records
    assert records["reason_code"].tolist() == ["", "second sensor"]

    aftershock = events[:1].assign(event="later", time=events["time"][0] + pd.Timedelta(seconds=20))
    record = find_event_pairs(stream, inventory, pd.concat([events[:1], aftershock]), phases="Lg").records.iloc[0]
    assert record["reason_code"] == "overlap"
    assert record["end_s"] == pytest.approx(record["distance_km"] / 3.0, abs=0.1)
