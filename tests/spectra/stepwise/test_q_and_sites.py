"""Step 6: Q and site spectra, from synthetic tables and records."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import find_event_pairs, fit_q_and_sites, fit_spreading

from helpers.synthetic_clusters import (
    LOG_SITE,
    STATIONS,
    WAVES,
    make_world,
    path_table,
    smooth_calibration,
    smooth_world,
)


def station_numbers(stations):
    return stations.str[4:].astype(int).to_numpy()


def site_errors(world, sites):
    truth = [
        world.log_site(i, f) for i, f in zip(station_numbers(sites["station"]), sites["frequency_hz"], strict=True)
    ]
    return sites["log_site"] - truth


def test_two_clusters_on_one_path_give_q_then_the_site_then_the_other_paths():
    table = pd.concat(
        [path_table((0, 3), (0, 0), 546), path_table((0, 8), (0, 0), 546), path_table((5, 0), (0, 0), 300)]
    )
    result = fit_q_and_sites(fit_spreading(table, exponents={"Lg": 0.5}, magnitude_sd=0))
    assert result.paths["method"].tolist() == ["two_clusters", "two_clusters", "known_site"]
    assert result.paths["q0"].tolist() == pytest.approx([546, 546, 300], rel=0.05)
    assert result.paths["eta"].tolist() == pytest.approx([0.4] * 3, abs=0.03)
    assert result.sites["log_site"].to_numpy() == pytest.approx(LOG_SITE, abs=0.03)


def test_q_is_regressed_over_distance_or_else_borrowed():
    spread_out = [path_table(cluster, (0, 0)) for cluster in [(0, 3), (6, 0), (0, -9), (-12, 0)]]
    result = fit_q_and_sites(pd.concat([*spread_out, path_table((0, 3), (5, 3))]))
    assert result.stations["method"].tolist() == ["regression", "network"]
    assert result.stations["q0"].tolist() == pytest.approx([400, 400], rel=0.05)
    assert set(result.calibration.scales["mb_Lg"].constants["q0"]) == {"(0, 0)", "*"}


def test_one_cluster_gives_the_networks_q_from_stations_at_many_distances():
    result = fit_q_and_sites(pd.concat([path_table((0, 0), (0, degrees)) for degrees in range(2, 14)]))
    assert result.network["method"][0] == "regression"
    assert result.network["q0"][0] == pytest.approx(400, rel=0.1)


@pytest.mark.parametrize("phase", WAVES)
def test_q0_comes_back_within_10_percent_and_sites_within_0_05(phase):
    world = smooth_world()
    result = smooth_calibration()
    paths = result.paths[result.paths["phase"] == phase]
    assert len(paths) >= 12
    assert paths["q0"].to_numpy() == pytest.approx(
        WAVES[phase].relative_q0 * world.q0[0, station_numbers(paths["station"])], rel=0.1
    )
    assert site_errors(world, result.sites[result.sites["phase"] == phase]).abs().max() < 0.05


def test_scattered_spectra_give_errors_of_the_stated_size():
    world = make_world(0, stations=STATIONS[:6], magnitudes=(5.2, 4.2))
    result = fit_q_and_sites(find_event_pairs(*world.inputs, phases="Lg"))
    sources = result.sources.merge(world.events, on="event")
    assert np.sqrt(np.mean(np.log(sources["corner_hz_x"] / sources["corner_hz_y"]) ** 2)) < 0.1
    q0_error = result.paths["q0"] - world.q0[0, station_numbers(result.paths["station"])]
    assert (q0_error.abs() < 2.5 * result.paths["q0_sd"]).all()
    assert (result.paths["q0_sd"] < 0.2 * result.paths["q0"]).all()
    assert np.mean(site_errors(world, result.sites).abs() < 2 * result.sites["log_sd"]) > 0.9
