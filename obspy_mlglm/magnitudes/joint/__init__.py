"""Event magnitudes, station corrections and path corrections in one inversion (Jih et al. 1993, section 4)."""
