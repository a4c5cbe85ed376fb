"""Small bulletins with made-up values, in each format."""

import obspy
from obspy.core import event as quakeml

#: Settings that define a regional scale which is computed as ML is.
LIKE_ML = {"scales": {"ML_local": {"like": "ML"}}}


def cards(*lines):
    """Nordic lines from their text and their type."""
    return "".join(f"{text:79}{kind}\n" for text, kind in lines) + "\n"


OLD_NORDIC = cards(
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


NEW_NORDIC = cards(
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


def rows(readings, *names):
    return [tuple(row) for row in readings[list(names)].round(1).to_numpy()]
