"""The stepwise calibration of source, spreading, Q and site (Fisk and Phillips), one step to a module."""
