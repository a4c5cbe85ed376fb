"""Step 4: the source-corrected spectra of paths."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import InputError, fit_path_spectra

from helpers.synthetic_clusters import LOG_SITE, path_table, smooth_calibration, smooth_world


def test_known_sources_replace_the_ratios_and_later_steps_are_dropped():
    world = smooth_world()
    result = smooth_calibration()
    again = fit_path_spectra(result, sources=world.events)
    assert (again.step, again.calibration, len(again.sites), len(again.pair_fits)) == (4, None, 0, 0)
    both = again.path_spectra.merge(result.path_spectra, on=["phase", "station", "cluster", "frequency_hz"])
    assert (both["log_amplitude_x"] - both["log_amplitude_y"]).abs().max() < 0.03
    with pytest.raises(InputError, match="ends at step 4"):
        again.predict("S1", 4, 40, 80)


def test_a_path_without_a_site_gives_its_q_and_a_narrow_one_a_note():
    table = path_table((0, 5), (0, 0), 300, eta=0.5)
    table["log_amplitude"] -= LOG_SITE
    result = fit_path_spectra(pd.concat([table, path_table((0, 7), (0, 0))[:4]]))
    [fit] = result.path_fits.itertuples()
    assert (fit.effective_q0, fit.effective_eta, fit.back_azimuth_deg) == pytest.approx((300, 0.5, 90))
    assert fit.constant == pytest.approx(-0.5 * np.log10(100 * fit.distance_km))
    assert result.notes == ("Step 4: fewer than 5 frequencies, so no fit, for Lg from (0, 7) to (0, 0).",)
