"""The input formats of Jih et al. (1993). The values are those of its listings, in sections 3 to 7."""

import math

import obspy
import pandas as pd
import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import InputError, MlglmWarning
from obspy_mlglm.io.formats.jih1993 import read_regression_input, read_yield_input

CONTROL = """#1--- output file
GLM_test
#2--- label
A test, 05/13/93
#3--- estimator
{estimator}
#4--- events for a good station
2
#5--- distance flag and window
1 20.00 95.000
#6--- terse level
1
83230.160958.nz.pmax NZ830818 73.38n 54.91e NNZ
83268.130957.nz.pmax NZ830925 73.35n 54.50e NNZ
"""
FIRST = "ALQ   >5.113\nANMO  <5.274\nBJI    5.411\nBKS    5.688\nBOD    6.040\nKMI    9.555 #--- rejected\n"
SECOND = "ALQ 5.3\nBJI     5511\nBKS > 5.6\nBOD    6.140 any remark\nKEV    6.000\nXYZ    5.000\n"
LIST = """"ALQ"	34.942501	-106.457497
"ANMO"	34.946194	-106.456665
"BJI" 40.04 116.18
"BKS" 37.88 -122.24
"BOD" 57.82 114.0
"KMI" 25.12 102.74
"KEV" 69.755 27.007
"""


@pytest.fixture
def control(tmp_path):
    files = {"83230.160958.nz.pmax": FIRST, "83268.130957.nz.pmax": SECOND, "List": LIST}
    for name, content in (files | {"Events": CONTROL.format(estimator=1)}).items():
        (tmp_path / name).write_text(content)
    return tmp_path / "Events"


def test_the_control_file_with_its_event_files(control):
    first, second = (rows for _, rows in mlglm.read_readings(control).groupby("event"))
    assert first.station.tolist() == ["ALQ", "ANMO", "BJI", "BKS", "BOD", "KMI"]
    assert first.magnitude.tolist() == [5.113, 5.274, 5.411, 5.688, 6.040, 9.555]
    assert first.status.tolist() == ["clipped", "noise", "signal", "signal", "signal", "rejected"]
    row = first.iloc[0]
    assert (row.event, row.scale, row.region, row.event_longitude) == ("NZ830818", "mb_Pmax", "NNZ", 54.91)
    assert row.origin_time == pd.Timestamp("1983-08-18T16:09:58")
    assert second.magnitude.tolist()[:3] == [5.3, 5.511, 5.6]
    assert [reason.partition(":")[0] for reason in second.reason] == ["", "", "", "", "out of range", "no distance"]
    # Table 2 has KEV 9.48° from a shot at the same site.
    assert second.distance_km.iloc[4] / 111.195 == pytest.approx(9.48, abs=0.15)


def test_its_parameters_are_the_defaults_of_invert(control, mlglm_command, tmp_path):
    control.write_text(CONTROL.format(estimator=0))
    for extra, estimator in (([], "ls"), (["--estimator", "mle"], "mle")):
        run = mlglm_command("invert", control, *extra, "--min-station-signals", 1, "--out", tmp_path / "out")
        assert run.exit_code == 0, run.output
        assert f'estimator = "{estimator}"' in (tmp_path / "out/settings.toml").read_text()
    mlglm_command("invert", control, "--out", tmp_path / "out")
    assert "min_station_signals = 2" in (tmp_path / "out/settings.toml").read_text()


def test_obspy_opens_the_control_file(control):
    catalog = obspy.read_events(control)
    assert [(event.origins[0].latitude, len(event.station_magnitudes)) for event in catalog] == [(73.38, 3), (73.35, 3)]


def test_what_is_missing_is_named(control):
    (control.parent / "83268.130957.nz.pmax").unlink()
    with pytest.warns(MlglmWarning, match="line 14: .*83268.130957.nz.pmax is not there"):
        assert len(mlglm.read_readings(control)) == 7
    (control.parent / "List").unlink()
    with pytest.warns(MlglmWarning), pytest.raises(InputError, match="no List beside it"):
        mlglm.read_readings(control)


@pytest.mark.parametrize("gap", ["\n", " "])
def test_emils(tmp_path, gap):
    values = ['"=" 6.341', '"<" 6.506', *(f'"=" {m}' for m in (6.389, 6.514, 6.525, 6.423, 6.464, 6.518, 6.221))]
    (tmp_path / "66300").write_text(gap.join(values))
    event = mlglm.network_magnitudes(tmp_path / "66300", outlier_sigma=None, prior_weight=0).iloc[0]
    assert (event.event, event.n_signal, event.n_noise) == ("66300", 8, 1)
    assert event.magnitude == pytest.approx(6.420, abs=0.001)


def test_domle2(tmp_path):
    file = tmp_path / "in"
    file.write_text(
        '"="\t+0.0315171\t2.7714190\t2.7714190\n">" 0.573 0.562 0.562 WUS 80352aa 3938\n"<" 1 2 2\n"%" 1 2 3\n'
    )
    assert read_regression_input(file).to_numpy().tolist() == [
        [0.0315171, 2.771419, 2.771419],
        [0.573, 0.562, math.inf],
        [1, -math.inf, 2],
        [1, 2, 3],
    ]
    assert read_yield_input(file) is None
    for misprint in ('"5" 0.204 0.044 0.044', '"=" 0.494 -0.031 0.031'):
        file.write_text(f'"=" 0.320 0.122 0.122\n{misprint}\n')
        with pytest.raises(InputError, match="line 2"):
            read_regression_input(file)


def test_dolsq3(tmp_path):
    file = tmp_path / "in"
    file.write_text('"651121D"\t29.00\t2.900\t0\t5.4640\t0.0240\n"721102B"\t165.00 16.500\t0\t6.1640\t0.0250\n')
    assert read_yield_input(file).to_dict("list") == {
        "event": ["651121D", "721102B"],
        "yield_kt": [29, 165],
        "yield_sd": [2.9, 16.5],
        "magnitude": [5.464, 6.164],
        "magnitude_sd": [0.024, 0.025],
    }
    assert read_regression_input(file) is None
    file.write_text('"a" 29 0.5 1 5.4 0.02\n')
    assert read_yield_input(file)[["yield_sd", "yield_rounding"]].to_numpy().tolist() == [[0, 0.5]]
    file.write_text("event,yield_kt,magnitude\na,29,5.4\n")
    assert read_yield_input(file) is None
