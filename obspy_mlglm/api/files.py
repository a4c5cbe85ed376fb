"""Public functions: read_readings, to_catalog."""

from obspy_mlglm.io.formats.quakeml.writer import to_catalog as to_catalog
from obspy_mlglm.io.readings import read_readings as read_readings
