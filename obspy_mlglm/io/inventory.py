"""ALIAS: use obspy_mlglm.io.stations."""

from obspy_mlglm.io.stations import read_inventory  # noqa: F401  # ALIAS: use io.stations.read_inventory
