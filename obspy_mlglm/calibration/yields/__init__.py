"""Curves of magnitude against the yield of explosions (Jih et al. 1993, section 5).

`fit` makes a curve from a table of explosions, by `resampling`. `published` holds the report's own curves. `curve`
turns magnitudes into yields.
"""
