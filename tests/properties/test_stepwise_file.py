"""A result survives stepwise.json, and no text makes its reader raise anything but an InputError."""

import contextlib
import copy
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from obspy_mlglm import InputError, fit_q_and_sites, fit_source_ratios, read_stepwise
from obspy_mlglm.io.stepwise import write_stepwise

from helpers.synthetic_clusters import path_table, ratio_table

NAMES = st.text(st.characters(codec="utf-8"), min_size=1, max_size=8).filter(str.strip)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("stepwise")


@pytest.fixture(scope="module")
def valid_content(folder):
    """The content of a file that has the tables of steps 3 to 6, and a calibration of mb_Lg."""
    sources = fit_source_ratios(ratio_table(2, 2, noise=0.03))
    paths = fit_q_and_sites(pd.concat([path_table((0, degrees), (0, 0)) for degrees in (3, 6, 9)]))
    content = json.loads(write_stepwise(paths, folder).read_text())
    content["tables"]["sources"] = json.loads(write_stepwise(sources, folder).read_text())["tables"]["sources"]
    assert paths.calibration is not None
    return content


def read_or_refuse(folder, raw):
    (folder / "stepwise.json").write_bytes(raw)
    with contextlib.suppress(InputError):
        read_stepwise(folder)


@settings(max_examples=10)
@given(name=NAMES, larger_hz=st.floats(0.05, 30), mw=st.none() | st.floats(2, 7), shear_km_s=st.floats(2, 5))
def test_a_result_is_the_same_when_read(folder, name, larger_hz, mw, shear_km_s):
    table = ratio_table(larger_hz, 3, noise=0.02, smaller=f"B{name}")
    result = fit_source_ratios(table, magnitudes=None if mw is None else {"A": mw}, shear_km_s=shear_km_s)
    again = read_stepwise(write_stepwise(result, folder))
    for table_name, written in result._tables().items():
        read = getattr(again, table_name)
        pd.testing.assert_frame_equal(read, written, check_dtype=False, check_column_type=False, check_exact=True)
    assert (again.step, again.notes, again._note_steps) == (result.step, result.notes, result._note_steps)
    assert (again.options, again.settings) == (result.options, result.settings)


@given(raw=st.binary() | st.text().map(str.encode) | JSON_VALUES.map(lambda value: json.dumps(value).encode()))
def test_any_text_is_refused_cleanly(folder, raw):
    read_or_refuse(folder, raw)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=100)
@given(data=st.data())
def test_a_file_with_any_part_replaced_or_removed_is_read_or_refused_cleanly(folder, valid_content, data):
    content = copy.deepcopy(valid_content)
    # Half of the changes go to the tables that the reader computes with.
    parent = data.draw(st.sampled_from([content, content["tables"]["stations"], content["tables"]["network"], content]))
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 3))):
            break
        parent = parent[key]
    if data.draw(st.booleans()):
        del parent[key]
    else:
        parent[key] = data.draw(JSON_VALUES)
    read_or_refuse(folder, json.dumps(content).encode())
