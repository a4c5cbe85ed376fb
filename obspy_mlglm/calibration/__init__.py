"""Network magnitudes and inversions: seismology on top of ``stats``."""
