"""The censored likelihood and the solver built on it. NumPy and SciPy only, and no seismology."""
