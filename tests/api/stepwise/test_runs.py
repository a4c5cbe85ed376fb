"""Which steps a command runs again, and with which settings."""

import pytest

from obspy_mlglm import InputError, fit_q_and_sites, fit_spreading
from obspy_mlglm.api.stepwise.runs import Run, RunRequest

from helpers.synthetic_clusters import path_table


@pytest.fixture(scope="module")
def earlier():
    return fit_q_and_sites(fit_spreading(path_table((0, 5), (0, 0)), exponents={"Lg": 0.7}, magnitude_sd=0.2))


@pytest.mark.parametrize(
    ("run_request", "first_step"),
    [
        (RunRequest(), None),
        (RunRequest(options={"spacing_deg": 1}), None),
        (RunRequest(options={"min_spacing_km": 100}), 6),
        (RunRequest(config={"magnitude_sd": 0.2, "min_snr": 2}), None),
        (RunRequest(config={"magnitude_sd": 0.1}), 5),
        (RunRequest(config={"first_step": 4}), 4),
        (RunRequest(sources="sources.csv"), 4),
    ],
)
def test_a_step_is_run_again_for_its_option_or_for_a_changed_setting(earlier, run_request, first_step):
    settings = Run.from_result(earlier, run_request).result.settings
    assert settings.first_step == first_step
    assert settings.exponents == {"Lg": 0.7}


def test_a_file_that_names_a_default_overrides_the_earlier_setting(earlier, tmp_path):
    (tmp_path / "settings.toml").write_text("exponents = false")
    run = Run.from_result(earlier, RunRequest(config=tmp_path / "settings.toml"))
    run.complete(final_step=5)
    assert (run.result.options["exponents"], run.result.options["magnitude_sd"]) == ({}, 0.2)


@pytest.mark.parametrize("run_request", [RunRequest(options={"min_snr": 2}), RunRequest(config={"min_snr": 3})])
def test_the_records_are_not_measured_again(earlier, run_request):
    with pytest.raises(InputError, match="Leave out the option for min_snr"):
        Run.from_result(earlier, run_request)
