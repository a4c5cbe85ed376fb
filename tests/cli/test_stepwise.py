"""The commands source-ratio and stepwise."""

import sys

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import fit_q_and_sites, read_stepwise

from helpers.synthetic_clusters import network_table, one_cluster, smooth_calibration, smooth_world


def test_the_command_fits_ratios_and_keeps_the_reasons_when_it_cannot(mlglm_command, tmp_path):
    cluster = one_cluster()
    inputs = [*cluster.write(tmp_path), "--phase", "Lg", "--no-report"]
    run = mlglm_command("source-ratio", *inputs, "--fix", "E0=5.4", "--out", tmp_path / "out")
    assert run.exit_code == 0
    assert pd.read_csv(tmp_path / "out" / "sources.csv")["mw"].tolist() == pytest.approx([5.4, 4.5, 4.3], abs=0.08)
    run = mlglm_command("source-ratio", *inputs, "--min-magnitude-difference", 2, "--out", tmp_path / "none")
    assert run.exit_code == 1
    assert "same size" in run.output
    assert len(pd.read_csv(tmp_path / "none" / "pairs.csv")) == 3


def test_the_command_carries_on_without_gstools_and_applies(mlglm_command, tmp_path, monkeypatch):
    world = smooth_world()
    result = smooth_calibration()
    result.write(tmp_path / "first")
    monkeypatch.setitem(sys.modules, "gstools", None)
    run = mlglm_command(
        "stepwise", "--from", tmp_path / "first", "--exponent", "Lg=0.5", "--no-report", "--out", tmp_path
    )
    assert run.exit_code == 0
    assert "obspy-mlglm[maps]" in run.output
    again = read_stepwise(tmp_path)
    assert again.grid.empty and len(again.variance) == 9
    assert again.network.set_index("phase")["exponent"]["Lg"] == 0.5
    inputs = world.write(tmp_path, traces=slice(52, 56), events=slice(13, 14))
    run = mlglm_command("stepwise", "--apply", tmp_path / "first", *inputs, "--no-report", "--out", tmp_path / "new")
    assert run.exit_code == 0
    spectra = pd.read_csv(tmp_path / "new" / "spectra.csv").query("frequency_hz < 0.3")
    assert np.log10(spectra["moment_n_m"].median()) == pytest.approx(1.5 * 4.4 + 9.1, abs=0.06)


@pytest.fixture
def run_and_repeat(mlglm_command, tmp_path):
    """Run a command, and again with its inputs and its settings.toml alone. Every file must come out the same."""

    def run(name, inputs, options):
        first, second = tmp_path / name, tmp_path / f"{name}-repeated"
        outputs = []
        for further, out in ((options, first), (["--config", first / "settings.toml"], second)):
            outcome = mlglm_command(*inputs, *further, "--no-report", "--out", out)
            assert outcome.exit_code == 0, outcome.output
            outputs.append({file.name: file.read_bytes() for file in out.iterdir()})
        assert outputs[0] == outputs[1]
        return first

    return run


@pytest.mark.filterwarnings("ignore:For E0, the magnitudes in the settings override")
def test_settings_toml_repeats_a_run_from_records_and_one_that_carries_on(run_and_repeat, tmp_path):
    (tmp_path / "mw.csv").write_text("event,magnitude\nE0,5.0\nE1,4.2\n")
    inputs = ["source-ratio", *one_cluster().write(tmp_path), "--magnitudes", tmp_path / "mw.csv"]
    options = ["--phase", "Lg", "--band-hz", 0.3, 8, "--fix", "E0=5.4", "--min-snr", 3, "--shear-km-s", 3.2]
    ratios = run_and_repeat("ratios", inputs, options)
    assert read_stepwise(ratios).options["magnitudes"] == {"E0": 5.4, "E1": 4.2}

    options = ["--shear-km-s", 3.5, "--exponent", "Lg=0.6", "--last-step", 5]
    result = read_stepwise(run_and_repeat("spreading", ["stepwise", "--from", ratios], options))
    assert (result.step, result.options["shear_km_s"], result.sources["mw"][0]) == (5, 3.5, 5.4)


def test_settings_toml_repeats_the_kriging_and_a_correction(run_and_repeat, tmp_path):
    pytest.importorskip("gstools")
    fit_q_and_sites(network_table()).write(tmp_path / "q")
    options = ["--prior", "q0_Lg=900", "--spacing-deg", 2, "--length-km", 1]
    kriged = run_and_repeat("kriged", ["stepwise", "--from", tmp_path / "q"], options)
    assert read_stepwise(kriged).grid["value"].median() == pytest.approx(900)
    # The option has the earlier value, so only first_step tells the repeat to krige again.
    run_and_repeat("again", ["stepwise", "--from", kriged], ["--spacing-deg", 2])

    smooth_calibration().write(tmp_path / "calibration")
    inputs = smooth_world().write(tmp_path, traces=slice(52, 53), events=slice(13, 14))
    run_and_repeat("corrected", ["stepwise", "--apply", tmp_path / "calibration", *inputs], ["--min-snr", 50])
