"""Magnitude scales: for each, one definition of its formula, its range, and how it is read from a record."""
