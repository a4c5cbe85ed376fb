"""Public functions: plot_map."""

from obspy_mlglm.plot.maps import plot_map as plot_map
