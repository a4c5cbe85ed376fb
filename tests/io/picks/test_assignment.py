"""Picks find their origins. The station is 30 km from the events, so P takes 5 s and S takes 10 s."""

import dataclasses
import json

import numpy as np
import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm.core.origin import Origin
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.io.events import read_events
from obspy_mlglm.io.picks.assignment import with_picks

from helpers.synthetic_records import ORIGIN, burst, inventory, record

pytestmark = pytest.mark.filterwarnings("ignore::obspy_mlglm.MlglmWarning")

START = ORIGIN.timestamp
STATIONS = inventory(30) + inventory(30, station="TWO")
SETTINGS = RecordSettings(p_velocity_km_s=6, s_velocity_km_s=3)


def origins_at(**times_s):
    return [Origin(name, START + time_s, 0.0, 0.0, 0.0) for name, time_s in times_s.items()]


def assign(origins, picks, columns=("station", "phase", "time"), stations=STATIONS, waveforms=None):
    """Return each origin's picks at XX.STA in seconds after the start, and the notes."""
    if isinstance(picks, list):
        picks = pd.DataFrame(picks, columns=list(columns))
        picks["time"] += START
    picked, notes = with_picks(origins, picks, stations, waveforms, SETTINGS)
    times = [{wave: round(time - START, 3) for wave, time in one.picks_at("XX", "STA").items()} for one in picked]
    return times, " ".join(notes)


@pytest.mark.parametrize("name", ["STA", "sta", "XX.STA", "XX.STA.", "XX.STA.00.HH", ".STA..HHZ", "STA.mseed"])
def test_the_spellings_of_a_station(name):
    assert assign(origins_at(a=0), [(name, "P", 5.5)]) == ([{"P": 5.5}], "")


def test_a_table_replaces_the_own_picks_station_by_station():
    own = {("", "STA"): {"P": START + 1, "S": START + 2}, ("XX", "TWO"): {"P": START + 3}}
    origin = dataclasses.replace(origins_at(a=0)[0], picks=own)
    table = {"event": "a", "station": "XX.STA", "phase": "P", "time": START + 50}
    (picked,), _ = with_picks([origin], table, STATIONS, None, SETTINGS)
    assert picked.picks == {("XX", "STA"): {"P": START + 50}, ("XX", "TWO"): {"P": START + 3}}
    (unchanged,), notes = with_picks([origin], table, STATIONS, None, RecordSettings(use_picks=False))
    assert unchanged is origin and "use_picks" in notes[0]


def test_a_pick_that_fits_no_event_or_two_is_not_used():
    picks = [("STA", "P", 5.2), ("STA", "S", 11.4), ("STA", "P", 7.9), ("STA", "S", 13.1), ("STA", "P", 30)]
    times, notes = assign(origins_at(a=0, b=3), picks)
    assert times == [{"P": 5.2}, {"P": 7.9, "S": 13.1}]
    assert "2 of 5 picks" in notes and "1 near the predicted time of no event" in notes and "of two events" in notes


@pytest.mark.parametrize("seed", range(3))
def test_no_pick_of_a_swarm_goes_to_the_wrong_event(seed):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.exponential(8, 200))
    true = [{"P": round(t + rng.uniform(4.6, 5.4), 3), "S": round(t + rng.uniform(9.3, 10.7), 3)} for t in times_s]
    picks = [("STA", wave, time) for waves in true for wave, time in waves.items()]
    rng.shuffle(picks)
    times, _ = assign(origins_at(**{f"e{number}": time for number, time in enumerate(times_s)}), picks)
    assert all(got.items() <= waves.items() for got, waves in zip(times, true, strict=True))
    assert sum(map(len, times)) > 0.65 * len(picks)


@pytest.mark.parametrize(
    "candidates, best",
    [
        ([("a", "P", 5.0, 0.3), ("a", "P", 5.8, 0.9)], 5.8),
        ([("a", "P", 5.0, 0.5), ("a", "P", 15.0, 0.9)], 5.0),
        ([("", "P", 3.5, None), ("", "P", 5.3, None)], 5.3),
        ([("", "P", 5.0, 0.9), ("a", "P", 6.5, 0.3)], 6.5),
        ([("a", "Pg", 5.0, 0.9), ("a", "Pn", 4.0, 0.3)], 4.0),
    ],
)
def test_the_best_of_several_picks(candidates, best):
    columns = ("station", "event", "phase", "time", "probability")
    rows = [(name, *row) for name, row in zip(("STA", "XX.STA."), candidates, strict=True)]
    times, notes = assign(origins_at(a=0), rows, columns)
    assert times == [{"P": best}] and "1 beside a better pick" in notes


def test_unknown_events_and_stations_are_named_in_a_warning():
    picks = [("a", "STA", "P", 5), ("typo", "STA", "S", 10), ("-1", "STA", "S", 10), ("a", "YY.STA", "S", 10)]
    with pytest.warns(mlglm.MlglmWarning, match=r"3 of 4 picks .*associator.*\(typo\).*\(YY.STA\)"):
        times, _ = assign(origins_at(a=0), picks, ("event", "station", "phase", "time"))
    assert times == [{"P": 5}]


def test_a_name_may_be_the_end_of_a_resource_id_or_come_twice():
    origins = origins_at(**{"smi:x/event/a": 0, "7": 100, "7#2": 86400})
    picks = [("a", "STA", "P", 25), (7, "STA", "P", 86425), (7, "STA", "P", 125)]
    assert assign(origins, picks, ("event", "station", "phase", "time"))[0] == [{"P": 25}, {"P": 125}, {"P": 86425}]


def test_without_an_inventory_the_records_give_the_positions():
    trace = obspy.Trace(np.zeros(5), {"network": "XX", "station": "STA", "channel": "BHZ"})
    times, notes = assign(origins_at(a=0), [("STA", "P", 5)], stations=None, waveforms=trace)
    assert times == [{}] and "without a position" in notes
    trace.stats.sac = {"stla": 0.0, "stlo": 30 / 111.195}
    assert assign(origins_at(a=0), [("STA", "P", 5)], stations=None, waveforms=trace) == ([{"P": 5}], "")


@pytest.mark.parametrize(
    "events, column",
    [
        ({"idx": [1, 0], "x": 0, "y": 0, "z": 4, "picks": 9, "depth": 4}, "event_idx"),
        ({"event_index": [1, 0], "depth(m)": 4000, "magnitude": 999}, "event_index"),
    ],
)
def test_the_tables_of_pyocto_and_gamma_match_by_their_numbers(events, column):
    origins = read_events({**events, "time": [START, START + 1.5], "latitude": 0, "longitude": 0}).origins
    assert [(origin.time, origin.depth_km) for origin in origins] == [(START, 4), (START + 1.5, 4)]
    assert np.isnan(origins[0].magnitude)
    picks = [(0, "STA", "P", 20), (1, "STA", "P", 30), (-1, "STA", "S", 10)]
    assert assign(origins, picks, (column, "station", "phase", "time"))[0] == [{"P": 30}, {"P": 20}]


def write_quakemigrate_run(folder, depth):
    for name, time_s in (("20200101000000120", 0), ("20200101000100120", 60)):
        event = f"EventID,DT,X,Y,Z,COA,COA_NORM,ML\n{name},{ORIGIN + time_s},0.0,0.0,{depth},5.9,2.7,0.9\n"
        (folder / f"{name}.event").write_text(event)
        picks = f"Station,Phase,ModelledTime,PickTime\nSTA,P,{ORIGIN},{ORIGIN + time_s + 5.5}\nSTA,S,{ORIGIN},-1\n"
        (folder / f"{name}.picks").write_text(picks)
    (folder / "run.log").write_text("Done")


def test_the_folder_of_a_quakemigrate_run(tmp_path):
    write_quakemigrate_run(tmp_path, depth=6.1)
    (tmp_path / "zero.event").write_text("")
    with pytest.warns(mlglm.MlglmWarning, match="taken as km"):
        *origins, damaged = read_events(tmp_path).origins
    assert (origins[0].event, origins[0].depth_km, origins[0].magnitude) == ("20200101000000120", 6.1, 0.9)
    assert damaged.event == "zero" and damaged.rejection
    times, notes = assign(origins, tmp_path)
    assert times == [{"P": 5.5}, {"P": 65.5}] and notes == "2 of 4 picks are not used: 2 marked as failed (STA)"
    assert "unknown events (20200101000100120)" in assign(origins[:1], tmp_path)[1]
    assert assign(origins_at(a=0, b=60), tmp_path)[0] == times


def test_the_unit_of_quakemigrates_depths(tmp_path):
    write_quakemigrate_run(tmp_path, depth=-645)
    assert read_events(tmp_path).origins[0].depth_km == -0.645
    write_quakemigrate_run(tmp_path, depth=400)
    with pytest.raises(mlglm.InputError, match="in m or in km"):
        read_events(tmp_path)


# A wave comes 45 s after its origin, where the default model has none. Only picks or slow velocities can find it.
SLOW_STATION = inventory(30, ["BHE"])
SLOW_EVENT = {"event": ["a"], "time": [str(ORIGIN)], "latitude": 0, "longitude": 0, "depth_km": 0}


def slow_record():
    return record(burst(1000, 0.25, 45, 3), window=(-60, 120), code="BHE", rate=40)


def test_a_command_with_a_velocity_model_is_repeated_by_its_settings(tmp_path, mlglm_command):
    slow_record().write(tmp_path / "record.mseed", "MSEED")
    SLOW_STATION.write(tmp_path / "stations.xml", "STATIONXML")
    pd.DataFrame(SLOW_EVENT).to_csv(tmp_path / "events.csv")
    (tmp_path / "model.txt").write_text("0 1.2 0.67\n")
    (tmp_path / "picks.csv").write_text(f"station,phase,time\nSTA,S,{ORIGIN + 45}\nGONE,P,{ORIGIN}\n")
    inputs = ["run", "--waveforms", tmp_path / "record.mseed", "--inventory", tmp_path / "stations.xml", "--no-report"]
    inputs += ["--events", tmp_path / "events.csv", "--picks", tmp_path / "picks.csv"]
    mlglm_command(*inputs, "--scale", "ML", "--velocity-model", tmp_path / "model.txt", "--out", tmp_path / "first")
    (tmp_path / "model.txt").unlink()
    mlglm_command(*inputs, "--config", tmp_path / "first/settings.toml", "--out", tmp_path / "second")
    readings = mlglm.read_readings(tmp_path / "first/readings.csv")
    assert readings.amplitude_nm.tolist() == pytest.approx([1000], rel=0.1)
    assert (tmp_path / "first/readings.csv").read_bytes() == (tmp_path / "second/readings.csv").read_bytes()
    assert "1 of 2 picks" in json.dumps(json.loads((tmp_path / "first/summary.json").read_text()))


def test_a_checkpoint_is_refused_if_the_picks_or_the_layers_have_changed(tmp_path):
    inputs = (slow_record(), SLOW_STATION, SLOW_EVENT, "ML")
    picks = {"event": "a", "station": "STA", "phase": "S", "time": START + 45}
    config = {"velocity_model": [[0, 1.2, 0.67]]}
    saved = tmp_path / "saved.jsonl"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("obspy_mlglm.waveforms.parallel.Checkpoint.discard", lambda _: None)
        mlglm.measure(*inputs, picks=picks, config=config, checkpoint=saved)
    for other_picks in (picks | {"time": START + 44}, None):
        with pytest.raises(mlglm.InputError, match="other settings: picks"):
            mlglm.measure(*inputs, picks=other_picks, config=config, checkpoint=saved)
    with pytest.raises(mlglm.InputError, match="other settings: velocity_model"):
        mlglm.measure(*inputs, picks=picks, config={"velocity_model": [[0, 1.3, 0.67]]}, checkpoint=saved)
    assert mlglm.measure(*inputs, picks=picks, config=config, checkpoint=saved).status.tolist() == ["signal"]


def test_the_spectral_methods_take_picks_and_stepwise_stores_its_velocities(tmp_path):
    stream, stations = obspy.read(), obspy.read_inventory()
    event = {"event": ["a"], "time": "2009-08-24T00:20:02", "latitude": 47.5, "longitude": 12.5}
    picks = {"event": ["a", "b"], "station": "RJOB", "phase": "P", "time": "2009-08-24T00:20:07.7"}
    options = {"band_hz": (2, 20), "window_s": 2, "max_shift_s": 0}
    tstar = mlglm.estimate_tstar(stream, event, inventory=stations, picks=picks, **options)
    assert tstar.records.onset.tolist() == [pd.Timestamp(picks["time"])] and "unknown events (b)" in tstar.notes[0]
    with pytest.raises(mlglm.InputError, match="Picks need events"):
        mlglm.estimate_tstar(stream, {"BW.RJOB": picks["time"]}, picks=picks)

    config = {"velocity_model": ((0, 5), (4, 6))}
    pairs = mlglm.find_event_pairs(stream, stations, event, picks=picks, phases="Lg", config=config)
    assert "unknown events (b)" in pairs.notes[0]
    pairs.write(tmp_path)
    stored = mlglm.read_stepwise(tmp_path).settings
    assert stored.velocity_model == config["velocity_model"] and stored.station_elevation
