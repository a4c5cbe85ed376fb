"""The windows of the regional phases, against the table in the manual."""

import pytest

from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.settings.shared import RecordSettings
from obspy_mlglm.spectra.regional_spectra import phase_window
from obspy_mlglm.waveforms.timing.geometry import SourceStationGeometry


def window(phase, distance_km, depth_km=0.0, **picks):
    return phase_window(phase, SourceStationGeometry(distance_km, depth_km, picks), RecordSettings())


def test_lg_and_its_coda_go_by_group_velocity():
    assert window("Lg", 720).signal == pytest.approx((720 / 3.6 - 1, 720 / 3.0))
    assert window("coda", 720).signal == pytest.approx((242, 282))
    assert window("Lg", 100).coda is None


def test_pn_starts_ahead_of_its_pick_and_lasts_30_s_at_most():
    assert window("Pn", 1500, P=195.0).signal == pytest.approx((193.5, 225))


@pytest.mark.parametrize(
    ("phase", "distance_km", "depth_km"), [("Pn", 240, 0), ("Sn", 290, 0), ("Lg", 2100, 0), ("Lg", 500, 60)]
)
def test_a_phase_is_not_read_out_of_its_range(phase, distance_km, depth_km):
    with pytest.raises(Rejection, match="out of range"):
        window(phase, distance_km, depth_km)
