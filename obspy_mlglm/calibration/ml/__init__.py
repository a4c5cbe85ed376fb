"""A region's own ML scale: its distance curve, station corrections and event magnitudes.

`inversion` reads as the pipeline. It takes the readings that `selection` leaves, fits one of the `curves` by the
`model`, and returns the `findings`. `mag2` does the same by the rules of SEISAN's program.
"""
