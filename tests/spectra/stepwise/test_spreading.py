"""Step 5: geometrical spreading."""

import pytest

from obspy_mlglm import fit_spreading

from helpers.synthetic_clusters import network_table


def test_spreading_is_told_from_site_factors_and_wrong_moments():
    result = fit_spreading(network_table(exponent=0.7, cluster_terms=[0.15, -0.15, 0.1, -0.1]))
    assert result.spreading["exponent"][0] == pytest.approx(0.7, abs=0.04)
    cluster_terms = result.path_constants.groupby("cluster")["cluster_level"].first()
    assert cluster_terms.tolist() == pytest.approx([0.15, -0.15, 0.1, -0.1], abs=0.02)
    assert not any("magnitude_sd" in note for note in result.notes)
    wrong = fit_spreading(network_table(cluster_terms=[0.6, 0, 0, 0]))
    assert any("moments of (0, 0) are off" in note for note in wrong.notes)
