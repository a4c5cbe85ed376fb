"""The table of travel times, against TauP itself."""

import numpy as np
import pytest

from obspy_mlglm.waveforms.timing.travel_times import travel_time


def test_travel_times_agree_with_taup():
    from obspy.taup import TauPyModel

    model, rng = TauPyModel("iasp91"), np.random.default_rng(0)
    for degrees, depth_km in zip(10 ** rng.uniform(-0.5, 1.98, 12), 10 ** rng.uniform(0, 2.8, 12), strict=True):
        for wave, phases in (("P", ["p", "P", "Pn", "Pdiff"]), ("S", ["s", "S", "Sn", "Sdiff"])):
            expected = model.get_travel_times(depth_km, degrees, phases)[0].time
            assert travel_time(wave, degrees, depth_km) == pytest.approx(expected, abs=0.3)
