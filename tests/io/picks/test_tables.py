"""Picks in the layouts that the pickers and associators write."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest
from obspy import UTCDateTime

from obspy_mlglm.core.errors import InputError
from obspy_mlglm.io.picks.tables import read_picks
from obspy_mlglm.io.picks.unused import UnusedPicks

P_TIME, S_TIME = 1577836802.25, 1577836804.5
P, S = "2020-01-01T00:00:02.250", "2020-01-01T00:00:04.500"
LAYOUTS = {
    "plain": f"event,station,phase,time\na,STA,P,{P}Z\na,STA,S,{S}Z\n",
    "PhaseNet": "file_name,begin_time,station_id,phase_index,phase_time,phase_score,phase_type\n"
    f"a.mseed,2020-01-01T00:00:00,XX.STA..HH,225,{P},0.9,P\na.mseed,2020-01-01T00:00:00,XX.STA..HH,450,{S},0.8,S\n",
    "SeisBench": ",index,station,time,start_time,end_time,probability,phase\n"
    "0,0,XX.STA.,2020-01-01 00:00:02.250,2020-01-01 00:00:02,2020-01-01 00:00:03,0.9,P\n"
    "1,1,XX.STA.,2020-01-01 00:00:04.500,2020-01-01 00:00:04,2020-01-01 00:00:05,0.8,S\n",
    "PyOcto": "event_idx,pick_idx,residual,station,time,probability,phase\n"
    f"0,0,0.1,XX.STA.,{P_TIME},0.9,P\n0,1,-0.1,XX.STA.,{S_TIME},0.8,S\n",
    "PyOcto, merged with its events": "idx,time,event_idx,station,time_pick,phase\n"
    f"0,2020-01-01,0,XX.STA.,{P_TIME},P\n0,2020-01-01,0,XX.STA.,{S_TIME},S\n",
    "GaMMA": f"id,timestamp,prob,type,event_index\nXX.STA..HH,{P},0.9,p,0\nXX.STA..HH,{S},0.8,s,0\n",
    "QuakeMigrate": "Station,Phase,ModelledTime,PickTime,PickError,SNR\n"
    f"STA,P,{S}Z,{P}Z,0.1,9\nSTA,S,{P}Z,{S}Z,0.1,9\nTWO,P,{P}Z,-1,-1,-1\n",
    "typed": "Net,Sta,Phase,Date,Time\nXX,STA,iPg,2020-01-01,00:00:02.25\nXX,STA,sg,2020-01-01,00:00:04.5\n",
}


def assert_p_and_s(picks):
    table = read_picks(picks, UnusedPicks())
    assert table.wave.tolist() == ["P", "S"]
    assert table.time.tolist() == pytest.approx([P_TIME, S_TIME], abs=1e-5, rel=0)
    assert table.station.str.contains("STA").all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_a_dataframe_and_a_dict_are_understood_alike(tmp_path, layout):
    (tmp_path / "picks.csv").write_text(LAYOUTS[layout])
    table = pd.read_csv(io.StringIO(LAYOUTS[layout]))
    for picks in (tmp_path / "picks.csv", table, table.to_dict("list"), table.to_dict("records")):
        assert_p_and_s(picks)


@pytest.mark.parametrize("convert", [UTCDateTime, lambda time: pd.Timestamp(time, unit="s", tz="Asia/Tokyo")])
def test_times_may_be_objects(convert):
    assert_p_and_s({"station": "STA", "phase": ["P", "S"], "time": [convert(P_TIME), convert(S_TIME)]})
    assert_p_and_s({"station": "STA", "phase": list("PSS"), "time": [convert(P_TIME), convert(S_TIME), -1]})


def test_the_objects_of_seisbench():
    picks = [
        SimpleNamespace(trace_id="XX.STA.", phase="P", start_time=UTCDateTime(0), peak_time=UTCDateTime(P)),
        SimpleNamespace(trace_id="XX.STA.", phase="S", start_time=UTCDateTime(S), peak_time=None, peak_value=None),
    ]
    assert_p_and_s(picks)
    assert_p_and_s(SimpleNamespace(creator="PhaseNet", picks=picks))
    assert_p_and_s([picks[:1], [], picks[1:], pd.DataFrame()])


def test_bad_rows_and_files_are_named_and_stop_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(LAYOUTS["plain"] + f"a,STA,P,soon\na,,P,{P}\na,STA,pP,{P}\na,STA,P,{P},1,2\n")
    (tmp_path / "b.csv").write_text("station,latitude\nSTA,5\n")
    unused = UnusedPicks()
    assert len(read_picks(tmp_path, unused)) == 2
    files, rows = unused.notes()
    assert "b.csv need the column phase and time" in files
    assert rows.startswith("4 of 6 picks") and "(a.csv line 4, a.csv line 5, a.csv line 7)" in rows and "(pP)" in rows


@pytest.mark.parametrize(
    "picks, message",
    [
        ({"station": ["A"], "time": [P]}, "need the column phase"),
        ({"station": ["A"], "phase": ["P", "S"], "time": [P]}, "no table"),
        (5, "hold a int"),
        ("nowhere.csv", "no picks file"),
    ],
)
def test_what_is_no_table_of_picks_is_refused(picks, message):
    with pytest.raises(InputError, match=message):
        read_picks(picks, UnusedPicks())
