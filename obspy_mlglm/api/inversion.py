"""Public functions: invert_joint, network_magnitudes, read_calibration, station_magnitudes."""

from obspy_mlglm.magnitudes.calibration_file import read_calibration as read_calibration
from obspy_mlglm.magnitudes.joint import invert_joint as invert_joint
from obspy_mlglm.magnitudes.network import network_magnitudes as network_magnitudes
from obspy_mlglm.magnitudes.network import station_magnitudes as station_magnitudes
