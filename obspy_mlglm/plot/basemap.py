"""ALIAS: use obspy_mlglm.plot.maps."""

from obspy_mlglm.plot.maps import NoCartopy as NoCartopy  # ALIAS: use plot.maps.NoCartopy
