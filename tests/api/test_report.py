"""Where write_report puts its page, and that Matplotlib is loaded only to draw."""

import subprocess
import sys

import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers.results import network_result


@pytest.mark.parametrize(
    ("path", "written"), [("a.HTM", "a.HTM"), ("out", "out/report.html"), ("v1.2", "v1.2/report.html")]
)
def test_a_path_is_a_page_or_else_a_folder(tmp_path, path, written):
    result = network_result({"event": ["a"], "station": "X", "status": "rejected"})
    assert mlglm.write_report(result, tmp_path / path) == tmp_path / written
    assert (tmp_path / written).is_file()


def test_only_a_result_has_a_report(tmp_path):
    with pytest.raises(mlglm.InputError, match="cannot be made of a DataFrame"):
        mlglm.write_report(pd.DataFrame(), tmp_path)


def test_no_public_name_loads_matplotlib():
    code = "import sys; from obspy_mlglm import *; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
