"""The command mlglm tstar."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from gao_experiment import TSTAR

from obspy_mlglm.cli.tstar import tstar_command

from helpers.synthetic_tstar import events


@pytest.fixture
def files(tmp_path):
    stream, onsets = events((TSTAR, slice(9)), (TSTAR, slice(4)))
    stream.write(tmp_path / "records.mseed")
    rows = [(event, name, time) for event, times in onsets.items() for name, time in times.items()]
    pd.DataFrame(rows, columns=["event", "channel", "time"]).to_csv(tmp_path / "onsets.csv", index=False)
    return "--waveforms", tmp_path / "records.mseed", "--onsets", tmp_path / "onsets.csv", "--out", tmp_path / "out"


def test_the_command(mlglm_command, files):
    run = mlglm_command("tstar", *files, "--reference", "S1", "--tstar-prior", "spectral_ratio", "--no-report")
    assert run.exit_code == 0 and "relative to: XX.S1" in run.output
    assert pd.read_csv(files[-1] / "stations.csv")["tstar"].to_numpy() == pytest.approx(TSTAR - 0.1, abs=0.03)


def test_the_command_fails_with_its_reasons(mlglm_command, files):
    run = mlglm_command("tstar", *files, "--band-hz", 6, 12)
    assert run.exit_code == 1 and "out of band" in run.output and (files[-1] / "records.csv").exists()
    run = mlglm_command("tstar", *files[:2], *files[4:])
    assert run.exit_code == 1 and "--events" in run.output


#: A value for every option that is a setting, and that is not its default. The prior comes from a file.
INVERSION = (
    "--band-hz 0.2 1.8 --window-s 10 --lead-s 4 --taper 0.7 --noise-s 20 --max-shift-s 0.3 --reference S2 "
    "--snr-cut 1.5 --site-sd inf --tstar-prior PRIOR --tstar-sd 0.05 --max-misfit off --max-iterations 20 "
    "--outlier-sigma off --corrected-unit nm/s --full-scale-counts 1e9 --p-velocity-km-s 6 --s-velocity-km-s 3"
)
RATIOS = "--method spectral_ratio --smoothing-points 3 --subtract amplitude --noise-s 0 --snr-cut 0 --max-shift-s 0"
ABSOLUTE = "--source-sd 0.3 --tstar-prior spectral_ratio --max-misfit inf --velocity-model MODEL --no-station-elevation"


def test_the_repeated_runs_cover_every_option():
    not_settings = {"waveforms", "inventory", "events", "onsets", "picks", "source_spectrum", "config", "out", "report"}
    flags = {
        (option.secondary_opts or option.opts)[0] for option in tstar_command.params if option.name not in not_settings
    }
    assert flags <= set(f"{INVERSION} {RATIOS} {ABSOLUTE}".split())


@pytest.mark.parametrize("options", [INVERSION, RATIOS, ABSOLUTE], ids=["inversion", "ratios", "absolute"])
def test_the_saved_settings_repeat_the_run(mlglm_command, files, tmp_path, options):
    inputs = [*files[:4], "--no-report"]
    if options == ABSOLUTE:
        (tmp_path / "source.csv").write_text("frequency_hz,amplitude\n0.1,1\n1,20\n2,10\n")
        inputs += ["--source-spectrum", tmp_path / "source.csv"]
    prior = tmp_path / "prior.csv"
    prior.write_text("station,tstar\nXX.S1,0.1\nS2,0.35\nS3,\n")
    model = tmp_path / "model.txt"
    model.write_text("0 5\n3 6\n")
    words = [{"PRIOR": prior, "MODEL": model}.get(word, word) for word in options.split()]
    first = tmp_path / "first"
    again = tmp_path / "again"

    assert mlglm_command("tstar", *inputs, *words, "--out", first).exit_code == 0
    prior.unlink()
    model.unlink()
    assert mlglm_command("tstar", *inputs, "--config", first / "settings.toml", "--out", again).exit_code == 0
    assert {file.name: file.read_text() for file in again.iterdir()} == {
        file.name: file.read_text() for file in first.iterdir()
    }
    if options == INVERSION:
        saved = tomllib.loads((first / "settings.toml").read_text())
        assert saved["tstar_prior"] == {"XX.S1": 0.1, "S2": 0.35}
        assert (saved["site_sd"], saved["max_misfit"], saved["lead_s"]) == (np.inf, False, 4)
