# ALIAS: use io.formats.quakeml.writer
from obspy_mlglm.io.formats.quakeml.writer import build_catalog as build_catalog
