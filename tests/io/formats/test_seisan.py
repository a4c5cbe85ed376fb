"""An ML scale in SEISAN's station file."""

import pytest

import obspy_mlglm as mlglm
from obspy_mlglm import export_seisan

from helpers.synthetic_ml import exact_ml


def test_seisan_station_file_changes_only_in_its_ml_fields(tmp_path):
    truth = exact_ml()
    found = mlglm.invert_ml_scale(truth.readings.assign(station_latitude=-33.5, station_longitude=-70.99999))
    stations = [f"  S{i:02d} 6023.03N  520.03E  50  0.12 0.21 0.99 0.30" for i in range(15)]
    old = ["RESET TEST(02)=500.0", "RESET TEST(76)=1.11", "RESET TEST(179)=90.", "", *stations, "", "  6.2  0.0 !Ø", ""]
    (tmp_path / "STATION0.HYP").write_bytes("\r\n".join(old).encode("latin-1"))
    path = export_seisan(found, tmp_path / "new.hyp", station_file=tmp_path / "STATION0.HYP")
    new = path.read_bytes().decode("latin-1").split("\r\n")
    tests = ["(02)=500.0", "(75)=1.0", "(76)=1.2000", "(77)=0.001500", "(78)=-2.2319"]
    assert new[:6] == [*(f"RESET TEST{test}" for test in tests), ""]
    assert [line[:38] + line[43:] for line in new[6:]] == [line[:38] + line[43:] for line in old[4:]]
    assert [float(line[38:43]) for line in new[6:20]] == pytest.approx(truth.corrections, abs=0.0051)
    assert new[20][38:43] == "     "
    assert export_seisan(found, path).read_text().split("\n")[5][:23] == "  S00 3330.00S 71 0.00W"
    (tmp_path / "STATION0.HYP").write_text("\n".join(old[:10]), encoding="utf-8")
    with pytest.raises(mlglm.InputError, match="no line for S06"):
        export_seisan(found, path, station_file=tmp_path / "STATION0.HYP")
