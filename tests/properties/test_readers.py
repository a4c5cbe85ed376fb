"""Readings survive a table and QuakeML, and no content makes their readers raise anything but InputError."""

import io
import re
import warnings
from contextlib import suppress
from datetime import datetime

import obspy
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from obspy_mlglm import InputError, read_readings, to_catalog
from obspy_mlglm.core.readings import STATUSES, in_order
from obspy_mlglm.core.settings.shared import READINGS_FORMATS, ReadingSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.io.events import read_events
from obspy_mlglm.io.formats.quakeml.identifiers import has_uuid, renumber_ids
from obspy_mlglm.io.readings import read_readings_and_catalog
from obspy_mlglm.textio.tables import write_table

from helpers import STORED
from helpers.bulletins import IMS, NEW_NORDIC, OLD_NORDIC, event_with, seiscomp
from helpers.damaged_text import ODD_CELLS, any_content, damaged


def agency_quakeml():
    """QuakeML without our tags, with two origins, and with amplitudes that have station magnitudes."""
    amplitudes = [{"type": "AML", "unit": "m", "generic_amplitude": 1e-3}, {"type": "mB", "generic_amplitude": 600}]
    event = event_with(*amplitudes, station_magnitude=("ML", 3.2))
    event.origins.append(obspy.core.event.Origin(time=obspy.UTCDateTime(0), latitude=0, longitude=1))
    event.preferred_origin_id = event.origins[1].resource_id
    catalog = obspy.Catalog([event], resource_id="smi:local/catalog")
    renumber_ids(event, "smi:local/event", has_uuid)
    stream = io.BytesIO()
    catalog.write(stream, "QUAKEML")
    return stream.getvalue().decode()


TABLES = [
    (STORED / "v2/readings.csv").read_text("utf-8"),
    "Evid;Net;Sta;Scale;Amplitude (um);noise;hypocentral_km;depth_m;Date;Time;mine\n"
    "q;NS;A;ml;<1,5;0,1;50;300;1.2.2020;14:07;7\n",
    "event station magnitude status time count\na A 4.5 = 2020-01-01T00:00:00 1\na B >4.7 > 1577836800 2\n",
]
EVENT_TABLES = [
    "event,time,latitude,longitude,depth_km,region\nq,2021-02-13T14:07:45.5,36.5,-142.25,50,north\n,1999-01-01,1,2,,\n",
    "id year month day hour min sec lat lon depth_m\nq 2021 2 13 14 7 45.5 36.5 -142.25 50000\n",
    "time,latitude,longitude,depth,mag,magType,nst,dmin,id\n2021-02-13T14:07:45.500Z,36.5,-142.25,50,7,mww,,,q\n",
]
FIXED_COLUMNS = [OLD_NORDIC, NEW_NORDIC + OLD_NORDIC, IMS]
XML = [
    (STORED / "catalog.xml").read_text("utf-8"),
    agency_quakeml(),
    seiscomp([("MLv", 2.08, "<unit>mm</unit>"), ("mB", 628.32, "")]).replace("><", ">\n<"),
]
CONTROL = "out\nlabel\n1\n2\n1 20.0 95.0\n1\n83230.160958.pmax NZ830818 73.38n 54.91e NNZ\n"
EVENT_FILE = "ALQ   >5.113\nANMO  <5.274\nBJI     5511\nKMI    9.555 #\nBKS > 5.6\n"
EMILS = '"=" 6.341\n"<" 6.506 ">" 6.1\n'
ODD_VALUES = [*ODD_CELLS, "9e99", "1e308", "9999", "0001", "9999-12-31T23:59:59.9999999", "0001-01-01", "[]", "null"]


@st.composite
def overwritten(draw, valid_texts):
    """Draw one of these texts with some characters typed over, which leaves the other columns in place."""
    text = draw(st.sampled_from(valid_texts))
    filled = [position for position, character in enumerate(text) if character.isalnum()]
    for position, value in draw(st.lists(st.tuples(st.sampled_from(filled), st.sampled_from(ODD_VALUES)), max_size=3)):
        text = text[:position] + value + text[position + len(value) :]
    return text


@st.composite
def with_other_values(draw, valid_texts):
    """Draw one of these XML texts with some values replaced, in its elements, attributes and JSON tags."""
    parts = re.split(
        r"""((?<=>)[^<>{\n]+(?=<)|(?<=ID=")[^"]*|(?<=":)(?:"[^"]*"|[^,}]*))""", draw(st.sampled_from(valid_texts))
    )
    values = st.sampled_from([*ODD_VALUES, '"x"', '""', "{}", "true", "NaN", "9" * 400, "<a>1</a>"])
    for index, value in draw(st.lists(st.tuples(st.sampled_from(range(1, len(parts), 2)), values), max_size=3)):
        parts[index] = value
    return "".join(parts)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder, whose files each example overwrites."""
    folder = tmp_path_factory.mktemp("readers")
    (folder / "List").write_text('"ALQ" 34.94 -106.46\n"BJI" 40.04 116.18\n')
    return folder


def save(content, file):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return file


def read_or_refuse(reader, *arguments, **keywords):
    """Call a reader. Any exception but an InputError fails the test."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        reader(*arguments, **keywords)


@given(any_content)
def test_any_content_is_read_or_refused_in_every_format(folder, content):
    file = save(content, folder / "input")
    for file_format in (None, *READINGS_FORMATS):
        read_or_refuse(read_readings, file, format=file_format)
    read_or_refuse(read_events, file)


@given(damaged([*TABLES, EMILS]) | overwritten([*TABLES, EMILS]))
def test_a_damaged_table_is_read_or_refused(folder, content):
    read_or_refuse(read_readings, save(content, folder / "input.csv"))


@given(damaged(EVENT_TABLES) | overwritten(EVENT_TABLES))
@example("event,time,lat,lon\nq,1500-01-01,1,2\n")  # before the range of nanoseconds
def test_a_damaged_table_of_events_is_read_or_refused(folder, content):
    file = save(content, folder / "input.csv")
    read_or_refuse(read_events, file)
    read_or_refuse(read_readings, {"event": ["q"], "station": "A", "magnitude": 4.0}, events=file)


@given(damaged([*FIXED_COLUMNS, *XML]) | overwritten(FIXED_COLUMNS) | with_other_values(XML))
@example(XML[0].replace('"distance_km":82.2', f'"distance_km":{"9" * 400}'))  # an integer beyond the floats
@example(XML[0].replace('"row":0', '"row":0,"network":[],"Note":{}'))  # containers in columns of text
@example(XML[0].replace('"row":0', '"row":"x"'))  # a position that cannot be sorted
def test_a_damaged_bulletin_is_read_or_refused(folder, content):
    file = save(content, folder / "input")
    read_or_refuse(read_readings_and_catalog, file, ReadingSettings(), with_catalog=True)
    read_or_refuse(read_events, file)


@given(damaged([CONTROL]) | overwritten([CONTROL]), damaged([EVENT_FILE]) | overwritten([EVENT_FILE]))
@example(CONTROL.replace("83230.160958.pmax", "x" * 300), EVENT_FILE)  # a name that is too long for a file
def test_a_damaged_control_file_is_read_or_refused(folder, control, event_file):
    save(event_file, folder / "83230.160958.pmax")
    read_or_refuse(read_readings, save(control, folder / "Events"))


# Reading strips a cell, and refuses or removes control characters and the invisible ones of the category Cf.
texts = (
    st.text(st.characters(exclude_categories=["Cc", "Cf", "Cs"]), max_size=12)
    | st.sampled_from(["NA", "007", "1,5", "=1+1", 'a "b", c', "two\nlines", "<a&b>", "#1"])
).map(str.strip)
names = texts.filter(bool)
times = st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1))
readings_rows = st.fixed_dictionaries(
    {
        "event": names,
        "station": names,
        "channel": st.sampled_from(["", "XX.A.00.BHZ"]),
        "scale": st.sampled_from(["ML", "mb", "mB_BB", "Mine"]),
        "status": st.sampled_from(STATUSES),
        "reason": texts | st.sampled_from(["gap: 2 s", "outlier: +1.20 from the fit; was noise (noise: weak)"]),
        "amplitude_nm": st.none() | st.floats(1e-6, 1e12),
        "period_s": st.none() | st.floats(0.01, 1000),
        "time": st.none() | times,
        "magnitude": st.floats(-5, 10),
        "note": texts | st.sampled_from(["a spike was removed; mine", "default depth of 10 km"]),
        "origin_time": times,
        "event_latitude": st.floats(-90, 90),
        "event_longitude": st.floats(-180, 180),
    }
)


@given(st.lists(readings_rows, min_size=1, max_size=5))
def test_readings_survive_a_table_and_quakeml(folder, rows):
    readings = in_order(as_readings(pd.DataFrame(rows)))
    to_catalog(readings).write(folder / "catalog.xml", format="QUAKEML")
    for file in (write_table(readings, folder / "readings.csv"), folder / "catalog.xml"):
        pd.testing.assert_frame_equal(read_readings(file), readings, check_exact=True)
