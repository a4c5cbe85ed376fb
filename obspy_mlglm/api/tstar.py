"""Public functions: estimate_tstar."""

from obspy_mlglm.spectra.tstar.inversion import estimate_tstar as estimate_tstar
