"""No content makes a reader of text raise anything but InputError, and a written table comes back."""

import gzip
import warnings
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.formats.sacpz import read_pole_zero_file
from obspy_mlglm.io.stations import read_station_list, station_positions
from obspy_mlglm.textio.dates import parse_times
from obspy_mlglm.textio.tables import read_distance_table, read_rows, read_table, write_table

from helpers.damaged_text import ODD_CELLS, any_content, damaged

TABLES = [
    'Readings\nevent,station,magnitude,note\n007,BER,4.5,"two\nlines"\n# comment\n008,SUE,4.25,\n',
    "event;yield (kt);mb\na;2,5;4,1\nb;<1.234,5;5\nc;20,5-150;6\n",
    "distance_km   0   15\n10  1.5  1.6\n20  1.8  1.9\n",
    "x\n4,5\n5\n",
]
STATION_LISTS = [
    "RESET TEST(02)=500.0\n\n  BER 6022.50N  515.00E  21\n  SUE 6103420N  445660E  10\n\n  6.2       0.0\n",
    "BER, BER, 60.37500, 5.25000, 21.0\nSUE, SUE, 61.057, 4.761,\n",
    '"BER"\t60.375\t5.25\n"SUE"\t61.057\t4.761\n',
    "Net;Code;Lat;Long\nNS;BER;60,375;5,25\nNS;SUE;61,057;4,761\n",
]
POLE_ZERO_FILE = """* NETWORK (KNETWK): IU
* STATION (KSTNM): ANMO
* LOCATION (KHOLE): 00
* CHANNEL (KCMPNM): BHZ
* START : 2002-11-19T21:07:00
* END : 2599/12/31 23:59:59
* LATITUDE : 34.95
* LONGITUDE : -106.46
* SAMPLE RATE : 20.0
* INPUT UNIT : M
ZEROS 3
POLES 2
-4.44 4.44
-4.44 -4.44
CONSTANT 4.0e+08
"""
DATES = ["2021-02-13T14:07:45.5+01:00", "13.02.2021 14:07:45,5", "February 13, 2021 2:07 PM", "2021-044", "1613225265"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """One file, which each example overwrites."""
    return tmp_path_factory.mktemp("text") / "input.csv"


def read_or_refuse(reader, file, content):
    """Give the content to a reader. Any exception but an InputError fails the test."""
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", MlglmWarning)
        reader(file)


def read_with_floats(file):
    """Read a table by the fast path, which takes columns of numbers as floats."""
    return read_rows(file, "table", is_number=lambda name: name not in ("event", "station", "note"))


@given(any_content | damaged(TABLES))
@example(gzip.compress(b""))
@example("\x85\nFeb")  # a line of unusual white space
@example('"yield (kt)",yield kt\n1,2\n')  # two spellings of one name
def test_a_table_is_read_or_refused(file, content):
    for reader in (read_table, read_distance_table, read_with_floats):
        read_or_refuse(reader, file, content)


@given(any_content | damaged(STATION_LISTS))
@example("\x0c")  # a line of unusual white space
def test_a_station_list_is_read_or_refused(file, content):
    for reader in (read_station_list, station_positions):
        read_or_refuse(reader, file, content)


@given(any_content | damaged([POLE_ZERO_FILE, POLE_ZERO_FILE * 2]))
def test_a_pole_zero_file_is_read_or_refused(file, content):
    read_or_refuse(read_pole_zero_file, file, content)


@given(st.lists(st.text() | st.sampled_from(ODD_CELLS) | damaged(DATES), max_size=4))
def test_dates_are_read_or_refused(texts):
    with suppress(InputError):
        assert len(parse_times(pd.Series(texts, dtype=object), str)) == len(texts)


# Reading strips a cell, and refuses or removes control characters and the invisible ones of the category Cf.
text_cells = (
    st.text(st.characters(exclude_categories=["Cc", "Cf", "Cs"]))
    | st.text("ab1 ,;|\t\n\"'=+-@#`<{.")
    | st.sampled_from(["NA", "007", "1,5", "event", '="007"', "```", "sep=;"])
).map(str.strip)
rows = st.fixed_dictionaries(
    {
        "event": text_cells,
        "magnitude": st.floats(),
        "n_stations": st.integers(-(2**63), 2**63 - 1),
        "time": st.datetimes(pd.Timestamp(1900, 1, 1).to_pydatetime(), pd.Timestamp(2200, 1, 1).to_pydatetime()),
        "note": text_cells,
    }
)


@given(st.lists(rows, min_size=1, max_size=5))
def test_a_written_table_comes_back(file, rows):
    written = pd.DataFrame(rows)
    table = read_table(write_table(written, file))
    assert list(table) == list(written)
    assert table.event.tolist() == written.event.tolist()
    assert table.note.tolist() == written.note.tolist()
    assert list(map(int, table.n_stations)) == written.n_stations.tolist()
    assert [float(cell or "nan") for cell in table.magnitude] == pytest.approx(
        written.magnitude.tolist(), rel=0, abs=0, nan_ok=True
    )
    assert parse_times(table.time, str).tolist() == written.time.tolist()
