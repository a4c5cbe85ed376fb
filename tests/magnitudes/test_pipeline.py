"""The magnitudes of a whole run."""

import pandas as pd
import pytest

from obspy_mlglm import MlglmWarning
from obspy_mlglm.core.settings.shared import PipelineSettings
from obspy_mlglm.magnitudes.pipeline import solve_magnitudes
from obspy_mlglm.magnitudes.selection import NothingToInvert

from helpers.synthetic_readings import one_event_readings


def test_the_settings_choose_between_averages_and_an_inversion():
    readings = pd.DataFrame({"event": list("aab"), "station": list("XYX"), "magnitude": [4.2, 3.8, 5.2]})
    averaged = solve_magnitudes(readings, PipelineSettings())
    assert list(averaged.events.magnitude) == pytest.approx([4.0, 5.2])
    assert averaged.joint is None and averaged.stations.empty

    # X reads 0.2 too high, which the inversion takes off the second event.
    inverted = solve_magnitudes(readings, PipelineSettings(joint=True))
    assert list(inverted.events.magnitude) == pytest.approx([4.0, 5.0])
    assert "cross_validation" in inverted._tables()
    corrected = solve_magnitudes(readings, PipelineSettings(), calibration=inverted.calibration)
    assert list(corrected.events.magnitude) == pytest.approx([4.0, 5.0])


def test_readings_that_cannot_be_inverted_still_give_their_bounds_if_asked():
    readings = one_event_readings([4.0, 12.0], "<<")
    with pytest.raises(NothingToInvert):
        solve_magnitudes(readings, PipelineSettings(joint=True))
    with pytest.warns(MlglmWarning, match="nothing to invert"):
        result = solve_magnitudes(readings, PipelineSettings(joint=True), fall_back_on_network=True)
    assert (result.events.status[0], result.events.magnitude[0]) == (
        "upper_bound",
        pytest.approx(4.0 + 1.645 * 0.3, abs=1e-4),
    )
    assert "all bounds" in result.notes[0] and "above 10" in result.notes[1]
