"""Public functions: export_seisan, export_seiscomp, invert_ml_scale."""

from obspy_mlglm.calibration.ml_inversion import invert_ml_scale as invert_ml_scale
from obspy_mlglm.io.formats.seisan import export_seisan as export_seisan
from obspy_mlglm.io.formats.seiscomp import export_seiscomp as export_seiscomp
