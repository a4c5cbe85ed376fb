"""The steps that both methods share: the baseline, and what is too little for one."""

import numpy as np
import pandas as pd
import pytest
from gao_experiment import TSTAR, errors, source

import obspy_mlglm as mlglm

from helpers.synthetic_tstar import both_methods, by_station, records


@both_methods
def test_a_source_spectrum_gives_absolute_tstar(method):
    f = np.linspace(0.1, 2, 200)
    for given in (source, pd.DataFrame({"frequency_hz": f, "amplitude": 37 * np.abs(source(f))})):
        result = mlglm.estimate_tstar(*records(0.002), method=method, source_spectrum=given, band_hz=(0.3, 2))
        assert result.stations["tstar"].to_numpy() == pytest.approx(TSTAR, abs=0.03)
    stream, onsets = records(0.002)
    alone = mlglm.estimate_tstar(stream[4], onsets, method=method, source_spectrum=given, band_hz=(0.3, 2))
    assert by_station(alone)["tstar"]["XX.S5"] == pytest.approx(0.5, abs=0.03) and alone.relative_to == "source"


def test_one_station_has_no_relative_tstar_and_two_have():
    stream, onsets = records()
    assert by_station(mlglm.estimate_tstar(stream[:1], onsets))["reason"]["XX.S1"].startswith("alone")
    assert errors(mlglm.estimate_tstar(stream[:2], onsets))[:2] == pytest.approx(0, abs=0.02)
