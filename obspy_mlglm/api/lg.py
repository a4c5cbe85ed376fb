"""Public functions: invert_lg, lg_path_q."""

from obspy_mlglm.calibration.lg_inversion import invert_lg as invert_lg
from obspy_mlglm.calibration.lg_q import lg_path_q as lg_path_q
