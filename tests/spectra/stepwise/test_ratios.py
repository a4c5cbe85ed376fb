"""Step 2: the spectral ratios of pairs."""

import pandas as pd
import pytest

from obspy_mlglm import InputError, find_event_pairs, fit_source_ratios
from obspy_mlglm.core.settings.stepwise import RatioSettings
from obspy_mlglm.spectra.stepwise.model import StepwiseFindings
from obspy_mlglm.spectra.stepwise.ratios import take_ratios


def test_the_ratio_is_the_median_over_the_stations_that_have_both_events():
    spectra = pd.DataFrame({"event": list("AAAABBB"), "station": list("WXYZWXY"), "phase": "Lg", "frequency_hz": 1.0})
    spectra["amplitude_nm_s"] = [10, 200, 1e5, 7, 1, 2, 1]
    pairs = pd.DataFrame({"larger": ["A"], "smaller": "B", "status": "similar"})
    findings = StepwiseFindings(spectra=spectra, pairs=pairs)
    ratios = take_ratios(findings, RatioSettings()).ratios
    # The logarithms are 1, 2 and 5, whose median absolute deviation is 1.
    assert ratios[["log_ratio", "scatter", "n_stations"]].iloc[0].tolist() == pytest.approx([2, 1.4826, 3])
    with pytest.raises(InputError, match="at 4 or more stations"):
        take_ratios(findings, RatioSettings(min_stations=4))


def test_the_korean_tests_give_ratios_that_agree_between_stations(data):
    folder = data / "dprk-regional"
    events = pd.read_csv(folder / "events.csv").rename(columns={"published_magnitude": "magnitude"})
    result = fit_source_ratios(find_event_pairs(folder / "waveforms", folder / "stations", events, band_hz=(0.2, 8)))
    assert set(result.ratios["larger"]) == {"2017-09-03"}
    for (_, phase), ratios in result.ratios.query("phase in ('Pn', 'Lg')").groupby(["smaller", "phase"]):
        assert ratios["n_stations"].median() >= (4 if phase == "Lg" else 5)
        assert ratios["scatter"].median() < 0.1
    # The published mb differ by 1.0 and 1.2, and are read near 1 Hz.
    at_1_hz = result.ratios.query("phase == 'Pn' and 0.7 < frequency_hz < 1.3").groupby("smaller")["log_ratio"].mean()
    assert at_1_hz.tolist() == pytest.approx([1.2, 1.0], abs=0.2)
    assert any("for earthquakes" in note for note in result.notes)
