"""Other agencies' bulletins."""

import io
import math
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.core import event as quakeml
from obspy.io.quakeml.core import _validate

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.events import read_sources

SAMPLES = Path(obspy.__file__).parent / "io"


def cards(*lines):
    """Nordic lines from their text and their type."""
    return "".join(f"{text:79}{kind}\n" for text, kind in lines) + "\n"


OLD = cards(
    (" 1996  625 2359 32.9 L  61.588   3.495 15.1  TES 31 1.0 3.2LTES", "1"),
    (" Felt in Florø, Måløy and Ålesund", "3"),
    (" 1996  625 2359 31.9 L                       BER        3.1WBER", "1"),
    (" STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ", "7"),
    (" FOO  SZ IP       2359 46.12  147                         94    0.0910 82.2  89", " "),
    (" FOO  SZ  IAML    2359 58.79      1481.9  0.3", " "),
    ("\u00a0SUE  SN  AMPL     0 0  9.32      10.1e4 0.50                          90.0 131", " "),
    (" HYA  SZ ES       24 0 19.41        60.5 0.70                           151 107", " "),
    (" KBS  LZ  IAMs_20  026 45.90      1454.7 18.0                          5723 351", " "),
    (" KBS  BZ  IAmb     0 9 36.87       213.1 1.08                          5723 351", " "),
    (" BER  HZ  AMPG    2359 49.43        57.6 0.15                          53.8 359", " "),
)
NEW = cards(
    (" 2021 0213 1407 45.3 D  36.971 142.514 50.0F TES  6 .30 7.0sTES", "1"),
    (" STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2 AGA OPE  AIN  RES W  DIS CAZ", "7"),
    (" AAA  BHZ XX10 IP         1417 51.960      C       TES pv  29.0 0.0610 6000 350", " "),
    (" AAA  BHZ XX10  BAZ       1417 51.960  328.5  10.9 TES pv       -16.   6000 350", " "),
    (" AAA  BHZ XX10  IVmB_BB   1418 01.55062831.9  3.00                     6000 350", " "),
    (" BBB  LHZ XX    IAMs_20   1455 51.73012345.6  18.0 TES pv       0.00   8000 337", " "),
)


def phase(station, degrees, name, time="", amplitude="", period="", magnitude=""):
    arrival = f"{station:5} {degrees:>6}  36.5 {name:8} {time}"
    return f"{arrival:73}___{amplitude:>16} {period:>5}  __ {magnitude}".rstrip()


IMS = "\n".join(
    [
        "DATA_TYPE BULLETIN IMS1.0:short",
        "Event       42 Somewhere",
        "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta Gap  mdist  "
        "Mdist Qual   Author      OrigID",
        f"2010/01/01 23:58:33.27{'':15}-6.5000  129.5000{'':18}35.0{'':39}ke ISC              1",
        " (#PRIME)",
        f"2010/01/01 23:58:30.00{'':15}-7.0000  129.0000{'':17}170.0{'':39}uk IDC              2",
        "",
        "Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp   Per Qual "
        "Magnitude    ArrID",
        phase("AAA", "40.00", "P", "00:06:09.025", "12.5", "0.80"),
        phase("AAA", "40.00", "LR", "", "1630.0", "17.20"),
        phase("BBB", "50.00", "P", "00:07:09.0", magnitude="mb   < 4.5"),
        phase("CCC", "60.00", "S", "00:17:09.0", "3.0", "1.00"),
        "STOP",
        "",
    ]
)


def seiscomp(amplitudes, event="<preferredOriginID>o</preferredOriginID>"):
    """SeisComP XML with a pick and an arrival for each amplitude, and no station magnitudes."""
    stream = '<waveformID networkCode="XX" stationCode="S{i}" channelCode="HHZ"/>'
    time = "<time><value>2020-01-01T00:00:00.0Z</value></time>"
    items = "".join(
        f'<pick publicID="p{i}">{time}{stream}</pick><amplitude publicID="a{i}"><type>{kind}</type>'
        f"<amplitude><value>{value}</value></amplitude><period><value>1</value></period>{unit}<pickID>p{i}</pickID>"
        f"{stream}</amplitude>".replace("{i}", str(i))
        for i, (kind, value, unit) in enumerate(amplitudes)
    )
    arrivals = "".join(
        f"<arrival><pickID>p{i}</pickID><phase>P</phase><distance>1</distance></arrival>"
        for i in range(len(amplitudes))
    )
    place = (
        "<latitude><value>1</value></latitude><longitude><value>2</value></longitude><depth><value>5</value></depth>"
    )
    return (
        '<?xml version="1.0"?><seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.10" version="0.10">'
        f'<EventParameters>{items}<origin publicID="o">{time}{place}{arrivals}</origin>'
        f'<event publicID="e">{event}</event></EventParameters></seiscomp>'
    )


def event_with(*amplitudes, station_magnitude=None, degrees=100 / 111.195):
    event = quakeml.Event(origins=[quakeml.Origin(time=obspy.UTCDateTime(0), latitude=0, longitude=0, depth=0)])
    for i, fields in enumerate(amplitudes):
        stream = quakeml.WaveformStreamID("XX", f"S{i}")
        event.picks.append(quakeml.Pick(time=obspy.UTCDateTime(20), waveform_id=stream, phase_hint="P"))
        event.origins[0].arrivals.append(
            quakeml.Arrival(pick_id=event.picks[-1].resource_id, distance=degrees, azimuth=90)
        )
        event.amplitudes.append(quakeml.Amplitude(waveform_id=stream, **fields))
        if station_magnitude:
            kind, value = station_magnitude
            link = event.amplitudes[-1].resource_id
            event.station_magnitudes.append(
                quakeml.StationMagnitude(mag=value, station_magnitude_type=kind, amplitude_id=link)
            )
    return event


@pytest.fixture
def saved(tmp_path):
    def save(content, name="bulletin", encoding="utf-8"):
        (tmp_path / name).write_text(content, encoding)
        return tmp_path / name

    return save


def rows(readings, *names):
    return [tuple(row) for row in readings[list(names)].round(1).to_numpy()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_old_nordic_layout(saved, encoding):
    readings = mlglm.read_readings(saved(OLD, encoding=encoding))
    assert rows(readings, "station", "scale", "status", "amplitude_nm", "distance_km") == [
        ("FOO", "ML", "signal", 1481.9, 82.2),
        ("SUE", "ML", "signal", 101000, 90),
        ("HYA", "ML", "signal", 60.5, 151),
        ("KBS", "Ms_20", "signal", 1454.7, 5723),
        ("KBS", "mb", "signal", 213.1, 5723),
        ("BER", "M", "rejected", 57.6, 53.8),
    ]
    assert readings.time.dt.day.tolist() == [25, 26, 26, 26, 26, 25]
    assert set(rows(readings, "event", "event_latitude", "depth_km")) == {("19960625T235932.90", 61.6, 15.1)}


def test_new_nordic_layout_and_a_folder_of_files(saved, tmp_path):
    readings = mlglm.read_readings(saved(NEW, "new"))
    assert rows(readings, "channel", "scale", "amplitude_nm", "period_s", "distance_km") == [
        ("XX.AAA.10.BHZ", "mB_BB", 30000, 3, 6000),
        ("XX.BBB..LHZ", "Ms_20", 12345.6, 18, 8000),
    ]
    saved(OLD, "old")
    saved(OLD[:-45], "torn")
    with pytest.warns(MlglmWarning, match="skipped.*torn"):
        assert mlglm.read_readings(tmp_path).groupby("event").size().tolist() == [6, 2]


def test_nordic_events_with_accents_counted_in_bytes(saved):
    (source,) = read_sources(saved(OLD.replace("Ålesund   ", "Ålesund")))
    assert (source.event, source.latitude, source.depth_km) == ("19960625T235932.90", 61.588, 15.1)
    assert source.picks_at("NS", "FOO") == {"P": obspy.UTCDateTime("1996-06-25T23:59:46.12").timestamp}


def test_a_bad_line_or_event_does_not_stop_the_rest(saved, mlglm_command, tmp_path):
    file = saved(OLD.replace("1481.9", "14x1.9") + NEW.replace("2021 0213", "2021 1313") + NEW)
    with pytest.warns(MlglmWarning, match="line 6: the amplitude is '14x1.9'"):
        readings = mlglm.read_readings(file)
    assert readings.reason[6].startswith("bad row: line 13:")
    assert (readings.status == "signal").sum() == 6
    assert mlglm_command("network", file, "--out", tmp_path / "out").exit_code == 0


def test_ims(saved):
    readings = mlglm.station_magnitudes(mlglm.read_readings(saved(IMS)))
    assert rows(readings, "event", "station", "scale", "status", "depth_km") == [
        ("42", "AAA", "mb", "signal", 35),
        ("42", "AAA", "Ms", "signal", 35),
        ("42", "BBB", "mb", "noise", 35),
        ("42", "CCC", "M", "rejected", 35),
    ]
    assert readings.magnitude[1:3].tolist() == pytest.approx([math.log10(1630 / 17.2 * 40**1.66) + 0.3, 4.5])
    assert readings.time[0] == pd.Timestamp("2010-01-02T00:06:09.025")


def test_types_can_be_overridden(saved):
    readings = mlglm.read_readings(saved(IMS), amplitude_types={"S": "mb_Lg", "LR": "none"}, units={"P": "um"})
    assert rows(readings.iloc[[0, 1, 3]], "scale", "status", "amplitude_nm") == [
        ("mb", "signal", 12500),
        ("M", "rejected", 1630),
        ("mb_Lg", "signal", 3),
    ]


@pytest.mark.parametrize(
    ("content", "count", "picks"), [(OLD, 7, 7), (NEW, 2, 3), (IMS, 3, 3)], ids=["old", "new", "ims"]
)
def test_our_magnitudes_go_into_a_copy_of_the_bulletin(saved, mlglm_command, tmp_path, content, count, picks):
    first, second = tmp_path / "first", tmp_path / "second"
    run = mlglm_command("network", saved(content), "--out", first)
    assert (run.exit_code, "ObsPy cannot" in run.output) == (0, False), run.output
    assert mlglm_command("network", first / "catalog.xml", "--out", second).exit_code == 0
    assert (first / "events.csv").read_text() == (second / "events.csv").read_text()
    for out in (first, second):
        assert _validate(str(out / "catalog.xml"))
        (event,) = obspy.read_events(out / "catalog.xml")
        assert (len(event.amplitudes), len(event.picks)) == (count, picks)
        assert {amplitude.unit for amplitude in event.amplitudes} <= {"m", "m/s", "s"}
        assert {m.amplitude_id for m in event.station_magnitudes} - {None} <= {a.resource_id for a in event.amplitudes}
        assert any(magnitude.creation_info.author == "obspy-mlglm" for magnitude in event.magnitudes)


def test_a_nordic_catalogue_that_obspy_has_read(saved):
    catalog = obspy.read_events(io.BytesIO(OLD.replace("\u00a0", " ").encode("latin-1")), format="NORDIC")
    before = catalog.copy()
    readings = mlglm.read_readings(catalog).query("status == 'signal'")
    assert rows(readings, "scale", "amplitude_nm") == [("ML", 1481.9), ("ML", 101000), ("Ms_20", 1454.7), ("mb", 213.1)]
    assert catalog == before


def test_seiscomp_units_and_links(saved):
    amplitudes = [("MLv", 2.08, ""), ("ML", 2.08, "<unit>mm</unit>"), ("mb", 50, "<unit>nm</unit>"), ("mB", 628.32, "")]
    readings = mlglm.read_readings(saved(seiscomp(amplitudes)))
    assert rows(readings, "scale", "amplitude_nm", "distance_km", "depth_km") == [
        ("ML", 1000, 111.2, 5),
        ("ML", 1000, 111.2, 5),
        ("mb", 50, 111.2, 5),
        ("mB_BB", 100, 111.2, 5),
    ]


def test_seiscomps_millimetres_are_not_taken_for_ground_motion(saved):
    with pytest.warns(MlglmWarning, match="--unit mb_Lg=UNIT"):
        assert mlglm.read_readings(saved(seiscomp([("mb_Lg", 2, "<unit>mm</unit>")]))).status[0] == "rejected"


@pytest.mark.parametrize("read", [mlglm.read_readings, read_sources])
def test_seiscomp_without_an_origin_is_no_empty_success(saved, read):
    with pytest.raises(InputError, match="no event with an origin"):
        read(saved(seiscomp([("ML", 1, "")], "<originReference>elsewhere</originReference>")))


@pytest.mark.parametrize(("kind", "value"), [("AML", 481), ("ML", 4.8e-7), ("mb", 4.8e-7)])
def test_an_uncertain_unit_is_asked_for(kind, value):
    event = event_with({"type": kind, "generic_amplitude": value})
    with pytest.warns(MlglmWarning, match=f"--unit {kind}=UNIT"):
        assert mlglm.read_readings(event).status[0] == "rejected"
    assert mlglm.read_readings(event, units={kind: "m"}).amplitude_nm[0] == pytest.approx(value * 1e9)


def test_metres_on_a_wood_anderson_trace_are_told_by_the_station_magnitude():
    """Richter's definition: 1 mm on the trace at 100 km is ML 3."""
    at_gain_1, on_trace = ({"type": "AML", "unit": "m", "generic_amplitude": value} for value in (1e-3 / 2080, 1e-3))
    plain = mlglm.station_magnitudes(event_with(at_gain_1, station_magnitude=("ML", 3.2)))
    with pytest.warns(MlglmWarning, match="Wood-Anderson"):
        traced = mlglm.station_magnitudes(event_with(on_trace, station_magnitude=("ML", 3.2)))
    assert [plain.magnitude[0], traced.magnitude[0]] == pytest.approx([3, 3], abs=0.002)


def test_station_magnitudes_stand_in_for_amplitudes_that_cannot_be_used():
    amplitude = {"type": "AMB", "unit": "m", "generic_amplitude": 1e-7, "period": 1}
    no_distance = event_with(amplitude, station_magnitude=("mb", 5.6), degrees=None)
    no_formula = event_with(amplitude | {"type": "AMN"}, station_magnitude=("MN", 5.6))
    assert rows(mlglm.station_magnitudes([no_distance, no_formula]), "station", "scale", "status", "magnitude") == [
        ("XX.S0", "mb", "signal", 5.6),
        ("XX.S0", "MN", "signal", 5.6),
    ]
    wrong_unit = event_with(amplitude | {"generic_amplitude": 100}, station_magnitude=("mb", 5.6), degrees=40)
    with pytest.warns(MlglmWarning, match="not used"):
        assert mlglm.station_magnitudes(wrong_unit).magnitude[0] == 5.6


def test_an_arrival_of_another_origin_is_moved_to_the_preferred_one():
    event = event_with({"type": "IAML", "generic_amplitude": 1}, degrees=3)
    event.origins.append(quakeml.Origin(time=obspy.UTCDateTime(0), latitude=0, longitude=1, depth=7000))
    event.preferred_origin_id = event.origins[1].resource_id
    assert rows(mlglm.read_readings(event), "distance_km", "depth_km") == [(222.4, 7)]


def test_a_station_that_moved_has_the_position_of_its_time():
    station = obspy.core.inventory.Station
    epochs = [
        station("S0", 0, 5, 0, start_date=obspy.UTCDateTime(99)),
        station("S0", 0, 2, 0, end_date=obspy.UTCDateTime(99)),
    ]
    inventory = obspy.Inventory([obspy.core.inventory.Network("XX", epochs)])
    event = event_with({"type": "IAML", "generic_amplitude": 1}, degrees=None)
    assert mlglm.read_readings(event, inventory=inventory).distance_km[0] == pytest.approx(222.39)


def test_an_event_of_an_unknown_type_is_not_lost(saved):
    event, stream = event_with({"type": "IAML", "generic_amplitude": 5}), io.BytesIO()
    event.event_type = "quarry blast"
    obspy.Catalog([event]).write(stream, "QUAKEML")
    assert mlglm.read_readings(saved(stream.getvalue().decode().replace("quarry blast", "quarry"))).amplitude_nm[0] == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OLD[:-45], "line 11: the file is cut short"),
        (IMS[:-20], "line 12: the file is cut short"),
        (seiscomp([("ML", 1, "")])[:-30], "damaged or cut short"),
        ('<?xml version="1.0"?><FDSNStationXML/>', "of the kind FDSNStationXML"),
        (OLD[: 81 * 5], "no amplitudes and no station magnitudes"),
        (IMS.replace("short", "long"), "short format"),
    ],
    ids=range(6),
)
def test_a_damaged_bulletin_gets_one_message(saved, mlglm_command, tmp_path, content, message):
    run = mlglm_command("network", saved(content), "--out", tmp_path / "out")
    assert (run.exit_code, len(run.output.splitlines())) == (1, 1)
    assert message in run.output


def test_obspys_nordic_catalogue_has_the_amplitudes_that_obspy_finds():
    file = SAMPLES / "nordic/tests/data/03-0345-23L.S202101"
    if not file.exists():
        pytest.skip("ObsPy was installed without its sample files")
    expected = [a.generic_amplitude * 1e9 for a in obspy.read_events(file)[0].amplitudes if a.type == "AML"]
    assert mlglm.read_readings(file).query("scale == 'ML'").amplitude_nm.tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*isc_stalist")
def test_neics_station_magnitudes_come_back_from_its_amplitudes(data):
    readings = mlglm.read_readings(data / "neic-mb-ms/usb000s5tp.xml", inventory=data / "isc-stations/isc_stalist")
    assert readings.scale.value_counts().to_dict() == {"Ms_20": 789, "mb": 132}
    computed = mlglm.station_magnitudes(readings)[readings.magnitude.isna()].query("status == 'signal'")
    off = (computed.magnitude - computed.reported_magnitude).abs()
    assert len(off) > 850
    assert ((off <= 0.01).groupby(computed.scale).mean() >= 0.95).all()
    assert off.max() < 0.1  # some codes are other stations in the ISC's list


def test_iscs_network_mb_comes_back(data):
    file = data / "isc-2010-01-01/isf_test_input1.dat"
    published = {}
    for words in map(str.split, file.read_text().splitlines()):
        if words[:1] == ["Event"]:
            name = words[1]
        elif words[:1] == ["mb"] and words[-2] == "ISC":
            published[name] = float(words[1])
    readings = mlglm.read_readings(file)
    events = mlglm.network_magnitudes(readings, average="median").query("scale == 'mb'").set_index("event")
    assert (len(readings), len(published)) == (1636, 14)
    assert ((events.magnitude - pd.Series(published)).abs() <= 0.1).sum() >= 12
    assert mlglm.invert_joint(readings).events.query("scale == 'mb' and status == 'estimate'").shape[0] == 15


def test_every_ml_line_of_the_norwegian_catalogue(data):
    folder = data / "seisan-mag2-norway"
    lines = [
        line for line in (folder / "mag2nor.cat").read_text("latin-1").splitlines() if line[79:80].strip() in ("", "4")
    ]
    lines = [line for line in lines if line[10:14].strip() in ("AML", "AMPL", "IAML", "S") and line[33:40].strip()]
    readings = mlglm.read_readings(folder / "mag2nor.cat", inventory=folder / "STATION0.HYP").query("scale == 'ML'")
    assert len(lines) == 775
    assert readings.amplitude_nm.tolist() == [float(line[33:40]) for line in lines]
    on_line = np.array([float(line[70:75].strip() or "nan") for line in lines])
    np.testing.assert_array_equal(readings.distance_km[np.isfinite(on_line)], on_line[np.isfinite(on_line)])


def test_the_five_amplitudes_of_the_2021_s_file(data):
    readings = mlglm.read_readings(data / "seisan-readings/sfiles/13-1407-10D.S202102")
    assert readings.scale.tolist() == ["mb", "mB_BB", "mb", "Ms_BB", "Ms_20"]
    expected = [4039.5, 92682.4 * 3.2 / math.tau, 1596.3, 23538.0 * 18 / math.tau, 65747.8]
    assert readings.amplitude_nm.tolist() == pytest.approx(expected)
    assert readings.distance_km.tolist() == [6768, 6768, 8470, 8470, 8470]
    # The analyst's mB, MS and Ms in the file's header.
    assert mlglm.station_magnitudes(readings).magnitude[[1, 3, 4]].tolist() == pytest.approx([8.1, 7.0, 7.0], abs=0.1)
